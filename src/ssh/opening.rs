//! From a signed-in user to an attached session: the choice, the questions, and the wait.

use futures_util::FutureExt;
use secrecy::SecretString;
use tokio::sync::mpsc;

use super::choices::{Choice, Choices, Menu};
use super::dialogue::{Answer, CTRL_C, Dialogue, Echo};
use super::outcome::Failure;
use super::screen::Abilities;
use super::wire::{Event, MAX_UNREAD_BYTES, Wire};
use super::{Caller, menu};
use crate::broker::Grant;
use crate::model::SessionId;
use crate::session::{Answers, Attachment, Step};

/// `screen` is `None` in line mode.
pub async fn open(
    wire: &mut Wire,
    caller: &Caller,
    menu: Menu,
    screen: Option<Abilities>,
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
            Choice::Open(grant) => break sign_on(wire, caller, &grant, None).await?,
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
                break sign_on(wire, caller, &grant, Some(session.id)).await?;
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
    held: Option<SessionId>,
) -> Result<Attachment, Failure> {
    let whose = format!("{} on {}", grant.profile, grant.host);
    let mut answers = Answers::default();
    let (identity, request) = loop {
        let step = caller
            .sessions
            .prepare(&caller.identity, grant.id, &answers);
        let (answer, question) = match step.await? {
            Step::Ready(identity, request) => break (identity, request),
            Step::Ask(grant) => match answers.missing(&grant) {
                [true, ..] => (&mut answers.password, format!("IBM i password for {whose}")),
                [_, true, _] => (
                    &mut answers.factor,
                    format!("IBM i authentication code for {whose}"),
                ),
                _ => (&mut answers.code, "Verification code".into()),
            },
        };
        *answer = Some(secret(wire, &question).await?);
    };

    let (sender, mut progress) = mpsc::unbounded_channel();
    // The receiver outlives the sign-on.
    let report = |step: &str| drop(sender.send(step.to_owned()));
    let mut opening = match held {
        Some(id) => caller
            .sessions
            .resume_with_factor(&identity, id, request, &report)
            .boxed(),
        None => caller.sessions.open(&identity, request, &report).boxed(),
    };
    // A terminal is read meanwhile, for Ctrl+C. What else is typed is kept for the session.
    let mut typed_ahead = Vec::new();
    let mut listening = wire.pty().is_some();
    let attachment = loop {
        tokio::select! {
            biased;
            Some(step) = progress.recv() => Dialogue::new(wire).remark(&step).await?,
            opened = &mut opening => break opened?,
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
    wire.put_back(Event::Data(typed_ahead));
    Ok(attachment)
}

/// An empty answer ends it, or a script would be asked for ever.
async fn secret(wire: &mut Wire, what: &str) -> Result<SecretString, Failure> {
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
