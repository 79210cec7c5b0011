//! Windows: a frame, perhaps a title and a footer, and a cleared inside.

use std::ops::Range;

use super::{FOR_GUI, attribute_for};
use crate::tn5250::display::cell::{NORMAL, style};
use crate::tn5250::display::ebcdic::{COLON, PERIOD};
use crate::tn5250::display::model::Model;
use crate::tn5250::display::screen::{Buffer, NULL};
use crate::tn5250::display::stream::{Fault, Reader, padded};
use crate::tn5250::display::{Cell, Position, Rectangle, Role};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Window {
    /// With the column of attributes on either side, and cut to the screen.
    pub frame: Rectangle,
    pub confines_cursor: bool,
    pub pull_down: bool,
    /// Of the inside.
    depth: usize,
    width: usize,
    screen_width: usize,
    attribute: u8,
    /// The host's own border characters, if it wants them on a graphical display too.
    border: Option<[u8; 8]>,
    /// For the top and the bottom.
    titles: [Option<Title>; 2],
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Title {
    /// From the window's left edge.
    offset: usize,
    attribute: Option<u8>,
    text: Box<[u8]>,
}

/// Top left, top, top right, left, right, bottom left, bottom, bottom right.
const PLAIN_BORDER: [u8; 8] = [PERIOD, PERIOD, PERIOD, COLON, COLON, COLON, PERIOD, COLON];
const DRAWN_BORDER: [char; 8] = ['┌', '─', '┐', '│', '│', '└', '─', '┘'];
const BLUE: u8 = NORMAL | style::BLUE;

/// In the window's flags.
const CONFINES_CURSOR: u8 = 0x80;
pub const PULL_DOWN: u8 = 0x40;
/// The types of minor structure.
const BORDER: u8 = 0x01;
const TITLE: u8 = 0x10;
/// In a title's flags.
const ALIGN_LEFT: u8 = 0x80;
const ALIGN_RIGHT: u8 = 0x40;
const FOOTER: u8 = 0x20;

impl Window {
    pub fn parse(origin: usize, body: &[u8], buffer: &Buffer, model: Model) -> Result<Self, Fault> {
        let mut reader = Reader::new(body);
        let [flags, _, _, depth, width] = reader.array().map_err(|_| Fault::StructureLength)?;
        if depth == 0 || width == 0 {
            return Err(Fault::StructureParameter);
        }
        let position = buffer.position(origin);
        let mut window = Self {
            frame: Rectangle {
                position,
                rows: depth
                    .saturating_add(2)
                    .min(buffer.rows() - position.row + 1),
                columns: width
                    .saturating_add(6)
                    .min(buffer.columns() - position.column + 1),
            },
            confines_cursor: flags & CONFINES_CURSOR != 0,
            pull_down: flags & PULL_DOWN != 0,
            depth: depth.into(),
            width: width.into(),
            screen_width: buffer.width(),
            attribute: BLUE,
            border: None,
            titles: [None, None],
        };
        while let Some((kind, minor)) = reader.minor()? {
            let [flags, monochrome, colour] = padded(minor);
            let attribute = attribute_for(model, [monochrome, colour]);
            match kind {
                BORDER => {
                    window.attribute = attribute.unwrap_or(BLUE);
                    let given = minor.get(3..11).filter(|_| flags & FOR_GUI != 0);
                    window.border = given.map(padded).filter(|border| border != &[NULL; 8]);
                }
                TITLE => window.set_title(flags, attribute, minor.get(4..).unwrap_or_default()),
                _ => {}
            }
        }
        Ok(window)
    }

    fn set_title(&mut self, flags: u8, attribute: Option<u8>, text: &[u8]) {
        let room = self.width + 2;
        let text = &text[..text.len().min(room)];
        let indent = match flags & (ALIGN_LEFT | ALIGN_RIGHT) {
            ALIGN_RIGHT => room - text.len(),
            ALIGN_LEFT => 0,
            _ => (room - text.len()) / 2,
        };
        self.titles[usize::from(flags & FOOTER != 0)] = Some(Title {
            offset: 2 + indent,
            attribute,
            text: text.into(),
        });
    }

    pub fn covers(&self, address: usize) -> bool {
        let (row, column) = (
            address / self.screen_width + 1,
            address % self.screen_width + 1,
        );
        let within = |value, from: u8, count: u8| (from..from + count).contains(&(value as u8));
        within(row, self.frame.position.row, self.frame.rows)
            && within(column, self.frame.position.column, self.frame.columns)
    }

    /// The rows and the columns of the inside, counted from 0.
    pub fn inside(&self) -> (Range<usize>, Range<usize>) {
        let Rectangle {
            position,
            rows,
            columns,
        } = self.frame;
        let (top, left) = (
            usize::from(position.row) - 1,
            usize::from(position.column) - 1,
        );
        (
            top + 1..top + (self.depth + 1).min(rows.into()),
            left + 3..left + (self.width + 3).min(columns.into()),
        )
    }

    /// The rectangle whose corners are the border's.
    pub fn border_rectangle(&self) -> Rectangle {
        let Rectangle {
            position,
            rows,
            columns,
        } = self.frame;
        Rectangle {
            position: Position::new(position.row, position.column + 1),
            rows,
            columns: columns.saturating_sub(2),
        }
    }

    pub fn draw(&self, buffer: &mut Buffer) {
        for row in 0..self.frame.rows.into() {
            let mut cells = vec![NULL; self.width + 5];
            (cells[0], cells[2], cells[self.width + 3]) = (self.attribute, NORMAL, self.attribute);
            for (offset, part) in self.border_parts(row) {
                cells[offset] = self.border.unwrap_or(PLAIN_BORDER)[part];
            }
            if let Some(title) = self.title(row) {
                cells[title.range()].copy_from_slice(&title.text);
            }
            buffer.overlay(self.row_start(row), &cells);
        }
    }

    pub fn erase_frame(&self, buffer: &mut Buffer) {
        for (address, part) in self.border_cells() {
            if buffer[address] == self.border.unwrap_or(PLAIN_BORDER)[part] {
                buffer[address] = NULL;
            }
        }
    }

    /// Turns what is left of the plain border into lines, and colours the titles.
    pub fn paint(&self, buffer: &Buffer, cells: &mut [Cell], covered: &dyn Fn(usize) -> bool) {
        let intact = |cell: Cell| cell.attribute() == self.attribute && !cell.is_hidden();
        for (address, part) in self.border_cells().filter(|_| self.border.is_none()) {
            if buffer[address] == PLAIN_BORDER[part] && intact(cells[address]) && !covered(address)
            {
                cells[address] = Cell::new(DRAWN_BORDER[part], self.attribute, Role::Frame);
            }
        }
        for row in 0..self.frame.rows.into() {
            let Some(title) = self.title(row) else {
                continue;
            };
            for offset in title
                .range()
                .filter(|&offset| offset < self.frame.columns.into())
            {
                let address = self.row_start(row) + offset;
                if intact(cells[address]) && !covered(address) {
                    let attribute = title.attribute.unwrap_or(self.attribute);
                    cells[address] = cells[address].with_attribute(attribute);
                }
            }
        }
    }

    fn row_start(&self, row: usize) -> usize {
        let Position { row: top, column } = self.frame.position;
        (usize::from(top) - 1 + row) * self.screen_width + usize::from(column) - 1
    }

    fn title(&self, row: usize) -> Option<&Title> {
        let edge = [0, self.depth + 1].iter().position(|&edge| edge == row)?;
        self.titles[edge].as_ref()
    }

    /// The offset of each border character in a row, and which of the eight it is.
    fn border_parts(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        let (left, middle, right) = match row {
            0 => (0, Some(1), 2),
            _ if row <= self.depth => (3, None, 4),
            _ => (5, Some(6), 7),
        };
        let title = self.title(row).map_or(0..0, Title::range);
        let between = (2..self.width + 4).filter(move |offset| !title.contains(offset));
        let between = between.map_while(move |offset| Some((offset, middle?)));
        [(1, left), (self.width + 4, right)]
            .into_iter()
            .chain(between)
    }

    fn border_cells(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.frame.rows.into()).flat_map(move |row| {
            let on_screen = self
                .border_parts(row)
                .filter(|part| part.0 < self.frame.columns.into());
            on_screen.map(move |(offset, part)| (self.row_start(row) + offset, part))
        })
    }
}

impl Title {
    fn range(&self) -> Range<usize> {
        self.offset..self.offset + self.text.len()
    }
}
