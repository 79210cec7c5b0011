//! What an operator can press, and the names that traces, scripts and key maps use for it.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Position;

/// Serialized as its [`name`](Key::name).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Key {
    Char(char),
    Aid(Aid),
    Tab,
    Backtab,
    Home,
    End,
    NewLine,
    Up,
    Down,
    Left,
    Right,
    WordLeft,
    WordRight,
    Backspace,
    Delete,
    DeleteWord,
    Insert,
    EraseEof,
    EraseInput,
    /// Blanks the input that shows in a rectangle, given by its top left and bottom right cells.
    Erase(Position, Position),
    Undo,
    FieldExit,
    FieldPlus,
    FieldMinus,
    Dup,
    FieldMark,
    Reset,
    Attn,
    /// Opens the System Request line. Enter sends it.
    SysReq,
    TestRequest,
    /// Only moves the cursor. A real click is `Mouse`, which also works choices and buttons.
    MoveTo(Position),
    Mouse(MouseEvent),
}

/// A key that hands the screen to the host.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Aid {
    Enter,
    /// From 1 to 24.
    Function(u8),
    PageUp,
    PageDown,
    RollLeft,
    RollRight,
    Help,
    Clear,
    Print,
    RecordBackspace,
    Pa1,
    Pa2,
    Pa3,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct MouseEvent {
    pub position: Position,
    pub button: MouseButton,
    pub action: MouseAction,
    pub shift: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum MouseButton {
    Left,
    Right,
    Middle,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum MouseAction {
    Press,
    Release,
    DoubleClick,
}

const AIDS: [(Aid, &str, u8); 12] = [
    (Aid::Enter, "enter", 0xF1),
    (Aid::PageUp, "pageup", 0xF4),
    (Aid::PageDown, "pagedown", 0xF5),
    (Aid::RollLeft, "rollleft", 0xD9),
    (Aid::RollRight, "rollright", 0xDA),
    (Aid::Help, "help", 0xF3),
    (Aid::Clear, "clear", 0xBD),
    (Aid::Print, "print", 0xF6),
    (Aid::RecordBackspace, "recordbackspace", 0xF8),
    (Aid::Pa1, "pa1", 0x6C),
    (Aid::Pa2, "pa2", 0x6E),
    (Aid::Pa3, "pa3", 0x6B),
];

/// The AIDs of the function keys are two runs of twelve.
const F1: u8 = 0x31;
const F12: u8 = 0x3C;
const F13: u8 = 0xB1;
const F24: u8 = 0xBC;

const NAMED: [(Key, &str); 28] = [
    (Key::Char(' '), "space"),
    (Key::Tab, "tab"),
    (Key::Backtab, "backtab"),
    (Key::Home, "home"),
    (Key::End, "end"),
    (Key::NewLine, "newline"),
    (Key::Up, "up"),
    (Key::Down, "down"),
    (Key::Left, "left"),
    (Key::Right, "right"),
    (Key::WordLeft, "wordleft"),
    (Key::WordRight, "wordright"),
    (Key::Backspace, "backspace"),
    (Key::Delete, "delete"),
    (Key::DeleteWord, "deleteword"),
    (Key::Insert, "insert"),
    (Key::EraseEof, "eraseeof"),
    (Key::EraseInput, "eraseinput"),
    (Key::Undo, "undo"),
    (Key::FieldExit, "fieldexit"),
    (Key::FieldPlus, "field+"),
    (Key::FieldMinus, "field-"),
    (Key::Dup, "dup"),
    (Key::FieldMark, "fieldmark"),
    (Key::Reset, "reset"),
    (Key::Attn, "attn"),
    (Key::SysReq, "sysreq"),
    (Key::TestRequest, "testrequest"),
];

/// In a script `[sysreq]` also sends the empty line, so opening it alone needs another name.
const SYSREQ_LINE: &str = "sysreqline";

const BUTTONS: [(MouseButton, &str); 3] = [
    (MouseButton::Left, "left"),
    (MouseButton::Right, "right"),
    (MouseButton::Middle, "middle"),
];

const ACTIONS: [(MouseAction, &str); 3] = [
    (MouseAction::Press, "press"),
    (MouseAction::Release, "release"),
    (MouseAction::DoubleClick, "double"),
];

impl Key {
    /// Reads what [`name`](Key::name) writes, in any letter case, and `click@ROW,COL`.
    pub fn from_name(name: &str) -> Option<Self> {
        let mut characters = name.chars();
        if let (Some(character), None) = (characters.next(), characters.next()) {
            return Some(Self::Char(character));
        }
        let name = name.to_ascii_lowercase();
        if let Some((event, place)) = name.split_once('@') {
            if event == "erase" {
                let (first, last) = place.split_once('-')?;
                return Some(Self::Erase(read_position(first)?, read_position(last)?));
            }
            let position = read_position(place)?;
            return match event {
                "" => Some(Self::MoveTo(position)),
                "click" => Some(Self::Mouse(MouseEvent::click(position))),
                _ => MouseEvent::from_name(event, position).map(Self::Mouse),
            };
        }
        if let Some(number) = name
            .strip_prefix('f')
            .and_then(|digits| digits.parse().ok())
        {
            return (1..=24)
                .contains(&number)
                .then_some(Self::Aid(Aid::Function(number)));
        }
        let aid = AIDS.iter().find(|entry| entry.1 == name);
        aid.map(|entry| Self::Aid(entry.0))
            .or_else(|| named(&NAMED, &name))
    }

    /// Such as `a`, `enter`, `f3`, `field+`, `@5,10` or `shift-left-press@5,10`.
    pub fn name(self) -> String {
        match self {
            Self::Char(character) if character != ' ' => character.into(),
            Self::Aid(Aid::Function(number)) => format!("f{number}"),
            Self::Aid(aid) => aid.entry().1.to_owned(),
            Self::MoveTo(position) => format!("@{position}"),
            Self::Erase(first, last) => format!("erase@{first}-{last}"),
            Self::Mouse(event) => format!(
                "{}{}-{}@{}",
                if event.shift { "shift-" } else { "" },
                name_in(&BUTTONS, event.button),
                name_in(&ACTIONS, event.action),
                event.position
            ),
            _ => name_in(&NAMED, self).to_owned(),
        }
    }
}

fn read_position(text: &str) -> Option<Position> {
    let (row, column) = text.split_once(',')?;
    let number = |text: &str| text.trim().parse::<u8>().ok().filter(|&number| number > 0);
    Some(Position::new(number(row)?, number(column)?))
}

/// The key as [`parse_keys`] reads it.
impl fmt::Display for Key {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Char('[') => formatter.write_str("[["),
            Self::Char(character) if *character != ' ' => write!(formatter, "{character}"),
            Self::SysReq => write!(formatter, "[{SYSREQ_LINE}]"),
            _ => write!(formatter, "[{}]", self.name()),
        }
    }
}

impl TryFrom<String> for Key {
    type Error = KeyError;

    fn try_from(name: String) -> Result<Self, KeyError> {
        Self::from_name(&name).ok_or(KeyError::Unknown { at: 1 })
    }
}

impl From<Key> for String {
    fn from(key: Key) -> String {
        key.name()
    }
}

impl Aid {
    /// The byte that tells the host which key it was.
    pub fn code(self) -> u8 {
        match self {
            Self::Function(number @ ..=12) => F1 + (number.max(1) - 1),
            Self::Function(number) => F13 + (number.min(24) - 13),
            _ => self.entry().2,
        }
    }

    pub fn from_code(code: u8) -> Option<Self> {
        match code {
            F1..=F12 => Some(Self::Function(code - F1 + 1)),
            F13..=F24 => Some(Self::Function(code - F13 + 13)),
            _ => AIDS
                .iter()
                .find(|entry| entry.2 == code)
                .map(|entry| entry.0),
        }
    }

    fn entry(self) -> (Self, &'static str, u8) {
        AIDS.into_iter()
            .find(|entry| entry.0 == self)
            .unwrap_or(AIDS[0])
    }
}

impl MouseEvent {
    /// A plain press of the left button.
    pub fn click(position: Position) -> Self {
        Self {
            position,
            button: MouseButton::Left,
            action: MouseAction::Press,
            shift: false,
        }
    }

    fn from_name(name: &str, position: Position) -> Option<Self> {
        let unshifted = name.strip_prefix("shift-");
        let (button, action) = unshifted.unwrap_or(name).split_once('-')?;
        Some(Self {
            position,
            button: named(&BUTTONS, button)?,
            action: named(&ACTIONS, action)?,
            shift: unshifted.is_some(),
        })
    }
}

fn named<T: Copy>(table: &[(T, &str)], name: &str) -> Option<T> {
    table
        .iter()
        .find(|entry| entry.1 == name)
        .map(|entry| entry.0)
}

fn name_in<T: PartialEq>(table: &[(T, &'static str)], value: T) -> &'static str {
    table
        .iter()
        .find(|entry| entry.0 == value)
        .map_or("", |entry| entry.1)
}

/// Reads a script such as `ALICE[tab]x[enter]`, in which `[[` types a `[`.
pub fn parse_keys(script: &str) -> Result<Vec<Key>, KeyError> {
    let mut keys = Vec::new();
    let mut characters = script.chars().zip(1..).peekable();
    while let Some((character, at)) = characters.next() {
        if character != '[' || characters.next_if(|next| next.0 == '[').is_some() {
            keys.push(Key::Char(character));
            continue;
        }
        let mut name = String::new();
        loop {
            match characters.next().ok_or(KeyError::Unclosed { at })?.0 {
                ']' => break,
                letter => name.push(letter),
            }
        }
        match Key::from_name(&name) {
            Some(Key::SysReq) => keys.extend([Key::SysReq, Key::Aid(Aid::Enter)]),
            Some(key) if name.chars().count() > 1 => keys.push(key),
            _ if name.eq_ignore_ascii_case(SYSREQ_LINE) => keys.push(Key::SysReq),
            _ => return Err(KeyError::Unknown { at }),
        }
    }
    Ok(keys)
}

/// Gives the place and never the text, which may be part of a password.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum KeyError {
    #[error(
        "unknown key name at character {at}; names are such as [enter], [tab], [f3] and [@5,10], and [[ types a ["
    )]
    Unknown { at: usize },
    #[error("the [ at character {at} is never closed; [[ types a [")]
    Unclosed { at: usize },
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_key_is_read_back_from_its_name_and_from_a_script() {
        let position = Position::new(5, 10);
        let mouse = MouseEvent {
            shift: true,
            ..MouseEvent::click(position)
        };
        let keys: Vec<Key> = (NAMED.map(|entry| entry.0).into_iter())
            .chain((0..=255).filter_map(Aid::from_code).map(Key::Aid))
            .chain(['[', ']', '@', 'F', '日'].map(Key::Char))
            .chain([
                Key::MoveTo(position),
                Key::Mouse(mouse),
                Key::Erase(position, position),
            ])
            .collect();
        for &key in &keys {
            assert_eq!(Key::from_name(&key.name()), Some(key));
        }
        let script: String = keys.iter().map(Key::to_string).collect();
        assert_eq!(parse_keys(&script), Ok(keys));
    }

    #[test]
    fn function_keys_have_two_ranges_of_codes() {
        assert_eq!(
            [1, 12, 13, 24].map(|n| Aid::Function(n).code()),
            [0x31, 0x3C, 0xB1, 0xBC]
        );
    }

    #[test]
    fn a_bad_script_is_refused_with_the_place() {
        assert_eq!(parse_keys("ab[f25]"), Err(KeyError::Unknown { at: 3 }));
        assert_eq!(parse_keys("[x]"), Err(KeyError::Unknown { at: 1 }));
        assert_eq!(parse_keys("[@0,1]"), Err(KeyError::Unknown { at: 1 }));
        assert_eq!(parse_keys("é[tab"), Err(KeyError::Unclosed { at: 2 }));
    }
}
