//! Host code pages.

mod double;
mod pages;
#[cfg(test)]
mod tests;

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use pages::{PAGES, Page};

/// A host code page that there are tables for.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub struct Ccsid {
    index: u8,
}

/// One character as the host stores it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Code {
    Single(u8),
    Double([u8; 2]),
}

/// Begins double-byte text.
pub const SHIFT_OUT: u8 = 0x0E;
/// Ends double-byte text.
pub const SHIFT_IN: u8 = 0x0F;

/// The bytes that can stand for a character, alone or in a pair.
const CODES: RangeInclusive<u8> = 0x40..=0xFE;
const UNASSIGNED: char = char::REPLACEMENT_CHARACTER;

impl Ccsid {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..PAGES.len() as u8).map(|index| Self { index })
    }

    pub fn number(self) -> u16 {
        self.page().number
    }

    pub fn is_double_byte(self) -> bool {
        self.page().double.is_some()
    }

    /// The KBDTYPE, CODEPAGE and CHARSET that give a device this code page.
    pub fn keyboard(self) -> (&'static str, u16, u16) {
        self.page().keyboard
    }

    /// The most capable display for this code page.
    pub fn terminal_type(self) -> &'static str {
        if self.is_double_byte() {
            "IBM-5555-C01"
        } else {
            "IBM-3477-FC"
        }
    }

    /// Never a control character: those give a blank, and an unassigned byte gives U+FFFD.
    pub fn decode_byte(self, byte: u8) -> char {
        let index = usize::from(byte.wrapping_sub(*CODES.start()));
        self.units().get(index).map_or(' ', |&unit| {
            char::from_u32(u16::from_be_bytes(unit).into()).unwrap_or(UNASSIGNED)
        })
    }

    /// The character, and for a few pairs of CCSID 1399 the mark that combines with it.
    pub fn decode_pair(self, pair: [u8; 2]) -> (char, Option<char>) {
        self.page()
            .double
            .map_or((UNASSIGNED, None), |table| table.decode(pair))
    }

    /// Decodes text in which SO and SI enclose the pairs. They leave no trace.
    pub fn decode(self, mut bytes: &[u8]) -> String {
        let mut text = String::with_capacity(bytes.len());
        let mut shifted = false;
        while let [byte, rest @ ..] = bytes {
            bytes = rest;
            match (*byte, rest) {
                (SHIFT_OUT | SHIFT_IN, _) if self.is_double_byte() => shifted = *byte == SHIFT_OUT,
                (0x40.., [trail @ 0x40..=0xFF, rest @ ..]) if shifted => {
                    let (character, mark) = self.decode_pair([*byte, *trail]);
                    text.push(character);
                    text.extend(mark);
                    bytes = rest;
                }
                _ => text.push(self.decode_byte(*byte)),
            }
        }
        text
    }

    pub fn encode_byte(self, character: char) -> Option<u8> {
        let character = match (self.number(), character) {
            // Tables in use differ at these codes, so either reading may be typed.
            (285, '\u{AF}' | '\u{203E}') => return Some(0xA1),
            (870, '\u{2D9}' | '\u{B7}') => return Some(0xB0),
            (1026 | 1155, '\u{20BA}' | '\u{AA}') => return Some(0x9A),
            // These tone marks have a second, lower code, which is only for reading.
            (838 | 1160, '\u{E48}'..='\u{E4A}') => {
                return Some(0xED + (u32::from(character) - 0xE48) as u8);
            }
            (_, UNASSIGNED) => return None,
            _ => u16::try_from(character).ok()?.to_be_bytes(),
        };
        let index = self.units().iter().position(|&unit| unit == character)?;
        Some(CODES.start() + index as u8)
    }

    pub fn encode_pair(self, character: char) -> Option<[u8; 2]> {
        self.page().double?.encode(character)
    }

    /// The one pair that stands for a character followed by a combining mark.
    pub fn compose(self, character: char, mark: char) -> Option<[u8; 2]> {
        self.page().double?.compose(character, mark)
    }

    /// Joins letters with the accents that follow them, as text from a Mac may need. Full
    /// normalization would also replace ideographs that have codes of their own here.
    pub fn precompose(self, text: &str) -> String {
        let has = |character| self.encode_char(character).is_some();
        let mut joined = String::with_capacity(text.len());
        for character in text.chars() {
            let whole = (joined.chars().next_back())
                .and_then(|base| unicode_normalization::char::compose(base, character))
                .filter(|&whole| has(whole) || !has(character));
            if whole.is_some() {
                joined.pop();
            }
            joined.push(whole.unwrap_or(character));
        }
        joined
    }

    /// The single byte if there is one, else the pair.
    pub fn encode_char(self, character: char) -> Option<Code> {
        let single = self.encode_byte(character).map(Code::Single);
        single.or_else(|| self.encode_pair(character).map(Code::Double))
    }

    /// Encodes printable text, with SO and SI around the pairs.
    pub fn encode(self, text: &str) -> Result<Vec<u8>, Unencodable> {
        let mut bytes = Vec::with_capacity(text.len());
        let mut shifted = false;
        let mut characters = text.chars().peekable();
        while let Some(character) = characters.next() {
            let code = match characters
                .peek()
                .and_then(|&mark| self.compose(character, mark))
            {
                Some(pair) => characters.next().map(|_| Code::Double(pair)),
                None => self.encode_char(character),
            };
            let code = code.ok_or(Unencodable {
                character,
                ccsid: self,
            })?;
            if shifted != matches!(code, Code::Double(_)) {
                shifted = !shifted;
                bytes.push(if shifted { SHIFT_OUT } else { SHIFT_IN });
            }
            bytes.extend(code.bytes());
        }
        bytes.extend(shifted.then_some(SHIFT_IN));
        Ok(bytes)
    }

    fn units(self) -> &'static [[u8; 2]] {
        self.page().single.as_chunks().0
    }

    fn page(self) -> &'static Page {
        &PAGES[usize::from(self.index)]
    }
}

impl Code {
    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Single(byte) => std::slice::from_ref(byte),
            Self::Double(pair) => pair,
        }
    }
}

impl TryFrom<u32> for Ccsid {
    type Error = UnknownCcsid;

    fn try_from(number: u32) -> Result<Self, UnknownCcsid> {
        Self::all()
            .find(|ccsid| u32::from(ccsid.number()) == number)
            .ok_or_else(|| UnknownCcsid(number.to_string()))
    }
}

impl From<Ccsid> for u32 {
    fn from(ccsid: Ccsid) -> u32 {
        ccsid.number().into()
    }
}

impl FromStr for Ccsid {
    type Err = UnknownCcsid;

    fn from_str(text: &str) -> Result<Self, UnknownCcsid> {
        let number: u32 = text
            .trim()
            .parse()
            .map_err(|_| UnknownCcsid(text.to_owned()))?;
        number.try_into()
    }
}

impl fmt::Display for Ccsid {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.number(), formatter)
    }
}

impl fmt::Debug for Ccsid {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Ccsid({self})")
    }
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{:?} is not a supported CCSID; choose one of {}", .0, supported())]
pub struct UnknownCcsid(String);

fn supported() -> String {
    Ccsid::all()
        .map(|ccsid| ccsid.to_string())
        .collect::<Vec<_>>()
        .join(", ")
}

/// The message names the character, so do not show it when the text is a secret.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the host's code page, CCSID {ccsid}, has no {character:?}")]
pub struct Unencodable {
    pub character: char,
    pub ccsid: Ccsid,
}
