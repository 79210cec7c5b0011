//! The commands in a record.

use super::order::{Order, STRUCTURE_CLASS};
use super::{ESCAPE, Fault, Reader};
use crate::tn5250::display::screen::{Read, image_length};

pub const RESTORE: u8 = 0x12;
pub const RESTORE_PARTIAL: u8 = 0x13;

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
            0x40 => Self::ClearUnit,
            0x20 => match reader.byte().unwrap_or(0x00) {
                size @ (0x00 | 0x80) => Self::ClearAlternate {
                    keep_size: size == 0x80,
                },
                _ => return Err(Fault::ClearParameter),
            },
            0x50 => Self::ClearFormatTable,
            0x11 => Self::Write {
                control: reader.array()?,
                orders: orders(reader),
            },
            0x21 if reader.peek().is_none() => return Err(Fault::Truncated),
            0x21 => Self::WriteError {
                columns: None,
                orders: orders(reader),
            },
            0x22 => Self::WriteError {
                columns: Some(reader.array()?),
                orders: orders(reader),
            },
            0x23 => Self::Roll(reader.array()?),
            // A read's two control characters are ignored, as by ACS.
            0x42 => reader.take(2).map(|_| Self::Read(Read::AllFields))?,
            0x52 => reader.take(2).map(|_| Self::Read(Read::Modified))?,
            0x82 => reader
                .take(2)
                .map(|_| Self::Read(Read::ModifiedUnaltered))?,
            0x72 => Self::ReadImmediate(Read::AllFields),
            0x83 => Self::ReadImmediate(Read::ModifiedUnaltered),
            0x62 | 0x66 | 0x6A => Self::ReadScreen { by_rows: false },
            0x64 | 0x68 | 0x6C => Self::ReadScreen { by_rows: true },
            0x02 => Self::Save { partial: false },
            0x03 => reader.take(5).map(|_| Self::Save { partial: true })?,
            // Some emulators save a screen as the commands that draw it; their traces have those.
            RESTORE if matches!(reader.peek(), None | Some(ESCAPE)) => Self::Ignored,
            RESTORE if reader.rest().starts_with(&[0, 0, ESCAPE, RESTORE_PARTIAL]) => {
                reader.take(2).map(|_| Self::Ignored)?
            }
            RESTORE => Self::Restore(reader.take(image_length(reader.rest())?)?),
            RESTORE_PARTIAL => match reader.number()?.saturating_sub(2) {
                0 => Self::Ignored,
                length => Self::Restore(reader.take(length)?),
            },
            0xF3 => match reader.structure()? {
                (STRUCTURE_CLASS, 0x70, _) => Self::Query,
                (STRUCTURE_CLASS, 0x72, flags) => Self::QueryStation(flags),
                _ => return Err(Fault::StructureType),
            },
            0xF4 => reader.structure().map(|_| Self::Ignored)?,
            0x16 => reader.take(2).map(|_| Self::Ignored)?,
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
