//! Tries with a password at a host's servers, which are counted as sign-ons are.

use secrecy::SecretString;

use super::{Claim, Initiator, PATIENCE, secret_gone};
use crate::audit::Change;
use crate::broker::secret::open_secret;
use crate::broker::sign_on::{
    Attempt, MOST_STRIKES, SUSPICION_TIME, is_proven, unusable_secret, without_grouping,
};
use crate::broker::{Outcome, totp};
use crate::model::{AuditAction, Error, Factor, Reason, Result, Time};
use crate::store::SecretRow;
use crate::tn5250::StartupCode;

/// What to send in one try.
pub struct SignOn {
    pub password: SecretString,
    pub factor: Option<SecretString>,
}

/// What a try showed of the password that was sent.
pub enum Reply {
    Right,
    /// The host got nothing, or held nothing against the profile.
    Unjudged,
    /// With Telnet's code for the same refusal, and the sentence.
    Refused(StartupCode, String),
    Lost(String),
}

impl Claim {
    /// Waits until a stored factor has a code that the host has not seen. Call it before
    /// connecting, since a server does not wait that long.
    pub async fn await_code(&self) -> Result<()> {
        if self.secret.factor == Factor::Stored && self.tries_are_scarce() {
            let store = &self.passwords.store;
            let (used, now) = (store.profile(&self.secret).await?.factor_step, store.now());
            if totp::is_spent(totp::step_at(now), used, totp::HOST_LEAD) {
                let wait = totp::start_of(used + 1).since(now);
                store.clock().sleep(wait.min(PATIENCE)).await;
            }
        }
        Ok(())
    }

    /// Records that the password is about to be sent. Give the reply to [`Self::end_try`].
    pub async fn begin_try(&mut self) -> Result<SignOn> {
        let mut tx = self.begin().await?;
        let sign_on = self.prepare_try(&mut tx).await?;
        self.commit(tx).await?;
        Ok(sign_on)
    }

    pub(super) async fn prepare_try(&mut self, tx: &mut Change) -> Result<SignOn> {
        let mut secret = tx
            .find::<SecretRow>(self.secret.id)
            .await?
            .ok_or_else(secret_gone)?;
        let stored = open_secret(&self.passwords.vault, &secret)?.password;
        secret.suspended_for.take_if(|_| self.is_expired());
        if let Some(refusal) = unusable_secret(&secret, &self.state.host) {
            return Err(refusal);
        }
        let counted = tx.profile(&secret).await?;
        let is_suspect = |at: Time| tx.now().since(at) < SUSPICION_TIME;
        let is_unasked = matches!(self.initiator, Initiator::Gateway) && !self.is_expired();
        let obstacle = if self.state.row.is_unsettled() {
            Some("The outcome of its last change is not known yet.")
        } else if is_unasked && counted.strikes >= MOST_STRIKES && !self.state.row.generated {
            Some("The host may have counted two bad tries, so the gateway waits for a sign-on.")
        } else if is_unasked && counted.unanswered_at.is_some_and(is_suspect) {
            // Another lost reply would suspend a secret that its users could still sign on with.
            Some(
                "The host left the last try unanswered, so the gateway waits for an hour or a sign-on.",
            )
        } else {
            None
        };
        let password = match (obstacle, stored.or(self.typed.password.clone())) {
            (None, Some(password)) => password,
            (obstacle, _) => {
                let cause = obstacle.unwrap_or("The secret holds none, and none was given.");
                let text = format!("The password of {} was not sent. {cause}", self.profile);
                return Err(Error::new(Reason::SignOnFailed, text));
            }
        };
        let password = self
            .state
            .options
            .accept_password(&password, self.host.ccsid)?;
        let factor = self.take_factor(tx).await?;
        self.state.row.trying = Some(secret.id);
        let proven = is_proven(&secret, &counted, tx.now());
        let attempt = Attempt {
            strikes: counted.strikes,
            ..Attempt::of(secret)
        };
        self.attempt = Some((attempt, proven));
        Ok(SignOn { password, factor })
    }

    /// The factor for a try, which is audited as the secret's use.
    pub(super) async fn take_factor(&mut self, tx: &mut Change) -> Result<Option<SecretString>> {
        if self.state.host.unconfirmed_at.is_some()
            && let Some(refusal) = unusable_secret(&self.secret, &self.state.host)
        {
            return Err(refusal);
        }
        if !std::mem::replace(&mut self.has_audited_use, true) {
            let detail = format_args!("secret {}, at the host's servers", self.secret.label());
            tx.record(self.event(AuditAction::SecretUse).detail(detail));
        }
        match self.secret.factor {
            Factor::None => Ok(None),
            Factor::Stored => {
                let mut counted = tx.profile(&self.secret).await?;
                counted.factor_step = totp::step_at(tx.now());
                tx.save_profile(&self.secret, &counted).await?;
                let key = open_secret(&self.passwords.vault, &self.secret)?.totp_key;
                Ok(key.map(|key| key.code(counted.factor_step).into()))
            }
            Factor::Prompt => {
                let typed = match self.tries_are_scarce() {
                    true => self.typed.factor.take(),
                    false => self.typed.factor.clone(),
                };
                let text = "The host needs the next code of the profile's factor.";
                let typed = typed.ok_or_else(|| Error::new(Reason::NextFactorNeeded, text))?;
                Ok(Some(without_grouping(typed)))
            }
        }
    }

    /// Counts a try as one by Telnet is counted.
    pub async fn end_try(&mut self, reply: Reply) -> Result<()> {
        let mut tx = self.begin().await?;
        self.count(&mut tx, reply).await?;
        self.commit(tx).await
    }

    pub(super) async fn count(&mut self, tx: &mut Change, reply: Reply) -> Result<()> {
        let Some((attempt, proven)) = self.attempt.take() else {
            return Ok(());
        };
        let verdict = match reply {
            Reply::Right => Some(attempt.judge(&Outcome::SignedOn)),
            Reply::Unjudged => None,
            Reply::Refused(code, text) => Some(attempt.judge(&Outcome::Refused(code)).worded(text)),
            Reply::Lost(reason) => Some(attempt.judge(&Outcome::NoAnswer {
                secret_sent: true,
                reason,
            })),
        };
        if let Some(verdict) = verdict {
            let about = |action| self.event(action);
            verdict
                .count(&self.passwords.vault, tx, proven, &about)
                .await?;
            self.reload(tx).await?;
        }
        self.state.row.trying = None;
        Ok(())
    }
}
