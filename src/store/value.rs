//! The three kinds of value that both databases hold, and Rust types as those.

use std::net::IpAddr;

use ipnet::IpNet;

use super::printers::{Forwarding, JobFormat, JobState, PrinterMode, PrinterState};
use super::{AccessState, Candidate, CookieStage, PasswordSource, SessionStage, Standing};
use crate::model::{
    AccessRequestId, ClaimId, Factor, GroupId, HostId, Interval, JobId, KeyId, MappingId, Name,
    NodeId, PasswordId, PrinterId, Role, Scope, SecretId, SessionId, SignInId, Time, TokenId,
    UserId, Way,
};

/// A bound or fetched value. A null has a kind too, because PostgreSQL types its parameters.
#[derive(Clone, PartialEq)]
pub enum Value {
    Integer(Option<i64>),
    Text(Option<String>),
    Bytes(Option<Vec<u8>>),
}

impl Value {
    pub fn is_null(&self) -> bool {
        matches!(
            self,
            Self::Integer(None) | Self::Text(None) | Self::Bytes(None)
        )
    }
}

/// What can be bound to a parameter.
pub trait ToValue {
    const NULL: Value;

    fn to_value(&self) -> Value;
}

/// What can be read from a column. `None` is a value of the wrong kind or form.
pub trait Column: Sized {
    fn from_value(value: Value) -> Option<Self>;
}

impl<T: ToValue + ?Sized> ToValue for &T {
    const NULL: Value = T::NULL;

    fn to_value(&self) -> Value {
        T::to_value(self)
    }
}

impl<T: ToValue> ToValue for Option<T> {
    const NULL: Value = T::NULL;

    fn to_value(&self) -> Value {
        self.as_ref().map_or(T::NULL, T::to_value)
    }
}

impl<T: Column> Column for Option<T> {
    fn from_value(value: Value) -> Option<Self> {
        if value.is_null() {
            Some(None)
        } else {
            T::from_value(value).map(Some)
        }
    }
}

macro_rules! integers {
    ($($type:ty),*) => {$(
        impl ToValue for $type {
            const NULL: Value = Value::Integer(None);

            fn to_value(&self) -> Value {
                Value::Integer(Some(TryInto::<i64>::try_into(*self).unwrap_or(i64::MAX)))
            }
        }

        impl Column for $type {
            fn from_value(value: Value) -> Option<Self> {
                match value {
                    Value::Integer(number) => number?.try_into().ok(),
                    _ => None,
                }
            }
        }
    )*};
}

integers!(i64, i32, u8, u16, u32, u64, usize);

impl ToValue for bool {
    const NULL: Value = Value::Integer(None);

    fn to_value(&self) -> Value {
        i64::from(*self).to_value()
    }
}

impl Column for bool {
    fn from_value(value: Value) -> Option<Self> {
        i64::from_value(value).map(|number| number != 0)
    }
}

impl ToValue for str {
    const NULL: Value = Value::Text(None);

    fn to_value(&self) -> Value {
        // PostgreSQL's text cannot hold a NUL.
        Value::Text(Some(self.replace('\0', "\u{fffd}")))
    }
}

impl ToValue for String {
    const NULL: Value = Value::Text(None);

    fn to_value(&self) -> Value {
        self.as_str().to_value()
    }
}

impl Column for String {
    fn from_value(value: Value) -> Option<Self> {
        match value {
            Value::Text(text) => text,
            _ => None,
        }
    }
}

impl ToValue for [u8] {
    const NULL: Value = Value::Bytes(None);

    fn to_value(&self) -> Value {
        Value::Bytes(Some(self.to_vec()))
    }
}

impl ToValue for Vec<u8> {
    const NULL: Value = Value::Bytes(None);

    fn to_value(&self) -> Value {
        self.as_slice().to_value()
    }
}

impl Column for Vec<u8> {
    fn from_value(value: Value) -> Option<Self> {
        match value {
            Value::Bytes(bytes) => bytes,
            _ => None,
        }
    }
}

/// Keeps short lists in one column, as words with blanks between.
macro_rules! lists {
    ($($item:ty),*) => {$(
        impl ToValue for Vec<$item> {
            const NULL: Value = Value::Text(None);

            fn to_value(&self) -> Value {
                self.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ").to_value()
            }
        }

        impl Column for Vec<$item> {
            fn from_value(value: Value) -> Option<Self> {
                let words = String::from_value(value)?;
                words.split_whitespace().map(|word| word.parse().ok()).collect()
            }
        }
    )*};
}

lists!(IpNet, MappingId, Scope);

/// Keeps a type as another, given the conversions to it and from it.
macro_rules! kept_as {
    ($kept:ty, $to:expr, $from:expr; $($type:ty),*) => {$(
        impl ToValue for $type {
            const NULL: Value = <$kept>::NULL;

            fn to_value(&self) -> Value {
                let convert: fn(&$type) -> $kept = $to;
                convert(self).to_value()
            }
        }

        impl Column for $type {
            fn from_value(value: Value) -> Option<Self> {
                <$kept>::from_value(value).and_then($from)
            }
        }
    )*};
}

kept_as!(i64, |time| time.millis(), |millis| Some(Time::from_millis(millis)); Time);
kept_as!(
    i64, |id| (*id).into(), |number| Some(number.into());
    AccessRequestId,
    ClaimId, GroupId, HostId, JobId, KeyId, MappingId, NodeId, PasswordId, PrinterId, SecretId,
    SessionId, SignInId, TokenId, UserId
);
kept_as!(
    String, ToString::to_string, |text| text.parse().ok();
    AccessState,
    Candidate, CookieStage, Factor, Forwarding, Interval, IpAddr, JobFormat, JobState,
    PasswordSource, PrinterMode, PrinterState, Role, Scope, SessionStage, Standing, Way
);

impl ToValue for Name {
    const NULL: Value = Value::Text(None);

    fn to_value(&self) -> Value {
        self.as_str().to_value()
    }
}
