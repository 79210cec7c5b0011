//! The webhook's settings, and one signed call to its receiver.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use data_encoding::HEXLOWER;
use hmac::{Hmac, KeyInit, Mac};
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::Sha256;
use url::Url;

use crate::broker::web_client;
use crate::host::Certificates;
use crate::model::Time;
use crate::model::tls_failure::TlsPeer;

pub(super) const ANSWER_TIME: Duration = Duration::from_secs(10);
const SHORTEST_SECRET: usize = 16;

const RECEIVER: TlsPeer = TlsPeer {
    name: "the receiver",
    ca_setting: "webhook_ca_file",
};

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    /// Turns the webhook on. Receivers often have a key in their address, so it is not shown.
    #[serde(skip_serializing)]
    pub webhook_url: Option<SecretString>,
    /// What calls are signed with.
    #[serde(skip_serializing)]
    pub webhook_secret: Option<SecretString>,
    /// Certificates to trust for the receiver, in place of the system's.
    pub webhook_ca_file: Option<PathBuf>,
}

pub struct Receiver {
    url: Url,
    secret: SecretString,
    http: reqwest::Client,
}

impl Receiver {
    /// `None` if there is no webhook. It contacts nobody.
    pub fn new(settings: &Settings) -> Result<Option<Self>> {
        let Some(url) = &settings.webhook_url else {
            return Ok(None);
        };
        let url = Url::parse(url.expose_secret()).context("webhook_url is not a URL")?;
        ensure!(
            web_client::is_private(&url),
            "webhook_url must start with https://, unless the receiver is on this machine's loopback address"
        );
        let is_long = |secret: &SecretString| secret.expose_secret().len() >= SHORTEST_SECRET;
        let secret = settings.webhook_secret.clone().filter(is_long).with_context(|| {
            format!("webhook_url needs a webhook_secret of at least {SHORTEST_SECRET} characters; `openssl rand -hex 32` makes one")
        })?;
        let roots = web_client::roots(settings.webhook_ca_file.as_deref(), |file| {
            Ok(Certificates::parse(file, None)?)
        });
        let http = web_client::builder(&url, roots?, ANSWER_TIME).build()?;
        Ok(Some(Self { url, secret, http }))
    }

    /// `id` is the same for every try of one notice, and is put in the body too.
    pub async fn send(&self, id: &str, mut notice: Value) -> Result<()> {
        notice["id"] = id.into();
        let (body, timestamp) = (notice.to_string(), Time::now().millis() / 1000);
        let mut mac = Hmac::<Sha256>::new_from_slice(self.secret.expose_secret().as_bytes())?;
        mac.update(format!("{id}.{timestamp}.{body}").as_bytes());
        let signature = HEXLOWER.encode(&mac.finalize().into_bytes());
        let call = (self.http.post(self.url.clone()))
            .header("content-type", "application/json")
            .header("gate5250-id", id)
            .header("gate5250-timestamp", timestamp)
            .header("gate5250-signature", format!("sha256={signature}"))
            .body(body);
        let status = call.send().await.map_err(explain)?.status();
        ensure!(
            !status.is_redirection(),
            "the receiver answered {status}, and no redirect is followed; put its final address in webhook_url"
        );
        ensure!(status.is_success(), "the receiver answered {status}");
        Ok(())
    }
}

fn explain(error: reqwest::Error) -> anyhow::Error {
    if error.is_timeout() {
        return anyhow!(
            "the receiver did not answer in {} seconds",
            ANSWER_TIME.as_secs()
        );
    }
    match RECEIVER.find_failure(&error) {
        Some(failure) => anyhow!("{failure}"),
        None => {
            let error = anyhow::Error::from(error.without_url());
            anyhow!("the receiver cannot be reached: {}", error.root_cause())
        }
    }
}
