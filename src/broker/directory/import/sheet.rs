//! A CSV file or a workbook, as a spreadsheet saves it, read into rows of named cells.

use super::header::{COLUMNS, Header, Heading};
use super::line::{Cell, Kind, Line};
use super::workbook::Workbook;
use super::{Finding, MOST_FINDINGS, dates, delimited, slips};
use crate::model::parse::excerpt;

const MOST_ROWS: usize = 50_000;
const MOST_SHEETS: usize = 32;

const NO_HEADER: &str = "No header was found. The first row, below any title, must name the columns: user, host, profile, password and so on.";
pub const UNCLOSED: &str = "Its opening quote has no closing one on the same row, so it runs into the rows below. Add the quote.";
const MISQUOTED: &str = "Text follows its closing quote. Put the whole value in quotes, and double each quote inside it.";
const TWO_HEADERS: &str =
    "This row is a header, and another with other columns follows. Give the file one header.";

pub struct Row {
    /// As the spreadsheet numbers it.
    pub number: usize,
    /// Only those that are not blank.
    pub cells: Vec<(&'static str, String)>,
    /// The column that seems to hold a secret from the column beside it.
    pub suspect: Option<&'static str>,
}

impl Row {
    pub fn get(&self, column: &str) -> Option<&str> {
        let found = self.cells.iter().find(|(name, _)| *name == column);
        found.map(|(_, text)| text.as_str())
    }
}

#[derive(Default)]
pub struct Sheet {
    pub rows: Vec<Row>,
    pub errors: Vec<Finding>,
    pub warnings: Vec<Finding>,
    /// The file's encoding is a guess.
    guessed: bool,
}

impl Sheet {
    /// The error is about the file as a whole.
    pub fn read(bytes: &[u8], encoding: Option<&str>) -> Result<Self, String> {
        if let Some(workbook) = Workbook::open(bytes)? {
            return Self::from_workbook(workbook);
        }
        let (text, guessed) = delimited::decode(bytes, encoding)?;
        let headers = delimited::SEPARATORS.into_iter().filter_map(|separator| {
            Some((separator, Header::find(delimited::lines(&text, separator))?))
        });
        let (separator, header) = headers
            .min_by_key(|(_, header)| header.rank())
            .ok_or(NO_HEADER)?;
        Self::from_lines(&header, delimited::lines(&text, separator), guessed)
    }

    fn from_workbook(mut workbook: Workbook) -> Result<Self, String> {
        let mut found: Option<(String, Header)> = None;
        let names = workbook.sheets();
        if names.len() > MOST_SHEETS {
            return Err(format!(
                "The workbook has more than {MOST_SHEETS} sheets. Hide or delete all but the one that lists users."
            ));
        }
        for name in names {
            let mut fault = None;
            let lines = workbook.lines(&name)?;
            let header = Header::find(lines.inspect(|line| fault = line.as_ref().err().cloned()));
            match (fault, header, &found) {
                (Some(fault), ..) => return Err(fault),
                (_, Some(_), Some((first, _))) => {
                    return Err(format!(
                        "The sheets {:?} and {:?} both list users. Hide or delete all but one.",
                        excerpt(first),
                        excerpt(&name)
                    ));
                }
                (_, Some(header), None) => found = Some((name, header)),
                (_, None, _) => {}
            }
        }
        let (name, header) = found.ok_or(NO_HEADER)?;
        Self::from_lines(&header, workbook.lines(&name)?, false)
    }

    fn from_lines(
        header: &Header,
        lines: impl Iterator<Item = Result<Line, String>>,
        guessed: bool,
    ) -> Result<Self, String> {
        let (errors, warnings) = header.check();
        let mut sheet = Self {
            rows: Vec::new(),
            errors,
            warnings,
            guessed,
        };
        if !sheet.errors.is_empty() {
            return Ok(sheet);
        }
        for line in lines {
            let line = line?;
            if line.number < header.line.number {
                // The rows below such a one would be dropped as a title.
                let (number, is_wide) = (line.number, line.cells.len() > 1);
                if is_wide && Header::find(std::iter::once(Ok(line))).is_some() {
                    sheet.errors.push(Finding::new(number, "user", TWO_HEADERS));
                }
                continue;
            }
            if line.number == header.line.number || header.is_repeated_by(&line) {
                continue;
            }
            match sheet.read_row(&line, header) {
                Ok(row) if row.cells.is_empty() => {}
                Ok(row) => sheet.rows.push(row),
                Err(error) => sheet.errors.push(error),
            }
            if sheet.rows.len() + sheet.errors.len() > MOST_ROWS {
                return Err(format!(
                    "The file has more than {MOST_ROWS} rows. Split it."
                ));
            }
            sheet.warnings.truncate(MOST_FINDINGS);
        }
        sheet.read_dates();
        Ok(sheet)
    }

    fn read_row(&mut self, line: &Line, header: &Header) -> Result<Row, Finding> {
        let mut row = Row {
            number: line.number,
            cells: Vec::with_capacity(line.cells.len().min(COLUMNS.len())),
            suspect: None,
        };
        for cell in &line.cells {
            let by_number =
                |message| Finding::new(line.number, &(cell.index + 1).to_string(), message);
            match (header.heading(cell.index), cell.kind) {
                (Heading::Known(column), _) => {
                    let text = self.read_cell(line.number, column, cell);
                    let text = text.map_err(|fault| Finding::new(line.number, column, fault))?;
                    row.cells.push((column, text));
                }
                (_, Kind::Unclosed | Kind::Separated(2..)) => return Err(by_number(UNCLOSED)),
                (_, Kind::Misquoted) => return Err(by_number(MISQUOTED)),
                (Heading::Ignored, Kind::Separated(_)) => self.warnings.push(by_number(
                    "It runs over several lines. If its closing quote is missing, it has taken in the rows below.",
                )),
                (Heading::Ignored, _) => {}
                (Heading::Blank, _) => {
                    return Err(by_number(
                        "This column has no heading. If a value holds the separator, put it in quotes.",
                    ));
                }
            }
        }
        if slips::may_be_split(line, header) {
            return Err(Finding::new(
                line.number,
                &line.width.unwrap_or_default().to_string(),
                "The row has more cells than the header. If a password holds the separator, put it in quotes. If not, remove the last separator.",
            ));
        }
        row.suspect = slips::suspect(&row, line, header);
        Ok(row)
    }

    fn read_cell(&mut self, row: usize, column: &str, cell: &Cell) -> Result<String, &'static str> {
        let is_password = column == "password";
        let text = if is_password {
            &cell.text
        } else {
            cell.text.trim()
        };
        let mut warn = |message| self.warnings.push(Finding::new(row, column, message));
        match cell.kind {
            // The comment of a key is prose, and may hold a comma.
            Kind::Separated(..2) if column == "ssh_key" => {}
            Kind::Unclosed | Kind::Separated(_) => return Err(UNCLOSED),
            Kind::Misquoted => return Err(MISQUOTED),
            Kind::Failed => return Err("Its formula has failed."),
            Kind::Converted if is_password => {
                return Err(
                    "The spreadsheet has turned it into a date or a number. Format the column as text, and type it again.",
                );
            }
            Kind::Number if is_password => {
                warn("The spreadsheet holds it as a number, so any leading zeros are lost.");
            }
            Kind::Text | Kind::Number | Kind::Converted => {}
        }
        if text.contains(['\r', '\n']) && !["ssh_key", "groups", "networks"].contains(&column) {
            return Err("It runs over more than one line. Is a closing quote missing?");
        }
        if text != text.trim() {
            warn("It starts or ends with a blank, which is kept.");
        }
        if self.guessed && !text.is_ascii() {
            warn(
                "It was read as Windows-1252. If the file is in another code page, give --encoding.",
            );
        }
        Ok(text.replace('\r', "\n").replace("\n\n", "\n"))
    }

    /// A row whose date cannot be read is dropped, with an error.
    fn read_dates(&mut self) {
        const EXPIRES: &str = "expires";
        let column = dates::Column::new(self.rows.iter().filter_map(|row| row.get(EXPIRES)));
        self.rows.retain_mut(|row| {
            let about = |message| Finding::new(row.number, EXPIRES, message);
            let Some((_, text)) = row.cells.iter_mut().find(|(name, _)| *name == EXPIRES) else {
                return true;
            };
            match column.read(text) {
                Ok(Some(date)) => {
                    *text = date.text;
                    let warning = "Its time of day has no zone, and is taken to be in UTC.";
                    self.warnings.extend(date.has_time.then(|| about(warning)));
                }
                Ok(None) => {}
                Err(fault) => {
                    self.errors.push(about(fault));
                    return false;
                }
            }
            true
        });
    }
}
