//! From a WebSocket's first message to the session that it asks for.

use super::protocol::{Event, Opening};
use crate::broker::{Grant, Identity};
use crate::http::App;
use crate::model::{self, MappingId, SessionId};
use crate::session::{self, Attachment, Sessions, Step};

/// Fails with the socket's last message: a refusal, or a question for the user.
pub async fn attach(
    app: &App,
    identity: &Identity,
    opening: Opening,
    progress: &(dyn Fn(&str) + Sync),
) -> Result<Attachment, Event> {
    let sessions = app.sessions();
    // `held` is a session that the sign-on only proves the factor for.
    let (grant, answers, held) = match opening {
        Opening::Watch { session } => return Ok(sessions.watch(identity, session).await?),
        Opening::Resume {
            session,
            attachment,
            answers,
        } => {
            let resumed = match attachment {
                Some(attachment) => sessions.reconnect(identity, session, attachment).await,
                None => sessions.resume(identity, session).await,
            };
            if !resumed.as_ref().is_err_and(session::Error::needs_factor) {
                return Ok(resumed?);
            }
            let own = sessions.own_sessions(identity).await?;
            let held = own.iter().find(|own| own.id == session);
            (
                held.ok_or(session::Error::Gone)?.grant,
                answers,
                Some(session),
            )
        }
        Opening::Open { grant, answers } => match only_held(sessions, identity, grant).await? {
            None => (grant, answers, None),
            Some(held) => match sessions.resume_held(identity, held).await {
                Ok(attachment) => return Ok(attachment),
                // Otherwise it has ended, or been resumed, since it was listed.
                Err(refusal) => (grant, answers, refusal.needs_factor().then_some(held)),
            },
        },
    };

    // The socket ends with a question, so the next one brings every answer again.
    let (identity, request) = match sessions.prepare(identity, grant, &answers).await {
        Ok(Step::Ready(identity, request)) => (identity, request),
        Ok(Step::Ask(grant)) => return Err(ask(grant, None)),
        Err(error) if answers.code.is_some() && !error.is_unavailable() => {
            let grant = sessions.grant(identity, grant).await?;
            return Err(ask(grant, Some(error.to_string())));
        }
        Err(error) => return Err(error.into()),
    };
    let opened = match held {
        Some(held) => {
            let resumed = sessions.resume_with_factor(&identity, held, request, progress);
            resumed.await
        }
        None => sessions.open(&identity, request, progress).await,
    };
    match opened {
        Err(session::Error::Broker(error)) if error.reason == model::Reason::CodeNeeded => {
            let mut grant = sessions.grant(&identity, grant).await?;
            grant.asks_code = true;
            Err(ask(grant, None))
        }
        opened => Ok(opened?),
    }
}

/// The user's held session from this grant, if they have no other on its host.
async fn only_held(
    sessions: &Sessions,
    identity: &Identity,
    grant: MappingId,
) -> Result<Option<SessionId>, session::Error> {
    let held = sessions.detached(identity, None).await?;
    let own = held.iter().find(|session| session.grant == grant);
    let on_host = |host: &str| held.iter().filter(|other| other.host == host).count();
    Ok(own.filter(|own| on_host(&own.host) == 1).map(|own| own.id))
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
