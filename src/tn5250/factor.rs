//! The additional authentication factor, IBMAF, and its encoding.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::Invalid;
use super::ccsid::Ccsid;
use super::substitute::utf16;

const MAX_CHARACTERS: usize = 64;
const UTF_8: u32 = 1208;
const UTF_16: [u32; 2] = [1200, 13488];

/// The CCSID in which the factor is sent, as IBMAFCCSID names it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub struct FactorCcsid(u32);

impl FactorCcsid {
    /// The value of IBMAF. Also the way to check a factor when it is typed.
    pub fn encode(self, factor: &str) -> Result<Zeroizing<Vec<u8>>, Invalid> {
        if !(1..=MAX_CHARACTERS).contains(&factor.chars().count()) {
            return Err(Invalid("the factor must have 1 to 64 characters".into()));
        }
        if self.0 == UTF_8 {
            return Ok(factor.as_bytes().to_vec().into());
        }
        let Ok(code_page) = Ccsid::try_from(self.0) else {
            return Ok(utf16(factor));
        };
        let encoded = code_page.encode(factor).map(Zeroizing::new);
        encoded.map_err(|_| {
            Invalid(format!(
                "the factor has a character that CCSID {self} lacks"
            ))
        })
    }
}

impl Default for FactorCcsid {
    fn default() -> Self {
        Self(UTF_8)
    }
}

impl TryFrom<u32> for FactorCcsid {
    type Error = Invalid;

    fn try_from(number: u32) -> Result<Self, Invalid> {
        if number == UTF_8 || UTF_16.contains(&number) || Ccsid::try_from(number).is_ok() {
            return Ok(Self(number));
        }
        Err(unknown(number))
    }
}

impl From<FactorCcsid> for u32 {
    fn from(ccsid: FactorCcsid) -> u32 {
        ccsid.0
    }
}

impl FromStr for FactorCcsid {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let number: u32 = text.trim().parse().map_err(|_| unknown(text))?;
        number.try_into()
    }
}

impl fmt::Display for FactorCcsid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

fn unknown(given: impl fmt::Debug) -> Invalid {
    Invalid(format!(
        "a factor cannot be sent in CCSID {given:?}: use 1208, 1200, 13488 or a host code page such as 37"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encoded(ccsid: u32, factor: &str) -> Option<Vec<u8>> {
        let ccsid = FactorCcsid::try_from(ccsid).unwrap();
        Some(ccsid.encode(factor).ok()?.to_vec())
    }

    #[test]
    fn a_factor_is_encoded_in_the_named_ccsid() {
        assert_eq!(encoded(1208, "1é").unwrap(), [0x31, 0xC3, 0xA9]);
        assert_eq!(encoded(13488, "1é").unwrap(), [0, 0x31, 0, 0xE9]);
        assert_eq!(encoded(37, "1é").unwrap(), [0xF1, 0x51]);
        assert_eq!(encoded(37, "€"), None);
        assert!(FactorCcsid::try_from(819).is_err());
    }

    #[test]
    fn the_limit_is_in_characters() {
        assert!(encoded(1208, &"é".repeat(64)).is_some());
        assert_eq!(encoded(1208, &"1".repeat(65)), None);
        assert_eq!(encoded(1208, ""), None);
    }
}
