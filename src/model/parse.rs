//! Reads the names and values that admins type.

use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;
use serde::{Deserialize, Deserializer};

use super::{Error, Name, Reason, Result, Time};
use crate::tn5250::Invalid;

const LONGEST_NAME: usize = 128;
const LONGEST_TEXT: usize = 256;
const MOST_NETWORKS: usize = 256;

/// The name of a user, host, secret or token. `+` and `:` are left out, as SSH puts them between a
/// user and a host.
pub fn name(kind: &str, text: &str) -> Result<Name> {
    let folded = Name::new(text);
    let name = folded.as_str();
    let fault = if !name.starts_with(|c: char| c.is_alphanumeric() || c == '_') {
        "it must start with a letter or a digit".into()
    } else if !name
        .chars()
        .all(|c| c.is_alphanumeric() || "._-@'".contains(c))
    {
        "use only letters, digits and . _ - @ '".into()
    } else if name.chars().count() > LONGEST_NAME {
        format!("it has more than {LONGEST_NAME} characters")
    } else {
        return Ok(folded);
    };
    Err(Error::invalid(format!(
        "{:?} cannot be a {kind}'s name: {fault}.",
        excerpt(text)
    )))
}

/// A group's name may have blanks and marks, as those from an identity provider do.
pub fn group_name(text: &str) -> Result<Name> {
    let name = line("group's name", text)?;
    match name.strip_prefix('@').unwrap_or(&name) {
        "" | "." | ".." => Err(Error::invalid("A group needs a name.")),
        bare if bare.starts_with(['@', ' ', '\u{a0}']) => Err(Error::invalid(
            "A group's name cannot start with @ or a blank.",
        )),
        bare => Ok(Name::new(bare)),
    }
}

/// One line of free text.
pub fn line(what: &str, text: &str) -> Result<String> {
    let text = text.trim();
    if text.chars().count() > LONGEST_TEXT || text.contains(char::is_control) {
        return Err(Error::invalid(format!(
            "The {what} must be one line of at most {LONGEST_TEXT} characters."
        )));
    }
    Ok(text.into())
}

/// Empty text is `None`.
pub fn optional_line(what: &str, text: &str) -> Result<Option<String>> {
    line(what, text).map(|text| Some(text).filter(|text| !text.is_empty()))
}

/// Empty text is `None`.
pub fn optional<T: FromStr<Err = Invalid>>(text: &str) -> Result<Option<T>> {
    match text.trim() {
        "" => Ok(None),
        text => Ok(Some(text.parse()?)),
    }
}

/// Networks or single addresses, with commas, semicolons or blanks between.
pub fn networks(lists: &[String]) -> Result<Vec<IpNet>> {
    let words = lists
        .iter()
        .flat_map(|list| list.split([',', ';']))
        .flat_map(str::split_whitespace);
    let network = |word: &str| {
        let parsed = word
            .parse()
            .or_else(|_| word.parse::<IpAddr>().map(|ip| ip.to_canonical().into()));
        parsed.map(|network: IpNet| network.trunc()).map_err(|_| {
            Error::invalid(format!(
                "{:?} is not a network. Write it like 10.1.0.0/16 or 192.0.2.7.",
                excerpt(word)
            ))
        })
    };
    match words.map(network).collect::<Result<Vec<_>>>()? {
        networks if networks.len() <= MOST_NETWORKS => Ok(networks),
        _ => Err(Error::new(
            Reason::TooMany,
            format!("Give at most {MOST_NETWORKS} networks."),
        )),
    }
}

/// A time, a date, a span from now such as `30d`, or `never`.
pub fn expiry(text: &str, now: Time) -> Result<Option<Time>> {
    let text = text.trim();
    if text.is_empty() || text.eq_ignore_ascii_case("never") {
        return Ok(None);
    }
    let last = Time::from_millis(253_402_000_000_000);
    let span = || {
        humantime::parse_duration(text)
            .ok()
            .map(|span| last.min(now + span))
    };
    text.parse().ok().or_else(span).map(Some).ok_or_else(|| {
        Error::invalid(format!(
            "{:?} is not an expiry. Write a date like 2031-03-28, a time like 2031-03-28T17:00:00+01:00, a span like 30d, or never.",
            excerpt(text)
        ))
    })
}

/// Enough of a value to recognise it in a message.
pub fn excerpt(text: &str) -> String {
    text.trim().chars().take(LONGEST_NAME + 8).collect()
}

/// Tells a JSON null, which clears a value, from a field that is left out.
pub fn nullable<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    field: D,
) -> Result<Option<Option<T>>, D::Error> {
    Option::deserialize(field).map(Some)
}

pub fn missing(reason: Reason, kind: &str, name: &str) -> Error {
    Error::new(
        reason,
        format!("There is no {kind} named {:?}.", excerpt(name)),
    )
}

pub fn taken(kind: &str, name: &Name) -> Error {
    let name = name.as_str();
    Error::new(
        Reason::AlreadyExists,
        format!("There is already a {kind} named {name:?}. Change that one, or pick another name."),
    )
}
