//! How a printer is described to the host (sections 8 and 9 of the IBM i Telnet draft).

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::names::is_name_character;
use crate::tn5250::{Invalid, Variable};

const SINGLE_BYTE: &str = "IBM-3812-1";
const DOUBLE_BYTE: &str = "IBM-5553-B01";

/// A printer's options by name, each value checked and in its usual spelling.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "BTreeMap<String, String>")]
pub struct Options(BTreeMap<String, String>);

enum Kind {
    /// A word, and the byte that stands for it.
    Choice(&'static [(&'static str, u8)]),
    Number,
    /// A special value such as `*HP4`.
    Model,
    /// `NAME` or `LIBRARY/NAME`, and the variable that takes the library.
    Object(&'static str),
}

/// Each option and its variable, in the order of the draft's example.
const OPTIONS: [(&str, &str, Kind); 11] = [
    ("message-queue", "IBMMSGQNAME", Kind::Object("IBMMSGQLIB")),
    ("font", "IBMFONT", Kind::Number),
    (
        "form-feed",
        "IBMFORMFEED",
        Kind::Choice(&[("continuous", b'C'), ("cut", b'U'), ("autocut", b'A')]),
    ),
    ("language", "IBMIGCFEAT", Kind::Choice(LANGUAGES)),
    ("transform", "IBMMFRTYPMDL", Kind::Model),
    ("paper1", "IBMPPRSRC1", Kind::Choice(PAPERS)),
    ("paper2", "IBMPPRSRC2", Kind::Choice(PAPERS)),
    ("envelope", "IBMENVELOPE", Kind::Choice(ENVELOPES)),
    (
        "ascii899",
        "IBMASCII899",
        Kind::Choice(&[("yes", b'1'), ("no", b'0')]),
    ),
    (
        "customizing-object",
        "IBMWSCSTNAME",
        Kind::Object("IBMWSCSTLIB"),
    ),
    ("buffer-size", "IBMBUFFERSIZE", Kind::Number),
];

const LANGUAGES: &[(&str, u8)] = &[
    ("japanese", b'J'),
    ("korean", b'K'),
    ("traditional-chinese", b'C'),
    ("simplified-chinese", b'S'),
];

#[rustfmt::skip]
const PAPERS: &[(&str, u8)] = &[
    ("none", 0xFF), ("mfrtypmdl", 0x00), ("letter", 0x01), ("legal", 0x02), ("executive", 0x03),
    ("a4", 0x04), ("a5", 0x05), ("b5", 0x06), ("cont80", 0x07), ("cont132", 0x08), ("a3", 0x0E),
    ("b4", 0x0F), ("ledger", 0x10),
];

#[rustfmt::skip]
const ENVELOPES: &[(&str, u8)] = &[
    ("none", 0xFF), ("mfrtypmdl", 0x00), ("b5", 0x06), ("monarch", 0x09), ("number9", 0x0A),
    ("number10", 0x0B), ("c5", 0x0C), ("dl", 0x0D),
];

impl Options {
    /// Sets an option, or with an empty value returns it to its default.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), Invalid> {
        let wanted = name.trim().to_ascii_lowercase().replace('_', "-");
        let Some((name, _, kind)) = OPTIONS.iter().find(|(name, ..)| *name == wanted) else {
            let names = OPTIONS.map(|(name, ..)| name).join(", ");
            return Err(Invalid(format!(
                "{name:?} is not a printer option: use one of {names}"
            )));
        };
        if value.trim().is_empty() {
            self.0.remove(*name);
            return Ok(());
        }
        let value = kind.check(value.trim()).map_err(|wanted| {
            Invalid(format!(
                "{value:?} is not a value for the option {name}: use {wanted}"
            ))
        })?;
        self.0.insert((*name).to_owned(), value);
        Ok(())
    }

    pub fn values(&self) -> &BTreeMap<String, String> {
        &self.0
    }

    /// Whether the host renders jobs in a printer's own language, instead of sending SCS.
    pub fn transforms(&self) -> bool {
        self.0.contains_key("transform")
    }

    pub fn terminal_type(&self, ccsid: Ccsid) -> &'static str {
        // With host print transform the device is a 3812, whatever its language.
        if self.language(ccsid).is_some() && !self.transforms() {
            DOUBLE_BYTE
        } else {
            SINGLE_BYTE
        }
    }

    /// The variables that follow `DEVNAME`.
    ///
    /// The defaults are the least that real hosts have been seen to accept: a 3812 needs a font,
    /// and a 5553 refuses one.
    pub fn variables(&self, ccsid: Ccsid) -> Result<Vec<Variable>, Invalid> {
        let double_byte = self.terminal_type(ccsid) == DOUBLE_BYTE;
        let mut variables = Vec::new();
        let mut send =
            |name, value: &[u8]| Variable::new(name, value).map(|new| variables.push(new));
        for (name, variable, kind) in &OPTIONS {
            let given = self.0.get(*name).map(String::as_str);
            let value = match *name {
                "font" | "ascii899" if double_byte => None,
                "font" => given.or(Some("11")),
                "message-queue" => given.or(Some("*LIBL/QSYSOPR")),
                "form-feed" if double_byte => given.or(Some("")),
                "language" => self
                    .language(ccsid)
                    .filter(|_| double_byte || given.is_some()),
                "transform" => {
                    send("IBMTRANSFORM", if given.is_some() { b"1" } else { b"0" })?;
                    given
                }
                _ => given,
            };
            let Some(value) = value else { continue };
            match kind {
                Kind::Choice(choices) => match choices.iter().find(|(word, _)| *word == value) {
                    Some(&(_, code)) if *name == "language" => {
                        send(variable, &[b'2', b'4', b'2', b'4', code, b'0'])?;
                    }
                    Some(&(_, code)) => send(variable, &[code])?,
                    None => send(variable, &[])?,
                },
                Kind::Object(library_variable) => {
                    let (library, object) = value.split_once('/').unwrap_or(("*LIBL", value));
                    send(variable, object.as_bytes())?;
                    send(library_variable, library.as_bytes())?;
                }
                Kind::Number | Kind::Model => send(variable, value.as_bytes())?,
            }
        }
        Ok(variables)
    }

    fn language(&self, ccsid: Ccsid) -> Option<&str> {
        self.0
            .get("language")
            .map(String::as_str)
            .or(match ccsid.number() {
                _ if !ccsid.is_double_byte() => None,
                933 | 1364 => Some("korean"),
                935 | 1388 => Some("simplified-chinese"),
                937 | 1371 => Some("traditional-chinese"),
                _ => Some("japanese"),
            })
    }
}

impl TryFrom<BTreeMap<String, String>> for Options {
    type Error = Invalid;

    fn try_from(values: BTreeMap<String, String>) -> Result<Self, Invalid> {
        let mut options = Self::default();
        values
            .iter()
            .try_for_each(|(name, value)| options.set(name, value))?;
        Ok(options)
    }
}

impl Kind {
    /// The value in its usual spelling, or what it should have been.
    fn check(&self, value: &str) -> Result<String, String> {
        let is_name = |name: &str| {
            let plain = name.strip_prefix('*').unwrap_or(name);
            !plain.is_empty() && name.len() <= 10 && plain.chars().all(is_name_character)
        };
        let upper = value.to_ascii_uppercase();
        let starless = upper.strip_prefix('*').unwrap_or(&upper);
        match self {
            Self::Choice(choices) => {
                let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
                let found = words
                    .iter()
                    .find(|word| word.eq_ignore_ascii_case(starless));
                found
                    .map(|word| (*word).to_owned())
                    .ok_or_else(|| format!("one of {}", words.join(", ")))
            }
            Self::Number => {
                let number = value.parse::<std::num::NonZeroU16>();
                number
                    .map(|number| number.to_string())
                    .map_err(|_| "a number from 1 to 65535".into())
            }
            // The asterisk may be left out, since shells expand it.
            Self::Model => Some(format!("*{starless}"))
                .filter(|model| is_name(model))
                .ok_or_else(|| "a MFRTYPMDL value of at most 10 characters, such as *HP4".into()),
            Self::Object(_) => Some(upper.clone())
                .filter(|object| object.splitn(2, '/').all(is_name))
                .ok_or_else(|| "NAME or LIBRARY/NAME, each of at most 10 characters".into()),
        }
    }
}

/// Whether a Telnet terminal type is a printer's.
pub fn is_printer(terminal_type: &str) -> bool {
    [SINGLE_BYTE, DOUBLE_BYTE]
        .iter()
        .any(|printer| printer.eq_ignore_ascii_case(terminal_type))
}

/// Whether a variable only describes a printer, and so names no user or device.
pub fn is_printer_variable(name: &str) -> bool {
    name == "IBMTRANSFORM"
        || OPTIONS.iter().any(|(_, variable, kind)| {
            name == *variable || matches!(kind, Kind::Object(library) if name == *library)
        })
}
