//! From a WebSocket's first message to the session that it asks for.

use secrecy::ExposeSecret;

use super::protocol::{Answers, Event, Opening, Reason};
use crate::broker::{self, Grant, GrantId, Identity};
use crate::http::App;
use crate::session::{self, Attachment, Request};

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
    grant: GrantId,
    answers: Answers,
    progress: &(dyn Fn(&str) + Sync),
) -> Result<Attachment, Event> {
    let grants = app.broker().grants(identity).await?;
    let Some(mut grant) = grants.into_iter().find(|own| own.id == grant) else {
        let text = "You have no access to that host. Choose one from your list.";
        return Err(Event::ended(Reason::Refused, text));
    };
    if let [held] = &app.sessions().detached(identity, Some(&grant.host)).await?[..]
        && held.grant == grant.id
        // It may have ended, or been resumed, since it was listed.
        && let Ok(attachment) = app.sessions().resume_held(identity, held.id).await
    {
        return Ok(attachment);
    }

    let Answers {
        password,
        factor,
        code,
    } = answers;
    if (grant.asks_password && password.is_none())
        || (grant.asks_factor && factor.is_none())
        || (grant.asks_code && code.is_none())
    {
        return Err(ask(grant, None));
    }
    let identity = match code {
        None => identity.clone(),
        Some(code) => match app.broker().step_up(identity, code.expose_secret()).await {
            Ok(identity) => identity,
            Err(error) => return Err(ask(grant, Some(error.to_string()))),
        },
    };
    let request = Request {
        grant: grant.id,
        password,
        factor,
    };
    match app.sessions().open(&identity, request, progress).await {
        Err(session::Error::Broker(broker::Error::CodeNeeded)) => {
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
