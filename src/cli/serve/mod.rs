//! `gate5250 serve`: starting the gateway's parts, and stopping them in order.

mod listeners;
mod probes;
mod signals;

use std::io::Write;
use std::time::Duration;

use anyhow::{Result, anyhow};
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_util::sync::CancellationToken;
use url::Url;

use self::listeners::Listeners;
use self::probes::Probes;
pub use self::signals::StopSignals;
use super::Context;
use crate::broker::Broker;
use crate::broker::sso::Sso;
use crate::net::{Certificates, Listener, SshAddress};
use crate::printing::Printers;
use crate::recording::Recordings;
use crate::session::Sessions;
use crate::{http, printing, ssh};

/// For giving up leases and closing the database, even when the grace time is spent.
const LEAST_CLOSING_TIME: Duration = Duration::from_millis(500);

#[derive(Clone, Default, clap::Args)]
pub struct ListenFlags {
    /// Address and port for SSH
    #[arg(long, value_name = "ADDR")]
    pub ssh_listen: Option<String>,
    /// Address and port for browsers and the API
    #[arg(long, value_name = "ADDR")]
    pub web_listen: Option<String>,
}

pub async fn run(context: &Context) -> Result<()> {
    let signals = StopSignals::new()?;
    let gateway = Gateway::start(context).await?;
    if !context.settings.broker.require_mfa {
        tracing::warn!(
            "require_mfa is off, so a user who has no authenticator signs in with one factor; set require_mfa = true"
        );
    }
    // The gateway serves whether or not anyone reads this.
    let _ = writeln!(
        std::io::stdout(),
        "Browser   {}\nSSH       {}\nHost key  {}",
        gateway.url,
        gateway.ssh_address.command("USER"),
        gateway.host_key_fingerprint
    );
    gateway.run(signals).await
}

/// A gateway that is serving.
pub struct Gateway {
    pub url: Url,
    pub ssh_address: SshAddress,
    pub host_key: String,
    host_key_fingerprint: String,
    sessions: Sessions,
    front_ends: JoinSet<()>,
    stop: CancellationToken,
    grace: Duration,
}

impl Gateway {
    pub async fn start(context: &Context) -> Result<Self> {
        let Context {
            data_dir, settings, ..
        } = context;
        let net = &settings.net;
        net.check()?;
        let hang_ups = signal(SignalKind::hangup())?;

        // The ports come first: a second gateway started by mistake must change nothing.
        let listeners = Listeners::bind(net).await?;
        let base = context.open().await?;
        let broker = Broker::new(&base);
        let printers = Printers::new(&base, broker.identities().clone());
        let certificates = net
            .web_tls
            .then(|| Certificates::load(net, data_dir))
            .transpose()?;
        let sso = Sso::new(
            &base,
            broker.identities().clone(),
            settings.sso.clone(),
            net.public_url.as_ref(),
        )?;
        let sessions = Sessions::start(&base, broker.clone(), settings.session.clone()).await?;
        let ssh_server = ssh::Server::new(
            sessions.clone(),
            printers.clone(),
            &base.vault,
            settings.ssh.clone(),
        )?
        .with_single_sign_on(sso.clone());

        let stop = CancellationToken::new();
        let pulses = listeners.pulses().chain([("link", sessions.link_pulse())]);
        let probes = Probes::new(broker.clone(), pulses.collect(), stop.clone());
        let Listeners { ssh, web, metrics } = listeners;
        let (ssh_socket, web_socket) = (ssh.local_addr(), web.local_addr());
        let metrics_socket = metrics.as_ref().map(Listener::local_addr);
        let site = http::Site {
            public_url: net.url(web_socket)?,
            ssh_address: net.ssh_address(ssh_socket),
            tls: certificates
                .as_ref()
                .map(Certificates::server_config)
                .transpose()?,
            self_signed: net.web_tls && net.tls_certificate_file.is_none(),
            requires_mfa: settings.broker.require_mfa,
            sso,
            probes: probes.router(),
        };

        let mut gateway = Self {
            url: site.public_url.clone(),
            ssh_address: site.ssh_address.clone(),
            host_key: ssh_server.public_key(),
            host_key_fingerprint: ssh_server.fingerprint(),
            sessions: sessions.clone(),
            front_ends: JoinSet::new(),
            stop: stop.clone(),
            grace: settings.session.shutdown_grace,
        };
        gateway
            .front_ends
            .spawn(ssh_server.serve(ssh, stop.clone()));
        let printing = printing::serve(printers.clone(), settings.printing.clone(), stop.clone());
        gateway.front_ends.spawn(printing);
        gateway.front_ends.spawn(http::serve(
            web,
            sessions,
            printers,
            Recordings::new(&base),
            site,
            stop,
        ));
        // These two go on until the process ends, so that a stopping gateway can be observed.
        if let Some(listener) = metrics {
            tokio::spawn(probes.serve_with_metrics(listener));
        }
        if let Some(certificates) = certificates {
            tokio::spawn(certificates.keep_fresh(hang_ups));
        }
        tracing::info!(
            version = env!("CARGO_PKG_VERSION"),
            data_dir = %data_dir.display(),
            ssh = %ssh_socket,
            web = %web_socket,
            metrics = metrics_socket.map(tracing::field::display),
            "ready"
        );
        Ok(gateway)
    }

    /// Serves until a signal, or until a front end fails. A second signal cuts the grace short.
    pub async fn run(mut self, mut signals: StopSignals) -> Result<()> {
        let outcome = tokio::select! {
            () = signals.next() => Ok(()),
            _ = self.front_ends.join_next() => Err(anyhow!("a listener failed; the log has the cause")),
        };
        tracing::info!("stopping");
        self.stop.cancel();
        let deadline = Instant::now() + self.grace;
        let others = async { while self.front_ends.join_next().await.is_some() {} };
        let stopped = async {
            let ((), others) = tokio::join!(self.sessions.shutdown(), timeout_at(deadline, others));
            if others.is_err() {
                tracing::warn!("some clients or printers did not close in the grace time");
            }
            let left = deadline
                .duration_since(Instant::now())
                .max(LEAST_CLOSING_TIME);
            let _ = timeout(left, self.sessions.broker().close()).await;
        };
        tokio::select! {
            () = stopped => tracing::info!("stopped"),
            () = signals.next() => anyhow::bail!("stopped by a second signal, before every session had closed"),
        }
        outcome
    }
}
