//! Removing printers, by themselves or with their owner or host.

use crate::audit::{Change, Event};
use crate::broker::Actor;
use crate::model::{AuditAction, Result};
use crate::store::printers::{PrinterListing, PrinterRow};

/// The database would delete them with their owner or host, but leave no audit entry.
pub async fn remove_printers(
    tx: &mut Change,
    actor: Actor<'_>,
    printers: Vec<PrinterListing>,
) -> Result<()> {
    for listing in printers {
        tx.delete::<PrinterRow>(listing.printer.id).await?;
        tx.stop_forwarding(listing.printer.id).await?;
        tx.record(
            Event::new(AuditAction::PrinterRemove)
                .by(actor)
                .user(listing.owner)
                .host(listing.host_name)
                .device(listing.printer.device),
        );
    }
    Ok(())
}
