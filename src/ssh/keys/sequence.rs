//! What each complete escape sequence means.

use super::chord::{Chord, Code, Modifiers};
use super::dialect::Dialect;
use crate::tn5250::display::MouseButton;

pub(super) enum Sequence {
    Chord(Chord),
    Mouse(Mouse),
    PasteStart,
    Dialect(Dialect),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Mouse {
    pub gesture: Gesture,
    pub shift: bool,
    /// In the terminal's window, from 0.
    pub row: u16,
    pub column: u16,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Gesture {
    Press(MouseButton),
    Release(MouseButton),
    WheelUp,
    WheelDown,
}

/// `ESC [ parameters last`.
pub(super) fn csi(parameters: &[u8], last: u8) -> Option<Sequence> {
    if let Some(parameters) = parameters.strip_prefix(b"<") {
        let numbers = Parameters::parse(parameters)?;
        let released = match last {
            b'M' => false,
            b'm' => true,
            _ => return None,
        };
        return mouse(
            numbers.get(0, 0)?,
            numbers.get(1, 0)?,
            numbers.get(2, 0)?,
            released,
        );
    }

    if let [kind @ (b'>' | b'?'), parameters @ ..] = parameters {
        return answer(*kind, &Parameters::parse(parameters)?, last).map(Sequence::Dialect);
    }

    const KEY_RELEASED: u32 = 3;
    let numbers = Parameters::parse(parameters)?;
    if numbers.get(1, 1) == Some(KEY_RELEASED) {
        return None;
    }
    let modifiers = Modifiers::from_parameter(numbers.get(1, 0).unwrap_or(1));
    let (modifiers, code) = match (last, numbers.get(0, 0)) {
        (b'~', Some(200)) => return Some(Sequence::PasteStart),
        // xterm's modifyOtherKeys.
        (b'~', Some(27)) => (modifiers, unicode_key(numbers.get(2, 0)?)?),
        (b'~', Some(number)) => (modifiers, numbered_key(number)?),
        // rxvt puts the modifier in the last byte.
        (b'$', Some(number)) => (Modifiers::SHIFT, numbered_key(number)?),
        (b'^', Some(number)) => (Modifiers::CTRL, numbered_key(number)?),
        // The kitty protocol gives the shifted character after the unshifted one.
        (b'u', Some(number)) => (modifiers, unicode_key(numbers.get(0, 1).unwrap_or(number))?),
        (b'Z', _) => (modifiers | Modifiers::SHIFT, Code::Tab),
        (letter, None | Some(1)) => (modifiers, lettered_key(letter)?),
        _ => return None,
    };
    Some(Sequence::Chord(Chord::new(modifiers, code)))
}

/// What the terminal says of itself.
fn answer(kind: u8, numbers: &Parameters<'_>, last: u8) -> Option<Dialect> {
    match (kind, numbers.get(0, 0)?, numbers.get(1, 0), last) {
        (b'?', 1.., _, b'u') => Some(Dialect::Kitty),
        (b'>', 4, Some(1..), b'm') => Some(Dialect::OtherKeys),
        // xterm, VTE and Windows Terminal. tmux passes on the keys of a terminal that it hides.
        (b'>', 41 | 61 | 64 | 65, _, b'c') | (b'>', 0, Some(10), b'c') => Some(Dialect::Xterm),
        _ => None,
    }
}

/// `ESC O parameters last`: F1 to F4, and the arrows and keypad in application mode.
pub(super) fn ss3(parameters: &[u8], last: u8) -> Option<Sequence> {
    let numbers = Parameters::parse(parameters)?;
    let modifiers = numbers.get(1, 0).or(numbers.get(0, 0)).unwrap_or(1);
    let code = match last {
        b'M' => Code::KeypadEnter,
        b'X' => Code::Keypad('='),
        // `* + , - . /` and the digits.
        b'j'..=b'y' => Code::Keypad(char::from(last - 0x40)),
        letter => lettered_key(letter)?,
    };
    Some(Sequence::Chord(Chord::new(
        Modifiers::from_parameter(modifiers),
        code,
    )))
}

/// `ESC [ [ letter`.
pub(super) fn linux_function(letter: u8) -> Option<Sequence> {
    (b'A'..=b'E')
        .contains(&letter)
        .then(|| Sequence::Chord(Chord::plain(Code::Function(letter - b'A' + 1))))
}

/// `ESC [ M` and three bytes, from a terminal that lacks the SGR form.
pub(super) fn legacy_mouse(report: [u8; 3]) -> Option<Sequence> {
    let [button, column, row] = report.map(|byte| u32::from(byte.saturating_sub(0x20)));
    // A release does not say which button it was.
    match button & 0b100_0011 {
        3 => mouse(button & !3, column, row, true),
        _ => mouse(button, column, row, false),
    }
}

fn mouse(button: u32, column: u32, row: u32, released: bool) -> Option<Sequence> {
    const SHIFT: u32 = 4;
    const MODIFIERS: u32 = 0b1_1100;
    let click = if released {
        Gesture::Release
    } else {
        Gesture::Press
    };
    let gesture = match button & !MODIFIERS {
        0 => click(MouseButton::Left),
        1 => click(MouseButton::Middle),
        2 => click(MouseButton::Right),
        64 if !released => Gesture::WheelUp,
        65 if !released => Gesture::WheelDown,
        _ => return None,
    };
    Some(Sequence::Mouse(Mouse {
        gesture,
        shift: button & SHIFT != 0,
        row: row.checked_sub(1)?.try_into().ok()?,
        column: column.checked_sub(1)?.try_into().ok()?,
    }))
}

fn lettered_key(letter: u8) -> Option<Code> {
    Some(match letter {
        b'A' => Code::Up,
        b'B' => Code::Down,
        b'C' => Code::Right,
        b'D' => Code::Left,
        b'F' => Code::End,
        b'H' => Code::Home,
        b'P'..=b'S' => Code::Function(letter - b'P' + 1),
        _ => return None,
    })
}

/// The VT220's numbers, with their gaps. 35 to 38 come from tn5250's Linux key map.
fn numbered_key(number: u32) -> Option<Code> {
    let number = u8::try_from(number).ok()?;
    Some(match number {
        1 | 7 => Code::Home,
        2 => Code::Insert,
        3 => Code::Delete,
        4 | 8 => Code::End,
        5 => Code::PageUp,
        6 => Code::PageDown,
        11..=15 => Code::Function(number - 10),
        17..=21 => Code::Function(number - 11),
        23..=26 => Code::Function(number - 12),
        28..=29 => Code::Function(number - 13),
        31..=38 => Code::Function(number - 14),
        _ => return None,
    })
}

/// A character, or one of the kitty protocol's keys in the private use area.
fn unicode_key(number: u32) -> Option<Code> {
    const KEYPAD_CHARACTERS: &[u8] = b"0123456789./*-+";
    const KEYPAD_OTHERS: [Code; 13] = [
        Code::KeypadEnter,
        Code::Keypad('='),
        Code::Keypad(','),
        Code::Left,
        Code::Right,
        Code::Up,
        Code::Down,
        Code::PageUp,
        Code::PageDown,
        Code::Home,
        Code::End,
        Code::Insert,
        Code::Delete,
    ];
    let offset = |first: u32| (number - first) as usize;
    Some(match number {
        9 => Code::Tab,
        13 => Code::Enter,
        27 => Code::Escape,
        8 | 127 => Code::Backspace,
        57362 => Code::Pause,
        57376..=57387 => Code::Function(13 + offset(57376) as u8),
        57399..=57413 => Code::Keypad(char::from(KEYPAD_CHARACTERS[offset(57399)])),
        57414..=57426 => KEYPAD_OTHERS[offset(57414)],
        0xe000..=0xf8ff => return None,
        _ => Code::Char(char::from_u32(number).filter(|character| !character.is_control())?),
    })
}

/// Numbers separated by `;`, each with parts separated by `:`.
struct Parameters<'a>(&'a str);

impl<'a> Parameters<'a> {
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let numeric = bytes.iter().all(|byte| (b'0'..=b';').contains(byte));
        std::str::from_utf8(bytes)
            .ok()
            .filter(|_| numeric)
            .map(Self)
    }

    fn get(&self, index: usize, part: usize) -> Option<u32> {
        self.0
            .split(';')
            .nth(index)?
            .split(':')
            .nth(part)?
            .parse()
            .ok()
    }
}
