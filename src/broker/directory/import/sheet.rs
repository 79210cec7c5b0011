//! A CSV file, as a spreadsheet saves it, read into rows of named cells.

use std::collections::BTreeMap;

use encoding_rs::Encoding;

use super::Finding;
use crate::model::Result;
use crate::model::parse::excerpt;

/// A header is looked for among this many rows, below any title.
const TITLE_ROWS: usize = 30;
pub const MOST_ROWS: usize = 50_000;

/// Each column, and the other names it goes by, with everything but letters and digits left out.
const COLUMNS: [(&str, &[&str]); 22] = [
    ("user", &["username", "login"]),
    ("host", &["hostname", "system"]),
    ("profile", &["userprofile"]),
    ("password", &[]),
    ("factor", &[]),
    ("totp_key", &[]),
    ("kerberos", &["principal"]),
    ("secret", &["sharedsecret"]),
    ("description", &[]),
    ("expires", &["expiry"]),
    ("networks", &["network"]),
    ("device", &["devicename"]),
    ("printer", &[]),
    ("library", &[]),
    ("menu", &[]),
    ("program", &[]),
    ("ccsid", &["codepage"]),
    ("terminal_type", &[]),
    ("display_name", &["fullname"]),
    ("role", &[]),
    ("groups", &["group"]),
    ("ssh_key", &["sshkeys"]),
];

pub struct Row {
    /// As the spreadsheet numbers it.
    pub number: usize,
    /// Only those that are not blank.
    pub cells: BTreeMap<&'static str, String>,
}

impl Row {
    pub fn get(&self, column: &str) -> Option<&str> {
        self.cells.get(column).map(String::as_str)
    }
}

#[derive(Default)]
pub struct Sheet {
    pub rows: Vec<Row>,
    pub errors: Vec<Finding>,
    pub warnings: Vec<Finding>,
}

type Line = (usize, csv::StringRecord);

impl Sheet {
    /// The error is about the file as a whole.
    pub fn read(bytes: &[u8], encoding: Option<&str>) -> Result<Self, String> {
        let (text, guessed) = decode(bytes, encoding)?;
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let (delimiter, header) = find_header(&text).ok_or(
            "No header was found. The first row, below any title, must name the columns: user, host, profile, password and so on.",
        )?;
        let mut sheet = Self::default();
        let columns = sheet.read_header(&header);
        if !sheet.errors.is_empty() {
            return Ok(sheet);
        }
        for line in lines(&text, delimiter).filter(|line| line.0 > header.0) {
            // Sheets that are pasted together repeat their header.
            if !line.1.iter().map(bare).eq(header.1.iter().map(bare)) {
                sheet.read_row(&line, &columns, guessed);
            }
            if sheet.rows.len() + sheet.errors.len() > MOST_ROWS {
                return Err(format!(
                    "The file has more than {MOST_ROWS} rows. Split it."
                ));
            }
        }
        Ok(sheet)
    }

    fn read_header(&mut self, (number, titles): &Line) -> Vec<Heading> {
        let mut headings = Vec::new();
        for title in titles {
            let about = |message: String| {
                Finding::new(
                    *number,
                    &excerpt(title).replace(char::is_control, " "),
                    message,
                )
            };
            let heading = match column_named(title) {
                Some(name) if headings.contains(&Heading::Known(name)) => {
                    self.errors.push(about(format!(
                        "There are two columns for {name}. Remove one."
                    )));
                    Heading::Ignored
                }
                Some(name) => Heading::Known(name),
                None if title.trim().is_empty() => Heading::Blank,
                None => {
                    match column_like(title) {
                        Some(name) => self.errors.push(about(format!(
                            "There is no such column. If it means {name}, call it that. If not, remove or rename it."
                        ))),
                        None => self.warnings.push(about("There is no such column, so it is ignored.".into())),
                    }
                    Heading::Ignored
                }
            };
            headings.push(heading);
        }
        headings
    }

    fn read_row(&mut self, (number, record): &Line, headings: &[Heading], guessed: bool) {
        let mut cells = BTreeMap::new();
        for (index, text) in record
            .iter()
            .enumerate()
            .filter(|(_, text)| !text.trim().is_empty())
        {
            let column = match headings.get(index) {
                Some(Heading::Known(column)) => *column,
                Some(Heading::Ignored) => continue,
                Some(Heading::Blank) | None => {
                    let message = "This column has no heading. If a value holds the separator, put it in quotes.";
                    return self.errors.push(Finding::new(
                        *number,
                        &(index + 1).to_string(),
                        message,
                    ));
                }
            };
            let text = if column == "password" {
                text
            } else {
                text.trim()
            };
            if text.contains('\n') && !["ssh_key", "groups", "networks"].contains(&column) {
                let message = "It runs over more than one line. Is a closing quote missing?";
                return self.errors.push(Finding::new(*number, column, message));
            }
            if text != text.trim() {
                self.warnings.push(Finding::new(
                    *number,
                    column,
                    "It starts or ends with a blank, which is kept.",
                ));
            }
            if guessed && !text.is_ascii() {
                let message = "It was read as Windows-1252. If the file is in another code page, give --encoding.";
                self.warnings.push(Finding::new(*number, column, message));
            }
            cells.insert(column, text.to_owned());
        }
        if !cells.is_empty() {
            self.rows.push(Row {
                number: *number,
                cells,
            });
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Heading {
    Known(&'static str),
    Ignored,
    Blank,
}

/// The text, and whether its encoding is a guess.
fn decode(bytes: &[u8], label: Option<&str>) -> Result<(String, bool), String> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(
            "This is a workbook or an archive, not CSV. Save the sheet as CSV first.".into(),
        );
    }
    let (text, guessed, damaged) = match label {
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
    Ok((text.trim_end_matches('\x1a').to_owned(), guessed))
}

/// The separator and the row that make the most of our column names, `user` among them.
fn find_header(text: &str) -> Option<(u8, Line)> {
    let candidates = b",;\t|".iter().flat_map(|&delimiter| {
        lines(text, delimiter)
            .take(TITLE_ROWS)
            .map(move |line| (delimiter, line))
    });
    // A row of data can hold the word "user" too, as a role. Taken for the header, its other cells
    // would be printed as the names of columns.
    let with_user = candidates.filter(|(_, (_, titles))| {
        let known: Vec<_> = titles.iter().filter_map(column_named).collect();
        let given = titles
            .iter()
            .filter(|title| !title.trim().is_empty())
            .count();
        known.contains(&"user") && (known.len() > 1 || given == 1)
    });
    with_user.min_by_key(|(_, (number, titles))| {
        (
            std::cmp::Reverse(titles.iter().filter_map(column_named).count()),
            *number,
            std::cmp::Reverse(titles.len()),
        )
    })
}

fn lines(text: &str, delimiter: u8) -> impl Iterator<Item = Line> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut number = 0;
    // Text that is in memory and valid UTF-8 gives the reader nothing to fail on.
    reader.into_records().flatten().map(move |record| {
        // The reader skips empty lines, and a spreadsheet counts them.
        let start = record
            .position()
            .map_or(0, |position| position.byte() as usize);
        number += 1 + text.as_bytes()[start..]
            .iter()
            .take_while(|&&byte| byte == b'\n')
            .count();
        (number, record)
    })
}

fn bare(title: &str) -> String {
    title
        .chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

fn column_named(title: &str) -> Option<&'static str> {
    let title = bare(title);
    let found = COLUMNS
        .iter()
        .find(|(name, others)| bare(name) == title || others.contains(&&*title));
    found.map(|(name, _)| *name)
}

/// The column that a title was probably meant to be. To ignore it would lose its values in silence.
fn column_like(title: &str) -> Option<&'static str> {
    let title = bare(&excerpt(title));
    if ["pass", "pwd"].iter().any(|part| title.contains(part)) || title == "pw" {
        return Some("password");
    }
    let close = |name: &&str| {
        strsim::damerau_levenshtein(&bare(name), &title) <= if name.len() > 6 { 2 } else { 1 }
    };
    COLUMNS.iter().map(|(name, _)| *name).find(close)
}
