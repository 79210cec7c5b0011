//! The gateway's ports.

use std::io::ErrorKind;

use anyhow::{Context, Result, anyhow};

use crate::net::{ListenAddress, Listener, Policy, Protocol, Pulse, Settings};

pub struct Listeners {
    pub ssh: Listener,
    pub web: Listener,
    pub metrics: Option<Listener>,
}

impl Listeners {
    pub async fn bind(net: &Settings) -> Result<Self> {
        let web = if net.web_tls {
            Protocol::Https
        } else {
            Protocol::Http
        };
        let unproxied = Policy::new(Protocol::Http, &Settings::default());
        Ok(Self {
            ssh: listen(
                "ssh_listen",
                net.ssh_listen,
                Policy::new(Protocol::Ssh, net),
            )
            .await?,
            web: listen("web_listen", net.web_listen, Policy::new(web, net)).await?,
            metrics: match net.metrics_listen {
                Some(address) => Some(listen("metrics_listen", address, unproxied).await?),
                None => None,
            },
        })
    }

    pub fn pulses(&self) -> impl Iterator<Item = (&'static str, Pulse)> {
        let metrics = self
            .metrics
            .iter()
            .map(|listener| ("metrics", listener.pulse()));
        [("ssh", self.ssh.pulse()), ("web", self.web.pulse())]
            .into_iter()
            .chain(metrics)
    }
}

async fn listen(key: &str, address: ListenAddress, policy: Policy) -> Result<Listener> {
    let address = address.socket();
    Listener::bind(address, policy)
        .await
        .map_err(|error| {
            let remedy = match error.kind() {
                ErrorKind::AddrInUse => "another program has that port; stop it, or choose another",
                ErrorKind::PermissionDenied => {
                    "ports below 1024 need CAP_NET_BIND_SERVICE; grant it, or choose a higher port"
                }
                ErrorKind::AddrNotAvailable => "this machine does not have that address",
                _ => return anyhow!(error),
            };
            anyhow!(remedy)
        })
        .with_context(|| format!("cannot listen on {address} ({key})"))
}
