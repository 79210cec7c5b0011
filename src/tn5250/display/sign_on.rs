//! What the gateway needs of the terminal to know a sign-on panel, fill it in, and keep others
//! from doing so.

use super::screen::{NULL, Screen};
use super::stream::query::STRUCTURE_AID;
use super::stream::record::{Record, flag};
use super::{Output, Position, Terminal};

/// The length of a reply that holds only the cursor and the key.
const BARE_KEY: usize = 3;

impl Terminal {
    /// Whether the host has written this text, even where it is hidden or covered. Text on an
    /// overlay may be left from an earlier screen, and does not count.
    pub fn holds_text(&self, text: &str) -> bool {
        let Screen { buffer, model, .. } = &self.screen;
        let wanted = model.ccsid.encode(text).unwrap_or_default();
        !self.screen.is_overlay
            && !wanted.is_empty()
            && buffer.windows(wanted.len()).any(|run| run == wanted)
    }

    /// Replaces a field's content with exactly these bytes, which typing cannot do: a field may
    /// turn a character into its capital. Returns whether a field starts there and has room.
    pub fn put_bytes(&mut self, position: Position, bytes: &[u8]) -> bool {
        let screen = &mut self.screen;
        let Some(address) = screen.buffer.address(position) else {
            return false;
        };
        let group = screen.fields.starting_at(address);
        let written = group.filter(|_| screen.write_data(address, bytes).is_ok());
        written
            .map(|group| screen.fields.mark_modified(group))
            .is_some()
    }

    /// Empties the fields that were typed in, as if they never were.
    pub fn forget_input(&mut self) {
        let Screen { fields, buffer, .. } = &mut self.screen;
        for field in fields.iter_mut().filter(|field| field.is_modified()) {
            buffer[field.range()].fill(NULL);
            field.set_modified(false);
        }
    }

    /// Takes back the AID key that waits among the outputs, with what was typed before and after
    /// it, so that the host's read is pending again. A key that carries no fields is taken back
    /// only with `even_bare`. Returns whether a key was.
    pub fn withdraw_key(&mut self, even_bare: bool) -> bool {
        // A key's record comes straight before its report.
        let outputs = self.outputs.make_contiguous();
        let key = outputs.windows(2).position(|pair| match pair {
            [Output::Record(record), Output::Submitted(_)] => {
                Record::parse(record).is_some_and(|it| {
                    it.flags == flag::NONE && (even_bare || it.data.len() > BARE_KEY)
                })
            }
            _ => false,
        });
        let Some(key) = key else {
            return false;
        };
        self.outputs.drain(key..key + 2);
        self.type_ahead.clear();
        self.forget_input();
        self.begin_read(self.last_read);
        let home = self.screen.home();
        self.screen.move_cursor(home);
        true
    }

    /// Whether the host could take this record from another emulator as a key with fields.
    pub fn carries_fields(&self, record: &[u8]) -> bool {
        let Some(record) = Record::parse(record) else {
            return true;
        };
        match (record.flags, record.data) {
            (flag::SYSTEM_REQUEST | flag::ERROR, _) | (_, [0, 0, STRUCTURE_AID, ..]) => false,
            (_, data) if data.len() <= BARE_KEY => false,
            (flag::NONE, _) => self.follower.owed.is_none(),
            _ => true,
        }
    }

    /// Whether the host may be waiting for a key. It may be after a record that was abandoned.
    pub fn expects_key(&self) -> bool {
        (self.screen.read.is_some() || self.stranded) && !self.follower.is_interrupted
    }
}
