//! The broker's settings.

use std::path::{Path, PathBuf};
use std::time::Duration;

use ipnet::IpNet;
use serde::{Deserialize, Deserializer, Serialize, de};

use super::PasskeySignIn;
use crate::model::{Result, parse};
use crate::vault::MasterKey;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    /// The file with the master key, by default `master.key` in the data directory. The variable
    /// `GATE5250_MASTER_KEY` takes its place.
    pub master_key_file: Option<PathBuf>,
    /// Everyone must pass a second factor. A user without one enrols at the next sign-in.
    pub require_mfa: bool,
    /// How recent the gateway's own code must be to use a stored host factor or change a credential.
    #[serde(with = "humantime_serde")]
    pub mfa_freshness: Duration,
    /// Who may sign in with a passkey alone: nobody, users with a gateway password, or all.
    pub passkey_sign_in: PasskeySignIn,
    /// The name under which authenticator apps list this gateway.
    pub totp_issuer: String,
    /// The fewest characters in a gateway password, unless it is set on the command line.
    pub min_password_length: usize,
    /// How long a browser stays signed in.
    #[serde(with = "humantime_serde")]
    pub sign_in_lifetime: Duration,
    /// How long an invitation link works.
    #[serde(with = "humantime_serde")]
    pub invitation_lifetime: Duration,
    /// The longest that an API token may last.
    #[serde(with = "humantime_serde")]
    pub max_token_lifetime: Duration,
    /// Nobody signs in from outside these networks. Empty allows all.
    #[serde(deserialize_with = "networks")]
    pub allowed_networks: Vec<IpNet>,
    /// Sessions on all nodes together, held ones included. 0 is no limit.
    pub max_sessions: u32,
    /// Sessions of one user, unless the user has a limit of their own. 0 is no limit.
    pub max_sessions_per_user: u32,
    /// Slow down guesses at one user's password or code.
    pub throttle_users: bool,
    /// Failures for one user that are allowed in each `throttle_window`.
    pub throttle_user_failures: u32,
    /// Attempts from these networks are neither counted against a user nor held up by the count.
    #[serde(deserialize_with = "networks")]
    pub throttle_user_exempt: Vec<IpNet>,
    /// Slow down guesses from one address, or one IPv6 /64.
    pub throttle_addresses: bool,
    /// Failures from one address that are allowed in each `throttle_window`.
    pub throttle_address_failures: u32,
    /// Addresses in these networks are not throttled as addresses.
    #[serde(deserialize_with = "networks")]
    pub throttle_address_exempt: Vec<IpNet>,
    /// The time in which a throttle forgets its whole allowance of failures.
    #[serde(with = "humantime_serde")]
    pub throttle_window: Duration,
    /// A node that is silent for this long loses its device names and printers to the others.
    #[serde(with = "humantime_serde")]
    pub node_timeout: Duration,
    /// These are read as an area of their own.
    #[serde(skip)]
    pub ldap: super::ldap::Settings,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            master_key_file: None,
            require_mfa: false,
            mfa_freshness: Duration::from_mins(10),
            passkey_sign_in: PasskeySignIn::Local,
            totp_issuer: "gate5250".into(),
            min_password_length: 8,
            sign_in_lifetime: Duration::from_hours(12),
            invitation_lifetime: Duration::from_hours(72),
            max_token_lifetime: Duration::from_hours(366 * 24),
            allowed_networks: Vec::new(),
            max_sessions: 10_000,
            max_sessions_per_user: 16,
            throttle_users: true,
            throttle_user_failures: 10,
            throttle_user_exempt: Vec::new(),
            throttle_addresses: true,
            throttle_address_failures: 30,
            throttle_address_exempt: Vec::new(),
            throttle_window: Duration::from_mins(15),
            node_timeout: Duration::from_secs(30),
            ldap: super::ldap::Settings::default(),
        }
    }
}

impl Settings {
    pub fn master_key(&self, data_dir: &Path) -> MasterKey {
        MasterKey::locate(data_dir, self.master_key_file.as_deref())
    }
}

pub(super) fn networks<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<IpNet>, D::Error> {
    parse::networks(&Vec::deserialize(deserializer)?).map_err(de::Error::custom)
}
