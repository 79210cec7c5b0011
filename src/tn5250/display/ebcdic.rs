//! The characters that the terminal itself writes or looks for, which all code pages share.

pub const PERIOD: u8 = 0x4B;
pub const ASTERISK: u8 = 0x5C;
/// Also the content of a negative field's sign cell.
pub const MINUS: u8 = 0x60;
pub const COLON: u8 = 0x7A;
pub const ZERO: u8 = 0xF0;
pub const NINE: u8 = 0xF9;

/// The half of a digit that holds its value.
pub const DIGIT: u8 = 0x0F;
/// The other half, its zone.
pub const ZONE: u8 = 0xF0;
/// The zone of the last digit of a negative number.
pub const NEGATIVE_ZONE: u8 = 0xD0;
pub const NEGATIVE_NINE: u8 = 0xD9;

pub fn negated(digit: u8) -> u8 {
    NEGATIVE_ZONE | digit & DIGIT
}
