//! The terminal as the rest of the program sees it.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::Position;
use super::follow::Follower;
use super::keyboard::{Edits, Recording, Typed};
use super::model::Model;
use super::screen::{Lock, Read, Screen};
use super::stream::record;
use crate::tn5250::ccsid::Ccsid;

/// One 5250 display station, as a state machine with no socket and no clock.
///
/// Give it the host's records, whole and in order, with [`receive`](Self::receive), and input
/// with [`press`](Self::press), [`paste`](Self::paste), [`run_script`](Self::run_script) or
/// [`fill`](Self::fill). After each call, drain [`next_output`](Self::next_output), send its
/// records in that order, and show the [`view`](Self::view). Outputs pile up until they are taken,
/// and the host waits for ever for some of them.
///
/// In return:
///
/// - No record or input makes it panic. A record that it cannot carry out gets a negative
///   response and a notice, and a key that breaks a field's rules an operator error.
/// - Input may come at any time. [`Behaviour`] says whether early input waits or is lost.
/// - Non-display data leaves only in [`Output::Record`]. Views, notices, [`Submitted`] and traces
///   never hold it.
/// - The same calls always give the same outputs and view, which is what lets a trace be replayed.
///
/// When another emulator answers the host, pass its records to
/// [`follow_reply`](Self::follow_reply), and send none of this terminal's.
pub struct Terminal {
    pub(super) screen: Screen,
    pub(super) behaviour: Behaviour,
    pub(super) message_waiting: bool,
    /// The text on the System Request line, while that is open.
    pub(super) system_request: Option<String>,
    /// Commands that would disturb the error or System Request line, and wait for it to end.
    pub(super) deferred: Vec<u8>,
    pub(super) type_ahead: VecDeque<Typed>,
    pub(super) edits: Edits,
    /// An AID that came before any read, and where the cursor was then.
    pub(super) held_aid: Option<(u8, usize)>,
    /// The form of the latest read, pending or not.
    pub(super) last_read: Read,
    /// A record was abandoned, perhaps with its read, so Reset may free the keyboard.
    pub(super) stranded: bool,
    pub(super) follower: Follower,
    /// Lines for a trace file, while one is being captured.
    pub(super) trace: Option<String>,
    /// The macro that is being recorded.
    pub(super) recording: Option<Box<Recording>>,
    pub(super) outputs: VecDeque<Output>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Behaviour {
    /// Keys that come too early are lost, and only Reset ends an error.
    Strict,
    /// Keys wait for the host, a cursor key or an AID also ends an error, and a sign typed in a
    /// signed field is Field Minus or Field Plus.
    Forgiving,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Output {
    /// For the host, from its length field on. It may hold non-display data.
    Record(Vec<u8>),
    Alarm,
    /// A sentence for the operator.
    Notice(String),
    Submitted(Submitted),
}

/// A key that went to the host, and the input that went with it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Submitted {
    pub key: String,
    pub cursor: Position,
    /// Non-display fields are left out.
    pub fields: Vec<SentField>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SentField {
    pub position: Position,
    pub text: String,
}

impl Terminal {
    pub fn new(terminal_type: &str, ccsid: Ccsid, behaviour: Behaviour) -> Self {
        Self {
            screen: Screen::new(Model::new(terminal_type, ccsid)),
            behaviour,
            message_waiting: false,
            system_request: None,
            deferred: Vec::new(),
            type_ahead: VecDeque::new(),
            edits: Edits::default(),
            held_aid: None,
            last_read: Read::default(),
            stranded: false,
            follower: Follower::default(),
            trace: None,
            recording: None,
            outputs: VecDeque::new(),
        }
    }

    pub fn next_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    /// Does whatever was waiting for the host's read, or for an error to end.
    pub(super) fn settle(&mut self) {
        if self.is_interrupted() {
            return;
        }
        self.run_deferred();
        if self.screen.read.is_some() {
            self.answer_pc_command();
        }
        if let Some((aid, cursor)) = self.held_aid.take() {
            self.screen.cursor = cursor;
            self.send_aid(aid, None);
        }
        self.replay_type_ahead();
    }

    pub(super) fn is_interrupted(&self) -> bool {
        self.screen.error.is_some() || self.system_request.is_some()
    }

    /// The host may unlock several times while it builds a screen, so keys wait for its read.
    pub(super) fn host_allows_typing(&self) -> bool {
        match self.screen.lock {
            Lock::Locked => false,
            Lock::Unlocked => self.behaviour == Behaviour::Strict || self.screen.read.is_some(),
            Lock::Freed => true,
        }
    }

    pub(super) fn emit(&mut self, output: Output) {
        self.outputs.push_back(output);
    }

    pub(super) fn send(&mut self, flags: u8, opcode: u8, data: &[u8]) {
        self.emit(Output::Record(record::frame(flags, opcode, data)));
    }

    pub(super) fn report(&mut self, key: String, fields: Vec<SentField>) {
        let cursor = self.screen.buffer.position(self.screen.cursor);
        self.emit(Output::Submitted(Submitted {
            key,
            cursor,
            fields,
        }));
    }
}
