//! The bytes that turn what a terminal shows into a new canvas.

use std::fmt::Write;

use super::abilities::Abilities;
use super::canvas::{Canvas, Cell, Span, Style};
use crate::ssh::text;

/// Up to this many unchanged cells are shorter written again than jumped over.
const SHORT_GAP: usize = 4;

pub struct Painter {
    abilities: Abilities,
    /// `None` when it is not known what the terminal shows.
    shown: Option<Canvas>,
}

impl Painter {
    pub fn new(abilities: Abilities) -> Self {
        Self {
            abilities,
            shown: None,
        }
    }

    /// Makes the next painting start from a cleared window, as it must after a resize.
    pub fn forget(&mut self) {
        self.shown = None;
    }

    /// Empty if nothing has changed. Leaves the terminal in the plain style.
    pub fn paint(&mut self, canvas: Canvas) -> String {
        let shown = self
            .shown
            .take()
            .filter(|shown| shown.size() == canvas.size());
        let mut pen = Pen {
            abilities: self.abilities,
            output: String::new(),
            at: shown.as_ref().and_then(|shown| shown.cursor),
            style: Style::PLAIN,
        };
        let cursor_shown = shown.as_ref().map(|shown| shown.cursor.is_some());
        let shown = shown.unwrap_or_else(|| {
            pen.force_style(Style::PLAIN);
            pen.output.push_str("\x1b[H\x1b[J");
            Canvas::new(canvas.size())
        });

        for row in 0..canvas.size().rows {
            pen.paint_row(row, shown.row(row), canvas.row(row));
        }
        pen.set_style(Style::PLAIN);
        if let Some((row, column)) = canvas.cursor {
            pen.move_to(row, column);
        }
        if cursor_shown != Some(canvas.cursor.is_some()) {
            pen.output.push_str(if canvas.cursor.is_some() {
                "\x1b[?25h"
            } else {
                "\x1b[?25l"
            });
        }
        self.shown = Some(canvas);
        pen.output
    }
}

struct Pen {
    abilities: Abilities,
    output: String,
    /// `None` when terminals would disagree on where the cursor is.
    at: Option<(usize, usize)>,
    style: Style,
}

impl Pen {
    fn paint_row(&mut self, row: usize, old: &[Cell], new: &[Cell]) {
        let used = |cells: &[Cell]| {
            cells
                .iter()
                .rposition(|cell| *cell != Cell::BLANK)
                .map_or(0, |last| last + 1)
        };
        let length = used(new);
        for (column, (old, cell)) in old.iter().zip(&new[..length]).enumerate() {
            if old != cell && cell.span != Span::Tail {
                self.reach(row, column, new);
                self.draw(row, column, *cell);
            }
        }
        if self.at.is_some_and(|(_, column)| column >= new.len()) {
            self.at = None;
        }
        if used(old) > length {
            self.move_to(row, length);
            self.set_style(Style::PLAIN);
            self.output.push_str("\x1b[K");
        }
    }

    fn reach(&mut self, row: usize, column: usize, cells: &[Cell]) {
        if let Some((at_row, at_column)) = self.at
            && at_row == row
            && let Some(gap) = cells.get(at_column..column)
            && gap.len() <= SHORT_GAP
            && gap.iter().all(|cell| self.is_cheap(*cell))
        {
            self.output.extend(gap.iter().map(|cell| cell.character));
        } else {
            self.move_to(row, column);
        }
    }

    /// Whether the cell takes one byte and no change of style.
    fn is_cheap(&self, cell: Cell) -> bool {
        let simple =
            cell.character.is_ascii() && cell.span == Span::Single && cell.mark().is_none();
        simple && self.has_style_for(cell)
    }

    fn has_style_for(&self, cell: Cell) -> bool {
        cell.style == self.style || (cell == Cell::BLANK && !self.style.shows_on_a_blank())
    }

    fn draw(&mut self, row: usize, column: usize, cell: Cell) {
        if !self.has_style_for(cell) {
            self.set_style(cell.style);
        }
        let columns = if cell.span == Span::Head { 2 } else { 1 };
        self.at = Some((row, column + columns));
        if !self.abilities.unicode {
            self.output
                .extend(std::iter::repeat_n(ascii(cell.character), columns));
            return;
        }
        // A double-byte character such as ○ or α is one column wide in some terminals and two in
        // others. Both columns are cleared, and what follows is placed afresh.
        if columns == 2 && text::columns(cell.character) == 1 {
            self.output.push_str("  ");
            self.at = None;
            self.move_to(row, column);
            self.at = None;
        }
        self.output.push(cell.character);
        if let Some(mark) = cell.mark() {
            self.output.push(mark);
            self.at = None;
        }
    }

    fn move_to(&mut self, row: usize, column: usize) {
        // Writing to a String cannot fail.
        let _ = match self.at.replace((row, column)) {
            Some(at) if at == (row, column) => Ok(()),
            Some((at_row, at_column)) if at_row == row && at_column < column => {
                write!(self.output, "\x1b[{}C", column - at_column)
            }
            _ => write!(self.output, "\x1b[{};{}H", row + 1, column + 1),
        };
    }

    fn set_style(&mut self, style: Style) {
        if self.style != style {
            self.force_style(style);
        }
    }

    fn force_style(&mut self, style: Style) {
        self.style = style;
        self.output.push_str("\x1b[0");
        for (flag, code) in [
            (Style::BOLD, ";1"),
            (Style::UNDERLINE, ";4"),
            (Style::BLINK, ";5"),
            (Style::REVERSE, ";7"),
        ] {
            if style.has(flag) {
                self.output.push_str(code);
            }
        }
        if self.abilities.colour {
            // Bright red, blue and pink: the dark ones are hard to read on black.
            const COLOURS: [&str; 8] = [";37", ";91", ";32", ";33", ";94", ";95", ";36", ";37"];
            self.output.push_str(COLOURS[usize::from(style.colour())]);
            // Black whatever the window's own colour: green and yellow cannot be read on white.
            self.output.push_str(";40");
        }
        self.output.push('m');
    }
}

/// The nearest ASCII character.
fn ascii(character: char) -> char {
    /// For U+00C0 to U+00FF.
    const UNACCENTED: &[u8; 64] =
        b"AAAAAAACEEEEIIIIDNOOOOOxOUUUUYPsaaaaaaaceeeeiiiidnooooo/ouuuuypy";
    match character {
        ' '..='~' => character,
        'À'..='ÿ' => char::from(UNACCENTED[character as usize - 0xc0]),
        '\u{a0}' | '\u{3000}' => ' ',
        '─' | '━' | '═' => '-',
        '│' | '┃' | '║' | '▏' | '▕' | '¦' => '|',
        '\u{2500}'..='\u{257f}' => '+',
        '░' => ':',
        '\u{2580}'..='\u{259f}' => '#',
        '○' => 'o',
        '☐' => '_',
        '☑' => 'X',
        '←' | '◀' => '<',
        '→' | '▶' => '>',
        '↑' | '▲' => '^',
        '↓' | '▼' => 'v',
        '•' | '●' | '·' => '*',
        _ => '?',
    }
}
