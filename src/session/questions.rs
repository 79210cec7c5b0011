//! What a user must type before a sign-on. Every way in asks by these rules, each in its own form.

use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;

use super::{Request, Sessions};
use crate::broker::{Grant, Identity};
use crate::model::{Error, MappingId, Reason, Result};

#[derive(Default, Deserialize)]
pub struct Answers {
    /// The profile's password on the host.
    pub password: Option<SecretString>,
    /// The host's additional factor.
    pub factor: Option<SecretString>,
    /// The gateway's own code.
    pub code: Option<SecretString>,
    /// In place of the profile's password, when that has expired.
    pub new_password: Option<SecretString>,
    pub new_password_again: Option<SecretString>,
    /// Why the user needs the profile.
    pub reason: Option<String>,
    /// What a refusal has shown to be needed, though the grant does not ask for it.
    #[serde(skip)]
    wanted: Option<Reason>,
}

pub enum Step {
    /// The grant as it is now. Ask for what it needs and the answers lack, and call again.
    Ask(Grant),
    /// The identity has the new code, if one was given.
    Ready(Identity, Request),
}

impl Answers {
    pub fn with_reason(reason: Option<String>) -> Self {
        Self {
            reason,
            ..Self::default()
        }
    }

    /// Whether the password, the factor, the code and a new password are each still needed.
    pub fn missing(&self, grant: &Grant) -> [bool; 4] {
        // An empty answer is never sent on, since the host would count it against the profile.
        let lacks = |answer: &Option<SecretString>| {
            answer
                .as_ref()
                .is_none_or(|text| text.expose_secret().is_empty())
        };
        let wants = |reason| self.wanted == Some(reason);
        [
            grant.asks_password && lacks(&self.password),
            grant.asks_factor && lacks(&self.factor),
            (grant.asks_code || wants(Reason::CodeNeeded)) && lacks(&self.code),
            wants(Reason::NewPasswordNeeded) && lacks(&self.new_password),
        ]
    }

    /// Whether asking again can get past a refusal. It forgets the answers that are used up.
    pub fn reconsider(&mut self, refusal: &super::Error) -> bool {
        let super::Error::Broker(refusal) = refusal else {
            return false;
        };
        let new = self.new_password.take();
        match refusal.reason {
            // The change is made, so the new password is the one that signs on.
            Reason::NextFactorNeeded if self.password.is_some() && new.is_some() => {
                self.password = new
            }
            Reason::NextFactorNeeded | Reason::NewPasswordNeeded | Reason::CodeNeeded => {}
            _ => return false,
        }
        (self.factor, self.code, self.new_password_again) = (None, None, None);
        self.wanted = Some(refusal.reason);
        true
    }

    /// The second factor has been renewed without a code.
    pub fn note_step_up(&mut self) {
        self.wanted.take_if(|wanted| *wanted == Reason::CodeNeeded);
    }

    /// A slip of the finger must not give the profile a password that nobody knows.
    fn check_new_password(&self) -> Result<()> {
        match (&self.new_password, &self.new_password_again) {
            (Some(new), Some(again)) if new.expose_secret() != again.expose_secret() => {
                let text = "The two new passwords differ, so nothing was changed.";
                Err(Error::new(Reason::NewPasswordNeeded, text))
            }
            _ => Ok(()),
        }
    }
}

impl Sessions {
    /// The grant is read each time, since the last code may grow too old while a user types.
    pub async fn prepare(
        &self,
        who: &Identity,
        grant: MappingId,
        answers: &Answers,
    ) -> Result<Step> {
        let grant = self.grant(who, grant).await?;
        if answers.missing(&grant).contains(&true) {
            return Ok(Step::Ask(grant));
        }
        answers.check_new_password()?;
        let who = match &answers.code {
            Some(code) => {
                self.broker()
                    .identities()
                    .step_up(who, code.expose_secret().trim())
                    .await?
            }
            None => who.clone(),
        };
        let request = Request {
            new_password: answers.new_password.clone(),
            reason: answers.reason.clone(),
            ..Request::new(grant.id, answers.password.clone(), answers.factor.clone())
        };
        Ok(Step::Ready(who, request))
    }

    pub async fn grant(&self, who: &Identity, id: MappingId) -> Result<Grant> {
        let grants = self.broker().sign_ons().grants(who).await?;
        grants.into_iter().find(|own| own.id == id).ok_or_else(|| {
            let text = "You have no access to that host. Choose one from your list.";
            Error::new(Reason::NoSuchMapping, text)
        })
    }
}
