//! Misbehaviour on request, for testing what the gateway makes of it.

use std::str::FromStr;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use clap::ValueEnum;
use socket2::SockRef;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use super::Host;
use crate::host::Connection;
use crate::tn5250::telnet::MAX_RECORD;

/// As text, `STAGE:KIND`.
#[derive(Debug, Clone, Copy)]
pub struct Fault {
    stage: Stage,
    kind: Kind,
}

/// What the fault takes the place of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Stage {
    Tls,
    Negotiation,
    /// The startup record. The sign-on has been judged by then.
    Startup,
    /// The first screen.
    Screen,
    /// The reply to the first key.
    Reply,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Kind {
    Stall,
    Close,
    Reset,
    Garbage,
    /// A record longer than any can be.
    Flood,
}

impl FromStr for Fault {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = |(stage, kind)| {
            let (stage, kind) = (
                Stage::from_str(stage, true).ok()?,
                Kind::from_str(kind, true).ok()?,
            );
            Some(Self { stage, kind })
        };
        text.split_once(':').and_then(parse).ok_or_else(|| {
            anyhow!("write tls|negotiation|startup|screen|reply, a colon, and stall|close|reset|garbage|flood")
        })
    }
}

impl Kind {
    fn bytes(self) -> Vec<u8> {
        match self {
            Self::Garbage => (0..600_u32).map(|n| (n * 167 % 251) as u8).collect(),
            Self::Flood => vec![0x40; 2 * MAX_RECORD],
            _ => Vec::new(),
        }
    }

    fn ends_connection(self) -> bool {
        matches!(self, Self::Close | Self::Reset)
    }
}

impl Host {
    /// Readies the socket for a reset at any stage, and fails if the fault is due already.
    pub(super) async fn fault_before_tls(&self, socket: &mut TcpStream) -> Result<()> {
        if self
            .config
            .fault
            .is_some_and(|fault| fault.kind == Kind::Reset)
        {
            SockRef::from(&*socket).set_linger(Some(Duration::ZERO))?;
        }
        let Some(kind) = self.fault_at(Stage::Tls) else {
            return Ok(());
        };
        if !kind.ends_connection() {
            socket.write_all(&kind.bytes()).await?;
            tokio::io::copy(socket, &mut tokio::io::sink()).await?;
        }
        bail!("{kind:?} as asked")
    }

    /// Fails, once the fault has run its course, if one is due at this stage.
    pub(super) async fn fault(&self, stage: Stage, link: &mut Connection) -> Result<()> {
        let Some(kind) = self.fault_at(stage) else {
            return Ok(());
        };
        if !kind.ends_connection() {
            if kind != Kind::Stall {
                link.send(&kind.bytes()).await?;
            }
            while link.receive().await?.is_some() {}
        }
        bail!("{kind:?} as asked")
    }

    fn fault_at(&self, stage: Stage) -> Option<Kind> {
        let fault = self.config.fault.filter(|fault| fault.stage == stage)?;
        Some(fault.kind)
    }
}
