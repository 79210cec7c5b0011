//! The gateway's ports.

use std::io::ErrorKind;
use std::net::{Ipv4Addr, SocketAddr};
use std::os::fd::OwnedFd;

use anyhow::{Context, Result, anyhow};
use serde::{Deserialize, Serialize};

use crate::net::{Listener, Policy, Protocol, Pulse, Settings, SharedSocket};

pub const LINK: &str = "link_listen";

pub struct Listeners {
    pub ssh: Listener,
    pub web: Listener,
    pub metrics: Option<Listener>,
    pub link: Listener,
    /// If the link's port is fixed, the next process takes it, and reaches this one here.
    pub private_link: Option<Listener>,
    /// What the next process is offered.
    pub shared: Vec<(Port, SharedSocket)>,
}

/// A listener's setting, and the address that the setting gave, whose port may be 0.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Port {
    pub key: String,
    address: SocketAddr,
}

impl Listeners {
    /// Takes from `offered` the sockets whose settings are unchanged, and binds the others.
    pub async fn open(
        net: &Settings,
        link: SocketAddr,
        offered: &mut Vec<(Port, OwnedFd)>,
    ) -> Result<Self> {
        let mut shared = Vec::new();
        let mut open = async |key: &str, address: SocketAddr, policy: Policy| {
            let key = key.to_owned();
            let port = Port { key, address };
            let listener = match offered.iter().position(|(other, _)| *other == port) {
                Some(index) => Listener::inherit(offered.swap_remove(index).1, policy)?,
                None => bind(&port.key, address, policy).await?,
            };
            if port.key != LINK || address.port() != 0 {
                shared.push((port, listener.share()?));
            }
            anyhow::Ok(listener)
        };
        let ssh = Policy::new(Protocol::Ssh, net);
        let web = match net.web_tls {
            true => Policy::new(Protocol::Https, net),
            false => Policy::new(Protocol::Http, net),
        };
        let unproxied = |protocol| Policy::new(protocol, &Settings::default());
        let loopback = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
        Ok(Self {
            ssh: open("ssh_listen", net.ssh_listen.socket(), ssh).await?,
            web: open("web_listen", net.web_listen.socket(), web).await?,
            metrics: match net.metrics_listen.map(|address| address.socket()) {
                Some(at) => Some(open("metrics_listen", at, unproxied(Protocol::Http)).await?),
                None => None,
            },
            link: open(LINK, link, unproxied(Protocol::Https)).await?,
            private_link: match link.port() {
                0 => None,
                _ => Some(bind("for upgrades", loopback, unproxied(Protocol::Https)).await?),
            },
            shared,
        })
    }

    pub fn pulses(&self) -> Vec<(&'static str, Pulse)> {
        let listeners = [
            ("ssh", Some(&self.ssh)),
            ("web", Some(&self.web)),
            ("metrics", self.metrics.as_ref()),
            ("link", Some(&self.link)),
        ];
        let pulse = |(name, listener): (_, Option<&Listener>)| Some((name, listener?.pulse()));
        listeners.into_iter().filter_map(pulse).collect()
    }
}

async fn bind(key: &str, address: SocketAddr, policy: Policy) -> Result<Listener> {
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
