//! Following a host from its startup record to the first screen, which alone tells whether a
//! sign-on happened.

use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::time::{Instant, timeout_at};

use super::{Connection, Error, Panel};
use crate::tn5250::display::{Keyboard, Output, Terminal, View};

/// How long the host may take over the screen.
const SCREEN_TIME: Duration = Duration::from_secs(30);
/// A program's screen that takes no input counts as finished after this much silence.
const QUIET_TIME: Duration = Duration::from_secs(2);
/// More than any such screen takes.
const MAX_SCREEN_RECORDS: usize = 64;
/// Where a record's commands start, and the command with which a host asks what a display can do.
const HEADER_LENGTH: usize = 10;
const QUERY: [u8; 2] = [0x04, 0xF3];

/// A native emulator. It must say for itself what it can do, or it would be sent what it cannot
/// show.
pub trait NativeDisplay: Send {
    /// Its reply, if it gives one soon.
    fn ask(&mut self, query: Vec<u8>) -> BoxFuture<'_, Option<Vec<u8>>>;
}

/// A connection whose screens nobody is shown yet.
pub struct FirstScreen<'a> {
    pub terminal: &'a mut Terminal,
    connection: &'a mut Connection,
    emulator: Option<&'a mut dyn NativeDisplay>,
    /// The records that make up the screen now showing, for the emulator.
    pub backlog: Vec<Vec<u8>>,
    /// The terminal's latest notice for the operator.
    pub notice: Option<String>,
}

impl<'a> FirstScreen<'a> {
    pub fn new(
        connection: &'a mut Connection,
        terminal: &'a mut Terminal,
        emulator: Option<&'a mut dyn NativeDisplay>,
    ) -> Self {
        Self {
            terminal,
            connection,
            emulator,
            backlog: Vec::new(),
            notice: None,
        }
    }

    /// Follows the host until it has finished a screen. `None` if it shows nothing in time, or
    /// must first hear from the emulator.
    pub async fn next(&mut self) -> Result<Option<View>, Error> {
        let deadline = Instant::now() + SCREEN_TIME;
        let mut shown = None;
        for _ in 0..MAX_SCREEN_RECORDS {
            let until = match shown {
                Some(_) => deadline.min(Instant::now() + QUIET_TIME),
                None => deadline,
            };
            let Ok(record) = timeout_at(until, self.connection.receive()).await else {
                break;
            };
            let record = record?.ok_or_else(|| {
                Error::network(
                    "The host closed the session before its first screen",
                    "Ask the IBM i administrator to look at the profile's initial program and at the QSYSOPR messages.",
                )
            })?;
            self.terminal.receive(&record);
            if self.answer(record).await? {
                return Ok(None);
            }
            let view = self.terminal.view();
            if view.awaiting_input || matches!(view.keyboard, Keyboard::Error { .. }) {
                return Ok(Some(view));
            }
            let is_blank = (1..=view.rows).all(|row| view.row_text(row).is_empty());
            shown = (!is_blank && Panel::find(&view).is_none()).then_some(view);
        }
        Ok(shown)
    }

    /// Sends the key that was pressed on the terminal.
    pub async fn send_key(&mut self) -> Result<(), Error> {
        self.backlog.clear();
        let replies = self.replies();
        self.send(&replies).await
    }

    /// Returns true if the host waits for an answer that only the emulator can give later, such
    /// as its saved screen.
    async fn answer(&mut self, record: Vec<u8>) -> Result<bool, Error> {
        let mut replies = self.replies();
        if let Some(emulator) = &mut self.emulator {
            let commands = record.get(HEADER_LENGTH..).unwrap_or_default();
            if replies.is_empty() || !commands.starts_with(&QUERY) {
                self.backlog.push(record);
                return Ok(!replies.is_empty());
            }
            replies = emulator.ask(record).await.map_or(replies, |own| vec![own]);
        }
        self.send(&replies).await.map(|()| false)
    }

    fn replies(&mut self) -> Vec<Vec<u8>> {
        let mut replies = Vec::new();
        while let Some(output) = self.terminal.next_output() {
            match output {
                Output::Record(record) => replies.push(record),
                Output::Notice(text) => self.notice = Some(text),
                Output::Alarm | Output::Submitted(_) => {}
            }
        }
        replies
    }

    async fn send(&mut self, records: &[Vec<u8>]) -> Result<(), Error> {
        for record in records {
            self.connection.send(record).await?;
        }
        Ok(())
    }
}
