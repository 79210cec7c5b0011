//! The cells as the host knows them: one byte each.

use std::ops::{Deref, DerefMut, Range};

use crate::tn5250::ccsid::{Ccsid, SHIFT_IN, SHIFT_OUT};
use crate::tn5250::display::cell::{NORMAL, hides, is_attribute};
use crate::tn5250::display::{Cell, Position, Role};

pub const NULL: u8 = 0x00;
pub const DUP: u8 = 0x1C;
pub const FIELD_MARK: u8 = 0x1E;
pub const BLANK: u8 = 0x40;
const NO_SUCH_CHARACTER: u8 = 0x1F;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Buffer {
    rows: u8,
    columns: u8,
    ccsid: Ccsid,
    bytes: Vec<u8>,
    /// The cells that hold pairs without SO and SI. Empty until there is one.
    pub(super) graphic: Vec<bool>,
    /// What governs the first cell: a field there has no room for its attribute.
    pub leading_attribute: u8,
}

impl Buffer {
    pub fn new(wide: bool, ccsid: Ccsid) -> Self {
        let mut buffer = Self {
            rows: 0,
            columns: 0,
            ccsid,
            bytes: Vec::new(),
            graphic: Vec::new(),
            leading_attribute: NORMAL,
        };
        buffer.clear(wide);
        buffer
    }

    pub fn clear(&mut self, wide: bool) {
        (self.rows, self.columns) = if wide { (27, 132) } else { (24, 80) };
        self.bytes.clear();
        self.bytes
            .resize(usize::from(self.rows) * self.width(), NULL);
        self.graphic = Vec::new();
        self.leading_attribute = NORMAL;
    }

    pub fn rows(&self) -> u8 {
        self.rows
    }

    pub fn columns(&self) -> u8 {
        self.columns
    }

    pub fn width(&self) -> usize {
        self.columns.into()
    }

    pub fn is_wide(&self) -> bool {
        self.columns > 80
    }

    pub fn address(&self, position: Position) -> Option<usize> {
        position.index(self.rows, self.columns)
    }

    pub fn position(&self, address: usize) -> Position {
        Position::new(
            (address / self.width()) as u8 + 1,
            (address % self.width()) as u8 + 1,
        )
    }

    /// The addresses of a row, counted from 1.
    pub fn row(&self, row: u8) -> Range<usize> {
        let end = usize::from(row) * self.width();
        end - self.width()..end
    }

    pub fn set_graphic(&mut self, range: Range<usize>, graphic: bool) {
        if graphic {
            self.graphic.resize(self.bytes.len(), false);
        }
        if let Some(flags) = self.graphic.get_mut(range) {
            flags.fill(graphic);
        }
    }

    pub fn copy(&mut self, from: Range<usize>, to: usize) {
        if !self.graphic.is_empty() {
            self.graphic.copy_within(from.clone(), to);
        }
        self.bytes.copy_within(from, to);
    }

    /// Writes `cells`, then an attribute that leaves all that follows looking as it did. So
    /// nothing runs on from a window, and hidden text beside it stays hidden. Stops at the row's end.
    pub fn overlay(&mut self, start: usize, cells: &[u8]) {
        let row_end = (start / self.width() + 1) * self.width();
        let last = (start + cells.len()).min(row_end - 1);
        let resumed = self.attribute_at(last);
        if let Some(origin) = self.shifted_from(last + 1) {
            // The cut may leave half a pair, whose place the new SO takes.
            let shift = last + 2 - (last + 1 - origin) % 2;
            if shift < self.bytes.len() && !self.bytes[last + 1..=shift].contains(&SHIFT_IN) {
                self.bytes[last + 1] = NULL;
                self.bytes[shift] = SHIFT_OUT;
            }
        }
        self.bytes[start..last].copy_from_slice(&cells[..last - start]);
        self.bytes[last] = resumed;
        self.set_graphic(start..last + 1, false);
    }

    pub fn attribute_at(&self, address: usize) -> u8 {
        let found = self.bytes[..=address]
            .iter()
            .rfind(|&&byte| is_attribute(byte));
        found.copied().unwrap_or(self.leading_attribute)
    }

    /// Where the cursor may rest for an address.
    pub fn character_start(&self, address: usize) -> usize {
        address - usize::from(self.is_second_byte(address))
    }

    pub fn is_second_byte(&self, address: usize) -> bool {
        let graphic = self.graphic.get(..=address).unwrap_or_default();
        match graphic.iter().rev().take_while(|&&flag| flag).count() {
            0 if self.bytes[address] == SHIFT_IN => false,
            0 => self
                .shifted_from(address)
                .is_some_and(|origin| (address - origin) % 2 == 1),
            run => run % 2 == 0,
        }
    }

    /// Where the pairs begin, if an SO is in force at this address.
    fn shifted_from(&self, address: usize) -> Option<usize> {
        if !self.ccsid.is_double_byte() {
            return None;
        }
        let before = &self.bytes[..address];
        let mark = before
            .iter()
            .rposition(|&byte| is_shift(byte) || is_attribute(byte))?;
        (before[mark] == SHIFT_OUT).then_some(mark + 1)
    }

    /// A run of cells as a client may see it, `attribute` being in force at its start.
    pub fn cells(&self, range: Range<usize>, attribute: u8) -> Vec<Cell> {
        let graphic = self.graphic.get(range.clone()).unwrap_or_default();
        decode(&self.bytes[range], graphic, attribute, self.ccsid)
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.bytes
    }
}

pub fn is_blank(byte: u8) -> bool {
    byte == NULL || byte == BLANK
}

pub fn is_shift(byte: u8) -> bool {
    byte == SHIFT_OUT || byte == SHIFT_IN
}

/// The one place where stored bytes become visible characters, and so where hidden ones do not.
pub fn decode(bytes: &[u8], graphic: &[bool], mut attribute: u8, ccsid: Ccsid) -> Vec<Cell> {
    let double_byte = ccsid.is_double_byte();
    let mut cells = Vec::with_capacity(bytes.len());
    let mut shifted = false;
    while let Some(&byte) = bytes.get(cells.len()) {
        let (glyph, role) = match byte {
            // Most of a screen, so taken a run at a time.
            NULL => {
                let nulls = bytes[cells.len()..]
                    .iter()
                    .take_while(|byte| **byte == NULL)
                    .count();
                cells.resize(cells.len() + nulls, Cell::new(' ', attribute, Role::Text));
                continue;
            }
            _ if is_attribute(byte) => {
                (attribute, shifted) = (byte, false);
                (' ', Role::Attribute)
            }
            _ if hides(attribute) => (' ', Role::Text),
            BLANK.. if shifted || graphic.get(cells.len()) == Some(&true) => {
                match bytes.get(cells.len() + 1) {
                    Some(&trail @ BLANK..) => {
                        let (glyph, mark) = ccsid.decode_pair([byte, trail]);
                        cells.push(Cell::new(glyph, attribute, Role::WideHead));
                        (mark.unwrap_or(' '), Role::WideTail)
                    }
                    _ => (' ', Role::Text),
                }
            }
            SHIFT_OUT | SHIFT_IN if double_byte => {
                shifted = byte == SHIFT_OUT;
                (
                    ' ',
                    if shifted {
                        Role::ShiftOut
                    } else {
                        Role::ShiftIn
                    },
                )
            }
            DUP => ('*', Role::Text),
            NO_SUCH_CHARACTER => ('█', Role::Text),
            _ => (ccsid.decode_byte(byte), Role::Text),
        };
        cells.push(Cell::new(glyph, attribute, role));
    }
    cells
}
