//! Verifies an ID token, as OpenID Connect Core 3.1.3.7 says.
//!
//! The library's own verifier refuses a token for any standard claim of an unexpected type, so it
//! checks the signature alone.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use data_encoding::BASE64URL_NOPAD;
use openidconnect::core::{CoreJsonWebKey, CoreJwsSigningAlgorithm, CoreProviderMetadata};
use openidconnect::{JsonWebKey, JsonWebKeyId, JwsSigningAlgorithm};
use secrecy::ExposeSecret;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use super::{Claims, Settings};
use crate::model::Time;

/// How far the provider's clock may be ahead of the gateway's.
const CLOCK_LEAD: Duration = Duration::from_mins(5);

pub struct IdToken {
    header: Header,
    signed: String,
    signature: Vec<u8>,
    claims: Claims,
}

#[derive(Deserialize)]
struct Header {
    alg: CoreJwsSigningAlgorithm,
    kid: Option<JsonWebKeyId>,
    crit: Option<IgnoredAny>,
}

impl IdToken {
    pub fn parse(text: &str) -> Result<Self> {
        fn json<T: DeserializeOwned>(part: &str) -> Result<T> {
            let bytes = BASE64URL_NOPAD.decode(part.as_bytes())?;
            Ok(serde_json::from_slice(&bytes)?)
        }
        let [header, claims, signature] = text.split('.').collect::<Vec<_>>()[..] else {
            bail!("its ID token is encrypted, or is no JWT; have the provider only sign it");
        };
        Ok(Self {
            header: json(header).context("its ID token's header cannot be read")?,
            claims: json(claims).context("its ID token's claims cannot be read")?,
            signature: (BASE64URL_NOPAD.decode(signature.as_bytes()))
                .context("its ID token's signature cannot be read")?,
            signed: format!("{header}.{claims}"),
        })
    }

    /// For showing an admin. Nothing may be decided by them.
    pub fn unverified_claims(&self) -> &Claims {
        &self.claims
    }

    pub fn is_signed_by(&self, provider: &CoreProviderMetadata, settings: &Settings) -> bool {
        let Header { alg, kid, crit } = &self.header;
        let fits = |key: &CoreJsonWebKey| {
            (key.verify_signature(alg, self.signed.as_bytes(), &self.signature)).is_ok()
        };
        let algorithms = provider.id_token_signing_alg_values_supported();
        if crit.is_some() || !algorithms.contains(alg) {
            return false;
        }
        if alg.uses_shared_secret() {
            let secret = (settings.sso_client_secret.as_ref()).map(ExposeSecret::expose_secret);
            return secret.is_some_and(|secret| {
                !secret.is_empty() && fits(&CoreJsonWebKey::new_symmetric(secret.into()))
            });
        }
        let mut keys = provider.jwks().keys().iter();
        keys.any(|key| (kid.is_none() || key.key_id() == kid.as_ref()) && fits(key))
    }

    pub fn verify(
        self,
        provider: &CoreProviderMetadata,
        settings: &Settings,
        nonce: &str,
        now: Time,
    ) -> Result<Claims> {
        ensure!(
            self.is_signed_by(provider, settings),
            "its ID token is not signed by any key and algorithm that it publishes"
        );
        let claims = self.claims;
        let (issuer, expected) = (claims.text("iss"), provider.issuer().as_str());
        ensure!(
            issuer == Some(expected),
            "its ID token is from {:?}, and sso_issuer is {expected:?}",
            issuer.unwrap_or_default()
        );
        check_audience(&claims, settings)?;
        ensure!(
            claims.text("nonce") == Some(nonce),
            "its ID token is for another sign-in, since the nonce differs"
        );
        ensure!(
            claims.text("sub").is_some_and(|sub| !sub.is_empty()),
            "its ID token has no subject"
        );
        let time =
            |name| (claims.time(name)).with_context(|| format!("its ID token has no {name}"));
        let (issued, expires) = (time("iat")?, time("exp")?);
        ensure!(
            now < expires,
            "its ID token has expired; check the clocks of the gateway and the provider"
        );
        let begins = claims.get("nbf").map_or(Ok(issued), |_| time("nbf"))?;
        ensure!(
            issued.max(begins) <= now + CLOCK_LEAD,
            "its ID token is not valid yet; check the clocks of the gateway and the provider"
        );
        Ok(claims)
    }
}

fn check_audience(claims: &Claims, settings: &Settings) -> Result<()> {
    let client = settings.sso_client_id.as_deref().unwrap_or_default();
    let mut others = claims.texts("aud");
    ensure!(
        others.iter().any(|audience| audience == client),
        "its ID token is for {others:?}, and sso_client_id is {client:?}"
    );
    others.retain(|audience| audience != client);
    let mut unknown = others.iter();
    if let Some(other) = unknown.find(|other| !settings.sso_other_audiences.contains(other)) {
        bail!(
            "its ID token is also for {other:?}; if that is right, add it to sso_other_audiences"
        );
    }
    ensure!(
        others.is_empty() || claims.get("azp").is_none_or(|party| party == client),
        "its ID token was issued to another client"
    );
    Ok(())
}
