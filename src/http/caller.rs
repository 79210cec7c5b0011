//! Extractors that say who is calling, and from where.

use std::net::IpAddr;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};

use super::sign_in::Next;
use super::{ApiError, App, Page, PageError, Problem, cookies};
use crate::broker::{Identity, SignIn};
use crate::model::{Origin, Reason, Way};
use crate::net;

/// The connection that a request came over.
#[derive(Clone)]
pub struct Peer {
    /// The client's address, as trusted proxies report it.
    pub address: IpAddr,
    pub(super) guard: net::Guard,
}

impl Peer {
    pub fn origin(&self) -> Origin {
        Origin::new(self.address, Way::Web)
    }

    pub(super) fn of(parts: &Parts) -> Result<Self, Problem> {
        let peer = parts.extensions.get::<Self>().cloned();
        peer.ok_or_else(|| Problem::internal("a request has no connection"))
    }
}

impl FromRequestParts<App> for Peer {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self, PageError> {
        Ok(Self::of(parts)?)
    }
}

/// Someone who has signed in and asks for a page. Anyone else is sent to sign in, and then back.
pub struct Visitor {
    pub identity: Identity,
    pub page: Page,
}

impl FromRequestParts<App> for Visitor {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Response> {
        let failed = |problem| PageError(problem).into_response();
        let peer = Peer::of(parts).map_err(failed)?;
        match progress(app, &peer, &parts.headers).await.map_err(failed)? {
            Some(SignIn::Done(identity)) => {
                let Ok(page) = Page::from_request_parts(parts, app).await;
                let page = page.seen_by(&identity);
                Ok(Self { identity, page })
            }
            _ => {
                let next = match parts.uri.path_and_query() {
                    Some(wanted) if parts.method == Method::GET => Next::from(wanted.to_string()),
                    _ => Next::default(),
                };
                Err(Redirect::to(&next.after("/sign-in")).into_response())
            }
        }
    }
}

/// The caller of a JSON route, known by a bearer token or else by the cookie.
pub struct Caller(pub Identity);

impl FromRequestParts<App> for Caller {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, ApiError> {
        let peer = Peer::of(parts)?;
        if let Some(token) = bearer_token(&parts.headers) {
            let origin = Origin::new(peer.address, Way::Api);
            let identity = app.broker().identities().check_token(token, origin).await?;
            peer.guard.signed_in();
            return Ok(Self(identity));
        }
        match progress(app, &peer, &parts.headers).await? {
            Some(SignIn::Done(identity)) => Ok(Self(identity)),
            _ => Err(ApiError(Problem::new(
                StatusCode::UNAUTHORIZED,
                Reason::NotSignedIn,
                "Sign in, or send an API token as \"Authorization: Bearer TOKEN\".",
            ))),
        }
    }
}

/// How far the holder of the request's cookie has come in signing in.
pub(super) async fn progress(
    app: &App,
    peer: &Peer,
    headers: &HeaderMap,
) -> Result<Option<SignIn>, Problem> {
    let Some(cookie) = cookies::SIGN_IN.read(app, headers) else {
        return Ok(None);
    };
    let sign_in = Box::pin(app.broker().identities().read_cookie(cookie, peer.origin())).await?;
    if matches!(sign_in, Some(SignIn::Done(_))) {
        peer.guard.signed_in();
    }
    Ok(sign_in)
}

pub(super) fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers
        .get(header::AUTHORIZATION)?
        .to_str()
        .ok()?
        .split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}
