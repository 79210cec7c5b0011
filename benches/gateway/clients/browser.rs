//! What the terminal page does on its WebSocket.

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use futures_util::{SinkExt, StreamExt};
use serde_json::json;
use tokio::time::Instant;
use tokio_tungstenite::tungstenite::Message;

use super::{Screen, Tls, WebSocket};

/// In a frame's second byte: the keyboard's state, and whether the host awaits input.
const STATE: u8 = 0b1_0011;
const READY: u8 = 0b1_0000;
/// Every row changes, so a new screen cannot take less.
const LEAST_SCREEN: usize = 400;

pub struct Browser(WebSocket);

impl Browser {
    pub async fn open(tls: &Tls, cookie: &str, grant: &str) -> Result<Self> {
        let request = tls
            .request("/terminal/socket")?
            .with_sub_protocol("gate5250.v1")
            .with_header("Cookie", cookie);
        let mut browser = Self(tls.websocket(request).await?);
        browser
            .ask(Message::text(
                json!({ "type": "open", "grant": grant }).to_string(),
            ))
            .await?;
        Ok(browser)
    }

    pub async fn enter(&mut self) -> Result<Screen> {
        self.ask(Message::text(r#"{"type":"keys","keys":["enter"]}"#))
            .await
    }

    async fn ask(&mut self, message: Message) -> Result<Screen> {
        self.0.send(message).await?;
        let mut bytes = 0;
        loop {
            let frame = self.receive().await?;
            bytes += frame.len();
            if bytes >= LEAST_SCREEN && frame.get(1).is_some_and(|state| state & STATE == READY) {
                return Ok(Screen {
                    arrived: Instant::now(),
                    bytes,
                });
            }
        }
    }

    /// The next frame, or nothing for another kind of message.
    pub async fn receive(&mut self) -> Result<Bytes> {
        match self
            .0
            .next()
            .await
            .context("the gateway closed the socket")??
        {
            Message::Binary(frame) => Ok(frame),
            Message::Text(event) if event.contains(r#""type":"ended""#) => bail!("{event}"),
            _ => Ok(Bytes::new()),
        }
    }

    pub async fn quit(mut self) {
        let _ = self.0.send(Message::text(r#"{"type":"quit"}"#)).await;
        while self.receive().await.is_ok() {}
    }
}
