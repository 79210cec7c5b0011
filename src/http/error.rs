//! Refusals and failures, as a page for people or as JSON for programs.

use std::time::Duration;

use askama::Template;
use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use serde_json::json;

use super::Page;
use crate::model::help::Reference;
use crate::model::{self, ErrorKind, Reason};
use crate::{host, session};

/// What went wrong with a request. The message is a sentence for the user.
#[derive(Debug)]
pub struct Problem {
    pub status: StatusCode,
    pub message: String,
    reason: Reason,
    retry_after: Option<Duration>,
}

impl Problem {
    pub fn new(status: StatusCode, reason: Reason, message: impl Into<String>) -> Self {
        Self {
            status,
            message: message.into(),
            reason,
            retry_after: None,
        }
    }

    /// A fault of the gateway's own: the cause goes to the log and not to the client.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        let reference = Reference::of_cause(&cause);
        tracing::error!(%cause, %reference, "a request failed");
        Self::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            Reason::InternalFault,
            format!(
                "The gateway could not answer. Try again. {}",
                reference.or_ask()
            ),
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

impl From<model::Error> for Problem {
    fn from(error: model::Error) -> Self {
        let status = match error.kind() {
            ErrorKind::Invalid => StatusCode::BAD_REQUEST,
            ErrorKind::NotFound => StatusCode::NOT_FOUND,
            ErrorKind::Conflict => StatusCode::CONFLICT,
            ErrorKind::Forbidden => StatusCode::FORBIDDEN,
            ErrorKind::SignInRefused => StatusCode::UNAUTHORIZED,
            ErrorKind::Throttled => StatusCode::TOO_MANY_REQUESTS,
            ErrorKind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self {
            status,
            message: error.to_string(),
            reason: error.reason,
            retry_after: error.retry_after,
        }
    }
}

impl From<session::Error> for Problem {
    fn from(error: session::Error) -> Self {
        use session::Error::*;
        let (status, reason) = match error {
            Broker(error) | SignOn(error, _) => return error.into(),
            Gone => (StatusCode::NOT_FOUND, Reason::NoSuchSession),
            Moved => (StatusCode::CONFLICT, Reason::SessionMoved),
            Refused(_) => (StatusCode::FORBIDDEN, Reason::SessionRefused),
            Link(_) => (StatusCode::SERVICE_UNAVAILABLE, Reason::NodeUnreachable),
            Ended(_) => (StatusCode::BAD_GATEWAY, Reason::SessionEnded),
            Host(host::Error::Network(_)) => (StatusCode::BAD_GATEWAY, Reason::HostUnreachable),
            Host(host::Error::Tls(_)) => (StatusCode::BAD_GATEWAY, Reason::HostTlsFailed),
            Host(_) => (StatusCode::BAD_GATEWAY, Reason::SignOnFailed),
        };
        Self::new(status, reason, error.to_string())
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

/// The error of a handler that serves JSON: `{"error": "not_found", "reason": "no_such_host", …}`.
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
        let error = match problem.reason {
            Reason::CodeNeeded => problem.reason.to_string(),
            _ => problem.heading().to_lowercase().replace(' ', "_"),
        };
        let body = json!({ "error": error, "reason": problem.reason, "message": problem.message });
        let mut response = problem.respond(Json(body));
        if problem.status == StatusCode::UNAUTHORIZED {
            let scheme = HeaderValue::from_static("Bearer");
            response
                .headers_mut()
                .insert(header::WWW_AUTHENTICATE, scheme);
        }
        response
    }
}
