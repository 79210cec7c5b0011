//! The OpenID Connect provider: the code flow with PKCE, state and nonce.

use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use futures_util::TryFutureExt;
use openidconnect::core::{
    CoreAuthenticationFlow, CoreClient, CoreClientAuthMethod, CoreProviderMetadata,
};
use openidconnect::http::StatusCode;
use openidconnect::{
    AuthType, AuthorizationCode, ClientId, ClientSecret, CsrfToken, EndpointMaybeSet,
    EndpointNotSet, EndpointSet, HttpRequest, HttpResponse, IssuerUrl, Nonce, PkceCodeChallenge,
    PkceCodeVerifier, RedirectUrl, Scope,
};
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use url::Url;

use super::check::Finding;
use super::id_token::IdToken;
use super::{Claims, Settings};
use crate::broker::web_client::{self, is_private};
use crate::host::Certificates;
use crate::model::certificate_file::Fault;
use crate::model::tls_failure::TlsPeer;
use crate::model::{Time, lock};

const PROVIDER: TlsPeer = TlsPeer {
    name: "the provider",
    ca_setting: "sso_ca_file",
};

const ANSWER_TIME: Duration = Duration::from_secs(15);
const MAX_ANSWER: usize = 1024 * 1024;

/// How long the provider's endpoints and keys are kept.
const METADATA_LIFE: Duration = Duration::from_secs(10 * 60);

pub struct Provider {
    issuer: IssuerUrl,
    client_id: ClientId,
    settings: Settings,
    redirect: RedirectUrl,
    http: reqwest::Client,
    metadata: Mutex<Option<(Instant, CoreProviderMetadata)>>,
}

/// What must be kept from the start of one sign-in to its end.
#[derive(Serialize, Deserialize)]
pub struct Flow {
    pub state: String,
    nonce: Nonce,
    verifier: PkceCodeVerifier,
}

/// What a code is traded for. Nothing in it has been verified.
pub struct Tokens {
    pub id: IdToken,
    access: Option<SecretString>,
    nonce: Nonce,
}

type Client = CoreClient<
    EndpointSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointMaybeSet,
    EndpointMaybeSet,
>;

impl Provider {
    /// Contacts nobody, so the gateway starts while the provider is down.
    pub fn new(issuer: &str, settings: &Settings, redirect: Url) -> Result<Self> {
        let issuer = IssuerUrl::new(issuer.to_owned()).context("sso_issuer is not a URL")?;
        ensure!(
            is_private(issuer.url()),
            "sso_issuer must start with https://"
        );
        let client_id = settings.sso_client_id.clone();
        let client_id = client_id.context("sso_issuer is set without sso_client_id; set both")?;

        let http = web_client::builder(issuer.url(), settings.roots()?, ANSWER_TIME);
        Ok(Self {
            issuer,
            client_id: ClientId::new(client_id),
            settings: settings.clone(),
            redirect: RedirectUrl::from_url(redirect),
            http: http.build()?,
            metadata: Mutex::default(),
        })
    }

    pub fn issuer(&self) -> &str {
        &self.issuer
    }

    /// Where to send the browser. The provider must have checked the person within `max_age`.
    pub async fn begin(
        &self,
        state_prefix: &str,
        max_age: Option<Duration>,
    ) -> Result<(Url, Flow)> {
        let client = self.client().await?;
        let state = CsrfToken::new(state_prefix.to_owned() + CsrfToken::new_random().secret());
        let (challenge, verifier) = PkceCodeChallenge::new_random_sha256();
        let code_flow = CoreAuthenticationFlow::AuthorizationCode;
        let mut request = client
            .authorize_url(code_flow, || state, Nonce::new_random)
            .add_scopes(self.settings.sso_scopes.iter().cloned().map(Scope::new))
            .set_pkce_challenge(challenge);
        if let Some(max_age) = max_age {
            request = request.set_max_age(max_age);
        }
        let (url, state, nonce) = request.url();
        ensure!(is_private(&url), "its authorization endpoint is not HTTPS");
        let state = state.into_secret();
        Ok((
            url,
            Flow {
                state,
                nonce,
                verifier,
            },
        ))
    }

    pub async fn redeem(&self, flow: Flow, code: &str) -> Result<Tokens> {
        #[derive(Deserialize)]
        struct Answer {
            id_token: String,
            access_token: Option<SecretString>,
        }
        // The library refuses an answer for a member that is never used, such as `expires_in` as
        // text. So it only makes the request.
        let response = Arc::new(OnceLock::new());
        let post = |request| {
            let response = response.clone();
            send(self.http.clone(), request).map_ok(move |got| response.get_or_init(|| got).clone())
        };
        let client = self.client().await?;
        let request = client.exchange_code(AuthorizationCode::new(code.to_owned()))?;
        let request = request.set_pkce_verifier(flow.verifier);
        let failure = request.request_async(&post).await.err();
        let Some(response) = response.get().filter(|got| got.status().is_success()) else {
            let cause = failure
                .map(anyhow::Error::from)
                .map(|cause| format!("{cause:#}"));
            bail!(
                "it gave no token for the code: {:?}",
                cause.unwrap_or_default()
            );
        };
        // The parser's own message could quote a token.
        let answer = serde_json::from_slice::<Answer>(response.body());
        let answer = answer.ok().context("it sent no ID token")?;
        Ok(Tokens {
            id: IdToken::parse(&answer.id_token)?,
            access: answer.access_token,
            nonce: flow.nonce,
        })
    }

    /// Any of the `wanted` claims that the ID token lacks are taken from the user info endpoint.
    pub async fn verify(&self, tokens: Tokens, wanted: &[&str], now: Time) -> Result<Claims> {
        let mut metadata = self.metadata(METADATA_LIFE).await?;
        if !tokens.id.is_signed_by(&metadata, &self.settings) {
            // It may have begun to sign with a new key.
            metadata = self.metadata(Duration::ZERO).await?;
        }
        let nonce = tokens.nonce.secret();
        let mut claims = tokens.id.verify(&metadata, &self.settings, nonce, now)?;
        let lacks = |name: &&str| claims.get(name).is_none() && !claims.withholds(name);
        if wanted.iter().any(lacks)
            && let Some((endpoint, token)) = metadata.userinfo_endpoint().zip(tokens.access)
            && let Some(more) = self.user_info(endpoint, token.expose_secret()).await?
        {
            ensure!(
                more.get("sub") == claims.get("sub"),
                "its user info is about someone else"
            );
            claims.add_user_info(more);
        }
        Ok(claims)
    }

    /// `None` if the provider keeps it from this client, as AD FS does. Any other failure may pass,
    /// and must not be read as the loss of every group.
    async fn user_info(&self, endpoint: &str, access_token: &str) -> Result<Option<Claims>> {
        let request = openidconnect::http::Request::get(endpoint)
            .header("authorization", format!("Bearer {access_token}"))
            .header("accept", "application/json")
            .body(Vec::new())?;
        let response = send(self.http.clone(), request).await?;
        let status = response.status();
        if [StatusCode::UNAUTHORIZED, StatusCode::FORBIDDEN].contains(&status) {
            tracing::info!(%status, "the provider keeps its user info back, so only the ID token is used");
            return Ok(None);
        }
        ensure!(
            status.is_success(),
            "its user info endpoint answered {status}"
        );
        let claims = serde_json::from_slice(response.body());
        Ok(Some(claims.context("its user info is not JSON")?))
    }

    pub async fn describe(&self) -> Result<Vec<Finding>> {
        let metadata = self.metadata(METADATA_LIFE).await?;
        let keys = metadata.jwks().keys().len();
        Ok(vec![
            ("issuer", self.issuer().into()),
            ("signing keys", keys.to_string()),
            ("client id", self.client_id.to_string()),
            ("redirect URI", self.redirect.to_string()),
        ])
    }

    async fn metadata(&self, max_age: Duration) -> Result<CoreProviderMetadata> {
        let kept = lock(&self.metadata).clone();
        if let Some((_, metadata)) = kept.filter(|(at, _)| at.elapsed() < max_age) {
            return Ok(metadata);
        }
        let http = |request| send(self.http.clone(), request);
        let found = CoreProviderMetadata::discover_async(self.issuer.clone(), &http).await?;
        *lock(&self.metadata) = Some((Instant::now(), found.clone()));
        Ok(found)
    }

    async fn client(&self) -> Result<Client> {
        let metadata = self.metadata(METADATA_LIFE).await?;
        let methods = metadata.token_endpoint_auth_methods_supported();
        let basic =
            methods.is_none_or(|all| all.contains(&CoreClientAuthMethod::ClientSecretBasic));
        let (id, secret) = (self.client_id.clone(), &self.settings.sso_client_secret);
        let secret = (secret.as_ref()).map(|text| ClientSecret::new(text.expose_secret().into()));
        Ok(CoreClient::from_provider_metadata(metadata, id, secret)
            .set_auth_type(if basic {
                AuthType::BasicAuth
            } else {
                AuthType::RequestBody
            })
            .set_redirect_uri(self.redirect.clone()))
    }
}

impl Settings {
    pub fn roots(&self) -> Result<Vec<reqwest::Certificate>> {
        web_client::roots(
            self.sso_ca_file.as_deref(),
            |file| match Certificates::parse(file, self.sso_ca_password.as_ref()) {
                Err(fault @ Fault::NeedsPassword) => bail!("{fault}; set sso_ca_password"),
                roots => Ok(roots?),
            },
        )
    }
}

/// The library needs a plain error type.
#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
struct Unreachable(anyhow::Error);

async fn send(http: reqwest::Client, request: HttpRequest) -> Result<HttpResponse, Unreachable> {
    let exchange = async {
        let request = reqwest::Request::try_from(request)?;
        ensure!(is_private(request.url()), "{} is not HTTPS", request.url());
        let mut answer = http.execute(request).await?;
        let mut response = HttpResponse::new(Vec::new());
        *response.status_mut() = answer.status();
        *response.headers_mut() = answer.headers().clone();
        while let Some(chunk) = answer.chunk().await? {
            if response.body().len() + chunk.len() > MAX_ANSWER {
                return Err(anyhow!("its answer is longer than {MAX_ANSWER} bytes"));
            }
            response.body_mut().extend(chunk);
        }
        Ok(response)
    };
    exchange
        .await
        .map_err(|error| match PROVIDER.find_failure(error.as_ref()) {
            Some(failure) => Unreachable(anyhow!("{failure}")),
            None => Unreachable(error),
        })
}
