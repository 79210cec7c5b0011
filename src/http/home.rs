//! The start page: the user's hosts, and the sessions that they can pick up.

use askama::Template;
use axum::extract::State;
use axum::response::{IntoResponse, Redirect, Response};

use super::{App, Page, PageError, Routes, Visitor, render};
use crate::broker::{AccessState, Grant, LiveSession};
use crate::model::{HostLabel, Search, Time, Way};

pub fn routes() -> Routes {
    Routes::new().get("/", show)
}

#[derive(Template)]
#[template(path = "home.html")]
struct HomePage {
    page: Page,
    ssh_command: String,
    is_admin: bool,
    grants: Vec<Grant>,
    sessions: Vec<LiveSession>,
    /// How many access requests wait for this user's answer, if there are any to see.
    to_answer: Option<usize>,
}

impl HomePage {
    fn label_of(&self, session: &LiveSession) -> Option<&HostLabel> {
        let grant = self.grants.iter().find(|grant| grant.host == session.host);
        grant?.label.as_ref()
    }
}

async fn show(
    State(app): State<App>,
    Visitor { identity, page }: Visitor,
) -> Result<Response, PageError> {
    let grants = app.broker().sign_ons().grants(&identity).await?;
    let admin = app.admin(&identity).ok();
    if let Some(admin) = admin.filter(|_| grants.is_empty()) {
        let (directory, all) = (app.broker().directory(), Search::default());
        if directory.hosts(&admin, &all).await?.total == 0 {
            return Ok(Redirect::to("/console/add-host").into_response());
        }
    }
    let sessions = app.broker().sign_ons().own_sessions(&identity).await?;
    let (sign_ons, search) = (app.broker().sign_ons(), Search::default());
    let requests = sign_ons
        .own_access_requests(&identity, &search)
        .await?
        .items;
    let waiting = (requests.iter())
        .filter(|request| request.state == AccessState::Waiting && request.user != identity.name());
    render(&HomePage {
        to_answer: (!requests.is_empty()).then(|| waiting.count()),
        page,
        ssh_command: app.0.site.ssh_address.command(identity.name()),
        is_admin: admin.is_some(),
        grants,
        sessions,
    })
}

fn whereabouts(session: &LiveSession) -> String {
    let Some(detached_at) = session.detached_at else {
        let place = match session.way {
            Way::Ssh => "over SSH",
            Way::Web => "in a browser",
            Way::Api | Way::Cli => "in a program",
        };
        return format!("open {place}");
    };
    match (Time::now().millis() - detached_at.millis()) / 60_000 {
        ..1 => "left just now".to_owned(),
        1 => "left a minute ago".to_owned(),
        minutes => format!("left {minutes} minutes ago"),
    }
}
