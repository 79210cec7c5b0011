//! The gateway's cookies. None can be read by a script or is sent by another site's request.

use std::borrow::Cow;
use std::time::Duration;

use axum::http::{HeaderMap, HeaderName, header};
use cookie::{Cookie, SameSite};

use super::App;

/// Names a sign-in, finished or waiting for its second factor.
pub const SIGN_IN: Kind = Kind(Cow::Borrowed("gate5250"));

const SSO_PREFIX: &str = "gate5250-sso-";

pub struct Kind(Cow<'static, str>);

/// Holds a single sign-on's state while the browser is at the provider. Each has a cookie of its
/// own, so that tabs do not spoil each other's.
pub fn sso(state: &str) -> Kind {
    let tag: String = state
        .chars()
        .filter(char::is_ascii_alphanumeric)
        .take(8)
        .collect();
    Kind(format!("{SSO_PREFIX}{tag}").into())
}

/// Browsers send the oldest first.
pub fn all_sso(headers: &HeaderMap) -> Vec<Kind> {
    let tags = pairs(headers).filter_map(|(name, _)| name.split_once(SSO_PREFIX));
    tags.map(|(_, tag)| sso(tag)).collect()
}

fn pairs(headers: &HeaderMap) -> impl Iterator<Item = (&str, &str)> {
    headers
        .get_all(header::COOKIE)
        .iter()
        // Other applications on the host may have set cookies that are not ASCII.
        .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'))
        .filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='))
}

/// A `Set-Cookie` header, as the first part of a handler's response.
pub type SetCookie = [(HeaderName, String); 1];

impl Kind {
    pub fn read<'a>(&self, app: &App, headers: &'a HeaderMap) -> Option<&'a str> {
        let name = self.name(app);
        pairs(headers).find_map(|(key, value)| (key == name).then_some(value))
    }

    pub fn set(&self, app: &App, value: &str, lifetime: Duration) -> SetCookie {
        let cookie = Cookie::build((self.name(app), value))
            .path("/")
            .http_only(true)
            .secure(app.is_https())
            // Strict would drop the cookie on the way back from a single sign-on provider.
            .same_site(SameSite::Lax)
            .max_age(lifetime.try_into().unwrap_or(cookie::time::Duration::MAX));
        [(header::SET_COOKIE, cookie.to_string())]
    }

    pub fn remove(&self, app: &App) -> SetCookie {
        self.set(app, "", Duration::ZERO)
    }

    /// The prefix keeps a neighbouring subdomain from setting the cookie. It needs HTTPS.
    fn name(&self, app: &App) -> String {
        let prefix = if app.is_https() { "__Host-" } else { "" };
        format!("{prefix}{}", self.0)
    }
}
