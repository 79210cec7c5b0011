//! How a field's string is spread over its segments or rows.

use std::ops::Range;

use super::{Field, NULL, Script, is_blank, is_shift};
use crate::tn5250::ccsid::{SHIFT_IN, SHIFT_OUT};
use crate::tn5250::display::stream::reply::without_trailing_nulls;

pub struct Layout {
    lines: Vec<Range<usize>>,
    flow: Flow,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Flow {
    Plain,
    /// A word that reaches a line's last cell goes whole to the next line, and nulls pad the gap.
    Words,
    /// A run of pairs is closed at the end of a line and opened again on the next.
    Shifts,
}

impl Layout {
    pub fn new(segments: &[Field], screen_width: usize) -> Self {
        let mut lines: Vec<_> = segments.iter().map(Field::range).collect();
        let flow = match segments[0].script() {
            Script::SingleByte if segments[0].wraps_words() => Flow::Words,
            Script::Only | Script::Either | Script::Open if lines.len() > 1 => Flow::Shifts,
            _ => Flow::Plain,
        };
        if let (Flow::Words, [field]) = (flow, &lines[..]) {
            let rows = field.start / screen_width..field.end.div_ceil(screen_width);
            let edge = |row: usize| (row * screen_width).clamp(field.start, field.end);
            lines = rows.map(|row| edge(row)..edge(row + 1)).collect();
        }
        Self { lines, flow }
    }

    pub fn start(&self) -> usize {
        self.lines[0].start
    }

    pub fn cells(&self) -> impl Iterator<Item = usize> {
        self.lines.iter().cloned().flatten()
    }

    pub fn closes_shifts(&self) -> bool {
        self.flow == Flow::Shifts
    }

    pub fn room_between_shifts(&self) -> usize {
        self.lines
            .iter()
            .map(|line| line.len().saturating_sub(2) & !1)
            .sum()
    }

    /// The string and the address of each byte, without what `arrange` adds at line ends.
    pub fn read(&self, buffer: &[u8]) -> (Vec<u8>, Vec<usize>) {
        let (mut bytes, mut addresses) = (Vec::new(), Vec::new());
        let mut previous: &[u8] = &[];
        for line in &self.lines {
            let text = without_trailing_nulls(previous);
            let padding = previous.len() - text.len();
            let cells = &buffer[line.clone()];
            let (drop, skip) = match (self.flow, text.last(), cells[0]) {
                (Flow::Shifts, Some(&SHIFT_IN), SHIFT_OUT) if padding < 2 => (padding + 1, 1),
                (Flow::Words, Some(_), _) if word_length(cells) >= padding => (padding, 0),
                _ => (0, 0),
            };
            bytes.truncate(bytes.len() - drop);
            addresses.truncate(bytes.len());
            bytes.extend_from_slice(&cells[skip..]);
            addresses.extend(line.clone().skip(skip));
            previous = &cells[skip..];
        }
        bytes.resize(self.cells().count(), NULL);
        (bytes, addresses)
    }

    /// What every cell is to hold, and the address of each byte. None if the string does not fit.
    pub fn arrange(&self, mut rest: &[u8]) -> Option<(Vec<u8>, Vec<usize>)> {
        let (mut cells, mut addresses) = (Vec::new(), Vec::new());
        let mut shifted = false;
        for (index, line) in self.lines.iter().enumerate() {
            let end = cells.len() + line.len();
            let reopened = usize::from(shifted);
            let room = line.len() - reopened;
            cells.extend(shifted.then_some(SHIFT_OUT));
            let count = match self.flow {
                Flow::Words if index + 1 < self.lines.len() => word_break(rest, room),
                Flow::Shifts => shift_break(rest, room, &mut shifted),
                _ => room.min(rest.len()),
            };
            cells.extend_from_slice(rest.split_off(..count)?);
            cells.extend(shifted.then_some(SHIFT_IN));
            cells.resize(end, NULL);
            addresses.extend(line.clone().skip(reopened).take(count));
        }
        rest.iter()
            .all(|&byte| is_blank(byte))
            .then_some((cells, addresses))
    }
}

fn word_length(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|&&byte| !is_blank(byte)).count()
}

fn word_break(bytes: &[u8], room: usize) -> usize {
    let line = &bytes[..room.min(bytes.len())];
    let gap = line
        .iter()
        .rposition(|&byte| is_blank(byte))
        .filter(|_| line.len() == room);
    gap.map_or(line.len(), |gap| gap + 1)
}

/// The most that fits with room for a closing SI, without ending inside a pair or on an SO.
fn shift_break(bytes: &[u8], room: usize, shifted: &mut bool) -> usize {
    let (mut count, mut best, mut inside) = (0, 0, *shifted);
    while let Some(&byte) = bytes.get(count).filter(|_| count < room) {
        if is_shift(byte) {
            inside = byte == SHIFT_OUT;
        }
        count += if inside && byte != SHIFT_OUT { 2 } else { 1 };
        if byte != SHIFT_OUT && count + usize::from(inside) <= room && count <= bytes.len() {
            (best, *shifted) = (count, inside);
        }
    }
    best
}
