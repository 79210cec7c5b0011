//! What every page's frame needs, and how a page becomes a response.

use std::convert::Infallible;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse, Response};

use super::{App, PageError, Problem, assets, cookies};
use crate::broker::Identity;

/// The `page` field of each template that extends `base.html`. As an extractor it gives the frame
/// for someone who has not signed in; [`super::Visitor`] has the one with navigation.
#[derive(Default)]
pub struct Page {
    pub viewer: Option<Viewer>,
    /// The token that forms and scripts send back, to show that they came from this page.
    pub csrf: String,
    path: String,
}

pub struct Viewer {
    pub name: String,
    sees_console: bool,
}

pub struct Link {
    pub label: &'static str,
    pub path: &'static str,
}

impl Page {
    pub(super) fn seen_by(mut self, identity: &Identity) -> Self {
        self.viewer = Some(Viewer {
            name: identity.name().to_owned(),
            sees_console: identity.actor().auditor().is_ok(),
        });
        self
    }

    /// The address of a file under `web/`.
    pub fn asset(&self, name: &str) -> String {
        assets::address(name)
    }

    /// The hidden field that each POST form needs.
    pub fn csrf_field(&self) -> String {
        format!(r#"<input type="hidden" name="csrf" value="{}">"#, self.csrf)
    }

    pub fn navigation(&self) -> Vec<Link> {
        let sees_console = self
            .viewer
            .as_ref()
            .is_some_and(|viewer| viewer.sees_console);
        [
            ("Terminal", "/"),
            ("Print inbox", "/inbox"),
            ("Account", "/account"),
        ]
        .into_iter()
        .chain(sees_console.then_some(("Console", "/console")))
        .map(|(label, path)| Link { label, path })
        .collect()
    }

    /// Whether this page is `path` or lies below it.
    pub fn is_under(&self, path: &str) -> bool {
        self.path
            .strip_prefix(path)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }
}

impl FromRequestParts<App> for Page {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Infallible> {
        Ok(Self {
            viewer: None,
            csrf: cookies::SIGN_IN
                .read(app, &parts.headers)
                .map(|cookie| app.broker().identities().csrf_token(cookie))
                .unwrap_or_default(),
            path: parts.uri.path().to_owned(),
        })
    }
}

/// A template as a response.
pub fn render(template: &dyn askama::DynTemplate) -> Result<Response, PageError> {
    let html = template.dyn_render().map_err(Problem::internal)?;
    Ok(Html(html).into_response())
}
