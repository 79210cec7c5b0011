//! The header that every record has, in either direction: RFC 1205, section 3.

use super::push_number;

pub struct Record<'a> {
    pub flags: u8,
    pub opcode: u8,
    pub data: &'a [u8],
}

pub mod flag {
    pub const NONE: u8 = 0x00;
    pub const ERROR: u8 = 0x80;
    pub const ATTENTION: u8 = 0x40;
    pub const SYSTEM_REQUEST: u8 = 0x04;
    pub const TEST_REQUEST: u8 = 0x02;
    pub const HELP: u8 = 0x01;
}

pub mod opcode {
    pub const NONE: u8 = 0x00;
    pub const INVITE: u8 = 0x01;
    pub const OUTPUT_ONLY: u8 = 0x02;
    pub const PUT_GET: u8 = 0x03;
    pub const SAVE_SCREEN: u8 = 0x04;
    pub const RESTORE_SCREEN: u8 = 0x05;
    pub const READ_SCREEN: u8 = 0x08;
    pub const CANCEL_INVITE: u8 = 0x0A;
    pub const LIGHT_ON: u8 = 0x0B;
    pub const LIGHT_OFF: u8 = 0x0C;
}

const HEADER_LENGTH: usize = 10;
/// General Data Stream, after the length field.
const RECORD_TYPE: [u8; 2] = [0x12, 0xA0];
/// The header's second part, which begins with this length, holds the flags and the opcode.
const VARIABLE_LENGTH: u8 = 4;

impl<'a> Record<'a> {
    /// Telnet has already found the record's end, so its length field is not needed.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let &[_, _, high, low, _, _, length, flags, _, opcode, ..] = bytes else {
            return None;
        };
        ([high, low] == RECORD_TYPE && length >= VARIABLE_LENGTH).then_some(Self {
            flags,
            opcode,
            data: bytes.get(6 + usize::from(length)..)?,
        })
    }

    /// The commands in a record from the host.
    pub fn commands(&self) -> &'a [u8] {
        let skips = self.opcode == opcode::OUTPUT_ONLY && self.flags & flag::SYSTEM_REQUEST != 0;
        self.data
            .get(if skips { 2 } else { 0 }..)
            .unwrap_or_default()
    }
}

pub fn frame(flags: u8, opcode: u8, data: &[u8]) -> Vec<u8> {
    let mut record = Vec::with_capacity(HEADER_LENGTH + data.len());
    push_number(&mut record, HEADER_LENGTH + data.len());
    record.extend(RECORD_TYPE);
    record.extend([0, 0, VARIABLE_LENGTH, flags, 0, opcode]);
    record.extend_from_slice(data);
    record
}
