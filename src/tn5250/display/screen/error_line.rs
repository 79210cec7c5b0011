//! The error state, and the message that covers the error row while it lasts.

use std::ops::Range;

use super::{NULL, Screen};
use crate::tn5250::display::cell::{NORMAL, style};
use crate::tn5250::display::ebcdic::{DIGIT, ZERO};

/// Lies over the buffer, so there is no row to restore and no attribute that could run on.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ErrorLine {
    /// None for a message from the host.
    pub cause: Option<OperatorError>,
    /// Help has been pressed, and is not taken again.
    pub helped: bool,
    pub start: usize,
    pub bytes: Vec<u8>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct OperatorError(pub(super) u8);

impl OperatorError {
    pub const OVERRUN: Self = Self(1);
    pub const NO_KEYBOARD_INPUT: Self = Self(4);
    pub const PROTECTED: Self = Self(5);
    pub const SYSTEM_REQUEST_KEY: Self = Self(6);
    pub const MANDATORY_ENTER: Self = Self(7);
    pub const LETTERS_ONLY: Self = Self(8);
    pub const NUMERIC_ONLY: Self = Self(9);
    pub const DIGITS_ONLY: Self = Self(10);
    pub const SIGN_POSITION: Self = Self(11);
    pub const NO_ROOM: Self = Self(12);
    pub const MANDATORY_FILL: Self = Self(14);
    pub const CHECK_DIGIT: Self = Self(15);
    pub const FIELD_MINUS: Self = Self(16);
    pub const EXIT_DUE: Self = Self(18);
    pub const NO_DUP: Self = Self(19);
    pub const UNFINISHED: Self = Self(20);
    pub const EXIT_WITHOUT_DATA: Self = Self(21);
    pub const MINUS_NEEDS_DIGIT: Self = Self(26);
    pub const UNDEFINED: Self = Self(27);
    pub const DOUBLE_BYTE_ONLY: Self = Self(60);
    pub const SINGLE_BYTE_ONLY: Self = Self(61);
    pub const ON_SHIFT: Self = Self(65);
    pub const EDIT_IN_SELECTION: Self = Self(82);
    pub const NO_SUCH_CHOICE: Self = Self(83);
    pub const UNAVAILABLE: Self = Self(84);

    pub fn code(self) -> u16 {
        self.0.into()
    }

    pub fn text(self) -> &'static str {
        match self {
            Self::OVERRUN => "Too many keys were typed ahead",
            Self::NO_KEYBOARD_INPUT => "This field takes no typing",
            Self::PROTECTED => "The cursor is not in an input field",
            Self::SYSTEM_REQUEST_KEY => "That key has no use on this line",
            Self::MANDATORY_ENTER | Self::EXIT_WITHOUT_DATA => "This field needs an entry",
            Self::LETTERS_ONLY => "This field takes only letters",
            Self::NUMERIC_ONLY => "This field takes only numbers",
            Self::DIGITS_ONLY => "This field takes only digits",
            Self::SIGN_POSITION => "This position is for the sign",
            Self::NO_ROOM => "No room is left in the field",
            Self::MANDATORY_FILL => "Fill this field or leave it empty",
            Self::CHECK_DIGIT => "The check digit is wrong",
            Self::FIELD_MINUS => "This field cannot be negative",
            Self::EXIT_DUE | Self::UNFINISHED => "Leave this field with Field Exit",
            Self::NO_DUP => "This field takes no Dup or Field Mark",
            Self::MINUS_NEEDS_DIGIT => "Field Minus needs a digit at the end",
            Self::DOUBLE_BYTE_ONLY => "Only double-byte characters go here",
            Self::SINGLE_BYTE_ONLY => "Only single-byte characters go here",
            Self::ON_SHIFT => "The cursor is on a shift character",
            Self::EDIT_IN_SELECTION => "A choice cannot be edited",
            Self::NO_SUCH_CHOICE => "No choice has that character",
            Self::UNAVAILABLE => "That choice is not available",
            _ => "The host's code page lacks that character",
        }
    }
}

impl ErrorLine {
    pub fn range(&self) -> Range<usize> {
        self.start..self.start + self.bytes.len()
    }

    /// The four characters after the attribute, as packed digits.
    pub fn packed_code(&self) -> [u8; 2] {
        let digit = |index| self.bytes.get(index).map_or(0, |byte| byte & DIGIT);
        [digit(1) << 4 | digit(2), digit(3) << 4 | digit(4)]
    }
}

impl Screen {
    pub fn error_row(&self) -> Range<usize> {
        self.buffer.row(self.header.error_row(self.buffer.rows()))
    }

    pub fn show_operator_error(&mut self, error: OperatorError) {
        let [tens, units] = [error.0 / 10 % 10, error.0 % 10].map(|digit| ZERO | digit);
        let message = vec![NORMAL | style::WHITE, ZERO, ZERO, tens, units, NORMAL];
        self.show_error(Some(error), self.error_row(), message);
    }

    pub fn show_error(
        &mut self,
        cause: Option<OperatorError>,
        at: Range<usize>,
        mut bytes: Vec<u8>,
    ) {
        bytes.resize(at.len(), NULL);
        self.error = Some(ErrorLine {
            cause,
            helped: false,
            start: at.start,
            bytes,
        });
        self.insert = false;
    }
}
