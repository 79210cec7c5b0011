//! One connection to a host server, with its trust and its time limits.

use std::fmt;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;

use super::ServerOptions;
use crate::host::error::Problem;
use crate::host::{Error, Security, Stream, Target, Trust, dial, tls};
use crate::tn5250::servers::frame::{Frame, Server};
use crate::tn5250::servers::{Fault, SEEDS};
use crate::tn5250::{PasswordLevel, Seed};

/// How long the host has for any answer after its greeting.
const ANSWER_LIMIT: Duration = Duration::from_secs(30);
const GREETING_LIMIT: Duration = Duration::from_secs(10);
const CLOSE_LIMIT: Duration = Duration::from_secs(2);

#[derive(Debug, Clone)]
pub(super) struct Endpoint {
    names: &'static Names,
    pub target: Target,
}

/// What people call a server, on the host and in the gateway's settings.
#[derive(Debug)]
struct Names {
    title: &'static str,
    keyword: &'static str,
    flag: &'static str,
    plain_port: u16,
    tls_port: u16,
}

const SIGN_ON: Names = Names {
    title: "sign-on server",
    keyword: "SIGNON",
    flag: "--sign-on",
    plain_port: 8476,
    tls_port: 9476,
};

const COMMAND: Names = Names {
    title: "remote command server",
    keyword: "RMTCMD",
    flag: "--command",
    plain_port: 8475,
    tls_port: 9475,
};

pub(super) struct Link {
    /// It is gone after any failure, so that a late answer is never taken for the next one.
    stream: Option<Box<dyn Stream>>,
    name: String,
}

impl Endpoint {
    pub(super) fn new(server: Server, telnet: &Target, options: ServerOptions) -> Self {
        let names = match server {
            Server::SignOn => &SIGN_ON,
            Server::Command => &COMMAND,
        };
        let mut target = telnet.clone();
        let usual = if target.is_tls() {
            names.tls_port
        } else {
            names.plain_port
        };
        target.port = options.port.unwrap_or(usual);
        if let (Security::Tls { trust, .. }, Some(pin)) = (&mut target.security, options.pin) {
            *trust = Trust::Pin(pin);
        }
        Self { names, target }
    }

    /// Connects, and exchanges seeds.
    pub(super) async fn greet<T>(
        &self,
        greeting: fn(Seed) -> Frame,
        read: fn(Seed, &Frame) -> Result<T, Fault>,
    ) -> Result<(Link, T), Error> {
        let mut link = Link {
            stream: Some(Box::pin(self.connect()).await?),
            name: self.to_string(),
        };
        let seed = rand::random_range(SEEDS).to_be_bytes();
        let reply = link.exchange_within(GREETING_LIMIT, &greeting(seed)).await;
        let cause = match reply.map(|reply| read(seed, &reply)) {
            Ok(Ok(greeted)) => return Ok((link, greeted)),
            Ok(Err(Fault::Refused(refusal))) => {
                format!("{self} turned the gateway away. {refusal}")
            }
            Ok(Err(Fault::Unclear(why))) => format!("{self} cannot be used, because {why}"),
            Err(error @ Error::Tls(_)) => return Err(error),
            Err(error) => error.problem().cause.clone(),
        };
        Err(Error::Protocol(
            self.with_remedy(cause.trim_end_matches('.')),
        ))
    }

    async fn connect(&self) -> Result<Box<dyn Stream>, Error> {
        let unreachable = |error: Error| {
            let cause = format!("{self} cannot be reached. {}", error.problem().cause);
            Error::Network(self.with_remedy(&cause))
        };
        let addresses = dial::resolve(&self.target).await?;
        let socket = dial::connect(&self.target, &addresses)
            .await
            .map_err(unreachable)?;
        let Some(connector) = tls::Connector::for_target(&self.target)? else {
            return Ok(Box::new(socket));
        };
        match (connector.connect(socket).await, connector.certificate()) {
            (Ok(stream), _) => Ok(Box::new(stream)),
            (Err(error), None) => Err(unreachable(error)),
            (Err(error), Some(shown)) => Err(Error::Tls(Problem::new(
                format!("{self} cannot be used. {}", error.problem().cause),
                format!(
                    "If the Telnet server has the same certificate, trust it for the whole host (--ca or --pin). If not, compare its fingerprint with DCM's and pin it ({}-pin {}).",
                    self.names.flag, shown.pin
                ),
            ))),
        }
    }

    /// Whoever knows an old password could read the new one from a connection without TLS.
    pub(super) fn require_tls(&self) -> Result<(), Error> {
        if self.target.is_tls() {
            return Ok(());
        }
        Err(Error::Credential(Problem::new(
            format!(
                "{self} is sent a password only over TLS, and this host is set to plain Telnet"
            ),
            "Assign the host's servers a certificate in DCM, and set the host to --tls.",
        )))
    }

    /// A hash of the wrong level would cost a try, and one of a lower level is weaker.
    pub(super) fn require_level(
        &self,
        told: PasswordLevel,
        set: PasswordLevel,
    ) -> Result<(), Error> {
        if told.hashes_like(set) {
            return Ok(());
        }
        Err(Error::Credential(Problem::new(
            format!("{self} has password level {told}, and the gateway is set to {set}"),
            format!("If DSPSYSVAL QPWDLVL agrees, set the host's --password-level to {told}."),
        )))
    }

    fn with_remedy(&self, cause: &str) -> Problem {
        let Names { keyword, flag, .. } = self.names;
        Problem::new(
            cause,
            format!(
                "Check that it is started (STRHOSTSVR *{keyword}), that DCM has assigned it a certificate, and its port ({flag}-port)."
            ),
        )
    }
}

/// It can start a sentence.
impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "The {} on port {}", self.names.title, self.target.port)
    }
}

impl Link {
    pub fn is_open(&self) -> bool {
        self.stream.is_some()
    }

    /// After an error, the host may or may not have had the request.
    pub async fn exchange(&mut self, request: &Frame) -> Result<Frame, Error> {
        self.exchange_within(ANSWER_LIMIT, request).await
    }

    async fn exchange_within(&mut self, limit: Duration, request: &Frame) -> Result<Frame, Error> {
        let Some(mut stream) = self.stream.take() else {
            return Err(self.lost());
        };
        let exchange = async {
            stream.write_all(&request.to_bytes()).await?;
            stream.flush().await?;
            read_frame(&mut stream).await
        };
        match timeout(limit, exchange).await {
            Ok(Ok(Some(reply))) if reply.answers(request) => {
                self.stream = Some(stream);
                Ok(reply)
            }
            Ok(Ok(_)) => Err(self.failed("gave an answer that cannot be understood")),
            Ok(Err(error)) => Err(match Error::from(error) {
                tls @ Error::Tls(_) => tls,
                _ => self.lost(),
            }),
            Err(_) => {
                let seconds = limit.as_secs();
                Err(self.failed(&format!("did not answer within {seconds} seconds")))
            }
        }
    }

    pub fn lost(&self) -> Error {
        self.failed("closed the connection without an answer")
    }

    fn failed(&self, how: &str) -> Error {
        Error::network(
            format!("{} {how}", self.name),
            "If it recurs, have the network and the host's servers checked.",
        )
    }

    /// The work is done by now, so it does not matter whether `end` arrives.
    pub async fn close(self, end: Frame) {
        let Some(mut stream) = self.stream else {
            return;
        };
        let close = async {
            stream.write_all(&end.to_bytes()).await?;
            stream.shutdown().await
        };
        let _ = timeout(CLOSE_LIMIT, close).await;
    }
}

/// `None` for bytes that are not a frame.
pub async fn read_frame(stream: &mut Box<dyn Stream>) -> std::io::Result<Option<Frame>> {
    let head = stream.read_u32().await?.to_be_bytes();
    let Ok(length) = Frame::length(head) else {
        return Ok(None);
    };
    let mut bytes = head.to_vec();
    bytes.resize(length, 0);
    stream.read_exact(&mut bytes[head.len()..]).await?;
    Ok(Frame::parse(&bytes).ok())
}
