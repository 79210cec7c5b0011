//! The link between nodes that share a database, through which a client of one reaches a session
//! of another. Each request has a connection of its own.

mod answer;
mod tls;
mod wire;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsStream;
use tokio_util::sync::CancellationToken;

use self::tls::Tls;
use self::wire::{Action, Answer, Call, HEARTBEAT, Request, VERSION};
use super::attachment::Port;
use super::audience::{Claim, Visitor};
use super::registry::{Command, Registry};
use super::tap::Capture;
use super::{Attachment, Ending, Error, Settings, Update};
use crate::model::SessionId;
use crate::net::{self, Listener, Policy, Protocol, Pulse};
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

    /// Starts to answer other nodes, and returns the address they must use.
    pub async fn listen(
        &self,
        settings: &Settings,
        registry: &Arc<Registry>,
        stopped: &CancellationToken,
    ) -> Result<(String, Pulse), Error> {
        let address = settings.link_listen;
        if address.ip().is_unspecified() && settings.link_address.is_none() {
            return Err(Error::Refused(format!(
                "Other gateways cannot connect to link_listen's {address}. Set link_address to \
                 the HOST:PORT at which they reach this one."
            )));
        }
        let unusable = |error| {
            Error::Refused(format!(
                "Cannot listen on {address}: {error}. Set link_listen to a free address of this \
                 machine."
            ))
        };
        let policy = Policy::new(Protocol::Https, &net::Settings::default());
        let listener = Listener::bind(address, policy).await.map_err(unusable)?;
        let (bound, pulse) = (listener.local_addr(), listener.pulse());
        let serve = answer::serve(listener, self.tls.clone(), registry.clone());
        tokio::spawn(stopped.clone().run_until_cancelled_owned(serve));
        Ok((
            settings
                .link_address
                .clone()
                .unwrap_or_else(|| bound.to_string()),
            pulse,
        ))
    }

    pub async fn attach(
        &self,
        address: &str,
        session: SessionId,
        visitor: Visitor,
        claim: Claim,
    ) -> Result<Attachment, Error> {
        let (stream, answer) = self
            .call(address, session, Request::Attach(visitor, claim))
            .await?;
        let Answer::Attached(info, frame) = answer else {
            return Err(Error::Gone);
        };
        let (commands, inbox) = mpsc::channel(1);
        let (attachment, port) = Attachment::new(info, frame, commands);
        tokio::spawn(stand_in(stream, inbox, port));
        Ok(attachment)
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
        let exchange = Box::pin(async {
            let mut stream = Box::new(timeout(CONNECT_TIME, self.tls.connect(address)).await??);
            wire::send(
                &mut stream,
                Some(&Call {
                    version: VERSION,
                    session,
                    request,
                }),
            )
            .await?;
            let answer = wire::receive(&mut stream).await?;
            io::Result::Ok((stream, answer))
        });
        match exchange.await {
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
}

/// Plays the part of the session's task for a client of this node.
async fn stand_in(stream: Box<Stream>, mut inbox: mpsc::Receiver<Command>, port: Port) {
    let (mut reader, mut writer) = tokio::io::split(stream);
    let inputs = async {
        loop {
            let action = tokio::select! {
                command = inbox.recv() => match command {
                    Some(Command::Input { input, .. }) => Some(Action::Input(input)),
                    Some(_) => Some(Action::Quit),
                    None => return,
                },
                () = sleep(HEARTBEAT) => None,
            };
            if wire::send(&mut writer, action.as_ref()).await.is_err() {
                // The reason for the break may be on its way in.
                return sleep(HEARTBEAT).await;
            }
        }
    };
    let updates = async {
        loop {
            match wire::receive(&mut reader).await {
                Ok(Update::Frame(frame)) => port.show(frame),
                Ok(Update::Ended(ending)) => return ending,
                Err(_) => return Ending::LinkLost,
            }
        }
    };
    let ending = tokio::select! {
        ending = updates => ending,
        () = inputs => Ending::LinkLost,
    };
    port.end(ending);
}
