//! A row as it stands in a file of either kind, before its columns have names.

/// As many as a spreadsheet has.
pub const MOST_COLUMNS: usize = 16_384;

pub struct Line {
    /// As a spreadsheet numbers it.
    pub number: usize,
    /// Only those that are not blank.
    pub cells: Vec<Cell>,
    /// The number of cells in a row of CSV, blank ones included.
    pub width: Option<usize>,
}

pub struct Cell {
    /// From 0.
    pub index: usize,
    pub text: String,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Text,
    /// A workbook holds it as a whole number, which has no leading zeros.
    Number,
    /// A workbook holds it as a date, a fraction or the like, so what was typed is lost.
    Converted,
    /// A formula that failed.
    Failed,
    /// Text follows its closing quote.
    Misquoted,
    /// Its quote is never closed, or is closed by one that opens a cell of a later row.
    Unclosed,
    /// It has several lines and holds the separator, this often with no blank after it as in prose.
    Separated(usize),
}
