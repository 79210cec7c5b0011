//! What every request passes through: the checks against other sites, a time limit on the body,
//! and the security headers of the response.

use crate::model::Reason;
use std::io;
use std::time::Duration;

use axum::body::{Body, to_bytes};
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use subtle::ConstantTimeEq;
use tokio::time::{Instant, timeout_at};
use url::form_urlencoded;

use super::{ApiError, App, PageError, Problem, cookies};

/// The largest request body.
pub const MAX_BODY: usize = 256 * 1024;

/// How long a client may take to send a request's body.
const BODY_TIME: Duration = Duration::from_secs(60);

const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; \
    frame-ancestors 'none'";

/// A handler may set any of these itself.
const HEADERS: [(&str, &str); 7] = [
    ("content-security-policy", CONTENT_SECURITY_POLICY),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
    // With no-referrer, browsers would send "Origin: null" from our own forms.
    ("referrer-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cache-control", "no-store"),
];

pub async fn protect(State(app): State<App>, request: Request, next: Next) -> Response {
    let wants_page = !request.uri().path().starts_with("/api/")
        && text(request.headers(), "accept").is_some_and(|types| types.contains("text/html"));
    let outcome = match admit(&app, request).await {
        Ok(request) => explain_rejection(next.run(request).await).await,
        Err(problem) => Err(problem),
    };
    let mut response = outcome.unwrap_or_else(|problem| match wants_page {
        true => PageError(problem).into_response(),
        false => ApiError(problem).into_response(),
    });

    let headers = response.headers_mut();
    for (name, value) in HEADERS {
        let value = HeaderValue::from_static(value);
        headers
            .entry(HeaderName::from_static(name))
            .or_insert(value);
    }
    // With a self-signed certificate this header would take away the browser's "proceed" button.
    if app.is_publicly_trusted() {
        let year = HeaderValue::from_static("max-age=31536000");
        headers.insert(header::STRICT_TRANSPORT_SECURITY, year);
    }
    response
}

async fn admit(app: &App, request: Request) -> Result<Request, Problem> {
    let headers = request.headers();
    let changes = !request.method().is_safe();
    if (changes || headers.contains_key(header::UPGRADE)) && !is_same_origin(app, headers) {
        return Err(Problem::new(
            StatusCode::FORBIDDEN,
            Reason::CrossSite,
            format!(
                "The request came from another site. Open the gateway at {}, or set public_url \
                 to the address that browsers use.",
                app.public_url()
            ),
        ));
    }
    if !changes {
        return Ok(request);
    }
    check_token(app, request.map(with_deadline)).await
}

/// Browsers name the page's origin in every request that is checked. Other programs name none.
fn is_same_origin(app: &App, headers: &HeaderMap) -> bool {
    let Some(origin) = headers.get(header::ORIGIN) else {
        return text(headers, "sec-fetch-site").is_none_or(|site| site == "same-origin");
    };
    let public = app.public_url();
    let addressed = text(headers, "host").map(|host| format!("{}://{host}", public.scheme()));
    *origin == public.origin().ascii_serialization() || addressed.is_some_and(|own| *origin == own)
}

/// A request that carries the cookie must also carry the token of the gateway's own pages.
async fn check_token(app: &App, request: Request) -> Result<Request, Problem> {
    let Some(cookie) = cookies::SIGN_IN.read(app, request.headers()) else {
        return Ok(request);
    };
    let expected = app.broker().identities().csrf_token(cookie);
    let matches = |token: &str| bool::from(token.as_bytes().ct_eq(expected.as_bytes()));
    if text(request.headers(), "x-csrf-token").is_some_and(matches) {
        return Ok(request);
    }

    let (parts, body) = request.into_parts();
    let form = to_bytes(body, MAX_BODY).await.map_err(|_| too_large())?;
    if form_urlencoded::parse(&form).any(|(name, value)| name == "csrf" && matches(&value)) {
        return Ok(Request::from_parts(parts, Body::from(form)));
    }
    Err(Problem::new(
        StatusCode::FORBIDDEN,
        Reason::PageOutdated,
        "That page was out of date, so nothing was changed. Reload it and try again.",
    ))
}

fn with_deadline(body: Body) -> Body {
    let deadline = Instant::now() + BODY_TIME;
    let chunks = stream::try_unfold(body.into_data_stream(), move |mut chunks| async move {
        match timeout_at(deadline, chunks.next()).await? {
            Some(chunk) => io::Result::Ok(Some((chunk.map_err(io::Error::other)?, chunks))),
            None => Ok(None),
        }
    });
    Body::from_stream(chunks)
}

/// The router and its extractors refuse in plain text or with no body. This turns such a refusal
/// into a [`Problem`], so that every error has the same form.
async fn explain_rejection(response: Response) -> Result<Response, Problem> {
    let status = response.status();
    let plain = text(response.headers(), "content-type")
        .is_none_or(|content| content.starts_with("text/plain"));
    if !(status.is_client_error() && plain) {
        return Ok(response);
    }
    let said = to_bytes(response.into_body(), 4096)
        .await
        .unwrap_or_default();
    Err(match status {
        StatusCode::PAYLOAD_TOO_LARGE => too_large(),
        _ if !said.is_empty() => {
            Problem::new(status, Reason::InvalidValue, String::from_utf8_lossy(&said))
        }
        StatusCode::METHOD_NOT_ALLOWED => Problem::new(
            status,
            Reason::WrongMethod,
            "This address does not take that method.",
        ),
        _ => Problem::new(
            status,
            Reason::NoSuchRoute,
            "There is nothing at this address.",
        ),
    })
}

fn too_large() -> Problem {
    Problem::new(
        StatusCode::PAYLOAD_TOO_LARGE,
        Reason::TooLarge,
        "The request is larger than this address takes. Send less at a time.",
    )
}

fn text<'a>(headers: &'a HeaderMap, name: &'static str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}
