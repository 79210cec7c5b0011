//! The printer's side of the protocol: how the device is described to the host, the pass-through
//! records that carry jobs, and the SCS data stream inside them.

mod options;
mod record;
pub mod scs;
mod session;
mod survey;
#[cfg(test)]
mod tests;

pub use options::{Options, is_printer, is_printer_variable};
pub use record::{Reply, Request};
pub use session::{Action, Session};
pub use survey::{Language, Summary, Survey};
