//! Passkeys, as the second factor or alone.

mod adding;
mod challenge;
mod webauthn;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use url::Url;

use self::challenge::Use;
pub use self::challenge::{PasskeyAnswer, PasskeyChallenge};
use self::webauthn::{RelyingParty, refused};
use super::codes::{complete, finish_step_up};
use super::{Guess, Identities, Identity, Pending, SignIn};
use crate::audit::Change;
use crate::model::{Error, Origin, Reason, Result};
use crate::store::{PasskeyRow, UserRow};

/// Who may sign in with a passkey and nothing else.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PasskeySignIn {
    Off,
    /// Users with a gateway password. The others must not get round their provider or directory.
    Local,
    All,
}

/// Adds passkeys, and checks them.
pub struct Passkeys {
    identities: Arc<Identities>,
    /// Or else why this gateway can have none.
    party: Result<RelyingParty>,
}

impl Passkeys {
    pub fn new(identities: Arc<Identities>, public_url: Option<&Url>) -> Self {
        Self {
            identities,
            party: RelyingParty::new(public_url),
        }
    }

    /// Why passkeys cannot be used here, if they cannot.
    pub fn why_unavailable(&self) -> Option<&Error> {
        self.party.as_ref().err()
    }

    /// Whether a passkey alone can sign anyone in.
    pub fn work_alone(&self) -> bool {
        self.party.is_ok() && self.identities.settings.passkey_sign_in != PasskeySignIn::Off
    }

    pub fn begin_sign_in(&self) -> Result<PasskeyChallenge> {
        self.challenge(Use::Alone, self.party()?.begin_alone()?)
    }

    /// The passkey has verified its user, so it counts as both factors.
    pub async fn sign_in(&self, answer: &PasskeyAnswer, origin: Origin) -> Result<SignIn> {
        let (tx, user, method) = self.verify(None, answer, origin).await?;
        self.identities
            .admit_in(tx, user, &method, true, origin)
            .await
    }

    pub async fn begin_check(&self, pending: &Pending) -> Result<PasskeyChallenge> {
        self.begin_step_up(&pending.claimed).await
    }

    /// Takes a passkey in place of a code.
    pub async fn check(&self, pending: &Pending, answer: &PasskeyAnswer) -> Result<Identity> {
        let who = &pending.claimed;
        let (tx, user, method) = self.verify(Some(who), answer, who.origin).await?;
        complete(tx, user, pending, &method).await
    }

    pub async fn begin_step_up(&self, who: &Identity) -> Result<PasskeyChallenge> {
        who.require_person()?;
        let party = self.party()?;
        let mut own = self.identities.store.passkeys(who.user).await?;
        own.retain(|passkey| passkey.domain == party.domain());
        if own.is_empty() {
            let text = format!(
                "You have no passkey for {}. Use a code or a recovery code, and then add one on your account page.",
                party.domain()
            );
            return Err(Error::new(Reason::NoSuchPasskey, text));
        }
        self.challenge(Use::SecondFactor(who.sign_in), party.begin_check(&own)?)
    }

    /// Renews the second factor of someone who is signed in.
    pub async fn step_up(&self, who: &Identity, answer: &PasskeyAnswer) -> Result<Identity> {
        who.require_person()?;
        let (tx, _, method) = self.verify(Some(who), answer, who.origin).await?;
        finish_step_up(tx, who, &method).await
    }

    fn party(&self) -> Result<&RelyingParty> {
        self.party.as_ref().map_err(Clone::clone)
    }

    /// Checks an answer from `who`, or from someone who has shown nothing else, and audits a
    /// refusal. It returns the passkey's user and its name for the audit entry.
    async fn verify(
        &self,
        who: Option<&Identity>,
        answer: &PasskeyAnswer,
        origin: Origin,
    ) -> Result<(Change, UserRow, String)> {
        let identities = &self.identities;
        identities.check_address(origin).await?;
        let mut tx = identities.trail.begin().await?;
        // Answers sent together all pass the first check, and then queue for their turn.
        identities.throttle.check_known(Guess::Key, origin)?;
        let id = answer.credential["id"].as_str();
        // PostgreSQL fails on some characters that no id has.
        let id = id.filter(|id| id.bytes().all(|byte| byte.is_ascii_graphic()));
        let passkey = tx.passkey(id.unwrap_or_default()).await?;
        let user = match who {
            Some(who) => Some(identities.current_user(&tx, who).await?),
            None => tx.find(passkey.as_ref().map(|found| found.user_id)).await?,
        };
        let name = user.as_ref().map(|user| user.name.clone());
        let (error, label) = match passkey.zip(user) {
            Some((mut passkey, user)) if passkey.user_id == user.id => {
                match self.spend(&tx, who, &user, &mut passkey, answer).await {
                    Ok(()) => return Ok((tx, user, passkey.label())),
                    Err(error) if error.is_unavailable() => return Err(error),
                    Err(error) => (error, passkey.label()),
                }
            }
            _ => (
                refused("it has been removed, or belongs to another account"),
                String::new(),
            ),
        };
        let event = identities.refusal(Guess::Key, origin, &error.to_string());
        tx.record(event.user(name.unwrap_or_default()).detail(label));
        identities.throttle.share(&tx).await?;
        tx.commit().await?;
        Err(error)
    }

    async fn spend(
        &self,
        tx: &Change,
        who: Option<&Identity>,
        user: &UserRow,
        passkey: &mut PasskeyRow,
        answer: &PasskeyAnswer,
    ) -> Result<()> {
        let used_for = who.map_or(Use::Alone, |who| Use::SecondFactor(who.sign_in));
        let state = self.spend_challenge(tx, used_for, answer).await?;
        self.party()?
            .finish_check(&state, who.is_none(), &answer.credential, passkey)?;
        let may_come_alone = match self.identities.settings.passkey_sign_in {
            PasskeySignIn::Off => false,
            PasskeySignIn::Local => user.password_hash.is_some(),
            PasskeySignIn::All => true,
        };
        if who.is_none() && !may_come_alone {
            return Err(refused(
                "it is only your second factor, so sign in the usual way first",
            ));
        }
        passkey.used_at = Some(tx.now());
        Ok(tx.update(&*passkey).await?)
    }
}
