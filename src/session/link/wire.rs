//! What nodes say to each other: JSON messages, each after its length in four bytes.

use std::io;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::timeout;

use crate::model::SessionId;
use crate::session::audience::{Claim, Visitor};
use crate::session::{Ending, Error, Frame, Info, Input};

/// Nodes of different versions refuse each other's requests.
pub const VERSION: u32 = 1;
/// How long an attached link may be quiet before it says that it is still there.
pub const HEARTBEAT: Duration = Duration::from_secs(10);
const SILENCE: Duration = Duration::from_secs(30);
const MAX_MESSAGE: u32 = 4 << 20;

/// The first message. The node that sends it has had it authorized and audited.
#[derive(Serialize, Deserialize)]
pub struct Call {
    pub version: u32,
    pub session: SessionId,
    pub request: Request,
}

#[derive(Serialize, Deserialize)]
pub enum Request {
    Attach(Visitor, Claim),
    Message(String),
    End(Ending),
    /// After its answer come the pieces of the trace.
    Trace,
}

#[derive(Serialize, Deserialize)]
pub enum Answer {
    Done,
    /// From here on the caller sends [`Action`]s and gets updates.
    Attached(Box<Info>, Frame),
    Moved,
    Gone,
    Refused(String),
}

#[derive(Serialize, Deserialize)]
pub enum Action {
    Input(Input),
    Quit,
}

impl From<Error> for Answer {
    fn from(error: Error) -> Self {
        match error {
            Error::Moved => Self::Moved,
            Error::Gone => Self::Gone,
            other => Self::Refused(other.to_string()),
        }
    }
}

/// Sends a message, or a heartbeat for `None`.
pub async fn send<T: Serialize>(
    stream: &mut (impl AsyncWrite + Unpin),
    message: Option<&T>,
) -> io::Result<()> {
    let mut bytes = vec![0; 4];
    if let Some(message) = message {
        serde_json::to_writer(&mut bytes, message)?;
    }
    let length = u32::try_from(bytes.len() - 4).map_err(io::Error::other)?;
    bytes[..4].copy_from_slice(&length.to_be_bytes());
    let write = async {
        stream.write_all(&bytes).await?;
        stream.flush().await
    };
    timeout(SILENCE, write).await?
}

/// The next message that is not a heartbeat. It is not safe to cancel and go on.
pub async fn receive<T: DeserializeOwned>(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<T> {
    loop {
        let length = timeout(SILENCE, stream.read_u32()).await??;
        if length > MAX_MESSAGE {
            return Err(io::Error::other("it sent an oversized message"));
        }
        if length > 0 {
            let mut bytes = vec![0; length as usize];
            timeout(SILENCE, stream.read_exact(&mut bytes)).await??;
            return Ok(serde_json::from_slice(&bytes)?);
        }
    }
}
