//! Jobs arriving on one host connection. A record is answered only once it is stored.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until};

use super::device::Device;
use super::printers::{HeldPrinter, Interruption, Limits, PrinterState, Spooler, Stored};
use crate::host::{self, Connection};
use crate::tn5250::printer::{Action, Reply, Request, Session};

const KEEP_ALIVE: Duration = Duration::from_secs(60);
/// How often a record that could not be stored is tried again.
const STORE_RETRY: Duration = Duration::from_secs(1);
/// How long a printer keeps its device while it cannot even read the database.
const CUT_OFF: Duration = Duration::from_secs(30);
/// Records taken from a host that sends on while the printer is stalled, in search of a clear.
const READ_AHEAD: usize = 16;

pub struct Intake<'a> {
    device: &'a Device,
    /// The printer as it was described to the host.
    connected_as: Arc<HeldPrinter>,
    changes: watch::Receiver<Arc<HeldPrinter>>,
    connection: &'a mut Connection,
    spooler: &'a mut Spooler,
    session: Session,
    ahead: VecDeque<Vec<u8>>,
}

/// Why a connection ended.
#[derive(PartialEq)]
pub enum End {
    Stopped,
    /// The printer must be described to the host anew.
    Changed,
    Failed(String),
}

impl End {
    pub const MOVED: &str = "This gateway no longer holds the printer.";

    fn closed() -> Self {
        Self::Failed("The host ended the printer's session.".to_owned())
    }
}

impl From<host::Error> for End {
    fn from(error: host::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

impl<'a> Intake<'a> {
    pub fn new(
        device: &'a Device,
        connected_as: Arc<HeldPrinter>,
        connection: &'a mut Connection,
        spooler: &'a mut Spooler,
    ) -> Self {
        let changes = device.printer.clone();
        spooler.reset();
        Self {
            device,
            connected_as,
            changes,
            connection,
            spooler,
            session: Session::default(),
            ahead: VecDeque::new(),
        }
    }

    pub async fn run(mut self) -> End {
        let Err(end) = self.exchange().await;
        end
    }

    async fn exchange(&mut self) -> Result<Infallible, End> {
        self.device.report(PrinterState::Ready, "").await;
        loop {
            let record = self.next_record().await?;
            let replies = match self.session.receive(&record) {
                Action::Store(data) => {
                    self.spooler.stage(&self.connected_as, data);
                    self.store().await?
                }
                Action::Finish => {
                    self.spooler.stage_end();
                    let replies = self.store().await;
                    self.device.job_finished.notify_one();
                    replies?
                }
                Action::Clear => {
                    self.spooler.interrupt(Interruption::Cleared).await;
                    self.session.cleared()
                }
                Action::Answer(reply) => {
                    if reply == Reply::InvalidParameter {
                        self.spooler.interrupt(Interruption::BadRecord).await;
                    }
                    vec![reply]
                }
                Action::Close => return Err(End::closed()),
            };
            for reply in &replies {
                self.connection.send(&reply.to_bytes()).await?;
            }
            if replies.contains(&Reply::Ready) {
                tracing::info!("the printer is ready again");
                self.device.report(PrinterState::Ready, "").await;
            }
        }
    }

    /// Stopping and changes wait for the gap between jobs.
    async fn next_record(&mut self) -> Result<Vec<u8>, End> {
        if let Some(record) = self.ahead.pop_front() {
            return Ok(record);
        }
        loop {
            let between_jobs = !self.spooler.has_job();
            if between_jobs
                && !self
                    .changes
                    .borrow_and_update()
                    .connects_like(&self.connected_as)
            {
                return Err(End::Changed);
            }
            tokio::select! {
                biased;
                () = self.device.stop.cancelled(), if between_jobs => return Err(End::Stopped),
                record = self.connection.receive() => return record?.ok_or_else(End::closed),
                Ok(()) = self.changes.changed(), if between_jobs => {}
                () = sleep(KEEP_ALIVE) => {
                    self.connection.keep_alive().await?;
                    self.spooler.catch_up().await;
                }
            }
        }
    }

    /// Stores what is staged, for as long as that takes, unless the host clears it first.
    async fn store(&mut self) -> Result<Vec<Reply>, End> {
        let mut database_seen = Instant::now();
        loop {
            let (printer, settings) = (self.device.current(), &self.device.settings);
            let limits = Limits {
                job: settings.max_print_job_size,
                quota: printer.quota.unwrap_or(settings.print_quota),
            };
            let obstacle = match self.spooler.store(limits).await {
                Ok(Stored::Durably) => return Ok(self.session.stored()),
                Ok(Stored::Moved) => return Err(End::Failed(End::MOVED.to_owned())),
                Ok(Stored::TooLarge) => {
                    tracing::warn!(limit = %limits.job, "a job was over max_print_job_size, and is cancelled");
                    self.spooler
                        .interrupt(Interruption::TooLarge(limits.job))
                        .await;
                    return Ok(self.session.cancel());
                }
                Ok(Stored::OverQuota) => {
                    format!(
                        "Its jobs fill the quota of {}. Delete some, or raise the quota.",
                        limits.quota
                    )
                }
                Err(error) => error.to_string(),
            };
            if let Some(signal) = self.session.stalled() {
                tracing::warn!(obstacle, "the printer needs intervention");
                self.connection.send(&signal.to_bytes()).await?;
                self.device
                    .report(PrinterState::Intervention, &obstacle)
                    .await;
            }
            match self.device.printers.holds_printer(printer.id).await {
                Ok(true) => database_seen = Instant::now(),
                Err(_) if database_seen.elapsed() < CUT_OFF => {}
                Ok(false) => return Err(End::Failed(End::MOVED.to_owned())),
                Err(error) => return Err(End::Failed(error.to_string())),
            }
            if self.cleared_while_waiting().await? {
                return Ok(Vec::new());
            }
        }
    }

    async fn cleared_while_waiting(&mut self) -> Result<bool, End> {
        let retry = Instant::now() + STORE_RETRY;
        loop {
            let record = tokio::select! {
                () = sleep_until(retry) => return Ok(false),
                () = self.device.stop.cancelled() => return Err(End::Stopped),
                record = self.connection.receive(), if self.ahead.len() < READ_AHEAD => record?,
            };
            let record = record.ok_or_else(End::closed)?;
            match Request::parse(&record) {
                Ok(Request::Terminate) => return Err(End::closed()),
                Ok(Request::Clear) => {
                    self.ahead = VecDeque::from([record]);
                    return Ok(true);
                }
                _ => self.ahead.push_back(record),
            }
        }
    }
}
