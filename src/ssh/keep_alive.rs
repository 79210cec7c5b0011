//! Notices a signed-in client that has gone without a word.
//!
//! russh's own keep-alives begin before the sign-in, where OpenSSH takes one for a fatal error.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Poll};
use std::time::Duration;

use russh::server::Handle;
use tokio::io::{AsyncRead, ReadBuf};
use tokio::time::{Instant, sleep, timeout};

use crate::model::lock;

/// Keep-alives that may go unanswered before a client counts as gone.
const MISSED: u32 = 3;

/// When the client last sent anything.
#[derive(Clone)]
pub struct LastHeard(Arc<Mutex<Instant>>);

/// A reader that keeps a [`LastHeard`] up to date.
pub struct Reader<R>(R, LastHeard);

pub fn watch<R>(reader: R) -> (Reader<R>, LastHeard) {
    let heard = LastHeard(Arc::new(Mutex::new(Instant::now())));
    (Reader(reader, heard.clone()), heard)
}

impl LastHeard {
    /// Probes the client after each `interval` of silence, and completes when it is gone.
    pub async fn gone(&self, client: &Handle, interval: Duration) {
        let mut unanswered = 0;
        loop {
            let heard = *self.lock();
            if unanswered == 0 {
                sleep(interval.saturating_sub(heard.elapsed())).await;
            } else {
                let _ = timeout(interval, Box::pin(probe(client))).await;
            }
            unanswered = if *self.lock() == heard {
                unanswered + 1
            } else {
                0
            };
            if unanswered > MISSED {
                return;
            }
        }
    }

    fn lock(&self) -> MutexGuard<'_, Instant> {
        lock(&self.0)
    }
}

/// russh's handle cannot send `keepalive@openssh.com`. This request serves as well: it changes
/// nothing, and a client answers it with a refusal (RFC 4254, section 7.1).
async fn probe(client: &Handle) {
    let _ = client.cancel_forward_tcpip(String::new(), 0).await;
}

impl<R: AsyncRead + Unpin> AsyncRead for Reader<R> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let read = Pin::new(&mut self.0).poll_read(context, buffer);
        if read.is_ready() {
            *self.1.lock() = Instant::now();
        }
        read
    }
}
