//! This node's own record of its sessions.
//!
//! Sessions go on while the database is down. What happens to them meanwhile waits here, and is
//! written when it is back.

use std::collections::{HashMap, HashSet};
use std::sync::Mutex;
use std::time::Duration;

use tokio::sync::Notify;

use super::sign_on::Verdict;
use super::{Broker, Error, Event, Origin, Result, SessionId, Time, lock};
use crate::store::{Db, SessionRow, SessionStage};

/// A session's place: its row, its share of the limits, and the lease on its device name.
/// Dropping it gives them up.
pub struct Seat {
    broker: Broker,
    id: SessionId,
    pub(super) notice: Option<String>,
    /// What is written if it is dropped now.
    pub(super) parting: Parting,
}

#[derive(Clone, Default)]
pub(super) struct Parting {
    pub reason: String,
    pub verdict: Option<Box<Verdict>>,
}

impl Seat {
    pub(super) fn take(broker: &Broker, row: SessionRow) -> Self {
        let id = row.id;
        broker.0.ledger.put(row);
        Self {
            broker: broker.clone(),
            id,
            notice: None,
            parting: Parting::default(),
        }
    }

    #[cfg(test)]
    pub fn id(&self) -> SessionId {
        self.id
    }

    /// Why the session is at the host's sign-on panel, if it is.
    pub fn notice(&self) -> Option<&str> {
        self.notice.as_deref()
    }

    pub async fn set_detached(&self, detached: bool) {
        self.amend(|row| row.detached_at = detached.then(Time::now))
            .await;
    }

    /// Notes that the session's user is back, and where from.
    pub async fn set_client(&self, origin: Origin) {
        self.amend(|row| {
            (row.address, row.way, row.detached_at) = (origin.address, origin.way, None)
        })
        .await;
    }

    pub async fn release(mut self, reason: &str) {
        self.parting.reason = reason.into();
        let broker = self.broker.clone();
        drop(self);
        broker.flush_soon().await;
    }

    async fn amend(&self, change: impl FnOnce(&mut SessionRow)) {
        {
            let mut books = lock(&self.broker.0.ledger.books);
            books.sessions.get_mut(&self.id).map(change);
            books.unwritten.insert(self.id);
        }
        self.broker.flush_soon().await;
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let ledger = &self.broker.0.ledger;
        let mut books = lock(&ledger.books);
        if let Some(row) = books.sessions.remove(&self.id) {
            books.endings.push((row, std::mem::take(&mut self.parting)));
            ledger.work.notify_one();
        }
    }
}

#[derive(Default)]
pub(super) struct Ledger {
    books: Mutex<Books>,
    /// Wakes the node's task when there is something to write.
    pub work: Notify,
    /// Held from taking work until it is written or put back.
    flushing: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct Books {
    sessions: HashMap<SessionId, SessionRow>,
    unwritten: HashSet<SessionId>,
    endings: Vec<(SessionRow, Parting)>,
}

impl Ledger {
    fn put(&self, row: SessionRow) {
        lock(&self.books).sessions.insert(row.id, row);
    }

    /// For a session whose end is already in the database.
    pub fn forget(&self, id: SessionId) {
        lock(&self.books).sessions.remove(&id);
    }

    pub fn mark_all_unwritten(&self) {
        let mut books = lock(&self.books);
        books.unwritten = books.sessions.keys().copied().collect();
        self.work.notify_one();
    }

    /// Changes a session's row, here and in an exclusive transaction.
    pub async fn write(&self, tx: &Db, row: &SessionRow) -> Result<()> {
        self.put(row.clone());
        self.save(tx, row).await
    }

    /// The name may be leased to another session, which took it while this node seemed dead. The
    /// host refuses it to that one, so it comes free, and until then the row goes without.
    async fn save(&self, tx: &Db, row: &SessionRow) -> Result<()> {
        if !tx.save_session(row).await? {
            tx.save_session(&SessionRow {
                device: None,
                ..row.clone()
            })
            .await?;
            lock(&self.books).unwritten.insert(row.id);
        }
        Ok(())
    }
}

impl Broker {
    /// Waits a while for the ledger to be written. What is not written by then is written later.
    async fn flush_soon(&self) {
        let _ = tokio::time::timeout(Duration::from_secs(10), self.flush_ledger()).await;
    }

    /// Writes all that is waiting in one transaction, so that many sessions can end at once.
    pub(super) async fn flush_ledger(&self) -> Result<()> {
        let broker = self.clone();
        // In a task of its own, so that nothing is lost with a caller that stops waiting.
        let flush = tokio::spawn(async move {
            let ledger = &broker.0.ledger;
            let _alone = ledger.flushing.lock().await;
            let (unwritten, endings) = {
                let mut books = lock(&ledger.books);
                (
                    std::mem::take(&mut books.unwritten),
                    std::mem::take(&mut books.endings),
                )
            };
            if unwritten.is_empty() && endings.is_empty() {
                return Ok(());
            }
            let written = broker.write_books(&unwritten, &endings).await;
            if written.is_err() {
                let mut books = lock(&ledger.books);
                books.unwritten.extend(unwritten);
                books.endings.splice(..0, endings);
            }
            written
        });
        flush
            .await
            .unwrap_or_else(|cause| Err(Error::Unavailable(cause.to_string())))
    }

    async fn write_books(
        &self,
        unwritten: &HashSet<SessionId>,
        endings: &[(SessionRow, Parting)],
    ) -> Result<()> {
        let mut tx = self.begin().await?;
        for (row, parting) in endings {
            let action = match row.stage {
                SessionStage::Open => "session.end",
                _ => "session.refuse",
            };
            tx.record(Event::new(action).within(row).detail(&parting.reason));
            if let Some(verdict) = &parting.verdict {
                verdict.apply(&mut tx, row).await?;
            }
            tx.delete::<SessionRow>(row.id).await?;
            if row.stage == SessionStage::Open {
                tx.note_device_use(row).await?;
            }
        }
        for id in unwritten {
            let row = lock(&self.0.ledger.books).sessions.get(id).cloned();
            if let Some(row) = row {
                self.0.ledger.save(&tx, &row).await?;
            }
        }
        tx.commit().await
    }
}
