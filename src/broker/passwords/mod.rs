//! Deciding when a profile's password is changed, and keeping it safe while that is done.
//!
//! Whoever talks to a host's servers about a profile holds its [`Claim`]. There is one at a time
//! across all nodes, and sign-ons with the profile wait for it.

mod change;
mod claim;
mod members;
mod policy;
mod state;
mod tries;

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::{Instant, sleep};

pub use self::claim::{Claim, Typed};
pub(super) use self::members::{check_member, is_approved, profile_of, resolve_member};
pub(super) use self::policy::{
    apply_policy, check_reconcile, note_released, reconcile_secret, refuse_reconcile_profile,
    weigh_entry,
};
use self::state::PasswordState;
pub use self::state::Task;
pub(super) use self::state::{Objection, note_refusal, note_use, review, review_host};
pub use self::tries::Reply;
use self::tries::SignOn;
use super::directory::secret_named;
pub use super::sign_on::MOST_STRIKES;
use super::sign_on::{is_own_password, require_approval, usable_mapping};
use super::{Actor, Admin, Foundation, Identities, Identity, PresentAdmin, host_named};
use crate::audit::{Event, Trail};
use crate::cluster::{Cluster, markers};
use crate::metrics;
use crate::model::{ClaimId, Error, Factor, MappingId, Reason, Result, SecretId, Time, lock};
pub use crate::store::{Candidate, PasswordSource};
use crate::store::{MappingListing, NodeRow, PasswordRow, Reader, SecretListing, SecretRow, Store};
use crate::vault::Vault;

/// The longest wait for other work with the same profile.
const PATIENCE: Duration = Duration::from_secs(150);
/// A user who types the password may choose another for this long after it was refused as expired.
const CHOOSING_TIME: Duration = Duration::from_mins(15);
const POLL: Duration = Duration::from_millis(50);

pub struct Passwords {
    store: Store,
    trail: Trail,
    vault: Vault,
    cluster: Arc<Cluster>,
    identities: Arc<Identities>,
    data_dir: PathBuf,
    /// The claims that this process is still at work on.
    claims: Mutex<HashSet<ClaimId>>,
}

pub enum Remedy {
    None,
    /// The user must choose a new password.
    NewPassword,
    Work(Box<Claim>),
}

/// Who asked for the work.
#[derive(Clone)]
enum Initiator {
    Gateway,
    Operator,
    User(Identity),
}

impl Initiator {
    fn sign(&self, event: Event) -> Event {
        match self {
            Self::Gateway => event,
            Self::Operator => event.by(Actor::Operator),
            Self::User(who) => event.by(who.actor()),
        }
    }
}

impl From<Actor<'_>> for Initiator {
    fn from(actor: Actor<'_>) -> Self {
        (actor.identity().cloned()).map_or(Self::Operator, Self::User)
    }
}

impl Passwords {
    pub(super) fn new(base: &Foundation, identities: Arc<Identities>) -> Self {
        Self {
            store: base.store.clone(),
            trail: base.trail.clone(),
            vault: base.vault.clone(),
            cluster: base.cluster.clone(),
            identities,
            data_dir: base.data_dir.clone(),
            claims: Mutex::default(),
        }
    }

    /// Gives the metrics the state of each stored password.
    pub async fn publish(&self) -> Result<()> {
        let seconds = |at: Time| at.millis() / 1000;
        let figures = |found: SecretListing| metrics::Secret {
            host: found.host_name,
            id: found.secret.id.to_string(),
            changed: seconds(found.secret.changed_at),
            expires: found.expires_at.map(seconds),
            rotated: found.rotated_at.map(seconds),
            failures: found.failures.unwrap_or(0).into(),
        };
        let stored = self.store.stored_passwords().await?.into_iter();
        metrics::secrets(
            stored
                .filter(|found| !found.secret.is_pattern())
                .map(figures)
                .collect(),
        );
        Ok(())
    }

    /// A profile that has a task due, if there is one that nobody is at work on.
    pub async fn claim_due(self: &Arc<Self>) -> Result<Option<Claim>> {
        for row in self.store.passwords_due().await? {
            if self.is_held(&self.store, &row).await? {
                continue;
            }
            let mut tx = self.trail.begin().await?;
            let mut state = PasswordState::load(&tx, row.host_id, &row.profile).await?;
            if self.is_held(&tx, &state.row).await? {
                continue;
            }
            self.take_stock(&mut tx, &mut state).await?;
            let is_due = state.row.due_at.is_some_and(|at| at <= tx.now());
            match state.acting().cloned().filter(|_| is_due) {
                // Waiting here for its sign-ons would hold up the other profiles.
                Some(secret) if !tx.has_sign_on_under_way(&secret).await? => {
                    // One profile that cannot be taken must not hold up the others.
                    if let Ok(claim) =
                        Claim::take(self, tx, state, secret, Initiator::Gateway).await
                    {
                        return Ok(Some(claim));
                    }
                }
                _ => tx.commit().await?,
            }
        }
        Ok(None)
    }

    /// For an admin who has a secret's password changed now.
    pub async fn claim_to_change(
        self: &Arc<Self>,
        admin: &PresentAdmin<'_>,
        which: &str,
    ) -> Result<Claim> {
        let secret = secret_named(&self.store, which).await?;
        if secret.is_pattern() {
            let text =
                "Each member has a secret of their own. Name that one; `secret list` shows them.";
            return Err(Error::new(Reason::Ambiguous, text));
        }
        if !secret.kind().sends_password() || !state::follows_changes(&secret) {
            return Err(Error::new(
                Reason::NoOwnPassword,
                format!(
                    "That secret holds no password of {}. Store one, or have the gateway take the profile over.",
                    secret.profile
                ),
            ));
        }
        let mut claim = self.claim(secret.id, admin.actor().into()).await?;
        claim.prefer_working_secret();
        Ok(claim)
    }

    /// A secret with which to read from a host: the one named, or the reconcile secret, or one
    /// that has worked. No other is used, since its try might be a bad one.
    pub async fn claim_to_read(
        self: &Arc<Self>,
        admin: &Admin<'_>,
        host: &str,
        which: Option<&str>,
    ) -> Result<Option<Claim>> {
        let host = host_named(&self.store, host).await?;
        let mut secret = match which {
            Some(which) => Some(secret_named(&self.store, which).await?),
            None => reconcile_secret(&self.store, &host).await?,
        };
        if secret.is_none() {
            secret = self.store.proven_secret(host.id).await?;
        }
        match secret {
            Some(secret) if secret.host_id != host.id => Err(Error::new(
                Reason::SharedSecret,
                format!("That secret is not for {}.", host.name),
            )),
            Some(secret) => Ok(Some(self.claim(secret.id, admin.actor().into()).await?)),
            None => Ok(None),
        }
    }

    /// What can be done for a user whose sign-on was refused for `reason`.
    pub async fn remedy(
        self: &Arc<Self>,
        who: &Identity,
        grant: MappingId,
        reason: Reason,
        typed: Typed,
    ) -> Result<Remedy> {
        let (found, mut secret) = self.secret_of(who, grant).await?;
        let is_unready = reason == Reason::ProfileNotReady;
        if found.by_name {
            secret = self.enrol(who, grant).await?;
        }
        let state = PasswordState::of(&self.store, &secret).await?;
        if !is_unready && self.may_choose(who, &state, &found, &secret).await? {
            self.require_presence(who, &secret).await?;
            return Ok(Remedy::NewPassword);
        }
        if !is_unready && !state.is_managed() && state.row.holder.is_none() {
            return Ok(Remedy::None);
        }
        let mut claim = self.claim(secret.id, who.actor().into()).await?;
        claim.typed = typed;
        Ok(Remedy::Work(Box::new(claim)))
    }

    /// For a user who chooses a new password, because the host has said that theirs expired.
    pub async fn claim_to_choose(
        self: &Arc<Self>,
        who: &Identity,
        grant: MappingId,
        typed: Typed,
    ) -> Result<Claim> {
        who.require_person()?;
        let (found, secret) = self.secret_of(who, grant).await?;
        let state = PasswordState::of(&self.store, &secret).await?;
        let text = "A password is changed here only just after the host has refused it as expired. Sign on again.";
        let refusal = Error::new(Reason::NoOwnPassword, text);
        if !self.may_choose(who, &state, &found, &secret).await? {
            return Err(refusal);
        }
        self.require_presence(who, &secret).await?;
        let mut claim = self.claim(secret.id, who.actor().into()).await?;
        // Someone else may have changed it during the wait.
        if !claim.is_expired() {
            claim.release().await;
            return Err(refusal);
        }
        claim.typed = typed;
        Ok(claim)
    }

    /// What the gateway holds must not let a stolen SSH key choose the profile's password.
    async fn require_presence(&self, who: &Identity, secret: &SecretRow) -> Result<()> {
        if secret.factor == Factor::Stored && !self.identities.is_fresh(who) {
            return Err(Error::code_needed());
        }
        if secret.password.is_some() {
            self.identities.present_user(&self.store, who).await?;
        }
        Ok(())
    }

    /// Whether the password has expired, and is one that this user types or owns.
    async fn may_choose(
        &self,
        who: &Identity,
        state: &PasswordState,
        found: &MappingListing,
        secret: &SecretRow,
    ) -> Result<bool> {
        if !state.is_expired(secret) || state.options.plain || who.token().is_some() {
            return Ok(false);
        }
        let is_recent = |at| self.store.now().apart(at) < CHOOSING_TIME;
        Ok(match secret.password {
            None => state.row.checked_at.is_some_and(is_recent),
            // They need not know the old one, and would know the new one of everyone who shares it.
            Some(_) => {
                is_own_password(found)
                    && !state.is_managed()
                    && !state.row.generated
                    && !self
                        .store
                        .is_anothers(secret.host_id, &secret.profile, who.user)
                        .await?
            }
        })
    }

    async fn secret_of(
        &self,
        who: &Identity,
        grant: MappingId,
    ) -> Result<(MappingListing, SecretRow)> {
        self.identities.current_user(&self.store, who).await?;
        let found = usable_mapping(&self.store, who, grant).await?;
        // Whoever chose the profile's password would need the gateway no more.
        require_approval(&self.store, who, &found).await?;
        let secret = self.store.find(found.mapping.secret_id).await?;
        Ok((found, secret.ok_or_else(secret_gone)?))
    }

    /// Whether a sign-on with this secret must wait. It fails if waiting alone would not do.
    pub(super) async fn is_busy(&self, db: &Reader, secret: &SecretRow) -> Result<bool> {
        let row = db.password(secret.host_id, &secret.profile).await?;
        let Some(row) = row.filter(|_| secret.kind().sends_password()) else {
            return Ok(false);
        };
        if self.is_held(db, &row).await? {
            return Ok(true);
        }
        if row.holder.is_some() || row.is_unsettled() {
            return Err(not_ready(&secret.profile));
        }
        Ok(false)
    }

    /// Waits until nobody else is at work on the secret's profile.
    async fn claim(self: &Arc<Self>, id: SecretId, initiator: Initiator) -> Result<Claim> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let mut tx = self.trail.begin().await?;
            let secret: SecretRow = tx.find(id).await?.ok_or_else(secret_gone)?;
            let mut state = PasswordState::of(&tx, &secret).await?;
            if !self.is_held(&tx, &state.row).await? {
                self.take_stock(&mut tx, &mut state).await?;
                return Claim::take(self, tx, state, secret, initiator).await;
            }
            drop(tx);
            while let Some(row) = self.store.password(secret.host_id, &secret.profile).await?
                && self.is_held(&self.store, &row).await?
            {
                pause(deadline, &secret.profile).await?;
            }
        }
    }

    /// A claim ends with its node, or when its task is gone without having written its end.
    async fn is_held(&self, db: &Reader, row: &PasswordRow) -> Result<bool> {
        let (Some(holder), Some(claim)) = (row.holder, row.claim) else {
            return Ok(false);
        };
        if holder == self.cluster.node() {
            return Ok(lock(&self.claims).contains(&claim));
        }
        let has_crashed = markers::neighbours(&self.data_dir).any(|node| node == (holder, false));
        Ok(!has_crashed && db.find::<NodeRow>(holder).await?.is_some())
    }
}

async fn pause(deadline: Instant, profile: &str) -> Result<()> {
    if Instant::now() >= deadline {
        let text = format!("Other work with {profile} is taking long. Try again shortly.");
        return Err(Error::new(Reason::ProfileBusy, text));
    }
    sleep(POLL).await;
    Ok(())
}

fn secret_gone() -> Error {
    Error::new(Reason::NoSuchSecret, "The secret was removed meanwhile.")
}

pub(super) fn not_ready(profile: &str) -> Error {
    let text =
        format!("The gateway has yet to see to the password of {profile}. Try again shortly.");
    Error::new(Reason::ProfileNotReady, text)
}
