//! Grid lines, which lie on the edges of cells and outlive the screen's text.

use crate::tn5250::display::screen::Buffer;
use crate::tn5250::display::stream::{Fault, Reader, padded, push_block};
use crate::tn5250::display::{Colour, GridLine, LineStyle, Position, Rectangle};

/// The pen of the top edge of every cell, then of the left edge. Empty until a line is drawn.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Grid(Vec<u8>);

/// Top, left, bottom and right, counted in edges from 0.
struct Area([usize; 4]);

/// One more than the largest screen has, for its bottom and right edges.
const ROWS: usize = 28;
const COLUMNS: usize = 133;

/// A pen is the host's colour, from 1 to 7, and above it the host's style.
const NO_PEN: u8 = 0;
const WHITE: u8 = 7;
const COLOURS: [Colour; 7] = {
    use Colour::{Blue, Green, Pink, Red, Turquoise, White, Yellow};
    [Blue, Green, Turquoise, Red, Pink, Yellow, White]
};
const DEFAULT: u8 = 0xFF;
const PEN_COLOUR: u8 = 0x07;
const PEN_STYLE_SHIFT: u8 = 3;

/// In the flags for before and after the drawing, and in those of one figure.
const ERASE: u8 = 0x80;

/// The types of minor structure: lines along one edge, and boxes.
mod figure {
    pub const TOP: u8 = 0;
    pub const BOTTOM: u8 = 1;
    pub const LEFT: u8 = 2;
    pub const RIGHT: u8 = 3;
    pub const BOX: u8 = 4;
    pub const RULED_ROWS: u8 = 5;
    pub const RULED_COLUMNS: u8 = 6;
    pub const RULED_BOTH: u8 = 7;
}

/// The host's styles of line, other than solid.
mod line {
    pub const THICK: u8 = 0x01;
    pub const DOUBLE: u8 = 0x02;
    pub const DOTTED: u8 = 0x03;
    pub const DASHED: u8 = 0x08;
    pub const THICK_DASHED: u8 = 0x09;
    pub const DOUBLE_DASHED: u8 = 0x0A;
}

impl Grid {
    pub fn draw(&mut self, body: &[u8], buffer: &Buffer) -> Result<(), Fault> {
        let [_, before, _, after, _, colour, style] = padded(body);
        if before & ERASE != 0 {
            self.0 = Vec::new();
        }
        let default_pen = pen(colour, style, WHITE);
        let mut reader = Reader::new(body.get(7..).unwrap_or_default());
        while let Some((kind, minor)) = reader.minor()? {
            let [flags, place @ .., colour, style, a, b] =
                std::array::from_fn::<_, 9, _>(|index| *minor.get(index).unwrap_or(&DEFAULT));
            let pen = if flags & ERASE == 0 {
                pen(colour, style, default_pen)
            } else {
                NO_PEN
            };
            let [a, b] = [a, b].map(|n| {
                if n == DEFAULT {
                    1
                } else {
                    usize::from(n.max(1))
                }
            });
            self.draw_figure(kind, &Area::parse(place, buffer)?, pen, [a, b])?;
        }
        if after & ERASE != 0 {
            self.0 = Vec::new();
        }
        Ok(())
    }

    fn draw_figure(
        &mut self,
        kind: u8,
        area: &Area,
        pen: u8,
        [a, b]: [usize; 2],
    ) -> Result<(), Fault> {
        let [top, left, bottom, right] = area.0;
        let repeated = |from: usize| (from..).step_by(b).take(a).collect();
        let ruled = |from, to, step| (from..to).step_by(step).chain([to]).collect();
        let (rows, columns): (Vec<_>, Vec<_>) = match kind {
            figure::TOP => (repeated(top), Vec::new()),
            figure::BOTTOM => (repeated(top + 1), Vec::new()),
            figure::LEFT => (Vec::new(), repeated(left)),
            figure::RIGHT => (Vec::new(), repeated(left + 1)),
            figure::BOX => (ruled(top, bottom, ROWS), ruled(left, right, COLUMNS)),
            figure::RULED_ROWS => (ruled(top, bottom, a), ruled(left, right, COLUMNS)),
            figure::RULED_COLUMNS => (ruled(top, bottom, ROWS), ruled(left, right, b)),
            figure::RULED_BOTH => (ruled(top, bottom, a), ruled(left, right, b)),
            _ => return Err(Fault::GridType),
        };
        self.0.resize(2 * ROWS * COLUMNS, NO_PEN);
        for row in rows.into_iter().filter(|&row| row < ROWS) {
            self.0[edge(false, row, left)..edge(false, row, right)].fill(pen);
        }
        for column in columns.into_iter().filter(|&column| column < COLUMNS) {
            (top..bottom).for_each(|row| self.0[edge(true, row, column)] = pen);
        }
        Ok(())
    }

    pub fn clear_area(&mut self, body: &[u8], buffer: &Buffer) -> Result<(), Fault> {
        let [_, _, _, place @ ..] = padded::<7>(body);
        self.erase_area(&Area::parse(place, buffer)?);
        Ok(())
    }

    pub fn erase(&mut self, rectangle: Rectangle) {
        self.erase_area(&Area::of(rectangle));
    }

    fn erase_area(&mut self, &Area([top, left, bottom, right]): &Area) {
        if self.0.is_empty() {
            return;
        }
        for row in top..=bottom {
            self.0[edge(false, row, left)..edge(false, row, right)].fill(NO_PEN);
        }
        for row in top..bottom {
            self.0[edge(true, row, left)..=edge(true, row, right)].fill(NO_PEN);
        }
    }

    /// Neighbouring edges with the same pen, joined into lines.
    pub fn lines(&self, buffer: &Buffer) -> Vec<GridLine> {
        let mut lines = Vec::new();
        if self.0.is_empty() {
            return lines;
        }
        let (rows, columns) = (usize::from(buffer.rows()), buffer.width());
        for (vertical, tracks, length) in [(false, rows, columns), (true, columns, rows)] {
            for track in 0..=tracks {
                let place = |step| {
                    if vertical {
                        (step, track)
                    } else {
                        (track, step)
                    }
                };
                let pens: Vec<u8> = ((0..length).map(place))
                    .map(|(row, column)| self.0[edge(vertical, row, column)])
                    .collect();
                let mut step = 0;
                for run in pens.chunk_by(|a, b| a == b) {
                    let (row, column) = place(step);
                    step += run.len();
                    let Some(colour) = usize::from(run[0] & PEN_COLOUR).checked_sub(1) else {
                        continue;
                    };
                    lines.push(GridLine {
                        position: Position::new(row as u8 + 1, column as u8 + 1),
                        vertical,
                        length: run.len() as u8,
                        colour: COLOURS[colour],
                        style: line_style(run[0] >> PEN_STYLE_SHIFT),
                    });
                }
            }
        }
        lines
    }

    pub fn save(&self, out: &mut Vec<u8>) {
        push_block(out, &self.0);
    }

    pub fn load(reader: &mut Reader) -> Result<Self, Fault> {
        let pens = reader.block()?;
        let whole = [0, 2 * ROWS * COLUMNS].contains(&pens.len());
        whole.then(|| Self(pens.to_vec())).ok_or(Fault::Image)
    }
}

impl Area {
    fn parse([row, column, width, height]: [u8; 4], buffer: &Buffer) -> Result<Self, Fault> {
        let position = Position::new(row, column);
        buffer.address(position).ok_or(Fault::GridPosition)?;
        Ok(Self::of(Rectangle {
            position,
            rows: height.min(buffer.rows() - row + 1),
            columns: width.min(buffer.columns() - column + 1),
        }))
    }

    fn of(
        Rectangle {
            position,
            rows,
            columns,
        }: Rectangle,
    ) -> Self {
        let (top, left) = (position.row - 1, position.column - 1);
        Self([top, left, top + rows, left + columns].map(usize::from))
    }
}

fn edge(vertical: bool, row: usize, column: usize) -> usize {
    (usize::from(vertical) * ROWS + row) * COLUMNS + column
}

fn pen(colour: u8, style: u8, default: u8) -> u8 {
    let colour = if (1..=7).contains(&colour) {
        colour
    } else {
        default & PEN_COLOUR
    };
    let style = if style <= line::DOUBLE_DASHED {
        style
    } else {
        default >> PEN_STYLE_SHIFT
    };
    style << PEN_STYLE_SHIFT | colour
}

fn line_style(style: u8) -> LineStyle {
    match style {
        line::THICK => LineStyle::Thick,
        line::DOUBLE => LineStyle::Double,
        line::DOTTED => LineStyle::Dotted,
        line::DASHED => LineStyle::Dashed,
        line::THICK_DASHED => LineStyle::ThickDashed,
        line::DOUBLE_DASHED => LineStyle::DoubleDashed,
        _ => LineStyle::Solid,
    }
}
