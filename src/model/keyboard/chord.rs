//! A key with its modifiers. It is kept under the name that the terminal page gives it, such as
//! `Alt+Shift+1`, because a browser knows the most keys. People write it as over SSH: `alt+!`.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::after;

const MODIFIERS: [&str; 4] = ["Ctrl", "Alt", "Shift", "Meta"];
const CTRL: usize = 0;
const ALT: usize = 1;
const SHIFT: usize = 2;

/// The browser's name for a key and the written one, where they differ by more than letter case.
const RENAMED: [(&str, &str); 15] = [
    ("Escape", "esc"),
    ("ArrowUp", "up"),
    ("ArrowDown", "down"),
    ("ArrowLeft", "left"),
    ("ArrowRight", "right"),
    ("ControlLeft", "leftctrl"),
    ("ControlRight", "rightctrl"),
    ("NumpadEnter", "keypadenter"),
    ("NumpadAdd", "keypadplus"),
    ("NumpadSubtract", "keypadminus"),
    ("NumpadMultiply", "keypad*"),
    ("NumpadDivide", "keypad/"),
    ("NumpadDecimal", "keypad."),
    ("NumpadComma", "keypad,"),
    ("NumpadEqual", "keypad="),
];

const SAME: &str = "Enter Tab Backspace Space Insert Delete Home End PageUp PageDown Pause \
    ScrollLock IntlBackslash";

/// A terminal sends the character and not the key, so these go by a US keyboard.
const SYMBOLS: [(&str, char, char); 21] = [
    ("Backquote", '`', '~'),
    ("1", '1', '!'),
    ("2", '2', '@'),
    ("3", '3', '#'),
    ("4", '4', '$'),
    ("5", '5', '%'),
    ("6", '6', '^'),
    ("7", '7', '&'),
    ("8", '8', '*'),
    ("9", '9', '('),
    ("0", '0', ')'),
    ("Minus", '-', '_'),
    ("Equal", '=', '+'),
    ("BracketLeft", '[', '{'),
    ("BracketRight", ']', '}'),
    ("Backslash", '\\', '|'),
    ("Semicolon", ';', ':'),
    ("Quote", '\'', '"'),
    ("Comma", ',', '<'),
    ("Period", '.', '>'),
    ("Slash", '/', '?'),
];

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Chord {
    /// In the order of [`MODIFIERS`].
    held: [bool; 4],
    key: String,
}

impl Chord {
    pub fn in_browser(&self) -> String {
        prefix(self.held) + &self.key
    }

    /// The written name, unless a terminal would send the same bytes as for a simpler chord.
    pub fn in_terminal(&self) -> Option<String> {
        let is_ambiguous = self.held[CTRL] && self.held[SHIFT] && self.letter().is_some();
        (!is_ambiguous).then(|| self.to_string())
    }

    /// Whether a browser would type a character for it, if it were left alone.
    pub fn types(&self) -> bool {
        let is_keypad = self.key.starts_with("Numpad") && self.key != "NumpadEnter";
        matches!(self.held, [false, false, _, false])
            && (is_keypad || self.key == "Space" || self.character().is_some())
    }

    /// What the key makes on a US keyboard, with Shift if that is held.
    pub(super) fn character(&self) -> Option<char> {
        let letter = self
            .letter()
            .map(|upper| (upper.to_ascii_lowercase(), upper));
        let symbol = SYMBOLS.iter().find(|(name, ..)| *name == self.key);
        let (plain, shifted) = letter.or(symbol.map(|&(_, plain, shifted)| (plain, shifted)))?;
        Some(if self.held[SHIFT] { shifted } else { plain })
    }

    fn letter(&self) -> Option<char> {
        self.key.parse().ok().filter(char::is_ascii_uppercase)
    }

    /// The key's name in a browser, and whether the character needs Shift.
    fn key_named(name: &str, ctrl: bool) -> Option<(String, bool)> {
        if let Some(character) = name.parse().ok().filter(|c: &char| !c.is_control()) {
            let symbol = SYMBOLS
                .iter()
                .find(|(_, plain, shifted)| [*plain, *shifted].contains(&character));
            return Some(match symbol {
                Some(&(key, _, shifted)) => (key.into(), character == shifted),
                None if character == ' ' => ("Space".into(), false),
                None => (
                    character.to_ascii_uppercase().into(),
                    character.is_ascii_uppercase() && !ctrl,
                ),
            });
        }
        let renamed = RENAMED.iter().find(|(_, it)| it.eq_ignore_ascii_case(name));
        let same = || SAME.split(' ').find(|it| it.eq_ignore_ascii_case(name));
        let numbered = |word, range: std::ops::RangeInclusive<u8>| {
            let number = after(word, name)?.parse().ok();
            number.filter(|number| range.contains(number))
        };
        let key = (renamed.map(|(key, _)| *key).or_else(same).map(String::from))
            .or_else(|| numbered("f", 1..=24).map(|number| format!("F{number}")))
            .or_else(|| numbered("keypad", 0..=9).map(|number| format!("Numpad{number}")));
        Some((key?, false))
    }
}

fn prefix(held: [bool; 4]) -> String {
    let names = MODIFIERS.iter().zip(held).filter(|(_, held)| *held);
    names.map(|(name, _)| format!("{name}+")).collect()
}

fn split_modifiers(mut text: &str) -> ([bool; 4], &str) {
    let mut held = [false; 4];
    while let Some((word, rest)) = text.split_once('+') {
        let known = MODIFIERS
            .iter()
            .position(|it| it.eq_ignore_ascii_case(word));
        let Some(index) = known.or(word.eq_ignore_ascii_case("esc").then_some(ALT)) else {
            break;
        };
        (held[index], text) = (true, rest);
    }
    (held, text)
}

/// The written name.
impl fmt::Display for Chord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut held = self.held;
        let renamed = RENAMED.iter().find(|(key, _)| *key == self.key);
        let key = match (self.character(), renamed) {
            (Some(letter), _) if held[CTRL] && letter.is_ascii_alphabetic() => {
                letter.to_ascii_lowercase().into()
            }
            (Some(character), _) => {
                held[SHIFT] = false;
                character.into()
            }
            (_, Some((_, name))) => (*name).to_owned(),
            _ => self.key.to_ascii_lowercase().replace("numpad", "keypad"),
        };
        write!(f, "{}{key}", prefix(held).to_ascii_lowercase())
    }
}

/// Reads the written name.
impl FromStr for Chord {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (mut held, name) = split_modifiers(text);
        let (key, shifted) = Self::key_named(name, held[CTRL]).ok_or_else(|| {
            format!(
                "\"{text}\" is not a key. Write ctrl+, alt+ or shift+ before a character, f1 to \
                 f24, keypad0 to keypad9, or one of: {}, {}.",
                SAME.to_ascii_lowercase().replace(' ', ", "),
                RENAMED.map(|(_, name)| name).join(", ")
            )
        })?;
        held[SHIFT] |= shifted;
        Ok(Self { held, key })
    }
}

/// Reads the browser's name. Keyboards have more keys than can be listed, so any word will do.
impl TryFrom<String> for Chord {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let (held, key) = split_modifiers(&text);
        let is_word = (1..=32).contains(&key.len()) && key.chars().all(char::is_alphanumeric);
        let is_character = key.parse().is_ok_and(|c: char| !c.is_control());
        let key = key.to_owned();
        (is_word || is_character)
            .then_some(Self { held, key })
            .ok_or("a key must be named as in Ctrl+Shift+Enter")
    }
}

impl From<Chord> for String {
    fn from(chord: Chord) -> Self {
        chord.in_browser()
    }
}
