//! CSV as lines. The usual readers forgive a missing quote, and take the later rows for one cell.

use encoding_rs::Encoding;

use super::line::{Cell, Kind, Line, MOST_COLUMNS};

pub const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

/// The text, and whether its encoding is a guess.
pub fn decode(bytes: &[u8], label: Option<&str>) -> Result<(String, bool), String> {
    let (mut text, guessed, damaged) = match label {
        Some(label) => {
            let encoding = Encoding::for_label(label.as_bytes()).ok_or_else(|| {
                format!("{label:?} is not an encoding, such as windows-1250 or shift_jis.")
            })?;
            let (text, _, damaged) = encoding.decode(bytes);
            (text.into_owned(), false, damaged)
        }
        None => {
            let decoded = crate::model::text::decode(bytes);
            let damaged = decoded.guessed && decoded.text.contains(char::REPLACEMENT_CHARACTER);
            (decoded.text, decoded.guessed, damaged)
        }
    };
    if damaged {
        return Err(
            "The file has bytes that its encoding does not allow. Save it again as UTF-8.".into(),
        );
    }
    text.truncate(text.trim_end_matches('\x1a').len());
    Ok((text, guessed))
}

/// The lines that are not blank. An error is the last item.
pub fn lines(mut text: &str, separator: char) -> impl Iterator<Item = Result<Line, String>> {
    let mut number = 0;
    std::iter::from_fn(move || {
        while !text.is_empty() {
            number += 1;
            match take_line(&mut text, separator, number) {
                Ok(line) if line.cells.is_empty() => {}
                Ok(line) => return Some(Ok(line)),
                Err(fault) => {
                    text = "";
                    return Some(Err(fault));
                }
            }
        }
        None
    })
}

fn take_line(rest: &mut &str, separator: char, number: usize) -> Result<Line, String> {
    let mut cells = Vec::new();
    for index in 0..MOST_COLUMNS {
        let (text, kind) = take_cell(rest, separator);
        if kind == Kind::Unclosed || !text.trim().is_empty() {
            cells.push(Cell { index, text, kind });
        }
        if let Some(after) = rest.strip_prefix(separator) {
            *rest = after;
            continue;
        }
        *rest = rest.strip_prefix('\r').unwrap_or(rest);
        *rest = rest.strip_prefix('\n').unwrap_or(rest);
        return Ok(Line {
            number,
            cells,
            width: Some(index + 1),
        });
    }
    Err(format!(
        "Row {number} has more than {MOST_COLUMNS} cells. Remove the surplus separators."
    ))
}

fn take_cell(rest: &mut &str, separator: char) -> (String, Kind) {
    let unquoted = |rest: &mut &str| {
        let end = rest.find([separator, '\r', '\n']).unwrap_or(rest.len());
        let text = rest[..end].to_owned();
        *rest = &rest[end..];
        text
    };
    let Some(inside) = rest.strip_prefix('"') else {
        return (unquoted(rest), Kind::Text);
    };
    let Some(end) = closing_quote(inside) else {
        *rest = "";
        return (String::new(), Kind::Unclosed);
    };
    *rest = &inside[end + 1..];
    let (text, after) = (&inside[..end], unquoted(rest));
    let kind = match (text.contains(['\r', '\n']), after.trim().is_empty()) {
        (true, false) => {
            *rest = "";
            return (String::new(), Kind::Unclosed);
        }
        (false, false) => return (after, Kind::Misquoted),
        (true, true) if text.contains(separator) => {
            let following = text.split(separator).skip(1);
            Kind::Separated(following.filter(|part| !part.starts_with(' ')).count())
        }
        (_, true) => Kind::Text,
    };
    (text.replace("\"\"", "\""), kind)
}

/// Two quotes together stand for one.
fn closing_quote(inside: &str) -> Option<usize> {
    let mut from = 0;
    loop {
        let quote = from + inside[from..].find('"')?;
        if !inside[quote + 1..].starts_with('"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}
