//! Finds the mapping or session that a robot means, among those that the broker gives its token.

use std::time::Duration;

use axum::extract::{FromRequestParts, Path};
use axum::http::StatusCode;
use axum::http::request::Parts;
use tokio::time::timeout;

use super::held::Visit;
use super::messages::SessionRequest;
use crate::broker::{Grant, Identity};
use crate::http::caller::{Peer, bearer_token};
use crate::http::{ApiError, App, Caller, Problem};
use crate::model::{Name, Origin, Reason, SessionId, Way};

/// How long a robot that is known already waits for the database to confirm it.
const PATIENCE: Duration = Duration::from_secs(2);

/// The caller of a route that names a session.
///
/// Each call is checked against the database. While that is out of reach, the caller who last
/// drove the session on this node may go on, as a person at a terminal does. If its access was
/// taken away meanwhile, the session ends as soon as the node hears of it.
pub struct Robot {
    pub identity: Identity,
    /// It has the same token and address as this session's last caller.
    is_known: bool,
}

impl FromRequestParts<App> for Robot {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, ApiError> {
        let peer = Peer::of(parts)?;
        let origin = Origin::new(peer.address, Way::Api);
        let id = Path::<SessionId>::from_request_parts(parts, app).await.ok();
        let owner = id.and_then(|Path(id)| app.0.holds.owner(id));
        let known = owner.filter(|owner| {
            let is_same = |token| {
                app.broker()
                    .identities()
                    .is_same_token(owner, token, origin)
            };
            bearer_token(&parts.headers).is_some_and(is_same)
        });
        let is_known = known.is_some();
        let check = async {
            let caller = Caller::from_request_parts(parts, app).await;
            caller.map(|caller| caller.0).map_err(|error| error.0)
        };
        let identity = match known {
            Some(known) => unless_unavailable(app, check).await.unwrap_or(Ok(known))?,
            None => check.await?,
        };
        peer.guard.signed_in();
        Ok(Self { identity, is_known })
    }
}

impl Robot {
    pub async fn require_owner(&self, app: &App, id: SessionId) -> Result<(), Problem> {
        require_token(&self.identity)?;
        let is_listed = || async {
            let own = Box::pin(app.sessions().own_sessions(&self.identity)).await;
            own.map(|own| own.iter().any(|session| session.id == id))
        };
        let check = async {
            // The row is missing if this node was taken for dead, and may come back at any moment.
            let owns = is_listed().await?
                || (self.is_known
                    && (app.broker().sign_ons().runs_unlisted(id).await? || is_listed().await?));
            match owns {
                true => Ok(()),
                false => Err(no_such_session()),
            }
        };
        match self.is_known {
            true => unless_unavailable(app, check).await.unwrap_or(Ok(())),
            false => check.await,
        }
    }

    pub async fn visit(&self, app: &App, id: SessionId) -> Result<Visit, Problem> {
        self.require_owner(app, id).await?;
        Ok(app.0.holds.visit(id, &self.identity).await)
    }
}

/// `None` if the database gives no verdict.
async fn unless_unavailable<T>(
    app: &App,
    check: impl Future<Output = Result<T, Problem>>,
) -> Option<Result<T, Problem>> {
    if !app.broker().cluster().is_ready() {
        return None;
    }
    match timeout(PATIENCE, Box::pin(check)).await.ok()? {
        Err(problem) if problem.status == StatusCode::SERVICE_UNAVAILABLE => None,
        verdict => Some(verdict),
    }
}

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

pub fn no_such_session() -> Problem {
    Problem::new(
        StatusCode::NOT_FOUND,
        Reason::NoSuchSession,
        "This token has no such session. It may have ended.",
    )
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
