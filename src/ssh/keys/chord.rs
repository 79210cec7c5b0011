//! A key with its modifiers, and its name in a key map.

use std::fmt;
use std::ops::BitOr;
use std::str::FromStr;

/// A key as it was pressed. Esc followed by a key is the same chord as Alt with that key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Chord {
    pub modifiers: Modifiers,
    pub code: Code,
}

impl Chord {
    /// Terminals disagree on whether Shift is reported beside the character that it made, and
    /// most cannot tell Ctrl+A from Ctrl+Shift+A, so a character never carries Shift.
    pub fn new(modifiers: Modifiers, code: Code) -> Self {
        let Code::Char(character) = code else {
            return Self { modifiers, code };
        };
        let character = if modifiers.has(Modifiers::CTRL) {
            character.to_ascii_lowercase()
        } else if modifiers.has(Modifiers::SHIFT) {
            character.to_ascii_uppercase()
        } else {
            character
        };
        Self {
            modifiers: modifiers.without(Modifiers::SHIFT),
            code: Code::Char(character),
        }
    }

    pub fn plain(code: Code) -> Self {
        Self::new(Modifiers::NONE, code)
    }

    pub fn control(letter: char) -> Self {
        Self::new(Modifiers::CTRL, Code::Char(letter))
    }

    /// As it would be without Caps Lock.
    pub(super) fn in_lower_case(self) -> Self {
        let code = match self.code {
            Code::Char(letter) => Code::Char(letter.to_lowercase().next().unwrap_or(letter)),
            code => code,
        };
        Self { code, ..self }
    }

    /// As a person would read it off the keyboard: `Ctrl+K`, `Esc x`, `Shift+F3`.
    pub fn label(self) -> String {
        let prefixes = [
            (Modifiers::ALT, "Esc "),
            (Modifiers::CTRL, "Ctrl+"),
            (Modifiers::SHIFT, "Shift+"),
        ];
        let held = prefixes
            .into_iter()
            .filter(|(modifier, _)| self.modifiers.has(*modifier));
        let mut key = self
            .code
            .to_string()
            .replace("keypad", "keypad ")
            .replace("page", "page ");
        let keeps_case = key.len() == 1 && !self.modifiers.has(Modifiers::CTRL);
        if let Some(initial) = key.get_mut(..1).filter(|_| !keeps_case) {
            initial.make_ascii_uppercase();
        }
        held.map(|(_, prefix)| prefix).collect::<String>() + &key
    }

    /// The character that this chord types, if it types one.
    pub fn character(self) -> Option<char> {
        match self.code {
            Code::Char(character) | Code::Keypad(character) => {
                (self.modifiers == Modifiers::NONE).then_some(character)
            }
            _ => None,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Code {
    Char(char),
    /// A character of the numeric keypad, from a terminal that tells those apart.
    Keypad(char),
    /// 1 to 24.
    Function(u8),
    Enter,
    KeypadEnter,
    Tab,
    Backspace,
    Escape,
    Insert,
    Delete,
    Home,
    End,
    PageUp,
    PageDown,
    Up,
    Down,
    Left,
    Right,
    Pause,
}

const NAMES: [(&str, Code); 19] = [
    ("enter", Code::Enter),
    ("keypadenter", Code::KeypadEnter),
    ("keypadplus", Code::Keypad('+')),
    ("keypadminus", Code::Keypad('-')),
    ("space", Code::Char(' ')),
    ("tab", Code::Tab),
    ("backspace", Code::Backspace),
    ("esc", Code::Escape),
    ("insert", Code::Insert),
    ("delete", Code::Delete),
    ("home", Code::Home),
    ("end", Code::End),
    ("pageup", Code::PageUp),
    ("pagedown", Code::PageDown),
    ("up", Code::Up),
    ("down", Code::Down),
    ("left", Code::Left),
    ("right", Code::Right),
    ("pause", Code::Pause),
];

impl Code {
    fn from_name(name: &str) -> Option<Self> {
        if let Some(character) = only_character(name) {
            return Some(Self::Char(character));
        }
        let name = name.to_ascii_lowercase();
        if let Some((_, code)) = NAMES.iter().find(|(known, _)| *known == name) {
            return Some(*code);
        }
        if let Some(character) = name.strip_prefix("keypad").and_then(only_character) {
            return Some(Self::Keypad(character));
        }
        let number = name.strip_prefix('f')?.parse().ok()?;
        (1..=24).contains(&number).then_some(Self::Function(number))
    }
}

fn only_character(text: &str) -> Option<char> {
    text.parse().ok().filter(|c: &char| !c.is_control())
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((name, _)) = NAMES.iter().find(|(_, code)| code == self) {
            return f.write_str(name);
        }
        match self {
            Self::Char(character) => write!(f, "{character}"),
            Self::Keypad(character) => write!(f, "keypad{character}"),
            Self::Function(number) => write!(f, "f{number}"),
            named => write!(f, "{named:?}"),
        }
    }
}

/// A set of modifier keys, with the bits that xterm and kitty use.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Modifiers(u8);

impl Modifiers {
    pub const NONE: Self = Self(0);
    pub const SHIFT: Self = Self(1);
    pub const ALT: Self = Self(2);
    pub const CTRL: Self = Self(4);

    const NAMES: [(&str, Self); 3] = [
        ("ctrl", Self::CTRL),
        ("alt", Self::ALT),
        ("shift", Self::SHIFT),
    ];

    /// From a sequence's parameter, which is one more than the bits. Meta and Super count as
    /// Alt; Caps Lock and Num Lock do not count.
    pub(super) fn from_parameter(parameter: u32) -> Self {
        const SUPER_OR_META: u32 = 0b10_1000;
        let bits = parameter.saturating_sub(1);
        let meta = match bits & SUPER_OR_META {
            0 => Self::NONE,
            _ => Self::ALT,
        };
        Self((bits & 0b111) as u8) | meta
    }

    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl BitOr for Modifiers {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl fmt::Display for Chord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (name, modifier) in Modifiers::NAMES {
            if self.modifiers.has(modifier) {
                write!(f, "{name}+")?;
            }
        }
        self.code.fmt(f)
    }
}

impl FromStr for Chord {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut modifiers = Modifiers::NONE;
        let mut rest = text;
        while let Some((prefix, tail)) = rest.split_once('+') {
            let mut known = Modifiers::NAMES
                .into_iter()
                .chain([("esc", Modifiers::ALT)]);
            let Some((_, modifier)) = known.find(|(name, _)| name.eq_ignore_ascii_case(prefix))
            else {
                break;
            };
            modifiers = modifiers | modifier;
            rest = tail;
        }
        let code = Code::from_name(rest).ok_or("a terminal has no such key")?;
        Ok(Self::new(modifiers, code))
    }
}
