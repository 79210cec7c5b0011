//! The commands in a record.

use super::order::{Order, STRUCTURE_CLASS};
use super::query::{QUERY, QUERY_STATION};
use super::{ESCAPE, Fault, Reader};
use crate::tn5250::display::screen::{Read, image_length};

/// The byte after the escape. RFC 1205, section 5.3, adds the alternate reads.
pub mod code {
    pub const SAVE: u8 = 0x02;
    pub const SAVE_PARTIAL: u8 = 0x03;
    pub const WRITE: u8 = 0x11;
    pub const RESTORE: u8 = 0x12;
    pub const RESTORE_PARTIAL: u8 = 0x13;
    pub const COPY_TO_PRINTER: u8 = 0x16;
    pub const CLEAR_ALTERNATE: u8 = 0x20;
    pub const WRITE_ERROR: u8 = 0x21;
    pub const WRITE_ERROR_TO_WINDOW: u8 = 0x22;
    pub const ROLL: u8 = 0x23;
    pub const CLEAR_UNIT: u8 = 0x40;
    pub const READ_INPUT: u8 = 0x42;
    pub const CLEAR_FORMAT_TABLE: u8 = 0x50;
    pub const READ_MODIFIED: u8 = 0x52;
    pub const READ_SCREEN: u8 = 0x62;
    pub const READ_SCREEN_EXTENDED: u8 = 0x64;
    pub const PRINT_SCREEN: u8 = 0x66;
    pub const PRINT_SCREEN_EXTENDED: u8 = 0x68;
    pub const PRINT_GRID: u8 = 0x6A;
    pub const PRINT_GRID_EXTENDED: u8 = 0x6C;
    pub const READ_IMMEDIATE: u8 = 0x72;
    pub const READ_ALTERNATE: u8 = 0x82;
    pub const READ_IMMEDIATE_ALTERNATE: u8 = 0x83;
    pub const WRITE_STRUCTURE: u8 = 0xF3;
    pub const WRITE_SINGLE_STRUCTURE: u8 = 0xF4;
}

/// The parameters of Clear Unit Alternate.
const WIDE: u8 = 0x00;
const KEEP_SIZE: u8 = 0x80;

pub enum Command<'a> {
    ClearUnit,
    ClearAlternate {
        keep_size: bool,
    },
    ClearFormatTable,
    Write {
        control: [u8; 2],
        orders: &'a [u8],
    },
    WriteError {
        columns: Option<[u8; 2]>,
        orders: &'a [u8],
    },
    Roll([u8; 3]),
    Read(Read),
    ReadImmediate(Read),
    ReadScreen {
        by_rows: bool,
    },
    Save {
        partial: bool,
    },
    Restore(&'a [u8]),
    Query,
    QueryStation(&'a [u8]),
    /// Has no meaning for this terminal, and needs no answer.
    Ignored,
}

impl<'a> Command<'a> {
    pub fn next(reader: &mut Reader<'a>) -> Result<Option<Self>, Fault> {
        match reader.byte() {
            Ok(ESCAPE) => {}
            Ok(_) => return Err(Fault::NoEscape),
            Err(_) => return Ok(None),
        }
        Ok(Some(match reader.byte()? {
            code::CLEAR_UNIT => Self::ClearUnit,
            code::CLEAR_ALTERNATE => match reader.byte().unwrap_or(WIDE) {
                size @ (WIDE | KEEP_SIZE) => Self::ClearAlternate {
                    keep_size: size == KEEP_SIZE,
                },
                _ => return Err(Fault::ClearParameter),
            },
            code::CLEAR_FORMAT_TABLE => Self::ClearFormatTable,
            code::WRITE => Self::Write {
                control: reader.array()?,
                orders: orders(reader),
            },
            code::WRITE_ERROR if reader.peek().is_none() => return Err(Fault::Truncated),
            code::WRITE_ERROR => Self::WriteError {
                columns: None,
                orders: orders(reader),
            },
            code::WRITE_ERROR_TO_WINDOW => Self::WriteError {
                columns: Some(reader.array()?),
                orders: orders(reader),
            },
            code::ROLL => Self::Roll(reader.array()?),
            // A read's two control characters are ignored, as by ACS.
            code::READ_INPUT => reader.take(2).map(|_| Self::Read(Read::AllFields))?,
            code::READ_MODIFIED => reader.take(2).map(|_| Self::Read(Read::Modified))?,
            code::READ_ALTERNATE => reader
                .take(2)
                .map(|_| Self::Read(Read::ModifiedUnaltered))?,
            code::READ_IMMEDIATE => Self::ReadImmediate(Read::AllFields),
            code::READ_IMMEDIATE_ALTERNATE => Self::ReadImmediate(Read::ModifiedUnaltered),
            code::READ_SCREEN | code::PRINT_SCREEN | code::PRINT_GRID => {
                Self::ReadScreen { by_rows: false }
            }
            code::READ_SCREEN_EXTENDED
            | code::PRINT_SCREEN_EXTENDED
            | code::PRINT_GRID_EXTENDED => Self::ReadScreen { by_rows: true },
            code::SAVE => Self::Save { partial: false },
            code::SAVE_PARTIAL => reader.take(5).map(|_| Self::Save { partial: true })?,
            // Some emulators save a screen as the commands that draw it; their traces have those.
            code::RESTORE if matches!(reader.peek(), None | Some(ESCAPE)) => Self::Ignored,
            code::RESTORE
                if reader
                    .rest()
                    .starts_with(&[0, 0, ESCAPE, code::RESTORE_PARTIAL]) =>
            {
                reader.take(2).map(|_| Self::Ignored)?
            }
            code::RESTORE => Self::Restore(reader.take(image_length(reader.rest())?)?),
            code::RESTORE_PARTIAL => match reader.number()?.saturating_sub(2) {
                0 => Self::Ignored,
                length => Self::Restore(reader.take(length)?),
            },
            code::WRITE_STRUCTURE => match reader.structure()? {
                (STRUCTURE_CLASS, QUERY, _) => Self::Query,
                (STRUCTURE_CLASS, QUERY_STATION, flags) => Self::QueryStation(flags),
                _ => return Err(Fault::StructureType),
            },
            code::WRITE_SINGLE_STRUCTURE => reader.structure().map(|_| Self::Ignored)?,
            code::COPY_TO_PRINTER => reader.take(2).map(|_| Self::Ignored)?,
            _ => return Err(Fault::Command),
        }))
    }

    pub fn ends_error(&self) -> bool {
        matches!(
            self,
            Self::ClearUnit | Self::ClearAlternate { .. } | Self::Save { .. } | Self::Restore(_)
        )
    }

    pub fn is_answered_at_once(&self) -> bool {
        use Command::{Query, QueryStation, ReadImmediate, ReadScreen, Save};
        matches!(
            self,
            ReadImmediate(_) | ReadScreen { .. } | Save { .. } | Query | QueryStation(_)
        )
    }
}

/// The orders up to the next command. A bad one takes the rest of the record with it, and is
/// reported when the write reaches it, so that what comes before it is still shown.
fn orders<'a>(reader: &mut Reader<'a>) -> &'a [u8] {
    let all = reader.rest();
    loop {
        match Order::next(reader) {
            Ok(Some(_)) => {}
            Ok(None) => return &all[..all.len() - reader.rest().len()],
            Err(_) => {
                *reader = Reader::new(&[]);
                return all;
            }
        }
    }
}
