//! Challenges. The browser keeps each one's state, sealed, so any node can check the answer and a
//! stranger who asks for one costs no write.

use std::time::Duration;

use data_encoding::BASE64URL_NOPAD;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::Passkeys;
use super::webauthn::{Start, expired};
use crate::model::{Result, SignInId};
use crate::store::{Exclusive, TicketRow};
use crate::vault::Purpose;

/// The purpose of the ticket that marks a challenge as used.
const USED: &str = "used passkey challenge";

/// Far longer than the five minutes of a challenge, since the nodes' clocks may differ.
const REMEMBERED: Duration = Duration::from_hours(24);

#[derive(Serialize, ToSchema)]
pub struct PasskeyChallenge {
    /// To be sent back with the answer. It works once, for five minutes.
    state: String,
    /// The only origin at which the browser may answer.
    origin: String,
    /// For `navigator.credentials`, in WebAuthn's JSON form.
    #[schema(value_type = Object)]
    options: Value,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PasskeyAnswer {
    /// From the challenge.
    state: String,
    /// What `navigator.credentials` gave, in WebAuthn's JSON form.
    #[schema(value_type = Object)]
    pub(super) credential: Value,
}

/// What a challenge is for. It is of no use for anything else, or to another sign-in.
#[derive(Clone, Copy)]
pub(super) enum Use {
    Adding(SignInId),
    SecondFactor(SignInId),
    Alone,
}

impl Use {
    /// It carries the version of the state's format.
    fn context(self) -> String {
        match self {
            Self::Adding(sign_in) => format!("v1 adding {sign_in}"),
            Self::SecondFactor(sign_in) => format!("v1 second factor {sign_in}"),
            Self::Alone => "v1 alone".into(),
        }
    }
}

impl Passkeys {
    pub(super) fn challenge(&self, used_for: Use, start: Start) -> Result<PasskeyChallenge> {
        let vault = &self.identities.vault;
        let sealed = vault.seal(Purpose::PasskeyChallenge, used_for.context(), &start.state);
        Ok(PasskeyChallenge {
            state: BASE64URL_NOPAD.encode(&sealed),
            origin: self.party()?.origin.clone(),
            options: start.options,
        })
    }

    /// The state of the challenge that is answered. It is used up once `tx` commits.
    pub(super) async fn spend_challenge(
        &self,
        tx: &Exclusive,
        used_for: Use,
        answer: &PasskeyAnswer,
    ) -> Result<Vec<u8>> {
        let vault = &self.identities.vault;
        let open = |sealed: Vec<u8>| {
            let opened = vault.unseal(Purpose::PasskeyChallenge, used_for.context(), &sealed);
            opened.ok()
        };
        let sealed = BASE64URL_NOPAD.decode(answer.state.as_bytes());
        let state = sealed.ok().and_then(open).ok_or_else(expired)?;
        let digest = vault.digest(USED, &BASE64URL_NOPAD.encode(&state));
        if tx.find::<TicketRow>(&digest).await?.is_some() {
            return Err(expired());
        }
        // It names no user, since ending a user's sign-ins deletes their tickets.
        let ticket = TicketRow {
            digest,
            purpose: USED.into(),
            user_id: None,
            payload: Vec::new(),
            expires_at: tx.now() + REMEMBERED,
        };
        tx.insert(&ticket).await?;
        Ok(state.to_vec())
    }
}
