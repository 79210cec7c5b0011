//! From a WebSocket's first message to the session that it asks for.

use super::protocol::{self, Event, Opening, Question};
use crate::broker::{AccessState, Grant, Identity};
use crate::http::App;
use crate::model::{MappingId, Reason, SessionId};
use crate::session::{self, Answers, Attachment, Sessions, Step};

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

    if held.is_none() {
        check_access(sessions, identity, grant, &answers).await?;
    }

    // The socket ends with a question, so the next one brings every answer again.
    let (opened, identity) = match sessions.prepare(identity, grant, &answers).await {
        Ok(Step::Ask(grant)) => return Err(ask(grant, None)),
        Ok(Step::Ready(identity, request)) => {
            let opened = match held {
                Some(held) => {
                    let resumed = sessions.resume_with_factor(&identity, held, request, progress);
                    resumed.await
                }
                None => sessions.open(&identity, request, progress).await,
            };
            (opened, identity)
        }
        Err(error) if error.reason == Reason::NewPasswordNeeded => {
            (Err(error.into()), identity.clone())
        }
        Err(error) if answers.code.is_some() && !error.is_unavailable() => {
            let grant = sessions.grant(identity, grant).await?;
            return Err(ask(grant, Some(error.to_string())));
        }
        Err(error) => return Err(error.into()),
    };
    let Err(session::Error::Broker(refusal)) = opened else {
        return Ok(opened?);
    };
    let (grant, text) = (sessions.grant(&identity, grant), refusal.to_string());
    Err(match refusal.reason {
        Reason::CodeNeeded => {
            let grant = Grant {
                asks_code: true,
                ..grant.await?
            };
            ask(grant, None)
        }
        Reason::NextFactorNeeded => ask(grant.await?, Some(text)),
        Reason::NewPasswordNeeded => Event::Expired {
            reason: protocol::Reason::Refused,
            text,
            new_password: true,
            question: question(grant.await?),
        },
        _ => refusal.into(),
    })
}

/// It comes before the other questions, whose codes would grow old during the wait for approval.
async fn check_access(
    sessions: &Sessions,
    identity: &Identity,
    grant: MappingId,
    answers: &Answers,
) -> Result<(), Event> {
    let Some(need) = sessions
        .broker()
        .sign_ons()
        .access_need(identity, grant)
        .await?
    else {
        return Ok(());
    };
    let text = match (&need.request, &answers.reason) {
        (Some(request), _) if request.state == AccessState::Approved => return Ok(()),
        (_, Some(reason)) if need.approvers.is_none() => match need.check_reason(reason) {
            Ok(()) => return Ok(()),
            Err(slip) => slip.to_string(),
        },
        _ => need.to_string(),
    };
    Err(Event::NeedsAccess {
        reason: protocol::Reason::Refused,
        text,
        host: need.host.clone(),
        access: Box::new(need),
    })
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
    let question = question(grant);
    Event::Ask { question, text }
}

fn question(grant: Grant) -> Question {
    Question {
        host: grant.host,
        profile: grant.profile,
        password: grant.asks_password,
        factor: grant.asks_factor,
        code: grant.asks_code,
    }
}
