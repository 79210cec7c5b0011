//! A screen as it is stored. Its text stands apart from its look, so a search reads only that.

use crate::tn5250::display::{
    Cell, FieldView, GridLine, Hints, Keyboard, Position, Rectangle, Role, View,
};

/// A role's number is its place here. The number after the last is a `WideTail` with a mark.
const ROLES: [Role; 7] = [
    Role::Text,
    Role::WideHead,
    Role::WideTail,
    Role::Attribute,
    Role::ShiftOut,
    Role::ShiftIn,
    Role::Frame,
];
const PLAIN_TAIL: u8 = 2;
const MARKED_TAIL: u8 = 7;
const ROLE_SHIFT: u8 = 5;

const HIDDEN: u8 = 1;
const BYPASS: u8 = 2;
const CONTINUATION: u8 = 4;

pub struct Picture<'a> {
    /// Rows, columns, the cursor's row and column, and the message light.
    head: [u8; 5],
    /// A line for each row, without trailing blanks.
    pub text: &'a str,
    /// Pairs of a look and the number of cells that have it.
    looks: &'a [u8],
    fields: &'a [u8],
    /// Windows and grid lines as JSON, or nothing.
    shapes: &'a [u8],
}

pub fn write(view: &View, bytes: &mut Vec<u8>) {
    let Position { row, column } = view.cursor;
    bytes.extend([
        view.rows,
        view.columns,
        row,
        column,
        view.message_waiting.into(),
    ]);
    part(bytes, |bytes| {
        (1..=view.rows).for_each(|row| write_text(view.row(row), bytes))
    });
    part(bytes, |bytes| write_looks(&view.cells, bytes));
    part(bytes, |bytes| {
        for field in &view.fields {
            let [high, low] = field.length.to_be_bytes();
            let flags = (u8::from(field.hidden) * HIDDEN)
                | (u8::from(field.bypass) * BYPASS)
                | (u8::from(field.continuation) * CONTINUATION);
            bytes.extend([field.position.row, field.position.column, high, low, flags]);
        }
    });
    if !view.windows.is_empty() || !view.grid_lines.is_empty() {
        serde_json::to_writer(bytes, &(&view.windows, &view.grid_lines))
            .expect("numbers and words always make JSON");
    }
}

/// Writes a part after its length in two bytes, which the largest screen cannot outgrow.
fn part(bytes: &mut Vec<u8>, write_part: impl FnOnce(&mut Vec<u8>)) {
    let start = bytes.len();
    bytes.extend([0; 2]);
    write_part(bytes);
    let length = (bytes.len() - start - 2) as u16;
    bytes[start..start + 2].copy_from_slice(&length.to_be_bytes());
}

fn write_text(row: &[Cell], bytes: &mut Vec<u8>) {
    let length = row
        .iter()
        .rposition(|cell| cell.glyph() != ' ')
        .map_or(0, |last| last + 1);
    for &cell in &row[..length] {
        match cell.glyph() {
            ' ' if cell.is_wide_tail() => {}
            glyph if glyph.is_ascii() => bytes.push(glyph as u8),
            glyph => bytes.extend(glyph.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    bytes.push(b'\n');
}

fn write_looks(cells: &[Cell], bytes: &mut Vec<u8>) {
    let alike = |a: &Cell, b: &Cell| a.with_glyph(' ') == b.with_glyph(' ') && !a.is_wide_tail();
    for run in cells
        .chunk_by(alike)
        .flat_map(|run| run.chunks(u8::MAX.into()))
    {
        let cell = run[0];
        let role = if cell.is_wide_tail() && cell.glyph() != ' ' {
            MARKED_TAIL
        } else {
            ROLES
                .iter()
                .position(|&role| role == cell.role())
                .unwrap_or(0) as u8
        };
        bytes.extend([
            role << ROLE_SHIFT | cell.attribute() & 0x1F,
            run.len() as u8,
        ]);
    }
}

impl<'a> Picture<'a> {
    pub fn read(bytes: &'a [u8]) -> Option<Self> {
        let (&head, mut rest) = bytes.split_first_chunk()?;
        let mut part = || {
            let (length, after) = rest.split_first_chunk()?;
            let (part, after) = after.split_at_checked(u16::from_be_bytes(*length).into())?;
            rest = after;
            Some(part)
        };
        let (text, looks, fields) = (str::from_utf8(part()?).ok()?, part()?, part()?);
        Some(Self {
            head,
            text,
            looks,
            fields,
            shapes: rest,
        })
    }

    pub fn view(&self) -> View {
        let [rows, columns, row, column, light] = self.head;
        let runs = self.looks.as_chunks().0.iter();
        let mut looks = runs.flat_map(|&[look, count]| std::iter::repeat_n(look, count.into()));
        let mut lines = self.text.split('\n');
        let mut cells = Vec::with_capacity(usize::from(rows) * usize::from(columns));
        for _ in 0..rows {
            let mut glyphs = lines.next().unwrap_or_default().chars();
            for _ in 0..columns {
                let look = looks.next().unwrap_or(0);
                let role = look >> ROLE_SHIFT;
                let glyph = if role == PLAIN_TAIL {
                    None
                } else {
                    glyphs.next()
                };
                let role = ROLES
                    .get(usize::from(role))
                    .copied()
                    .unwrap_or(Role::WideTail);
                cells.push(Cell::new(glyph.unwrap_or(' '), look, role));
            }
        }
        let fields = self.fields.as_chunks().0.iter();
        let fields = fields.map(|&[row, column, high, low, flags]| FieldView {
            position: Position::new(row, column),
            length: u16::from_be_bytes([high, low]),
            hidden: flags & HIDDEN != 0,
            bypass: flags & BYPASS != 0,
            modified: false,
            continuation: flags & CONTINUATION != 0,
            hints: Hints::default(),
        });
        let (windows, grid_lines): (Vec<Rectangle>, Vec<GridLine>) =
            serde_json::from_slice(self.shapes).unwrap_or_default();
        View {
            rows,
            columns,
            cells,
            cursor: Position::new(row, column),
            keyboard: Keyboard::Ready,
            message_waiting: light != 0,
            fields: fields.collect(),
            windows,
            grid_lines,
            ..View::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_screen_reads_back_as_it_was_written() {
        let mut random = fastrand::Rng::with_seed(5250);
        for _ in 0..200 {
            let (rows, columns) = if random.bool() { (24, 80) } else { (27, 132) };
            let mut cells = Vec::new();
            while cells.len() < usize::from(rows) * usize::from(columns) {
                let glyph = random
                    .choice([' ', ' ', 'a', 'é', '日', '𠮟', '\u{309a}'])
                    .unwrap();
                let cell = Cell::new(glyph, random.u8(0x20..0x40), random.choice(ROLES).unwrap());
                cells.extend(std::iter::repeat_n(
                    cell,
                    random.choice([1, 1, 2, 300]).unwrap(),
                ));
            }
            cells.truncate(usize::from(rows) * usize::from(columns));
            let position = Position::new(random.u8(1..=rows), random.u8(1..=columns));
            let view = View {
                rows,
                columns,
                cells,
                cursor: position,
                keyboard: Keyboard::Ready,
                message_waiting: random.bool(),
                fields: vec![FieldView {
                    position,
                    length: random.u16(1..2000),
                    hidden: random.bool(),
                    bypass: random.bool(),
                    modified: false,
                    continuation: random.bool(),
                    hints: Hints::default(),
                }],
                windows: vec![
                    Rectangle {
                        position,
                        rows: 3,
                        columns: 9
                    };
                    random.usize(..2)
                ],
                ..View::default()
            };
            let mut bytes = Vec::new();
            write(&view, &mut bytes);
            assert_eq!(Picture::read(&bytes).unwrap().view(), view);
        }
    }
}
