//! Times, ids and enumerations, each with one spelling for people and one for the database.

use std::fmt;
use std::ops::{Add, Sub};
use std::str::FromStr;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Column, ToValue, Value};

/// A moment, in RFC 3339 form.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema,
)]
#[serde(into = "String", try_from = "String")]
#[schema(value_type = String, format = DateTime)]
pub struct Time(i64);

impl Time {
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

impl ToValue for Time {
    const NULL: Value = Value::Integer(None);

    fn to_value(&self) -> Value {
        self.0.to_value()
    }
}

impl Column for Time {
    fn from_value(value: Value) -> Option<Self> {
        i64::from_value(value).map(Self)
    }
}

/// Declares an id: 63 random bits, written as 16 hexadecimal digits.
macro_rules! id {
    ($(#[$meta:meta])* $name:ident) => {
        $(#[$meta])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        #[serde(into = "String", try_from = "String")]
        #[schema(value_type = String)]
        pub struct $name(i64);

        impl $name {
            pub fn random() -> Self {
                Self(rand::random::<i64>() & i64::MAX)
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                write!(f, "{:016x}", self.0)
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> std::result::Result<Self, String> {
                match i64::from_str_radix(text, 16) {
                    Ok(number) if text.len() == 16 && !text.starts_with(['+', '-']) => Ok(Self(number)),
                    _ => Err(format!("{text:?} is not an id, which is 16 hexadecimal digits.")),
                }
            }
        }

        impl From<$name> for String {
            fn from(id: $name) -> Self {
                id.to_string()
            }
        }

        impl TryFrom<String> for $name {
            type Error = String;

            fn try_from(text: String) -> std::result::Result<Self, String> {
                text.parse()
            }
        }

        impl $crate::store::ToValue for $name {
            const NULL: $crate::store::Value = $crate::store::Value::Integer(None);

            fn to_value(&self) -> $crate::store::Value {
                $crate::store::Value::Integer(Some(self.0))
            }
        }

        impl $crate::store::Column for $name {
            fn from_value(value: $crate::store::Value) -> Option<Self> {
                <i64 as $crate::store::Column>::from_value(value).map(Self)
            }
        }
    };
}
pub(crate) use id;

id!(UserId);
id!(GroupId);
id!(HostId);
id!(SecretId);
id!(KeyId);
id!(TokenId);
id!(SignInId);
id!(SessionId);
id!(NodeId);
id! {
    /// A mapping's id. To the users whom it reaches, a mapping is a grant.
    GrantId
}

/// Declares an enumeration that is written, parsed and stored as one word.
macro_rules! words {
    (
        $(#[$meta:meta])*
        pub enum $name:ident { $($(#[$variant_meta:meta])* $variant:ident = $word:literal),+ $(,)? }
    ) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        pub enum $name { $($(#[$variant_meta])* #[serde(rename = $word)] $variant),+ }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $word),+ })
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> std::result::Result<Self, String> {
                match text.trim().to_lowercase().as_str() {
                    $($word => Ok(Self::$variant),)+
                    _ => Err(format!("It must be one of: {}.", [$($word),+].join(", "))),
                }
            }
        }

        impl $crate::store::ToValue for $name {
            const NULL: $crate::store::Value = $crate::store::Value::Text(None);

            fn to_value(&self) -> $crate::store::Value {
                $crate::store::Value::Text(Some(self.to_string()))
            }
        }

        impl $crate::store::Column for $name {
            fn from_value(value: $crate::store::Value) -> Option<Self> {
                <String as $crate::store::Column>::from_value(value)?.parse().ok()
            }
        }
    };
}
pub(crate) use words;
