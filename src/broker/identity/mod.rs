//! Proving to the gateway who one is.

mod browser_approval;
mod codes;
mod cookies;
mod directory_password;
mod hasher;
mod passkeys;
mod proofs;
mod release;
mod revocation;
#[cfg(test)]
mod tests;
mod throttle;
mod tokens;

use std::sync::Arc;

use russh::keys::{HashAlg, PublicKey};
use secrecy::{ExposeSecret, SecretString};
use tokio::sync::watch;

pub use self::browser_approval::{Asker, BrowserApproval};
pub use self::codes::{Enrolled, Enrolment};
use self::hasher::Hasher;
pub use self::passkeys::{PasskeyAnswer, PasskeyChallenge, PasskeySignIn, Passkeys};
pub use self::proofs::{Actor, Admin, Auditor, Factors, Identity, OPERATOR, PresentAdmin};
use self::proofs::{Proof, TokenLimits};
use self::revocation::ValidSignIns;
use self::throttle::Throttle;
pub(super) use self::throttle::{CLOCK_ERROR, Guess};
use super::ldap::Ldap;
use super::{Foundation, Settings};
use crate::audit::{Change, Event, Trail};
use crate::cluster::Cluster;
use crate::model::{AuditAction, Error, Name, Origin, Reason, Result, UserId, allows, help};
use crate::store::{Store, UserRow};
use crate::vault::Vault;

const LONGEST_PASSWORD: usize = 1024;

/// Decides who someone is, and whether their sign-in still holds.
pub struct Identities {
    store: Store,
    trail: Trail,
    vault: Vault,
    cluster: Arc<Cluster>,
    settings: Arc<Settings>,
    pub(super) throttle: Throttle,
    hasher: Hasher,
    pub(super) ldap: Ldap,
    valid: watch::Sender<Arc<ValidSignIns>>,
}

/// How far a sign-in has come.
#[derive(Debug, Clone)]
pub enum SignIn {
    Done(Identity),
    NeedsCode(Pending),
    /// MFA is required, and the user has no factor yet.
    NeedsEnrolment(Pending),
}

/// Someone who has passed the first factor alone.
#[derive(Debug, Clone)]
pub struct Pending {
    claimed: Identity,
    /// The first factor, for the audit entry.
    method: String,
}

impl Pending {
    pub fn name(&self) -> &str {
        self.claimed.name()
    }

    pub fn factors(&self) -> Factors {
        self.claimed.factors()
    }
}

impl Identities {
    pub(super) fn new(base: &Foundation) -> Self {
        Self {
            store: base.store.clone(),
            trail: base.trail.clone(),
            vault: base.vault.clone(),
            cluster: base.cluster.clone(),
            settings: base.settings.clone(),
            throttle: Throttle::new(
                &base.settings,
                base.vault.clone(),
                base.store.clock().clone(),
            ),
            hasher: Hasher::default(),
            ldap: Ldap::new(base),
            valid: watch::Sender::default(),
        }
    }

    /// Checks a new gateway password and hashes it. This is slow, so it comes before a transaction.
    pub(super) async fn hash_new(&self, password: SecretString, fewest: usize) -> Result<String> {
        let fewest = fewest.max(1);
        if !(fewest..=LONGEST_PASSWORD).contains(&password.expose_secret().chars().count()) {
            return Err(Error::new(
                Reason::InvalidPassword,
                format!(
                    "A password must have at least {fewest} characters, and at most {LONGEST_PASSWORD}."
                ),
            ));
        }
        self.hasher.hash(password).await
    }

    /// An unknown user costs the same work as a wrong password, and gets the same answer.
    pub async fn check_password(
        &self,
        name: &str,
        password: SecretString,
        origin: Origin,
    ) -> Result<SignIn> {
        let user = self
            .match_password(&Name::new(name), password, origin)
            .await?;
        let tx = self.trail.begin().await?;
        match tx.find::<UserRow>(user.id).await? {
            Some(now) if now.password_hash == user.password_hash && now.ldap_id == user.ldap_id => {
                let method = now
                    .ldap_id
                    .as_ref()
                    .map_or("password", |_| "directory password");
                self.admit_in(tx, now, method, false, origin).await
            }
            _ => Err(Error::sign_in_refused()),
        }
    }

    /// The user with this name and password, if they may sign in from there.
    pub(super) async fn match_password(
        &self,
        name: &Name,
        password: SecretString,
        origin: Origin,
    ) -> Result<UserRow> {
        let user = self.store.user_by_name(name).await?;
        let guess = Guess::Password(name.as_str(), user.as_ref().map_or(0, |user| user.epoch));
        self.throttle.check_known(guess, origin)?;
        if let Some(user) = user.as_ref().filter(|user| user.ldap_id.is_some()) {
            self.match_directory_password(user, password, guess, origin)
                .await?;
            return Ok(user.clone());
        }
        let turn = self.hasher.turn().await?;
        // Guesses sent together all pass the first check, and then queue for their turn.
        self.throttle.check(&self.store, guess, origin).await?;
        let hash = user.as_ref().and_then(|user| user.password_hash.clone());
        let (right, turn) = turn.verify(password, hash).await?;
        let fault = match &user {
            None => Some("unknown user"),
            Some(_) if !right => Some("wrong password"),
            Some(user) => self.why_barred(user, origin),
        };
        match (user, fault) {
            (Some(user), None) => Ok(user),
            (user, fault) => {
                // An unknown name is not recorded: it is often a password typed in the wrong place.
                let known = user.map(|user| user.name).unwrap_or_default();
                let event = self
                    .refusal(guess, origin, fault.unwrap_or_default())
                    .user(known);
                drop(turn);
                self.record_refusal(event).await?;
                Err(Error::sign_in_refused())
            }
        }
    }

    /// Whether a signature by this key is worth asking for.
    pub async fn knows_ssh_key(&self, name: &str, key: &PublicKey) -> Result<bool> {
        Ok(self
            .store
            .user_with_ssh_key(&Name::new(name), &fingerprint(key))
            .await?
            .is_some())
    }

    /// For a key whose signature the caller has checked.
    pub async fn check_ssh_key(
        &self,
        name: &str,
        key: &PublicKey,
        origin: Origin,
    ) -> Result<SignIn> {
        let fingerprint = fingerprint(key);
        let tx = self.trail.begin().await?;
        let Some(user) = tx.user_with_ssh_key(&Name::new(name), &fingerprint).await? else {
            drop(tx);
            self.note_unknown_key(name, origin).await?;
            return Err(Error::sign_in_refused());
        };
        self.admit_in(tx, user, &format!("SSH key {fingerprint}"), false, origin)
            .await
    }

    /// Records a client that gave up after offering only keys that are not known.
    pub async fn note_unknown_key(&self, name: &str, origin: Origin) -> Result<()> {
        self.check_address(origin).await?;
        let event = self.refusal(Guess::Key, origin, "unknown SSH key");
        let user = self.store.user_by_name(&Name::new(name)).await?;
        self.record_refusal(event.user(user.map(|user| user.name).unwrap_or_default()))
            .await
    }

    /// Takes on a user whose first factor, and perhaps second, was checked elsewhere.
    pub(super) async fn admit(
        &self,
        user: UserId,
        method: &str,
        passed_mfa: bool,
        origin: Origin,
    ) -> Result<SignIn> {
        let tx = self.trail.begin().await?;
        let user = tx.find(user).await?.ok_or_else(Error::sign_in_refused)?;
        self.admit_in(tx, user, method, passed_mfa, origin).await
    }

    pub(super) async fn admit_in(
        &self,
        mut tx: Change,
        user: UserRow,
        method: &str,
        passed_mfa: bool,
        origin: Origin,
    ) -> Result<SignIn> {
        let enrolled = user.has_second_factor();
        let refusal = match self.why_barred(&user, origin) {
            Some(fault) => Some((fault, Error::sign_in_refused())),
            None if passed_mfa || enrolled || self.ldap.may_lack_factor(&user, origin) => None,
            None => Some((
                "no second factor yet, and not from ldap_enrol_networks",
                Error::new(
                    Reason::NetworkNotAllowed,
                    format!(
                        "You have no second factor yet, so you can sign in only from the company's own network. Set one up there, or ask {}.",
                        help::contact()
                    ),
                ),
            )),
        };
        if let Some((fault, error)) = refusal {
            self.throttle.check(&tx, Guess::Key, origin).await?;
            tx.record(
                self.refusal(Guess::Key, origin, fault)
                    .user(&user.name)
                    .detail(method),
            );
            self.throttle.share(&tx).await?;
            tx.commit().await?;
            return Err(error);
        }
        let claimed = Identity::new(&user, origin, passed_mfa.then(|| tx.now()));
        if passed_mfa || !(enrolled || self.settings.require_mfa) {
            accept(tx, user, &claimed, method).await?;
            return Ok(SignIn::Done(claimed));
        }
        // A first factor that works, and no second after it, is how a stolen password shows.
        tx.record(
            Event::new(AuditAction::SignInStart)
                .origin(origin)
                .user(&user.name)
                .detail(method),
        );
        tx.commit().await?;
        let pending = Pending {
            claimed,
            method: method.into(),
        };
        Ok(if enrolled {
            SignIn::NeedsCode(pending)
        } else {
            SignIn::NeedsEnrolment(pending)
        })
    }

    /// Why this user may not come in from there, whatever they prove.
    pub(super) fn why_barred(&self, user: &UserRow, origin: Origin) -> Option<&'static str> {
        let networks = [&user.networks, &self.settings.allowed_networks];
        if user.disabled {
            Some("the user is disabled")
        } else if !networks
            .iter()
            .all(|networks| allows(networks, origin.address))
        {
            Some("not from an allowed network")
        } else {
            None
        }
    }

    /// Refuses an address whose allowance of failures is spent.
    pub(super) async fn check_address(&self, origin: Origin) -> Result<()> {
        self.throttle.check(&self.store, Guess::Key, origin).await
    }

    /// Writes the entry of a [`Self::refusal`], and with it the count.
    pub(super) async fn record_refusal(&self, event: Event) -> Result<()> {
        let mut tx = self.trail.begin().await?;
        tx.record(event);
        self.throttle.share(&tx).await?;
        tx.commit().await
    }

    /// Writes the failures that were counted with no audit entry.
    pub(super) async fn share_failures(&self) -> Result<()> {
        if !self.throttle.has_unshared() {
            return Ok(());
        }
        let tx = self.trail.begin().await?;
        self.throttle.share(&tx).await?;
        tx.commit().await
    }

    /// Counts a failure, and makes its audit entry.
    pub(super) fn refusal(&self, guess: Guess<'_>, origin: Origin, fault: &str) -> Event {
        self.throttle.count(guess, origin);
        let event = Event::new(AuditAction::SignInRefuse)
            .origin(origin)
            .detail(fault);
        match self.throttle.check_known(guess, origin) {
            Ok(()) => event,
            Err(_) => event.detail("further attempts are throttled"),
        }
    }
}

/// Completes a sign-in.
async fn accept(mut tx: Change, mut user: UserRow, who: &Identity, method: &str) -> Result<()> {
    user.signed_in_at = Some(tx.now());
    tx.update(&user).await?;
    tx.record(
        Event::new(AuditAction::SignInAccept)
            .by(who.actor())
            .user(&user.name)
            .detail(method),
    );
    tx.commit().await
}

pub(super) fn fingerprint(key: &PublicKey) -> String {
    key.fingerprint(HashAlg::Sha256).to_string()
}
