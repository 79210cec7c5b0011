//! The protocol as plain state machines: bytes and keys in, bytes and events out.
//!
//! No sockets, clock, randomness or async, and no import from the rest of the crate, so that all
//! of it can be replayed and fuzzed.

pub mod ccsid;
pub mod compose;
pub mod display;
mod factor;
mod names;
pub mod negotiation;
mod password;
pub mod printer;
pub mod servers;
mod startup;
mod substitute;
pub mod telnet;
pub mod trace;
mod variable;

pub use factor::FactorCcsid;
pub use names::{DeviceName, Profile, name_bytes, us_spelling};
pub use password::PasswordLevel;
pub use startup::{ALLOW_BYPASS, Startup, StartupCode};
pub use substitute::{PasswordToken, Seed};
pub use variable::Variable;

/// A value that an IBM i cannot take. The text says why, and never quotes a secret.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

/// Stores a type as the text that its `Display` writes and its `FromStr` checks.
macro_rules! serde_as_text {
    ($($name:ty),+) => {$(
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                to.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                let text = <String as serde::Deserialize>::deserialize(from)?;
                text.parse().map_err(serde::de::Error::custom)
            }
        }
    )+};
}
pub(crate) use serde_as_text;
