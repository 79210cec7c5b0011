//! From a WebSocket's first message to the session that it asks for.

use super::protocol::{Event, Opening};
use crate::broker::{Grant, Identity};
use crate::http::App;
use crate::model::{self, MappingId};
use crate::session::{self, Answers, Attachment, Step};

/// Fails with the socket's last message: a refusal, or a question for the user.
pub async fn attach(
    app: &App,
    identity: &Identity,
    opening: Opening,
    progress: &(dyn Fn(&str) + Sync),
) -> Result<Attachment, Event> {
    let sessions = app.sessions();
    Ok(match opening {
        Opening::Open { grant, answers } => open(app, identity, grant, answers, progress).await?,
        Opening::Resume {
            session,
            attachment: Some(attachment),
        } => sessions.reconnect(identity, session, attachment).await?,
        Opening::Resume { session, .. } => sessions.resume(identity, session).await?,
        Opening::Watch { session } => sessions.watch(identity, session).await?,
    })
}

async fn open(
    app: &App,
    identity: &Identity,
    grant: MappingId,
    answers: Answers,
    progress: &(dyn Fn(&str) + Sync),
) -> Result<Attachment, Event> {
    let mut grant = app.sessions().grant(identity, grant).await?;
    let mut needs_factor = None;
    if let [held] = &app.sessions().detached(identity, Some(&grant.host)).await?[..]
        && held.grant == grant.id
    {
        match app.sessions().resume_held(identity, held.id).await {
            Ok(attachment) => return Ok(attachment),
            // Otherwise it has ended, or been resumed, since it was listed.
            Err(refusal) => needs_factor = refusal.needs_factor().then_some(held.id),
        }
    }

    // The socket ends with a question, so the next one brings every answer again.
    let (identity, request) = match app.sessions().prepare(identity, grant.id, &answers).await {
        Ok(Step::Ready(identity, request)) => (identity, request),
        Ok(Step::Ask(grant)) => return Err(ask(grant, None)),
        Err(error) if answers.code.is_some() && !error.is_unavailable() => {
            return Err(ask(grant, Some(error.to_string())));
        }
        Err(error) => return Err(error.into()),
    };
    if let Some(held) = needs_factor {
        return Ok(app
            .sessions()
            .resume_with_factor(&identity, held, request, progress)
            .await?);
    }
    match app.sessions().open(&identity, request, progress).await {
        Err(session::Error::Broker(error)) if error.reason == model::Reason::CodeNeeded => {
            grant.asks_code = true;
            Err(ask(grant, None))
        }
        opened => Ok(opened?),
    }
}

fn ask(grant: Grant, text: Option<String>) -> Event {
    Event::Ask {
        host: grant.host,
        profile: grant.profile,
        password: grant.asks_password,
        factor: grant.asks_factor,
        code: grant.asks_code,
        text,
    }
}
