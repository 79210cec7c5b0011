//! Numbers of bytes as people write them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::model::Result;

const UNITS: [&str; 5] = ["B", "KiB", "MiB", "GiB", "TiB"];

/// Bytes, such as `65536` or `64 KiB`. `64k` and `64 kB` are the same size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Size(pub u64);

impl Size {
    /// To one decimal, for reading at a glance.
    pub fn rounded(self) -> String {
        match (self.0.max(1).ilog2() / 10).min(4) {
            0 => self.to_string(),
            unit => format!(
                "{:.1} {}",
                self.0 as f64 / (1u64 << (10 * unit)) as f64,
                UNITS[unit as usize]
            ),
        }
    }
}

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.trim().to_ascii_lowercase();
        let (digits, unit) = lower.split_at(
            lower
                .find(|c: char| !c.is_ascii_digit())
                .unwrap_or(lower.len()),
        );
        let power = match unit.trim_start().as_bytes() {
            [] | [b'b'] => Some(0),
            [prefix] | [prefix, b'b'] | [prefix, b'i', b'b'] => b"kmgt"
                .iter()
                .position(|known| known == prefix)
                .map(|index| index + 1),
            _ => None,
        };
        let bytes = digits
            .parse::<i64>()
            .ok()
            .zip(power)
            .and_then(|(number, power)| number.checked_mul(1 << (10 * power)));
        bytes.map(|bytes| Self(bytes.unsigned_abs())).ok_or_else(|| {
            format!("{text:?} is not a size. Write a whole number of bytes, KiB, MiB or GiB, such as 500MiB.")
        })
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit = if self.0 == 0 {
            0
        } else {
            (self.0.trailing_zeros() / 10).min(4)
        };
        write!(f, "{} {}", self.0 >> (10 * unit), UNITS[unit as usize])
    }
}

impl Serialize for Size {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected a size, such as \"500MiB\"")]
        enum Written {
            Bytes(u64),
            Text(String),
        }
        match Written::deserialize(from)? {
            Written::Bytes(bytes) => Ok(Self(bytes)),
            Written::Text(text) => text.parse().map_err(de::Error::custom),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_leniently_and_written_exactly() {
        for (text, shown) in [
            ("0", "0 B"),
            ("1000", "1000 B"),
            (" 64 mb ", "64 MiB"),
            ("2048KiB", "2 MiB"),
            ("1G", "1 GiB"),
        ] {
            assert_eq!(text.parse::<Size>().unwrap().to_string(), shown);
        }
        for text in ["", "MiB", "-1", "1.5G", "3 miles", "9999999999T"] {
            assert!(text.parse::<Size>().is_err(), "{text}");
        }
        assert_eq!(
            [Size(0), Size(1536), Size(5 << 20)].map(Size::rounded),
            ["0 B", "1.5 KiB", "5.0 MiB"]
        );
    }
}
