//! Writes a printer's jobs as they arrive, a record at a time.
//!
//! A record is staged and then stored. Storing may be tried any number of times, and has the same
//! effect once, even if the answer to a commit was lost.

use super::jobs::{VERSION, part_context, summary_context};
use super::{Forwarding, HeldPrinter, JobState, Size};
use crate::audit::{Change, Event};
use crate::model::{AuditAction, JobId, PrinterId, Result, Time};
use crate::printing::Printers;
use crate::store::printers::JobRow;
use crate::tn5250::printer::Survey;
use crate::tn5250::printer::scs::Setup;
use crate::vault::{DataKey, Purpose};

pub struct Spooler {
    printers: Printers,
    key: DataKey,
    printer: PrinterId,
    job: Option<OpenJob>,
    /// Why the last job ended, while that could not be written.
    unwritten: Option<Interruption>,
    /// That job was only the form feed of a clear, and is deleted.
    unwanted: Option<JobId>,
    /// What the last job on this connection left set.
    setup: Option<Setup>,
    /// The host has just cleared the printer, and may follow that with a form feed of its own.
    cleared: bool,
    finished_a_job: bool,
}

struct OpenJob {
    /// As it will be once what is staged has been stored.
    row: JobRow,
    survey: Survey,
    staged: Option<Staged>,
    /// The bytes of the printer's other jobs, as last counted. They can only have fallen since.
    others: Option<u64>,
    follows_clear: bool,
}

enum Staged {
    Part(Vec<u8>),
    End,
}

/// 0 is no limit.
#[derive(Clone, Copy)]
pub struct Limits {
    pub job: Size,
    pub quota: Size,
}

#[derive(Debug, PartialEq)]
pub enum Stored {
    /// It would survive a loss of power.
    Durably,
    OverQuota,
    TooLarge,
    /// The printer is no longer this node's, or the job was ended from elsewhere.
    Moved,
}

/// Why a job ended before its null record.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum Interruption {
    #[error("It was held or ended on the host.")]
    Cleared,
    #[error("The connection to the host was lost.")]
    Disconnected,
    #[error("The gateway or the printer was stopped.")]
    Stopped,
    #[error("The host sent a record that could not be read.")]
    BadRecord,
    #[error("It is over {0}, the gateway's max_print_job_size.")]
    TooLarge(Size),
}

impl Printers {
    pub fn spooler(&self, printer: PrinterId) -> Spooler {
        let (printers, key) = (self.clone(), self.vault.key(Purpose::Printing));
        Spooler {
            printers,
            key,
            printer,
            job: None,
            unwritten: None,
            unwanted: None,
            setup: None,
            cleared: false,
            finished_a_job: false,
        }
    }
}

impl Spooler {
    pub fn has_job(&self) -> bool {
        self.job.is_some()
    }

    /// A host takes a printer that has just connected to have its defaults.
    pub fn reset(&mut self) {
        (self.setup, self.cleared) = (None, false);
    }

    /// Whether a job has been finished since the last call.
    pub fn take_progress(&mut self) -> bool {
        std::mem::take(&mut self.finished_a_job)
    }

    pub fn stage(&mut self, printer: &HeldPrinter, data: &[u8]) {
        if data.is_empty() {
            return;
        }
        let follows_clear = std::mem::take(&mut self.cleared);
        let setup = self.setup.unwrap_or(printer.ccsid.into());
        let job = self
            .job
            .get_or_insert_with(|| OpenJob::new(&self.printers, printer, setup, follows_clear));
        job.survey.feed(data);
        self.setup = Some(job.survey.next_setup());
        job.row.parts += 1;
        job.row.size += data.len() as u64;
        let summary = serde_json::to_vec(&job.survey.summary()).unwrap_or_default();
        job.row.summary = self.key.seal(&summary_context(job.row.id), &summary);
        job.staged = Some(Staged::Part(
            self.key
                .seal(&part_context(job.row.id, job.row.parts), data),
        ));
    }

    pub fn stage_end(&mut self) {
        if let Some(job) = &mut self.job {
            job.staged = Some(Staged::End);
        }
    }

    pub async fn store(&mut self, limits: Limits) -> Result<Stored> {
        self.write_interruption().await?;
        let Some(job) = &mut self.job else {
            return Ok(Stored::Durably);
        };
        let grows = matches!(job.staged, Some(Staged::Part(_)));
        let stored = if grows && limits.job.is_below(job.row.size) {
            Stored::TooLarge
        } else if grows && !job.fits(&self.printers, limits.quota).await? {
            Stored::OverQuota
        } else {
            Box::pin(job.write(&self.printers)).await?
        };
        if stored == Stored::Durably && matches!(job.staged.take(), Some(Staged::End)) {
            (self.job, self.finished_a_job) = (None, true);
        }
        Ok(stored)
    }

    /// Marks the job, if there is one, as cut short. What was only staged is dropped.
    pub async fn interrupt(&mut self, cause: Interruption) {
        self.cleared = cause == Interruption::Cleared;
        if let Some(job) = self.job.take() {
            if job.survey.is_blank() && (self.cleared || job.follows_clear) {
                self.unwanted.get_or_insert(job.row.id);
            }
            self.unwritten.get_or_insert(cause);
        }
        self.catch_up().await;
    }

    /// Tries to write an interruption that is not written yet. The next job waits until it is.
    pub async fn catch_up(&mut self) {
        let _ = self.write_interruption().await;
    }

    async fn write_interruption(&mut self) -> Result<()> {
        let Some(cause) = self.unwritten else {
            return Ok(());
        };
        let mut tx = self.printers.trail.begin().await?;
        if let Some(job) = self.unwanted {
            tx.delete::<JobRow>(job).await?;
        }
        for job in tx
            .open_jobs(self.printer, self.printers.cluster.node())
            .await?
        {
            end(&mut tx, job, Some(cause)).await?;
        }
        tx.commit().await?;
        (self.unwritten, self.unwanted) = (None, None);
        Ok(())
    }
}

impl OpenJob {
    fn new(printers: &Printers, printer: &HeldPrinter, setup: Setup, follows_clear: bool) -> Self {
        let row = JobRow {
            id: JobId::random(),
            version: VERSION,
            printer_id: printer.id,
            device: printer.device.to_string(),
            host_name: printer.host.name.clone(),
            user_id: None,
            group_id: None,
            node_id: printers.cluster.node(),
            ccsid: printer.ccsid.into(),
            state: JobState::Receiving,
            reason: None,
            size: 0,
            parts: 0,
            summary: Vec::new(),
            started_at: printers.store.now(),
            ended_at: None,
            forwarding: None,
            forwarding_error: None,
        };
        let survey = Survey::new(setup, printer.options.transforms());
        Self {
            row,
            survey,
            staged: None,
            others: None,
            follows_clear,
        }
    }

    async fn fits(&mut self, printers: &Printers, quota: Size) -> Result<bool> {
        let fits = |others: u64| !quota.is_below(others + self.row.size);
        if !self.others.is_some_and(fits) {
            self.others = Some(
                printers
                    .store
                    .bytes_stored(self.row.printer_id, self.row.id)
                    .await?,
            );
        }
        Ok(self.others.is_some_and(fits))
    }

    async fn write(&self, printers: &Printers) -> Result<Stored> {
        match &self.staged {
            Some(Staged::Part(sealed)) => self.write_part(printers, sealed).await,
            Some(Staged::End) => self.write_end(printers).await,
            None => Ok(Stored::Durably),
        }
    }

    async fn write_part(&self, printers: &Printers, sealed: &[u8]) -> Result<Stored> {
        let tx = printers.store.begin().await?;
        printers.trail.check_key(&tx).await?;
        tx.insist_on_durability().await?;
        if self.row.parts == 1 && tx.find::<JobRow>(self.row.id).await?.is_none() {
            let Some(printer) = tx
                .leased_printer(self.row.printer_id, printers.cluster.node())
                .await?
            else {
                return Ok(Stored::Moved);
            };
            tx.insert(&JobRow {
                user_id: printer.user_id,
                group_id: printer.group_id,
                ..self.row.clone()
            })
            .await?;
        }
        if !tx.add_part(&self.row, sealed).await? {
            return Ok(Stored::Moved);
        }
        tx.commit().await?;
        Ok(Stored::Durably)
    }

    async fn write_end(&self, printers: &Printers) -> Result<Stored> {
        let mut tx = printers.trail.begin().await?;
        tx.insist_on_durability().await?;
        match tx.find::<JobRow>(self.row.id).await? {
            _ if self.follows_clear && self.survey.is_blank() => {
                tx.delete::<JobRow>(self.row.id).await?;
            }
            Some(job) if job.state == JobState::Complete => {}
            Some(mut job) if job.state == JobState::Receiving => {
                let printer = tx
                    .leased_printer(job.printer_id, printers.cluster.node())
                    .await?;
                let Some(printer) = printer else {
                    return Ok(Stored::Moved);
                };
                job.forwarding = printer.forward.map(|_| Forwarding::Waiting);
                end(&mut tx, job, None).await?;
            }
            _ => return Ok(Stored::Moved),
        }
        tx.commit().await?;
        Ok(Stored::Durably)
    }
}

impl Size {
    fn is_below(self, bytes: u64) -> bool {
        self.0 != 0 && self.0 < bytes
    }
}

/// Marks the jobs whose node has died or no longer holds their printer.
pub(super) async fn cut_abandoned(tx: &mut Change) -> Result<()> {
    for job in tx.abandoned_jobs().await? {
        end(tx, job, Some(Interruption::Stopped)).await?;
    }
    Ok(())
}

async fn end(tx: &mut Change, mut job: JobRow, interruption: Option<Interruption>) -> Result<()> {
    let after_the_last = tx
        .last_job_end()
        .await?
        .map(|last| Time::from_millis(last.millis() + 1));
    job.ended_at = after_the_last.max(Some(tx.now()));
    job.state = if interruption.is_some() {
        JobState::CutShort
    } else {
        JobState::Complete
    };
    job.reason = interruption.map(|cause| cause.to_string());
    tx.end_job(&job).await?;
    let event = Event::new(AuditAction::PrintReceive)
        .host(&job.host_name)
        .device(&job.device);
    tx.record(event.detail(format_args!(
        "job {}, {} bytes, {}",
        job.id, job.size, job.state
    )));
    Ok(())
}
