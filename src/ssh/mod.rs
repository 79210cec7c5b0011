//! The SSH way in: sign-in, then a 5250 screen in the client's terminal. There is never a shell.
//!
//! `connection` speaks to russh and gives each channel a `wire`. `route` decides what the channel
//! is for, `opening` gets it a session, and `terminal` joins `keys` and `screen` to that session.

mod access;
mod breaks;
mod caller;
mod choices;
mod commands;
mod connection;
mod dialogue;
mod host_key;
mod keep_alive;
mod keyboard;
mod keys;
mod line;
mod menu;
mod native;
mod opening;
mod outcome;
mod passkey;
mod preferences;
mod print;
mod pty;
mod qr;
mod route;
mod screen;
mod sign_in;
mod terminal;
mod text;
mod wire;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use russh::keys::{Algorithm, HashAlg, PublicKey};
use russh::{Preferred, kex};
use serde::{Deserialize, Serialize};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::Instrument;
use url::Url;

use crate::broker::BrowserApproval;
use crate::net;
use crate::printing::Printers;
use crate::session::Sessions;
use crate::vault::Vault;
use caller::Caller;
pub use sign_in::Passwordless;

pub struct Server {
    sessions: Sessions,
    printers: Printers,
    settings: Settings,
    config: Arc<russh::server::Config>,
    host_key: PublicKey,
    approval_url: Option<Url>,
    passwordless: Passwordless,
}

impl Server {
    pub fn new(
        sessions: Sessions,
        printers: Printers,
        vault: &Vault,
        settings: Settings,
    ) -> anyhow::Result<Self> {
        anyhow::ensure!(
            !settings.ssh_keep_alive.is_zero(),
            "ssh_keep_alive must be longer than 0 s"
        );
        let key = match &settings.ssh_host_key_file {
            Some(path) => host_key::read(path)?,
            None => host_key::derive(vault),
        };
        breaks::listen()?;
        Ok(Self {
            sessions,
            printers,
            host_key: key.public_key().clone(),
            config: Arc::new(config(key)),
            settings,
            approval_url: None,
            passwordless: Passwordless::Off,
        })
    }

    /// Lets users sign in by approving a code in a browser.
    pub fn with_browser_approval(
        self,
        public_url: Option<&Url>,
        passwordless: Passwordless,
    ) -> Self {
        let approval_url = public_url.and_then(|url| url.join(BrowserApproval::PATH).ok());
        Self {
            approval_url,
            passwordless,
            ..self
        }
    }

    /// The host key's fingerprint, as `ssh` shows it.
    pub fn fingerprint(&self) -> String {
        self.host_key.fingerprint(HashAlg::Sha256).to_string()
    }

    /// The host key, as it stands in `known_hosts` after the host's name.
    pub fn public_key(&self) -> String {
        self.host_key.to_string()
    }

    /// Accepts clients until `stop`, then waits for each to be told why its session ended.
    pub async fn serve(self, mut listener: net::Listener, stop: CancellationToken) {
        let server = Arc::new(self);
        let connections = TaskTracker::new();
        while let Some(client) = stop.run_until_cancelled(listener.accept()).await {
            let span = tracing::info_span!("ssh", client = %client.address);
            let connection = connection::serve(server.clone(), client, stop.child_token());
            connections.spawn(connection.instrument(span));
        }
        drop(listener);
        connections.close();
        connections.wait().await;
    }
}

/// russh's defaults suit file transfers. What comes in here is keystrokes.
fn config(key: russh::keys::PrivateKey) -> russh::server::Config {
    russh::server::Config {
        server_id: russh::SshId::Standard("SSH-2.0-gate5250".into()),
        keys: vec![key],
        preferred: algorithms(),
        methods: sign_in::first_methods(),
        // The broker evens out the time of a refusal. russh would also delay each key that a
        // client merely offers.
        auth_rejection_time: Duration::ZERO,
        max_auth_attempts: sign_in::MAX_REFUSALS,
        window_size: 64 * 1024,
        maximum_packet_size: 8 * 1024,
        channel_buffer_size: 1,
        event_buffer_size: 2,
        // These would also run during the sign-in. `connection` keeps the time instead.
        keepalive_interval: None,
        inactivity_timeout: None,
        ..Default::default()
    }
}

/// No SHA-1. No Diffie-Hellman group above 2,048 bits either: anyone could ask for one, and it
/// would hold a thread that live sessions share.
fn algorithms() -> Preferred {
    let exchanges = vec![
        kex::MLKEM768X25519_SHA256,
        kex::CURVE25519,
        kex::CURVE25519_PRE_RFC_8731,
        kex::ECDH_SHA2_NISTP256,
        kex::ECDH_SHA2_NISTP384,
        kex::DH_G14_SHA256,
        kex::EXTENSION_SUPPORT_AS_SERVER,
        kex::EXTENSION_OPENSSH_STRICT_KEX_AS_SERVER,
    ];
    let mut signatures = Preferred::DEFAULT.key.into_owned();
    signatures.retain(|algorithm| *algorithm != Algorithm::Rsa { hash: None });
    Preferred {
        kex: exchanges.into(),
        key: signatures.into(),
        ..Preferred::DEFAULT
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    /// An unencrypted OpenSSH private key to use as the host key. By default, an Ed25519 key that
    /// is derived from the vault.
    pub ssh_host_key_file: Option<PathBuf>,
    /// How long a signed-in client may be silent before it is sent a keep-alive. When three go
    /// unanswered, its session is held for resuming.
    #[serde(with = "humantime_serde")]
    pub ssh_keep_alive: Duration,
    /// Text that clients show before sign-in, such as a legal notice.
    pub ssh_banner: Option<String>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            ssh_host_key_file: None,
            ssh_keep_alive: Duration::from_secs(20),
            ssh_banner: None,
        }
    }
}
