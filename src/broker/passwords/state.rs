//! One profile's password: the secrets that hold it, and what is to be done about it, and when.

use std::cmp::Reverse;
use std::time::Duration;

use crate::broker::HostOptions;
use crate::broker::hosts::read_options;
use crate::model::{CredentialKind, Factor, HostId, Reason, Result, SessionId, Time, parse};
use crate::store::{Candidate, Exclusive, HostRow, PasswordRow, Reader, SecretRow};

/// The most tries to learn the outcome of a change. At most two are of the wrong password.
pub(super) const MOST_TRIES: u32 = 4;
/// A host's expiry interval can be shortened. A check also clears the count of bad tries and moves
/// the date of the last sign-on, which hides guessing and disuse, so it is rare.
const CHECK_INTERVAL: Duration = Duration::from_hours(7 * 24);
/// The check of a new password must not take the code that its user's sign-on is waiting for.
const CODE_DELAY: Duration = Duration::from_mins(2);
/// For a reconcile secret that has no interval of its own or of its host's.
const RECONCILE_INTERVAL: Duration = Duration::from_hours(30 * 24);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Task {
    /// Learn whether the host made a change that it did not answer.
    Settle,
    /// Set a new password through the reconcile profile.
    TakeOver,
    Rotate,
    /// Learn when the password expires.
    Check,
}

pub(in crate::broker) struct PasswordState {
    pub row: PasswordRow,
    pub secrets: Vec<SecretRow>,
    pub host: HostRow,
    pub options: HostOptions,
    is_stored: bool,
}

impl HostOptions {
    /// How often the gateway changes this secret's password.
    fn interval_for(&self, secret: &SecretRow) -> Option<Duration> {
        let usual = self.is_reconcile(secret).then_some(RECONCILE_INTERVAL);
        match secret.rotate {
            Some(own) => own.span(),
            None => self.rotate.span().or(usual),
        }
    }

    pub(in crate::broker) fn is_reconcile(&self, secret: &SecretRow) -> bool {
        secret.name.is_some() && secret.name == self.reconcile
    }

    /// Whether the gateway changes this secret's password by itself.
    pub(in crate::broker) fn manages(&self, secret: &SecretRow) -> bool {
        let is_asked =
            secret.take_over || secret.rotate_after_use || self.interval_for(secret).is_some();
        // A code that the user types is not there when the gateway needs it.
        let is_able = !self.plain && (secret.factor != Factor::Prompt || self.reconcile.is_some());
        is_asked && is_able && follows_changes(secret) && !secret.is_pattern()
    }
}

/// Whether a secret is given each new password of its profile.
pub(super) fn follows_changes(secret: &SecretRow) -> bool {
    secret.kind() == CredentialKind::StoredPassword || secret.take_over
}

impl PasswordState {
    pub async fn load(db: &Reader, host: HostId, profile: &str) -> Result<Self> {
        let host: HostRow =
            (db.find(host).await?).ok_or_else(|| parse::missing(Reason::NoSuchHost, "host", ""))?;
        let stored = db.password(host.id, profile).await?;
        Ok(Self {
            is_stored: stored.is_some(),
            row: stored.unwrap_or_else(|| PasswordRow::new(host.id, profile)),
            secrets: db.password_secrets(host.id, profile).await?,
            options: read_options(&host.options)?,
            host,
        })
    }

    pub async fn of(db: &Reader, secret: &SecretRow) -> Result<Self> {
        Self::load(db, secret.host_id, &secret.profile).await
    }

    /// Writes the row, with the time of its next task. A profile with nothing to keep has none.
    pub async fn save(&mut self, tx: &Exclusive) -> Result<()> {
        self.row.rotates_at = self.rotation_time();
        self.row.due_at = match self.row.holder {
            // Whoever looks then sees whether the holder is still at work.
            Some(_) => Some(tx.now()),
            None => self
                .next()
                .map(|(_, at)| self.row.retry_at.map_or(at, |retry| retry.max(at))),
        };
        let blank = PasswordRow {
            id: self.row.id,
            ..PasswordRow::new(self.host.id, &self.row.profile)
        };
        let is_needed =
            self.row.holder.is_some() || (!self.secrets.is_empty() && self.row != blank);
        match (self.is_stored, is_needed) {
            (true, true) => tx.update(&self.row).await?,
            (false, true) => tx.insert(&self.row).await?,
            (true, false) => drop(tx.delete::<PasswordRow>(self.row.id).await?),
            (false, false) => {}
        }
        self.is_stored = is_needed;
        Ok(())
    }

    fn managed(&self) -> impl Iterator<Item = &SecretRow> {
        (self.secrets.iter()).filter(|secret| self.options.manages(secret))
    }

    /// The stored password that is the likeliest to be right, and the easiest to send.
    pub fn working(&self) -> Option<&SecretRow> {
        let stored = self
            .secrets
            .iter()
            .filter(|secret| secret.password.is_some());
        stored
            .filter(|secret| secret.suspended_at.is_none() || self.is_expired(secret))
            .min_by_key(|secret| (effort(secret), Reverse(secret.worked_at)))
    }

    /// Whether the host has called this secret's password right, but expired.
    pub fn is_expired(&self, secret: &SecretRow) -> bool {
        self.row.expired == Some(secret.id)
    }

    pub fn is_managed(&self) -> bool {
        self.managed().next().is_some()
    }

    /// The secret through which a task is done.
    pub fn acting(&self) -> Option<&SecretRow> {
        let others = self.secrets.iter().filter(|secret| follows_changes(secret));
        (self.working()).or_else(|| others.min_by_key(|secret| effort(secret)))
    }

    /// Whether the gateway may set a password through the reconcile profile without being asked.
    pub fn may_take_over(&self) -> bool {
        self.options.reconcile.is_some()
            && (self.managed()).any(|secret| {
                (secret.take_over || self.row.restored) && !self.options.is_reconcile(secret)
            })
    }

    /// The next task, and when it is due if nothing has failed.
    pub fn next(&self) -> Option<(Task, Time)> {
        const AT_ONCE: Time = Time::from_millis(0);
        if self.host.unconfirmed_at.is_some() || self.options.plain {
            return None;
        }
        if self.row.is_unsettled() {
            let is_stuck = self.row.tries >= MOST_TRIES && self.working().is_none();
            let task = match self.row.old_password {
                None => Some(Task::TakeOver),
                Some(_) if is_stuck => self.may_take_over().then_some(Task::TakeOver),
                Some(_) => Some(Task::Settle),
            };
            return task.map(|task| (task, AT_ONCE));
        }
        let working = self.working();
        if self.is_managed() && working.is_some_and(|secret| self.is_expired(secret)) {
            return Some((Task::Rotate, AT_ONCE));
        }
        let is_out_of_hand = |secret: &SecretRow| {
            secret.suspended_at.is_some()
                || (secret.take_over && (secret.password.is_none() || !self.row.generated))
        };
        if self.may_take_over() && self.managed().any(is_out_of_hand) {
            return Some((Task::TakeOver, AT_ONCE));
        }
        let working = working.filter(|_| self.is_managed())?;
        let check = match (self.row.checked_at, self.row.rotated_at) {
            (Some(checked), _) => checked + CHECK_INTERVAL,
            (None, Some(made)) if working.factor == Factor::Stored => made + CODE_DELAY,
            (None, _) => AT_ONCE,
        };
        Some(match self.rotation_time() {
            Some(rotation) if rotation <= check => (Task::Rotate, rotation),
            _ => (Task::Check, check),
        })
    }

    fn rotation_time(&self) -> Option<Time> {
        self.managed().next()?;
        let stored = self.managed().filter(|secret| secret.password.is_some());
        let by_interval = stored.filter_map(|secret| {
            let interval = self.options.interval_for(secret)?;
            // Up to a tenth early, so that profiles that were loaded together drift apart.
            let share = u32::try_from(i64::from(self.row.id).rem_euclid(1000)).unwrap_or(0);
            Some(secret.changed_at + (interval - interval / 10_000 * share))
        });
        by_interval.chain(self.row.renew_at).min()
    }
}

fn effort(secret: &SecretRow) -> u8 {
    match secret.factor {
        Factor::None => 0,
        Factor::Stored => 1,
        Factor::Prompt => 2,
    }
}

/// Works out again what is due for a profile, after a change to one of its secrets.
pub(in crate::broker) async fn review(tx: &Exclusive, secret: &SecretRow) -> Result<()> {
    PasswordState::of(tx, secret).await?.save(tx).await
}

/// What a host's refusal shows of the password itself.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::broker) enum Objection {
    Expired,
    Wrong,
    /// The profile or the factor may be at fault.
    Unclear,
}

/// Notes that a host has refused a secret.
pub(in crate::broker) async fn note_refusal(
    tx: &Exclusive,
    secret: &SecretRow,
    objection: Objection,
) -> Result<()> {
    // The answer may be about a password that has been replaced since.
    let present = tx.find::<SecretRow>(secret.id).await?;
    if present.is_none_or(|present| present.fingerprint != secret.fingerprint) {
        return Ok(());
    }
    let mut state = PasswordState::of(tx, secret).await?;
    let (row, now) = (&mut state.row, Some(tx.now()));
    if objection == Objection::Wrong && !row.is_unsettled() {
        row.ruled_out = Some(Candidate::Old);
    }
    if objection == Objection::Expired {
        (row.expired, row.expires_at, row.checked_at, row.retry_at) =
            (Some(secret.id), now, now, None);
    } else {
        row.expired.take_if(|id| *id == secret.id);
    }
    state.save(tx).await
}

/// Has the password changed when this session ends.
pub(in crate::broker) async fn note_use(
    tx: &Exclusive,
    secret: &SecretRow,
    session: SessionId,
) -> Result<()> {
    let mut state = PasswordState::of(tx, secret).await?;
    state.row.used_in = Some(session);
    state.save(tx).await
}

/// As [`review`], for every profile of a host whose settings have changed.
pub(in crate::broker) async fn review_host(tx: &Exclusive, host: HostId) -> Result<()> {
    for profile in tx.profiles_with_secrets(host).await? {
        let mut state = PasswordState::load(tx, host, &profile).await?;
        // The change may be what mends a failure.
        state.row.retry_at = None;
        state.save(tx).await?;
    }
    Ok(())
}
