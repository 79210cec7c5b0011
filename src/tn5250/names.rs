//! The names of objects on the host.

use std::fmt;
use std::str::FromStr;

use unicode_normalization::UnicodeNormalization;

use super::ccsid::Ccsid;
use super::{Invalid, serde_as_text};

const MAX_LENGTH: usize = 10;
/// The three bytes in a name that each code page shows in its own way, and what they are in 37.
const VARIANTS: [(u8, char); 3] = [(0x5B, '$'), (0x7B, '#'), (0x7C, '@')];

/// A user profile's name, in upper case and in the US spelling.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Profile(String);

impl Profile {
    /// Takes the name as a host with this code page shows it, or in the US spelling.
    pub fn spelt(text: &str, ccsid: Ccsid) -> Result<Self, Invalid> {
        us_spelling(text, ccsid).parse()
    }

    /// Whether `text` is a way to write the profile `name`.
    pub fn is_spelling(text: &str, name: &str, ccsid: Ccsid) -> bool {
        Self::spelt(text, ccsid).is_ok_and(|profile| profile.0 == name)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Profile {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        object_name("profile", &with_q_before_digit(text.trim())).map(Self)
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// A display's or printer's name, in upper case.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DeviceName(String);

impl DeviceName {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for DeviceName {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        object_name("device name", text.trim()).map(Self)
    }
}

impl fmt::Display for DeviceName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

serde_as_text!(Profile, DeviceName);

fn object_name(what: &str, text: &str) -> Result<String, Invalid> {
    let fault = if text.is_empty() {
        "it is empty"
    } else if !text.chars().all(is_name_character) {
        "use only A to Z, 0 to 9, _, and $, # and @ or what the host's CCSID shows in their place"
    } else if text.len() > MAX_LENGTH {
        "it has more than 10 characters"
    } else if text.starts_with(|c: char| c.is_ascii_digit() || c == '_') {
        "it must start with a letter, $, # or @"
    } else {
        return Ok(text.to_ascii_uppercase());
    };
    Err(Invalid(format!("{text:?} is not a valid {what}: {fault}")))
}

/// A name, or a password at level 0 or 1, is its bytes, and the gateway writes them as code page
/// 37 does. So `SØREN` on a Danish host is `S@REN`. The US spelling stays as it is.
pub fn us_spelling(text: &str, ccsid: Ccsid) -> String {
    let respell = |character: char| {
        let is_shown_for = |byte| {
            let shown = ccsid.decode_byte(byte);
            shown == character || shown.to_uppercase().eq(character.to_uppercase())
        };
        let variant = VARIANTS.into_iter().find(|&(byte, _)| is_shown_for(byte));
        variant.map_or(character, |(_, us)| us)
    };
    text.nfc().map(respell).collect()
}

/// The bytes of a name in the US spelling. They are the same in every code page.
pub fn name_bytes(name: &str) -> Vec<u8> {
    let mut bytes = to_ebcdic::<MAX_LENGTH>(name).to_vec();
    bytes.truncate(name.len());
    bytes
}

pub(super) fn is_name_character(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '$' | '#' | '@' | '_')
}

/// No name on the host starts with a digit: what people type as 1234, it knows as Q1234.
pub(super) fn with_q_before_digit(text: &str) -> String {
    let numeric = text.starts_with(|c: char| c.is_ascii_digit());
    [if numeric { "Q" } else { "" }, text].concat()
}

/// The invariant EBCDIC characters that names and startup records are made of, in code page 37.
const EBCDIC_RUNS: [(u8, &[u8]); 9] = [
    (0x40, b" "),
    (0x4B, b"."),
    (0x5B, b"$"),
    (0x6D, b"_"),
    (0x7B, b"#@"),
    (0xC1, b"ABCDEFGHI"),
    (0xD1, b"JKLMNOPQR"),
    (0xE2, b"STUVWXYZ"),
    (0xF0, b"0123456789"),
];

/// `name` in EBCDIC, cut or padded with blanks to `N` bytes.
pub(super) fn to_ebcdic<const N: usize>(name: &str) -> [u8; N] {
    let mut padded = [0x40; N];
    for (byte, ascii) in padded.iter_mut().zip(name.bytes()) {
        let code = ebcdic_pairs().find(|&(_, known)| known == ascii.to_ascii_uppercase());
        *byte = code.map_or(0x40, |(ebcdic, _)| ebcdic);
    }
    padded
}

/// A padded EBCDIC name as text, with `?` for a byte that no name holds.
pub(super) fn from_ebcdic(bytes: &[u8]) -> String {
    let character = |&byte: &u8| match ebcdic_pairs().find(|&(known, _)| known == byte) {
        Some((_, ascii)) => char::from(ascii),
        None if byte == 0 => ' ',
        None => '?',
    };
    let text: String = bytes.iter().map(character).collect();
    text.trim().to_owned()
}

fn ebcdic_pairs() -> impl Iterator<Item = (u8, u8)> {
    EBCDIC_RUNS
        .into_iter()
        .flat_map(|(first, run)| (first..=u8::MAX).zip(run.iter().copied()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_trimmed_and_upper_cased() {
        assert_eq!(" ap$#@_1 ".parse::<Profile>().unwrap().as_str(), "AP$#@_1");
        assert_eq!("dsp01".parse::<DeviceName>().unwrap().as_str(), "DSP01");
    }

    #[test]
    fn a_numeric_profile_gets_a_q_but_a_numeric_device_is_refused() {
        assert_eq!("1234".parse::<Profile>().unwrap().as_str(), "Q1234");
        assert!("1234567890".parse::<Profile>().is_err());
        assert!("1234".parse::<DeviceName>().is_err());
    }

    #[test]
    fn bad_names_are_refused() {
        for name in ["", "ELEVENCHARS", "A B", "MÜLLER", "_A", "A\u{1}"] {
            assert!(name.parse::<Profile>().is_err(), "{name:?}");
        }
    }

    #[test]
    fn a_name_is_taken_in_the_hosts_spelling_or_the_us_one() {
        for (ccsid, given, stored) in [
            (277, "SØREN", "S@REN"),
            (277, "søren", "S@REN"),
            (277, "S@REN", "S@REN"),
            (277, "A\u{30A}SE", "$SE"),
            (285, "PAY£1", "PAY$1"),
            (285, "PAY$1", "PAY$1"),
            (273, "A§B", "A@B"),
            (297, "Aà£", "A@#"),
            (284, "PEÑA", "PE#A"),
            (930, "A¥", "A$"),
        ] {
            let profile = Profile::spelt(given, ccsid.try_into().unwrap()).unwrap();
            assert_eq!(profile.as_str(), stored, "{given} on {ccsid}");
        }
        assert!(Profile::spelt("SØREN", Ccsid::default()).is_err());
        for ccsid in Ccsid::all() {
            assert_eq!(us_spelling("Az9_$#@", ccsid), "Az9_$#@", "{ccsid}");
        }
    }

    #[test]
    fn names_survive_ebcdic() {
        assert_eq!(to_ebcdic("a$9"), [0xC1, 0x5B, 0xF9, 0x40]);
        assert_eq!(from_ebcdic(&to_ebcdic::<10>("JZ#@_0")), "JZ#@_0");
        assert_eq!(from_ebcdic(&[0xC1, 0x27, 0, 0]), "A?");
    }
}
