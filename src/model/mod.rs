//! The words that every part shares: ids, names, times, errors. It does no work of its own.

mod address;
mod audit_action;
pub mod certificate_file;
mod credential;
pub mod csv;
mod error;
pub mod help;
mod ids;
mod interval;
pub mod keyboard;
mod label;
mod name;
mod origin;
mod page;
pub mod parse;
pub mod text;
mod time;
pub mod tls_failure;
mod words;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use self::address::Address;
pub use self::audit_action::AuditAction;
pub use self::credential::{CredentialKind, PATTERN};
pub use self::error::{Error, ErrorKind, Reason, Result};
pub use self::ids::*;
pub use self::interval::Interval;
pub use self::label::{HostColour, HostLabel};
pub use self::name::Name;
pub use self::origin::{Origin, allows, within};
pub use self::page::{Page, Search};
pub use self::time::{Clock, Time};
pub(crate) use self::words::words;
pub use self::words::{Factor, Role, Scope, Way};

/// A panic in one session must not take shared tables from the others.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
