//! Where a host is, and how the gateway knows that it has reached it.

use std::fmt;

use super::{Certificates, ClientIdentity, Pin};
use crate::model::Address;

#[derive(Debug, Clone)]
pub struct Target {
    /// A DNS name or an IP address, without brackets.
    pub address: String,
    pub port: u16,
    pub security: Security,
}

#[derive(Debug, Clone)]
pub enum Security {
    Tls {
        trust: Trust,
        /// The name that the certificate must have, if it is not the address.
        server_name: Option<String>,
        client_identity: Option<ClientIdentity>,
    },
    Plain,
}

/// There is no way to trust just any certificate.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Trust {
    System,
    Ca(Certificates),
    Pin(Pin),
}

impl Target {
    pub const TLS_PORT: u16 = 992;
    pub const PLAIN_PORT: u16 = 23;

    pub fn is_tls(&self) -> bool {
        matches!(self.security, Security::Tls { .. })
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (host, port) = (self.address.clone(), Some(self.port));
        Address { host, port }.fmt(f)
    }
}
