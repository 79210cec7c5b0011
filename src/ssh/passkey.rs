//! Offers a passkey, by way of a browser, where someone who is signed in is asked for a code.

use std::pin::pin;

use secrecy::SecretString;
use url::Url;

use super::Caller;
use super::dialogue::{Answer, Dialogue, Echo};
use super::outcome::Failure;
use super::wire::Wire;
use crate::broker::{BrowserApproval, Grant, Identity};
use crate::session::Answers;

pub struct PasskeyOffer<'a> {
    caller: &'a Caller,
    approval: BrowserApproval,
    url: &'a Url,
}

impl<'a> PasskeyOffer<'a> {
    /// `None` unless the user has a passkey, and a browser can approve.
    pub async fn new(caller: &'a Caller, who: &Identity) -> Result<Option<Self>, Failure> {
        let Some(url) = caller
            .approval_url
            .as_ref()
            .filter(|_| who.factors().passkey)
        else {
            return Ok(None);
        };
        let identities = caller.broker().identities();
        let approval = identities.begin_step_up_approval(who).await?;
        Ok(Some(Self {
            caller,
            approval,
            url,
        }))
    }

    pub fn text(&self) -> String {
        let Self { approval, url, .. } = self;
        format!("To use a passkey, open {url} and enter {}.", approval.code)
    }

    /// Runs `ask` until it is answered, unless the browser renews the second factor of `who` first.
    pub async fn or_else<T>(
        self,
        who: &mut Identity,
        ask: impl Future<Output = Result<T, Failure>>,
    ) -> Result<Option<T>, Failure> {
        let identities = self.caller.broker().identities();
        let mut ask = pin!(ask);
        let renewed = tokio::select! {
            asked = &mut ask => return asked.map(Some),
            renewed = Box::pin(identities.await_step_up_approval(who, self.approval)) => renewed?,
        };
        let Some(renewed) = renewed else {
            return ask.await.map(Some);
        };
        *who = renewed;
        Ok(None)
    }
}

/// Asks for the code or a passkey, if the code is all that is missing. Returns whether it asked.
pub async fn ask_in_lines(
    wire: &mut Wire,
    caller: &Caller,
    who: &mut Identity,
    grant: &Grant,
    answers: &mut Answers,
) -> Result<bool, Failure> {
    if answers.missing(grant) != [false, false, true, false] {
        return Ok(false);
    }
    let Some(offer) = PasskeyOffer::new(caller, who).await? else {
        return Ok(false);
    };
    match ask_code(wire, offer, who).await? {
        Some(code) => answers.code = Some(code),
        None => answers.note_step_up(),
    }
    Ok(true)
}

/// The code that is typed, or `None` if the browser renews the second factor of `who` first.
pub async fn ask_code(
    wire: &mut Wire,
    offer: PasskeyOffer<'_>,
    who: &mut Identity,
) -> Result<Option<SecretString>, Failure> {
    let mut dialogue = Dialogue::new(wire);
    dialogue.remark(&offer.text()).await?;
    let typed = async {
        loop {
            match dialogue.ask("Verification code: ", Echo::Off).await? {
                // At sign-in, Enter alone asks for the passkey.
                Answer::Line(line) if line.is_empty() => {
                    let text = "Waiting for your browser. If that code has expired, connect again.";
                    dialogue.remark(text).await?
                }
                Answer::Line(line) => return Ok(line),
                Answer::Break => return Err(Failure::cancelled()),
                Answer::End => {
                    let text = "No code was given, so nothing was sent to the host.";
                    return Err(Failure::Usage(text.into()));
                }
            }
        }
    };
    let code = offer.or_else(who, typed).await?;
    if code.is_none() {
        dialogue.say("").await?;
    }
    Ok(code.map(|code| code.as_str().into()))
}
