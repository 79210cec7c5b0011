//! Every decision: who someone is, what they may reach, and which secrets are sent for them.
//!
//! The command line, the pages and the API all ask here, and none of them repeats a rule. A
//! decision is made in one exclusive transaction together with its audit entry, so it holds across
//! all the gateways on a database, and does not happen if it cannot be recorded.

mod device_pattern;
mod directory;
mod foundation;
mod hosts;
mod identity;
mod keyboards;
pub mod ldap;
pub mod passwords;
mod secret;
mod settings;
mod sign_on;
pub mod sso;
#[cfg(test)]
pub mod testing;
mod totp;
pub mod web_client;

use std::sync::Arc;

pub use self::directory::*;
pub use self::foundation::{Foundation, Location};
pub use self::hosts::form::SessionForm;
pub use self::hosts::{
    Host, HostFlags, HostForm, HostOptions, MappingOptions, SessionOptions, read_options,
    write_options,
};
pub use self::identity::{
    Actor, Admin, Asker, Auditor, BrowserApproval, Enrolled, Enrolment, Factors, Identities,
    Identity, OPERATOR, PasskeyAnswer, PasskeyChallenge, PasskeySignIn, Passkeys, Pending,
    PresentAdmin, SignIn,
};
pub use self::keyboards::{Imported, KeyChange, Keyboards, Macro, MacroInfo, Owner};
use self::passwords::Passwords;
pub use self::settings::Settings;
pub use self::sign_on::{
    AccessAnswer, AccessForm, AccessNeed, AccessRequest, Ask, Bypass, DeviceFault, Grant, Lease,
    LiveSession, Outcome, Permit, SignOns, TIME_IS_OVER,
};
use crate::audit::{Trail, TrailReader};
use crate::cluster::Cluster;
use crate::store::Store;
pub use crate::store::{AccessState, PATTERN};

/// The parts that decide, for a front end to choose from. Clones share everything.
#[derive(Clone)]
pub struct Broker(Arc<Parts>);

struct Parts {
    identities: Arc<Identities>,
    directory: Directory,
    accounts: Accounts,
    keyboards: Keyboards,
    sign_ons: Arc<SignOns>,
    passwords: Arc<Passwords>,
    cluster: Arc<Cluster>,
    trail: Trail,
    store: Store,
}

impl Broker {
    pub fn new(base: &Foundation) -> Self {
        let identities = Arc::new(Identities::new(base));
        let passwords = Arc::new(Passwords::new(base, identities.clone()));
        Self(Arc::new(Parts {
            directory: Directory::new(base, identities.clone()),
            keyboards: Keyboards::new(base, identities.clone()),
            accounts: Accounts::new(base, identities.clone()),
            sign_ons: Arc::new(SignOns::new(base, identities.clone(), passwords.clone())),
            passwords,
            identities,
            cluster: base.cluster.clone(),
            trail: base.trail.clone(),
            store: base.store.clone(),
        }))
    }

    pub fn identities(&self) -> &Arc<Identities> {
        &self.0.identities
    }

    pub fn directory(&self) -> &Directory {
        &self.0.directory
    }

    pub fn ldap(&self) -> &ldap::Ldap {
        &self.0.identities.ldap
    }

    pub fn accounts(&self) -> &Accounts {
        &self.0.accounts
    }

    pub fn keyboards(&self) -> &Keyboards {
        &self.0.keyboards
    }

    pub fn sign_ons(&self) -> &Arc<SignOns> {
        &self.0.sign_ons
    }

    pub fn passwords(&self) -> &Arc<Passwords> {
        &self.0.passwords
    }

    pub fn cluster(&self) -> &Cluster {
        &self.0.cluster
    }

    pub fn audit(&self, _: &Auditor<'_>) -> TrailReader {
        self.0.trail.reader()
    }

    pub async fn close(&self) {
        self.0.sign_ons.stop_node().await;
        self.0.store.close().await;
    }
}
