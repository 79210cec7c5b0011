//! Printers and their jobs: who may define one, which node connects it, and who may see what it prints.

mod admin;
mod charset;
mod destination;
mod held;
mod jobs;
mod size;
mod spooler;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use self::admin::{NewPrinter, Printer, PrinterForm};
pub use self::charset::Charset;
pub use self::destination::Destination;
pub use self::held::HeldPrinter;
pub use self::jobs::Job;
pub use self::size::Size;
pub use self::spooler::{Interruption, Limits, Spooler, Stored};
pub use crate::store::printers::{Forwarding, JobFormat, JobState, PrinterMode, PrinterState};

use crate::audit::Trail;
use crate::broker::{Foundation, Identities};
use crate::cluster::Cluster;
use crate::store::Store;
use crate::vault::Vault;

/// The printers and jobs in the database. Clones share everything.
#[derive(Clone)]
pub struct Printers {
    store: Store,
    trail: Trail,
    vault: Vault,
    pub(super) cluster: Arc<Cluster>,
    identities: Arc<Identities>,
}

impl Printers {
    pub fn new(base: &Foundation, identities: Arc<Identities>) -> Self {
        Self {
            store: base.store.clone(),
            trail: base.trail.clone(),
            vault: base.vault.clone(),
            cluster: base.cluster.clone(),
            identities,
        }
    }
}
