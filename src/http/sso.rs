//! Signing in through the provider, and approving an SSH sign-in.

use askama::Template;
use axum::Form;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};
use serde::Deserialize;

use super::error::MessagePage;
use super::sign_in::{self, Destination};
use super::{App, Page, PageError, Peer, Problem, Routes, Visitor, cookies, render};
use crate::broker::sso::{APPROVAL_PATH, Asker, CALLBACK_PATH, Callback, FLOW_TIME, Sso};
use crate::model::Reason;

pub fn routes() -> Routes {
    Routes::new()
        .get("/sign-in/sso", begin)
        .get(CALLBACK_PATH, finish)
        .get(APPROVAL_PATH, ask_for_code)
        .post(APPROVAL_PATH, decide)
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

#[derive(Template)]
#[template(path = "approve.html")]
struct ApprovalPage<'a> {
    page: Page,
    code: &'a str,
    asker: Option<Asker>,
    /// Whether the SSH client is at another address than this browser.
    elsewhere: bool,
    problem: Option<String>,
}

/// The code is never taken from the address, so that a link cannot do the typing.
async fn ask_for_code(State(app): State<App>, visitor: Visitor) -> Result<Response, PageError> {
    sso(&app)?;
    render(&ApprovalPage {
        page: visitor.page,
        code: "",
        asker: None,
        elsewhere: false,
        problem: None,
    })
}

#[derive(Deserialize)]
struct Decision {
    code: String,
    /// Absent until the user has been shown who is asking.
    approve: Option<bool>,
}

async fn decide(
    State(app): State<App>,
    Visitor { identity, page }: Visitor,
    Form(Decision { code, approve }): Form<Decision>,
) -> Result<Response, PageError> {
    let sso = sso(&app)?;
    if let Some(approve) = approve {
        sso.decide(&identity, &code, approve).await?;
        let (heading, text) = match approve {
            true => ("Approved", "Go back to your SSH window."),
            false => (
                "Denied",
                "Nobody was let in. If you did not start it, tell your administrator.",
            ),
        };
        return render(&MessagePage {
            page,
            heading,
            text,
        });
    }
    let found = sso.asker(&identity, &code).await.map_err(Problem::from);
    let status = found
        .as_ref()
        .map_or_else(|problem| problem.status, |_| StatusCode::OK);
    let page = render(&ApprovalPage {
        page,
        code: &code,
        elsewhere: found
            .as_ref()
            .is_ok_and(|asker| asker.address != identity.origin().address),
        problem: found.as_ref().err().map(|problem| problem.message.clone()),
        asker: found.ok(),
    })?;
    Ok((status, page).into_response())
}
