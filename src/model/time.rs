//! Moments, and the clock that tells them.

use std::fmt;
use std::ops::{Add, Sub};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio::time::{Instant, timeout};
use utoipa::ToSchema;

/// A moment, in RFC 3339 form.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema,
)]
#[serde(into = "String", try_from = "String")]
#[schema(value_type = String, format = DateTime)]
pub struct Time(i64);

impl Time {
    /// For display, and for what no rule depends on. Decisions ask their [`Clock`].
    pub fn now() -> Self {
        Self(Timestamp::now().as_millisecond())
    }

    pub const fn from_millis(since_1970: i64) -> Self {
        Self(since_1970)
    }

    pub const fn millis(self) -> i64 {
        self.0
    }

    /// Zero if `earlier` is not earlier.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0).try_into().unwrap_or(0))
    }

    /// For asking whether something is recent: what a fast clock has dated ahead is not.
    pub fn apart(self, other: Self) -> Duration {
        Duration::from_millis(self.0.abs_diff(other.0))
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(
            self.0
                .saturating_add(span.as_millis().try_into().unwrap_or(i64::MAX)),
        )
    }
}

impl Sub<Duration> for Time {
    type Output = Self;

    fn sub(self, span: Duration) -> Self {
        Self(
            self.0
                .saturating_sub(span.as_millis().try_into().unwrap_or(i64::MAX)),
        )
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let limit = if self.0 < 0 {
            Timestamp::MIN
        } else {
            Timestamp::MAX
        };
        write!(
            f,
            "{:.3}",
            Timestamp::from_millisecond(self.0).unwrap_or(limit)
        )
    }
}

impl FromStr for Time {
    type Err = String;

    /// A date alone is the start of that day in UTC.
    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let moment = text
            .parse()
            .or_else(|_| format!("{}T00:00Z", text.replace('/', "-")).parse::<Timestamp>());
        moment
            .map(|moment| Self(moment.as_millisecond()))
            .map_err(|_| {
                format!(
                    "{text:?} is not a time. Write it like 2031-03-28 or 2031-03-28T17:00:00+01:00."
                )
            })
    }
}

impl From<Time> for String {
    fn from(time: Time) -> Self {
        time.to_string()
    }
}

impl TryFrom<String> for Time {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

/// The time as a gateway sees it. A test can put it forward, and so need not wait.
#[derive(Clone, Default)]
pub struct Clock {
    ahead: Arc<watch::Sender<Duration>>,
}

impl Clock {
    pub fn now(&self) -> Time {
        self.adjust(Time::now())
    }

    /// Puts another clock's reading as far forward as a test has put this one.
    pub fn adjust(&self, reading: Time) -> Time {
        reading + *self.ahead.borrow()
    }

    /// For spans that a change of the machine's time must not stretch or cut.
    pub fn instant(&self) -> Instant {
        Instant::now() + *self.ahead.borrow()
    }

    pub async fn sleep(&self, span: Duration) {
        let (mut moves, start) = (self.ahead.subscribe(), self.instant());
        let left = || span.saturating_sub(self.instant() - start);
        while timeout(left(), moves.changed()).await.is_ok() {}
    }

    #[cfg(test)]
    pub fn advance(&self, span: Duration) {
        self.ahead.send_modify(|ahead| *ahead += span);
    }
}
