//! The page of an invitation link, where a user chooses their password.

use askama::Template;
use axum::Form;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;

use crate::http::sign_in::{self, Next};
use crate::http::{App, Page, PageError, Peer, Problem, Routes, render};
use crate::model::Reason;

pub fn routes() -> Routes {
    Routes::new()
        .get("/invitation/{token}", show)
        .post("/invitation/{token}", accept)
}

#[derive(Template)]
#[template(path = "console/invitation.html")]
struct InvitationPage {
    page: Page,
    name: String,
    problem: Option<String>,
}

async fn show(
    State(app): State<App>,
    page: Page,
    Path(token): Path<String>,
) -> Result<Response, PageError> {
    form(&app, page, &token, None).await
}

#[derive(Deserialize)]
struct Choice {
    password: SecretString,
    again: SecretString,
}

async fn accept(
    State(app): State<App>,
    peer: Peer,
    page: Page,
    Path(token): Path<String>,
    Form(Choice { password, again }): Form<Choice>,
) -> Result<Response, PageError> {
    let problem = if password.expose_secret() == again.expose_secret() {
        match app
            .broker()
            .accounts()
            .accept_invitation(&token, password, peer.origin())
            .await
        {
            Ok(sign_in) => return sign_in::proceed(&app, &sign_in, &Next::default()).await,
            Err(error) => error.into(),
        }
    } else {
        Problem::new(
            StatusCode::BAD_REQUEST,
            Reason::InvalidPassword,
            "The two passwords differ. Type them again.",
        )
    };
    let form = form(&app, page, &token, Some(problem.message)).await?;
    Ok((problem.status, form).into_response())
}

async fn form(
    app: &App,
    page: Page,
    token: &str,
    problem: Option<String>,
) -> Result<Response, PageError> {
    let name = app.broker().accounts().invited(token).await?;
    render(&InvitationPage {
        page,
        name,
        problem,
    })
}
