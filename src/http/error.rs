//! Refusals and failures, as a page for people or as JSON for programs.

use std::time::Duration;

use askama::Template;
use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use serde_json::json;

use super::Page;
use crate::{broker, session};

/// What went wrong with a request. The message is a sentence for the user.
#[derive(Debug)]
pub struct Problem {
    pub status: StatusCode,
    pub message: String,
    /// For programs, when the status alone does not say what to do.
    code: Option<&'static str>,
    retry_after: Option<Duration>,
}

impl Problem {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self {
            status,
            message: message.into(),
            code: None,
            retry_after: None,
        }
    }

    /// A fault of the gateway's own: the cause goes to the log and not to the client.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(%cause, "a request failed");
        Self::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "The gateway could not answer. Its log has the cause.",
        )
    }

    fn respond(&self, body: impl IntoResponse) -> Response {
        let mut response = (self.status, body).into_response();
        if let Some(wait) = self.retry_after {
            let seconds = HeaderValue::from(wait.as_secs() + 1);
            response.headers_mut().insert(header::RETRY_AFTER, seconds);
        }
        response
    }

    fn heading(&self) -> &'static str {
        self.status.canonical_reason().unwrap_or("Error")
    }
}

impl From<broker::Error> for Problem {
    fn from(error: broker::Error) -> Self {
        use broker::Error::*;
        let (status, retry_after) = match &error {
            Invalid(_) => (StatusCode::BAD_REQUEST, None),
            NotFound(_) => (StatusCode::NOT_FOUND, None),
            Conflict(_) => (StatusCode::CONFLICT, None),
            Forbidden(_) | Refused(_) | CodeNeeded => (StatusCode::FORBIDDEN, None),
            SignInRefused => (StatusCode::UNAUTHORIZED, None),
            Throttled { retry_after } => (StatusCode::TOO_MANY_REQUESTS, Some(*retry_after)),
            Unavailable(_) => (StatusCode::SERVICE_UNAVAILABLE, None),
        };
        Self {
            status,
            message: error.to_string(),
            code: (error == CodeNeeded).then_some("code_needed"),
            retry_after,
        }
    }
}

impl From<session::Error> for Problem {
    fn from(error: session::Error) -> Self {
        use session::Error::*;
        let status = match error {
            Broker(error) => return error.into(),
            Gone => StatusCode::NOT_FOUND,
            Moved => StatusCode::CONFLICT,
            Refused(_) => StatusCode::FORBIDDEN,
            Link(_) => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::BAD_GATEWAY,
        };
        Self::new(status, error.to_string())
    }
}

/// The error of a handler that serves a page.
#[derive(Debug)]
pub struct PageError(pub Problem);

impl<E: Into<Problem>> From<E> for PageError {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

/// A page with a heading and one paragraph.
#[derive(Template)]
#[template(path = "message.html")]
pub struct MessagePage<'a> {
    pub page: Page,
    pub heading: &'a str,
    pub text: &'a str,
}

impl IntoResponse for PageError {
    fn into_response(self) -> Response {
        let Self(problem) = self;
        let page = MessagePage {
            page: Page::default(),
            heading: problem.heading(),
            text: &problem.message,
        };
        problem.respond(Html(page.render().unwrap_or_default()))
    }
}

/// The error of a handler that serves JSON: `{"error": "not_found", "message": "…"}`.
#[derive(Debug)]
pub struct ApiError(pub Problem);

impl<E: Into<Problem>> From<E> for ApiError {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let Self(problem) = self;
        let error = problem.code.unwrap_or(problem.heading());
        let error = error.to_lowercase().replace(' ', "_");
        let mut response =
            problem.respond(Json(json!({ "error": error, "message": problem.message })));
        if problem.status == StatusCode::UNAUTHORIZED {
            let scheme = HeaderValue::from_static("Bearer");
            response
                .headers_mut()
                .insert(header::WWW_AUTHENTICATE, scheme);
        }
        response
    }
}
