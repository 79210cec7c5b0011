//! Scroll bars, on their own or beside a list.

use crate::tn5250::display::cell::NORMAL;
use crate::tn5250::display::screen::{Buffer, NULL};
use crate::tn5250::display::stream::{Fault, padded};
use crate::tn5250::display::{Aid, Cell, Role};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ScrollBar {
    pub modified: bool,
    pub moves_cursor: bool,
    /// The rows or columns that the last click asked for.
    pub distance: u32,
    /// The address of the attribute before the first cell.
    origin: usize,
    /// From one cell's address to the next: 1 if horizontal.
    stride: usize,
    size: usize,
    /// Which cell holds the slider.
    slider: usize,
}

const HORIZONTAL: u8 = 0x80;
const MOVES_CURSOR: u8 = 0x40;
const MODIFIED: u8 = 0x01;

impl ScrollBar {
    pub fn parse(origin: usize, body: &[u8], buffer: &Buffer) -> Result<Self, Fault> {
        let [flags, _, extent @ .., size] = padded::<11>(body);
        Ok(Self {
            modified: flags & MODIFIED != 0,
            moves_cursor: flags & MOVES_CURSOR != 0,
            ..Self::new(origin, flags & HORIZONTAL != 0, size.into(), extent, buffer)?
        })
    }

    /// `extent` is the total and the slider's position, of four bytes each.
    pub fn new(
        origin: usize,
        horizontal: bool,
        size: usize,
        extent: [u8; 8],
        buffer: &Buffer,
    ) -> Result<Self, Fault> {
        let [total, position] =
            [0, 4].map(|at| u64::from(u32::from_be_bytes(padded(&extent[at..]))));
        // One that sticks out is moved or cut, since a refusal would fail the host's program.
        let (row, column) = (origin / buffer.width(), origin % buffer.width());
        let column = column.min(buffer.width() - 3);
        let room = if horizontal {
            buffer.width() - column - 2
        } else {
            usize::from(buffer.rows()) - row
        };
        let (origin, size) = (row * buffer.width() + column, size.min(room));
        if size == 0 {
            return Err(Fault::ScrollBar);
        }
        // The slider reaches the end when the last page is on show.
        let travel = total.saturating_sub(size as u64).max(1);
        let steps = size.saturating_sub(3) as u64;
        Ok(Self {
            modified: false,
            moves_cursor: false,
            distance: 0,
            origin,
            stride: if horizontal { 1 } else { buffer.width() },
            size,
            slider: 1 + (position.min(travel) * steps / travel) as usize,
        })
    }

    pub fn address(&self) -> usize {
        self.origin + 1
    }

    pub fn reply(&self) -> [u8; 4] {
        self.distance.to_be_bytes()
    }

    pub fn draw(&self, buffer: &mut Buffer) {
        let (rows, columns) = if self.stride == 1 {
            (1, self.size)
        } else {
            (self.size, 1)
        };
        let mut cells = vec![NULL; columns + 1];
        cells[0] = NORMAL;
        for row in 0..rows {
            buffer.overlay(self.origin + row * self.stride, &cells);
        }
    }

    pub fn paint(&self, cells: &mut [Cell]) {
        let [back, forward] = if self.stride == 1 {
            ['◀', '▶']
        } else {
            ['▲', '▼']
        };
        for (index, address) in self.addresses().enumerate() {
            let glyph = match index {
                0 => back,
                _ if index + 1 == self.size => forward,
                _ if index == self.slider => '█',
                _ => '░',
            };
            cells[address] = Cell::new(glyph, NORMAL, Role::Text);
        }
    }

    /// The key to send for a click, if it falls on an arrow or the shaft.
    pub fn click(&mut self, address: usize) -> Option<Aid> {
        let index = self.addresses().position(|cell| cell == address)?;
        let on_arrow = index == 0 || index + 1 == self.size;
        if !on_arrow && index == self.slider {
            return None;
        }
        self.modified = true;
        self.distance = if on_arrow { 1 } else { self.size as u32 };
        Some(match (self.stride == 1, index < self.slider) {
            (false, true) => Aid::PageUp,
            (false, false) => Aid::PageDown,
            (true, true) => Aid::RollLeft,
            (true, false) => Aid::RollRight,
        })
    }

    fn addresses(&self) -> impl Iterator<Item = usize> {
        (self.address()..).step_by(self.stride).take(self.size)
    }
}
