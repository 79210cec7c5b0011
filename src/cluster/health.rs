//! Whether the node can use its database, judged by the work that it does there all the time.

use std::sync::Mutex;
use std::time::Duration;

use tokio::time::Instant;

use super::Cluster;
use crate::model::lock;

/// A read waits for no other process.
const READ_TIME: Duration = Duration::from_secs(3);
/// This is longer than a frozen node can hold the others up, so that it makes only itself unready.
const WRITE_TIME: Duration = Duration::from_secs(10);
/// How soon work that failed is tried again.
const RETRY: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct Health {
    pub reads: Check,
    pub beats: Check,
    changes: Check,
}

/// How one kind of work is going.
#[derive(Default)]
pub struct Check(Mutex<Latest>);

#[derive(Default)]
struct Latest {
    failed: bool,
    under_way_since: Option<Instant>,
}

impl Check {
    pub async fn run<T, E>(&self, work: impl Future<Output = Result<T, E>>) -> Result<T, E> {
        lock(&self.0).under_way_since = Some(Instant::now());
        let done = work.await;
        *lock(&self.0) = Latest {
            failed: done.is_err(),
            under_way_since: None,
        };
        done
    }

    /// How long to wait before the work is done again.
    pub fn pause(&self, period: Duration) -> Duration {
        match lock(&self.0).failed {
            true => period.min(RETRY),
            false => period,
        }
    }

    fn passes(&self, limit: Duration) -> bool {
        let latest = lock(&self.0);
        !latest.failed && latest.under_way_since.is_none_or(|at| at.elapsed() < limit)
    }
}

impl Cluster {
    /// Whether the database answers, takes the heartbeat, and grants the lock that every sign-in
    /// needs. It asks the database nothing, so it cannot hang.
    pub fn is_ready(&self) -> bool {
        let health = &self.health;
        health.reads.passes(READ_TIME)
            && health.beats.passes(WRITE_TIME)
            && health.changes.passes(WRITE_TIME)
    }

    /// As [`Self::is_ready`], for a caller that must know of an outage that has only just begun.
    pub async fn is_ready_now(&self) -> bool {
        self.store.revision().await.is_ok() && self.is_ready()
    }

    /// Begins a change and drops it, for ever, so that a stuck lock shows before a user meets it.
    pub async fn try_changes(&self) {
        let check = &self.health.changes;
        loop {
            tokio::time::sleep(check.pause(self.beat_period().max(Duration::from_secs(1)))).await;
            drop(check.run(self.store.begin_exclusive()).await);
        }
    }
}
