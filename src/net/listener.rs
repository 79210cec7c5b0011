//! Accepting connections.

use std::fs::File;
use std::future::pending;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use rustix::io::Errno;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::admission::{Admission, Guard};
use super::refusal::Refusal;
use super::{Network, Settings, proxy};
use crate::model::lock;

const BACKLOG: u32 = 4096;
const PROXY_HEADER_TIMEOUT: Duration = Duration::from_secs(10);
const RETRY: Duration = Duration::from_millis(50);
/// Refused connections that are kept open for a moment, so that the reason arrives before a reset.
const MAX_FAREWELLS: usize = 64;
const FAREWELL_TIME: Duration = Duration::from_secs(2);
/// One refusal is logged in this time, and a failure to accept spoils readiness for as long.
const QUIET_TIME: Duration = Duration::from_secs(5);

pub struct Listener {
    /// `None` once it has been released to another process.
    socket: Option<TcpListener>,
    released: CancellationToken,
    address: SocketAddr,
    policy: Policy,
    admission: Arc<Admission>,
    /// Connections whose PROXY header has yet to arrive, which must not hold up the others.
    introductions: JoinSet<(TcpStream, io::Result<IpAddr>)>,
    farewells: JoinSet<()>,
    /// Given up when descriptors run out, to accept a connection and tell it so.
    spare_descriptor: Option<File>,
    last_failure: Arc<Mutex<Option<Instant>>>,
    last_logged: Option<Instant>,
}

/// A copy of a listener's socket, to pass to another process.
pub struct SharedSocket {
    socket: OwnedFd,
    released: CancellationToken,
}

pub struct Client {
    pub stream: TcpStream,
    /// The peer, or the client that a trusted proxy named in its PROXY header.
    pub address: IpAddr,
    pub guard: Guard,
}

/// Whom a listener believes, and how many strangers it takes.
#[derive(Clone)]
pub struct Policy {
    protocol: Protocol,
    proxy_protocol: bool,
    settings: Arc<Settings>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Protocol {
    Ssh,
    Http,
    Https,
}

/// Tells from afar whether a listener is taking connections.
#[derive(Clone)]
pub struct Pulse(Weak<Mutex<Option<Instant>>>);

impl Listener {
    pub async fn bind(address: SocketAddr, policy: Policy) -> io::Result<Self> {
        let socket = if address.is_ipv4() {
            TcpSocket::new_v4()
        } else {
            TcpSocket::new_v6()
        }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        Self::new(socket.listen(BACKLOG)?, policy)
    }

    /// Listens on another process's [`SharedSocket`].
    pub fn inherit(socket: OwnedFd, policy: Policy) -> io::Result<Self> {
        Self::new(TcpListener::from_std(socket.into())?, policy)
    }

    fn new(socket: TcpListener, policy: Policy) -> io::Result<Self> {
        Ok(Self {
            address: socket.local_addr()?,
            socket: Some(socket),
            released: CancellationToken::new(),
            admission: Admission::new(&policy.settings),
            policy,
            introductions: JoinSet::new(),
            farewells: JoinSet::new(),
            spare_descriptor: spare_descriptor(),
            last_failure: Arc::default(),
            last_logged: None,
        })
    }

    pub fn share(&self) -> io::Result<SharedSocket> {
        let socket = self.socket.as_ref().ok_or(io::ErrorKind::NotConnected)?;
        Ok(SharedSocket {
            socket: socket.as_fd().try_clone_to_owned()?,
            released: self.released.clone(),
        })
    }

    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    pub fn policy(&self) -> Policy {
        self.policy.clone()
    }

    pub fn pulse(&self) -> Pulse {
        Pulse(Arc::downgrade(&self.last_failure))
    }

    /// The next admitted client. Cancel-safe.
    pub async fn accept(&mut self) -> Client {
        loop {
            let client = tokio::select! {
                accepted = next_connection(&mut self.socket, &self.released) => match accepted {
                    Ok((stream, peer)) => self.greet(stream, peer.ip().to_canonical()),
                    Err(error) => {
                        self.recover(&error).await;
                        None
                    }
                },
                Some(Ok((stream, address))) = self.introductions.join_next() => match address {
                    Ok(address) => self.admit(stream, address),
                    // A load balancer's check connects and leaves.
                    Err(error) if matches!(error.kind(), io::ErrorKind::UnexpectedEof | io::ErrorKind::ConnectionReset) => None,
                    Err(_) => self.refuse(stream, Refusal::BadProxyHeader),
                },
            };
            if let Some(client) = client {
                return client;
            }
        }
    }

    fn greet(&mut self, mut stream: TcpStream, peer: IpAddr) -> Option<Client> {
        // This fails only on a connection that has ended already.
        stream.set_nodelay(true).ok()?;
        if !(self.policy.proxy_protocol && self.policy.trusts(peer)) {
            return self.admit(stream, peer);
        }
        match self.admission.admit(None) {
            Ok(place) => {
                self.introductions.spawn(async move {
                    let header =
                        timeout(PROXY_HEADER_TIMEOUT, proxy::read_header(&mut stream)).await;
                    drop(place);
                    let client = header.unwrap_or_else(|late| Err(late.into()));
                    (stream, client.map(|client| client.unwrap_or(peer)))
                });
                None
            }
            Err(refusal) => self.refuse(stream, refusal),
        }
    }

    fn admit(&mut self, stream: TcpStream, address: IpAddr) -> Option<Client> {
        match self
            .admission
            .admit((!self.policy.trusts(address)).then_some(address))
        {
            Ok(guard) => Some(Client {
                stream,
                address,
                guard,
            }),
            Err(refusal) => self.refuse(stream, refusal),
        }
    }

    fn refuse(&mut self, mut stream: TcpStream, refusal: Refusal) -> Option<Client> {
        self.tell(&stream, refusal);
        while self.farewells.try_join_next().is_some() {}
        if self.farewells.len() < MAX_FAREWELLS {
            self.farewells.spawn(async move {
                let _ = stream.shutdown().await;
                let (mut rest, mut nowhere) = (stream.take(64 * 1024), tokio::io::sink());
                let _ = timeout(FAREWELL_TIME, tokio::io::copy(&mut rest, &mut nowhere)).await;
            });
        }
        None
    }

    fn tell(&mut self, stream: &TcpStream, refusal: Refusal) {
        // A new socket always has room for this, though tokio has not yet learned that it has.
        let _ = socket2::SockRef::from(stream).send(&refusal.message(self.policy.protocol));
        crate::metrics::connection_refused(refusal.label());
        if self.may_log() {
            let peer = stream.peer_addr().ok().map(tracing::field::display);
            tracing::warn!(listener = %self.address, peer, "refusing connections: {}", refusal.sentence());
        }
    }

    async fn recover(&mut self, error: &io::Error) {
        if matches!(
            error.kind(),
            io::ErrorKind::ConnectionAborted | io::ErrorKind::ConnectionReset
        ) {
            return;
        }
        *lock(&self.last_failure) = Some(Instant::now());
        if matches!(
            Errno::from_io_error(error),
            Some(Errno::MFILE | Errno::NFILE)
        ) && self.spare_descriptor.take().is_some()
        {
            let waiting = next_connection(&mut self.socket, &self.released).now_or_never();
            if let Some(Ok((stream, _))) = waiting {
                self.tell(&stream, Refusal::NoDescriptors);
            }
        } else {
            if self.may_log() {
                tracing::warn!(listener = %self.address, %error, "cannot accept connections");
            }
            sleep(RETRY).await;
        }
        self.spare_descriptor = spare_descriptor();
    }

    fn may_log(&mut self) -> bool {
        let due = self
            .last_logged
            .is_none_or(|last| last.elapsed() > QUIET_TIME);
        if due {
            self.last_logged = Some(Instant::now());
        }
        due
    }
}

/// A released socket is closed, and gives no more.
async fn next_connection(
    socket: &mut Option<TcpListener>,
    released: &CancellationToken,
) -> io::Result<(TcpStream, SocketAddr)> {
    if let Some(open) = socket
        && let Some(accepted) = released.run_until_cancelled(open.accept()).await
    {
        return accepted;
    }
    *socket = None;
    pending().await
}

fn spare_descriptor() -> Option<File> {
    File::open("/dev/null").ok()
}

impl SharedSocket {
    /// Leaves every later connection to the other process.
    pub fn release(&self) {
        self.released.cancel();
    }
}

impl AsFd for SharedSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Policy {
    pub fn new(protocol: Protocol, settings: &Settings) -> Self {
        let proxy_protocol = match protocol {
            Protocol::Ssh => settings.ssh_proxy_protocol,
            Protocol::Http | Protocol::Https => settings.web_proxy_protocol,
        };
        Self {
            protocol,
            proxy_protocol,
            settings: Arc::new(settings.clone()),
        }
    }

    pub fn trusts(&self, address: IpAddr) -> bool {
        self.settings
            .trusted_proxies
            .iter()
            .any(|network: &Network| network.contains(address))
    }

    /// The nearest address that is not a trusted proxy, given the lines of `X-Forwarded-For`
    /// joined by commas. Whatever stands further left, a client may have written.
    pub fn client_address(&self, peer: IpAddr, forwarded_for: &str) -> IpAddr {
        // A proxy that speaks the PROXY protocol passes headers on unread.
        if self.proxy_protocol {
            return peer;
        }
        let mut client = peer;
        for hop in forwarded_for.rsplit(',').map(str::trim) {
            match hop
                .parse()
                .or_else(|_| hop.parse().map(|with_port: SocketAddr| with_port.ip()))
            {
                Ok(address) if self.trusts(client) => client = IpAddr::to_canonical(&address),
                _ => break,
            }
        }
        client
    }
}

impl Pulse {
    pub fn is_open(&self) -> bool {
        self.0.strong_count() > 0
    }

    pub fn is_accepting(&self) -> bool {
        self.0.upgrade().is_some_and(|last_failure| {
            let last_failure = lock(&last_failure);
            last_failure.is_none_or(|time| time.elapsed() > QUIET_TIME)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trusting(network: &str) -> Settings {
        Settings {
            trusted_proxies: vec![network.to_owned().try_into().unwrap()],
            ..Settings::default()
        }
    }

    #[test]
    fn forwarded_addresses_count_only_as_far_as_trusted_proxies_wrote_them() {
        let policy = Policy::new(Protocol::Http, &trusting("192.0.2.0/24"));
        for (peer, header, client) in [
            ("198.51.100.1", "203.0.113.9", "198.51.100.1"),
            ("192.0.2.1", "", "192.0.2.1"),
            (
                "192.0.2.1",
                "203.0.113.9, 198.51.100.1, 192.0.2.2",
                "198.51.100.1",
            ),
            ("192.0.2.1", "[2001:db8::1]:4711", "2001:db8::1"),
            ("192.0.2.1", "203.0.113.9, unknown", "192.0.2.1"),
        ] {
            assert_eq!(
                policy
                    .client_address(peer.parse().unwrap(), header)
                    .to_string(),
                client
            );
        }
    }

    #[tokio::test]
    async fn a_silent_proxy_connection_holds_up_nobody() {
        let settings = Settings {
            ssh_proxy_protocol: true,
            ..trusting("127.0.0.1")
        };
        let policy = Policy::new(Protocol::Ssh, &settings);
        let mut listener = Listener::bind(([127, 0, 0, 1], 0).into(), policy)
            .await
            .unwrap();
        let _silent = TcpStream::connect(listener.local_addr()).await.unwrap();
        let mut proxy = TcpStream::connect(listener.local_addr()).await.unwrap();
        proxy
            .write_all(b"PROXY TCP4 192.0.2.7 127.0.0.1 5000 22\r\n")
            .await
            .unwrap();
        assert_eq!(listener.accept().await.address.to_string(), "192.0.2.7");

        let pulse = listener.pulse();
        assert!(pulse.is_accepting());
        drop(listener);
        assert!(!pulse.is_accepting());
    }
}
