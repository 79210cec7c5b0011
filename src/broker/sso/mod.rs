//! Single sign-on through an OpenID Connect provider.

mod accounts;
mod approval;
mod provider;
mod settings;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use data_encoding::BASE64URL_NOPAD;
use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;
use url::Url;

pub use self::approval::{Approval, Asker};
use self::provider::{Claims, Flow, Provider};
use self::settings::ProviderMfa;
pub use self::settings::Settings;
use super::sign_in::Guess;
use super::{Broker, Error, Origin, Result, SignIn, Time};
pub use crate::store::SsoLink;

/// Where the provider sends the browser back to, under the public URL.
pub const CALLBACK_PATH: &str = "/sign-in/sso/callback";

/// Where a user approves an SSH sign-in.
pub const APPROVAL_PATH: &str = "/approve";

/// How long a person may spend at the provider.
pub const FLOW_TIME: Duration = Duration::from_mins(15);

const CLOCK_SKEW: Duration = Duration::from_mins(1);

/// Clones share everything.
#[derive(Clone)]
pub struct Sso(Arc<Inner>);

struct Inner {
    broker: Broker,
    settings: Settings,
    provider: Provider,
    approval_url: Url,
}

/// The start of a sign-in.
pub struct Departure {
    /// The provider's page.
    pub url: Url,
    /// For the browser to keep in a cookie. It is sealed, so any node can finish the sign-in and
    /// a stranger who starts one costs no write.
    pub keepsake: String,
}

/// What the provider puts in the callback's address.
#[derive(Deserialize)]
pub struct Callback {
    state: Option<String>,
    code: Option<String>,
    error: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Keepsake {
    flow: Flow,
    next: String,
    expires_at: i64,
}

const KEEPSAKE_FORMAT: &[u8] = b"v1";

impl Sso {
    /// `None` unless the settings name a provider.
    pub fn new(
        broker: Broker,
        settings: Settings,
        public_url: Option<&Url>,
    ) -> anyhow::Result<Option<Self>> {
        let Some(issuer) = &settings.sso_issuer else {
            return Ok(None);
        };
        let public_url = public_url
            .context("single sign-on needs public_url, to which the provider sends people back")?;
        let provider = Provider::new(issuer, &settings, public_url.join(CALLBACK_PATH)?)?;
        Ok(Some(Self(Arc::new(Inner {
            broker,
            settings,
            provider,
            approval_url: public_url.join(APPROVAL_PATH)?,
        }))))
    }

    pub fn label(&self) -> &str {
        &self.0.settings.sso_label
    }

    /// `next` comes back from [`Self::finish`].
    pub async fn begin(&self, next: &str, origin: Origin) -> Result<Departure> {
        let Inner {
            broker,
            settings,
            provider,
            ..
        } = &*self.0;
        broker.0.throttle.check(Guess::Key, origin)?;
        // MFA that is to count as the gateway's must be as recent as the gateway's own.
        let max_age =
            (settings.sso_mfa != ProviderMfa::Never).then(|| broker.settings().mfa_freshness);
        let begun = Box::pin(provider.begin(&settings.sso_scopes, max_age)).await;
        let (url, flow) = begun.map_err(|cause| {
            tracing::error!(
                cause = format!("{cause:#}"),
                "the single sign-on provider failed"
            );
            let text = "The single sign-on provider is not answering as it should. Try again \
                shortly; the gateway's log has the cause.";
            Error::Unavailable(text.into())
        })?;
        let keepsake = Keepsake {
            flow,
            next: next.to_owned(),
            expires_at: (Time::now() + FLOW_TIME).millis(),
        };
        let json = serde_json::to_vec(&keepsake).unwrap_or_default();
        let sealed = broker
            .data_key("single sign-on")
            .seal(KEEPSAKE_FORMAT, &json);
        Ok(Departure {
            url,
            keepsake: BASE64URL_NOPAD.encode(&sealed),
        })
    }

    pub async fn finish(
        &self,
        keepsake: &str,
        callback: Callback,
        origin: Origin,
    ) -> Result<(SignIn, String)> {
        let Inner {
            broker,
            settings,
            provider,
            ..
        } = &*self.0;
        broker.0.throttle.check(Guess::Key, origin)?;
        let state = callback.state.unwrap_or_default();
        let Keepsake { flow, next, .. } = self.recall(keepsake, &state).ok_or_else(|| {
            let text = "That sign-in has expired, or was begun in another browser. Start again.";
            Error::Invalid(text.into())
        })?;
        let Some(code) = callback.code else {
            let error = callback.error.unwrap_or_default();
            let error: String = error
                .chars()
                .filter(char::is_ascii_graphic)
                .take(40)
                .collect();
            let text = format!("The provider did not sign you in ({error}). Start again.");
            return self
                .refuse(origin, &format!("the provider said {error}"), &text)
                .await;
        };

        let wanted = self.wanted_claims();
        let claims = match Box::pin(provider.finish(flow, &code, &wanted)).await {
            Ok(claims) => claims,
            Err(cause) => {
                tracing::warn!(cause = format!("{cause:#}"), "a single sign-on failed");
                let text = "The provider's answer could not be verified. Start again; if it \
                    happens again, the gateway's log has the cause.";
                return self
                    .refuse(origin, "the provider's answer was not verified", text)
                    .await;
            }
        };
        let user = self.account_for(&claims, origin).await?;
        let passed_mfa = counts_as_mfa(settings, &claims, broker.settings().mfa_freshness);
        let method = if passed_mfa {
            "single sign-on with MFA"
        } else {
            "single sign-on"
        };
        Ok((broker.admit(user, method, passed_mfa, origin).await?, next))
    }

    fn recall(&self, keepsake: &str, state: &str) -> Option<Keepsake> {
        let sealed = BASE64URL_NOPAD.decode(keepsake.as_bytes()).ok()?;
        let key = self.0.broker.data_key("single sign-on");
        let keepsake: Keepsake =
            serde_json::from_slice(&key.open(KEEPSAKE_FORMAT, &sealed).ok()?).ok()?;
        let same: bool = keepsake
            .flow
            .state
            .as_bytes()
            .ct_eq(state.as_bytes())
            .into();
        (same && keepsake.expires_at > Time::now().millis()).then_some(keepsake)
    }

    /// Audits `fault`, counts it against the address, and fails with `text`.
    async fn refuse<T>(&self, origin: Origin, fault: &str, text: &str) -> Result<T> {
        let broker = &self.0.broker;
        let fault = format!("single sign-on: {fault}");
        broker
            .record(broker.refusal(Guess::Key, origin, &fault))
            .await?;
        Err(Error::Refused(text.into()))
    }
}

fn counts_as_mfa(settings: &Settings, claims: &Claims, freshness: Duration) -> bool {
    let checked_at = claims
        .number("auth_time")
        .map(|seconds| seconds.saturating_mul(1000));
    let recent =
        checked_at.map(|at| Time::now().since(Time::from_millis(at)) <= freshness + CLOCK_SKEW);
    match settings.sso_mfa {
        ProviderMfa::Never => false,
        ProviderMfa::Always => recent != Some(false),
        ProviderMfa::Claimed => {
            let mut claimed = claims.texts("amr").into_iter().chain(claims.texts("acr"));
            let shows_mfa = |value| settings.sso_mfa_values.iter().any(|known| known == value);
            recent == Some(true) && claimed.any(shows_mfa)
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn the_providers_mfa_counts_only_as_set_and_while_it_is_recent() {
        let counts = |claims: Value| {
            let claims = serde_json::from_value(claims).unwrap();
            [
                ProviderMfa::Never,
                ProviderMfa::Claimed,
                ProviderMfa::Always,
            ]
            .map(|sso_mfa| {
                let settings = Settings {
                    sso_mfa,
                    ..Settings::default()
                };
                counts_as_mfa(&settings, &claims, Duration::from_mins(10))
            })
        };
        let now = Time::now().millis() / 1000;
        assert_eq!(
            counts(json!({ "amr": ["pwd", "mfa"], "auth_time": now })),
            [false, true, true]
        );
        assert_eq!(
            counts(json!({ "acr": "mfa", "auth_time": now })),
            [false, true, true]
        );
        assert_eq!(
            counts(json!({ "amr": ["pwd"], "auth_time": now })),
            [false, false, true]
        );
        assert_eq!(counts(json!({ "amr": ["mfa"] })), [false, false, true]);
        assert_eq!(
            counts(json!({ "amr": ["mfa"], "auth_time": now - 3600 })),
            [false; 3]
        );
    }
}
