//! The lightest check of a host: connect, hear the Telnet server's first byte, and leave.
//!
//! Nothing is answered, so the host never learns a terminal type, which it needs to make a device.

use std::time::Duration;

use jiff::Timestamp;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;

use super::connection::Stream;
use super::error::{CHECK_PORT, Problem};
use super::{Error, Target, dial, tls};

const GREETING_LIMIT: Duration = Duration::from_secs(30);
const CLOSE_LIMIT: Duration = Duration::from_secs(2);
/// Every Telnet command begins with this.
const IAC: u8 = 0xFF;

pub struct Greeting {
    /// Of the certificate that the host showed, trusted or not.
    pub certificate_expires: Option<Timestamp>,
    pub failure: Option<Problem>,
}

pub async fn await_greeting(target: &Target) -> Greeting {
    let mut certificate_expires = None;
    let heard = async {
        let socket = dial::connect(target, &dial::resolve(target).await?).await?;
        let Some(connector) = tls::Connector::for_target(target)? else {
            return hear(socket).await;
        };
        let connected = connector.connect(socket).await;
        certificate_expires = connector.certificate().map(|shown| shown.expires);
        hear(connected?).await
    };
    let failure = Box::pin(heard).await.err();
    Greeting {
        certificate_expires,
        failure: failure.map(|error| error.problem().clone()),
    }
}

async fn hear(mut stream: impl Stream) -> Result<(), Error> {
    // With room for the whole greeting, since closing with data unread would reset the connection.
    let mut greeting = [0; 256];
    let heard = timeout(GREETING_LIMIT, stream.read(&mut greeting)).await;
    let _ = timeout(CLOSE_LIMIT, stream.shutdown()).await;
    let closed = || {
        Error::network(
            "The host closed the connection without a word",
            "Check that its Telnet server is running, and that no firewall turns the gateway away.",
        )
    };
    match heard {
        Ok(Ok(0)) => Err(closed()),
        Ok(Ok(_)) if greeting[0] == IAC => Ok(()),
        Ok(Ok(_)) => Err(Error::Protocol(Problem::new(
            "What answers is not a Telnet server",
            CHECK_PORT,
        ))),
        Ok(Err(error)) if error.kind() == std::io::ErrorKind::UnexpectedEof => Err(closed()),
        Ok(Err(error)) => Err(error.into()),
        Err(_) => Err(Error::network(
            format!(
                "The host took the connection, and said nothing for {} seconds",
                GREETING_LIMIT.as_secs()
            ),
            "Check that the port is its Telnet server's, and that both ends agree on TLS.",
        )),
    }
}
