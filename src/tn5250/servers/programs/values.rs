//! QWCRSVAL, which reads system values.

use std::collections::BTreeMap;

use super::{call, error_code, int, keyword, text};
use crate::tn5250::servers::command::{Call, Parameter};
use crate::tn5250::servers::frame::{Malformed, Reader};

/// Those that bear on sign-ons and passwords. Every release from 6.1 has them all.
const NAMES: [&str; 19] = [
    "QRMTSIGN",
    "QMAXSIGN",
    "QMAXSGNACN",
    "QAUTOVRT",
    "QLMTDEVSSN",
    "QPWDLVL",
    "QPWDEXPITV",
    "QPWDEXPWRN",
    "QPWDCHGBLK",
    "QPWDVLDPGM",
    "QPWDRQDDIF",
    "QPWDRULES",
    "QPWDMINLEN",
    "QPWDMAXLEN",
    "QPWDRQDDGT",
    "QPWDLMTAJC",
    "QPWDLMTREP",
    "QPWDPOSDIF",
    "QPWDLMTCHR",
];
const RECEIVER: usize = 4096;
const BINARY: u8 = 0xC2;
/// QPWDRULES is a list of entries of this width, which a blank one ends.
const RULE_WIDTH: usize = 15;

/// Each as text: a number in decimal, and a list with blanks between its entries.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct SystemValues(pub BTreeMap<String, String>);

impl SystemValues {
    pub fn call() -> Call {
        let names: String = NAMES.map(|name| format!("{name:10}")).concat();
        let parameters = vec![
            Parameter::Output(RECEIVER),
            int(RECEIVER as i32),
            int(NAMES.len() as i32),
            text(&names, 0),
            error_code(),
        ];
        call("QWCRSVAL", parameters)
    }

    pub fn read(outputs: &[Vec<u8>]) -> Result<Self, Malformed> {
        let receiver = outputs.first().ok_or(Malformed)?;
        let mut offsets = Reader(receiver);
        let count = offsets.u32()? as usize;
        if count > NAMES.len() {
            return Err(Malformed);
        }
        let mut values = BTreeMap::new();
        for _ in 0..count {
            let mut entry = Reader::at(receiver, offsets.u32()? as usize)?;
            let (name, [kind, _locked]) = (keyword(entry.take(10)?), entry.array()?);
            let value = match entry.field()? {
                // A value that is locked, or that the profile may not read, has no data.
                [] => continue,
                data if kind == BINARY => Reader(data).u32()?.cast_signed().to_string(),
                data if name == "QPWDRULES" => {
                    let rules = data.chunks(RULE_WIDTH).map(keyword);
                    let rules: Vec<_> = rules.take_while(|rule| !rule.is_empty()).collect();
                    rules.join(" ")
                }
                data => keyword(data).trim_start().to_owned(),
            };
            values.insert(name, value);
        }
        Ok(Self(values))
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// `None` also for a special value such as `*NOMAX`.
    pub fn number(&self, name: &str) -> Option<u32> {
        self.text(name)?.parse().ok()
    }
}
