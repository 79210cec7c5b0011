//! Single sign-on through an OpenID Connect provider.

mod accounts;
mod check;
mod claims;
mod id_token;
mod mfa;
mod provider;
mod settings;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use data_encoding::BASE64URL_NOPAD;
use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;
use url::Url;

pub use self::check::Finding;
use self::claims::Claims;
use self::mfa::NoMfa;
use self::provider::{Flow, Provider, Tokens};
use self::settings::ProviderMfa;
pub use self::settings::Settings;
use super::identity::Guess;
use super::{Foundation, Identities, SignIn};
use crate::model::help::Reference;
use crate::model::{Error, Origin, Reason, Result};
pub use crate::store::SsoLink;
use crate::vault::Purpose;

/// Where the provider sends the browser back to, under the public URL.
pub const CALLBACK_PATH: &str = "/sign-in/sso/callback";

/// How long a person may spend at the provider.
pub const FLOW_TIME: Duration = Duration::from_mins(15);

/// Clones share everything.
#[derive(Clone)]
pub struct Sso(Arc<Inner>);

struct Inner {
    base: Foundation,
    identities: Arc<Identities>,
    settings: Settings,
    provider: Provider,
}

/// The start of a sign-in.
pub struct FlowStart {
    /// The provider's page.
    pub url: Url,
    /// It comes back in the [`Callback`].
    pub state: String,
    /// For the browser to keep in a cookie. It is sealed, so any node can finish the sign-in and
    /// a stranger who starts one costs no write.
    pub flow_cookie: String,
}

/// What the provider puts in the callback's address.
#[derive(Deserialize)]
pub struct Callback {
    #[serde(default)]
    pub state: String,
    code: Option<String>,
    error: Option<String>,
}

impl Callback {
    /// Whether `sso check` began this sign-in, and waits for its code.
    pub fn is_trial(&self) -> bool {
        self.state.starts_with(check::TRIAL)
    }
}

#[derive(Serialize, Deserialize)]
struct FlowCookie {
    flow: Flow,
    next: String,
    expires_at: i64,
}

const FLOW_COOKIE_FORMAT: &[u8] = b"v1";

impl Sso {
    /// `None` unless the settings name a provider.
    pub fn new(
        base: &Foundation,
        identities: Arc<Identities>,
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
            base: base.clone(),
            identities,
            settings,
            provider,
        }))))
    }

    pub fn label(&self) -> &str {
        &self.0.settings.sso_label
    }

    /// `next` comes back from [`Self::finish`].
    pub async fn begin(&self, next: &str, origin: Origin) -> Result<FlowStart> {
        let Inner {
            base,
            identities,
            provider,
            ..
        } = &*self.0;
        identities.check_address(origin).await?;
        let begun = Box::pin(provider.begin("", self.max_age())).await;
        let (url, flow) = begun.map_err(|cause| {
            let cause = format!("{cause:#}");
            let reference = Reference::of_cause(&cause);
            tracing::error!(cause, %reference, "the single sign-on provider failed");
            let text = format!(
                "The single sign-on provider is not answering as it should. Try again shortly. {}",
                reference.or_ask()
            );
            Error::new(Reason::ProviderUnavailable, text)
        })?;
        let flow_cookie = FlowCookie {
            flow,
            next: next.to_owned(),
            expires_at: (base.store.now() + FLOW_TIME).millis(),
        };
        let json = serde_json::to_vec(&flow_cookie).unwrap_or_default();
        let sealed = base
            .vault
            .key(Purpose::SingleSignOn)
            .seal(FLOW_COOKIE_FORMAT, &json);
        Ok(FlowStart {
            url,
            state: flow_cookie.flow.state,
            flow_cookie: BASE64URL_NOPAD.encode(&sealed),
        })
    }

    pub async fn finish(
        &self,
        flow_cookie: &str,
        callback: Callback,
        origin: Origin,
    ) -> Result<(SignIn, String)> {
        let (identities, provider) = (&self.0.identities, &self.0.provider);
        identities.check_address(origin).await?;
        let FlowCookie { flow, next, .. } = self
            .open_cookie(flow_cookie, &callback.state)
            .ok_or_else(|| {
                let text =
                    "That sign-in has expired, or was begun in another browser. Start again.";
                Error::new(Reason::SignInExpired, text)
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

        let verified = async { self.verify(provider.redeem(flow, &code).await?).await };
        let claims = match Box::pin(verified).await {
            Ok(claims) => claims,
            Err(cause) => {
                let cause = format!("{cause:#}");
                let reference = Reference::of_cause(&cause);
                tracing::warn!(cause, %reference, "a single sign-on failed");
                let text = format!(
                    "The provider's answer could not be verified. Start again. {}",
                    reference.or_ask()
                );
                return self
                    .refuse(origin, "the provider's answer was not verified", &text)
                    .await;
            }
        };
        let user = self.account_for(&claims, origin).await?;
        let mfa = self.judge_mfa(&claims);
        let method = match mfa {
            Ok(()) => "single sign-on with MFA".into(),
            Err(NoMfa::NotTrusted) => "single sign-on".into(),
            Err(why) => {
                let subject = claims.text("sub");
                tracing::warn!(subject, cause = %why, "the provider's MFA did not count");
                format!("single sign-on, whose MFA did not count, because {why}")
            }
        };
        let sign_in = identities.admit(user, &method, mfa.is_ok(), origin);
        Ok((sign_in.await?, next))
    }

    /// MFA that is to count as the gateway's must be as recent as the gateway's own.
    fn max_age(&self) -> Option<Duration> {
        let Inner { base, settings, .. } = &*self.0;
        (settings.sso_mfa != ProviderMfa::Never).then(|| base.settings.mfa_freshness)
    }

    async fn verify(&self, tokens: Tokens) -> anyhow::Result<Claims> {
        let (wanted, now) = (self.wanted_claims(), self.0.base.store.now());
        self.0.provider.verify(tokens, &wanted, now).await
    }

    fn judge_mfa(&self, claims: &Claims) -> std::result::Result<(), NoMfa> {
        let Inner { base, settings, .. } = &*self.0;
        mfa::judge(
            settings,
            claims,
            base.settings.mfa_freshness,
            base.store.now(),
        )
    }

    fn open_cookie(&self, flow_cookie: &str, state: &str) -> Option<FlowCookie> {
        let sealed = BASE64URL_NOPAD.decode(flow_cookie.as_bytes()).ok()?;
        let key = self.0.base.vault.key(Purpose::SingleSignOn);
        let flow_cookie: FlowCookie =
            serde_json::from_slice(&key.open(FLOW_COOKIE_FORMAT, &sealed).ok()?).ok()?;
        let same: bool = flow_cookie
            .flow
            .state
            .as_bytes()
            .ct_eq(state.as_bytes())
            .into();
        (same && flow_cookie.expires_at > self.0.base.store.now().millis()).then_some(flow_cookie)
    }

    /// Audits `fault`, counts it against the address, and fails with `text`.
    async fn refuse<T>(&self, origin: Origin, fault: &str, text: &str) -> Result<T> {
        let identities = &self.0.identities;
        let fault = format!("single sign-on: {fault}");
        identities
            .record_refusal(identities.refusal(Guess::Key, origin, &fault))
            .await?;
        Err(Error::new(Reason::SingleSignOnRefused, text))
    }
}
