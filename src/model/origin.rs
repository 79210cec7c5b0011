//! Where a request comes from.

use std::net::IpAddr;

use ipnet::IpNet;

use super::Way;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Origin {
    pub address: IpAddr,
    pub way: Way,
}

impl Origin {
    pub fn new(address: IpAddr, way: Way) -> Self {
        Self {
            address: address.to_canonical(),
            way,
        }
    }
}

pub fn within(networks: &[IpNet], address: IpAddr) -> bool {
    networks
        .iter()
        .any(|network| network.contains(&address.to_canonical()))
}

/// An empty list allows every address.
pub fn allows(networks: &[IpNet], address: IpAddr) -> bool {
    networks.is_empty() || within(networks, address)
}
