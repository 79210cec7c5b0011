//! A screen as a binary frame that holds only what has changed. `docs/websocket.md` gives the
//! format, and `web/screen/screen.js` reads it.

#[cfg(test)]
mod tests;

use crate::tn5250::display::{
    Accepts, Cell, ChoiceKind, Colour, FieldView, Keyboard, LineStyle, Position, Role, View,
};

// Codes among the cells. Any other byte starts a character in UTF-8.
const SKIP: u8 = 1;
const PLAIN_BLANK: u8 = 2;
const PLAIN_BLANKS: u8 = 3;
const STYLED_BLANKS: u8 = 4;
const TAIL: u8 = 5;
const TAIL_WITH_MARK: u8 = 6;
const STYLE: u8 = 0x80;

/// The bit of a style that marks a window's frame, above the five of the attribute.
const FRAME_STYLE: u8 = 0x20;

/// The frame that turns `before` into `view`. With no `before`, it is the whole screen.
pub fn encode(before: Option<&View>, view: &View, applied: u64) -> Vec<u8> {
    let before = before.filter(|old| (old.rows, old.columns) == (view.rows, view.columns));
    let size = before.is_none();
    let keyboard = before.is_none_or(|old| old.keyboard != view.keyboard);
    let fields = before.is_none_or(|old| !same_fields(&old.fields, &view.fields));
    let shapes = before.is_none_or(|old| {
        (&old.windows, &old.choices, &old.grid_lines)
            != (&view.windows, &view.choices, &view.grid_lines)
    });

    let mut frame = Writer {
        bytes: Vec::with_capacity(1024),
        view,
        style: 0,
    };
    frame.number(bits([size, keyboard, fields, shapes]));
    frame.state(applied);
    if size {
        frame.numbers([view.rows.into(), view.columns.into()]);
    }
    if keyboard {
        frame.text(&view.keyboard.explanation().unwrap_or_default());
    }
    if fields {
        frame.fields();
    }
    if shapes {
        frame.shapes();
    }
    frame.cells(before);
    frame.bytes
}

/// Typing changes `modified`, which the client does not need.
fn same_fields(old: &[FieldView], new: &[FieldView]) -> bool {
    let sent = |field: &FieldView| FieldView {
        modified: false,
        ..*field
    };
    old.iter().map(sent).eq(new.iter().map(sent))
}

/// The first flag is the lowest bit.
fn bits<const N: usize>(flags: [bool; N]) -> u64 {
    let from_highest = flags.iter().rev();
    from_highest.fold(0, |bits, &flag| bits << 1 | u64::from(flag))
}

struct Writer<'a> {
    bytes: Vec<u8>,
    view: &'a View,
    /// The style that the reader gives to the next character.
    style: u8,
}

impl Writer<'_> {
    fn state(&mut self, applied: u64) {
        let view = self.view;
        let keyboard = match view.keyboard {
            Keyboard::Ready => 0,
            Keyboard::Waiting => 1,
            Keyboard::Error { .. } => 2,
            Keyboard::SystemRequest => 3,
        };
        let lights = bits([
            view.insert,
            view.message_waiting,
            view.awaiting_input,
            view.unsent,
            view.takes_right_button,
        ]);
        let cursor = self.place(view.cursor);
        self.numbers([
            keyboard | lights << 2,
            applied,
            view.queued_keys.into(),
            cursor,
        ]);
    }

    fn fields(&mut self) {
        let view = self.view;
        self.number(view.fields.len() as u64);
        for field in &view.fields {
            let hints = field.hints;
            let accepts = match hints.accepts {
                Accepts::Anything => 0,
                Accepts::Letters => 1,
                Accepts::Numeric => 2,
                Accepts::Digits => 3,
                Accepts::Nothing => 4,
            };
            let flags = bits([field.hidden, field.bypass, hints.upper_case]) | accepts << 3;
            let start = self.place(field.position);
            self.numbers([flags, start, field.length.into(), hints.plain_cells.into()]);
            for target in [hints.tab_stop, hints.tab, hints.when_full] {
                self.number(match target.map(|target| self.place(target)) {
                    None => 0,
                    Some(ahead) if ahead >= start => (ahead - start) * 2 + 1,
                    Some(behind) => (start - behind) * 2,
                });
            }
        }
    }

    fn shapes(&mut self) {
        let view = self.view;
        self.number(view.windows.len() as u64);
        for window in &view.windows {
            let start = self.place(window.position);
            self.numbers([start, window.rows.into(), window.columns.into()]);
        }
        self.number(view.choices.len() as u64);
        for choice in &view.choices {
            let kind = match choice.kind {
                ChoiceKind::Menu => 0,
                ChoiceKind::Single => 1,
                ChoiceKind::Multiple => 2,
                ChoiceKind::Button => 3,
            };
            let flags = kind | bits([choice.selected, choice.available]) << 2;
            self.numbers([flags, self.place(choice.position), choice.length.into()]);
        }
        self.number(view.grid_lines.len() as u64);
        for line in &view.grid_lines {
            let flags =
                u64::from(line.vertical) | colour(line.colour) << 1 | stroke(line.style) << 4;
            let Position { row, column } = line.position;
            let [row, column] = [row, column].map(|from_one| from_one.saturating_sub(1).into());
            self.numbers([flags, row, column, line.length.into()]);
        }
    }

    /// Writes each row from its first changed cell to its last.
    fn cells(&mut self, before: Option<&View>) {
        let view = self.view;
        let blank = [Cell::BLANK; u8::MAX as usize];
        let mut written = 0;
        for row in 1..=view.rows {
            let new = view.row(row);
            let pairs = new
                .iter()
                .zip(before.map_or(&blank[..], |old| old.row(row)));
            let Some(first) = pairs.clone().position(|(new, old)| new != old) else {
                continue;
            };
            let last = pairs
                .clone()
                .rposition(|(new, old)| new != old)
                .unwrap_or(first);
            let row_start = usize::from(row - 1) * new.len();
            if row_start + first > written {
                self.counted(SKIP, row_start + first - written);
            }
            self.span(&new[first..=last]);
            written = row_start + last + 1;
        }
    }

    fn span(&mut self, cells: &[Cell]) {
        let mut cells = cells.iter().map(|&cell| Look::of(cell)).peekable();
        while let Some(look) = cells.next() {
            let mut count = 1;
            while look.glyph == ' ' && !look.tail && cells.next_if_eq(&look).is_some() {
                count += 1;
            }
            if look == Look::PLAIN_BLANK {
                match count {
                    1 => self.bytes.push(PLAIN_BLANK),
                    _ => self.counted(PLAIN_BLANKS, count),
                }
                continue;
            }
            if look.style != self.style {
                self.style = look.style;
                self.bytes.push(STYLE | look.style);
            }
            match (look.tail, look.glyph) {
                (true, ' ') => self.bytes.push(TAIL),
                (true, mark) => {
                    self.bytes.push(TAIL_WITH_MARK);
                    self.character(mark);
                }
                (false, _) if count > 1 => self.counted(STYLED_BLANKS, count),
                (false, glyph) => self.character(glyph),
            }
        }
    }

    fn place(&self, position: Position) -> u64 {
        self.view.index(position).unwrap_or(0) as u64
    }

    fn counted(&mut self, code: u8, count: usize) {
        self.bytes.push(code);
        self.number(count as u64);
    }

    fn character(&mut self, glyph: char) {
        match u8::try_from(glyph) {
            Ok(ascii @ ..0x80) => self.bytes.push(ascii),
            _ => self.bytes.extend(glyph.encode_utf8(&mut [0; 4]).bytes()),
        }
    }

    fn text(&mut self, text: &str) {
        self.number(text.len() as u64);
        self.bytes.extend(text.bytes());
    }

    fn numbers<const N: usize>(&mut self, numbers: [u64; N]) {
        for number in numbers {
            self.number(number);
        }
    }

    /// Unsigned LEB128.
    fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }
}

/// As much of a cell as a client draws.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Look {
    glyph: char,
    style: u8,
    tail: bool,
}

impl Look {
    const PLAIN_BLANK: Self = Self {
        glyph: ' ',
        style: 0,
        tail: false,
    };

    fn of(cell: Cell) -> Self {
        if cell == Cell::BLANK {
            return Self::PLAIN_BLANK;
        }
        let frame = if cell.role() == Role::Frame {
            FRAME_STYLE
        } else {
            0
        };
        Self {
            glyph: cell.glyph(),
            style: cell.style() & 0x1F | frame,
            tail: cell.is_wide_tail(),
        }
    }
}

fn colour(colour: Colour) -> u64 {
    match colour {
        Colour::Green => 0,
        Colour::White => 1,
        Colour::Red => 2,
        Colour::Turquoise => 3,
        Colour::Yellow => 4,
        Colour::Pink => 5,
        Colour::Blue => 6,
    }
}

fn stroke(style: LineStyle) -> u64 {
    match style {
        LineStyle::Solid => 0,
        LineStyle::Thick => 1,
        LineStyle::Double => 2,
        LineStyle::Dotted => 3,
        LineStyle::Dashed => 4,
        LineStyle::ThickDashed => 5,
        LineStyle::DoubleDashed => 6,
    }
}
