//! Print jobs, which only their owners may see. No role gives a way to another's.

use std::time::Duration;

use serde::Serialize;
use utoipa::ToSchema;

use super::{Forwarding, JobFormat, JobState};
use crate::audit::Event;
use crate::broker::Actor;
use crate::model::{AuditAction, Error, JobId, Page, Reason, Result, Scope, Search, Time, UserId};
use crate::printing::Printers;
use crate::store::printers::{JobListing, JobRow};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::printer::scs::Setup;
use crate::tn5250::printer::{Language, Summary};
use crate::vault::{DataKey, Purpose};

/// The form of a stored job: a sealed JSON summary, and the data of each record sealed as it came.
pub(super) const VERSION: u8 = 1;

pub(super) fn summary_context(job: JobId) -> Vec<u8> {
    format!("summary {job}").into_bytes()
}

pub(super) fn part_context(job: JobId, sequence: u64) -> Vec<u8> {
    format!("part {job} {sequence}").into_bytes()
}

/// A print job.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = PrintJob)]
pub struct Job {
    pub id: JobId,
    pub device: String,
    pub host: String,
    /// A user, or `@` and a group. Null once they have been removed.
    pub owner: Option<String>,
    pub state: JobState,
    /// Why it was cut short.
    pub reason: Option<String>,
    /// The first printed line.
    pub title: String,
    /// `scs`, or after host print transform `pcl`, `pdf`, `postscript` or `other`.
    #[schema(value_type = String)]
    pub language: Language,
    /// The formats that it can be had in.
    pub formats: Vec<JobFormat>,
    /// Known for SCS alone.
    pub pages: Option<u64>,
    /// In bytes, as received.
    pub size: u64,
    #[schema(value_type = u32)]
    pub ccsid: Ccsid,
    pub started_at: Time,
    pub ended_at: Option<Time>,
    pub forwarding: Option<Forwarding>,
    /// Why it is held up or has failed, or why it may not have printed although it was sent.
    pub forwarding_error: Option<String>,
    #[serde(skip)]
    pub setup: Setup,
    #[serde(skip)]
    parts: u64,
    #[serde(skip)]
    version: u8,
}

impl Printers {
    /// The newest first.
    pub async fn print_jobs(&self, actor: Actor<'_>, search: &Search) -> Result<Page<Job>> {
        let page = self
            .store
            .job_page(self.job_owner(actor).await?, search)
            .await?;
        let key = self.vault.key(Purpose::Printing);
        Ok(page.map(|listing| Job::new(listing, &key)))
    }

    pub async fn all_print_jobs(&self, actor: Actor<'_>, containing: &str) -> Result<Vec<Job>> {
        let search = Search {
            text: containing.to_owned(),
            ..Search::default()
        };
        let listings = self
            .store
            .all_jobs(self.job_owner(actor).await?, &search)
            .await?;
        let key = self.vault.key(Purpose::Printing);
        Ok(listings
            .into_iter()
            .map(|listing| Job::new(listing, &key))
            .collect())
    }

    pub async fn print_job(&self, actor: Actor<'_>, id: JobId) -> Result<Job> {
        let listing = self
            .store
            .job_listing(self.job_owner(actor).await?, id)
            .await?;
        let listing = listing.ok_or_else(|| missing(id))?;
        Ok(Job::new(listing, &self.vault.key(Purpose::Printing)))
    }

    pub async fn note_print_job_read(
        &self,
        actor: Actor<'_>,
        job: &Job,
        format: JobFormat,
    ) -> Result<()> {
        self.trail
            .record(
                job.event(AuditAction::PrintGet, actor)
                    .detail(format!("as {format}")),
            )
            .await
    }

    /// The bytes that the host sent. Having the `Job` shows the right to them.
    pub async fn print_data(&self, job: &Job) -> Result<Vec<u8>> {
        let damaged = || {
            Error::new(
                Reason::PrintJobDamaged,
                format!("Print job {} is damaged, or from a newer gate5250.", job.id),
            )
        };
        if job.version != VERSION {
            return Err(damaged());
        }
        let (key, mut data, mut sequence) = (self.vault.key(Purpose::Printing), Vec::new(), 0);
        while sequence < job.parts {
            let parts = self.store.parts_after(job.id, sequence).await?;
            if parts.is_empty() {
                return Err(self
                    .store
                    .find::<JobRow>(job.id)
                    .await?
                    .map_or_else(|| missing(job.id), |_| damaged()));
            }
            for sealed in parts {
                sequence += 1;
                data.extend_from_slice(
                    &key.open(&part_context(job.id, sequence), &sealed)
                        .map_err(|_| damaged())?,
                );
            }
        }
        Ok(data)
    }

    pub async fn remove_print_job(&self, actor: Actor<'_>, id: JobId) -> Result<()> {
        let job = self.print_job(actor, id).await?;
        if job.state == JobState::Receiving {
            return Err(Error::new(
                Reason::PrintJobArriving,
                "That job is still arriving. Wait for it, or end it on the host.",
            ));
        }
        let mut tx = self.trail.begin().await?;
        if tx.delete::<JobRow>(id).await? {
            tx.record(job.event(AuditAction::PrintRemove, actor));
        }
        tx.commit().await
    }

    /// Has a job forwarded once more, to where its printer's jobs now go.
    pub async fn resend_print_job(&self, actor: Actor<'_>, id: JobId) -> Result<Job> {
        let job = self.print_job(actor, id).await?;
        let mut tx = self.trail.begin().await?;
        if !tx.forward_again(id).await? {
            return Err(Error::invalid(
                "A job can be sent again only if it is complete and not waiting already, and its printer forwards jobs.",
            ));
        }
        tx.record(job.event(AuditAction::PrintResend, actor));
        tx.commit_change().await?;
        self.print_job(actor, id).await
    }

    /// Deletes the jobs that are older than `retention`, each in a transaction short enough not to hold
    /// up a sign-on.
    pub async fn expire_print_jobs(&self, retention: Duration) -> Result<()> {
        let before = self.store.writer().older_than(retention).await?;
        let mut count = 0;
        for job in self.store.expired_jobs(before).await? {
            count += u32::from(self.store.writer().delete::<JobRow>(job).await?);
        }
        if count == 0 {
            return Ok(());
        }
        self.trail
            .record(
                Event::new(AuditAction::PrintExpire)
                    .detail(format!("jobs from before {before}: {count}")),
            )
            .await
    }

    /// Where [`Self::print_arrivals`] starts from, to give only what is yet to come.
    pub async fn last_print_arrival(&self) -> Result<Time> {
        Ok(self
            .store
            .last_job_end()
            .await?
            .unwrap_or(Time::from_millis(0)))
    }

    /// The jobs that have ended since the last call, on any node, each with each of its owners.
    pub async fn print_arrivals(&self, since: &mut Time) -> Result<Vec<(JobId, UserId)>> {
        let until = self.last_print_arrival().await?;
        if until <= *since {
            return Ok(Vec::new());
        }
        let arrivals = self.store.arrivals(*since, until).await?;
        *since = until;
        Ok(arrivals)
    }

    /// Whose jobs an actor may see. `None` is everyone's, for the operator, who holds the key.
    pub(super) async fn job_owner(&self, actor: Actor<'_>) -> Result<Option<UserId>> {
        let Some(who) = actor.identity() else {
            return Ok(None);
        };
        who.require_scope(Scope::Print)?;
        Ok(Some(
            self.identities.current_user(&self.store, who).await?.id,
        ))
    }
}

/// Another's job looks the same as none.
fn missing(id: JobId) -> Error {
    Error::new(
        Reason::NoSuchPrintJob,
        format!("There is no print job {id}. It may have been deleted, or have expired."),
    )
}

impl Job {
    /// One whose summary cannot be read is still listed, so that it can be deleted.
    fn new(JobListing { job, owner }: JobListing, key: &DataKey) -> Self {
        let json = key
            .open(&summary_context(job.id), &job.summary)
            .unwrap_or_default();
        let Summary {
            language,
            pages,
            title,
            setup,
        } = serde_json::from_slice(&json).unwrap_or_default();
        let ccsid: Ccsid = job.ccsid.try_into().unwrap_or_default();
        Self {
            id: job.id,
            device: job.device,
            host: job.host_name,
            owner,
            state: job.state,
            reason: job.reason,
            title,
            language,
            formats: match language {
                Language::Scs => vec![JobFormat::Pdf, JobFormat::Text, JobFormat::Raw],
                Language::Pdf => vec![JobFormat::Pdf, JobFormat::Raw],
                _ => vec![JobFormat::Raw],
            },
            pages,
            size: job.size,
            ccsid,
            setup: setup.unwrap_or(ccsid.into()),
            started_at: job.started_at,
            ended_at: job.ended_at,
            forwarding: job.forwarding,
            forwarding_error: job.forwarding_error,
            parts: job.parts,
            version: job.version,
        }
    }

    /// The title, or failing that what kind of job it is.
    pub fn caption(&self) -> &str {
        match self.language {
            _ if !self.title.is_empty() => &self.title,
            Language::Scs => "Blank pages",
            Language::Pdf => "PDF document",
            Language::Pcl => "PCL document",
            Language::PostScript => "PostScript document",
            Language::Other => "Printer data",
        }
    }

    /// When it began, to the minute, in UTC.
    pub fn received(&self) -> String {
        self.started_at
            .to_string()
            .replace('T', " ")
            .chars()
            .take(16)
            .collect()
    }

    pub fn usual_format(&self) -> JobFormat {
        self.formats.first().copied().unwrap_or(JobFormat::Raw)
    }

    /// Says that the job is not whole, and why.
    pub fn warning(&self) -> Option<String> {
        match self.state {
            JobState::Complete => None,
            JobState::Receiving => Some("This job has not finished arriving.".to_owned()),
            JobState::CutShort => Some(format!(
                "This job was cut short. {}",
                self.reason.as_deref().unwrap_or_default()
            )),
        }
    }

    fn event(&self, action: AuditAction, actor: Actor<'_>) -> Event {
        let event = Event::new(action)
            .by(actor)
            .user(self.owner.as_deref().unwrap_or_default());
        event
            .host(&self.host)
            .device(&self.device)
            .detail(format_args!("job {}", self.id))
    }
}
