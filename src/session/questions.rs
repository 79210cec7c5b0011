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
}

pub enum Step {
    /// The grant as it is now. Ask for what it needs and the answers lack, and call again.
    Ask(Grant),
    /// The identity has the new code, if one was given.
    Ready(Identity, Request),
}

impl Answers {
    /// Whether the password, the factor and the code are each still needed.
    pub fn missing(&self, grant: &Grant) -> [bool; 3] {
        // An empty answer is never sent on, since the host would count it against the profile.
        let lacks = |answer: &Option<SecretString>| {
            answer
                .as_ref()
                .is_none_or(|text| text.expose_secret().is_empty())
        };
        [
            grant.asks_password && lacks(&self.password),
            grant.asks_factor && lacks(&self.factor),
            grant.asks_code && lacks(&self.code),
        ]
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
            grant: grant.id,
            password: answers.password.clone(),
            factor: answers.factor.clone(),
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
