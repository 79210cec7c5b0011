//! What the terminal tells the host that it can do: the query reply of RFC 1205, section 5.3.

use super::Fault;
use super::order::STRUCTURE_CLASS;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::display::model::Model;
use crate::tn5250::display::screen::{BLANK, MAX_FIELDS};

/// The types of structured field that ask.
pub const QUERY: u8 = 0x70;
pub const QUERY_STATION: u8 = 0x72;
/// In place of a key's AID, in the answer to either.
pub const STRUCTURE_AID: u8 = 0x88;

const LENGTH: usize = 71;
const IS_REPLY: u8 = 0x80;
/// Class and code level. Hosts choose how to draw from these and the feature bits, and ACS's
/// values are the best tried.
const CONTROLLER: [u8; 5] = [0x05, 0x00, 0x03, 0x02, 0x00];
const DISPLAY: u8 = 0x01;
const KEYBOARD: [u8; 2] = [0x01, 0x01];
/// A field at 1,1, the alternate reads, PA keys, Move Cursor, and transparent data and fields. No
/// cursor select.
const BASIC_FEATURES: u8 = 0x7B;
const NARROW_ONLY: u8 = 0x10;
const BOTH_SIZES: u8 = 0x30;
const DOUBLE_BYTE: u8 = 0x40;
/// The mouse, errors in windows, and the enhanced interface to level 3. No graphics.
const ENHANCED_FEATURES: [u8; 2] = [0x0F, 0xC8];
const GRID_LINES: [u8; 2] = [0x01, 0x01];

/// In the first flags of Query Station State.
const ASKS_FOR_CCSIDS: u8 = 0x40;
/// Names CCSIDs 13488, 17584 and 1200.
const STATION_CCSIDS: &[u8] = b"\x00\x00\x88\x00\x0C\xD9\x72\xC0\x00\x34\xB0\x44\xB0\x04\xB0";
const STATION_STATE: &[u8] = b"\x00\x00\x88\x00\x09\xD9\x72\x80\x00\x03\x01\x04";

pub fn reply(model: Model) -> [u8; LENGTH] {
    let name = model
        .name
        .map(|letter| Ccsid::default().encode_byte(letter.into()).unwrap_or(BLANK));
    let sizes = if model.wide { BOTH_SIZES } else { NARROW_ONLY };
    let double_byte = if model.ccsid.is_double_byte() {
        DOUBLE_BYTE
    } else {
        0
    };
    let length = LENGTH as u8 - 3;
    let parts: [(usize, &[u8]); 10] = [
        (
            2,
            &[STRUCTURE_AID, 0, length, STRUCTURE_CLASS, QUERY, IS_REPLY],
        ),
        (8, &CONTROLLER),
        (29, &[DISPLAY]),
        (30, &name),
        (37, &KEYBOARD),
        (44, &MAX_FIELDS.to_be_bytes()),
        (49, &[BASIC_FEATURES, sizes | u8::from(model.colour)]),
        (52, &[double_byte]),
        (53, &ENHANCED_FEATURES),
        (61, &GRID_LINES),
    ];
    let mut reply = [0; LENGTH];
    for (offset, bytes) in parts {
        reply[offset..offset + bytes.len()].copy_from_slice(bytes);
    }
    reply
}

/// The answers that ACS gives to Query Station State.
pub fn station_reply([first, second]: [u8; 2]) -> Result<&'static [u8], Fault> {
    match (first, second) {
        (IS_REPLY.., _) => Err(Fault::StructureParameter),
        (ASKS_FOR_CCSIDS.., 0) => Ok(STATION_CCSIDS),
        _ => Ok(STATION_STATE),
    }
}
