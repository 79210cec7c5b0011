//! How often something is done.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Error, parse};

const UNITS: [(u64, &str); 4] = [(86_400, "d"), (3600, "h"), (60, "m"), (1, "s")];
const LONGEST: u64 = 3650 * 86_400;

/// A span such as `30d`, or `off`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Interval {
    seconds: u64,
}

impl Interval {
    pub const OFF: Self = Self { seconds: 0 };

    pub const fn of(span: Duration) -> Self {
        let seconds = span.as_secs();
        Self { seconds }
    }

    /// For telling someone how long is left: to the nearest minute, unless that is under two.
    pub fn roughly(span: Duration) -> Self {
        let seconds = match (span + Duration::from_millis(500)).as_secs() {
            seconds @ ..120 => seconds.max(1),
            seconds => (seconds + 30) / 60 * 60,
        };
        Self { seconds }
    }

    pub fn span(self) -> Option<Duration> {
        (self.seconds > 0).then(|| Duration::from_secs(self.seconds))
    }

    /// Empty text is `None`.
    pub fn optional(text: &str) -> Result<Option<Self>, Error> {
        (!text.trim().is_empty()).then(|| text.parse()).transpose()
    }
}

impl FromStr for Interval {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = text.trim().to_lowercase();
        if ["off", "never"].contains(&&*text) {
            return Ok(Self::OFF);
        }
        match humantime::parse_duration(&text).map(|span| span.as_secs()) {
            Ok(seconds @ 1..=LONGEST) => Ok(Self { seconds }),
            _ => Err(Error::invalid(format!(
                "{:?} is not an interval. Write a span of up to ten years, like 30d or 12h, or off.",
                parse::excerpt(&text)
            ))),
        }
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fits =
            |(size, _): &(u64, _)| self.seconds >= *size && self.seconds.is_multiple_of(*size);
        match UNITS.into_iter().find(fits) {
            Some((size, unit)) => write!(f, "{}{unit}", self.seconds / size),
            None => f.write_str("off"),
        }
    }
}

impl From<Interval> for String {
    fn from(interval: Interval) -> Self {
        interval.to_string()
    }
}

impl TryFrom<String> for Interval {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        text.parse()
    }
}

#[test]
fn an_interval_is_shown_in_its_largest_whole_unit() {
    for (given, shown) in [
        ("90 Days", "90d"),
        ("36h", "36h"),
        ("2w", "14d"),
        ("OFF", "off"),
    ] {
        assert_eq!(given.parse::<Interval>().unwrap().to_string(), shown);
    }
    for bad in ["30", "0d", "-1d", "11y", "soon"] {
        assert!(bad.parse::<Interval>().is_err(), "{bad}");
    }
}
