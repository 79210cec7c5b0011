//! The sheets of an `.xlsx` workbook as lines.

use std::io::{Cursor, Read};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use super::line::{Cell, Kind, Line, MOST_COLUMNS};
use crate::broker::Directory;

const LARGEST_UNPACKED: usize = 32 << 20;
const MOST_PARTS: usize = 1000;
/// The parts that are held in memory, where an element takes far more room than in the file, and
/// the most tags that each may have.
const MOST_TAGS: [(&str, usize); 2] = [("sharedstrings.xml", 2_000_000), ("styles.xml", 100_000)];

const SAVE_AGAIN: &str = "Save the sheet alone, as .xlsx or as CSV.";

pub struct Workbook<'a>(Xlsx<Cursor<&'a [u8]>>);

impl<'a> Workbook<'a> {
    /// `None` for a file that is no kind of workbook.
    pub fn open(bytes: &'a [u8]) -> Result<Option<Self>, String> {
        if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            return Err(
                "This is an .xls workbook, or one with a password. Save it as .xlsx with no password, or as CSV.".into(),
            );
        }
        if !bytes.starts_with(b"PK\x03\x04") {
            return Ok(None);
        }
        measure(bytes)?;
        let workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
        Ok(Some(Self(workbook)))
    }

    /// The names of the sheets of cells that are not hidden.
    pub fn sheets(&self) -> Vec<String> {
        let sheets = self.0.sheets_metadata().iter();
        sheets
            .filter(|sheet| sheet.typ == SheetType::WorkSheet)
            .filter(|sheet| sheet.visible == SheetVisible::Visible)
            .map(|sheet| sheet.name.clone())
            .collect()
    }

    /// The rows that are not blank. Cells are read as they are wanted, since one in a far corner
    /// would make a table of the whole sheet enormous.
    pub fn lines(
        &mut self,
        sheet: &str,
    ) -> Result<impl Iterator<Item = Result<Line, String>>, String> {
        let mut reader = self.0.worksheet_cells_reader(sheet).map_err(unreadable)?;
        let mut room = Directory::LARGEST_IMPORT;
        let mut next_cell = move || {
            while let Some(found) = reader.next_cell().map_err(unreadable)? {
                let (text, kind) = text_of(found.get_value());
                // Any number of cells may refer to one long text.
                room = room.checked_sub(text.len()).ok_or_else(too_large)?;
                if !text.trim().is_empty() {
                    let (row, column) = found.get_position();
                    let index = column as usize;
                    return Ok(Some((row as usize + 1, Cell { index, text, kind })));
                }
            }
            Ok::<_, String>(None)
        };
        let mut ahead = next_cell()?;
        let mut next_line = move || {
            let Some((number, first)) = ahead.take() else {
                return Ok(None);
            };
            let mut cells = vec![first];
            loop {
                match next_cell()? {
                    _ if cells.len() > MOST_COLUMNS => return Err(unreadable(())),
                    Some((row, cell)) if row == number => cells.push(cell),
                    other => {
                        ahead = other;
                        return Ok(Some(Line {
                            number,
                            cells,
                            width: None,
                        }));
                    }
                }
            }
        };
        Ok(std::iter::from_fn(move || next_line().transpose()))
    }
}

/// Unpacks every part and keeps none, since the sizes that an archive states may be false.
fn measure(bytes: &[u8]) -> Result<(), String> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    if archive.len() > MOST_PARTS {
        return Err(too_large());
    }
    let (mut size, mut buffer) = (0, vec![0; 64 << 10]);
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).map_err(unreadable)?;
        let name = part.name_raw().to_ascii_lowercase();
        let limited = MOST_TAGS
            .iter()
            .find(|(end, _)| name.ends_with(end.as_bytes()));
        let mut tags = 0;
        while let count @ 1.. = part.read(&mut buffer).map_err(unreadable)? {
            size += count;
            if limited.is_some() {
                tags += buffer[..count].iter().filter(|&&byte| byte == b'<').count();
            }
            if size > LARGEST_UNPACKED || limited.is_some_and(|(_, most)| tags > *most) {
                return Err(too_large());
            }
        }
    }
    Ok(())
}

fn text_of(value: &DataRef) -> (String, Kind) {
    match value {
        DataRef::Empty => (String::new(), Kind::Text),
        DataRef::String(text) => (text.clone(), Kind::Text),
        DataRef::SharedString(text) => ((*text).into(), Kind::Text),
        DataRef::Int(number) => (number.to_string(), Kind::Number),
        // A spreadsheet keeps 15 digits.
        DataRef::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
            (number.to_string(), Kind::Number)
        }
        DataRef::Float(number) => (number.to_string(), Kind::Converted),
        DataRef::Bool(truth) => (truth.to_string(), Kind::Converted),
        DataRef::DateTime(time) => (date_text(time), Kind::Converted),
        DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => (text.clone(), Kind::Converted),
        DataRef::Error(_) => ("#".into(), Kind::Failed),
    }
}

fn date_text(time: &ExcelDateTime) -> String {
    // The days of the years 1900 to 9999.
    if time.is_duration() || !(1.0..2_958_466.0).contains(&time.as_f64()) {
        return time.as_f64().to_string();
    }
    match time.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
    }
}

/// The library's own message may quote a cell.
fn unreadable<T>(_cause: T) -> String {
    format!("This is a damaged workbook, or an archive of another kind than .xlsx. {SAVE_AGAIN}")
}

fn too_large() -> String {
    format!(
        "The workbook unpacks to more than {} MiB, or has too many parts, texts or styles. {SAVE_AGAIN}",
        LARGEST_UNPACKED >> 20
    )
}
