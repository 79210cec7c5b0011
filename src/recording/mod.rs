//! Recordings: keeping them sealed, and who may play and search them.

mod chunk;
pub mod mask;
mod picture;
mod playback;
mod recorder;
mod search;
pub mod step;
#[cfg(test)]
mod tests;
mod visits;

use std::net::IpAddr;

use serde::Serialize;
use utoipa::ToSchema;

pub use self::chunk::Chunk;
pub use self::playback::{Step, StepKind};
pub use self::recorder::{Archive, Recorder};
pub use self::search::{Hit, Hits, ScreenSearch};
pub use self::visits::VisitExport;
use crate::audit::{Event, Trail};
use crate::broker::{Auditor, Foundation};
use crate::model::{AuditAction, Error, Page, Reason, Result, Search, SessionId, Time, Way};
use crate::store::{ChunkRow, RecordingListing, RecordingRow, Store};
use crate::vault::{DataKey, Purpose};

/// How many recordings one statement removes, so that sign-ons get their turn between.
const EXPIRY_ROWS: u32 = 20;

/// The record of one session, whose id it has.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Recording {
    pub id: SessionId,
    pub user: String,
    pub host: String,
    pub profile: String,
    pub device: Option<String>,
    pub way: Way,
    #[schema(value_type = String)]
    pub address: IpAddr,
    pub started_at: Time,
    /// Absent while the session is live. After a crash, it is when that was noticed.
    pub ended_at: Option<Time>,
    pub live: bool,
    /// How many screens, inputs and notes it has.
    pub steps: u64,
}

pub struct NewRecording {
    pub id: SessionId,
    pub user: String,
    pub host: String,
    pub profile: String,
    pub device: Option<String>,
    pub way: Way,
    pub address: IpAddr,
}

/// What is sealed and waits for the database.
#[derive(Default)]
pub struct Batch {
    chunks: Vec<ChunkRow>,
    ended: Vec<(SessionId, Time)>,
}

/// The recordings in the database.
#[derive(Clone)]
pub struct Recordings {
    store: Store,
    trail: Trail,
    key: DataKey,
}

impl Recordings {
    pub fn new(base: &Foundation) -> Self {
        Self {
            store: base.store.clone(),
            trail: base.trail.clone(),
            key: base.vault.key(Purpose::Recordings),
        }
    }

    pub async fn begin_recording(&self, new: NewRecording) -> Result<()> {
        let row = RecordingRow {
            id: new.id,
            user_name: new.user,
            host_name: new.host,
            profile: new.profile,
            device: new.device,
            way: new.way,
            address: new.address,
            started_at: self.store.now(),
            ended_at: None,
        };
        Ok(self.store.writer().insert(&row).await?)
    }

    /// Adds to the batch and writes it. If that fails, the batch keeps it all.
    pub async fn save_recordings(
        &self,
        batch: &mut Batch,
        chunks: Vec<Chunk>,
        ended: Vec<(SessionId, Time)>,
    ) -> Result<()> {
        batch.ended.extend(ended);
        let key = self.key.clone();
        let sealed = off_thread(move || chunk::seal_all(chunks, &key)).await?;
        batch.chunks.extend(sealed.map_err(failed)?);
        if batch.is_empty() {
            return Ok(());
        }
        let transaction = self.store.begin().await?;
        self.trail.check_key(&transaction).await?;
        transaction.insert_chunks(&batch.chunks).await?;
        for &(id, at) in &batch.ended {
            transaction.end_recording(id, at).await?;
        }
        transaction.commit().await?;
        *batch = Batch::default();
        Ok(())
    }

    /// Removes the recordings that were over before the cut-off.
    pub async fn expire_recordings(&self, cut_off: Time) -> Result<()> {
        self.store
            .writer()
            .end_orphaned_recordings(self.store.now())
            .await?;
        let mut removed = 0;
        while let rows @ 1.. = self
            .store
            .writer()
            .delete_old_recordings(cut_off, EXPIRY_ROWS)
            .await?
        {
            removed += rows;
        }
        if removed > 0 {
            let detail = format!("{removed} that ended before {cut_off}");
            self.trail
                .record(Event::new(AuditAction::RecordingExpire).detail(detail))
                .await?;
        }
        Ok(())
    }

    /// Newest first. The search's text is looked for in the user, host, profile and device.
    pub async fn recordings(&self, _: &Auditor<'_>, search: &Search) -> Result<Page<Recording>> {
        Ok(self.store.recordings(search).await?.map(Recording::from))
    }

    pub async fn has_recording(&self, _: &Auditor<'_>, id: SessionId) -> Result<bool> {
        Ok(self.store.find::<RecordingRow>(id).await?.is_some())
    }

    pub async fn recording(&self, _: &Auditor<'_>, id: SessionId) -> Result<Recording> {
        let listing = self.store.recording(id).await?;
        listing.map(Recording::from).ok_or_else(|| {
            Error::new(
                Reason::NoSuchRecording,
                format!("There is no recording {id}. It may have expired."),
            )
        })
    }
}

impl Batch {
    pub fn is_empty(&self) -> bool {
        self.chunks.is_empty() && self.ended.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.sealed.len()).sum()
    }
}

impl From<RecordingListing> for Recording {
    fn from(RecordingListing { row, live, steps }: RecordingListing) -> Self {
        Self {
            id: row.id,
            user: row.user_name,
            host: row.host_name,
            profile: row.profile,
            device: row.device,
            way: row.way,
            address: row.address,
            started_at: row.started_at,
            ended_at: row.ended_at,
            live,
            steps,
        }
    }
}

async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(failed)
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::new(
        Reason::InternalFault,
        format!("The gateway could not process a recording: {cause}."),
    )
}
