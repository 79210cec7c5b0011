//! The page where a user approves an SSH sign-in.

use askama::Template;
use axum::Form;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;

use super::error::MessagePage;
use super::{App, Page, PageError, Problem, Routes, Visitor, render};
use crate::broker::{Asker, BrowserApproval};
use crate::model::Reason;

pub fn routes() -> Routes {
    Routes::new()
        .get(BrowserApproval::PATH, ask_for_code)
        .post(BrowserApproval::PATH, decide)
}

#[derive(Template)]
#[template(path = "approve.html")]
struct ApprovalPage<'a> {
    page: Page,
    code: &'a str,
    asker: Option<Asker>,
    /// Whether the SSH client is at another address than this browser.
    elsewhere: bool,
    needs_passkey: bool,
    problem: Option<String>,
}

/// The code is never taken from the address, so that a link cannot do the typing.
async fn ask_for_code(visitor: Visitor) -> Result<Response, PageError> {
    render(&ApprovalPage {
        page: visitor.page,
        code: "",
        asker: None,
        elsewhere: false,
        needs_passkey: false,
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
    let identities = app.broker().identities();
    if let Some(approve) = approve {
        let (heading, text) = match approve {
            true => ("Approved", "Go back to your SSH window."),
            false => (
                "Denied",
                "Nobody was let in. If you did not start it, tell your administrator.",
            ),
        };
        match identities.decide_approval(&identity, &code, approve).await {
            // The page is shown again, and now asks for the passkey.
            Err(error) if error.reason == Reason::CodeNeeded => {}
            decided => {
                decided?;
                return render(&MessagePage {
                    page,
                    heading,
                    text,
                });
            }
        }
    }
    let found = identities
        .approval_asker(&identity, &code)
        .await
        .map_err(Problem::from);
    let status = found
        .as_ref()
        .map_or_else(|problem| problem.status, |_| StatusCode::OK);
    let page = render(&ApprovalPage {
        page,
        code: &code,
        elsewhere: found
            .as_ref()
            .is_ok_and(|asker| asker.address != identity.origin().address),
        needs_passkey: found
            .as_ref()
            .is_ok_and(|asker| identities.needs_step_up(&identity, asker)),
        problem: found.as_ref().err().map(|problem| problem.message.clone()),
        asker: found.ok(),
    })?;
    Ok((status, page).into_response())
}
