//! The page on which anyone sees their own access requests, and answers those made to their groups.

use askama::Template;
use axum::extract::State;
use axum::response::Response;

use crate::http::{App, Page, PageError, Routes, Visitor, render};

pub fn routes() -> Routes {
    Routes::new().get("/access-requests", show)
}

#[derive(Template)]
#[template(path = "console/access_requests.html")]
struct RequestsPage {
    page: Page,
    facts: String,
}

async fn show(
    State(app): State<App>,
    Visitor { identity, page }: Visitor,
) -> Result<Response, PageError> {
    let facts = super::facts(&app, &identity);
    render(&RequestsPage { page, facts })
}
