//! The double-byte half of a mixed code page, in the form that `tools/generate-code-pages` writes.

use std::sync::OnceLock;

use super::{CODES, UNASSIGNED};

pub(super) struct DoubleTable {
    file: &'static [u8],
    /// Sorted by character. Built when someone first types in this code page.
    reverse: OnceLock<Box<[Entry]>>,
}

type Entry = (char, [u8; 2]);

/// A pair that one UTF-16 unit cannot describe.
struct Special {
    pair: [u8; 2],
    first: char,
    second: u16,
}

/// In place of a second character: the first is accepted for this pair, and never shown.
const TYPING_ONLY: u16 = 0xFFFF;

impl DoubleTable {
    pub const fn new(file: &'static [u8]) -> Self {
        Self {
            file,
            reverse: OnceLock::new(),
        }
    }

    pub fn decode(&self, pair: [u8; 2]) -> (char, Option<char>) {
        match self.plain(pair) {
            Some(character) => (character, None),
            None => self
                .specials()
                .find(|special| special.pair == pair && special.second != TYPING_ONLY)
                .map_or((UNASSIGNED, None), |special| {
                    let second = char::from_u32(special.second.into());
                    (special.first, second.filter(|&mark| mark != '\0'))
                }),
        }
    }

    pub fn encode(&self, character: char) -> Option<[u8; 2]> {
        let reverse = self.reverse.get_or_init(|| self.build_reverse());
        let index = reverse
            .binary_search_by_key(&character, |entry| entry.0)
            .ok()?;
        Some(reverse[index].1)
    }

    pub fn compose(&self, first: char, second: char) -> Option<[u8; 2]> {
        self.specials()
            .filter(|special| !matches!(special.second, 0 | TYPING_ONLY))
            .find(|special| special.first == first && u32::from(special.second) == second as u32)
            .map(|special| special.pair)
    }

    fn build_reverse(&self) -> Box<[Entry]> {
        let pairs = CODES.flat_map(|lead| CODES.map(move |trail| [lead, trail]));
        let mut entries: Vec<_> = self
            .specials()
            .filter(|special| matches!(special.second, 0 | TYPING_ONLY))
            .map(|special| (special.first, special.pair))
            .chain(pairs.filter_map(|pair| Some((self.plain(pair)?, pair))))
            .collect();
        entries.sort_by_key(|entry| entry.0);
        entries.dedup_by_key(|entry| entry.0);
        entries.into()
    }

    fn plain(&self, pair: [u8; 2]) -> Option<char> {
        if !pair.iter().all(|byte| CODES.contains(byte)) {
            return None;
        }
        let [lead, trail] = pair.map(|byte| usize::from(byte - CODES.start()));
        let (units, _) = self.parts().1.as_chunks();
        let unit = u16::from_be_bytes(*units.get(lead * CODES.len() + trail)?);
        char::from_u32(unit.into()).filter(|&character| character != UNASSIGNED)
    }

    fn specials(&self) -> impl Iterator<Item = Special> {
        let (entries, _) = self.parts().0.as_chunks();
        entries
            .iter()
            .map(|&[lead, trail, high, low, a, b, c, d]| Special {
                pair: [lead, trail],
                first: char::from_u32(u32::from_be_bytes([a, b, c, d])).unwrap_or(UNASSIGNED),
                second: u16::from_be_bytes([high, low]),
            })
    }

    fn parts(&self) -> (&'static [u8], &'static [u8]) {
        let count = u16::from_be_bytes([self.file[0], self.file[1]]);
        self.file[2..].split_at(usize::from(count) * 8)
    }
}
