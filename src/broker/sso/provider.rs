//! The OpenID Connect provider: the code flow with PKCE, state and nonce.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use data_encoding::BASE64URL_NOPAD;
use openidconnect::core::{
    CoreAuthenticationFlow, CoreClient, CoreClientAuthMethod, CoreIdToken, CoreProviderMetadata,
};
use openidconnect::{
    AuthType, AuthorizationCode, ClientId, ClientSecret, CsrfToken, EndpointMaybeSet,
    EndpointNotSet, EndpointSet, HttpRequest, HttpResponse, IssuerUrl, Nonce, OAuth2TokenResponse,
    PkceCodeChallenge, PkceCodeVerifier, RedirectUrl, Scope, TokenResponse,
};
use rustls::pki_types::CertificateDer;
use secrecy::ExposeSecret;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use url::{Host, Url};

use super::Settings;
use crate::host::Certificates;
use crate::model::certificate_file::Fault;
use crate::model::lock;
use crate::model::tls_failure::TlsPeer;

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
    client_secret: Option<ClientSecret>,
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

/// What the provider says of a person, once it has been verified.
#[derive(Deserialize)]
pub struct Claims(Map<String, Value>);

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
        let client_secret = settings.sso_client_secret.as_ref();

        let http = reqwest::Client::builder()
            .redirect(reqwest::redirect::Policy::none())
            .timeout(ANSWER_TIME)
            .tls_certs_only(settings.roots()?);
        Ok(Self {
            issuer,
            client_id: ClientId::new(client_id),
            client_secret: client_secret
                .map(|secret| ClientSecret::new(secret.expose_secret().into())),
            redirect: RedirectUrl::from_url(redirect),
            http: http.build()?,
            metadata: Mutex::default(),
        })
    }

    pub fn issuer(&self) -> &str {
        &self.issuer
    }

    /// Where to send the browser. The provider must have checked the person within `max_age`.
    pub async fn begin(&self, scopes: &[String], max_age: Option<Duration>) -> Result<(Url, Flow)> {
        let client = self.client(METADATA_LIFE).await?;
        let (challenge, verifier) = PkceCodeChallenge::new_random_sha256();
        let code_flow = CoreAuthenticationFlow::AuthorizationCode;
        let mut request = client
            .authorize_url(code_flow, CsrfToken::new_random, Nonce::new_random)
            .add_scopes(scopes.iter().cloned().map(Scope::new))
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

    /// Trades the code for an ID token and verifies it. Any of the `wanted` claims that the token
    /// lacks are taken from the user info endpoint.
    pub async fn finish(&self, flow: Flow, code: &str, wanted: &[&str]) -> Result<Claims> {
        let client = self.client(METADATA_LIFE).await?;
        let tokens = client
            .exchange_code(AuthorizationCode::new(code.to_owned()))?
            .set_pkce_verifier(flow.verifier)
            .request_async(&|request| send(self.http.clone(), request))
            .await?;
        let id_token = tokens.id_token().context("it sent no ID token")?;
        let mut claims = match verify(&client, id_token, &flow.nonce) {
            Ok(claims) => claims,
            // It may have begun to sign with a new key.
            Err(_) => verify(&self.client(Duration::ZERO).await?, id_token, &flow.nonce)?,
        };

        let lacking = wanted.iter().any(|name| claims.get(name).is_none());
        if let Some(endpoint) = client.user_info_url().filter(|_| lacking) {
            let more = self
                .user_info(endpoint, tokens.access_token().secret())
                .await?;
            ensure!(
                more.get("sub") == claims.get("sub"),
                "its user info is about someone else"
            );
            for (name, value) in more.0 {
                // Only the signed token may speak of how the person was checked.
                if !["amr", "acr", "auth_time"].contains(&name.as_str()) {
                    claims.0.entry(name).or_insert(value);
                }
            }
        }
        Ok(claims)
    }

    async fn user_info(&self, endpoint: &str, access_token: &str) -> Result<Claims> {
        let request = openidconnect::http::Request::get(endpoint)
            .header("authorization", format!("Bearer {access_token}"))
            .header("accept", "application/json")
            .body(Vec::new())?;
        let response = send(self.http.clone(), request).await?;
        let status = response.status();
        ensure!(
            status.is_success(),
            "its user info endpoint answered {status}"
        );
        let claims = serde_json::from_slice(response.body());
        Ok(Claims(claims.context("its user info is not JSON")?))
    }

    async fn client(&self, max_age: Duration) -> Result<Client> {
        let kept = || lock(&self.metadata);
        let fresh = kept().clone().filter(|(at, _)| at.elapsed() < max_age);
        let metadata = match fresh {
            Some((_, metadata)) => metadata,
            None => {
                let http = |request| send(self.http.clone(), request);
                let found =
                    CoreProviderMetadata::discover_async(self.issuer.clone(), &http).await?;
                *kept() = Some((Instant::now(), found.clone()));
                found
            }
        };
        let methods = metadata.token_endpoint_auth_methods_supported();
        let basic =
            methods.is_none_or(|all| all.contains(&CoreClientAuthMethod::ClientSecretBasic));
        let (id, secret) = (self.client_id.clone(), self.client_secret.clone());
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
    /// The system's roots are read here too, because reqwest's own verifier logs debug output.
    pub fn roots(&self) -> Result<Vec<reqwest::Certificate>> {
        let usable = |der: &CertificateDer| webpki::anchor_from_trusted_cert(der).is_ok();
        let roots = match &self.sso_ca_file {
            None => rustls_native_certs::load_native_certs().certs,
            Some(path) => {
                let read = || {
                    let roots = match Certificates::parse(
                        &std::fs::read(path)?,
                        self.sso_ca_password.as_ref(),
                    ) {
                        Err(fault @ Fault::NeedsPassword) => {
                            anyhow::bail!("{fault}; set sso_ca_password")
                        }
                        roots => roots?,
                    };
                    ensure!(
                        roots.as_der().iter().all(usable),
                        "it holds a certificate that cannot serve as a root; give only the provider's CA"
                    );
                    Ok(roots.as_der().to_vec())
                };
                read().with_context(|| format!("cannot read {}", path.display()))?
            }
        };
        let roots = roots.iter().filter(|der| usable(der));
        let roots = roots.map(|der| reqwest::Certificate::from_der(der));
        Ok(roots.collect::<Result<_, _>>()?)
    }
}

/// Checks the signature, issuer, audience, expiry and nonce.
fn verify(client: &Client, token: &CoreIdToken, nonce: &Nonce) -> Result<Claims> {
    token.claims(&client.id_token_verifier(), nonce)?;
    // The library keeps only the standard claims, and the settings may name any.
    let text = token.to_string();
    let payload = text
        .split('.')
        .nth(1)
        .context("its ID token has no payload")?;
    Ok(Claims(serde_json::from_slice(
        &BASE64URL_NOPAD.decode(payload.as_bytes())?,
    )?))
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

/// Whether nobody on the network can read what is sent there.
fn is_private(url: &Url) -> bool {
    let loopback = match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        name => name == Some(Host::Domain("localhost")),
    };
    url.scheme() == "https" || (url.scheme() == "http" && loopback)
}

impl Claims {
    /// A claim by its name, or by a path such as `realm_access.roles`.
    fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name).or_else(|| {
            let mut path = name.split('.');
            let top = self.0.get(path.next()?)?;
            path.try_fold(top, |value, step| value.get(step))
        })
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.get(name)?.as_str()
    }

    pub fn number(&self, name: &str) -> Option<i64> {
        self.get(name)?.as_i64()
    }

    /// Some providers send "true" and "false" as text.
    pub fn is_false(&self, name: &str) -> bool {
        self.get(name)
            .is_some_and(|value| *value == false || value == "false")
    }

    /// A claim that holds one text or a list of them.
    pub fn texts(&self, name: &str) -> Vec<&str> {
        match self.get(name) {
            Some(Value::Array(items)) => items.iter().filter_map(Value::as_str).collect(),
            other => other.and_then(Value::as_str).into_iter().collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn plain_http_is_only_for_loopback() {
        let private = |url: &str| is_private(&url.parse().unwrap());
        assert!(
            [
                "https://id.test",
                "http://127.0.0.1:1",
                "http://[::1]",
                "http://localhost"
            ]
            .map(private)
                == [true; 4]
        );
        assert!(
            [
                "http://id.test",
                "http://localhost.id.test",
                "ftp://localhost"
            ]
            .map(private)
                == [false; 3]
        );
    }

    #[test]
    fn a_claim_is_found_by_name_before_path_and_may_be_one_text() {
        let claims = json!({
            "https://id.test/groups": ["a", 1, "b"],
            "realm_access": { "roles": "c" },
        });
        let claims = Claims(serde_json::from_value(claims).unwrap());
        assert_eq!(claims.texts("https://id.test/groups"), ["a", "b"]);
        assert_eq!(claims.texts("realm_access.roles"), ["c"]);
        assert!(claims.texts("realm_access.groups").is_empty());
    }
}
