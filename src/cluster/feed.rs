//! Word of the changes that any process makes to the database.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::sleep;

use super::Cluster;
use crate::model::{Result, Time};

/// A burst of changes is taken up together.
const PAUSE: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Feed {
    ticks: watch::Sender<u64>,
    /// Another tick is wanted, though nothing has changed.
    again: AtomicBool,
}

#[derive(Clone, Copy)]
struct Seen {
    revision: i64,
    next_expiry: Option<Time>,
}

impl Cluster {
    /// Ticks when any process changes users, grants, hosts or printers, when a grant or a token
    /// expires, and after the database has been out of reach.
    pub fn changes(&self) -> watch::Receiver<u64> {
        self.feed.ticks.subscribe()
    }

    /// For a listener that could not finish its work at this tick.
    pub fn tick_again(&self) {
        self.feed.again.store(true, Ordering::Relaxed);
    }

    /// Turns changes of the database's revision into ticks, for ever.
    pub async fn watch_changes(&self) {
        let mut seen = None;
        loop {
            seen = self.health.reads.run(self.look(seen)).await.ok();
            sleep(PAUSE).await;
            let expiry = seen.and_then(|seen| seen.next_expiry);
            let wait = expiry.map_or(Duration::MAX, |at| at.since(self.store.now()));
            tokio::select! {
                () = self.store.next_poll() => {}
                () = self.store.clock().sleep(wait) => {}
            }
        }
    }

    async fn look(&self, before: Option<Seen>) -> Result<Seen> {
        let now = self.store.now();
        let revision = self.store.revision().await?;
        let again = self.feed.again.swap(false, Ordering::Relaxed);
        let holds =
            |seen: &Seen| seen.revision == revision && seen.next_expiry.is_none_or(|at| at > now);
        if let Some(seen) = before.filter(|seen| holds(seen) && !again) {
            return Ok(seen);
        }
        self.feed.ticks.send_modify(|ticks| *ticks += 1);
        let next_expiry = self.store.next_expiry(now).await?;
        Ok(Seen {
            revision,
            next_expiry,
        })
    }
}
