//! What a host asks of a new password, as read from it or learned from its refusals.

mod generate;
mod rule;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub use self::rule::{Class, Rule};
use super::programs::SystemValues;
use crate::tn5250::{PasswordLevel, Profile};

/// Most sites that forbid characters follow IBM's advice and forbid these.
const OFTEN_FORBIDDEN: &str = "AEIOU_";

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct PasswordRules {
    pub level: PasswordLevel,
    /// They come from the host's system values, and not only from its refusals.
    pub were_read: bool,
    pub min_length: usize,
    pub max_length: usize,
    /// The length to aim for. The limits above win over it.
    pub length: usize,
    /// For letters, digits and special characters.
    classes: [Limits; 3],
    /// So many upper-case letters, and as many in lower case.
    mixed_case: usize,
    any_three: bool,
    without_name: bool,
    no_repeat: bool,
    no_repeat_in_a_row: bool,
    no_same_position: bool,
    /// Characters that may not be used.
    pub forbidden: String,
    /// QPWDEXPWRN.
    pub warning_days: Option<u32>,
    /// QPWDCHGBLK: the hours after a change in which the host allows no other.
    pub block_hours: Option<u32>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Limits {
    min: usize,
    max: Option<usize>,
    not_first: bool,
    not_last: bool,
    not_adjacent: bool,
}

impl PasswordRules {
    /// All that is known of a host whose system values cannot be read.
    pub fn unread(level: PasswordLevel) -> Self {
        Self {
            level,
            were_read: false,
            min_length: 1,
            max_length: longest(level),
            length: longest(level).min(20),
            classes: Default::default(),
            mixed_case: 0,
            any_three: false,
            without_name: false,
            no_repeat: false,
            no_repeat_in_a_row: false,
            no_same_position: false,
            forbidden: String::new(),
            warning_days: None,
            block_hours: None,
        }
    }

    /// `level` is the one in force. QPWDLVL can hold one that waits for the next IPL.
    pub fn read(level: PasswordLevel, values: &SystemValues) -> Self {
        let mut rules = Self {
            were_read: true,
            warning_days: values.number("QPWDEXPWRN"),
            block_hours: values.number("QPWDCHGBLK"),
            ..Self::unread(level)
        };
        match values.text("QPWDRULES") {
            None | Some("" | "*PWDSYSVAL") => rules.read_older(values),
            Some(list) => list.split(' ').for_each(|entry| rules.read_entry(entry)),
        }
        rules.max_length = rules.max_length.clamp(1, longest(level));
        rules.min_length = rules.min_length.clamp(1, rules.max_length);
        rules
    }

    /// The host ignores these while QPWDRULES is in use.
    fn read_older(&mut self, values: &SystemValues) {
        let number = |name| values.number(name).map(|number| number as usize);
        self.min_length = number("QPWDMINLEN").unwrap_or(self.min_length);
        self.max_length = number("QPWDMAXLEN").unwrap_or(self.max_length);
        self.limits(Class::Digit).min = (number("QPWDRQDDGT") == Some(1)).into();
        self.limits(Class::Digit).not_adjacent = number("QPWDLMTAJC") == Some(1);
        self.no_repeat = number("QPWDLMTREP") == Some(1);
        self.no_repeat_in_a_row = number("QPWDLMTREP") == Some(2);
        self.no_same_position = number("QPWDPOSDIF") == Some(1);
        let forbidden = values.text("QPWDLMTCHR").filter(|&text| text != "*NONE");
        if self.level.is_like_a_name() {
            self.forbidden = forbidden.unwrap_or_default().to_owned();
        }
    }

    /// An entry that a later release adds is passed over, and the host's refusals teach it.
    fn read_entry(&mut self, entry: &str) {
        let name = entry.trim_end_matches(|c: char| c.is_ascii_digit());
        let number = usize::from(entry[name.len()..].parse::<u8>().unwrap_or(0));
        match name {
            "*MINLEN" => self.min_length = number,
            "*MAXLEN" => self.max_length = number,
            // The host cannot ask for lower case at a level that has none.
            "*MIXCASE" if !self.level.is_like_a_name() => self.mixed_case = number,
            "*REQANY" => self.any_three = true,
            "*LMTPRFNAME" => self.without_name = true,
            "*CHRLMTREP" => self.no_repeat = true,
            "*CHRLMTAJC" => self.no_repeat_in_a_row = true,
            "*LMTSAMPOS" => self.no_same_position = true,
            _ => {}
        }
        for (prefix, limits) in ["*LTR", "*DGT", "*SPCCHR"].iter().zip(&mut self.classes) {
            match name.strip_prefix(prefix) {
                Some("MIN") => limits.min = number,
                Some("MAX") => limits.max = Some(number),
                Some("LMTFST") => limits.not_first = true,
                Some("LMTLST") => limits.not_last = true,
                Some("LMTAJC") => limits.not_adjacent = true,
                _ => {}
            }
        }
    }

    /// Names a rule that `password` breaks. The host may have more than can be read.
    pub fn check(&self, password: &str, profile: &Profile, old: Option<&str>) -> Result<(), Rule> {
        let refuse = |is_broken: bool, rule| if is_broken { Err(rule) } else { Ok(()) };
        let has = |test: fn(char) -> bool| password.chars().filter(|&c| test(c)).count();
        let pairs = || password.chars().zip(password.chars().skip(1));
        let length = password.chars().count();
        refuse(length < self.min_length, Rule::TooShort)?;
        refuse(length > self.max_length, Rule::TooLong)?;
        refuse(
            password.contains(|c| self.forbidden.contains(c)),
            Rule::BadCharacter,
        )?;
        for (class, limits) in Class::ALL.into_iter().zip(self.classes) {
            let (is, count) = (|c| Class::of(c) == class, class.count(password));
            refuse(count < limits.min, Rule::TooFew(class))?;
            refuse(
                limits.max.is_some_and(|max| count > max),
                Rule::TooMany(class),
            )?;
            refuse(
                limits.not_first && password.starts_with(is),
                Rule::First(class),
            )?;
            refuse(limits.not_last && password.ends_with(is), Rule::Last(class))?;
            let adjacent = pairs().any(|(one, next)| is(one) && is(next));
            refuse(limits.not_adjacent && adjacent, Rule::Adjacent(class))?;
        }
        let (upper, lower) = (has(char::is_uppercase), has(char::is_lowercase));
        refuse(upper.min(lower) < self.mixed_case, Rule::MixedCase)?;
        let kinds = [
            upper,
            lower,
            Class::Digit.count(password),
            Class::Special.count(password),
        ];
        let kinds = kinds.iter().filter(|&&count| count > 0).count();
        refuse(self.any_three && kinds < 3, Rule::AnyThree)?;
        let name = profile.as_str().as_bytes();
        let mut parts = password.as_bytes().windows(name.len());
        let holds_name = parts.any(|part| part.eq_ignore_ascii_case(name));
        let is_name = holds_name && password.len() == name.len();
        refuse(is_name || self.without_name && holds_name, Rule::HoldsName)?;
        let repeats = password
            .char_indices()
            .any(|(at, c)| password[..at].contains(c));
        refuse(self.no_repeat && repeats, Rule::Repeated)?;
        let doubles = pairs().any(|(one, next)| one == next);
        refuse(self.no_repeat_in_a_row && doubles, Rule::RepeatedInARow)?;
        let mut places = password.chars().zip(old.unwrap_or_default().chars());
        let keeps_place = places.any(|(new, old)| new == old);
        refuse(self.no_same_position && keeps_place, Rule::SamePosition)
    }

    /// Learns from the host's refusal of a generated password, and says whether another is worth
    /// sending now. Some refusals teach nothing, so the caller must also limit its tries.
    pub fn narrow(&mut self, rule: Rule, refused: &str) -> bool {
        let length = refused.chars().count();
        match rule {
            Rule::TooSoon => return false,
            Rule::TooLong if length > 1 => {
                self.max_length = length - 1;
                // A limit that contradicts the refusal is out of date.
                if self.min_length > self.max_length {
                    self.min_length = 1;
                }
                // Hosts come with a limit of 8, and the older levels have one of 10.
                let fits = |usual: &usize| (self.min_length..length).contains(usual);
                let middle = self.min_length.midpoint(length);
                self.length = [10, 8].into_iter().find(fits).unwrap_or(middle);
            }
            Rule::TooShort if length < longest(self.level) => {
                self.min_length = length + 1;
                if self.max_length < self.min_length {
                    self.max_length = longest(self.level);
                }
                self.length = self.min_length.midpoint(self.max_length).min(2 * length);
            }
            Rule::TooLong | Rule::TooShort => return false,
            Rule::TooFew(class) => {
                let (limits, min) = (self.limits(class), class.count(refused) + 1);
                limits.min = min;
                limits.max.take_if(|max| *max < min);
            }
            Rule::TooMany(class) => {
                // No rule can name a number above 9.
                let max = class.count(refused).saturating_sub(1).min(9);
                let limits = self.limits(class);
                (limits.min, limits.max) = (limits.min.min(max), Some(max));
            }
            Rule::First(class) => self.limits(class).not_first = true,
            Rule::Last(class) => self.limits(class).not_last = true,
            Rule::Adjacent(class) => self.limits(class).not_adjacent = true,
            Rule::MixedCase => {
                let upper = refused.chars().filter(char::is_ascii_uppercase).count();
                self.mixed_case = upper.min(Class::Letter.count(refused) - upper) + 1;
            }
            Rule::AnyThree => self.any_three = true,
            Rule::HoldsName => self.without_name = true,
            Rule::Repeated => self.no_repeat = true,
            Rule::RepeatedInARow => self.no_repeat_in_a_row = true,
            Rule::SamePosition => self.no_same_position = true,
            Rule::BadCharacter if self.forbidden.is_empty() => {
                self.forbidden = OFTEN_FORBIDDEN.into();
            }
            Rule::BadCharacter | Rule::UsedBefore | Rule::Disallowed | Rule::Unnamed => {}
        }
        true
    }

    fn limits(&mut self, class: Class) -> &mut Limits {
        &mut self.classes[class as usize]
    }
}

fn longest(level: PasswordLevel) -> usize {
    if level.is_like_a_name() { 10 } else { 128 }
}
