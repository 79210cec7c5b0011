//! The replies to reads.

use std::ops::Range;

use super::order::code::{SET_ADDRESS, TRANSPARENT_DATA};
use super::push_block;
use crate::tn5250::ccsid::{SHIFT_IN, SHIFT_OUT};
use crate::tn5250::display::cell::text_of;
use crate::tn5250::display::ebcdic::{MINUS, negated};
use crate::tn5250::display::screen::{BLANK, Field, NULL, Read, Screen, Script};
use crate::tn5250::display::{Aid, Position, SentField};

/// After each row of an extended Read Screen.
const END_OF_ROW: u8 = 0xFF;
/// In place of a field's number, where resequencing ends.
const END_OF_CHAIN: u8 = 0xFF;
/// In place of the AID: the first of two mouse events, and then the AID, follow.
pub const TWO_EVENTS: u8 = 0x80;

impl Screen {
    /// `first_event` is where the first of a pair of mouse events happened.
    pub fn reply(&self, aid: u8, first_event: Option<Position>, read: Read) -> Vec<u8> {
        let cursor = self.buffer.position(self.cursor);
        let mut reply = vec![cursor.row, cursor.column];
        if let Some(Position { row, column }) = first_event {
            reply.extend([TWO_EVENTS, row, column]);
        }
        reply.push(aid);
        if !self.sends_fields(aid, read) {
            return reply;
        }
        let mut inputs: Vec<_> = (self.sent_groups(read))
            .map(|group| {
                (
                    self.fields[group.start].start(),
                    self.field_data(group, read),
                )
            })
            .chain(self.gui.inputs(read == Read::AllFields))
            .collect();
        if self.header.first_field().is_none() {
            inputs.sort_by_key(|input| input.0);
        }
        for (address, data) in inputs {
            if read != Read::AllFields {
                let Position { row, column } = self.buffer.position(address);
                reply.extend([SET_ADDRESS, row, column]);
            }
            reply.extend(data);
        }
        reply
    }

    /// What the reply holds, as text for a recording: without non-display fields.
    pub fn sent_fields(&self, aid: u8, read: Read) -> Vec<SentField> {
        if !self.sends_fields(aid, read) {
            return Vec::new();
        }
        let visible = self.sent_groups(read).filter_map(|group| {
            let segments = &self.fields[group];
            let mut cells = Vec::new();
            for segment in segments {
                if segment.is_hidden(&self.buffer) {
                    return None;
                }
                cells.extend(
                    self.buffer
                        .cells(segment.range(), segment.attribute(&self.buffer)),
                );
            }
            Some((segments[0].start(), text_of(&cells)))
        });
        (visible.chain(self.gui.chosen_texts(&self.buffer)))
            .map(|(address, text)| SentField {
                position: self.buffer.position(address),
                text,
            })
            .collect()
    }

    pub fn screen_reply(&self, by_rows: bool) -> Vec<u8> {
        let mut cells = self.buffer.to_vec();
        if let Some(error) = &self.error {
            cells[error.range()].copy_from_slice(&error.bytes);
        }
        if !by_rows {
            return cells;
        }
        let rows = cells.chunks(self.buffer.width());
        rows.flat_map(|row| {
            without_trailing_nulls(row)
                .iter()
                .copied()
                .chain([END_OF_ROW])
        })
        .collect()
    }

    pub fn is_modified(&self) -> bool {
        self.fields.iter().any(|field| field.is_modified()) || self.gui.is_modified()
    }

    fn sends_fields(&self, aid: u8, read: Read) -> bool {
        use Aid::{Clear, Help, Pa1, Pa2, Pa3, Print, RecordBackspace};
        let bare = matches!(
            Aid::from_code(aid),
            Some(Clear | Help | Print | RecordBackspace | Pa1 | Pa2 | Pa3)
        );
        !bare && !self.header.masks(aid) && (read != Read::AllFields || self.is_modified())
    }

    pub fn sent_groups(&self, read: Read) -> impl Iterator<Item = Range<usize>> {
        let groups = self
            .resequenced()
            .unwrap_or_else(|| self.fields.groups().collect());
        groups
            .into_iter()
            .filter(move |group| read == Read::AllFields || self.fields.is_modified(group.clone()))
    }

    /// None if the header names no field to start from, so that a bad one loses no input.
    fn resequenced(&self) -> Option<Vec<Range<usize>>> {
        let index_of = |number: u8| {
            let index = usize::from(number).checked_sub(1);
            index.filter(|&index| number != END_OF_CHAIN && index < self.fields.len())
        };
        let mut next = Some(index_of(self.header.first_field()?)?);
        let mut groups = Vec::new();
        while let Some(group) = next.map(|index| self.fields.group(index)) {
            if groups.contains(&group) {
                break;
            }
            next = match self.fields[group.start].sent_before() {
                Some(number) => index_of(number),
                None => Some(group.end).filter(|&index| index < self.fields.len()),
            };
            groups.push(group);
        }
        Some(groups)
    }

    fn field_data(&self, group: Range<usize>, read: Read) -> Vec<u8> {
        let segments = &self.fields[group];
        let mut data = self.joined(segments);
        if segments[0].is_transparent() {
            if read == Read::AllFields {
                return data;
            }
            let mut order = vec![TRANSPARENT_DATA];
            push_block(&mut order, &data);
            return order;
        }
        if segments[0].is_signed()
            && read != Read::ModifiedUnaltered
            && data.pop() == Some(MINUS)
            && let Some(digit) = data.last_mut()
        {
            *digit = negated(*digit);
        }
        if read != Read::AllFields {
            data.truncate(without_trailing_nulls(&data).len());
        }
        if read != Read::ModifiedUnaltered {
            data.iter_mut()
                .filter(|byte| **byte == NULL)
                .for_each(|byte| *byte = BLANK);
        }
        data
    }

    /// A run of pairs that was closed at the end of one segment and opened on the next is sent
    /// as one run. Nulls keep the length.
    fn joined(&self, segments: &[Field]) -> Vec<u8> {
        let shifts = segments[0].script() != Script::SingleByte && !segments[0].is_transparent();
        let (mut data, mut length) = (Vec::new(), 0);
        for segment in segments {
            let cells = &self.buffer[segment.range()];
            let goes_on =
                shifts && cells[0] == SHIFT_OUT && data.pop_if(|last| *last == SHIFT_IN).is_some();
            data.extend_from_slice(&cells[goes_on.into()..]);
            length += cells.len();
        }
        data.resize(length, NULL);
        data
    }
}

pub fn without_trailing_nulls(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes
        .iter()
        .rposition(|&byte| byte != NULL)
        .map_or(0, |last| last + 1)]
}
