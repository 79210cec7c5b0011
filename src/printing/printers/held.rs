//! The printers that this node connects. A lease in the database makes it the only one.

use super::spooler::cut_abandoned;
use super::{Charset, Destination, Forwarding, JobFormat, PrinterState, Size};
use crate::audit::Event;
use crate::broker::{Host, read_options};
use crate::model::{AuditAction, Error, JobId, PrinterId, Result};
use crate::printing::Printers;
use crate::store::HostRow;
use crate::store::printers::{JobRow, PrinterRow};
use crate::tn5250::DeviceName;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::printer::Options;

/// A printer, ready to connect.
pub struct HeldPrinter {
    pub id: PrinterId,
    pub device: DeviceName,
    pub host: Host,
    pub ccsid: Ccsid,
    pub options: Options,
    pub forward: Option<Destination>,
    pub forward_format: Option<JobFormat>,
    pub forward_charset: Option<Charset>,
    pub quota: Option<Size>,
    rows: (PrinterRow, HostRow),
}

impl HeldPrinter {
    /// Whether a connection made for `other` will do for this one.
    pub fn connects_like(&self, other: &Self) -> bool {
        (self.ccsid, &self.options, &self.rows.1) == (other.ccsid, &other.options, &other.rows.1)
    }
}

impl PartialEq for HeldPrinter {
    fn eq(&self, other: &Self) -> bool {
        self.rows == other.rows
    }
}

impl Printers {
    /// Takes every printer that no node holds, gives up those of disabled users, marks the jobs that
    /// dead nodes left unfinished, and returns all that this node now holds.
    pub async fn hold_printers(&self) -> Result<Vec<HeldPrinter>> {
        let store = &self.store;
        if store.has_unleased_printers().await?
            || !store.unwanted_printers().await?.is_empty()
            || !store.abandoned_jobs().await?.is_empty()
        {
            let mut tx = self.trail.begin().await?;
            for unwanted in tx.unwanted_printers().await? {
                tx.end_printer_lease(unwanted.printer.id).await?;
                tx.record(
                    Event::new(AuditAction::PrinterDisconnect)
                        .user(unwanted.owner)
                        .host(unwanted.host_name)
                        .device(unwanted.printer.device)
                        .detail(super::admin::OWNER_DISABLED),
                );
            }
            tx.lease_free_printers(self.cluster.node()).await?;
            cut_abandoned(&mut tx).await?;
            tx.commit().await?;
        }
        let mut held = Vec::new();
        for row in store.leased_printers(self.cluster.node()).await? {
            let Some(host) = store.find::<HostRow>(row.host_id).await? else {
                continue;
            };
            let id = row.id;
            match self.held_printer(row, host) {
                Ok(printer) => held.push(printer),
                // One that cannot be read must not stop the others.
                Err(fault) => {
                    store
                        .writer()
                        .set_printer_state(
                            id,
                            self.cluster.node(),
                            PrinterState::Stopped,
                            &fault.to_string(),
                        )
                        .await?;
                }
            }
        }
        Ok(held)
    }

    /// Leaves one of this node's printers, or all of them, for another node to take.
    pub async fn release_printers(&self, only: Option<PrinterId>) -> Result<()> {
        let tx = self.trail.begin().await?;
        for printer in tx.leased_printers(self.cluster.node()).await? {
            if only.is_none_or(|id| id == printer.id) {
                tx.end_printer_lease(printer.id).await?;
            }
        }
        tx.commit_change().await
    }

    pub async fn holds_printer(&self, printer: PrinterId) -> Result<bool> {
        Ok(self
            .store
            .leased_printer(printer, self.cluster.node())
            .await?
            .is_some())
    }

    /// Shows how a printer is doing. The same failure over and over is audited once.
    pub async fn report_printer(
        &self,
        printer: &HeldPrinter,
        state: PrinterState,
        detail: &str,
    ) -> Result<()> {
        let mut tx = self.trail.begin().await?;
        if tx
            .set_printer_state(printer.id, self.cluster.node(), state, detail)
            .await?
        {
            let action = match state {
                PrinterState::Ready => AuditAction::PrinterReady,
                PrinterState::Intervention => AuditAction::PrinterStall,
                _ => AuditAction::PrinterDisconnect,
            };
            tx.record(
                Event::new(action)
                    .host(&printer.host.name)
                    .device(&printer.device)
                    .detail(detail),
            );
        }
        tx.commit().await
    }

    /// The oldest job that waits to be forwarded, if this node still holds its printer.
    pub async fn next_to_forward(&self, printer: PrinterId) -> Result<Option<JobId>> {
        let job = self.store.next_to_forward(printer).await?;
        Ok(if job.is_some() && self.holds_printer(printer).await? {
            job
        } else {
            None
        })
    }

    pub async fn awaits_forwarding(&self, job: JobId) -> Result<bool> {
        let job = self.store.find::<JobRow>(job).await?;
        Ok(job.is_some_and(|job| job.forwarding == Some(Forwarding::Waiting)))
    }

    /// The same fault over and over is audited once.
    pub async fn note_forwarding(
        &self,
        printer: &HeldPrinter,
        job: JobId,
        state: Forwarding,
        fault: Option<&str>,
    ) -> Result<()> {
        let mut tx = self.trail.begin().await?;
        let is_news = tx.set_forwarding(job, state, fault).await?;
        let action = match state {
            Forwarding::Sent => Some(AuditAction::PrintForward),
            Forwarding::Failed => Some(AuditAction::PrintFail),
            Forwarding::Waiting => fault.and(Some(AuditAction::PrintStall)),
        };
        // A job that was deleted on its way has been sent all the same.
        let action = action.filter(|_| is_news || state == Forwarding::Sent);
        if let (Some(action), Some(destination)) = (action, &printer.forward) {
            tx.record(
                Event::new(action)
                    .host(&printer.host.name)
                    .device(&printer.device)
                    .detail(format_args!("job {job} to {destination}"))
                    .detail(fault.unwrap_or_default()),
            );
        }
        tx.commit().await
    }

    fn held_printer(&self, row: PrinterRow, host_row: HostRow) -> Result<HeldPrinter> {
        let host = Host::new(&self.vault, &host_row)?;
        let ccsid = row.ccsid.map_or(Ok(host.ccsid), Ccsid::try_from);
        Ok(HeldPrinter {
            id: row.id,
            device: row.device.parse()?,
            ccsid: ccsid.map_err(|unknown| Error::invalid(unknown.to_string()))?,
            host,
            options: read_options(&row.options)?,
            forward: row.forward.as_deref().map(str::parse).transpose()?,
            forward_format: row.forward_format,
            forward_charset: row.forward_charset.as_deref().map(str::parse).transpose()?,
            quota: row.quota.map(Size),
            rows: (row, host_row),
        })
    }
}
