//! One SSH channel, as events in and bytes out.
//!
//! russh's own reader stalls the whole connection while a channel's queue is full, which deadlocks
//! with a reader that is waiting to write. So input is queued here instead, up to a limit.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use bytes::Bytes;
use russh::server::Msg;
use russh::{Channel, ChannelId, ChannelWriteHalf};
use tokio::sync::mpsc;
use tokio_util::sync::{CancellationToken, DropGuard, WaitForCancellationFutureOwned};

use super::outcome::{Failure, Outcome};
use super::pty::{Pty, Size};
use super::text;

use crate::model::lock;

/// The most input that may wait on one channel, and so the longest script for line mode.
pub const MAX_UNREAD_BYTES: usize = 1024 * 1024;

/// How long a client that has stopped reading is given to take its last words.
const LAST_WRITE_TIME: Duration = Duration::from_secs(30);

const STANDARD_ERROR: u32 = 1;

pub struct Wire {
    events: mpsc::UnboundedReceiver<Event>,
    unread: Arc<AtomicUsize>,
    put_back: VecDeque<Event>,
    output: ChannelWriteHalf<Msg>,
    closed: CancellationToken,
    pty: Option<Pty>,
    restore: Option<String>,
}

#[derive(Debug)]
pub enum Event {
    Data(Vec<u8>),
    Eof,
    Break,
    Resize(Size),
}

impl Event {
    fn cost(&self) -> usize {
        size_of::<Self>()
            + if let Self::Data(data) = self {
                data.len()
            } else {
                0
            }
    }
}

impl Wire {
    pub fn pty(&self) -> Option<&Pty> {
        self.pty.as_ref()
    }

    pub fn window(&self) -> Size {
        self.pty.as_ref().map(|pty| pty.size).unwrap_or_default()
    }

    pub(super) fn set_pty(&mut self, pty: Option<Pty>) {
        self.pty = pty;
    }

    /// `None` once the channel is closed and all that came before is read. Cancel-safe.
    pub async fn next(&mut self) -> Option<Event> {
        if let Some(event) = self.put_back.pop_front() {
            return Some(event);
        }
        let event = self.events.recv().await?;
        self.unread.fetch_sub(event.cost(), Ordering::Relaxed);
        if let (Event::Resize(size), Some(pty)) = (&event, &mut self.pty) {
            pty.size = *size;
        }
        Some(event)
    }

    /// Resolves when the channel is closed, and leaves its input unread.
    pub fn closed(&self) -> WaitForCancellationFutureOwned {
        self.closed.clone().cancelled_owned()
    }

    /// Whether [`Wire::next`] has an event ready.
    pub fn has_input(&self) -> bool {
        !self.put_back.is_empty() || !self.events.is_empty()
    }

    /// Makes `event` the next one again.
    pub fn put_back(&mut self, event: Event) {
        if !matches!(&event, Event::Data(data) if data.is_empty()) {
            self.put_back.push_front(event);
        }
    }

    /// Waits while the client is not reading, so that nothing piles up for it.
    pub async fn write(&self, data: impl Into<Bytes>) -> Result<(), Failure> {
        self.unless_closed(self.output.data_bytes(data.into()))
            .await
    }

    /// Writes to standard error, which with a PTY is the terminal itself.
    pub async fn write_error(&self, data: impl Into<Bytes>) -> Result<(), Failure> {
        if self.pty.is_some() {
            return self.write(data).await;
        }
        self.unless_closed(self.output.extended_data_bytes(STANDARD_ERROR, data.into()))
            .await
    }

    /// Changes the terminal's modes. However the channel ends, `restore` is sent first.
    pub async fn take_terminal(&mut self, setup: String, restore: String) -> Result<(), Failure> {
        self.restore = Some(restore);
        self.write(setup).await
    }

    pub async fn restore_terminal(&mut self) -> Result<(), Failure> {
        if let Some(restore) = self.restore.clone() {
            self.write(restore).await?;
            self.restore = None;
        }
        Ok(())
    }

    /// Ends a shell or a command: restores the terminal, gives the reason and the exit status.
    pub(super) async fn finish(mut self, outcome: Outcome) {
        let (words, status) = match outcome {
            Ok(words) => (words, 0),
            Err(failure) => (Some(failure.to_string()), failure.exit_status()),
        };
        let parting = async {
            self.restore_terminal().await?;
            if let Some(words) = words {
                self.write_error(text::lines(&words, self.pty.is_some()))
                    .await?;
            }
            self.unless_closed(self.output.exit_status(status)).await
        };
        if !matches!(
            tokio::time::timeout(LAST_WRITE_TIME, parting).await,
            Ok(Ok(()))
        ) {
            tracing::debug!("the SSH client left before it was told why its channel ended");
        }
        self.close().await;
    }

    pub(super) async fn close(self) {
        if self.output.eof().await.is_ok() {
            // This fails only if the connection has ended, which closes the channel too.
            let _ = self.output.close().await;
        }
    }

    async fn unless_closed(
        &self,
        sending: impl Future<Output = Result<(), russh::Error>>,
    ) -> Result<(), Failure> {
        tokio::select! {
            biased;
            sent = sending => sent.map_err(|_| Failure::Gone),
            () = self.closed.cancelled() => Err(Failure::Gone),
        }
    }
}

/// The sending ends of one connection's wires.
#[derive(Default)]
pub(super) struct Feeds(Mutex<Vec<Feed>>);

struct Feed {
    channel: ChannelId,
    events: mpsc::UnboundedSender<Event>,
    unread: Arc<AtomicUsize>,
    _closes_wire: DropGuard,
}

/// More than [`MAX_UNREAD_BYTES`] would be waiting.
pub(super) struct Flooded;

impl Feeds {
    pub fn open(&self, channel: Channel<Msg>) -> Wire {
        let (sender, events) = mpsc::unbounded_channel();
        let wire = Wire {
            events,
            unread: Arc::default(),
            put_back: VecDeque::new(),
            output: channel.split().1,
            closed: CancellationToken::new(),
            pty: None,
            restore: None,
        };
        self.lock().push(Feed {
            channel: wire.output.id(),
            events: sender,
            unread: wire.unread.clone(),
            _closes_wire: wire.closed.clone().drop_guard(),
        });
        wire
    }

    pub fn count(&self) -> usize {
        self.lock().len()
    }

    pub fn push(&self, channel: ChannelId, event: Event) -> Result<(), Flooded> {
        let feeds = self.lock();
        let feed = feeds.iter().find(|feed| feed.channel == channel);
        feed.map_or(Ok(()), |feed| feed.push(event))
    }

    /// For an event whose channel is not known. With several open it is dropped, rather than given
    /// to the wrong session.
    pub fn push_to_only(&self, event: Event) {
        if let [feed] = self.lock().as_slice() {
            // A flood is dealt with when the next data comes.
            let _ = feed.push(event);
        }
    }

    pub fn close(&self, channel: ChannelId) {
        self.lock().retain(|feed| feed.channel != channel);
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Feed>> {
        let mut feeds = lock(&self.0);
        feeds.retain(|feed| !feed.events.is_closed());
        feeds
    }
}

impl Feed {
    fn push(&self, event: Event) -> Result<(), Flooded> {
        if self.unread.load(Ordering::Relaxed) + event.cost() > MAX_UNREAD_BYTES {
            return Err(Flooded);
        }
        self.unread.fetch_add(event.cost(), Ordering::Relaxed);
        // A wire that has just finished has no use for it.
        let _ = self.events.send(event);
        Ok(())
    }
}
