//! The console and the account page. Each is a frame that the scripts in `web/console/` fill from
//! the API.

mod access_requests;
mod invitation;

use askama::Template;
use axum::extract::State;
use axum::response::Response;
use serde_json::json;

use super::{App, Page, PageError, Routes, Visitor, assets, render};
use crate::broker::Identity;
use crate::tn5250::ccsid::Ccsid;

pub fn routes() -> Routes {
    Routes::new()
        .get("/console", console)
        .get("/console/{*page}", console)
        .get("/account", account)
        .merge(access_requests::routes())
        .merge(invitation::routes())
}

#[derive(Template)]
#[template(path = "console/console.html")]
struct ConsolePage {
    page: Page,
    facts: String,
    writes: bool,
    /// Named up front, so that they load side by side and not import by import.
    modules: Vec<String>,
}

#[derive(Template)]
#[template(path = "console/account.html")]
struct AccountPage {
    page: Page,
    facts: String,
}

async fn console(
    State(app): State<App>,
    Visitor { identity, page }: Visitor,
) -> Result<Response, PageError> {
    identity.actor().auditor()?;
    render(&ConsolePage {
        page,
        facts: facts(&app, &identity),
        writes: app.admin(&identity).is_ok(),
        modules: assets::scripts("console/")
            .chain(assets::scripts("screen/"))
            .collect(),
    })
}

async fn account(
    State(app): State<App>,
    Visitor { identity, page }: Visitor,
) -> Result<Response, PageError> {
    let facts = facts(&app, &identity);
    render(&AccountPage { page, facts })
}

/// What the scripts need in order to offer the right controls, as JSON.
fn facts(app: &App, identity: &Identity) -> String {
    let facts = json!({
        "user": identity.name(),
        "reads": identity.actor().auditor().is_ok(),
        "writes": app.admin(identity).is_ok(),
        "requiresMfa": app.0.site.requires_mfa,
        "singleSignOn": app.0.site.sso.is_some(),
        "whyNoPasskeys": app.passkeys().why_unavailable().map(ToString::to_string),
        "sshCommand": app.0.site.ssh_address.command(identity.name()),
        "ccsids": Ccsid::all().collect::<Vec<_>>(),
    });
    facts.to_string()
}
