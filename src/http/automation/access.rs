//! Finds the mapping or session that a robot means, among those that the broker gives its token.

use axum::http::StatusCode;

use super::held::Visit;
use super::messages::SessionRequest;
use crate::broker::{Grant, Identity};
use crate::http::{App, Problem};
use crate::model::{Name, Reason, SessionId, Way};

/// A cookie would reach its user's own sessions, and take them from under their hands.
pub fn require_token(caller: &Identity) -> Result<(), Problem> {
    if caller.origin().way == Way::Api {
        return Ok(());
    }
    Err(Problem::new(
        StatusCode::FORBIDDEN,
        Reason::NeedsToken,
        "Automation needs an API token with the scope \"sessions\".",
    ))
}

pub async fn require_owner(app: &App, robot: &Identity, id: SessionId) -> Result<(), Problem> {
    require_token(robot)?;
    let own = Box::pin(app.sessions().own_sessions(robot)).await?;
    if own.iter().any(|session| session.id == id) {
        return Ok(());
    }
    Err(no_such_session())
}

pub fn no_such_session() -> Problem {
    Problem::new(
        StatusCode::NOT_FOUND,
        Reason::NoSuchSession,
        "This token has no such session. It may have ended.",
    )
}

pub async fn visit(app: &App, robot: &Identity, id: SessionId) -> Result<Visit, Problem> {
    require_owner(app, robot, id).await?;
    Ok(app.0.holds.visit(id).await)
}

pub fn choose(mut grants: Vec<Grant>, request: &SessionRequest) -> Result<Grant, Problem> {
    let names: Vec<_> = grants
        .iter()
        .map(|grant| format!("{} as {}", grant.host, grant.profile))
        .collect();
    let (host, profile) = (request.host.as_deref(), request.profile.as_deref());
    grants.retain(|grant| {
        Name::picks(host, &grant.host)
            && profile.is_none_or(|profile| grant.has_profile(profile))
            && request.mapping.is_none_or(|id| id == grant.id)
    });
    let (status, reason, problem) = match (grants.pop(), grants.is_empty()) {
        (Some(grant), true) => return Ok(grant),
        (Some(_), false) => (
            StatusCode::BAD_REQUEST,
            Reason::Ambiguous,
            "Say which host and profile.",
        ),
        (None, _) => (
            StatusCode::NOT_FOUND,
            Reason::NoSuchMapping,
            "This token has no such mapping.",
        ),
    };
    let names = if names.is_empty() {
        "nothing".to_owned()
    } else {
        names.join(", ")
    };
    Err(Problem::new(
        status,
        reason,
        format!("{problem} It may open {names}."),
    ))
}
