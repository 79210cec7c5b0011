//! Users, groups, hosts, mappings, secrets and tokens. Each change is audited.
//!
//! A form serves both to add a thing and to change it. What it leaves out stays as it is, and
//! empty text clears a value.

mod access;
mod account;
mod credentials;
mod from_ldap;
mod groups;
mod hosts;
mod import;
mod invitations;
mod mappings;
mod passkeys;
mod printers;
mod secrets;
mod ssh_keys;
#[cfg(test)]
mod tests;
mod tokens;
mod users;

use std::sync::Arc;

pub use self::access::{Access, AccessQuery};
pub use self::account::Accounts;
pub use self::credentials::CredentialForm;
pub(super) use self::credentials::create_secret;
pub(super) use self::from_ldap::keep_a_local_admin;
pub use self::groups::{GroupForm, GroupInfo, group_named};
pub(super) use self::groups::{drop_member, ensure_group};
pub use self::hosts::{HostInfo, host_named};
pub use self::import::ImportReport;
pub use self::mappings::{MappingFilter, MappingForm, MappingInfo, MappingKey};
pub use self::printers::remove_printers;
pub use self::secrets::SecretInfo;
pub(super) use self::secrets::secret_named;
pub(super) use self::ssh_keys::{MOST_KEYS as MOST_SSH_KEYS, new_ssh_key, parse as parse_ssh_keys};
pub use self::tokens::{NewToken, TokenForm, TokenInfo};
pub use self::users::{UserDetail, UserForm, UserInfo, user_named};
pub(super) use self::users::{
    add_vouched_user, end_sign_ins, info as user_info, new_user, profile_name,
};
use super::{Foundation, Identities, Settings};
use crate::audit::Trail;
use crate::store::Store;
use crate::vault::Vault;

/// What admins keep, and auditors read.
pub struct Directory {
    pub(super) store: Store,
    trail: Trail,
    vault: Vault,
    settings: Arc<Settings>,
    pub(super) identities: Arc<Identities>,
}

impl Directory {
    pub(super) fn new(base: &Foundation, identities: Arc<Identities>) -> Self {
        Self {
            store: base.store.clone(),
            trail: base.trail.clone(),
            vault: base.vault.clone(),
            settings: base.settings.clone(),
            identities,
        }
    }
}
