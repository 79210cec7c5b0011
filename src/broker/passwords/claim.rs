//! The sole right to send a profile's password to a host's servers.

use std::sync::Arc;
use std::time::Duration;

use secrecy::SecretString;
use tokio::time::Instant;

use super::{Initiator, PATIENCE, PasswordState, Passwords, Task, pause, reconcile_secret};
use crate::audit::{Change, Event};
use crate::broker::sign_on::{Attempt, is_proven};
use crate::broker::{Host, Outcome};
use crate::model::{AuditAction, ClaimId, Error, Factor, Reason, Result, SecretId, lock};
use crate::store::{SecretRow, SessionRow};
use crate::tn5250::Profile;

const FIRST_RETRY: Duration = Duration::from_mins(1);
const LONGEST_RETRY: Duration = Duration::from_hours(6);
/// Users wait while the outcome of a change is unknown, so that is tried again sooner.
const SETTLE_RETRY: Duration = Duration::from_secs(5);

/// End it with [`Claim::finish`]. One that is only dropped is cleared away as if its node had died.
pub struct Claim {
    pub(super) passwords: Arc<Passwords>,
    id: ClaimId,
    pub(super) state: PasswordState,
    /// The secret whose password and factor are sent.
    pub(super) secret: SecretRow,
    pub(super) initiator: Initiator,
    pub(super) typed: Typed,
    pub(super) host: Host,
    pub(super) profile: Profile,
    /// The try that awaits its reply, and whether its password had just worked.
    pub(super) attempt: Option<(Attempt, bool)>,
    pub(super) has_audited_use: bool,
}

/// What a user typed, which is sent in place of what the secret holds.
#[derive(Clone, Default)]
pub struct Typed {
    pub password: Option<SecretString>,
    pub factor: Option<SecretString>,
}

impl Passwords {
    /// Catches up on what happened while nobody held the profile.
    pub(super) async fn take_stock(
        &self,
        tx: &mut Change,
        state: &mut PasswordState,
    ) -> Result<()> {
        let trying = state.row.trying.take();
        (state.row.holder, state.row.claim) = (None, None);
        if let Some(session) = state.row.used_in
            && tx.find::<SessionRow>(session).await?.is_none()
        {
            (state.row.used_in, state.row.renew_at) = (None, Some(tx.now()));
        }
        state.save(tx).await?;
        if let Some(secret) = state
            .secrets
            .iter()
            .find(|secret| Some(secret.id) == trying)
        {
            let counted = tx.profile(secret).await?;
            let lost = Outcome::NoAnswer {
                secret_sent: true,
                reason: "A gateway stopped before the host's server had answered.".into(),
            };
            let about = |action| state.event(action);
            let verdict = Attempt::of(secret.clone()).judge(&lost);
            let proven = is_proven(secret, &counted, tx.now());
            verdict.count(&self.vault, tx, proven, &about).await?;
            *state = PasswordState::of(tx, secret).await?;
        }
        Ok(())
    }
}

impl PasswordState {
    pub(super) fn event(&self, action: AuditAction) -> Event {
        Event::new(action)
            .host(&self.host.name)
            .profile(&self.row.profile)
    }
}

impl Claim {
    /// Takes the profile, and waits for the sign-ons that were under way.
    pub(super) async fn take(
        passwords: &Arc<Passwords>,
        tx: Change,
        mut state: PasswordState,
        secret: SecretRow,
        initiator: Initiator,
    ) -> Result<Self> {
        if state.options.plain {
            let text = "The host's password servers are reached only over TLS, and this host is set to plain Telnet.";
            return Err(Error::new(Reason::NeedsTls, text));
        }
        let id = ClaimId::random();
        (state.row.holder, state.row.claim) = (Some(passwords.cluster.node()), Some(id));
        state.save(&tx).await?;
        let mut claim = Self {
            host: Host::with(&passwords.vault, &state.host, &state.options)?,
            profile: secret.profile.parse()?,
            passwords: passwords.clone(),
            id,
            state,
            secret,
            initiator,
            typed: Typed::default(),
            attempt: None,
            has_audited_use: false,
        };
        lock(&passwords.claims).insert(id);
        tx.commit().await?;
        let deadline = Instant::now() + PATIENCE;
        while passwords.store.has_sign_on_under_way(&claim.secret).await? {
            pause(deadline, &claim.secret.profile).await?;
        }
        // They may have shown the password to be wrong.
        drop(claim.begin().await?);
        Ok(claim)
    }

    /// Any of the profile's secrets can serve for a task.
    pub fn prefer_working_secret(&mut self) {
        if let Some(working) = self.state.working() {
            self.secret = working.clone();
        }
    }

    pub fn host(&self) -> &Host {
        &self.host
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    /// The task that is due now, whatever has failed before.
    pub fn task(&self) -> Option<Task> {
        let (task, at) = self.state.next()?;
        (at <= self.passwords.store.now()).then_some(task)
    }

    /// Whether there is a password, with its factor, that the host may take.
    pub fn can_sign_on(&self) -> bool {
        (self.secret.password.is_some() || self.typed.password.is_some())
            && (self.secret.suspended_at.is_none() || self.is_expired())
            && (self.secret.factor != Factor::Prompt || self.typed.factor.is_some())
    }

    pub fn secret_id(&self) -> SecretId {
        self.secret.id
    }

    pub fn is_suspended(&self) -> bool {
        self.secret.suspended_at.is_some()
    }

    pub fn is_expired(&self) -> bool {
        self.state.is_expired(&self.secret)
    }

    /// Whether the host would have to take the next try on trust, were a password set now. A
    /// factor can be wrong too, and so can a password that was set and has not worked since.
    pub fn is_next_try_unsure(&self) -> bool {
        let row = &self.state.row;
        self.secret.factor != Factor::None
            || (row.generated && row.checked_at.is_none() && !row.restored)
    }

    /// Whether another profile can set this one's password.
    pub fn has_reconciler(&self) -> bool {
        let options = &self.state.options;
        options.reconcile.is_some()
            && !self
                .state
                .secrets
                .iter()
                .any(|own| options.is_reconcile(own))
    }

    /// Whether a factor that the user typed can still be sent.
    pub fn has_factor(&self) -> bool {
        self.typed.factor.is_some()
    }

    /// Whether each try needs a new code, which only time or the user can bring.
    pub fn tries_are_scarce(&self) -> bool {
        self.secret.factor != Factor::None && !self.state.options.reuse_codes
    }

    /// Whether the password worked a moment ago.
    pub async fn is_proven(&self) -> Result<bool> {
        let store = &self.passwords.store;
        let counted = store.profile(&self.secret).await?;
        Ok(is_proven(&self.secret, &counted, store.now()))
    }

    /// The claim on the host's reconcile profile, to work on this one.
    pub async fn reconciler(&self) -> Result<Self> {
        let host = &self.host.name;
        let name = self.state.options.reconcile.as_deref().ok_or_else(|| {
            let text = format!(
                "The gateway cannot sign on as {} by itself, and {host} has no reconcile secret to set its password with. Store the right password, or name such a secret.",
                self.profile
            );
            Error::new(Reason::NoReconcileSecret, text)
        })?;
        let secret = reconcile_secret(&self.passwords.store, &self.state.host).await?;
        let fault = match secret.filter(|secret| secret.host_id == self.secret.host_id) {
            Some(secret) if secret.profile != self.secret.profile => {
                let claim = self.passwords.claim(secret.id, self.initiator.clone());
                return Box::pin(claim).await;
            }
            Some(_) => "cannot set its own password. Set it on the host, and store it here",
            None => "does not exist. Add it",
        };
        let text = format!("The reconcile secret {name} of {host} {fault}.");
        Err(Error::new(Reason::NoReconcileSecret, text))
    }

    /// Starts a step, with the profile as it now is.
    pub(super) async fn begin(&mut self) -> Result<Change> {
        let tx = self.passwords.trail.begin().await?;
        self.reload(&tx).await?;
        if self.state.row.claim != Some(self.id) {
            let text = "This gateway was taken for dead, and another has taken on the work.";
            return Err(Error::new(Reason::ProfileBusy, text));
        }
        Ok(tx)
    }

    pub(super) async fn reload(&mut self, tx: &Change) -> Result<()> {
        self.state = PasswordState::of(tx, &self.secret).await?;
        if let Some(secret) = self
            .state
            .secrets
            .iter()
            .find(|own| own.id == self.secret.id)
        {
            self.secret = secret.clone();
        }
        Ok(())
    }

    pub(super) async fn commit(&mut self, tx: Change) -> Result<()> {
        self.state.save(&tx).await?;
        tx.commit().await
    }

    pub(super) fn event(&self, action: AuditAction) -> Event {
        self.initiator.sign(self.state.event(action))
    }

    /// Audits something that was done to the profile on the host.
    pub async fn record(&self, action: AuditAction, detail: &str) -> Result<()> {
        let event = self.event(action).detail(detail);
        self.passwords.trail.record(event).await
    }

    /// Gives up a claim that only read, or that served another profile's.
    pub async fn release(mut self) {
        // If the database is down, the claim is cleared away when it is back.
        if let Ok(tx) = self.begin().await {
            let _ = self.end(tx).await;
        }
    }

    /// Gives up the claim, and keeps a failure for the admin to see. Returns `outcome`.
    pub async fn finish<T>(mut self, outcome: Result<T>) -> Result<T> {
        let Ok(mut tx) = self.begin().await else {
            return outcome;
        };
        let row = &mut self.state.row;
        match &outcome {
            Ok(_) => (row.failures, row.failure, row.retry_at) = (0, None, None),
            Err(failure) => {
                let (first, longest) = match row.is_unsettled() {
                    true => (SETTLE_RETRY, FIRST_RETRY),
                    false => (FIRST_RETRY, LONGEST_RETRY),
                };
                let wait = first.saturating_mul(2u32.saturating_pow(row.failures));
                row.retry_at = Some(tx.now() + wait.min(longest));
                (row.failures, row.failure) = (row.failures + 1, Some(failure.to_string()));
                tx.record(self.event(AuditAction::SecretRotateFail).detail(failure));
            }
        }
        let _ = self.end(tx).await;
        outcome
    }

    async fn end(&mut self, mut tx: Change) -> Result<()> {
        self.passwords.take_stock(&mut tx, &mut self.state).await?;
        tx.commit().await
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        lock(&self.passwords.claims).remove(&self.id);
    }
}
