//! `ssh USER@gateway access`, with which approvers list and answer requests.

use secrecy::ExposeSecret;

use crate::broker::{AccessAnswer, AccessRequest, AccessState};
use crate::model::{AccessRequestId, Reason, Search};
use crate::ssh::dialogue::Dialogue;
use crate::ssh::outcome::Failure;
use crate::ssh::passkey::{self, PasskeyOffer};
use crate::ssh::wire::Wire;
use crate::ssh::{Caller, opening};

pub async fn run(wire: &mut Wire, caller: &Caller, arguments: &[&str]) -> Result<String, Failure> {
    let (id, answer) = match *arguments {
        [] => return list(caller).await,
        ["approve", id, ref time @ ..] if time.len() < 2 => {
            let answer = AccessAnswer {
                approve: true,
                time: Some(time.concat()),
                note: None,
            };
            (id, Some(answer))
        }
        ["deny", id, ref note @ ..] => {
            let answer = AccessAnswer {
                note: Some(note.join(" ")),
                ..AccessAnswer::default()
            };
            (id, Some(answer))
        }
        ["end", id] => (id, None),
        _ => {
            let forms = "access, access approve ID [TIME], access deny ID [NOTE] or access end ID";
            return Err(Failure::Usage(format!("Write {forms}.")));
        }
    };
    let id = id.parse().map_err(Failure::Usage)?;
    let (sign_ons, actor) = (caller.broker().sign_ons(), caller.identity.actor());
    let changed = match answer {
        Some(answer) => give(wire, caller, id, &answer).await?,
        None => sign_ons.end_access_request(actor, id).await?,
    };
    Ok(describe(&changed))
}

async fn list(caller: &Caller) -> Result<String, Failure> {
    let all = Search {
        limit: Search::MAX_LIMIT,
        ..Search::default()
    };
    let sign_ons = caller.broker().sign_ons();
    let page = sign_ons.own_access_requests(&caller.identity, &all).await?;
    let open = page.items.iter().filter(|request| request.state.is_open());
    let open: Vec<_> = open.map(describe).collect();
    Ok(match open.is_empty() {
        true => "No request of yours, and none that you can answer, is open.".into(),
        false => open.join("\n\n"),
    })
}

/// A connection that is kept open is older than a second factor may be, so it asks for a new code.
async fn give(
    wire: &mut Wire,
    caller: &Caller,
    id: AccessRequestId,
    answer: &AccessAnswer,
) -> Result<AccessRequest, Failure> {
    let (broker, who) = (caller.broker(), &caller.identity);
    let sign_ons = broker.sign_ons();
    match sign_ons.answer_access_request(who, id, answer).await {
        Err(refusal) if refusal.reason == Reason::CodeNeeded => {
            Dialogue::new(wire).remark(&refusal.to_string()).await?;
            let mut who = who.clone();
            let code = match PasskeyOffer::new(caller, &who).await? {
                Some(offer) => passkey::ask_code(wire, offer, &mut who).await?,
                None => Some(opening::secret(wire, "Verification code").await?),
            };
            if let Some(code) = code {
                who = broker
                    .identities()
                    .step_up(&who, code.expose_secret().trim())
                    .await?;
            }
            Ok(sign_ons.answer_access_request(&who, id, answer).await?)
        }
        answered => Ok(answered?),
    }
}

/// The reason comes last and in quotes, so that it cannot pass for the gateway's own words.
fn describe(request: &AccessRequest) -> String {
    let AccessRequest {
        id,
        user,
        profile,
        host,
        time,
        way,
        address,
        summary,
        ..
    } = request;
    let verb = match request.state {
        AccessState::Waiting => "asks",
        _ => "asked",
    };
    let reason = serde_json::Value::from(&*request.reason);
    format!(
        "{id}  {user} {verb} for {profile} on {host} for {time} ({way}, {address}).\n  {summary}\n  Reason: {reason}"
    )
}
