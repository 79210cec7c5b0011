//! Gathers each session's steps in memory, and writes them all to the database once a second.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use regex::Regex;
use tokio::sync::Notify;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::{Batch, Chunk, NewRecording, Recordings, mask, step};
use crate::model::{self, SessionId, Time, lock};
use crate::tn5250::display::{Submitted, View};

/// The most that a crash can lose, apart from the write under way.
const FLUSH_TIME: Duration = Duration::from_secs(1);
/// How many bytes may wait for a database that is down, before sessions are ended.
const MAX_BACKLOG: usize = 256 << 20;

/// One session's recording.
pub struct Recorder {
    id: SessionId,
    steps: u64,
    archive: Archive,
}

/// What all of a node's recorders write through.
#[derive(Clone)]
pub struct Archive(Arc<Inner>);

struct Inner {
    recordings: Recordings,
    gathered: Mutex<Gathered>,
    /// Sealed, and not yet taken by the database. Holding its lock is the turn to write.
    unwritten: tokio::sync::Mutex<Batch>,
    backlog: AtomicUsize,
    has_steps: Notify,
}

#[derive(Default)]
struct Gathered {
    open: HashMap<SessionId, Chunk>,
    full: Vec<Chunk>,
    ended: Vec<(SessionId, Time)>,
    bytes: usize,
}

impl Recorder {
    pub fn screen(&mut self, view: &View, masks: &[Regex]) {
        let view = mask::screen(view, masks);
        self.add(&step::screen(&view, Time::now()));
    }

    pub fn input(&mut self, mut input: Submitted, masks: &[Regex]) {
        mask::input(&mut input.fields, masks);
        self.add(&step::input(&input, Time::now()));
    }

    pub fn note(&mut self, text: &str) {
        self.add(&step::note(text, Time::now()));
    }

    pub fn finish(mut self, reason: &str) {
        self.note(reason);
        self.archive.0.gathered().ended.push((self.id, Time::now()));
        self.archive.0.has_steps.notify_one();
    }

    pub fn is_overwhelmed(&self) -> bool {
        self.archive.0.backlog.load(Ordering::Relaxed) > MAX_BACKLOG
    }

    fn add(&mut self, step: &[u8]) {
        let archive = &self.archive.0;
        let mut gathered = archive.gathered();
        let Gathered {
            open, full, bytes, ..
        } = &mut *gathered;
        if *bytes == 0 {
            archive.has_steps.notify_one();
        }
        *bytes += step.len();
        archive.backlog.fetch_add(step.len(), Ordering::Relaxed);
        let chunk = open
            .entry(self.id)
            .or_insert_with(|| Chunk::new(self.id, self.steps));
        chunk.push(step);
        self.steps += 1;
        if chunk.is_full() {
            full.extend(open.remove(&self.id));
        }
    }
}

impl Archive {
    pub fn start(recordings: Recordings, retention: Duration, stopped: CancellationToken) -> Self {
        let archive = Self(Arc::new(Inner {
            recordings: recordings.clone(),
            gathered: Mutex::default(),
            unwritten: tokio::sync::Mutex::default(),
            backlog: AtomicUsize::new(0),
            has_steps: Notify::new(),
        }));
        tokio::spawn(
            stopped
                .clone()
                .run_until_cancelled_owned(archive.clone().keep_writing()),
        );
        if !retention.is_zero() {
            tokio::spawn(stopped.run_until_cancelled_owned(keep_expiring(recordings, retention)));
        }
        archive
    }

    pub async fn begin(&self, recording: NewRecording) -> model::Result<Recorder> {
        let id = recording.id;
        self.0.recordings.begin_recording(recording).await?;
        Ok(Recorder {
            id,
            steps: 0,
            archive: self.clone(),
        })
    }

    /// Writes all that has been gathered. What the database refuses is kept, and tried again.
    pub async fn flush(&self) {
        let Inner {
            recordings,
            unwritten,
            backlog,
            has_steps,
            ..
        } = &*self.0;
        let mut unwritten = unwritten.lock().await;
        let was_failing = !unwritten.is_empty();
        let counted = unwritten.bytes();
        let Gathered {
            open,
            mut full,
            ended,
            bytes,
        } = std::mem::take(&mut *self.0.gathered());
        full.extend(open.into_values());
        let result = recordings
            .save_recordings(&mut unwritten, full, ended)
            .await;
        backlog.fetch_add(unwritten.bytes(), Ordering::Relaxed);
        backlog.fetch_sub(counted + bytes, Ordering::Relaxed);
        match result {
            Ok(()) if was_failing => tracing::info!("recordings are being written again"),
            Ok(()) => {}
            Err(error) => {
                if !was_failing {
                    tracing::error!(%error, "cannot write recordings; keeping them in memory");
                }
                has_steps.notify_one();
            }
        }
    }

    async fn keep_writing(self) {
        loop {
            self.0.has_steps.notified().await;
            sleep(FLUSH_TIME).await;
            self.flush().await;
        }
    }
}

impl Inner {
    fn gathered(&self) -> MutexGuard<'_, Gathered> {
        lock(&self.gathered)
    }
}

async fn keep_expiring(recordings: Recordings, retention: Duration) {
    let interval = (retention / 10).clamp(Duration::from_secs(1), Duration::from_hours(1));
    loop {
        let expire = async {
            let cut_off = recordings.store.writer().older_than(retention).await?;
            recordings.expire_recordings(cut_off).await
        };
        if let Err(error) = expire.await {
            tracing::warn!(%error, "cannot remove expired recordings");
        }
        sleep(interval).await;
    }
}
