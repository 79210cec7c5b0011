//! The four ways to the practice host's benchmark screen. Each makes sure that a screen is new.

mod browser;
mod ssh;
mod telnet;

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::Result;
use russh::keys::PrivateKey;
use rustls::ClientConfig;
use tokio::net::TcpStream;
use tokio::time::Instant;
use tokio_rustls::{TlsConnector, client::TlsStream};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::client::ClientRequestBuilder;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;

use self::browser::Browser;
use self::ssh::Ssh;
use self::telnet::{Pipe, Telnet};

#[derive(Clone)]
pub enum Way {
    Direct(Tls),
    Relayed(Tls),
    Browser {
        tls: Tls,
        cookie: String,
        grant: String,
    },
    Ssh {
        address: SocketAddr,
        key: Arc<PrivateKey>,
    },
}

pub enum Session {
    Telnet(Box<Telnet>),
    Browser(Box<Browser>),
    Ssh(Box<Ssh>),
}

pub struct Screen {
    /// When its last byte came, before the client did any work on it.
    pub arrived: Instant,
    pub bytes: usize,
}

impl Session {
    pub async fn open(way: &Way) -> Result<Self> {
        Ok(match way {
            Way::Direct(tls) => Self::Telnet(
                Telnet::open(Pipe::Tls(tls.connect().await?.into()))
                    .await?
                    .into(),
            ),
            Way::Relayed(tls) => {
                let socket = tls.websocket(tls.request("/")?).await?;
                Self::Telnet(Telnet::open(Pipe::WebSocket(socket.into())).await?.into())
            }
            Way::Browser { tls, cookie, grant } => {
                Self::Browser(Browser::open(tls, cookie, grant).await?.into())
            }
            Way::Ssh { address, key } => Self::Ssh(Ssh::open(*address, key.clone()).await?.into()),
        })
    }

    pub async fn enter(&mut self) -> Result<Screen> {
        match self {
            Self::Telnet(telnet) => telnet.enter().await,
            Self::Browser(browser) => browser.enter().await,
            Self::Ssh(ssh) => ssh.enter().await,
        }
    }

    /// Takes whatever comes unasked, which answers keep-alives. Cancel-safe.
    pub async fn listen(&mut self) -> Result<()> {
        match self {
            Self::Telnet(_) => std::future::pending().await,
            Self::Browser(browser) => browser.receive().await.map(drop),
            Self::Ssh(ssh) => ssh.receive().await.map(drop),
        }
    }

    /// A browser waits for the end. The others just hang up.
    pub async fn quit(self) {
        if let Self::Browser(browser) = self {
            browser.quit().await;
        }
    }
}

#[derive(Clone)]
pub struct Tls {
    pub address: SocketAddr,
    pub config: Arc<ClientConfig>,
}

type WebSocket = WebSocketStream<TlsStream<TcpStream>>;

impl Tls {
    async fn connect(&self) -> Result<TlsStream<TcpStream>> {
        let socket = TcpStream::connect(self.address).await?;
        socket.set_nodelay(true)?;
        Ok(TlsConnector::from(self.config.clone())
            .connect(self.address.ip().into(), socket)
            .await?)
    }

    fn request(&self, path: &str) -> Result<ClientRequestBuilder> {
        Ok(ClientRequestBuilder::new(
            format!("wss://{}{path}", self.address).parse()?,
        ))
    }

    async fn websocket(&self, request: ClientRequestBuilder) -> Result<WebSocket> {
        let config = WebSocketConfig::default().read_buffer_size(4096);
        Ok(tokio_tungstenite::client_async_with_config(
            request,
            self.connect().await?,
            Some(config),
        )
        .await?
        .0)
    }
}
