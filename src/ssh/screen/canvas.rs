//! What the client's terminal should show, cell by cell.

use crate::ssh::pty::Size;
use crate::ssh::text;

/// A rectangle at the window's top left; the rest of the window is blank.
///
/// Characters get in only through [`Canvas::put`], so none of them is a control character, and a
/// wide one always has both its halves.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Canvas {
    size: Size,
    cells: Vec<Cell>,
    /// Row and column, from 0. `None` hides it.
    pub cursor: Option<(usize, usize)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Cell {
    pub character: char,
    /// A combining mark from the Basic Multilingual Plane, or 0.
    mark: u16,
    pub style: Style,
    pub span: Span,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Span {
    Single,
    /// The left half of a character that takes two columns.
    Head,
    Tail,
}

impl Cell {
    pub const BLANK: Self = Self {
        character: ' ',
        mark: 0,
        style: Style::PLAIN,
        span: Span::Single,
    };

    /// One form for all blanks that look alike, so that they compare equal.
    pub fn blank(style: Style) -> Self {
        if style.shows_on_a_blank() {
            Self {
                style,
                ..Self::BLANK
            }
        } else {
            Self::BLANK
        }
    }

    pub fn mark(self) -> Option<char> {
        char::from_u32(self.mark.into()).filter(|_| self.mark != 0)
    }
}

/// A colour in the low three bits, and flags.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Style(u8);

impl Style {
    pub const PLAIN: Self = Self(0);
    pub const RED: Self = Self(1);
    pub const GREEN: Self = Self(2);
    pub const YELLOW: Self = Self(3);
    pub const BLUE: Self = Self(4);
    pub const PINK: Self = Self(5);
    pub const TURQUOISE: Self = Self(6);
    pub const BOLD: Self = Self(0x08);
    pub const UNDERLINE: Self = Self(0x10);
    pub const REVERSE: Self = Self(0x20);
    pub const BLINK: Self = Self(0x40);

    pub const fn with(self, flag: Self) -> Self {
        Self(self.0 | flag.0)
    }

    pub fn with_if(self, wanted: bool, flag: Self) -> Self {
        if wanted { self.with(flag) } else { self }
    }

    pub fn has(self, flag: Self) -> bool {
        self.0 & flag.0 != 0
    }

    /// The ANSI colour number, or 0 for plain text.
    pub fn colour(self) -> u8 {
        self.0 & 7
    }

    pub fn shows_on_a_blank(self) -> bool {
        self.has(Self::UNDERLINE.with(Self::REVERSE))
    }
}

impl Canvas {
    pub fn new(size: Size) -> Self {
        Self {
            size,
            cells: vec![Cell::BLANK; size.rows * size.columns],
            cursor: None,
        }
    }

    pub fn size(&self) -> Size {
        self.size
    }

    /// Empty below the canvas.
    pub fn row(&self, row: usize) -> &[Cell] {
        let start = row * self.size.columns;
        self.cells
            .get(start..start + self.size.columns)
            .unwrap_or_default()
    }

    /// Draws a character in one column, or in two if `wide`, whatever its own width. What falls
    /// outside the canvas is dropped.
    pub fn put(&mut self, row: usize, column: usize, character: char, wide: bool, style: Style) {
        if row >= self.size.rows || column >= self.size.columns {
            return;
        }
        let at = row * self.size.columns + column;
        self.break_pair(at);
        if character.is_ascii_graphic() && !wide {
            self.cells[at] = Cell {
                character,
                style,
                ..Cell::BLANK
            };
            return;
        }
        let blank = Cell::blank(style);
        let character = text::harmless(character);
        self.cells[at] = blank;
        if wide {
            if column + 1 < self.size.columns {
                self.break_pair(at + 1);
                self.cells[at + 1] = blank;
                if character != ' ' && text::columns(character) > 0 {
                    self.cells[at] = Cell {
                        character,
                        style,
                        span: Span::Head,
                        mark: 0,
                    };
                    self.cells[at + 1].span = Span::Tail;
                }
            }
        } else if character != ' ' {
            self.cells[at].style = style;
            match text::columns(character) {
                // In Thai a mark has a cell to itself.
                0 => self.add_mark(row, column, character),
                1 => self.cells[at].character = character,
                _ => self.cells[at].character = '?',
            }
        }
    }

    pub fn add_mark(&mut self, row: usize, column: usize, mark: char) {
        if text::columns(text::harmless(mark)) == 0 && column < self.row(row).len() {
            self.cells[row * self.size.columns + column].mark = u16::try_from(mark).unwrap_or(0);
        }
    }

    /// A character keeps its own colour; a blank takes `colour`.
    pub fn underline(&mut self, row: usize, column: usize, colour: Style) {
        if column < self.row(row).len() {
            let cell = &mut self.cells[row * self.size.columns + column];
            let style = if *cell == Cell::BLANK {
                colour
            } else {
                cell.style
            };
            cell.style = style.with(Style::UNDERLINE);
        }
    }

    /// Returns the column after the text.
    pub fn write(&mut self, row: usize, mut column: usize, text: &str, style: Style) -> usize {
        let mut previous = column;
        for character in text.chars() {
            let columns = text::columns(text::harmless(character));
            if columns == 0 {
                self.add_mark(row, previous, character);
            } else {
                self.put(row, column, character, columns == 2, style);
                previous = column;
                column += columns;
            }
        }
        column
    }

    /// Writes `text` over a whole row.
    pub fn write_row(&mut self, row: usize, text: &str, style: Style) {
        self.write(row, 0, &text::padded(text, self.size.columns), style);
    }

    /// Blanks the other half of the wide character at `at`, if there is one.
    fn break_pair(&mut self, at: usize) {
        match self.cells[at].span {
            Span::Single => {}
            Span::Head => self.cells[at + 1] = Cell::BLANK,
            Span::Tail => self.cells[at - 1] = Cell::BLANK,
        }
    }
}
