//! Addresses as people write them in settings.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

/// `ADDRESS:PORT`, `localhost:PORT`, or `:PORT` for every IPv4 address.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct ListenAddress(SocketAddr);

impl ListenAddress {
    pub fn everywhere(port: u16) -> Self {
        Self((Ipv4Addr::UNSPECIFIED, port).into())
    }

    pub fn socket(self) -> SocketAddr {
        self.0
    }
}

impl From<SocketAddr> for ListenAddress {
    fn from(socket: SocketAddr) -> Self {
        Self(socket)
    }
}

impl TryFrom<String> for ListenAddress {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let full = match text.trim().split_once(':') {
            Some(("", port)) => format!("0.0.0.0:{port}"),
            Some(("localhost", port)) => format!("127.0.0.1:{port}"),
            _ => text.trim().to_owned(),
        };
        full.parse().map(Self).map_err(|_| {
            format!("`{text}` is not an address and port, like 0.0.0.0:2222 or [::1]:2222")
        })
    }
}

/// One address, or a network in CIDR form.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Network(IpNet);

impl Network {
    pub fn contains(self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }
}

impl TryFrom<String> for Network {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let text = text.trim();
        text.parse()
            .or_else(|_| text.parse::<IpAddr>().map(IpNet::from))
            .map(Self)
            .map_err(|_| format!("`{text}` is neither an address nor a network like 192.0.2.0/24"))
    }
}

/// Where SSH clients reach the gateway.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SshAddress(pub crate::model::Address);

impl SshAddress {
    /// What `login` types to connect.
    pub fn command(&self, login: &str) -> String {
        let host = &self.0.host;
        match self.0.port {
            None | Some(22) => format!("ssh {login}@{host}"),
            Some(port) => format!("ssh -p {port} {login}@{host}"),
        }
    }
}
