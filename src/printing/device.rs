//! One printer's life on this node: connect, take jobs, and connect again.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::backoff::Backoff;
use super::intake::{End, Intake};
use super::printers::{HeldPrinter, Interruption, PrinterState, Spooler};
use super::{Printers, Settings, forward};
use crate::host::{Connection, Credential, Handshake, Login, Step};
use crate::tn5250::StartupCode;

/// How long a job under way may take to finish once the printer is told to stop at once.
const GRACE: Duration = Duration::from_secs(5);
/// A connection that lasted this long was a success, and the next wait starts short again.
const STEADY: Duration = Duration::from_secs(30);

/// What a printer's connection and its forwarder share.
pub struct Device {
    pub printers: Printers,
    pub settings: Settings,
    pub printer: watch::Receiver<Arc<HeldPrinter>>,
    /// The printer stops at the next gap between jobs.
    pub stop: CancellationToken,
    /// The job under way has only [`GRACE`].
    hurry: CancellationToken,
    pub job_finished: Notify,
}

pub async fn run(
    printers: Printers,
    settings: Settings,
    printer: watch::Receiver<Arc<HeldPrinter>>,
    stop: CancellationToken,
    hurry: CancellationToken,
) {
    let device = Device {
        printers,
        settings,
        printer,
        stop,
        hurry,
        job_finished: Notify::new(),
    };
    let printer = device.current();
    let span = tracing::info_span!("printer", device = %printer.device, host = %printer.host.name);
    async {
        tokio::join!(
            device.stay_connected(),
            device.within_grace(forward::run(&device))
        )
    }
    .instrument(span)
    .await;
}

impl Device {
    pub fn current(&self) -> Arc<HeldPrinter> {
        self.printer.borrow().clone()
    }

    pub async fn report(&self, state: PrinterState, detail: &str) {
        if let Err(error) = self
            .printers
            .report_printer(&self.current(), state, detail)
            .await
        {
            tracing::debug!(%error, "the printer's state was not written");
        }
    }

    async fn stay_connected(&self) {
        let mut spooler = self.printers.spooler(self.current().id);
        let mut changes = self.printer.clone();
        let mut backoff = Backoff::default();
        loop {
            let printer = changes.borrow_and_update().clone();
            let Some(connected) = self.stop.run_until_cancelled(self.connect(&printer)).await
            else {
                return;
            };
            let since = Instant::now();
            let end = match connected {
                Ok(connection) => self.take_jobs(connection, printer, &mut spooler).await,
                Err(reason) => End::Failed(reason),
            };
            let reason = match end {
                End::Stopped => return,
                End::Changed => continue,
                End::Failed(reason) => reason,
            };
            tracing::warn!(reason, "the printer is not connected");
            if since.elapsed() > STEADY || spooler.take_progress() {
                backoff = Backoff::default();
            }
            let wait = async {
                self.report(PrinterState::Retrying, &reason).await;
                tokio::select! {
                    () = sleep(backoff.next_wait()) => {}
                    Ok(()) = changes.changed() => backoff = Backoff::default(),
                }
            };
            self.stop.run_until_cancelled(wait).await;
        }
    }

    async fn connect(&self, printer: &HeldPrinter) -> Result<Connection, String> {
        fn sentence(error: impl ToString) -> String {
            error.to_string()
        }
        // A node that is cut off from the database must leave the device to the one that is not.
        if !self
            .printers
            .holds_printer(printer.id)
            .await
            .map_err(sentence)?
        {
            return Err(End::MOVED.to_owned());
        }
        let login = Login {
            terminal_type: printer.options.terminal_type(printer.ccsid).to_owned(),
            credential: Credential::None,
            variables: printer.options.variables(printer.ccsid).map_err(sentence)?,
        };
        let begun = Handshake::begin(&printer.host.target, login, Some(printer.device.clone()));
        let mut handshake = begun.await.map_err(sentence)?;
        let code = match handshake.step().await.map_err(sentence)? {
            Step::Answered(startup) if !startup.code.is_success() => startup.code,
            Step::DeviceBusy => StartupCode::DEVICE_BUSY,
            Step::Answered(_) | Step::Unconfirmed => return Ok(handshake.into_connection()),
        };
        handshake.into_connection().close().await;
        Err(code.explain(false))
    }

    async fn take_jobs(
        &self,
        mut connection: Connection,
        printer: Arc<HeldPrinter>,
        spooler: &mut Spooler,
    ) -> End {
        tracing::info!("the printer is connected");
        let intake = Intake::new(self, printer, &mut connection, spooler);
        let end = self
            .within_grace(intake.run())
            .await
            .unwrap_or(End::Stopped);
        let cause = if end == End::Stopped {
            Interruption::Stopped
        } else {
            Interruption::Disconnected
        };
        // If the database is too slow for this, the next node to hold the printer marks the job.
        let marked = tokio::time::timeout(Duration::from_secs(2), spooler.interrupt(cause));
        let _ = tokio::join!(connection.close(), marked);
        end
    }

    async fn within_grace<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let overdue = async {
            self.hurry.cancelled().await;
            sleep(GRACE).await;
        };
        tokio::select! {
            done = work => Some(done),
            () = overdue => None,
        }
    }
}
