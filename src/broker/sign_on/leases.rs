//! This node's own record of its sessions.
//!
//! Sessions go on while the database is down. What happens to them meanwhile waits here, and is
//! written when it is back.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::Notify;

use super::Verdict;
use crate::audit::Event;
use crate::broker::SignOns;
use crate::model::{
    AuditAction, Error, MappingId, Origin, Reason, Result, SessionId, SignInId, Time, lock,
};
use crate::store::{Exclusive, SessionRow, SessionStage};

/// A session's place: its row, its share of the limits, and the lease on its device name.
/// Dropping it gives them up.
pub struct Lease {
    sign_ons: Arc<SignOns>,
    id: SessionId,
    pub(super) notice: Option<String>,
    /// What is written if it is dropped now.
    pub(super) last_entry: LastEntry,
    /// What is written if the first screen, which is late, shows a sign-on.
    pub(super) late_success: Option<Box<Verdict>>,
    /// The host has just taken a typed factor for this mapping, to resume this session.
    pub(super) proves: Option<(SessionId, MappingId)>,
    pub(super) approved_until: Option<Time>,
}

/// Something that happened in a live session.
enum Note {
    /// These names went with a password to a screen that may be a sign-on panel.
    Prompt(String),
    Verdict(Box<Verdict>),
}

#[derive(Clone, Default)]
pub(super) struct LastEntry {
    pub reason: String,
    pub verdict: Option<Box<Verdict>>,
}

impl Lease {
    pub(super) fn take(sign_ons: &Arc<SignOns>, row: SessionRow) -> Self {
        let id = row.id;
        sign_ons.leases.put(row);
        Self {
            sign_ons: sign_ons.clone(),
            id,
            notice: None,
            last_entry: LastEntry::default(),
            late_success: None,
            proves: None,
            approved_until: None,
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

    /// How much is left of the approval that the session was opened with.
    pub fn approved_time(&self) -> Option<Duration> {
        Some(self.approved_until?.since(self.sign_ons.store.now()))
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

    /// The panel has come, so no later screen shows that the sign-on worked.
    pub fn give_up_waiting(&mut self) {
        self.late_success = None;
    }

    /// Takes on the wait for a second job's first screen.
    pub fn await_for(&mut self, second_job: &mut Self) {
        self.late_success = second_job.late_success.take().or(self.late_success.take());
    }

    /// Audits names that were typed with a password, since the job may now be theirs.
    pub fn note_prompt(&self, names: String) {
        self.note(Note::Prompt(names));
    }

    fn note(&self, note: Note) {
        let leases = &self.sign_ons.leases;
        let mut backlog = lock(&leases.backlog);
        if let Some(row) = backlog.sessions.get(&self.id).cloned() {
            backlog.notes.push((row, note));
            leases.work.notify_one();
        }
    }

    pub async fn set_detached(&self, detached: bool) {
        self.amend(|row| row.detached_at = detached.then(|| self.sign_ons.store.now()))
            .await;
    }

    /// Notes that the session's user is back, and where from. That sign-in has shown all that
    /// resuming needs, so it is not asked again.
    pub async fn set_client(&self, origin: Origin, sign_in: Option<SignInId>) {
        self.amend(|row| {
            (row.address, row.way, row.detached_at) = (origin.address, origin.way, None);
            row.sign_in_id = sign_in;
        })
        .await;
    }

    pub async fn release(mut self, reason: &str) {
        self.last_entry.reason = reason.into();
        let sign_ons = self.sign_ons.clone();
        drop(self);
        sign_ons.flush_soon().await;
    }

    async fn amend(&self, change: impl FnOnce(&mut SessionRow)) {
        {
            let mut backlog = lock(&self.sign_ons.leases.backlog);
            backlog.sessions.get_mut(&self.id).map(change);
            backlog.unwritten.insert(self.id);
        }
        self.sign_ons.flush_soon().await;
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let leases = &self.sign_ons.leases;
        let mut backlog = lock(&leases.backlog);
        if let Some(row) = backlog.sessions.remove(&self.id) {
            backlog
                .endings
                .push((row, std::mem::take(&mut self.last_entry)));
            leases.work.notify_one();
        }
    }
}

#[derive(Default)]
pub(super) struct Leases {
    backlog: Mutex<Backlog>,
    /// Wakes the node's task when there is something to write.
    pub work: Notify,
    /// Held from taking work until it is written or put back.
    flushing: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct Backlog {
    sessions: HashMap<SessionId, SessionRow>,
    unwritten: HashSet<SessionId>,
    notes: Vec<(SessionRow, Note)>,
    endings: Vec<(SessionRow, LastEntry)>,
}

impl Leases {
    fn put(&self, row: SessionRow) {
        lock(&self.backlog).sessions.insert(row.id, row);
    }

    pub fn sessions(&self) -> Vec<SessionRow> {
        lock(&self.backlog).sessions.values().cloned().collect()
    }

    /// For a session whose end is already in the database.
    pub fn forget(&self, id: SessionId) {
        lock(&self.backlog).sessions.remove(&id);
    }

    pub fn mark_all_unwritten(&self) {
        let mut backlog = lock(&self.backlog);
        backlog.unwritten = backlog.sessions.keys().copied().collect();
        self.work.notify_one();
    }

    /// Changes a session's row, here and in an exclusive transaction.
    pub async fn write(&self, tx: &Exclusive, row: &SessionRow) -> Result<()> {
        self.put(row.clone());
        self.save(tx, row).await
    }

    /// The name may be leased to another session, which took it while this node seemed dead. The
    /// host refuses it to that one, so it comes free, and until then the row goes without.
    async fn save(&self, tx: &Exclusive, row: &SessionRow) -> Result<()> {
        if !tx.save_session(row).await? {
            tx.save_session(&SessionRow {
                device: None,
                ..row.clone()
            })
            .await?;
            lock(&self.backlog).unwritten.insert(row.id);
        }
        Ok(())
    }
}

impl SignOns {
    /// Whether the session runs on this node, though its row has been deleted.
    pub async fn runs_unlisted(&self, id: SessionId) -> Result<bool> {
        let runs = lock(&self.leases.backlog).sessions.contains_key(&id);
        Ok(runs && self.store.find::<SessionRow>(id).await?.is_none())
    }

    /// Waits a while for the backlog to be written. What is not written by then is written later.
    async fn flush_soon(self: &Arc<Self>) {
        if !self.cluster.is_ready() {
            return self.leases.work.notify_one();
        }
        let _ = tokio::time::timeout(Duration::from_secs(10), self.flush_leases()).await;
    }

    /// Writes all that is waiting in one transaction, so that many sessions can end at once.
    pub(super) async fn flush_leases(self: &Arc<Self>) -> Result<()> {
        let sign_ons = self.clone();
        // In a task of its own, so that nothing is lost with a caller that stops waiting.
        let flush = tokio::spawn(async move {
            let leases = &sign_ons.leases;
            let _alone = leases.flushing.lock().await;
            let (unwritten, notes, endings) = {
                let mut backlog = lock(&leases.backlog);
                (
                    std::mem::take(&mut backlog.unwritten),
                    std::mem::take(&mut backlog.notes),
                    std::mem::take(&mut backlog.endings),
                )
            };
            if unwritten.is_empty() && notes.is_empty() && endings.is_empty() {
                return Ok(());
            }
            let written = sign_ons.write_backlog(&unwritten, &notes, &endings).await;
            if written.is_err() {
                let mut backlog = lock(&leases.backlog);
                backlog.unwritten.extend(unwritten);
                backlog.notes.splice(..0, notes);
                backlog.endings.splice(..0, endings);
            }
            written
        });
        flush
            .await
            .unwrap_or_else(|cause| Err(Error::new(Reason::InternalFault, cause.to_string())))
    }

    async fn write_backlog(
        &self,
        unwritten: &HashSet<SessionId>,
        notes: &[(SessionRow, Note)],
        endings: &[(SessionRow, LastEntry)],
    ) -> Result<()> {
        let mut tx = self.trail.begin().await?;
        for (row, note) in notes {
            match note {
                Note::Prompt(names) => tx.record(Event::new(AuditAction::SessionPrompt).within(row).detail(
                    format_args!(
                        "{names} was typed with a password, on a screen that may be a sign-on panel"
                    ),
                )),
                Note::Verdict(verdict) => drop(verdict.apply(&self.vault, &mut tx, row).await?),
            }
        }
        for (row, last_entry) in endings {
            let action = match row.stage {
                SessionStage::Open => AuditAction::SessionEnd,
                _ => AuditAction::SessionRefuse,
            };
            tx.record(Event::new(action).within(row).detail(&last_entry.reason));
            if let Some(verdict) = &last_entry.verdict {
                verdict.apply(&self.vault, &mut tx, row).await?;
            }
            tx.end_session(row.id).await?;
            if row.stage == SessionStage::Open {
                tx.note_device_use(row).await?;
            }
        }
        for id in unwritten {
            let row = lock(&self.leases.backlog).sessions.get(id).cloned();
            if let Some(row) = row {
                // The node that took this one for dead has audited the session's end.
                if row.stage == SessionStage::Open && tx.find::<SessionRow>(*id).await?.is_none() {
                    let event = Event::new(AuditAction::SessionRestore).about(&row);
                    tx.record(event.detail("Its gateway is back, and the session had not ended."));
                }
                self.leases.save(&tx, &row).await?;
            }
        }
        tx.commit().await
    }
}
