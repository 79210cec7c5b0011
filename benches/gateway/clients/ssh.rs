//! An SSH client with a terminal.

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use russh::client::{Config, Handle, Handler, Msg};
use russh::keys::{PrivateKey, PrivateKeyWithHashAlg, PublicKeyOrCertificate};
use russh::{Channel, ChannelMsg};
use tokio::time::Instant;

use super::Screen;

const ROWS: u16 = 25;
const COLUMNS: u16 = 80;

pub struct Ssh {
    _connection: Handle<AnyHostKey>,
    channel: Channel<Msg>,
    terminal: vt100::Parser,
    screens: u64,
}

struct AnyHostKey;

impl Handler for AnyHostKey {
    type Error = russh::Error;

    async fn check_server_key(&mut self, _: &PublicKeyOrCertificate) -> Result<bool, Self::Error> {
        Ok(true)
    }
}

impl Ssh {
    pub async fn open(address: SocketAddr, key: Arc<PrivateKey>) -> Result<Self> {
        let config = Config {
            nodelay: true,
            ..Config::default()
        };
        let mut connection = russh::client::connect(Arc::new(config), address, AnyHostKey).await?;
        let verdict = connection
            .authenticate_publickey("clerk+bench", PrivateKeyWithHashAlg::new(key, None))
            .await?;
        ensure!(verdict.success(), "the key was refused");
        let channel = connection.channel_open_session().await?;
        channel
            .request_pty(
                false,
                "xterm-256color",
                COLUMNS.into(),
                ROWS.into(),
                0,
                0,
                &[],
            )
            .await?;
        channel.request_shell(false).await?;
        let terminal = vt100::Parser::new(ROWS.try_into()?, COLUMNS.try_into()?, 0);
        let mut ssh = Self {
            _connection: connection,
            channel,
            terminal,
            screens: 0,
        };
        ssh.next_screen().await?;
        Ok(ssh)
    }

    pub async fn enter(&mut self) -> Result<Screen> {
        self.channel.data_bytes(&b"\r"[..]).await?;
        self.next_screen().await
    }

    async fn next_screen(&mut self) -> Result<Screen> {
        self.screens += 1;
        let title = format!("Benchmark {:08}", self.screens);
        let mut bytes = 0;
        loop {
            let part = self.receive().await?;
            bytes += part.bytes;
            if self.terminal.screen().contents_between(0, 1, 0, 19) == title {
                return Ok(Screen { bytes, ..part });
            }
        }
    }

    pub async fn receive(&mut self) -> Result<Screen> {
        let message = self.channel.wait().await;
        let mut part = Screen {
            arrived: Instant::now(),
            bytes: 0,
        };
        match message {
            None => bail!(
                "the channel closed on: {}",
                self.terminal.screen().contents()
            ),
            Some(ChannelMsg::Data { data } | ChannelMsg::ExtendedData { data, .. }) => {
                self.terminal.process(&data);
                part.bytes = data.len();
            }
            Some(_) => {}
        }
        Ok(part)
    }
}
