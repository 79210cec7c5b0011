//! Reads the names and values that admins type.

use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;
use serde::{Deserialize, Deserializer};
use unicode_normalization::UnicodeNormalization;

use crate::broker::{Error, Result, Time};
use crate::tn5250::Invalid;

const LONGEST_NAME: usize = 128;
const LONGEST_TEXT: usize = 256;
const MOST_NETWORKS: usize = 256;

/// Names are kept and compared in lower case, with accents composed and plain blanks, so that two
/// which look the same are the same.
pub fn fold(name: &str) -> String {
    name.trim()
        .to_lowercase()
        .replace('\u{a0}', " ")
        .nfc()
        .collect()
}

/// The name of a user, host, secret or token. `+` and `:` are left out, as SSH puts them between a
/// user and a host.
pub fn name(kind: &str, text: &str) -> Result<String> {
    let name = fold(text);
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
        return Ok(name);
    };
    Err(Error::Invalid(format!(
        "{:?} cannot be a {kind}'s name: {fault}.",
        excerpt(text)
    )))
}

/// A group's name may have blanks and marks, as those from an identity provider do.
pub fn group_name(text: &str) -> Result<String> {
    let name = fold(&line("group's name", text)?);
    match name.strip_prefix('@').unwrap_or(&name) {
        "" | "." | ".." => Err(Error::Invalid("A group needs a name.".into())),
        bare if bare.starts_with(['@', ' ']) => Err(Error::Invalid(
            "A group's name cannot start with @ or a blank.".into(),
        )),
        bare => Ok(bare.into()),
    }
}

/// One line of free text.
pub fn line(what: &str, text: &str) -> Result<String> {
    let text = text.trim();
    if text.chars().count() > LONGEST_TEXT || text.contains(char::is_control) {
        return Err(Error::Invalid(format!(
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
            Error::Invalid(format!(
                "{:?} is not a network. Write it like 10.1.0.0/16 or 192.0.2.7.",
                excerpt(word)
            ))
        })
    };
    match words.map(network).collect::<Result<Vec<_>>>()? {
        networks if networks.len() <= MOST_NETWORKS => Ok(networks),
        _ => Err(Error::Invalid(format!(
            "Give at most {MOST_NETWORKS} networks."
        ))),
    }
}

/// A time, a date, a span from now such as `30d`, or `never`.
pub fn expiry(text: &str) -> Result<Option<Time>> {
    let text = text.trim();
    if text.is_empty() || text.eq_ignore_ascii_case("never") {
        return Ok(None);
    }
    let last = Time::from_millis(253_402_000_000_000);
    let span = || {
        humantime::parse_duration(text)
            .ok()
            .map(|span| last.min(Time::now() + span))
    };
    text.parse().ok().or_else(span).map(Some).ok_or_else(|| {
        Error::Invalid(format!(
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

pub fn missing(kind: &str, name: &str) -> Error {
    Error::NotFound(format!("There is no {kind} named {:?}.", excerpt(name)))
}

pub fn taken(kind: &str, name: &str) -> Error {
    Error::Conflict(format!(
        "There is already a {kind} named {name:?}. Change that one, or pick another name."
    ))
}
