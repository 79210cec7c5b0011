//! The variables with which a client describes its device and job.

use std::fmt;
use std::str::FromStr;

use data_encoding::{HEXUPPER, HEXUPPER_PERMISSIVE};

use super::{Invalid, serde_as_text};

/// Half of the host's 1,024 bytes. The device name and the credential may need the other half.
const BUDGET: usize = 512;

/// The variables that the sign-on sets itself.
const RESERVED: [&str; 8] = [
    "USER",
    "DEVNAME",
    "IBMSENDCONFREC",
    "IBMRSEED",
    "IBMSUBSPW",
    "IBMAF",
    "IBMAFCCSID",
    "IBMTICKET",
];

/// A NEW-ENVIRON variable that holds no secret.
///
/// As text it is `NAME=VALUE`, or `NAME=x'01FF'` for bytes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Variable {
    name: String,
    value: Vec<u8>,
}

impl Variable {
    pub fn new(name: &str, value: impl Into<Vec<u8>>) -> Result<Self, Invalid> {
        let name = name.trim();
        let upper = name.to_ascii_uppercase();
        let mut value = value.into();
        if name.is_empty() || !name.bytes().all(|b| b.is_ascii_graphic() && b != b'=') {
            return Err(Invalid(format!(
                "{name:?} is not a variable's name: use ASCII with no blanks"
            )));
        }
        if RESERVED.contains(&upper.as_str()) {
            return Err(Invalid(format!(
                "{upper} cannot be given as a variable: the gateway sets it when it signs on"
            )));
        }
        let Some(definition) = Definition::of(&upper) else {
            let name = name.to_owned();
            return Ok(Self { name, value });
        };
        match definition {
            Definition::Byte if value.len() != 1 => {
                return Err(Invalid(format!("{upper} takes one byte, such as x'01'")));
            }
            Definition::Text(most) if value.len() > most || !value.is_ascii() => {
                return Err(Invalid(format!(
                    "{upper} takes at most {most} ASCII characters"
                )));
            }
            Definition::Text(_) => value.make_ascii_uppercase(),
            Definition::Byte => {}
        }
        Ok(Self { name: upper, value })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn value(&self) -> &[u8] {
        &self.value
    }

    /// Refuses a list that might leave no room for the sign-on.
    pub fn check_size(variables: &[Self]) -> Result<(), Invalid> {
        let escapes = |value: &[u8]| value.iter().filter(|&&byte| byte <= 3).count();
        let size = |v: &Self| 2 + v.name.len() + v.value.len() + escapes(&v.value);
        match variables.iter().map(size).sum() {
            0..=BUDGET => Ok(()),
            total => Err(Invalid(format!(
                "the variables take {total} bytes, and the host leaves room for {BUDGET}: remove or shorten some"
            ))),
        }
    }
}

impl FromStr for Variable {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let (name, value) = text
            .split_once('=')
            .ok_or_else(|| Invalid(format!("{text:?} is not a variable: write NAME=VALUE")))?;
        let Some(hex) = hex_literal(value.as_bytes()) else {
            return Self::new(name, value);
        };
        let bytes = HEXUPPER_PERMISSIVE
            .decode(hex)
            .map_err(|_| Invalid(format!("{value} must hold pairs of hexadecimal digits")))?;
        Self::new(name, bytes)
    }
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let printable = self.value.iter().all(|byte| (b' '..=b'~').contains(byte));
        if printable && hex_literal(&self.value).is_none() {
            write!(f, "{}={}", self.name, String::from_utf8_lossy(&self.value))
        } else {
            write!(f, "{}=x'{}'", self.name, HEXUPPER.encode(&self.value))
        }
    }
}

serde_as_text!(Variable);

fn hex_literal(value: &[u8]) -> Option<&[u8]> {
    match value {
        [b'x' | b'X', b'\'', digits @ .., b'\''] => Some(digits),
        _ => None,
    }
}

/// What the host accepts in a variable of its own.
enum Definition {
    Text(usize),
    Byte,
}

impl Definition {
    fn of(name: &str) -> Option<Self> {
        Some(match name {
            "IBMFORMFEED" | "IBMTRANSFORM" | "IBMASCII899" => Self::Text(1),
            "KBDTYPE" => Self::Text(3),
            "CODEPAGE" | "CHARSET" => Self::Text(5),
            "IBMIGCFEAT" => Self::Text(6),
            "IBMCURLIB" | "IBMIMENU" | "IBMPROGRAM" | "IBMASSOCPRT" | "IBMMSGQNAME"
            | "IBMMSGQLIB" | "IBMFONT" | "IBMMFRTYPMDL" | "IBMWSCSTNAME" | "IBMWSCSTLIB" => {
                Self::Text(10)
            }
            "IBMPPRSRC1" | "IBMPPRSRC2" | "IBMENVELOPE" => Self::Byte,
            _ => return None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(text: &str) -> Result<String, Invalid> {
        text.parse::<Variable>().map(|parsed| parsed.to_string())
    }

    #[test]
    fn the_hosts_variables_are_upper_cased_and_others_are_left_alone() {
        assert_eq!(shown("ibmcurlib=qgpl").unwrap(), "IBMCURLIB=QGPL");
        assert_eq!(shown("Site=Dock 4=a").unwrap(), "Site=Dock 4=a");
        assert_eq!(shown("IBMENVELOPE=X'ff'").unwrap(), "IBMENVELOPE=x'FF'");
    }

    #[test]
    fn what_the_host_cannot_take_is_refused() {
        let refused = [
            "NOVALUE",
            "=x",
            "user=QSECOFR",
            "KBDTYPE=USBX",
            "IBMPPRSRC1=01",
            "A=x'1'",
        ];
        for text in refused {
            assert!(shown(text).is_err(), "{text}");
        }
    }

    #[test]
    fn escapes_count_towards_the_size() {
        let sized = |byte| Variable::check_size(&[Variable::new("A", [byte; 509]).unwrap()]);
        assert!(sized(b'x').is_ok());
        assert!(sized(1).is_err());
    }
}
