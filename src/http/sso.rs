//! Signing in through the provider.

use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};

use super::sign_in::{self, Destination};
use super::{App, Page, PageError, Peer, Problem, Routes, cookies};
use crate::broker::sso::{CALLBACK_PATH, Callback, FLOW_TIME, Sso};
use crate::model::Reason;

pub fn routes() -> Routes {
    Routes::new()
        .get("/sign-in/sso", begin)
        .get(CALLBACK_PATH, finish)
}

fn sso(app: &App) -> Result<&Sso, Problem> {
    let sso = app.0.site.sso.as_ref();
    sso.ok_or_else(|| {
        Problem::new(
            StatusCode::NOT_FOUND,
            Reason::NoSuchRoute,
            "This gateway has no single sign-on.",
        )
    })
}

async fn begin(
    State(app): State<App>,
    peer: Peer,
    page: Page,
    Query(Destination { next }): Query<Destination>,
) -> Result<Response, PageError> {
    match sso(&app)?.begin(next.path(), peer.origin()).await {
        Ok(start) => {
            let cookie = cookies::SSO.set(&app, &start.flow_cookie, FLOW_TIME);
            Ok((cookie, Redirect::to(start.url.as_str())).into_response())
        }
        Err(error) => sign_in::refuse(&app, page, error.into()),
    }
}

async fn finish(
    State(app): State<App>,
    peer: Peer,
    page: Page,
    headers: HeaderMap,
    Query(callback): Query<Callback>,
) -> Result<Response, PageError> {
    let flow_cookie = cookies::SSO.read(&app, &headers).unwrap_or_default();
    let response = match sso(&app)?
        .finish(flow_cookie, callback, peer.origin())
        .await
    {
        Ok((sign_in, next)) => sign_in::proceed(&app, &sign_in, &next.into()).await?,
        Err(error) => sign_in::refuse(&app, page, error.into())?,
    };
    Ok((AppendHeaders(cookies::SSO.remove(&app)), response).into_response())
}
