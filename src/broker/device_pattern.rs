//! Patterns and pools of device names.

use std::fmt;
use std::str::FromStr;

use crate::model::Result;
use crate::tn5250::{DeviceName, Invalid, serde_as_text};

const NAME_LENGTH: usize = 10;
const LONGEST: usize = 4096;

/// A pool, such as `{user}{n},SPARE{nn}`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DevicePattern(Vec<Vec<Part>>);

#[derive(Debug, Clone, PartialEq, Eq)]
enum Part {
    Text(String),
    User,
    Profile,
    Counter { digits: usize },
}

impl DevicePattern {
    /// Every name, in the order to try them.
    pub fn names<'a>(
        &'a self,
        user: &'a str,
        profile: &'a str,
    ) -> impl Iterator<Item = DeviceName> + 'a {
        self.0.iter().flat_map(move |member| {
            let (before, digits, after) = fit(member, user, profile);
            let last = 10_u32.pow(digits as u32) - 1;
            (1..=last.max(1)).filter_map(move |count| {
                let counter = if digits == 0 {
                    String::new()
                } else {
                    format!("{count:0digits$}")
                };
                format!("{before}{counter}{after}").parse().ok()
            })
        })
    }
}

/// The text on each side of the counter, cut to fit. The names in it give way first, from the
/// right, since literal text is what tells one pool from another.
fn fit(member: &[Part], user: &str, profile: &str) -> (String, usize, String) {
    let mut pieces: Vec<String> = member
        .iter()
        .map(|part| match part {
            Part::Text(text) => text.clone(),
            Part::User => user
                .chars()
                .filter(|&c| c.is_ascii_alphanumeric() || c == '_')
                .collect(),
            Part::Profile => profile.into(),
            Part::Counter { .. } => String::new(),
        })
        .collect();
    if member[0] == Part::User && !pieces[0].starts_with(|c: char| c.is_ascii_alphabetic()) {
        pieces[0].insert(0, 'U');
    }
    let counter = member.iter().enumerate().find_map(|(at, part)| match part {
        Part::Counter { digits } => Some((at, *digits)),
        _ => None,
    });
    let (counter_at, digits) = counter.unwrap_or((member.len(), 0));
    let mut excess = (pieces.concat().len() + digits).saturating_sub(NAME_LENGTH);
    for literal in [false, true] {
        for (at, piece) in pieces.iter_mut().enumerate().rev() {
            if matches!(member[at], Part::Text(_)) == literal {
                // The first character stays, as the next might be a digit.
                let cut = excess.min(piece.len().saturating_sub(usize::from(at == 0)));
                piece.truncate(piece.len() - cut);
                excess -= cut;
            }
        }
    }
    let (before, after) = pieces.split_at(counter_at);
    (before.concat(), digits, after.concat())
}

impl FromStr for DevicePattern {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        if text.len() > LONGEST {
            return Err(Invalid(format!(
                "a device pattern has at most {LONGEST} characters"
            )));
        }
        let members = text.split(',').map(|member| {
            parse_member(member.trim()).map_err(|fault| {
                Invalid(format!(
                    "{:?} is not a device pattern: {fault}",
                    member.trim()
                ))
            })
        });
        members.collect::<Result<_, _>>().map(Self)
    }
}

fn parse_member(mut text: &str) -> Result<Vec<Part>, &'static str> {
    const MARKS: &str = "the marks are {user}, {profile}, {n}, {nn} and {nnn}";
    let mut parts = Vec::new();
    while !text.is_empty() {
        let (part, rest) = if let Some(marked) = text.strip_prefix('{') {
            let (mark, rest) = marked.split_once('}').ok_or(MARKS)?;
            let part = match mark.to_ascii_lowercase().as_str() {
                "user" => Part::User,
                "profile" => Part::Profile,
                "n" | "nn" | "nnn" => Part::Counter { digits: mark.len() },
                _ => return Err(MARKS),
            };
            (part, rest)
        } else {
            let (literal, rest) = text.split_at(text.find('{').unwrap_or(text.len()));
            if !literal
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "$#@_".contains(c))
            {
                return Err(
                    "use only A to Z, 0 to 9, $, #, @, _ and marks such as {user} and {nn}",
                );
            }
            (Part::Text(literal.to_ascii_uppercase()), rest)
        };
        parts.push(part);
        text = rest;
    }
    if parts
        .iter()
        .filter(|part| matches!(part, Part::Counter { .. }))
        .count()
        > 1
    {
        return Err("it can have only one counter");
    }
    match parts.first() {
        None => Err("it is empty"),
        Some(Part::Counter { .. }) => {
            Err("a name cannot start with a digit, so put text before the counter")
        }
        Some(Part::Text(text)) if text.starts_with(|c: char| c.is_ascii_digit() || c == '_') => {
            Err("a name must start with a letter, $, # or @")
        }
        Some(_) => Ok(parts),
    }
}

impl fmt::Display for DevicePattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let written = |part: &Part| match part {
            Part::Text(text) => text.clone(),
            Part::User => "{user}".into(),
            Part::Profile => "{profile}".into(),
            Part::Counter { digits } => format!("{{{}}}", "n".repeat(*digits)),
        };
        let members: Vec<String> = self
            .0
            .iter()
            .map(|member| member.iter().map(written).collect())
            .collect();
        f.write_str(&members.join(","))
    }
}

serde_as_text!(DevicePattern);

#[cfg(test)]
mod tests {
    use super::*;

    fn names(pattern: &str, user: &str) -> Vec<String> {
        let pattern: DevicePattern = pattern.parse().unwrap();
        assert_eq!(pattern.to_string().parse().as_ref(), Ok(&pattern));
        pattern
            .names(user, "ALICE")
            .map(|name| name.to_string())
            .collect()
    }

    #[test]
    fn a_counter_starts_at_one_is_padded_and_ends_with_its_digits() {
        for (pattern, first, last, count) in [
            ("ws{n}", "WS1", "WS9", 9),
            ("WS{NN}", "WS01", "WS99", 99),
            ("W{nnn}X", "W001X", "W999X", 999),
        ] {
            let names = names(pattern, "ann");
            assert_eq!(
                (&*names[0], &*names[count - 1], names.len()),
                (first, last, count)
            );
        }
    }

    #[test]
    fn a_pool_is_tried_in_order() {
        assert_eq!(
            names("DESK, {profile} ,{user}B", "ann"),
            ["DESK", "ALICE", "ANNB"]
        );
    }

    #[test]
    fn names_are_cut_to_fit_and_the_counter_never() {
        for (pattern, user, first) in [
            ("{user}{nn}", "maximiliana", "MAXIMILI01"),
            ("WS{user}{nnn}", "maximiliana", "WSMAXIM001"),
            ("{user}_{n}D", "maximiliana", "MAXIMIL_1D"),
            ("{user}{profile}{n}", "maximil", "MAXIMILAL1"),
            ("WAREHOUSE_A{nn}", "ann", "WAREHOUS01"),
            ("{user}1234567890{n}", "ann", "A123456781"),
            ("{user}", "ann.o'neil@example.com", "ANNONEILEX"),
            ("{user}{n}", "4711", "U47111"),
            ("{user}{n}", "山田", "U1"),
        ] {
            assert_eq!(names(pattern, user)[0], first, "{pattern}");
        }
    }

    #[test]
    fn a_pattern_that_cannot_make_a_name_is_refused() {
        for text in [
            "", "A,,B", "{n}A", "1A", "A{n}{n}", "A{nnnn}", "A{usr}", "A{n", "A B", "&USERN=", "É",
        ] {
            assert!(text.parse::<DevicePattern>().is_err(), "{text}");
        }
    }
}
