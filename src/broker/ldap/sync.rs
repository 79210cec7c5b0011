//! Runs syncs, one at a time over all the nodes, and keeps what an admin must hear of.

use std::time::Duration;

use serde::Serialize;
use tokio_util::sync::CancellationToken;

use super::apply::apply;
use super::plan::{Known, Plan, Step};
use super::reading::Snapshot;
use super::{Ldap, Trouble, not_set_up, unavailable};
use crate::audit::{Change, Event};
use crate::broker::PresentAdmin;
use crate::metrics;
use crate::model::{AuditAction, ClaimId, Result, Time};
use crate::store::LdapSyncRow;

const POLL: Duration = Duration::from_secs(5);
const WAIT_FOR_TURN: Duration = Duration::from_millis(200);
/// A claim that has been silent for this long belongs to a process that has died.
const CLAIM_LIFETIME: Duration = Duration::from_secs(20);
/// The users in one transaction, so that sign-ins and sign-ons get their turn in between.
const BATCH: usize = 25;
/// SQLite gives its lock to whichever process asks first, so a sync must not ask again at once.
const BETWEEN_BATCHES: Duration = Duration::from_millis(10);

/// What a sync did, or would do.
#[derive(Serialize)]
pub struct Report {
    pub accounts: usize,
    pub changes: Vec<String>,
    /// The removals that wait for an admin.
    pub held: Vec<String>,
    /// The accounts that cannot become users.
    pub skipped: Vec<String>,
    pub notes: Vec<String>,
}

impl Report {
    pub(super) fn new(plan: Plan, snapshot: &Snapshot) -> Self {
        let told = |steps: &[Step]| steps.iter().map(ToString::to_string).collect();
        Self {
            accounts: snapshot.accounts.len(),
            changes: told(&plan.steps),
            held: told(&plan.held),
            skipped: plan.skipped,
            notes: plan.notes,
        }
    }

    /// The question to an admin, if the sync has stopped.
    pub fn question(&self) -> Option<String> {
        let Trouble {
            problem, remedy, ..
        } = Trouble::held(self.held.len())?;
        Some(format!("{problem} {remedy}"))
    }
}

impl Ldap {
    /// Syncs whenever one is due, for ever. A draining node may have old settings, so it syncs only
    /// if no other does: its sessions can last for hours, and a leaver's must still end.
    pub async fn keep_in_sync(&self, draining: &CancellationToken) {
        let interval = self.settings.ldap_sync_interval;
        while self.settings.is_on() {
            let pause = interval.saturating_mul(if draining.is_cancelled() { 3 } else { 1 });
            // Failures are logged where they arise.
            if let Ok(Some(claim)) = self.claim(pause).await {
                let _ = self
                    .run(claim, 0, Event::new(AuditAction::DirectorySync))
                    .await;
            }
            if let Ok(Some(state)) = self.store.ldap_sync().await {
                metrics::directory(metrics::Directory {
                    synced: state.synced_at.map_or(0, |at| at.millis() / 1000),
                    is_failing: state.failure.is_some(),
                    held: state.held,
                    skipped: state.skipped,
                });
            }
            self.store.clock().sleep(POLL.min(interval)).await;
        }
    }

    /// Syncs as soon as no other sync is running. Held removals go ahead if there are no more of
    /// them than `allowed`, so an admin never agrees to more than they have seen.
    pub async fn sync_now(&self, admin: &PresentAdmin<'_>, allowed: usize) -> Result<Report> {
        if !self.settings.is_on() {
            return Err(not_set_up());
        }
        let claim = loop {
            match self.claim(Duration::ZERO).await? {
                Some(claim) => break claim,
                None => self.store.clock().sleep(WAIT_FOR_TURN).await,
            }
        };
        let mut event = Event::new(AuditAction::DirectorySync).by(admin.actor());
        if allowed > 0 {
            event = event.detail(format_args!("allowed removals {allowed}"));
        }
        self.run(claim, allowed, event).await
    }

    pub(super) async fn make_plan(&self, allowed: usize) -> Result<(Plan, Snapshot, Known)> {
        let look = || async {
            // A user or group that is linked after this is left for the next sync.
            let known = Known::read(&self.store).await?;
            let snapshot = self.read_directory(&known.groups).await?;
            Result::<_>::Ok((Plan::new(&known, &snapshot), snapshot, known))
        };
        let (mut plan, mut snapshot, mut known) = look().await?;
        if plan.rests_on_absence() {
            let earlier = plan;
            (plan, snapshot, known) = look().await?;
            plan.keep_agreed(&earlier);
        }
        plan.hold_if_many(&known, &snapshot, self.settings.ldap_max_removals, allowed);
        Ok((plan, snapshot, known))
    }

    /// The right to sync, if nobody has it and the last sync ended at least `pause` ago.
    pub(super) async fn claim(&self, pause: Duration) -> Result<Option<ClaimId>> {
        let is_due = |state: &Option<LdapSyncRow>, now: Time| {
            state.as_ref().is_none_or(|state| {
                now.apart(state.active_at) >= state.claim.map_or(pause, |_| CLAIM_LIFETIME)
            })
        };
        if !is_due(
            &self.store.ldap_sync().await?,
            self.store.shared_now().await?,
        ) {
            return Ok(None);
        }
        let tx = self.trail.begin().await?;
        let (state, active_at) = (tx.ldap_sync().await?, tx.shared_now().await?);
        if !is_due(&state, active_at) {
            return Ok(None);
        }
        let claim = Some(ClaimId::random());
        match state {
            Some(state) => {
                tx.update(&LdapSyncRow {
                    claim,
                    active_at,
                    ..state
                })
                .await?
            }
            None => {
                let first = LdapSyncRow {
                    id: LdapSyncRow::ID,
                    claim,
                    active_at,
                    synced_at: None,
                    failure: None,
                    held: 0,
                    skipped: 0,
                };
                tx.insert(&first).await?;
            }
        }
        tx.commit().await?;
        Ok(claim)
    }

    /// Begins a transaction that renews the claim. One who has lost it can write nothing more.
    pub(super) async fn begin_with(&self, claim: ClaimId) -> Result<(Change, LdapSyncRow)> {
        let tx = self.trail.begin().await?;
        let state = tx
            .ldap_sync()
            .await?
            .filter(|state| state.claim == Some(claim));
        let mut state =
            state.ok_or_else(|| unavailable("Another process has taken over the sync."))?;
        state.active_at = tx.shared_now().await?;
        tx.update(&state).await?;
        Ok((tx, state))
    }

    /// `event` is the start of the entry that sums the sync up.
    async fn run(&self, claim: ClaimId, allowed: usize, event: Event) -> Result<Report> {
        let outcome = Box::pin(self.carry_out(claim, allowed)).await;
        let (mut tx, mut state) = self.begin_with(claim).await?;
        // The trail tells of a state when it begins, and the log for as long as it lasts.
        match &outcome {
            Ok(report) => {
                let (held, skipped) = (report.held.len(), report.skipped.len());
                let is_settled = state.failure.is_some() || (state.held > 0 && held == 0);
                if is_settled || !report.changes.is_empty() || skipped != state.skipped {
                    tx.record(event.detail(format_args!(
                        "accounts {}, changes {}, skipped {skipped}",
                        report.accounts,
                        report.changes.len()
                    )));
                }
                if let Some(question) = report.question() {
                    tracing::warn!(held, question, "the directory sync has stopped");
                    if held != state.held {
                        tx.record(Event::new(AuditAction::DirectoryHold).detail(question));
                    }
                }
                (state.held, state.skipped) = (held, skipped);
                (state.synced_at, state.failure) = (Some(state.active_at), None);
            }
            Err(cause) => {
                tracing::warn!(%cause, "the directory sync failed");
                if state.failure.replace(cause.to_string()) != state.failure {
                    tx.record(Event::new(AuditAction::DirectoryFail).detail(cause));
                }
            }
        }
        state.claim = None;
        tx.update(&state).await?;
        tx.commit().await?;
        outcome
    }

    async fn carry_out(&self, claim: ClaimId, allowed: usize) -> Result<Report> {
        let clock = self.store.clock();
        let renew = async {
            loop {
                clock.sleep(CLAIM_LIFETIME / 4).await;
                if let Ok((tx, _)) = self.begin_with(claim).await {
                    let _ = tx.commit().await;
                }
            }
        };
        let (plan, snapshot, _) = tokio::select! {
            planned = self.make_plan(allowed) => planned?,
            () = renew => return Err(unavailable("The sync was given up.")),
        };
        for batch in plan.steps.chunks(BATCH) {
            let (mut tx, _) = self.begin_with(claim).await?;
            for step in batch {
                apply(&mut tx, step).await?;
            }
            tx.commit_change().await?;
            clock.sleep(BETWEEN_BATCHES).await;
        }
        Ok(Report::new(plan, &snapshot))
    }
}
