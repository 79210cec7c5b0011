//! What a terminal type, such as IBM-3477-FC, promises the host.

use crate::tn5250::ccsid::Ccsid;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Model {
    /// Type and model as the query reply gives them, in ASCII.
    pub name: [u8; 7],
    pub wide: bool,
    pub colour: bool,
    pub ccsid: Ccsid,
}

const NARROW: [&str; 5] = ["3179", "3196", "5251", "5291", "5292"];
const MONOCHROME: [&str; 7] = [
    "3180002", "31960A1", "34770FG", "5251011", "5291001", "5555B01", "5555G01",
];

impl Model {
    /// A type that is not of the form IBM-nnnn-m is taken to be the usual one for the code page.
    pub fn new(terminal_type: &str, ccsid: Ccsid) -> Self {
        let terminal_type = terminal_type.to_ascii_uppercase();
        let name = match terminal_type.split('-').collect::<Vec<_>>()[..] {
            ["IBM", kind, model] if kind.len() == 4 => format!("{kind}{model:0>3}"),
            _ => String::new(),
        };
        let Ok(bytes) = name.as_bytes().try_into() else {
            return Self::new(ccsid.terminal_type(), ccsid);
        };
        Self {
            name: bytes,
            wide: !NARROW.iter().any(|kind| name.starts_with(kind)),
            colour: !MONOCHROME.contains(&name.as_str()),
            ccsid,
        }
    }

    pub fn terminal_type(&self) -> String {
        let [kind, model] = [&self.name[..4], &self.name[4..]].map(String::from_utf8_lossy);
        format!("IBM-{kind}-{}", model.trim_start_matches('0'))
    }
}
