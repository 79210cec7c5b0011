//! The row that names the columns.

use std::cmp::Reverse;

use super::Finding;
use super::line::{Cell, Kind, Line};
use super::slips::could_be_password;
use crate::model::parse::excerpt;

/// A header is looked for among this many rows, below any title.
const TITLE_ROWS: usize = 30;

/// Each column, and the other names it goes by, with everything but letters and digits left out.
pub const COLUMNS: [(&str, &[&str]); 22] = [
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

pub struct Header {
    pub line: Line,
    /// Each of our columns that it names, and where.
    known: Vec<(&'static str, usize)>,
}

pub enum Heading {
    Known(&'static str),
    Ignored,
    Blank,
}

impl Header {
    /// The best row at the top of a sheet that names the column `user`.
    pub fn find(lines: impl Iterator<Item = Result<Line, String>>) -> Option<Self> {
        let rows = lines.take(TITLE_ROWS).map_while(Result::ok).map(|line| {
            let named = |cell: &Cell| Some((column_named(&cell.text)?, cell.index));
            let known = line.cells.iter().filter_map(named).collect();
            Self { line, known }
        });
        // A row of data can hold the word "user" too, as a role. Taken for the header, its other
        // cells would be printed as the names of columns.
        rows.filter(|row| row.place("user").is_some())
            .filter(|row| row.known.len() > 1 || row.line.cells.len() == 1)
            .min_by_key(Self::rank)
    }

    /// The lowest is the likeliest.
    pub fn rank(&self) -> impl Ord + use<> {
        let Line { number, width, .. } = self.line;
        (Reverse(self.known.len()), number, Reverse(width))
    }

    pub fn place(&self, column: &str) -> Option<usize> {
        let found = self.known.iter().find(|(name, _)| *name == column);
        found.map(|(_, place)| *place)
    }

    pub fn heading(&self, index: usize) -> Heading {
        let titles = &self.line.cells;
        match self.known.iter().find(|(_, place)| *place == index) {
            Some((name, _)) => Heading::Known(name),
            None if titles
                .binary_search_by_key(&index, |cell| cell.index)
                .is_ok() =>
            {
                Heading::Ignored
            }
            None => Heading::Blank,
        }
    }

    /// Sheets that are pasted together repeat their header.
    pub fn is_repeated_by(&self, line: &Line) -> bool {
        let title = |cell: &Cell| (cell.index, bare(&cell.text));
        let titles = self.line.cells.iter().map(title);
        line.cells.iter().map(title).eq(titles)
    }

    /// The errors and the warnings.
    pub fn check(&self) -> (Vec<Finding>, Vec<Finding>) {
        let (mut errors, mut warnings) = (Vec::new(), Vec::new());
        for Cell { index, text, kind } in &self.line.cells {
            let swallows_rows = matches!(kind, Kind::Unclosed | Kind::Separated(1..));
            let title = if swallows_rows || could_be_password(text) {
                (index + 1).to_string()
            } else {
                excerpt(text).replace(char::is_control, " ")
            };
            let about = |message: String| Finding::new(self.line.number, &title, message);
            match (column_named(text), column_like(text)) {
                _ if swallows_rows => errors.push(about(super::sheet::UNCLOSED.into())),
                (Some(name), _) if self.place(name) != Some(*index) => errors.push(about(format!(
                    "There are two columns for {name}. Remove one."
                ))),
                (Some(_), _) => {}
                (None, Some(name)) => errors.push(about(format!(
                    "There is no such column. If it means {name}, call it that. If not, remove or rename it."
                ))),
                (None, None) => warnings.push(about("There is no such column, so it is ignored.".into())),
            }
        }
        (errors, warnings)
    }
}

fn bare(title: &str) -> String {
    excerpt(title)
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
    let title = bare(title);
    if ["pass", "pwd"].iter().any(|part| title.contains(part)) || title == "pw" {
        return Some("password");
    }
    let close = |name: &&str| {
        strsim::damerau_levenshtein(&bare(name), &title) <= if name.len() > 6 { 2 } else { 1 }
    };
    COLUMNS.iter().map(|(name, _)| *name).find(close)
}
