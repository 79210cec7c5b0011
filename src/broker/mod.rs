//! Every decision: who someone is, what they may reach, and which secrets are sent for them.
//!
//! The command line, the pages and the API all call [`Broker`], and none of them repeats a rule.
//! A decision is made in one exclusive transaction together with its audit entry, so it holds
//! across all the gateways on a database, and does not happen if it cannot be recorded.

mod admin;
mod audit;
mod backup;
mod device_pattern;
mod error;
mod files;
mod grants;
mod hosts;
mod identity;
mod ledger;
mod live;
mod master_key;
mod node;
mod open;
pub mod printers;
pub mod recordings;
mod revocation;
mod secret;
mod settings;
mod sign_in;
mod sign_on;
pub mod sso;
#[cfg(test)]
pub mod testing;
mod totp;
mod vault;

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use self::admin::*;
pub use self::audit::{Change, Event};
pub use self::backup::Installation;
pub use self::error::{Error, Result};
pub use self::grants::Grant;
pub use self::hosts::{Host, HostOptions, MappingOptions, SessionOptions};
pub use self::identity::{Actor, Identity, Need, Origin};
pub use self::ledger::Seat;
pub use self::live::LiveSession;
pub use self::settings::Settings;
pub use self::sign_in::{Enrolment, Pending, SignIn};
pub use self::sign_on::{Ask, Bypass, DeviceFault, Outcome, Permit};
pub use self::vault::DataKey;
use crate::store::Store;
pub use crate::store::{
    AuditQuery, Factor, GrantId, GroupId, HostId, KeyId, NodeId, Page, Role, Scope, Search,
    SecretId, SessionId, Time, TokenId, UserId, Way,
};

/// A handle on the gateway's database and keys. Clones share everything.
#[derive(Clone)]
pub struct Broker(Arc<Inner>);

struct Inner {
    store: Store,
    settings: Settings,
    data_dir: PathBuf,
    root_key: DataKey,
    throttle: sign_in::Throttle,
    hasher: sign_in::Hasher,
    queues: sign_on::Queues,
    hosts: hosts::InUse,
    ledger: ledger::Ledger,
    node: node::Node,
    news: revocation::News,
}

impl Broker {
    /// Fails unless the database answers and takes writes.
    pub async fn ready(&self) -> Result<()> {
        self.store().revision().await?;
        if self.cannot_write() {
            return Err(Error::Unavailable(
                "The gateway cannot write to its database. Its log has the cause.".into(),
            ));
        }
        Ok(())
    }

    pub async fn close(&self) {
        self.stop_node().await;
        self.store().close().await;
    }

    /// The key for one kind of data. Rotating the master key does not change it.
    pub fn data_key(&self, purpose: &str) -> DataKey {
        self.0.root_key.derive(purpose)
    }

    fn store(&self) -> &Store {
        &self.0.store
    }

    fn settings(&self) -> &Settings {
        &self.0.settings
    }
}

/// A panic in one session must not take shared tables from the others.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
