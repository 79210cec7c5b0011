//! The ways in which a new password can be wrong.

use std::fmt;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    Letter,
    Digit,
    Special,
}

/// Why a new password is refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    TooShort,
    TooLong,
    TooFew(Class),
    TooMany(Class),
    First(Class),
    Last(Class),
    Adjacent(Class),
    MixedCase,
    AnyThree,
    HoldsName,
    Repeated,
    RepeatedInARow,
    SamePosition,
    BadCharacter,
    UsedBefore,
    /// By a validation program or a list of forbidden passwords.
    Disallowed,
    /// QPWDCHGBLK allows no change yet, so no other password would do either.
    TooSoon,
    /// The host did not say which rule.
    Unnamed,
}

impl Class {
    pub const ALL: [Self; 3] = [Self::Letter, Self::Digit, Self::Special];

    pub fn of(character: char) -> Self {
        match character {
            _ if character.is_alphabetic() => Self::Letter,
            _ if character.is_numeric() => Self::Digit,
            _ => Self::Special,
        }
    }

    pub(super) fn count(self, password: &str) -> usize {
        password.chars().filter(|&c| Self::of(c) == self).count()
    }
}

impl Rule {
    /// The rule of QPWDRULES that the message CPF4AA7 gives by its number.
    pub fn of_reason(reason: u32) -> Option<Self> {
        let class = Class::ALL[reason.checked_sub(1)? as usize % 3];
        Some(match reason {
            1..=3 => Self::TooFew(class),
            4..=6 => Self::TooMany(class),
            7..=9 => Self::First(class),
            10..=12 => Self::Last(class),
            13..=15 => Self::Adjacent(class),
            16 => Self::MixedCase,
            17 => Self::AnyThree,
            18 => Self::HoldsName,
            19 => Self::TooShort,
            20 => Self::TooLong,
            21 => Self::Repeated,
            22 => Self::RepeatedInARow,
            23 => Self::SamePosition,
            _ => return None,
        })
    }
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Letter => "letter",
            Self::Digit => "digit",
            Self::Special => "special character",
        })
    }
}

/// A clause that can follow "because".
impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TooFew(class) => return write!(f, "it has too few {class}s"),
            Self::TooMany(class) => return write!(f, "it has too many {class}s"),
            Self::First(class) => return write!(f, "it starts with a {class}"),
            Self::Last(class) => return write!(f, "it ends with a {class}"),
            Self::Adjacent(class) => return write!(f, "it has two {class}s next to each other"),
            Self::TooShort => "it is too short",
            Self::TooLong => "it is too long",
            Self::MixedCase => "it has too few upper-case or lower-case letters",
            Self::AnyThree => {
                "it needs three of these: upper case, lower case, digits and special characters"
            }
            Self::HoldsName => "it holds the profile's name",
            Self::Repeated => "it has a character more than once",
            Self::RepeatedInARow => "it has a character twice in a row",
            Self::SamePosition => "it has a character in the same place as the old password",
            Self::BadCharacter => "it has a character that the host does not allow",
            Self::UsedBefore => "it has been used before",
            Self::Disallowed => "the host's own check of passwords does not allow it",
            Self::TooSoon => "the last change was too recent (QPWDCHGBLK)",
            Self::Unnamed => "it breaks one of the host's rules",
        })
    }
}
