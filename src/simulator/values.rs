//! The practice host's system values.

use anyhow::{Result, bail, ensure};

use super::Config;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::servers::programs::SystemValues;

#[derive(Clone, Copy)]
enum Form {
    Binary,
    /// Digits with leading zeros, or the keyword, in so many characters.
    Number(usize, &'static str),
    Text(usize),
    /// Fifty entries of fifteen characters.
    List,
}

/// Each value's form, and the flag that sets it or else its first value.
const VALUES: [(&str, Form, &str); 19] = [
    ("QPWDLVL", Form::Binary, "--password-level"),
    ("QMAXSIGN", Form::Number(6, "*NOMAX"), "--max-tries"),
    ("QRMTSIGN", Form::Text(20), "--force-sign-on"),
    ("QLMTDEVSSN", Form::Number(1, ""), "--max-devices"),
    ("QMAXSGNACN", Form::Number(1, ""), "2"),
    ("QAUTOVRT", Form::Binary, "32767"),
    ("QPWDEXPITV", Form::Number(6, "*NOMAX"), "*NOMAX"),
    ("QPWDEXPWRN", Form::Binary, "7"),
    ("QPWDCHGBLK", Form::Text(10), "*NONE"),
    ("QPWDVLDPGM", Form::Text(20), "*NONE"),
    ("QPWDRQDDIF", Form::Number(1, ""), "0"),
    ("QPWDRULES", Form::List, "*PWDSYSVAL"),
    ("QPWDMINLEN", Form::Binary, "6"),
    ("QPWDMAXLEN", Form::Binary, "128"),
    ("QPWDRQDDGT", Form::Number(1, ""), "0"),
    ("QPWDLMTAJC", Form::Number(1, ""), "0"),
    ("QPWDLMTREP", Form::Number(1, ""), "0"),
    ("QPWDPOSDIF", Form::Number(1, ""), "0"),
    ("QPWDLMTCHR", Form::Text(10), "*NONE"),
];

pub(super) fn initial(config: &Config) -> SystemValues {
    let value = |(name, _, first): (&str, _, &str)| {
        let value = match name {
            "QPWDLVL" => config.password_level.to_string(),
            "QMAXSIGN" if config.max_tries == 0 => "*NOMAX".into(),
            "QMAXSIGN" => config.max_tries.min(999_999).to_string(),
            "QRMTSIGN" if config.force_sign_on => "*FRCSIGNON".into(),
            "QRMTSIGN" => "*VERIFY".into(),
            "QLMTDEVSSN" => config.max_devices.min(9).to_string(),
            "QPWDMAXLEN" if config.password_level.is_like_a_name() => "10".into(),
            _ => first.into(),
        };
        (name.to_owned(), value)
    };
    SystemValues(VALUES.map(value).into())
}

pub(super) fn set(values: &mut SystemValues, name: &str, value: &str) -> Result<()> {
    let (name, value) = (name.to_ascii_uppercase(), value.trim().to_ascii_uppercase());
    let Some(&(_, form, first)) = VALUES.iter().find(|(known, ..)| *known == name) else {
        let names = VALUES.map(|(name, ..)| name).join(", ");
        bail!("the practice host has no system value {name}, but only {names}");
    };
    ensure!(!first.starts_with("--"), "set {name} with {first}");
    ensure!(form.encode(&value).is_some(), "{name} cannot be {value:?}");
    values.0.insert(name, value);
    Ok(())
}

/// Whether the value is binary, and its bytes.
pub(super) fn encode(values: &SystemValues, name: &str) -> Option<(bool, Vec<u8>)> {
    let &(_, form, _) = VALUES.iter().find(|(known, ..)| *known == name)?;
    Some((
        matches!(form, Form::Binary),
        form.encode(values.text(name)?)?,
    ))
}

impl Form {
    fn encode(self, value: &str) -> Option<Vec<u8>> {
        let (text, width) = match self {
            Self::Binary => return Some(value.parse::<u32>().ok()?.to_be_bytes().into()),
            Self::Number(width, keyword) if value == keyword && !value.is_empty() => {
                (value.into(), width)
            }
            Self::Number(width, _) => (format!("{:0width$}", value.parse::<u32>().ok()?), width),
            Self::Text(width) => (value.into(), width),
            Self::List => {
                let entry = |rule: &str| rule.starts_with('*').then(|| format!("{rule:15.15}"));
                (
                    value.split(' ').map(entry).collect::<Option<String>>()?,
                    750,
                )
            }
        };
        let bytes = Ccsid::default().encode(&format!("{text:width$}")).ok();
        bytes.filter(|bytes| bytes.len() == width)
    }
}
