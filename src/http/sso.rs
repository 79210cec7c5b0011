//! Signing in through the provider.

use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};

use super::error::MessagePage;
use super::sign_in::{self, Destination};
use super::{App, Page, PageError, Peer, Problem, Routes, cookies, render};
use crate::broker::sso::{CALLBACK_PATH, Callback, FLOW_TIME, Sso};
use crate::model::Reason;

/// More cookies than this could pass a proxy's limit on headers.
const MOST_FLOWS: usize = 8;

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
    headers: HeaderMap,
    Query(Destination { next }): Query<Destination>,
) -> Result<Response, PageError> {
    match sso(&app)?.begin(next.path(), peer.origin()).await {
        Ok(start) => {
            let own = cookies::sso(&start.state).set(&app, &start.flow_cookie, FLOW_TIME);
            let others = cookies::all_sso(&headers).into_iter().rev();
            let dropped = others.skip(MOST_FLOWS - 1).flat_map(|old| old.remove(&app));
            let cookies = AppendHeaders(own.into_iter().chain(dropped));
            Ok((cookies, Redirect::to(start.url.as_str())).into_response())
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
    if callback.is_trial() {
        return render(&MessagePage {
            page,
            heading: "Nearly done",
            text: "Copy this page's whole address from the address bar, and paste it where gate5250 sso check is waiting.",
        });
    }
    let cookie = cookies::sso(&callback.state);
    let flow_cookie = cookie.read(&app, &headers).unwrap_or_default();
    let response = match sso(&app)?
        .finish(flow_cookie, callback, peer.origin())
        .await
    {
        Ok((sign_in, next)) => sign_in::proceed(&app, &sign_in, &next.into()).await?,
        Err(error) => sign_in::refuse(&app, page, error.into())?,
    };
    Ok((AppendHeaders(cookie.remove(&app)), response).into_response())
}
