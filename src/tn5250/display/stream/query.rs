//! What the terminal tells the host that it can do.

use super::Fault;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::display::model::Model;
use crate::tn5250::display::screen::{BLANK, MAX_FIELDS};

pub fn reply(model: Model) -> [u8; 71] {
    let name = model
        .name
        .map(|letter| Ccsid::default().encode_byte(letter.into()).unwrap_or(BLANK));
    let sizes = if model.wide { 0x30 } else { 0x10 };
    let parts: [(usize, &[u8]); 10] = [
        (2, &[0x88, 0x00, 0x44, 0xD9, 0x70, 0x80]),
        // Controller class and code level. Hosts choose how to draw from these and the feature
        // bits, and ACS's values are the best tried.
        (8, &[0x05, 0x00, 0x03, 0x02, 0x00]),
        // A display, and its type.
        (29, &[0x01]),
        (30, &name),
        // Keyboard.
        (37, &[0x01, 0x01]),
        (44, &MAX_FIELDS.to_be_bytes()),
        // A field at 1,1, commands 82 and 83, PA keys, MC, TD and transparent fields. No cursor
        // select, light pen or stripe reader.
        (49, &[0x7B, sizes | u8::from(model.colour)]),
        (
            52,
            &[if model.ccsid.is_double_byte() {
                0x40
            } else {
                0x00
            }],
        ),
        // The mouse, command 22, and the enhanced interface to level 3. No graphics.
        (53, &[0x0F, 0xC8]),
        // Grid lines.
        (61, &[0x01, 0x01]),
    ];
    let mut reply = [0; 71];
    for (offset, bytes) in parts {
        reply[offset..offset + bytes.len()].copy_from_slice(bytes);
    }
    reply
}

/// The answers that ACS gives to Query Station State.
pub fn station_reply(flags: [u8; 2]) -> Result<&'static [u8], Fault> {
    match flags {
        [0x80..=0xFF, _] => Err(Fault::StructureParameter),
        [0x40..=0x7F, 0x00] => Ok(b"\x00\x00\x88\x00\x0C\xD9\x72\xC0\x00\x34\xB0\x44\xB0\x04\xB0"),
        _ => Ok(b"\x00\x00\x88\x00\x09\xD9\x72\x80\x00\x03\x01\x04"),
    }
}
