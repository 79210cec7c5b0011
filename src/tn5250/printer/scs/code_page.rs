//! Which characters a job's bytes stand for.

use super::Glyph;
use crate::tn5250::ccsid::Ccsid;

/// The code pages that SCGL names by a local id, of those there are tables for.
#[rustfmt::skip]
const LOCAL_IDS: [(u8, i32); 9] = [
    (0x01, 37), (0x02, 273), (0x06, 277), (0x07, 278), (0x08, 297), (0x09, 280), (0x0B, 290),
    (0x0E, 284), (0x0F, 285),
];

/// Single-byte code pages known here only as half of a mixed CCSID.
const HALVES: [(i32, i32); 8] = [
    (1027, 939),
    (5123, 1399),
    (833, 933),
    (836, 935),
    (28709, 937),
    (13124, 1388),
    (13121, 1364),
    (1159, 1371),
];

/// Each CCSID with a euro sign, and the code page that it was made from.
#[rustfmt::skip]
const BEFORE_THE_EURO: [(u16, i32); 16] = [
    (1140, 37), (1141, 273), (1142, 277), (1143, 278), (1144, 280), (1145, 284), (1146, 285),
    (1147, 297), (1148, 500), (1149, 871), (1153, 870), (1154, 1025), (1155, 1026), (1158, 1123),
    (1160, 838), (1371, 37),
];

/// A job may choose the single-byte code page. Double bytes are always in the device's.
pub struct CodePage {
    device: Ccsid,
    single: Ccsid,
    /// The byte printed for one that stands for nothing.
    substitute: Option<u8>,
}

impl CodePage {
    pub fn new((device, single): (Ccsid, Ccsid)) -> Self {
        Self {
            device,
            single,
            substitute: None,
        }
    }

    /// As `new` takes them.
    pub fn both(&self) -> (Ccsid, Ccsid) {
        (self.device, self.single)
    }

    pub fn single(&self, byte: u8) -> char {
        match (self.single.decode_byte(byte), self.substitute) {
            (char::REPLACEMENT_CHARACTER, Some(substitute)) => self.single.decode_byte(substitute),
            (character, _) => character,
        }
    }

    pub fn double(&self, pair: [u8; 2]) -> Glyph {
        let (base, accent) = self.device.decode_pair(pair);
        Glyph { base, accent }
    }

    pub fn set_substitute(&mut self, byte: u8) {
        self.substitute = Some(byte);
    }

    pub fn select_local(&mut self, id: u8) {
        match LOCAL_IDS.iter().find(|(known, _)| *known == id) {
            Some(&(_, number)) => self.select(Some(number)),
            None if id == 0 => {}
            None => self.single = self.device,
        }
    }

    /// A code page with no table gives way to the device's own.
    pub fn select(&mut self, number: Option<i32>) {
        let Some(number) = number else { return };
        let whole = HALVES
            .iter()
            .find(|(half, _)| *half == number)
            .map_or(number, |&(_, whole)| whole);
        self.single = match Ccsid::try_from(whole.unsigned_abs()) {
            // Local ids are older than the euro, so a euro system can name only the older twin.
            Ok(ccsid) if !BEFORE_THE_EURO.contains(&(self.device.number(), number)) => ccsid,
            _ => self.device,
        };
    }
}
