//! The gateway's cookies. None can be read by a script or is sent by another site's request.

use std::time::Duration;

use axum::http::{HeaderMap, HeaderName, header};
use cookie::{Cookie, SameSite};

use super::App;

/// Names a sign-in, finished or waiting for its second factor.
pub const SIGN_IN: Kind = Kind("gate5250");

/// Holds a single sign-on's state while the browser is at the provider.
pub const SSO: Kind = Kind("gate5250-sso");

pub struct Kind(&'static str);

/// A `Set-Cookie` header, as the first part of a handler's response.
pub type SetCookie = [(HeaderName, String); 1];

impl Kind {
    pub fn read<'a>(&self, app: &App, headers: &'a HeaderMap) -> Option<&'a str> {
        let name = self.name(app);
        headers
            .get_all(header::COOKIE)
            .iter()
            // Other applications on the host may have set cookies that are not ASCII.
            .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'))
            .filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='))
            .find_map(|(key, value)| (key == name).then_some(value))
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
