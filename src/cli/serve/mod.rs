//! `gate5250 serve`: starting the gateway's parts, and stopping them in order.

mod channel;
mod commands;
mod control;
mod handover;
mod listeners;
mod probes;
mod signals;
mod status;
mod systemd;

use std::io::Write;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow};
use tokio::net::UnixListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout, timeout_at};
use tokio_util::sync::CancellationToken;
use url::Url;

pub use self::commands::Command;
use self::control::Control;
use self::handover::{Predecessor, PrivateLink};
use self::listeners::Listeners;
use self::probes::Probes;
pub use self::signals::StopSignals;
use super::Context;
use crate::attention::Attention;
use crate::broker::sso::Sso;
use crate::broker::{Broker, Passkeys};
use crate::cluster::markers::running_nodes;
use crate::net::{Certificates, Drain, Listener, SshAddress};
use crate::printing::Printers;
use crate::recording::Recordings;
use crate::session::Sessions;
use crate::webhook::{Receiver, Webhook};
use crate::{http, printing, rotation, ssh};

/// For giving up leases and closing the database, even when the grace time is spent.
const LEAST_CLOSING_TIME: Duration = Duration::from_millis(500);
const PREDECESSOR_POLL: Duration = Duration::from_millis(500);
const DATABASE_RETRY: Duration = Duration::from_secs(2);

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
    if handover::launch_if_asked()? {
        return Ok(());
    }
    let signals = StopSignals::new()?;
    let mut predecessor = Predecessor::find().await?;
    let started = Gateway::start_after(context, predecessor.as_mut()).await;
    match (&started, predecessor) {
        (Err(error), Some(mut predecessor)) => predecessor.report_failure(error).await,
        // The Debian package takes the status as a sign that the process can hand over.
        (Ok(_), None) => systemd::notify("READY=1\nSTATUS=Serving"),
        _ => {}
    }
    let gateway = started?;
    if !context.settings.broker.require_mfa {
        tracing::warn!(
            "require_mfa is off, so a user who has no authenticator or passkey signs in with one factor; set require_mfa = true"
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
    control: Arc<Control>,
    front_ends: JoinSet<()>,
    stop: CancellationToken,
    grace: Duration,
}

impl Gateway {
    pub async fn start(context: &Context) -> Result<Self> {
        Self::start_after(context, None).await
    }

    async fn start_after(
        context: &Context,
        mut predecessor: Option<&mut Predecessor>,
    ) -> Result<Self> {
        let Context {
            data_dir, settings, ..
        } = context;
        let net = &settings.net;
        net.check()?;
        let receiver = Receiver::new(&settings.webhook)?;
        settings.ldap.check()?;
        let hang_ups = signal(SignalKind::hangup())?;

        // The ports come first: a second gateway started by mistake must change nothing.
        let none = &mut Vec::new();
        let offered = predecessor.as_mut().map_or(none, |old| &mut old.sockets);
        let listeners = Listeners::open(net, settings.session.link_listen, offered).await?;
        let predecessors = match predecessor {
            Some(_) => running_nodes(data_dir),
            None => Vec::new(),
        };
        let base = context.open().await?;
        let node = base.cluster.node();
        let control_socket = UnixListener::bind(control::address(node))
            .context("cannot open the socket for `gate5250 drain` and `upgrade`")?;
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
        let passkeys = Passkeys::new(broker.identities().clone(), net.public_url.as_ref());
        let browser_helps = sso.is_some() || passkeys.why_unavailable().is_none();
        let passwordless = match sso {
            Some(_) => ssh::Passwordless::SingleSignOn,
            None if passkeys.work_alone() => ssh::Passwordless::Passkey,
            None => ssh::Passwordless::Off,
        };
        let webhook = match receiver {
            Some(receiver) => Some(Webhook::start(&base, receiver).await?),
            None => None,
        };
        let drain = Drain::default();
        let sessions = Sessions::start(
            &base,
            broker.clone(),
            settings.session.clone(),
            listeners.link.local_addr(),
            drain.clone(),
            predecessors,
        )
        .await?;
        let ssh_server = ssh::Server::new(
            sessions.clone(),
            printers.clone(),
            &base.vault,
            settings.ssh.clone(),
        )?
        .with_browser_approval(
            net.public_url.as_ref().filter(|_| browser_helps),
            passwordless,
        );

        let stop = CancellationToken::new();
        let probes = Probes::new(broker.clone(), listeners.pulses(), drain.refusing().clone());
        let Listeners {
            ssh,
            web,
            metrics,
            link,
            private_link,
            shared,
        } = listeners;
        let (ssh_socket, web_socket) = (ssh.local_addr(), web.local_addr());
        let metrics_socket = metrics.as_ref().map(Listener::local_addr);
        let attention = Attention::new(broker.clone(), printers.clone(), net.clone());
        let site = http::Site {
            attention: attention.clone(),
            public_url: net.url(web_socket)?,
            ssh_address: net.ssh_address(ssh_socket),
            tls: certificates
                .as_ref()
                .map(Certificates::server_config)
                .transpose()?,
            self_signed: net.web_tls && net.tls_certificate_file.is_none(),
            requires_mfa: settings.broker.require_mfa,
            sso,
            passkeys,
            probes: probes.router(),
        };

        // Nothing before this takes a client or a printer, and nothing after it can fail.
        let mut private_links = Vec::new();
        if let Some(predecessor) = predecessor {
            predecessor.take_over().await?;
            private_links.append(&mut predecessor.private_links);
        }
        sessions.answer_link(link, private_links.iter().map(|old| old.address).collect());
        if let Some(listener) = private_link {
            let address = listener.local_addr();
            private_links.insert(0, PrivateLink { node, address });
            sessions.answer_link(listener, Vec::new());
        }
        let control = Arc::new(Control {
            attention,
            sessions: sessions.clone(),
            data_dir: data_dir.clone(),
            sockets: shared.into(),
            private_links,
            replaced_by: OnceLock::new(),
            stop: stop.clone(),
        });
        tokio::spawn(control.clone().serve(control_socket));

        let mut gateway = Self {
            control,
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
        gateway.spawn_background(printing::serve(
            printers.clone(),
            settings.printing.clone(),
            drain.begun().clone(),
            stop.clone(),
        ));
        gateway.spawn_background(rotation::serve(broker.clone(), drain.begun().clone()));
        // It can be cut short at any point, so a drain does not wait for it.
        let (syncing, draining) = (broker.clone(), drain.begun().clone());
        let sync = async move { syncing.ldap().keep_in_sync(&draining).await };
        tokio::spawn(stop.clone().run_until_cancelled_owned(Box::pin(sync)));
        if let Some(webhook) = webhook {
            // A draining node may be the only one, so it goes on delivering.
            let serve = webhook.serve(site.public_url.clone());
            tokio::spawn(stop.clone().run_until_cancelled_owned(serve));
        }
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
            tokio::spawn(
                gateway
                    .stop
                    .clone()
                    .run_until_cancelled_owned(rotation::publish(broker)),
            );
        }
        if let Some(certificates) = certificates {
            tokio::spawn(certificates.keep_fresh(hang_ups));
        }
        let upkeep = super::installation::look_after_file(base.store.clone());
        tokio::spawn(drain.begun().clone().run_until_cancelled_owned(upkeep));
        tracing::info!(
            version = env!("CARGO_PKG_VERSION"),
            pid = std::process::id(),
            data_dir = %data_dir.display(),
            ssh = %ssh_socket,
            web = %web_socket,
            metrics = metrics_socket.map(tracing::field::display),
            "ready"
        );
        Ok(gateway)
    }

    /// Runs work that starts nothing new once [`Drain::begun`] is cancelled, and returns when it
    /// has finished what it started. A draining gateway waits for that.
    fn spawn_background(&mut self, task: impl Future<Output = ()> + Send + 'static) {
        let (drain, stop) = (self.sessions.drain().clone(), self.stop.clone());
        let work = drain.work();
        self.front_ends.spawn(async move {
            task.await;
            drop(work);
            // An earlier return counts as a failure.
            if drain.begun().is_cancelled() {
                stop.cancelled().await;
            }
        });
    }

    /// Serves until a signal, the end of a drain, or the failure of a front end. A second signal
    /// cuts the grace short.
    pub async fn run(mut self, mut signals: StopSignals) -> Result<()> {
        let drain = self.sessions.drain();
        let outcome = tokio::select! {
            () = signals.next() => Ok(()),
            () = drained(&self.control) => Ok(()),
            () = drain.deadline_passed() => Ok(()),
            _ = self.front_ends.join_next() => Err(anyhow!("a listener failed; the log has the cause")),
        };
        let pid = std::process::id();
        tracing::info!(pid, "stopping");
        self.stop.cancel();
        drain.begin_refusing();
        self.control.close_ports().await;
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
            () = stopped => tracing::info!(pid, "stopped"),
            () = signals.next() => anyhow::bail!("stopped by a second signal, before every session had closed"),
        }
        outcome
    }
}

/// Recordings and audit entries wait in memory while the database is down, so this waits too.
async fn drained(control: &Control) {
    let sessions = &control.sessions;
    loop {
        sessions.drain().idle().await;
        if control.serves_predecessors() {
            sleep(PREDECESSOR_POLL).await;
        } else if !sessions.broker().cluster().is_ready_now().await {
            tracing::warn!("drained, but waiting for the database before exiting");
            sleep(DATABASE_RETRY).await;
        } else if !sessions.drain().has_work() {
            return;
        }
    }
}
