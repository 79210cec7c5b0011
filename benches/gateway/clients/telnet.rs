//! The least of TN5250 that reaches the benchmark screen. It emulates nothing.

use anyhow::{Context, Result, ensure};
use futures_util::{SinkExt, StreamExt};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::Instant;
use tokio_rustls::client::TlsStream;
use tokio_tungstenite::tungstenite::Message;

use super::{Screen, WebSocket};
use crate::rig::PASSWORD;

const IAC: u8 = 255;
const DO: u8 = 253;
const WILL: u8 = 251;
const SB: u8 = 250;
const SE: u8 = 240;
const EOR: u8 = 239;
const TERMINAL_TYPE: u8 = 24;

/// A record's header, then the cursor's position and an AID.
const QUERY_REPLY: &[u8] = b"\x00\x0d\x12\xa0\x00\x00\x04\x00\x00\x00\x00\x00\x88\xff\xef";
const ENTER: &[u8] = b"\x00\x0d\x12\xa0\x00\x00\x04\x00\x00\x03\x18\x03\xf1\xff\xef";
const LEAST_SCREEN: usize = 690;

pub struct Telnet {
    pipe: Pipe,
    input: Vec<u8>,
}

pub enum Pipe {
    Tls(Box<TlsStream<TcpStream>>),
    WebSocket(Box<WebSocket>),
}

impl Telnet {
    pub async fn open(pipe: Pipe) -> Result<Self> {
        let mut telnet = Self {
            pipe,
            input: Vec::with_capacity(4096),
        };
        telnet.negotiate().await?;
        let _query = telnet.record().await?;
        telnet.ask(QUERY_REPLY).await?;
        Ok(telnet)
    }

    pub async fn enter(&mut self) -> Result<Screen> {
        self.ask(ENTER).await
    }

    async fn ask(&mut self, record: &[u8]) -> Result<Screen> {
        self.send(record).await?;
        let bytes = self.record().await?;
        ensure!(
            bytes >= LEAST_SCREEN,
            "a record of {bytes} bytes is not the benchmark's screen"
        );
        Ok(Screen {
            arrived: Instant::now(),
            bytes,
        })
    }

    /// Agrees to everything, until the first record begins.
    async fn negotiate(&mut self) -> Result<()> {
        loop {
            let end_of_request = self.input.windows(2).position(|pair| pair == [IAC, SE]);
            let (length, answer) = match (&self.input[..], end_of_request) {
                (&[IAC, DO, option, ..], _) => (3, vec![IAC, WILL, option]),
                (&[IAC, WILL, option, ..], _) => (3, vec![IAC, DO, option]),
                (&[IAC, SB, option, ..], Some(end)) => {
                    let value = match option {
                        TERMINAL_TYPE => "IBM-3179-2".to_owned(),
                        _ => format!(
                            "\0USER\x01P0\x03IBMRSEED\x01\x03IBMSUBSPW\x01{PASSWORD}\x03IBMPROGRAM\x01BENCH"
                        ),
                    };
                    (
                        end + 2,
                        [&[IAC, SB, option, 0], value.as_bytes(), &[IAC, SE]].concat(),
                    )
                }
                (&[] | &[IAC, ..], _) => {
                    self.read().await?;
                    continue;
                }
                _ => return Ok(()),
            };
            self.input.drain(..length);
            self.send(&answer).await?;
        }
    }

    /// The host sends one record and then waits. Gives its length.
    async fn record(&mut self) -> Result<usize> {
        while !self.input.ends_with(&[IAC, EOR]) {
            self.read().await?;
        }
        Ok(self.input.drain(..).len())
    }

    async fn read(&mut self) -> Result<()> {
        match &mut self.pipe {
            Pipe::Tls(stream) => ensure!(
                stream.read_buf(&mut self.input).await? > 0,
                "the host closed"
            ),
            Pipe::WebSocket(socket) => {
                let message = socket.next().await.context("the relay closed")??;
                self.input.extend_from_slice(&message.into_data());
            }
        }
        Ok(())
    }

    async fn send(&mut self, bytes: &[u8]) -> Result<()> {
        match &mut self.pipe {
            Pipe::Tls(stream) => stream.write_all(bytes).await?,
            Pipe::WebSocket(socket) => socket.send(Message::binary(bytes.to_vec())).await?,
        }
        Ok(())
    }
}
