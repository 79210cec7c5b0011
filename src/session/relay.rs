//! A native emulator's hold on a session: whole records pass both ways.

use tokio::sync::mpsc;

use super::registry::Command;
use super::{Ending, Info};
use crate::tn5250::Variable;

/// How many of the host's records may wait for the emulator before the host is left unread.
const WINDOW: usize = 4;

/// Dropping this ends the session, since only the emulator has the whole state of the terminal.
pub struct Relay {
    info: Info,
    commands: mpsc::Sender<Command>,
    records: mpsc::Receiver<Result<Vec<u8>, Ending>>,
}

/// What kind of device an emulator is.
#[derive(Clone)]
pub enum Emulator {
    /// Of this terminal type, or of the host's.
    Display(Option<String>),
    Printer {
        terminal_type: String,
        variables: Vec<Variable>,
    },
}

/// The session's end of a [`Relay`].
pub(super) struct RelayPort {
    records: mpsc::Sender<Result<Vec<u8>, Ending>>,
    /// Room for the ending is kept, so that it never waits behind a stalled emulator.
    last_word: mpsc::OwnedPermit<Result<Vec<u8>, Ending>>,
}

impl Relay {
    pub(super) fn new(info: Info, commands: mpsc::Sender<Command>) -> (Self, RelayPort) {
        let (sender, records) = mpsc::channel(WINDOW + 1);
        let last_word = sender
            .clone()
            .try_reserve_owned()
            .expect("a new channel has room");
        let port = RelayPort {
            records: sender,
            last_word,
        };
        (
            Self {
                info,
                commands,
                records,
            },
            port,
        )
    }

    pub fn info(&self) -> &Info {
        &self.info
    }

    /// The host's next record. It is safe to cancel.
    pub async fn receive(&mut self) -> Result<Vec<u8>, Ending> {
        self.records.recv().await.unwrap_or(Err(Ending::Fault))
    }

    pub async fn send(&self, record: Vec<u8>) {
        // If the session is over, `receive` says why.
        let _ = self.commands.send(Command::Record(record)).await;
    }

    /// Ends the session, and returns once its device is free.
    pub async fn quit(mut self) {
        let command = Command::Quit {
            attachment: self.info.attachment,
        };
        if self.commands.send(command).await.is_ok() {
            while self.receive().await.is_ok() {}
        }
    }
}

impl RelayPort {
    /// Waits until [`Self::forward`] has room, or has nobody to forward to.
    pub async fn room(&self) {
        let _ = self.records.reserve().await;
    }

    pub fn forward(&self, record: Vec<u8>) {
        // After `room` this fails only if the emulator has left.
        let _ = self.records.try_send(Ok(record));
    }

    pub fn end(self, ending: Ending) {
        self.last_word.send(Err(ending));
    }

    pub async fn abandoned(&self) {
        self.records.closed().await;
    }
}
