//! Who has signed in, and where they asked to go.

use std::time::Duration;

use url::Url;

use super::Server;
use super::outcome::Failure;
use crate::broker::{Broker, Grant, Identity};
use crate::model::{Name, help};
use crate::printing::Printers;
use crate::session::Sessions;

pub const SIGNED_OUT: &str = "Your sign-in to the gateway has ended. Connect again.";
/// A change that ends the session too has this long to give its own, more exact, reason.
const REASON_TIME: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Caller {
    pub sessions: Sessions,
    pub printers: Printers,
    pub identity: Identity,
    pub host: Option<String>,
    pub profile: Option<String>,
    /// Where a browser approves a code, if one can.
    pub approval_url: Option<Url>,
}

impl Caller {
    pub fn new(server: &Server, identity: Identity, login: &LoginName<'_>) -> Self {
        Self {
            sessions: server.sessions.clone(),
            printers: server.printers.clone(),
            identity,
            host: login.host.map(str::to_owned),
            profile: login.profile.map(str::to_owned),
            approval_url: server.approval_url.clone(),
        }
    }

    pub fn broker(&self) -> &Broker {
        self.sessions.broker()
    }

    /// Whoever came in with a key or a password must not stay once it has been taken away.
    pub async fn signed_out(&self) {
        Box::pin(self.broker().identities().revoked(&self.identity)).await;
        Box::pin(tokio::time::sleep(REASON_TIME)).await;
    }

    /// The caller's grants on `host`, or on any host, for the profile that they named. Never
    /// empty. A host that does not exist is refused as one that is not granted.
    pub async fn grants(&self, host: Option<&str>) -> Result<Vec<Grant>, Failure> {
        let (wanted, others): (Vec<_>, Vec<_>) = self
            .broker()
            .sign_ons()
            .grants(&self.identity)
            .await?
            .into_iter()
            .partition(|grant| {
                Name::picks(host, &grant.host)
                    && (self.profile.as_deref()).is_none_or(|profile| grant.has_profile(profile))
            });
        if !wanted.is_empty() {
            return Ok(wanted);
        }
        if others.is_empty() {
            return Err(Failure::Refused(format!(
                "You have no host to open. Ask {} for access to one.",
                help::contact()
            )));
        }
        let profile = self
            .profile
            .as_ref()
            .map(|profile| format!(" as {profile}"));
        let offered: Vec<_> = others
            .iter()
            .map(|grant| format!("{} as {}", grant.host, grant.profile))
            .collect();
        Err(Failure::Refused(format!(
            "You have no access to {}{}. You can open: {}.",
            host.unwrap_or("a host"),
            profile.unwrap_or_default(),
            offered.join(", ")
        )))
    }
}

/// The SSH user name: `USER`, `USER+HOST` or `USER+HOST+PROFILE`, with `:` as good as `+`.
#[derive(Debug, PartialEq, Eq)]
pub struct LoginName<'a> {
    pub user: &'a str,
    pub host: Option<&'a str>,
    pub profile: Option<&'a str>,
}

impl<'a> LoginName<'a> {
    pub fn parse(name: &'a str) -> Self {
        let mut parts = name.splitn(3, ['+', ':']);
        Self {
            user: parts.next().unwrap_or_default(),
            host: parts.next().filter(|part| !part.is_empty()),
            profile: parts.next().filter(|part| !part.is_empty()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_login_name_may_name_the_host_and_the_profile() {
        for (name, user, host, profile) in [
            ("ann", "ann", None, None),
            ("ann+prod", "ann", Some("prod"), None),
            (
                "ann@example.com:prod",
                "ann@example.com",
                Some("prod"),
                None,
            ),
            ("ann+prod:QPGMR", "ann", Some("prod"), Some("QPGMR")),
            ("ann+", "ann", None, None),
        ] {
            assert_eq!(
                LoginName::parse(name),
                LoginName {
                    user,
                    host,
                    profile
                }
            );
        }
    }
}
