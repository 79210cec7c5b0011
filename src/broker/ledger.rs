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
    /// What is written if the first screen, which is late, shows a sign-on.
    pub(super) late_success: Option<Box<Verdict>>,
}

/// Something that happened in a live session.
enum Note {
    /// These names went with a password to a screen that may be a sign-on panel.
    Prompt(String),
    Verdict(Box<Verdict>),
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
            late_success: None,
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

    /// Whether the host has yet to show that the sign-on worked.
    pub fn awaits_first_screen(&self) -> bool {
        self.late_success.is_some()
    }

    /// Notes that the host has shown that the sign-on worked.
    pub fn confirm(&mut self) {
        if let Some(verdict) = self.late_success.take() {
            self.note(Note::Verdict(verdict));
        }
    }

    /// Audits names that were typed with a password, since the job may now be theirs.
    pub fn note_prompt(&self, names: String) {
        self.note(Note::Prompt(names));
    }

    fn note(&self, note: Note) {
        let ledger = &self.broker.0.ledger;
        let mut books = lock(&ledger.books);
        if let Some(row) = books.sessions.get(&self.id).cloned() {
            books.notes.push((row, note));
            ledger.work.notify_one();
        }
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
    notes: Vec<(SessionRow, Note)>,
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
            let (unwritten, notes, endings) = {
                let mut books = lock(&ledger.books);
                (
                    std::mem::take(&mut books.unwritten),
                    std::mem::take(&mut books.notes),
                    std::mem::take(&mut books.endings),
                )
            };
            if unwritten.is_empty() && notes.is_empty() && endings.is_empty() {
                return Ok(());
            }
            let written = broker.write_books(&unwritten, &notes, &endings).await;
            if written.is_err() {
                let mut books = lock(&ledger.books);
                books.unwritten.extend(unwritten);
                books.notes.splice(..0, notes);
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
        notes: &[(SessionRow, Note)],
        endings: &[(SessionRow, Parting)],
    ) -> Result<()> {
        let mut tx = self.begin().await?;
        for (row, note) in notes {
            match note {
                Note::Prompt(names) => tx.record(Event::new("session.prompt").within(row).detail(
                    format_args!(
                        "{names} was typed with a password, on a screen that may be a sign-on panel"
                    ),
                )),
                Note::Verdict(verdict) => drop(verdict.apply(&mut tx, row).await?),
            }
        }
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
