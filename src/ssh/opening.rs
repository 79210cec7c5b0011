//! From a signed-in user to an attached session: the choice, the questions, and the wait.

use futures_util::FutureExt;
use secrecy::SecretString;
use tokio::sync::mpsc;

use super::access::{self, Patience};
use super::choices::{Choice, Choices, Menu};
use super::dialogue::{Answer, CTRL_C, Dialogue, Echo};
use super::outcome::Failure;
use super::screen::Abilities;
use super::wire::{Event, MAX_UNREAD_BYTES, Wire};
use super::{Caller, menu, passkey};
use crate::broker::{Grant, Identity};
use crate::model::SessionId;
use crate::session::{self, Answers, Attachment, Request, Step};

/// `screen` is `None` in line mode. `reason` is for a profile that needs one.
pub async fn open(
    wire: &mut Wire,
    caller: &Caller,
    menu: Menu,
    screen: Option<Abilities>,
    reason: Option<&str>,
    patience: &Patience,
) -> Result<Attachment, Failure> {
    // A script expects the first screen, not wherever a person left off.
    let mut may_resume = wire.pty().is_some() || menu == Menu::Always;
    let attachment = loop {
        let choices = Choices::of(caller, may_resume).await?;
        let (choice, picked) = match (choices.obvious(), menu, screen) {
            (Some(choice), Menu::IfNeeded, _) => (choice.clone(), false),
            (_, _, Some(abilities)) => (menu::on_screen(wire, &choices, abilities).await?, true),
            (_, _, None) => (menu::in_lines(wire, &choices).await?, true),
        };
        let session = match choice {
            Choice::Open(grant) => {
                let reason = access::clear(wire, caller, &grant, reason, patience).await?;
                break sign_on(wire, caller, &grant, reason, None).await?;
            }
            Choice::Resume(session) => session,
        };
        let resuming = format!(
            "Resuming your session on {} as {}.",
            session.host, session.profile
        );
        Dialogue::new(wire).remark(&resuming).await?;
        let (sessions, who) = (&caller.sessions, &caller.identity);
        let resumed = match picked {
            true => sessions.resume(who, session.id).await,
            false => sessions.resume_held(who, session.id).await,
        };
        match resumed {
            Ok(attachment) => break attachment,
            Err(refusal) if refusal.needs_factor() => {
                let grant = sessions.grant(who, session.grant).await?;
                break sign_on(wire, caller, &grant, None, Some(session.id)).await?;
            }
            Err(refusal) if picked => return Err(refusal.into()),
            // It has ended, another client was quicker, or its node is down.
            Err(refusal) => Dialogue::new(wire).remark(&refusal.to_string()).await?,
        }
        may_resume = false;
    };
    if attachment.info().recorded {
        Dialogue::new(wire)
            .remark("This session is recorded.")
            .await?;
    }
    Ok(attachment)
}

/// With `held`, the sign-on only proves the factor, and that session is resumed.
async fn sign_on(
    wire: &mut Wire,
    caller: &Caller,
    grant: &Grant,
    reason: Option<String>,
    held: Option<SessionId>,
) -> Result<Attachment, Failure> {
    let (mut answers, mut who) = (Answers::with_reason(reason), caller.identity.clone());
    loop {
        let refusal = match caller.sessions.prepare(&who, grant.id, &answers).await {
            Ok(Step::Ask(grant)) => {
                if !passkey::ask_in_lines(wire, caller, &mut who, &grant, &mut answers).await? {
                    ask(wire, &grant, &mut answers).await?;
                }
                continue;
            }
            Ok(Step::Ready(identity, request)) => {
                who = identity;
                match wait(wire, caller, &who, request, held).await? {
                    Ok(attachment) => return Ok(attachment),
                    Err(refusal) => refusal,
                }
            }
            Err(refusal) => refusal.into(),
        };
        if !answers.reconsider(&refusal) {
            return Err(refusal.into());
        }
        // A script's next line must never be taken for a new password.
        if wire.pty().is_none() {
            let remedy = "To be asked for it, connect from a terminal or a browser.";
            return Err(Failure::Refused(format!("{refusal} {remedy}")));
        }
        Dialogue::new(wire).remark(&refusal.to_string()).await?;
    }
}

/// Asks for the first thing that is missing.
async fn ask(wire: &mut Wire, grant: &Grant, answers: &mut Answers) -> Result<(), Failure> {
    let whose = format!("{} on {}", grant.profile, grant.host);
    let (answer, question) = match answers.missing(grant) {
        [true, ..] => (&mut answers.password, format!("IBM i password for {whose}")),
        // The codes come last, since they grow old.
        [.., true] => {
            answers.new_password =
                Some(secret(wire, &format!("New IBM i password for {whose}")).await?);
            (&mut answers.new_password_again, "New password again".into())
        }
        [_, true, ..] => (
            &mut answers.factor,
            format!("IBM i authentication code for {whose}"),
        ),
        _ => (&mut answers.code, "Verification code".into()),
    };
    *answer = Some(secret(wire, &question).await?);
    Ok(())
}

/// Shows the sign-on's progress until it has ended, one way or the other.
async fn wait(
    wire: &mut Wire,
    caller: &Caller,
    identity: &Identity,
    request: Request,
    held: Option<SessionId>,
) -> Result<Result<Attachment, session::Error>, Failure> {
    let (sender, mut progress) = mpsc::unbounded_channel();
    // The receiver outlives the sign-on.
    let report = |step: &str| drop(sender.send(step.to_owned()));
    let mut opening = match held {
        Some(id) => caller
            .sessions
            .resume_with_factor(identity, id, request, &report)
            .boxed(),
        None => caller.sessions.open(identity, request, &report).boxed(),
    };
    // A terminal is read meanwhile, for Ctrl+C. What else is typed is kept for the session.
    let mut typed_ahead = Vec::new();
    let mut listening = wire.pty().is_some();
    let opened = loop {
        tokio::select! {
            biased;
            Some(step) = progress.recv() => Dialogue::new(wire).remark(&step).await?,
            opened = &mut opening => break opened,
            event = wire.next(), if listening => match event.ok_or(Failure::Gone)? {
                Event::Data(data) if data.contains(&CTRL_C) => return Err(Failure::cancelled()),
                Event::Data(data) => {
                    typed_ahead.extend(data);
                    listening = typed_ahead.len() < MAX_UNREAD_BYTES;
                }
                Event::Eof => {
                    wire.put_back(Event::Eof);
                    listening = false;
                }
                Event::Break => return Err(Failure::cancelled()),
                Event::Resize(_) => {}
            },
        }
    };
    if opened.is_ok() {
        wire.put_back(Event::Data(typed_ahead));
    }
    Ok(opened)
}

/// An empty answer ends it, or a script would be asked for ever.
pub(super) async fn secret(wire: &mut Wire, what: &str) -> Result<SecretString, Failure> {
    match Dialogue::new(wire)
        .ask(&format!("{what}: "), Echo::Off)
        .await?
    {
        Answer::Line(line) if !line.is_empty() => Ok(line.as_str().into()),
        Answer::Break => Err(Failure::cancelled()),
        Answer::Line(_) | Answer::End => Err(Failure::Usage(format!(
            "{what}: none was given, so nothing was sent to the host."
        ))),
    }
}
