//! Records over a socket.

use std::future::poll_fn;
use std::io;
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::time::timeout;

use super::Error;
use crate::tn5250::telnet::Telnet;

const WRITE_LIMIT: Duration = Duration::from_secs(30);
const CLOSE_LIMIT: Duration = Duration::from_secs(2);

pub trait Stream: AsyncRead + AsyncWrite + Send + Sync + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Stream for T {}

/// A Telnet connection. It holds no buffer while it is idle, and every method is cancel-safe.
pub struct Connection {
    stream: Box<dyn Stream>,
    telnet: Telnet,
    /// TLS may still hold bytes that the socket has not taken.
    unflushed: bool,
}

impl Connection {
    pub fn new(stream: Box<dyn Stream>, telnet: Telnet) -> Self {
        Self {
            stream,
            telnet,
            unflushed: false,
        }
    }

    /// The next record, or `None` once the other end has closed. Timing marks are answered.
    pub async fn receive(&mut self) -> Result<Option<Vec<u8>>, Error> {
        loop {
            self.telnet.peek_record();
            self.flush().await?;
            if let Some(record) = self.telnet.next_record() {
                return Ok(Some(record));
            }
            if poll_fn(|context| self.poll_read(context)).await? {
                continue;
            }
            return match self.telnet.unfinished_record() {
                [] => Ok(None),
                _ => Err(Error::network(
                    "The host closed the connection in the middle of a record",
                    "Try again, and if it recurs have the network to the host checked.",
                )),
            };
        }
    }

    pub async fn send(&mut self, record: &[u8]) -> Result<(), Error> {
        self.telnet.send_record(record);
        self.flush().await
    }

    /// Keeps firewalls from forgetting the connection, and finds out if it is dead.
    pub async fn keep_alive(&mut self) -> Result<(), Error> {
        self.telnet.send_keep_alive();
        self.flush().await
    }

    /// Closes in order, so that the host frees the device at once and not when it next probes.
    pub async fn close(mut self) {
        let in_order = async {
            self.flush().await?;
            self.stream.shutdown().await?;
            // Dropping a socket that holds unread data would reset the connection.
            while poll_fn(|context| self.poll_read(context)).await? {
                while self.telnet.next_record().is_some() {}
                self.telnet.take_output();
            }
            Ok::<_, Error>(())
        };
        if let Ok(Err(error)) = timeout(CLOSE_LIMIT, in_order).await {
            tracing::debug!(%error, "the host connection did not close in order");
        }
    }

    /// For a negotiation, which works on messages and not only on records.
    pub fn telnet(&mut self) -> &mut Telnet {
        &mut self.telnet
    }

    /// Sends what waits, then reads once. False when the other end has closed.
    pub async fn exchange(&mut self) -> Result<bool, Error> {
        self.flush().await?;
        poll_fn(|context| self.poll_read(context)).await
    }

    pub async fn flush(&mut self) -> Result<(), Error> {
        // Nearly every write completes at once, and needs no timer.
        if let Poll::Ready(done) = poll_fn(|context| Poll::Ready(self.poll_flush(context))).await {
            return Ok(done?);
        }
        match Box::pin(timeout(
            WRITE_LIMIT,
            poll_fn(|context| self.poll_flush(context)),
        ))
        .await
        {
            Ok(done) => Ok(done?),
            Err(_) => Err(Error::network(
                format!(
                    "The host took no data for {} seconds",
                    WRITE_LIMIT.as_secs()
                ),
                "Try again, and if it recurs have the host and the network to it checked.",
            )),
        }
    }

    fn poll_flush(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.telnet.output().is_empty() {
            self.unflushed = true;
            match ready!(Pin::new(&mut self.stream).poll_write(context, self.telnet.output()))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written => self.telnet.consume_output(written),
            }
        }
        if self.unflushed {
            ready!(Pin::new(&mut self.stream).poll_flush(context))?;
            self.unflushed = false;
        }
        Poll::Ready(Ok(()))
    }

    fn poll_read(&mut self, context: &mut Context<'_>) -> Poll<Result<bool, Error>> {
        let mut space = [MaybeUninit::uninit(); 4096];
        let mut buffer = ReadBuf::uninit(&mut space);
        match ready!(Pin::new(&mut self.stream).poll_read(context, &mut buffer)) {
            // Hosts often close with no TLS alert. Records are delimited, so a cut still shows.
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {}
            other => other?,
        }
        self.telnet.feed(buffer.filled())?;
        Poll::Ready(Ok(!buffer.filled().is_empty()))
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, DuplexStream};

    use super::*;

    fn pair() -> (Connection, DuplexStream) {
        let (ours, theirs) = tokio::io::duplex(4);
        (Connection::new(Box::new(ours), Telnet::client()), theirs)
    }

    #[tokio::test]
    async fn a_cancelled_receive_loses_neither_a_record_nor_an_answer() {
        let (mut connection, mut host) = pair();
        let host = tokio::spawn(async move {
            host.write_all(b"\x01\xFF\xFD\x06\xFF\xFF\xFF\xEF")
                .await
                .unwrap();
            let mut answer = [0; 3];
            host.read_exact(&mut answer).await.unwrap();
            answer
        });
        let record = loop {
            tokio::select! {
                biased;
                record = connection.receive() => break record.unwrap(),
                () = tokio::task::yield_now() => {}
            }
        };
        assert_eq!(record, Some(vec![1, 0xFF]));
        assert_eq!(host.await.unwrap(), [0xFF, 0xFC, 6]);
        assert_eq!(connection.receive().await.unwrap(), None);
    }

    #[tokio::test]
    async fn a_close_inside_a_record_is_no_clean_end() {
        let (mut connection, mut host) = pair();
        host.write_all(&[0, 20]).await.unwrap();
        drop(host);
        let error = connection.receive().await.unwrap_err();
        assert!(error.to_string().contains("middle of a record"));
    }
}
