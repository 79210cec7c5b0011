//! The link between nodes that share a database, through which a client of one reaches a session
//! of another. Each request has a connection of its own.

mod answer;
mod stand_in;
mod tls;
mod wire;

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_rustls::TlsStream;

pub(super) use self::answer::serve;
pub(super) use self::stand_in::attach;
use self::tls::Tls;
use self::wire::{Answer, Call, Request, VERSION};
use super::tap::Capture;
use super::{Ending, Error, Settings};
use crate::model::SessionId;
use crate::vault::{Purpose, Vault};

const CONNECT_TIME: Duration = Duration::from_secs(5);

type Stream = TlsStream<TcpStream>;

pub struct Link {
    tls: Tls,
}

impl Link {
    pub fn new(vault: &Vault) -> Result<Self, Error> {
        let seed = vault
            .key(Purpose::NodeLink)
            .mac(&[b"certificate authority"]);
        let tls = Tls::new(&seed).map_err(|_| {
            let sentence = "The certificate for the link between gateways cannot be made. Check \
                            this machine's memory and its source of random numbers.";
            Error::Refused(sentence.into())
        })?;
        Ok(Self { tls })
    }

    pub async fn message(&self, address: &str, id: SessionId, text: String) -> Result<(), Error> {
        self.call(address, id, Request::Message(text))
            .await
            .map(drop)
    }

    pub async fn end(&self, address: &str, id: SessionId, ending: Ending) -> Result<(), Error> {
        self.call(address, id, Request::End(ending)).await.map(drop)
    }

    pub async fn trace(&self, address: &str, id: SessionId) -> Result<Capture, Error> {
        let (mut stream, _) = self.call(address, id, Request::Trace).await?;
        let (pieces, capture) = mpsc::channel(1);
        tokio::spawn(async move {
            while let Ok(piece) = wire::receive(&mut stream).await
                && pieces.send(piece).await.is_ok()
            {}
        });
        Ok(capture)
    }

    async fn call(
        &self,
        address: &str,
        session: SessionId,
        request: Request,
    ) -> Result<(Box<Stream>, Answer), Error> {
        let call = Call {
            version: VERSION,
            session,
            request,
        };
        match Box::pin(self.exchange(address, &call)).await {
            Ok((_, Answer::Moved)) => Err(Error::Moved),
            Ok((_, Answer::Gone)) => Err(Error::Gone),
            Ok((_, Answer::Refused(sentence))) => Err(Error::Refused(sentence)),
            Ok(answered) => Ok(answered),
            Err(error) => {
                let error = tls::describe(&error);
                tracing::warn!(
                    address,
                    error,
                    "cannot reach another node; check its link_listen"
                );
                Err(Error::Link(error))
            }
        }
    }

    async fn exchange(&self, address: &str, call: &Call) -> io::Result<(Box<Stream>, Answer)> {
        let mut stream = Box::new(timeout(CONNECT_TIME, self.tls.connect(address)).await??);
        wire::send(&mut stream, Some(call)).await?;
        let answer = wire::receive(&mut stream).await?;
        Ok((stream, answer))
    }
}

/// The address that other nodes must use for a listener that is bound to `socket`.
pub fn public_address(settings: &Settings, socket: SocketAddr) -> Result<String, Error> {
    match &settings.link_address {
        Some(address) => Ok(address.clone()),
        None if socket.ip().is_unspecified() => Err(Error::Refused(format!(
            "Other gateways cannot connect to link_listen's {}. Set link_address to the \
             HOST:PORT at which they reach this one.",
            settings.link_listen
        ))),
        None => Ok(socket.to_string()),
    }
}
