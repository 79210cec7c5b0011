//! From a target to an open stream.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpStream, lookup_host};
use tokio::time::timeout;

use super::connection::Stream;
use super::{Error, Target, tls};

const RESOLVE_LIMIT: Duration = Duration::from_secs(10);
const CONNECT_LIMIT: Duration = Duration::from_secs(10);
/// A name with more addresses than this leaves too little of the time limit for each.
const MAX_ADDRESSES: usize = 4;

pub(super) async fn dial(target: &Target) -> Result<Box<dyn Stream>, Error> {
    let socket = connect(target, &resolve(target).await?).await?;
    Ok(match tls::Connector::for_target(target)? {
        Some(connector) => Box::new(connector.connect(socket).await?),
        None => Box::new(socket),
    })
}

pub(super) async fn resolve(target: &Target) -> Result<Vec<SocketAddr>, Error> {
    let lookup = timeout(
        RESOLVE_LIMIT,
        lookup_host((target.address.as_str(), target.port)),
    );
    match lookup.await {
        Ok(Ok(addresses)) => Ok(addresses.take(MAX_ADDRESSES).collect()),
        _ => Err(Error::network(
            format!("No address was found for {}", target.address),
            "Check the spelling and the gateway's DNS, or give an IP address.",
        )),
    }
}

pub(super) async fn connect(target: &Target, addresses: &[SocketAddr]) -> Result<TcpStream, Error> {
    let mut failure = io::Error::from(io::ErrorKind::AddrNotAvailable);
    for address in addresses {
        let share = CONNECT_LIMIT / addresses.len() as u32;
        let attempt = timeout(share, TcpStream::connect(address)).await;
        match attempt.map_err(io::Error::from).flatten().and_then(tune) {
            Ok(socket) => return Ok(socket),
            Err(error) => failure = error,
        }
    }
    Err(match failure.kind() {
        io::ErrorKind::ConnectionRefused => Error::network(
            format!("{target} refused the connection"),
            "Check the port, that the server is started (STRTCPSVR), and for TLS that DCM has assigned it a certificate.",
        ),
        io::ErrorKind::TimedOut => Error::network(
            format!(
                "{target} did not answer within {} seconds",
                CONNECT_LIMIT.as_secs()
            ),
            "Check that the host is up, and that firewalls let the gateway reach this port.",
        ),
        _ => Error::network(
            format!("{target} cannot be reached: {failure}"),
            "Check the address, and the gateway's routes and limits.",
        ),
    })
}

/// Keys go at once, and a host that vanishes is noticed within two minutes.
fn tune(socket: TcpStream) -> io::Result<TcpStream> {
    socket.set_nodelay(true)?;
    let options = SockRef::from(&socket);
    let probes = TcpKeepalive::new()
        .with_time(Duration::from_secs(60))
        .with_interval(Duration::from_secs(15))
        .with_retries(4);
    options.set_tcp_keepalive(&probes)?;
    #[cfg(target_os = "linux")]
    options.set_tcp_user_timeout(Some(Duration::from_secs(120)))?;
    Ok(socket)
}
