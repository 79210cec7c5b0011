//! Opening a session: connect, negotiate, sign on.

use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use super::connection::Stream;
use super::{Connection, Error, Login, Step, Target, dial};
use crate::tn5250::DeviceName;
use crate::tn5250::negotiation::Client;
use crate::tn5250::telnet::Telnet;

/// For each device name. Making a device and a job can be slow on a busy host.
const ANSWER_LIMIT: Duration = Duration::from_secs(30);
/// How long after an 8902 the host may take to ask for another name.
const RETRY_LIMIT: Duration = Duration::from_secs(5);

/// A connection on which no session has started yet. It can send no record, since data before
/// the startup record makes the host fall back to a VT100 session.
pub struct Handshake {
    connection: Connection,
    client: Client,
    has_heard: bool,
}

impl Handshake {
    /// Hashes the password or gets the ticket, then connects. Nothing is sent until `step`.
    pub async fn begin(
        target: &Target,
        login: Login,
        first: Option<DeviceName>,
    ) -> Result<Self, Error> {
        let proof = Box::pin(login.credential.into_proof(target)).await?;
        let stream = Box::pin(dial::dial(target)).await?;
        let client = Client::new(login.terminal_type, login.variables, proof, first);
        Ok(Self::over(stream, client))
    }

    pub(super) fn over(stream: Box<dyn Stream>, client: Client) -> Self {
        let connection = Connection::new(stream, Telnet::client());
        Self {
            connection,
            client,
            has_heard: false,
        }
    }

    /// Negotiates until the host has its say. After `Step::DeviceBusy`, `offer` a name and go on.
    pub async fn step(&mut self) -> Result<Step, Error> {
        let mut deadline = Instant::now() + ANSWER_LIMIT;
        loop {
            if let Some(step) = self.client.advance(self.connection.telnet())? {
                // The verdict stands even if the host has hung up on the last few answers.
                if let Err(error) = self.connection.flush().await {
                    tracing::debug!(%error, "the host left straight after its answer");
                }
                return Ok(step);
            }
            if self.client.busy().is_some() {
                deadline = deadline.min(Instant::now() + RETRY_LIMIT);
            }
            let failure = match timeout_at(deadline, self.connection.exchange()).await {
                Ok(Ok(true)) => {
                    self.has_heard = true;
                    continue;
                }
                Ok(Ok(false)) => Error::network(
                    "The host closed the connection before the session started",
                    "Ask the IBM i administrator whether QAUTOVRT or a Telnet exit program turns the gateway away.",
                ),
                Ok(Err(error)) => error,
                Err(_) => Error::network(
                    format!(
                        "The host did not start the session within {} seconds",
                        ANSWER_LIMIT.as_secs()
                    ),
                    "Check that the port is its Telnet server's, that both ends agree on TLS, and that the interactive subsystem is active.",
                ),
            };
            return self
                .client
                .busy()
                .cloned()
                .map(Step::Answered)
                .ok_or(failure);
        }
    }

    pub fn offer(&mut self, device: DeviceName) {
        self.client.offer(device);
    }

    /// Whether the host has sent anything.
    pub fn has_heard(&self) -> bool {
        self.has_heard
    }

    /// Whether the host may have counted a sign-on try.
    pub fn secret_sent(&self) -> bool {
        self.client.secret_sent()
    }

    pub fn into_connection(self) -> Connection {
        self.connection
    }
}
