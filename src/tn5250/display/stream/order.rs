//! The orders and data within a write command.

use super::{ESCAPE, Fault, Reader, padded};
use crate::tn5250::display::Position;
use crate::tn5250::display::cell::is_attribute;
use crate::tn5250::display::screen::Header;

/// The first byte of each order. RFC 1205, section 5.3, adds Transparent Data and Move Cursor.
pub mod code {
    pub const START_HEADER: u8 = 0x01;
    pub const REPEAT: u8 = 0x02;
    pub const ERASE: u8 = 0x03;
    pub const TRANSPARENT_DATA: u8 = 0x10;
    pub const SET_ADDRESS: u8 = 0x11;
    pub const EXTENDED_ATTRIBUTE: u8 = 0x12;
    pub const INSERT_CURSOR: u8 = 0x13;
    pub const MOVE_CURSOR: u8 = 0x14;
    pub const STRUCTURE: u8 = 0x15;
    pub const START_FIELD: u8 = 0x1D;
}

/// The first byte of a field's format or control word is at least this, and an attribute is less.
const FIRST_WORD: u8 = 0x40;
/// The class of every 5250 structured field.
pub const STRUCTURE_CLASS: u8 = 0xD9;

pub enum Order<'a> {
    Data(&'a [u8]),
    Header(Header),
    Repeat { through: Position, byte: u8 },
    Erase { through: Position, planes: &'a [u8] },
    SetAddress(Position),
    ExtendedAttribute { plane: u8, value: u8 },
    InsertCursor(Position),
    MoveCursor(Position),
    Structure { kind: u8, body: &'a [u8] },
    Field(FieldOrder<'a>),
}

pub struct FieldOrder<'a> {
    /// None for an output field, which is only an attribute.
    pub format: Option<u16>,
    pub controls: &'a [u8],
    pub attribute: u8,
    pub length: usize,
}

impl<'a> Order<'a> {
    /// None at the next command or the end of the record.
    pub fn next(reader: &mut Reader<'a>) -> Result<Option<Self>, Fault> {
        let data = reader.take_while(|byte| !ends_data(byte));
        if !data.is_empty() {
            return Ok(Some(Self::Data(data)));
        }
        if matches!(reader.peek(), None | Some(ESCAPE)) {
            return Ok(None);
        }
        Ok(Some(match reader.byte()? {
            code::START_HEADER => match reader.byte()? {
                length @ 1..=7 => Self::Header(Header(padded(reader.take(length.into())?))),
                _ => return Err(Fault::HeaderLength),
            },
            code::REPEAT => Self::Repeat {
                through: reader.position()?,
                byte: reader.byte()?,
            },
            code::ERASE => match (reader.position()?, reader.byte()?) {
                (through, length @ 2..=5) => Self::Erase {
                    through,
                    planes: reader.take(usize::from(length) - 1)?,
                },
                _ => return Err(Fault::AttributeType),
            },
            code::TRANSPARENT_DATA => Self::Data(reader.block()?),
            code::SET_ADDRESS => Self::SetAddress(reader.position()?),
            code::EXTENDED_ATTRIBUTE => Self::ExtendedAttribute {
                plane: reader.byte()?,
                value: reader.byte()?,
            },
            code::INSERT_CURSOR => Self::InsertCursor(reader.position()?),
            code::MOVE_CURSOR => Self::MoveCursor(reader.position()?),
            code::STRUCTURE => match reader.structure()? {
                (STRUCTURE_CLASS, kind, body) => Self::Structure { kind, body },
                _ => return Err(Fault::StructureType),
            },
            _ => Self::Field(FieldOrder::parse(reader)?),
        }))
    }
}

impl<'a> FieldOrder<'a> {
    fn parse(reader: &mut Reader<'a>) -> Result<Self, Fault> {
        let (words, _) = reader.rest().as_chunks::<2>();
        let count = words
            .iter()
            .take_while(|word| word[0] >= FIRST_WORD)
            .count();
        let words = reader.take(count * 2)?;
        let attribute = reader.byte()?;
        if !is_attribute(attribute) {
            return Err(Fault::FieldAttribute);
        }
        Ok(Self {
            format: words.first_chunk().map(|&word| u16::from_be_bytes(word)),
            controls: words.get(2..).unwrap_or_default(),
            attribute,
            length: reader.number()?,
        })
    }
}

/// Whether an order or a command begins with this byte.
fn ends_data(byte: u8) -> bool {
    matches!(
        byte,
        code::START_HEADER..=ESCAPE | code::TRANSPARENT_DATA..=code::STRUCTURE | code::START_FIELD
    )
}
