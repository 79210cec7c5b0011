//! The part of the host's screen that the window shows.

use super::canvas::{Canvas, Cell, Style};
use crate::ssh::pty::Size;
use crate::tn5250::display::{self, Colour, GridLine, Position, View};

/// Rows below the screen for the status line and a message, where the window has them.
const STATUS_ROWS: usize = 4;

#[derive(Debug, Default)]
pub struct Viewport {
    /// The screen's rows and columns that are hidden above and to the left.
    top: usize,
    left: usize,
    /// How many show.
    rows: usize,
    columns: usize,
}

impl Viewport {
    /// Moves if the cursor has left it, and draws what it then shows.
    pub fn draw(&mut self, view: &View, window: Size) -> Canvas {
        let (rows, columns) = (usize::from(view.rows), usize::from(view.columns));
        let size = window.within(Size {
            rows: rows + STATUS_ROWS,
            columns,
        });
        // A window as high as the screen gives it every row. A lower one has to scroll anyway.
        self.rows = if size.rows < rows {
            size.rows.saturating_sub(1).max(1)
        } else {
            rows
        };
        self.columns = size.columns;
        let (row, column) = from_zero(view.cursor);
        self.top = follow(self.top, row, self.rows, rows);
        self.left = follow(self.left, column, self.columns, columns);

        let mut canvas = Canvas::new(size);
        for (row, number) in (1..=view.rows).skip(self.top).take(self.rows).enumerate() {
            self.draw_row(&mut canvas, row, view, number);
        }
        for line in &view.grid_lines {
            self.draw_grid_line(&mut canvas, line);
        }
        canvas.cursor = self.place(row, column);
        canvas
    }

    /// The row of the window just below the screen.
    pub fn bottom(&self) -> usize {
        self.rows
    }

    /// An arrow for each side on which there is more.
    pub fn arrows(&self, view: &View) -> String {
        let sides = [
            (self.left > 0, '←'),
            (self.top > 0, '↑'),
            (self.top + self.rows < view.rows.into(), '↓'),
            (self.left + self.columns < view.columns.into(), '→'),
        ];
        sides
            .iter()
            .filter(|(more, _)| *more)
            .map(|(_, arrow)| arrow)
            .collect()
    }

    /// The place on the screen that shows at this place in the window.
    pub fn position(&self, row: usize, column: usize) -> Option<Position> {
        if row >= self.rows || column >= self.columns {
            return None;
        }
        Some(Position::new(
            (self.top + row + 1).try_into().ok()?,
            (self.left + column + 1).try_into().ok()?,
        ))
    }

    fn place(&self, row: usize, column: usize) -> Option<(usize, usize)> {
        let (row, column) = (row.checked_sub(self.top)?, column.checked_sub(self.left)?);
        (row < self.rows && column < self.columns).then_some((row, column))
    }

    fn draw_row(&self, canvas: &mut Canvas, row: usize, view: &View, number: u8) {
        let cells = view
            .row(number)
            .iter()
            .zip(1..=view.columns)
            .skip(self.left)
            .take(self.columns);
        for (column, (cell, column_number)) in cells.enumerate() {
            if *cell == display::Cell::BLANK {
                continue;
            }
            // Column separators cannot be drawn, and may be all that marks an empty field.
            let separated = cell.separators()
                && view
                    .field_at(Position::new(number, column_number))
                    .is_some();
            let style = colour(cell.colour())
                .with_if(cell.underline() || separated, Style::UNDERLINE)
                .with_if(cell.reverse(), Style::REVERSE)
                .with_if(cell.blink(), Style::BLINK);
            match (cell.is_wide_tail(), column.checked_sub(1)) {
                (false, _) => canvas.put(row, column, cell.glyph(), cell.is_wide_head(), style),
                (true, Some(head)) => canvas.add_mark(row, head, cell.glyph()),
                (true, None) => canvas.put(row, column, ' ', false, style),
            }
        }
    }

    /// A terminal has nothing between its cells. A horizontal line underlines the row above it,
    /// and a vertical one shows wherever there is a blank beside it.
    fn draw_grid_line(&self, canvas: &mut Canvas, line: &GridLine) {
        let (row, column) = from_zero(line.position);
        for step in 0..usize::from(line.length) {
            if !line.vertical {
                if let Some((row, column)) = row
                    .checked_sub(1)
                    .and_then(|above| self.place(above, column + step))
                {
                    canvas.underline(row, column, colour(line.colour));
                }
                continue;
            }
            for (column, bar) in [(Some(column), '▏'), (column.checked_sub(1), '▕')] {
                let Some((row, column)) = column.and_then(|column| self.place(row + step, column))
                else {
                    continue;
                };
                let cell = canvas.row(row)[column];
                if cell == Cell::blank(cell.style) && !cell.style.has(Style::REVERSE) {
                    let style = colour(line.colour)
                        .with_if(cell.style.has(Style::UNDERLINE), Style::UNDERLINE);
                    canvas.put(row, column, bar, false, style);
                    break;
                }
            }
        }
    }
}

/// White is plain text in bold, which stands out without colour too.
fn colour(colour: Colour) -> Style {
    match colour {
        Colour::Green => Style::GREEN,
        Colour::White => Style::BOLD,
        Colour::Red => Style::RED,
        Colour::Turquoise => Style::TURQUOISE,
        Colour::Yellow => Style::YELLOW,
        Colour::Pink => Style::PINK,
        Colour::Blue => Style::BLUE,
    }
}

fn from_zero(position: Position) -> (usize, usize) {
    (
        position.row.saturating_sub(1).into(),
        position.column.saturating_sub(1).into(),
    )
}

/// The first row or column to show. It stays put while the cursor is in view. Otherwise it goes
/// back to the start if that shows the cursor, or leaves most of the view before the cursor, since
/// that is where a field's label is.
fn follow(first: usize, cursor: usize, shown: usize, total: usize) -> usize {
    let first = if (first..first + shown).contains(&cursor) {
        first
    } else if cursor < shown {
        0
    } else {
        cursor - shown * 2 / 3
    };
    first.min(total.saturating_sub(shown))
}
