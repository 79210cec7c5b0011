//! Keeps up with another emulator, from the records that it sends to the host.

use std::collections::VecDeque;
use std::ops::Range;

use super::ebcdic::{MINUS, NEGATIVE_ZONE, ZERO, ZONE};
use super::keyboard::aid_name;
use super::screen::{NULL, Read, Screen};
use super::stream::command::code::RESTORE;
use super::stream::order::code::{SET_ADDRESS, TRANSPARENT_DATA};
use super::stream::query::STRUCTURE_AID;
use super::stream::record::{self, Record, flag, opcode};
use super::stream::reply::TWO_EVENTS;
use super::stream::{ESCAPE, Fault, Reader};
use super::{Key, Terminal};

#[derive(Default)]
pub(super) struct Follower {
    /// Set while the host waits for something other than a key.
    pub owed: Option<Owed>,
    /// The emulator has sent System Request, and the host has yet to answer.
    pub is_interrupted: bool,
    /// Newest first.
    saved: VecDeque<Images>,
}

/// The other emulator's saved screen, whose format is its own, and ours of the same moment.
struct Images {
    theirs: Box<[u8]>,
    ours: Box<[u8]>,
}

#[derive(Clone, Copy)]
pub(super) enum Owed {
    Image,
    /// The screen or the fields, which must not be taken for a key and its input.
    Data,
}

const MAX_SAVED_SCREENS: usize = 16;

impl Terminal {
    /// Takes a record that another emulator, shown the same host records, has sent.
    pub fn follow_reply(&mut self, record: &[u8]) {
        let Some(record) = Record::parse(record) else {
            return;
        };
        match (record.flags, record.data) {
            (flag::ATTENTION, _) => self.report(Key::Attn.name(), Vec::new()),
            (flag::SYSTEM_REQUEST, _) => {
                self.follower.is_interrupted = true;
                self.report(Key::SysReq.name(), Vec::new());
            }
            // Help in an error asks for a message, and leaves the read as it is.
            (flag::HELP, _) => {}
            (flag::NONE, []) if record.opcode == opcode::CANCEL_INVITE => {}
            // The host takes any other record for what it is owed, whatever that record holds.
            (flags, data) => match (self.follower.owed.take(), flags, data) {
                (_, flag::ERROR, _) | (_, flag::NONE, [] | [0, 0, STRUCTURE_AID, ..]) => {}
                (Some(Owed::Image), flag::NONE, _) => self.keep_image(data),
                (Some(Owed::Data), flag::NONE, _) => {}
                _ => {
                    match flags {
                        flag::NONE => _ = self.follow_key(data),
                        flag::TEST_REQUEST => self.report(Key::TestRequest.name(), Vec::new()),
                        _ if data.is_empty() => return,
                        _ => {}
                    }
                    // A reply that makes no sense has still answered the read.
                    (self.screen.read, self.stranded) = (None, false);
                }
            },
        }
    }

    fn keep_image(&mut self, theirs: &[u8]) {
        let saved = &mut self.follower.saved;
        saved.truncate(MAX_SAVED_SCREENS - 1);
        saved.push_front(Images {
            theirs: theirs.into(),
            ours: self.screen.save().into(),
        });
    }

    /// If the record hands back the other emulator's image, restores ours and returns the rest.
    pub(super) fn restore_followed_screen(&mut self, record: &[u8]) -> Option<Vec<u8>> {
        let data = Record::parse(record)?.data;
        let saved = &mut self.follower.saved;
        let (index, rest) = saved.iter().enumerate().find_map(|(index, images)| {
            // An image that is only commands may be handed back after a Restore Screen.
            let places = [Some(data), data.strip_prefix(&[ESCAPE, RESTORE])];
            let rest = places
                .into_iter()
                .flatten()
                .find_map(|data| data.strip_prefix(&*images.theirs));
            Some((index, rest?))
        })?;
        self.screen = Screen::restore(&saved[index].ours, self.screen.model).ok()?;
        // An emulator that keeps its screens to itself sends the same token for each.
        if saved
            .iter()
            .skip(index + 1)
            .any(|older| older.theirs == saved[index].theirs)
        {
            saved.remove(index);
        }
        self.deferred.clear();
        self.held_aid = None;
        self.trace_snapshot("a screen that the user's emulator saved");
        Some(record::frame(flag::NONE, opcode::RESTORE_SCREEN, rest))
    }

    fn follow_key(&mut self, data: &[u8]) -> Result<(), Fault> {
        let mut reader = Reader::new(data);
        let (cursor, mut aid) = (reader.position()?, reader.byte()?);
        if aid == TWO_EVENTS {
            [_, _, aid] = reader.array()?;
        }
        // The operator's Reset was not sent, but there must have been one.
        self.end_error();
        self.run_deferred();
        let screen = &mut self.screen;
        screen.cursor = screen.buffer.address(cursor).ok_or(Fault::Address)?;
        let followed = match self.last_read {
            Read::AllFields => screen.follow_all_fields(reader.rest()),
            _ => screen.follow_modified_fields(reader),
        };
        screen.read = None;
        screen.lock();
        self.report(aid_name(aid), self.screen.sent_fields(aid, self.last_read));
        self.trace_snapshot("input from the user's emulator");
        followed
    }
}

impl Screen {
    fn follow_all_fields(&mut self, mut data: &[u8]) -> Result<(), Fault> {
        let groups: Vec<_> = self.sent_groups(Read::AllFields).collect();
        let lengths = |with_signs: bool| {
            let fields = &self.fields;
            let length = move |group: &Range<usize>| {
                let cells: usize = fields[group.clone()]
                    .iter()
                    .map(|part| part.range().len())
                    .sum();
                cells - usize::from(!with_signs && fields[group.start].is_signed())
            };
            groups.iter().map(length).collect::<Vec<_>>()
        };
        // Emulators differ over sign cells. If neither way adds up, a password could be taken
        // for the text of its neighbour, so nothing is taken at all.
        let mut ways = [false, true].into_iter().map(lengths);
        let lengths = ways.find(|way| way.iter().sum::<usize>() == data.len());
        for (group, length) in groups.into_iter().zip(lengths.ok_or(Fault::DataTooLong)?) {
            self.follow_field(group, data.split_off(..length).unwrap_or_default())?;
        }
        Ok(())
    }

    fn follow_modified_fields(&mut self, mut reader: Reader) -> Result<(), Fault> {
        while reader.byte() == Ok(SET_ADDRESS) {
            let address = self
                .buffer
                .address(reader.position()?)
                .ok_or(Fault::Address)?;
            let group = self.fields.starting_at(address);
            let transparent = group
                .clone()
                .is_some_and(|group| self.fields[group.start].is_transparent());
            let data = if transparent && reader.peek() == Some(TRANSPARENT_DATA) {
                reader.byte().and_then(|_| reader.block())?
            } else {
                reader.take_while(|byte| byte != SET_ADDRESS)
            };
            if let Some(group) = group {
                self.follow_field(group, data)?;
            } else if let Some(selection) = self
                .gui
                .selections_mut()
                .find(|other| other.address == address)
            {
                selection.follow(data);
            }
        }
        Ok(())
    }

    fn follow_field(&mut self, group: Range<usize>, data: &[u8]) -> Result<(), Fault> {
        let first = &self.fields[group.start];
        let mut data = data.to_vec();
        if first.is_signed()
            && group.len() == 1
            && let Some(digit) = data
                .last_mut()
                .filter(|digit| **digit & ZONE == NEGATIVE_ZONE)
        {
            *digit |= ZERO;
            data.resize(first.range().len() - 1, NULL);
            data.push(MINUS);
        }
        self.write_data(first.start(), &data)?;
        self.fields.mark_modified(group);
        Ok(())
    }
}
