//! A field's cells as one string, and the changes that keys make to it.

use std::ops::Range;

use crate::tn5250::ccsid::{Code, SHIFT_IN, SHIFT_OUT};
use crate::tn5250::display::cell::is_attribute;
use crate::tn5250::display::ebcdic::{MINUS, NEGATIVE_NINE, NEGATIVE_ZONE, NINE, ZERO, negated};
use crate::tn5250::display::screen::{BLANK, Buffer, Field, NULL, OperatorError, Script};
use crate::tn5250::display::screen::{Layout, is_blank, is_shift};
use crate::tn5250::display::stream::reply::without_trailing_nulls;

/// A copy, so that a key which turns out to be refused changes nothing. An offset is an index
/// into `bytes`.
pub struct Content {
    pub bytes: Vec<u8>,
    /// Where each byte is on the screen. Padding at the ends of lines may leave the last without.
    addresses: Vec<usize>,
    layout: Layout,
    script: Script,
    signed: bool,
}

impl Content {
    pub fn load(buffer: &Buffer, segments: &[Field]) -> Self {
        let layout = Layout::new(segments, buffer.width());
        let (bytes, addresses) = layout.read(buffer);
        let (script, signed) = (segments[0].script(), segments[0].is_signed());
        let mut content = Self {
            bytes,
            addresses,
            layout,
            script,
            signed,
        };
        if script == Script::Only || content.is_framed() && segments.len() > 1 {
            content.frame();
        } else if content.is_framed() {
            // An either field keeps its SI where the host put it, or goes without.
            let length = content.layout.room_between_shifts() + 2;
            content.bytes.resize(length, NULL);
        }
        content
    }

    pub fn store(&mut self, buffer: &mut Buffer) -> Result<(), OperatorError> {
        let (cells, addresses) = self
            .layout
            .arrange(&self.bytes)
            .ok_or(OperatorError::NO_ROOM)?;
        self.layout
            .cells()
            .zip(cells)
            .for_each(|(address, byte)| buffer[address] = byte);
        self.addresses = addresses;
        Ok(())
    }

    /// The offset of the character at this address.
    pub fn offset(&self, address: usize) -> usize {
        let offset = self.addresses.partition_point(|&other| other < address);
        self.character_start(offset.min(self.bytes.len() - 1))
    }

    pub fn address(&self, offset: usize) -> usize {
        let nearest = self.addresses.get(offset).or(self.addresses.last());
        nearest.copied().unwrap_or(self.layout.start())
    }

    /// The offsets that take data: not the sign, nor shifts that are fixed.
    pub fn area(&self) -> Range<usize> {
        let length = self.bytes.len();
        match self.script {
            _ if self.is_framed() => 1..length - 1,
            Script::Graphic => 0..length & !1,
            _ => 0..length - usize::from(self.signed),
        }
    }

    pub fn data(&self) -> &[u8] {
        &self.bytes[self.area()]
    }

    /// Whether nothing more can be typed from this offset on.
    pub fn is_end(&self, offset: usize) -> bool {
        let closing = self.script == Script::Open && self.bytes.get(offset) == Some(&SHIFT_IN);
        offset + usize::from(closing) >= self.area().end.min(self.addresses.len())
    }

    /// The offset after the last character that is not a blank.
    pub fn text_end(&self) -> usize {
        let last = self
            .data()
            .iter()
            .rposition(|&byte| !is_blank(byte) && byte != SHIFT_IN);
        let end = self.area().start + last.map_or(0, |last| last + 1);
        // The second byte of a pair may look like a blank.
        end + (end - self.character_start(end))
    }

    pub fn is_last_cell(&self, offset: usize) -> bool {
        offset + 1 >= self.addresses.len()
    }

    pub fn is_partly_filled(&self) -> bool {
        self.data().contains(&NULL) && self.data().iter().any(|&byte| !is_blank(byte))
    }

    pub fn holds_only_pairs(&self) -> bool {
        self.script == Script::Graphic || self.is_framed()
    }

    pub fn pair_before(&self, offset: usize) -> Option<[u8; 2]> {
        let start = offset
            .checked_sub(2)
            .filter(|&start| self.is_in_pairs(start))?;
        self.bytes[start..].first_chunk().copied()
    }

    /// Stores a character, and returns the offset after it.
    pub fn put(&mut self, offset: usize, code: Code, insert: bool) -> Result<usize, OperatorError> {
        let code = match code {
            Code::Single(BLANK) if self.holds_only_pairs() => Code::Double([BLANK; 2]),
            _ => code,
        };
        let wide = matches!(code, Code::Double(_));
        if self.script == Script::Open {
            return self.put_mixed(offset, code, insert);
        }
        let mut offset = offset.max(self.area().start);
        if wide != self.holds_only_pairs() {
            if self.script != Script::Either || offset > self.area().start {
                let errors = [
                    OperatorError::DOUBLE_BYTE_ONLY,
                    OperatorError::SINGLE_BYTE_ONLY,
                ];
                return Err(errors[usize::from(wide)]);
            }
            self.clear();
            if wide {
                self.frame();
            }
            offset = self.area().start;
        }
        if offset >= self.area().end {
            let on_shift = self.is_framed() && !self.data().is_empty();
            return Err(if on_shift {
                OperatorError::ON_SHIFT
            } else {
                OperatorError::NO_ROOM
            });
        }
        // An SI before the last cell moves along with what is typed on it or after it.
        let passed = (1..=offset).find(|&at| wide && self.is_framed() && self.is_shift_at(at));
        if let Some(shift) = passed {
            self.bytes[shift] = NULL;
            offset = self.character_start(offset);
        }
        let replaced = if insert { 0 } else { code.bytes().len() };
        let next = self.splice(offset..offset + replaced, code.bytes())?;
        if passed.is_some() {
            self.bytes[next] = SHIFT_IN;
        }
        Ok(next)
    }

    /// Empties it. An either field may then take single bytes or pairs.
    pub fn clear(&mut self) {
        self.bytes = vec![NULL; self.layout.cells().count()];
        if self.script == Script::Only {
            self.frame();
        }
    }

    /// In an open field the shifts come and go with the text.
    fn put_mixed(
        &mut self,
        offset: usize,
        code: Code,
        insert: bool,
    ) -> Result<usize, OperatorError> {
        let at = |offset: usize| self.bytes.get(offset).copied();
        let before = offset.checked_sub(1).and_then(at);
        let offset = match (code, before, at(offset)) {
            (Code::Double(_), _, Some(SHIFT_OUT)) | (Code::Single(_), _, Some(SHIFT_IN)) => {
                offset + 1
            }
            (Code::Double(_), Some(SHIFT_IN), _) if self.is_shifted(offset - 1) => offset - 1,
            _ => offset,
        };
        let into_run = matches!(code, Code::Single(_)) && !insert && at(offset) == Some(SHIFT_OUT);
        let offset = offset + usize::from(into_run);
        // Overtyping uses up single bytes, and pushes along a run that is in the way.
        let singles = |from: usize, count: usize| {
            let cells = self
                .bytes
                .iter()
                .skip(from)
                .take(if insert { 0 } else { count });
            from + cells.take_while(|&&byte| byte != SHIFT_OUT).count()
        };
        let on_pair = !insert && at(offset) != Some(SHIFT_IN);
        let end = offset + if on_pair { 2 } else { 0 };
        match (code, self.is_shifted(offset)) {
            (Code::Single(byte), false) => self.splice(offset..singles(offset, 1), &[byte]),
            (Code::Double([lead, trail]), false) => Ok(self.splice(
                offset..singles(offset, 4),
                &[SHIFT_OUT, lead, trail, SHIFT_IN],
            )? - 1),
            (Code::Double([lead, trail]), true) if at(offset) == Some(SHIFT_IN) => {
                Ok(self.splice(offset..singles(offset + 1, 2), &[lead, trail, SHIFT_IN])? - 1)
            }
            (Code::Double(pair), true) => self.splice(offset..end, &pair),
            (Code::Single(byte), true) => {
                // The run is split in two, and a half that would be empty loses its shifts.
                let first = usize::from(at(offset - 1) == Some(SHIFT_OUT));
                let last = usize::from(at(end) == Some(SHIFT_IN));
                let new = &[SHIFT_IN, byte, SHIFT_OUT][first..3 - last];
                Ok(self.splice(offset - first..end + last, new)? + last - 1)
            }
        }
    }

    /// Removes the character at an offset, and returns where the cursor belongs.
    pub fn delete(&mut self, offset: usize) -> Result<usize, OperatorError> {
        let range = match self.shift_pair(offset) {
            Some(pair) => pair,
            None if self.is_shift_at(offset) => return Err(OperatorError::ON_SHIFT),
            None if offset >= self.area().end => {
                self.bytes[offset] = NULL;
                return Ok(offset);
            }
            None => offset..offset + 1 + usize::from(self.is_in_pairs(offset)),
        };
        self.splice(range.start..range.end.min(self.area().end), &[])
    }

    /// Removes the rest of a word, and with a whole word the blanks after it. Anything else, such
    /// as a blank or a pair, goes alone. Returns where the cursor belongs.
    pub fn delete_word(&mut self, offset: usize) -> Result<usize, OperatorError> {
        let limit = self.area().end;
        let in_word = |at: usize| {
            at < limit
                && !is_blank(self.bytes[at])
                && !self.is_shift_at(at)
                && !self.is_in_pairs(at)
        };
        if !in_word(offset) {
            return self.delete(offset);
        }
        let mut end = offset + (offset..).take_while(|&at| in_word(at)).count();
        if offset == 0 || !in_word(offset - 1) {
            end += (end..limit)
                .take_while(|&at| is_blank(self.bytes[at]))
                .count();
        }
        self.splice(offset..end, &[])
    }

    /// Blanks the characters that start at the chosen addresses. False if there are none.
    pub fn erase(&mut self, chosen: impl Fn(usize) -> bool) -> bool {
        let is_text = |offset: usize| {
            let byte = self.bytes[offset];
            !is_blank(byte) && !is_attribute(byte) && !self.is_shift_at(offset)
        };
        let (erased, kept): (Vec<usize>, Vec<usize>) = (0..self.bytes.len())
            .filter(|&offset| is_text(offset))
            .partition(|&offset| chosen(self.address(self.character_start(offset))));
        if erased.is_empty() {
            return false;
        }
        for &offset in &erased {
            self.bytes[offset] = BLANK;
        }
        // Nulls at the end are not sent, as after Erase EOF.
        if kept.is_empty() && !self.bytes.iter().copied().any(is_attribute) {
            self.clear();
        } else if erased.last() > kept.last() && !self.signed {
            self.fill_from(self.text_end(), NULL);
        }
        true
    }

    /// The offset of the character or shift before this one.
    pub fn previous(&self, offset: usize) -> Option<usize> {
        (offset > self.area().start).then(|| self.character_start(offset - 1))
    }

    /// Fills from an offset to the end, the sign included.
    pub fn fill_from(&mut self, offset: usize, byte: u8) {
        let mut range = offset.min(self.bytes.len())..self.bytes.len();
        if self.is_framed() {
            let last = range.end - 1;
            if self.bytes[last] != SHIFT_IN {
                self.bytes[last] = NULL;
            }
            range = range.start.clamp(1, last)..last;
        } else if self.is_shifted(range.start)
            && let Some(first) = range.next()
        {
            self.bytes[first] = SHIFT_IN;
        }
        self.bytes[range].fill(byte);
    }

    pub fn right_adjust(&mut self, fill: u8) {
        if self.holds_only_pairs() {
            return;
        }
        let area = self.area();
        let data = &mut self.bytes[area];
        let gap = data.len() - without_trailing_nulls(data).len();
        data.rotate_right(gap);
        data[..gap].fill(fill);
    }

    pub fn set_sign(&mut self, negative: bool) -> Result<(), OperatorError> {
        match self.bytes.last_mut() {
            Some(sign) if self.signed => *sign = if negative { MINUS } else { NULL },
            _ if !negative => {}
            Some(digit) if matches!(*digit, NULL | NEGATIVE_ZONE..=NEGATIVE_NINE | ZERO..=NINE) => {
                *digit = negated(*digit)
            }
            _ => return Err(OperatorError::MINUS_NEEDS_DIGIT),
        }
        Ok(())
    }

    /// Replaces a range, keeping the area's length: nulls come in, and only blanks may fall off.
    fn splice(&mut self, range: Range<usize>, new: &[u8]) -> Result<usize, OperatorError> {
        let (end, after) = (self.area().end, range.start + new.len());
        let rest = self.bytes.get(range.end..end).filter(|_| after <= end);
        let mut tail = [new, rest.ok_or(OperatorError::NO_ROOM)?].concat();
        let room = end - range.start;
        if !tail.iter().skip(room).all(|&byte| is_blank(byte)) {
            return Err(OperatorError::NO_ROOM);
        }
        tail.resize(room, NULL);
        self.bytes[range.start..end].copy_from_slice(&tail);
        Ok(after)
    }

    /// SO is fixed in the first cell, and the last is kept for SI.
    fn is_framed(&self) -> bool {
        self.script == Script::Only
            || self.script == Script::Either && self.bytes.first() == Some(&SHIFT_OUT)
    }

    fn frame(&mut self) {
        self.bytes.retain(|&byte| !is_shift(byte));
        self.bytes.resize(self.layout.room_between_shifts(), NULL);
        self.bytes.insert(0, SHIFT_OUT);
        self.bytes.push(SHIFT_IN);
        self.addresses = self.layout.arrange(&self.bytes).unwrap_or_default().1;
    }

    fn is_shift_at(&self, offset: usize) -> bool {
        self.script != Script::SingleByte && self.bytes.get(offset).copied().is_some_and(is_shift)
    }

    /// The shift at this offset and its neighbour, if they undo each other.
    fn shift_pair(&self, offset: usize) -> Option<Range<usize>> {
        let starts = [Some(offset), offset.checked_sub(1)].into_iter().flatten();
        starts
            .filter(|_| self.script == Script::Open)
            .map(|start| start..start + 2)
            .find(|pair| {
                matches!(
                    self.bytes.get(pair.clone()),
                    Some([SHIFT_OUT, SHIFT_IN] | [SHIFT_IN, SHIFT_OUT])
                )
            })
    }

    /// Where the run of pairs begins, if this offset is in one or on its SI.
    fn run_start(&self, offset: usize) -> Option<usize> {
        match self.script {
            Script::SingleByte => None,
            Script::Graphic => Some(0),
            _ => {
                let shift = self
                    .bytes
                    .get(..offset)?
                    .iter()
                    .rposition(|&byte| is_shift(byte))?;
                (self.bytes[shift] == SHIFT_OUT).then_some(shift + 1)
            }
        }
    }

    fn is_shifted(&self, offset: usize) -> bool {
        self.script != Script::Graphic && self.run_start(offset).is_some()
    }

    fn is_in_pairs(&self, offset: usize) -> bool {
        self.run_start(offset).is_some() && !self.is_shift_at(offset)
    }

    pub fn character_start(&self, offset: usize) -> usize {
        let start = self.run_start(offset).filter(|_| !self.is_shift_at(offset));
        offset - start.map_or(0, |start| (offset - start) % 2)
    }
}
