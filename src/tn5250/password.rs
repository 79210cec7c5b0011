//! The host's password level, and the passwords that each level can take.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::Invalid;
use super::names::{is_name_character, with_q_before_digit};

/// The system value QPWDLVL, 0 to 4.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "u8", into = "u8")]
pub struct PasswordLevel(u8);

impl PasswordLevel {
    pub const HIGHEST: Self = Self(4);

    pub fn number(self) -> u8 {
        self.0
    }

    /// Whether a password follows the rules of a name, and so is its bytes and has no case.
    pub fn is_like_a_name(self) -> bool {
        self.0 < 2
    }

    /// Whether the two levels make the same substitutes.
    pub fn hashes_like(self, other: Self) -> bool {
        self.0 / 2 == other.0 / 2
    }

    /// Refuses a password that no profile can have at this level.
    pub fn check(self, password: &str) -> Result<(), Invalid> {
        self.normalise(password).map(drop)
    }

    /// The password as the host hashes it.
    pub fn normalise(self, password: &str) -> Result<Zeroizing<String>, Invalid> {
        let refuse = |rule| Err(Invalid(format!("at password level {self}, {rule}")));
        let password = match self.0 {
            4 => password,
            _ => password.trim_end_matches(' '),
        };
        if password.is_empty() {
            return Err(Invalid("the password is empty".into()));
        }
        if !self.is_like_a_name() {
            if password.starts_with('*') {
                return refuse("a password cannot start with *");
            }
            if password.encode_utf16().count() > 128 {
                return refuse("a password has at most 128 characters");
            }
            return Ok(Zeroizing::new(password.to_owned()));
        }
        let mut password = Zeroizing::new(with_q_before_digit(password));
        password.make_ascii_uppercase();
        if !password.chars().all(is_name_character) {
            return refuse(
                "a password has only A to Z, 0 to 9, _, and $, # and @ or what the host's CCSID shows in their place",
            );
        }
        if password.len() > 10 {
            return refuse("a password has at most 10 characters, or 9 if it starts with a digit");
        }
        Ok(password)
    }
}

impl TryFrom<u8> for PasswordLevel {
    type Error = Invalid;

    fn try_from(number: u8) -> Result<Self, Invalid> {
        match number {
            0..=4 => Ok(Self(number)),
            _ => Err(not_a_level(number)),
        }
    }
}

impl From<PasswordLevel> for u8 {
    fn from(level: PasswordLevel) -> u8 {
        level.0
    }
}

impl FromStr for PasswordLevel {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let number: u8 = text.trim().parse().map_err(|_| not_a_level(text))?;
        number.try_into()
    }
}

impl fmt::Display for PasswordLevel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

fn not_a_level(given: impl fmt::Debug) -> Invalid {
    Invalid(format!(
        "{given:?} is not a password level: give 0 to 4, as DSPSYSVAL QPWDLVL shows it"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn normalised(level: u8, password: &str) -> Option<String> {
        let password = PasswordLevel(level).normalise(password).ok()?;
        Some(password.to_string())
    }

    #[test]
    fn each_level_has_its_own_rules() {
        assert_eq!(normalised(0, "1abc").unwrap(), "Q1ABC");
        assert_eq!(normalised(3, "Mixed case  ").unwrap(), "Mixed case");
        assert_eq!(normalised(4, "Mixed case  ").unwrap(), "Mixed case  ");
        let too_long = "x".repeat(129);
        let refused = [
            (0, "ELEVENCHARS"),
            (1, "1234567890"),
            (1, "two words"),
            (2, "*star"),
            (2, "  "),
            (4, ""),
            (4, &too_long),
        ];
        for (level, password) in refused {
            assert_eq!(normalised(level, password), None, "{password:?}");
        }
    }

    #[test]
    fn there_is_no_level_five() {
        assert!("5".parse::<PasswordLevel>().is_err());
        assert_eq!(" 4".parse(), Ok(PasswordLevel::HIGHEST));
    }
}
