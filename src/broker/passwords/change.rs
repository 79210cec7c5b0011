//! The steps of a change of password. The new one is stored before it is sent, and neither it nor
//! the old one is given up until the host has shown which it has.

use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::state::{MOST_TRIES, follows_changes};
use super::{Claim, Reply, SignOn};
use crate::audit::Change;
use crate::broker::hosts::{read_options, write_options};
use crate::broker::secret::{open_secret, seal_secret};
use crate::broker::sign_on::{MOST_STRIKES, PRECAUTION};
use crate::model::{AuditAction, Error, Factor, Interval, PasswordId, Reason, Result};
use crate::store::{Candidate, PasswordSource, RulesRow};
use crate::vault::Purpose;

const DAY: Duration = Duration::from_hours(24);
const RULES_LIFETIME: Duration = Duration::from_hours(7 * 24);
/// An exit program on the host can see a password that the reconcile profile sets, and not one
/// that the profile sets itself. So a take-over is followed by an ordinary change.
const FOLLOW_UP: Duration = Duration::from_hours(1);

/// The order in which the two passwords are tried while no reply tells them apart. Trying the old
/// one repeats the change, so a request that the host is slow to apply can do no harm. After that,
/// the new one is far the likelier.
const ORDER: [Candidate; MOST_TRIES as usize] = [
    Candidate::Old,
    Candidate::New,
    Candidate::New,
    Candidate::Old,
];

/// One try to learn the outcome of a change.
pub struct Settling {
    pub candidate: Candidate,
    /// The new password has been refused, and no try follows this one.
    pub is_last_for_old: bool,
    pub old: SecretString,
    pub new: SecretString,
    pub factor: Option<SecretString>,
}

impl Claim {
    /// As [`Self::begin_try`], for a request that changes the password to `new`.
    pub async fn begin_change(
        &mut self,
        new: &SecretString,
        source: PasswordSource,
    ) -> Result<SignOn> {
        let mut tx = self.begin().await?;
        let sign_on = self.prepare_try(&mut tx).await?;
        // A password that is only ever typed is not stored, even for this long. Its user knows both.
        if self.state.secrets.iter().any(follows_changes) {
            self.keep_change(Some(&sign_on.password), new, source);
            // The tries that follow a lost reply are counted with the change.
            self.state.row.trying = None;
        }
        self.commit(tx).await?;
        Ok(sign_on)
    }

    /// Stores a password that the reconcile profile is about to set.
    pub async fn begin_set(&mut self, new: &SecretString, source: PasswordSource) -> Result<()> {
        let tx = self.begin().await?;
        self.keep_change(None, new, source);
        self.commit(tx).await
    }

    fn keep_change(
        &mut self,
        old: Option<&SecretString>,
        new: &SecretString,
        source: PasswordSource,
    ) {
        let (vault, row) = (&self.passwords.vault, &mut self.state.row);
        row.forget_change();
        let id = row.id;
        let seal = |which, text: &SecretString| {
            vault.seal(
                Purpose::SecretPassword,
                place(which, id),
                text.expose_secret().as_bytes(),
            )
        };
        row.old_password = old.map(|old| seal(Candidate::Old, old));
        (row.new_password, row.new_source) = (Some(seal(Candidate::New, new)), Some(source));
    }

    fn open_kept(&self, which: Candidate) -> Result<Option<SecretString>> {
        let (vault, row) = (&self.passwords.vault, &self.state.row);
        let sealed = match which {
            Candidate::Old => &row.old_password,
            Candidate::New => &row.new_password,
        };
        let open = |sealed| vault.unseal(Purpose::SecretPassword, place(which, row.id), sealed);
        let plain = sealed.as_deref().map(open).transpose()?;
        Ok(plain.map(|bytes| SecretString::from(&*String::from_utf8_lossy(&bytes))))
    }

    /// The new password of a change whose outcome is not known.
    pub fn unsettled(&self) -> Result<Option<(SecretString, PasswordSource)>> {
        let new = self.open_kept(Candidate::New)?;
        Ok(new.zip(self.state.row.new_source))
    }

    pub fn is_unsettled(&self) -> bool {
        self.state.row.is_unsettled()
    }

    /// The password that the secret holds.
    pub fn present_password(&self) -> Result<Option<SecretString>> {
        Ok(open_secret(&self.passwords.vault, &self.secret)?.password)
    }

    /// A password that a person gave, as it is stored and sent.
    pub fn accept(&self, given: &SecretString) -> Result<SecretString> {
        self.state.options.accept_password(given, self.host().ccsid)
    }

    /// The host has the new password, so every secret that holds the profile's gets it.
    /// `bad_tries` is the host's count as far as it is known.
    pub async fn adopt(&mut self, new: &SecretString, bad_tries: u32) -> Result<()> {
        let mut tx = self.begin().await?;
        self.count(&mut tx, Reply::Unjudged).await?;
        let (now, row) = (tx.now(), &self.state.row);
        let source = row.new_source.unwrap_or(PasswordSource::User);
        let is_take_over = row.is_unsettled() && row.old_password.is_none();
        for mut secret in self
            .state
            .secrets
            .iter()
            .filter(|own| follows_changes(own))
            .cloned()
        {
            // A part that is replaced is not opened, so a damaged one is mended.
            secret.password = None;
            let mut parts = open_secret(&self.passwords.vault, &secret)?;
            parts.password = Some(new.clone());
            seal_secret(&self.passwords.vault, &mut secret, &parts);
            (secret.changed_at, secret.suspended_at, secret.suspended_for) = (now, None, None);
            secret.worked_at = (secret.id == self.secret.id && !is_take_over).then_some(now);
            if source == PasswordSource::Operator {
                (secret.rotate, secret.rotate_after_use, secret.take_over) =
                    (Some(Interval::OFF), false, false);
            }
            tx.update(&secret).await?;
        }
        self.set_count(&tx, bad_tries).await?;
        self.reload(&tx).await?;
        let (action, detail) = match (source, is_take_over) {
            (PasswordSource::Gateway, false) => (AuditAction::SecretRotate, ""),
            (PasswordSource::Gateway, true) => (AuditAction::SecretTakeOver, ""),
            (PasswordSource::Operator, _) => (
                AuditAction::SecretHandBack,
                "a known password was set, and rotation is off",
            ),
            (PasswordSource::User, _) => (
                AuditAction::SecretChange,
                "an expired password was changed on the host",
            ),
        };
        tx.record(self.event(action).detail(detail));
        let row = &mut self.state.row;
        row.forget_change();
        (row.generated, row.restored) = (source == PasswordSource::Gateway, false);
        row.forget_expiry();
        (row.trying, row.rotated_at) = (None, Some(now));
        row.renew_at = (is_take_over && row.generated && self.secret.factor != Factor::Prompt)
            .then(|| now + FOLLOW_UP);
        self.commit(tx).await
    }

    async fn set_count(&self, tx: &Change, bad_tries: u32) -> Result<()> {
        let mut counted = tx.profile(&self.secret).await?;
        (counted.strikes, counted.unanswered_at) = (bad_tries, None);
        tx.save_profile(&self.secret, &counted).await?;
        if bad_tries < MOST_STRIKES {
            tx.release_secrets_suspended_for(&self.secret, PRECAUTION)
                .await?;
        }
        Ok(())
    }

    /// The host has not taken the new password. `reply` is what it showed of the old one.
    pub async fn withdraw(&mut self, reply: Reply) -> Result<()> {
        let mut tx = self.begin().await?;
        self.count(&mut tx, reply).await?;
        self.state.row.forget_change();
        self.commit(tx).await
    }

    /// The next try to learn the outcome of a change. When none is left, the profile's secrets are
    /// suspended, and both passwords stay until an admin acts.
    pub async fn begin_settling(&mut self, first: Option<Candidate>) -> Result<Settling> {
        let mut tx = self.begin().await?;
        let old = self.open_kept(Candidate::Old)?;
        let can_try = self.state.row.tries < MOST_TRIES && self.secret.factor != Factor::Prompt;
        let (true, Some(old), Some((new, _))) = (can_try, old, self.unsettled()?) else {
            let text = format!(
                "The gateway cannot tell which password {} has, and another try could disable it. Reset its count of bad tries on the host and release the secret, or store the right password.",
                self.profile()
            );
            if tx.suspend_passwords(&self.secret, &text).await? > 0 {
                tx.record(self.event(AuditAction::SecretSuspend).detail(&text));
            }
            self.set_count(&tx, MOST_STRIKES).await?;
            self.reload(&tx).await?;
            (self.state.row.tries, self.state.row.expired) = (MOST_TRIES, None);
            self.commit(tx).await?;
            return Err(Error::new(Reason::SecretSuspended, text));
        };
        let factor = self.take_factor(&mut tx).await?;
        let row = &mut self.state.row;
        let candidate = match row.ruled_out {
            Some(Candidate::Old) => Candidate::New,
            Some(Candidate::New) => Candidate::Old,
            None => first.unwrap_or(ORDER[row.tries as usize]),
        };
        row.tries += 1;
        let is_last_for_old = row.tries == MOST_TRIES && row.ruled_out == Some(Candidate::New);
        self.commit(tx).await?;
        Ok(Settling {
            candidate,
            is_last_for_old,
            old,
            new,
            factor,
        })
    }

    /// The host has told its count of bad tries.
    pub async fn note_bad_tries(&mut self, count: u32) -> Result<()> {
        let tx = self.begin().await?;
        self.set_count(&tx, count).await?;
        self.commit(tx).await
    }

    /// The host allows no other change for this long.
    pub async fn postpone(&mut self, span: Duration) -> Result<()> {
        let tx = self.begin().await?;
        let row = &mut self.state.row;
        row.renew_at = row.renew_at.map(|at| at + span);
        self.commit(tx).await
    }

    /// The host has refused one of the two passwords. If it will allow only one more bad try, the
    /// other password, which is all but sure to be right, is sent only once.
    pub async fn rule_out(&mut self, candidate: Candidate, is_last_try: bool) -> Result<()> {
        let tx = self.begin().await?;
        let row = &mut self.state.row;
        if row.ruled_out.replace(candidate).is_some() {
            row.tries = MOST_TRIES;
        } else if is_last_try {
            row.tries = row.tries.max(MOST_TRIES - 1);
        }
        self.commit(tx).await
    }

    /// Notes how long the password lasts, and for how many of its last days the host warns.
    pub async fn note_expiry(&mut self, left: Option<Duration>, warning: Duration) -> Result<()> {
        let tx = self.begin().await?;
        let (now, row) = (tx.now(), &mut self.state.row);
        (row.checked_at, row.expires_at) = (Some(now), left.map(|left| now + left));
        row.restored = false;
        let renewal = row.expires_at.map(|expiry| {
            // A host that warns for all of a password's life must not cause endless changes.
            let halfway = row
                .rotated_at
                .map_or(now, |made| made + (expiry.since(made) / 2).max(FOLLOW_UP));
            let before_warning = expiry - warning - DAY;
            match row.rotated_at {
                Some(made) if before_warning <= made + DAY / 24 => halfway,
                _ => before_warning,
            }
        });
        row.renew_at = renewal.into_iter().chain(row.renew_at).min();
        self.commit(tx).await
    }

    /// The host's password rules as they were last read or learned, and whether that was lately.
    pub async fn rules<T: DeserializeOwned>(&self) -> Result<Option<(T, bool)>> {
        let store = &self.passwords.store;
        let row = store.find::<RulesRow>(self.secret.host_id).await?;
        Ok(row.and_then(|row| {
            let is_fresh = store.now().apart(row.read_at) < RULES_LIFETIME;
            Some((read_options(&row.rules).ok()?, is_fresh))
        }))
    }

    pub async fn save_rules(&mut self, rules: &(impl Serialize + Sync)) -> Result<()> {
        let (tx, host_id) = (self.begin().await?, self.secret.host_id);
        tx.delete::<RulesRow>(host_id).await?;
        let (rules, read_at) = (write_options(rules), tx.now());
        tx.insert(&RulesRow {
            host_id,
            rules,
            read_at,
        })
        .await?;
        tx.commit().await
    }
}

fn place(which: Candidate, id: PasswordId) -> String {
    format!("{which} {id}")
}
