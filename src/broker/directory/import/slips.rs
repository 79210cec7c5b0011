//! Keeps a secret that has slipped into another column from being saved there, or printed.
//!
//! Whatever is saved from another column goes into the audit trail, and can never be taken out.

use super::header::Header;
use super::line::Line;
use super::sheet::Row;
use crate::model::{Error, Reason, parse};
use crate::store::HostRow;

/// The columns that are sealed, or that accept only what is known already.
const SAFE: [&str; 5] = ["password", "totp_key", "host", "secret", "ssh_key"];

/// Whether a row of CSV has a cell too many, so that what follows a secret may be the rest of it.
pub fn may_be_split(line: &Line, header: &Header) -> bool {
    let mut secrets = ["password", "totp_key"].into_iter();
    let last = line.cells.last().map(|cell| cell.index);
    line.width > header.line.width
        && secrets.any(|secret| header.place(secret).is_some_and(|place| Some(place) < last))
}

/// The column, if any, that seems to hold what belongs in the secret's column beside it.
pub fn suspect(row: &Row, line: &Line, header: &Header) -> Option<&'static str> {
    let missing = (header.line.width.unwrap_or(0)).saturating_sub(line.width.unwrap_or(0));
    let beside = |secret, resembles: &dyn Fn(&str) -> bool| {
        let place = header.place(secret)?;
        let near = place.saturating_sub(missing.max(1))..=place + 1;
        let found = row.cells.iter().find(|(column, text)| {
            !SAFE.contains(column)
                && header.place(column).is_some_and(|at| near.contains(&at))
                && text.split([',', ';']).any(resembles)
        });
        let is_in_place = row.get(secret).is_some_and(resembles);
        found.filter(|_| !is_in_place).map(|(column, _)| *column)
    };
    // A row that is short of cells may have lost one before the password.
    let in_a_short_row = || beside("password", &could_be_password).filter(|_| missing > 0);
    let has_password = row.get("password").is_some_and(could_be_password);
    // At levels 0 and 1 a password has no small letters, and a group's name usually has.
    let is_like_a_capital_one = |text: &str| {
        could_be_password(text) && text.len() >= 8 && !text.contains(char::is_lowercase)
    };
    let in_groups =
        || beside("password", &is_like_a_capital_one).filter(|column| *column == "groups");
    beside("password", &is_like_password)
        .or_else(in_groups)
        .filter(|_| !has_password)
        .or_else(in_a_short_row)
        .or_else(|| beside("totp_key", &is_like_key))
}

/// One word of letters with a digit or an unusual mark, as many names are too.
pub fn could_be_password(text: &str) -> bool {
    let is_address = text
        .split_once('@')
        .is_some_and(|(_, domain)| domain.contains('.'));
    text.len() >= 6
        && !is_address
        && !text.contains(char::is_whitespace)
        && text.contains(char::is_alphabetic)
        && text.contains(|c: char| c.is_ascii_digit() || "!#$%&*+=?^~".contains(c))
}

/// It also mixes letter case or has digits inside, as few names do.
fn is_like_password(text: &str) -> bool {
    let stem = text.trim_end_matches(|c: char| c.is_ascii_digit());
    could_be_password(text)
        && text.len() >= 8
        && text.contains(char::is_lowercase)
        && (text.contains(char::is_uppercase) || stem.contains(|c: char| c.is_ascii_digit()))
}

fn is_like_key(text: &str) -> bool {
    let is_base32 = |c| matches!(c, 'A'..='Z' | '2'..='7' | '=');
    text.starts_with("otpauth:") || (text.len() >= 16 && text.chars().all(is_base32))
}

/// States a column's rule in place of a message that may quote the cell.
pub fn without_value(column: &str, error: Error) -> Error {
    let rule = match column {
        _ if error.is_unavailable() => return error,
        // The messages for these never quote, and a host is quoted only if it is a slip of the pen.
        "host" | "factor" | "role" | "totp_key" | "ssh_key" | "description" | "display_name"
        | "kerberos" => return error,
        "user" => {
            "It must be @ and a group, or a user's name of up to 128 letters, digits and . _ - @ '"
        }
        "secret" => "There is no shared secret with that name.",
        "profile" | "library" | "menu" | "program" | "printer" => {
            "It must be an IBM i name, of at most 10 characters."
        }
        "device" => {
            "It must be a device name of at most 10 characters, a pattern such as WS{nn}, or a list of them."
        }
        "ccsid" => "It must be the number of a code page that the gateway has, such as 37.",
        "terminal_type" => "It must be a terminal type, such as IBM-3477-FC.",
        "expires" => "It must be a date such as 2031-03-28, a time, a span such as 30d, or never.",
        "networks" => "It must be addresses or networks, such as 10.1.0.0/16.",
        "groups" => "It must be names of groups, with commas between them.",
        _ => "It is not valid.",
    };
    Error::new(error.reason, rule)
}

/// Names the cell only if it is close to the name of a host.
pub fn unknown_host(cell: &str, hosts: &[HostRow]) -> Error {
    let name = parse::excerpt(cell).to_lowercase();
    let is_close = |host: &HostRow| strsim::damerau_levenshtein(&host.name, &name) <= 1;
    if hosts.iter().any(is_close) {
        return parse::missing(Reason::NoSuchHost, "host", cell);
    }
    Error::new(
        Reason::NoSuchHost,
        "There is no host with that name. Add it first.",
    )
}

/// The message about a whole row, without any of its cells that could be a password.
pub fn without_cells(row: &Row, mut message: String) -> String {
    for (column, text) in &row.cells {
        if *column != "host" && could_be_password(text) {
            for form in [text.clone(), text.to_uppercase(), text.to_lowercase()] {
                message = message.replace(&form, &format!("(the {column})"));
            }
        }
    }
    message
}
