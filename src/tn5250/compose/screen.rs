//! Composing a screen.

use super::{At, READ_MODIFIED_FIELDS, opcode, record};
use crate::tn5250::ccsid::Ccsid;

pub mod attribute {
    pub const GREEN: u8 = 0x20;
    pub const WHITE: u8 = 0x22;
    pub const HIDDEN: u8 = 0x27;
    pub const RED: u8 = 0x28;
    pub const YELLOW: u8 = 0x32;
    pub const PINK: u8 = 0x38;
    pub const BLUE: u8 = 0x3A;
    /// To be added to a colour.
    pub const REVERSE: u8 = 0x01;
    pub const UNDERLINE: u8 = 0x04;
}

const CLEAR_UNIT: [u8; 2] = [0x04, 0x40];
const CLEAR_UNIT_WIDE: [u8; 3] = [0x04, 0x20, 0x00];
/// Write To Display, unlocking the keyboard afterwards.
const WRITE: [u8; 4] = [0x04, 0x11, 0x00, 0x08];
/// A Write To Display with no data, which only locks the keyboard.
const LOCK: [u8; 4] = [0x04, 0x11, 0x20, 0x00];
/// Drops the fields, and makes F3 and F12 send none.
const HEADER: [u8; 9] = [0x01, 7, 0, 0, 0, 0, 0x00, 0x08, 0x04];
const WRITE_ERROR: [u8; 2] = [0x04, 0x21];
const REPEAT_TO: u8 = 0x02;
const SET_ADDRESS: u8 = 0x11;
const INSERT_CURSOR: u8 = 0x13;
const STRUCTURED_FIELD: u8 = 0x15;
const START_FIELD: u8 = 0x1D;
/// What fits between the attributes at both ends of the error line.
const ERROR_LENGTH: usize = 78;
const BLANK: u8 = 0x40;
const QUESTION_MARK: u8 = 0x6F;

/// Commands for one record. An attribute goes in the column before its text or field.
/// Fields must be added in screen order.
pub struct Screen {
    ccsid: Ccsid,
    commands: Vec<u8>,
}

/// A kind of input field.
#[derive(Debug, Clone, Copy)]
pub struct Input {
    format: u16,
    control: Option<u16>,
    attribute: u8,
}

impl Input {
    pub const TEXT: Self = Self::with_format(0x0000);
    pub const UPPER_CASE: Self = Self::with_format(0x0020);
    pub const LETTERS: Self = Self::with_format(0x0120);
    /// Right-adjusted, with blanks.
    pub const DECIMAL: Self = Self::with_format(0x0306);
    /// Right-adjusted, with zeros.
    pub const DIGITS: Self = Self::with_format(0x0505);
    /// The last cell is the sign's.
    pub const SIGNED: Self = Self::with_format(0x0706);
    pub const SECRET: Self = Self {
        attribute: attribute::HIDDEN,
        ..Self::TEXT
    };
    pub const FIRST_SEGMENT: Self = Self::with_control(0x8601);
    pub const LAST_SEGMENT: Self = Self::with_control(0x8602);
    pub const DOUBLE_BYTE_ONLY: Self = Self::with_control(0x8200);
    pub const DOUBLE_BYTE_EITHER: Self = Self::with_control(0x8240);
    pub const DOUBLE_BYTE_OPEN: Self = Self::with_control(0x8280);

    const fn with_format(format: u16) -> Self {
        Self {
            format: 0x4000 | format,
            control: None,
            attribute: attribute::GREEN | attribute::UNDERLINE,
        }
    }

    const fn with_control(control: u16) -> Self {
        Self {
            control: Some(control),
            ..Self::TEXT
        }
    }
}

impl Screen {
    /// A blank screen of 24 by 80.
    pub fn new(ccsid: Ccsid) -> Self {
        Self::after(&CLEAR_UNIT, ccsid)
    }

    /// A blank screen of 27 by 132.
    pub fn wide(ccsid: Ccsid) -> Self {
        Self::after(&CLEAR_UNIT_WIDE, ccsid)
    }

    /// Writes over what is showing, whose fields stop taking input.
    pub fn overlay(ccsid: Ccsid) -> Self {
        Self::after(&[], ccsid)
    }

    /// A message on the error line, which locks the keyboard and puts the cursor on the culprit.
    /// A host pads it with blanks to the end of a line of 80 columns.
    pub fn error(ccsid: Ccsid, (row, column): At, message: &str) -> Self {
        Self::error_line(ccsid, &[INSERT_CURSOR, row, column], message)
    }

    /// The record of a message on the error line of someone else's screen. It leaves the cursor,
    /// the typing and the pending read as they are, and Reset brings the line back.
    pub fn interruption(ccsid: Ccsid, message: &str) -> Vec<u8> {
        let screen = Self::error_line(ccsid, &[], message);
        record(opcode::OUTPUT_ONLY, &screen.commands)
    }

    fn error_line(ccsid: Ccsid, orders: &[u8], message: &str) -> Self {
        let commands = [&WRITE_ERROR[..], orders, &[attribute::WHITE]].concat();
        let mut screen = Self { ccsid, commands };
        let mut text = screen.encode(message);
        text.resize(text.len().max(ERROR_LENGTH), BLANK);
        screen.commands.extend(text);
        screen.commands.push(attribute::GREEN);
        screen
    }

    fn after(clear: &[u8], ccsid: Ccsid) -> Self {
        let mut commands = Vec::with_capacity(1024);
        commands.extend([clear, &WRITE, &HEADER].into_iter().flatten());
        Self { ccsid, commands }
    }

    pub fn text(&mut self, (row, column): At, attribute: u8, text: &str) -> &mut Self {
        self.bytes((row, column - 1), &[attribute]);
        self.commands.extend(self.encode(text));
        // Only these show on the blanks that follow.
        if attribute & (attribute::REVERSE | attribute::UNDERLINE) != 0
            || attribute == attribute::YELLOW
        {
            self.commands.push(attribute::GREEN);
        }
        self
    }

    /// Bytes as they are, with no attribute before them.
    pub fn bytes(&mut self, (row, column): At, bytes: &[u8]) -> &mut Self {
        self.commands.extend([SET_ADDRESS, row, column]);
        self.commands.extend(bytes);
        self
    }

    /// A line from a position through the column `last`.
    pub fn rule(&mut self, (row, column): At, last: u8, attribute: u8) -> &mut Self {
        let underlined = attribute | attribute::UNDERLINE;
        self.bytes(
            (row, column - 1),
            &[underlined, REPEAT_TO, row, last, BLANK, attribute::GREEN],
        )
    }

    pub fn input(&mut self, (row, column): At, length: u16, input: Input) -> &mut Self {
        self.bytes((row, column - 1), &[START_FIELD]);
        let words = [input.format].into_iter().chain(input.control);
        self.commands.extend(words.flat_map(u16::to_be_bytes));
        self.commands.push(input.attribute);
        self.commands.extend(length.to_be_bytes());
        self
    }

    /// Content for the field that was just added.
    pub fn value(&mut self, text: &str) -> &mut Self {
        self.commands.extend(self.encode(text));
        self
    }

    pub fn cursor(&mut self, (row, column): At) -> &mut Self {
        self.commands.extend([INSERT_CURSOR, row, column]);
        self
    }

    /// A window, whose inside starts one row below `at` and three columns to its right.
    pub fn window(&mut self, at: At, (rows, columns): (u8, u8), title: &str) -> &mut Self {
        let confine_cursor = 0x80;
        let border = minor(&[0x01, 0, attribute::WHITE, attribute::BLUE], &[]);
        let title = minor(
            &[0x10, 0, attribute::WHITE, attribute::WHITE, 0],
            &self.encode(title),
        );
        self.structure(
            at,
            0x51,
            &[&[confine_cursor, 0, 0, rows, columns], &border[..], &title].concat(),
        )
    }

    /// A selection field of one column. Its reply comes from the column after `at`.
    pub fn choices(&mut self, at: At, multiple: bool, choices: &[(&str, bool)]) -> &mut Self {
        let width = choices
            .iter()
            .map(|(text, _)| text.len())
            .max()
            .unwrap_or(1) as u8;
        let (modified, tab_stops, kind) = (0x01, 0x08, if multiple { 0x12 } else { 0x11 });
        let (indicator, slash) = (0x07, 0x61);
        let mut body = vec![
            modified, tab_stops, 0, kind, indicator, indicator, indicator, 0, 0,
        ];
        body.extend([width, choices.len() as u8, 1, 0, 0, slash, 0]);
        for &(text, selected) in choices {
            let (state, on_any_display) = (if selected { 0x40 } else { 0 }, 0xE0);
            body.extend(minor(&[0x10, state, 0, on_any_display], &self.encode(text)));
        }
        self.structure(at, 0x50, &body)
    }

    /// The record that only shows the screen.
    pub fn put(&self) -> Vec<u8> {
        record(opcode::OUTPUT_ONLY, &[&self.commands[..], &LOCK].concat())
    }

    /// The record that shows the screen and waits for a key.
    pub fn put_and_read(&self) -> Vec<u8> {
        record(
            opcode::PUT_GET,
            &[&self.commands[..], &READ_MODIFIED_FIELDS].concat(),
        )
    }

    fn structure(&mut self, at: At, kind: u8, body: &[u8]) -> &mut Self {
        let [high, low] = (body.len() as u16 + 4).to_be_bytes();
        self.bytes(
            at,
            &[&[STRUCTURED_FIELD, high, low, 0xD9, kind], body].concat(),
        )
    }

    /// Text stays text: no control character can become an order or an attribute.
    fn encode(&self, text: &str) -> Vec<u8> {
        let text = text.replace(char::is_control, " ");
        self.ccsid.encode(&text).unwrap_or_else(|_| {
            let single = |character| self.ccsid.encode_byte(character).unwrap_or(QUESTION_MARK);
            text.chars().map(single).collect()
        })
    }
}

fn minor(head: &[u8], text: &[u8]) -> Vec<u8> {
    [&[(1 + head.len() + text.len()) as u8], head, text].concat()
}
