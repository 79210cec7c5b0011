//! The terminal in the browser: its page, the user's preferences for it, and its WebSocket.

mod attach;
pub mod frame;
mod keyboard;
mod preferences;
mod protocol;
mod socket;

use askama::Template;
use axum::extract::State;
use axum::response::Response;

use super::{App, Page, PageError, Problem, Routes, Visitor, assets, render};
use preferences::Preferences;

pub fn routes() -> Routes {
    Routes::new()
        .get("/terminal", show)
        .get("/terminal/socket", socket::upgrade)
        .get("/terminal/preferences", preferences::get)
        .put("/terminal/preferences", preferences::put)
        .merge(keyboard::routes())
}

#[derive(Template)]
#[template(path = "terminal.html")]
struct TerminalPage<'a> {
    page: Page,
    user: &'a str,
    theme: &'static str,
    preferences: String,
    keys: String,
    /// Named up front, so that they load side by side and not import by import.
    modules: Vec<String>,
}

async fn show(
    State(app): State<App>,
    Visitor { identity, page }: Visitor,
) -> Result<Response, PageError> {
    let preferences = Preferences::load(&app, &identity).await?;
    let keys = keyboard::key_map(&app, &identity, &preferences).await?;
    render(&TerminalPage {
        page,
        user: identity.name(),
        theme: preferences.theme.name(),
        preferences: serde_json::to_string(&preferences).map_err(Problem::internal)?,
        keys: serde_json::to_string(&keys).map_err(Problem::internal)?,
        modules: assets::scripts("screen/")
            .chain(assets::scripts("terminal/"))
            .collect(),
    })
}
