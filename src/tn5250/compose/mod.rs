//! The host's side of the display data stream: composing screens and reading the replies.
//!
//! The practice host is built on it, and so are the gateway's own screens for native emulators.
//! It shares no code with `display`, so that each is a check on the other.

mod reply;
mod screen;

pub use reply::{Inbound, Reply, aid};
pub use screen::{Input, Screen, attribute};

/// A row and a column, from 1.
pub type At = (u8, u8);

/// Operation codes of the record header.
pub mod opcode {
    pub const INVITE: u8 = 0x01;
    pub const OUTPUT_ONLY: u8 = 0x02;
    pub const PUT_GET: u8 = 0x03;
    pub const SAVE_SCREEN: u8 = 0x04;
    pub const RESTORE_SCREEN: u8 = 0x05;
    pub const CANCEL_INVITE: u8 = 0x0A;
    pub const MESSAGE_LIGHT_ON: u8 = 0x0B;
    pub const MESSAGE_LIGHT_OFF: u8 = 0x0C;
}

pub const READ_MODIFIED_FIELDS: [u8; 4] = [0x04, 0x52, 0, 0];

/// Puts the header before commands.
pub fn record(opcode: u8, commands: &[u8]) -> Vec<u8> {
    let [high, low] = (commands.len() as u16).saturating_add(10).to_be_bytes();
    [&[high, low, 0x12, 0xA0, 0, 0, 4, 0, 0, opcode], commands].concat()
}
