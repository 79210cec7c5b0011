//! Printers and their jobs: who may define one, which node connects it, and who may see what it prints.

mod admin;
mod destination;
mod emulated;
mod held;
mod jobs;
mod size;
mod spooler;
#[cfg(test)]
mod tests;

pub use self::admin::{NewPrinter, Printer, PrinterForm};
pub use self::destination::Destination;
pub use self::held::HeldPrinter;
pub use self::jobs::Job;
pub use self::size::Size;
pub use self::spooler::{Interruption, Limits, Spooler, Stored};
pub use crate::store::printers::{
    Forwarding, JobFormat, JobId, JobState, PrinterId, PrinterMode, PrinterState,
};
