//! A machine on the network, as people write it.

use std::fmt;
use std::net::Ipv6Addr;
use std::str::FromStr;

use rustls::pki_types::ServerName;

use crate::tn5250::{Invalid, serde_as_text};

/// `ADDRESS[:PORT]` as an operator types it. An IPv6 address with a port is in brackets.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address {
    pub host: String,
    pub port: Option<u16>,
}

impl FromStr for Address {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let text = text.trim();
        let refuse = |fault| Invalid(format!("{text:?} is not a host's address: {fault}"));
        if text.contains("://") {
            return Err(refuse("write NAME or NAME:PORT, with no scheme"));
        }
        let bare = text.ends_with(']') || text.parse::<Ipv6Addr>().is_ok();
        let (host, port) = match text.rsplit_once(':').filter(|_| !bare) {
            Some((host, port)) => match port.parse() {
                Ok(port @ 1..) => (host, Some(port)),
                _ => return Err(refuse("the port must be 1 to 65535")),
            },
            None => (text, None),
        };
        let unbracketed = host.strip_prefix('[').and_then(|h| h.strip_suffix(']'));
        let host = unbracketed.unwrap_or(host).to_ascii_lowercase();
        match ServerName::try_from(host.as_str()) {
            Ok(_) => Ok(Self { host, port }),
            Err(_) => Err(refuse("give a DNS name or an IP address")),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.host, self.port) {
            (host, Some(port)) if host.contains(':') => write!(f, "[{host}]:{port}"),
            (host, Some(port)) => write!(f, "{host}:{port}"),
            (host, None) => f.write_str(host),
        }
    }
}

serde_as_text!(Address);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_read_in_each_form() {
        let forms = [
            (" Prod.Example.com ", "prod.example.com", None),
            ("10.0.0.5:9992", "10.0.0.5", Some(9992)),
            ("fd00::1", "fd00::1", None),
            ("[fd00::1]", "fd00::1", None),
            ("[fd00::1]:992", "fd00::1", Some(992)),
        ];
        for (text, host, port) in forms {
            let address: Address = text.parse().unwrap();
            assert_eq!((address.host.as_str(), address.port), (host, port));
            assert_eq!(address.to_string().parse(), Ok(address));
        }
        for text in ["", "a b", "prod:0", "prod:", "prod:x", "telnet://prod"] {
            assert!(text.parse::<Address>().is_err(), "{text:?}");
        }
    }
}
