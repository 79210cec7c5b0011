//! Gives the reason, or gets the approval, that a profile needs before its sign-on.

pub mod command;

use std::sync::Mutex;
use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until};

use super::Caller;
use super::dialogue::{Answer, CTRL_C, Dialogue, Echo};
use super::outcome::Failure;
use super::wire::{Event, Wire};
use crate::broker::{AccessForm, AccessNeed, AccessRequest, AccessState, Grant};
use crate::model::{self, lock};

/// How long the menu and the questions before a session may take, all told.
const CHOOSING_TIME: Duration = Duration::from_mins(10);

/// The time that is left for the questions. The wait for an approver does not use it up.
pub struct Patience(Mutex<Instant>);

impl Patience {
    pub fn new() -> Self {
        Self(Mutex::new(Instant::now() + CHOOSING_TIME))
    }

    /// Gives the sentence for the user.
    pub async fn run_out(&self) -> String {
        let end = || *lock(&self.0);
        while Instant::now() < end() {
            sleep_until(end()).await;
        }
        "No answer came for ten minutes. Connect again.".into()
    }

    /// Waits until the request is answered or over.
    pub async fn await_answer(
        &self,
        caller: &Caller,
        request: &AccessRequest,
    ) -> Result<AccessRequest, Failure> {
        let renew = async {
            loop {
                *lock(&self.0) = Instant::now() + CHOOSING_TIME;
                sleep(Duration::from_secs(1)).await;
            }
        };
        let sign_ons = caller.broker().sign_ons();
        tokio::select! {
            answered = sign_ons.await_answer(&caller.identity, request.id) => Ok(answered?),
            () = caller.sessions.drain().begun().cancelled() => Err(Failure::Refused(
                "This gateway is closing for maintenance. Your request stays open, so connect again.".into(),
            )),
            never = renew => never,
        }
    }
}

pub async fn need_of(caller: &Caller, grant: &Grant) -> Result<Option<AccessNeed>, Failure> {
    let sign_ons = caller.broker().sign_ons();
    Ok(sign_ons.access_need(&caller.identity, grant.id).await?)
}

pub async fn request(
    caller: &Caller,
    need: &AccessNeed,
    reason: String,
    time: Option<String>,
) -> Result<AccessRequest, Failure> {
    let form = AccessForm {
        grant: need.grant,
        reason,
        time,
    };
    let sign_ons = caller.broker().sign_ons();
    Ok(sign_ons.request_access(&caller.identity, &form).await?)
}

/// The failure says what became of the request.
pub async fn withdraw(caller: &Caller, request: &AccessRequest) -> Failure {
    let (sign_ons, actor) = (caller.broker().sign_ons(), caller.identity.actor());
    match sign_ons.end_access_request(actor, request.id).await {
        Ok(ended) => Failure::Refused(ended.summary),
        Err(refusal) => refusal.into(),
    }
}

/// In plain lines. It returns the reason that goes with the sign-on, if one does. `given` came with
/// the command.
pub async fn clear(
    wire: &mut Wire,
    caller: &Caller,
    grant: &Grant,
    given: Option<&str>,
    patience: &Patience,
) -> Result<Option<String>, Failure> {
    let Some(need) = need_of(caller, grant).await? else {
        return Ok(None);
    };
    let request = match need.request.clone() {
        Some(open) => open,
        None => {
            // A script's next line may be a password, which must never be taken for the reason.
            if given.is_none() && wire.pty().is_none() {
                let remedy = "Connect from a terminal, or add the command: reason TEXT";
                return Err(Failure::Refused(format!("{need} {remedy}")));
            }
            Dialogue::new(wire).remark(&need.to_string()).await?;
            let reason = match given {
                Some(reason) => reason.to_owned(),
                None => ask(wire, "Reason: ", |text| need.check_reason(text)).await?,
            };
            if need.approvers.is_none() {
                return Ok(Some(reason));
            }
            let mut time = None;
            if given.is_none() {
                let prompt = format!("For how long [{}]: ", need.longest);
                time = Some(ask(wire, &prompt, |text| need.check_time(text)).await?);
            }
            request(caller, &need, reason, time).await?
        }
    };
    let has_waited = request.state == AccessState::Waiting;
    let request = match has_waited {
        true => wait(wire, caller, &request, patience).await?,
        false => request,
    };
    if request.state != AccessState::Approved {
        return Err(Failure::Refused(request.outcome()));
    }
    Dialogue::new(wire).remark(&request.outcome()).await?;
    // The user may have left their desk meanwhile.
    if has_waited && wire.pty().is_some() {
        line(wire, "Press Enter to sign on: ").await?;
    }
    Ok(None)
}

/// Asks until the answer will do.
async fn ask(
    wire: &mut Wire,
    prompt: &str,
    check: impl Fn(&str) -> model::Result<()>,
) -> Result<String, Failure> {
    loop {
        let answer = line(wire, prompt).await?;
        match check(&answer) {
            Ok(()) => return Ok(answer),
            Err(slip) => Dialogue::new(wire).remark(&slip.to_string()).await?,
        }
    }
}

async fn wait(
    wire: &mut Wire,
    caller: &Caller,
    request: &AccessRequest,
    patience: &Patience,
) -> Result<AccessRequest, Failure> {
    let at_terminal = wire.pty().is_some();
    let mut text = format!("{} Its id is {}.", request.summary, request.id);
    if at_terminal {
        text += "\nCtrl+C withdraws it. If you disconnect, it stays open.";
    }
    Dialogue::new(wire).remark(&text).await?;
    let mut answered = Box::pin(patience.await_answer(caller, request));
    loop {
        tokio::select! {
            answered = &mut answered => return answered,
            // A script's input is left for its session.
            () = wire.closed(), if !at_terminal => {
                tracing::info!(request = %request.id, "a script left before its request was answered");
                return Err(Failure::Gone);
            }
            event = wire.next(), if at_terminal => match event {
                None | Some(Event::Eof) => return Err(Failure::Gone),
                Some(Event::Data(data)) if data.contains(&CTRL_C) => break,
                Some(Event::Break) => break,
                Some(Event::Data(_) | Event::Resize(_)) => {}
            },
        }
    }
    drop(answered);
    Err(withdraw(caller, request).await)
}

async fn line(wire: &mut Wire, prompt: &str) -> Result<String, Failure> {
    match Dialogue::new(wire).ask(prompt, Echo::On).await? {
        Answer::Line(line) => Ok(line.to_string()),
        Answer::Break | Answer::End => Err(Failure::cancelled()),
    }
}
