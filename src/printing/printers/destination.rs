//! Where a printer's jobs go on to.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use crate::model::{Address, Error, Result};

const SOCKET: &str = "socket://";
const USUAL_PORT: u16 = 9100;

/// An absolute path, or `socket://ADDRESS[:PORT]` as CUPS writes it.
#[derive(Debug, Clone, PartialEq)]
pub enum Destination {
    Folder(PathBuf),
    Socket { host: String, port: u16 },
}

impl FromStr for Destination {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        if let Some(address) = text.strip_prefix(SOCKET) {
            let Address { host, port } = address.trim_end_matches('/').parse()?;
            Ok(Self::Socket {
                host,
                port: port.unwrap_or(USUAL_PORT),
            })
        } else if text.starts_with('/') && !text.contains(char::is_control) {
            Ok(Self::Folder(text.into()))
        } else {
            Err(Error::invalid(format!(
                "Jobs cannot be forwarded to {text:?}. Give a folder's absolute path, or {SOCKET}ADDRESS[:PORT]."
            )))
        }
    }
}

impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Folder(folder) => folder.display().fmt(f),
            Self::Socket { host, port } => write!(
                f,
                "{SOCKET}{}",
                Address {
                    host: host.clone(),
                    port: Some(*port)
                }
            ),
        }
    }
}
