//! The company's directory: Active Directory, or a plain LDAP server.
//!
//! A sync reads the directory whole (`reading`), compares it with the gateway's users (`plan`), and
//! writes the difference (`apply`). Only the sync and an admin's link tie a user to an account, and
//! always by the account's id, so a name that is typed at a sign-in never reaches the directory.

mod account;
mod apply;
mod check;
mod connection;
mod entry;
mod links;
mod password;
mod plan;
mod reading;
mod settings;
mod sync;
#[cfg(test)]
mod tests;
mod trouble;

use std::sync::Arc;

use self::connection::Servers;
pub use self::password::NEVER;
use self::password::Queues;
pub(super) use self::password::Verdict;
pub use self::settings::Settings;
pub use self::trouble::Trouble;
use super::Foundation;
use crate::audit::Trail;
use crate::model::{Error, Reason};
use crate::store::Store;

pub struct Ldap {
    store: Store,
    trail: Trail,
    settings: Arc<Settings>,
    servers: Servers,
    queues: Queues,
}

impl Ldap {
    pub(super) fn new(base: &Foundation) -> Self {
        let settings = Arc::new(base.settings.ldap.clone());
        Self {
            store: base.store.clone(),
            trail: base.trail.clone(),
            servers: Servers::new(settings.clone()),
            queues: Queues::default(),
            settings,
        }
    }
}

/// The text is for admins, since it names servers and settings.
fn unavailable(text: impl Into<String>) -> Error {
    Error::new(Reason::DirectoryUnavailable, text)
}

fn not_set_up() -> Error {
    unavailable("No directory is set up. Set ldap_urls first.")
}
