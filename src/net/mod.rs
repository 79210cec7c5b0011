//! What SSH and HTTP share below their protocols: listening, the client's address, the limits
//! before sign-in, draining, and the web certificate. The words for any TLS failure are here too.

mod address;
mod admission;
mod certificates;
mod drain;
mod listener;
mod proxy;
mod refusal;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use url::Url;

pub use address::{ListenAddress, Network, SshAddress};
pub use admission::Guard;
pub use certificates::{Certificates, SELF_SIGNED_FILE};
pub use drain::{Drain, Work};
pub use listener::{Client, Listener, Policy, Protocol, Pulse, SharedSocket};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub ssh_listen: ListenAddress,
    pub web_listen: ListenAddress,
    /// Serves metrics and health over plain HTTP, to anyone who can reach it.
    pub metrics_listen: Option<ListenAddress>,
    /// Where browsers reach the gateway.
    pub public_url: Option<Url>,
    /// `HOST[:PORT]` where SSH clients reach the gateway.
    pub public_ssh_address: Option<SshAddress>,
    /// Off is allowed only on loopback or with `trusted_proxies`.
    pub web_tls: bool,
    /// The web certificate and its chain. Without one the gateway signs its own.
    pub tls_certificate_file: Option<PathBuf>,
    /// The certificate's key, unless it is in the same file.
    pub tls_key_file: Option<PathBuf>,
    /// The password of a PKCS #12 file, or of an encrypted key.
    #[serde(skip_serializing)]
    pub tls_key_password: Option<SecretString>,
    /// Whose word on a client's address is taken.
    pub trusted_proxies: Vec<Network>,
    /// Trusted proxies start each SSH connection with a PROXY header.
    pub ssh_proxy_protocol: bool,
    /// Trusted proxies start each web connection with a PROXY header.
    pub web_proxy_protocol: bool,
    /// How long a connection may last without signing in. Over SSH, someone whose first factor is
    /// accepted has three times as long.
    #[serde(with = "humantime_serde")]
    pub sign_in_timeout: Duration,
    /// For each listener.
    pub max_connections_before_sign_in: usize,
    /// High, because a whole office may arrive from one address.
    pub max_connections_before_sign_in_per_address: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            ssh_listen: ListenAddress::everywhere(2222),
            web_listen: ListenAddress::everywhere(8443),
            metrics_listen: None,
            public_url: None,
            public_ssh_address: None,
            web_tls: true,
            tls_certificate_file: None,
            tls_key_file: None,
            tls_key_password: None,
            trusted_proxies: Vec::new(),
            ssh_proxy_protocol: false,
            web_proxy_protocol: false,
            sign_in_timeout: Duration::from_secs(300),
            max_connections_before_sign_in: 4096,
            max_connections_before_sign_in_per_address: 1024,
        }
    }
}

impl Settings {
    /// Refuses settings that are each valid but do not go together.
    pub fn check(&self) -> Result<()> {
        let proxied = !self.trusted_proxies.is_empty();
        ensure!(
            self.web_tls || proxied || self.web_listen.socket().ip().is_loopback(),
            "with web_tls off, passwords would cross the network in the clear; listen on loopback, or name the proxy that ends TLS in trusted_proxies"
        );
        ensure!(
            proxied || !(self.ssh_proxy_protocol || self.web_proxy_protocol),
            "the PROXY protocol is taken only from trusted_proxies, which is empty; name the proxy there"
        );
        ensure!(
            self.tls_certificate_file.is_some() || self.tls_key_file.is_none(),
            "tls_key_file is set without tls_certificate_file; set both"
        );
        ensure!(
            self.public_url
                .as_ref()
                .is_none_or(|url| matches!(url.scheme(), "http" | "https") && url.path() == "/"),
            "public_url must be like https://gate.example.com, with no path"
        );
        ensure!(
            !self.sign_in_timeout.is_zero()
                && self.max_connections_before_sign_in > 0
                && self.max_connections_before_sign_in_per_address > 0,
            "nobody could sign in: sign_in_timeout and the limits on connections before sign-in must be above 0"
        );
        Ok(())
    }

    /// `public_url`, or else the address of the listener, which is bound to `listening`.
    pub fn url(&self, listening: SocketAddr) -> Result<Url> {
        if let Some(url) = &self.public_url {
            return Ok(url.clone());
        }
        let scheme = if self.web_tls { "https" } else { "http" };
        let port = listening.port();
        Ok(match listening.ip() {
            ip if ip.is_unspecified() => format!("{scheme}://localhost:{port}"),
            ip => format!("{scheme}://{}", SocketAddr::new(ip, port)),
        }
        .parse()?)
    }

    /// `public_ssh_address`, or else the address of the listener, which is bound to `listening`.
    pub fn ssh_address(&self, listening: SocketAddr) -> SshAddress {
        self.public_ssh_address.clone().unwrap_or_else(|| {
            let host = match self.public_url.as_ref().and_then(Url::host_str) {
                _ if !listening.ip().is_unspecified() => listening.ip().to_string(),
                Some(host) => host.trim_matches(['[', ']']).to_owned(),
                None => "localhost".to_owned(),
            };
            SshAddress(crate::model::Address {
                host,
                port: Some(listening.port()),
            })
        })
    }
}

/// A session takes two descriptors, and the usual soft limit is 1,024.
pub fn raise_descriptor_limit() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    // macOS reports no maximum, yet refuses more than this.
    let current = maximum.or(Some(10_240));
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current, maximum }) {
        tracing::debug!(%error, "cannot raise the limit on open files");
    }
}
