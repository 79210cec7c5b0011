//! The directory's settings, and the names that each kind of directory has for things.

use std::path::PathBuf;
use std::time::Duration;

use ipnet::IpNet;
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use url::Url;

use super::connection;
use crate::broker::settings::networks;
use crate::model::{Error, Result};

const PRIVATE_NETWORKS: [&str; 6] = [
    "10.0.0.0/8",
    "172.16.0.0/12",
    "192.168.0.0/16",
    "127.0.0.0/8",
    "fc00::/7",
    "::1/128",
];

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    /// The directory's servers, each as `ldaps://NAME`. Turns the directory on.
    pub ldap_urls: Vec<Url>,
    pub ldap_kind: Kind,
    /// Certificates to trust for the servers, in place of the system's.
    pub ldap_ca_file: Option<PathBuf>,
    /// The account with which the gateway reads the directory.
    pub ldap_bind_dn: Option<String>,
    #[serde(skip_serializing)]
    pub ldap_bind_password: Option<SecretString>,
    /// Where the users are.
    pub ldap_base: Option<String>,
    /// Where the groups are, if not under `ldap_base`.
    pub ldap_group_base: Option<String>,
    /// What an account must also match to be a user.
    pub ldap_user_filter: Option<String>,
    pub ldap_name_attribute: Option<String>,
    pub ldap_ssh_key_attribute: Option<String>,
    pub ldap_profile_attribute: Option<String>,
    /// The pause between two syncs.
    #[serde(with = "humantime_serde")]
    pub ldap_sync_interval: Duration,
    /// A sync that would take access from more users than this asks first. Those who have never
    /// used the gateway are not counted.
    pub ldap_max_removals: usize,
    /// The wrong passwords at which the directory locks an account. 0 is never.
    pub ldap_lockout_failures: u32,
    /// How long after the last wrong password the directory forgets them. 0 is never.
    #[serde(with = "humantime_serde")]
    pub ldap_lockout_window: Duration,
    /// Where the directory's users may sign in from while they have no second factor.
    #[serde(deserialize_with = "networks")]
    pub ldap_enrol_networks: Vec<IpNet>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            ldap_urls: Vec::new(),
            ldap_kind: Kind::ActiveDirectory,
            ldap_ca_file: None,
            ldap_bind_dn: None,
            ldap_bind_password: None,
            ldap_base: None,
            ldap_group_base: None,
            ldap_user_filter: None,
            ldap_name_attribute: None,
            ldap_ssh_key_attribute: None,
            ldap_profile_attribute: None,
            ldap_sync_interval: Duration::from_mins(1),
            ldap_max_removals: 20,
            ldap_lockout_failures: 5,
            ldap_lockout_window: Duration::from_mins(30),
            ldap_enrol_networks: PRIVATE_NETWORKS.iter().flat_map(|it| it.parse()).collect(),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    ActiveDirectory,
    /// OpenLDAP and its like.
    Plain,
}

impl Settings {
    pub fn is_on(&self) -> bool {
        !self.ldap_urls.is_empty()
    }

    /// Finds what is wrong without calling a server.
    pub fn check(&self) -> Result<()> {
        if self.is_on() {
            self.check_values()?;
            connection::tls(self)?;
        }
        Ok(())
    }

    pub(super) fn check_values(&self) -> Result<()> {
        for url in &self.ldap_urls {
            let is_bare =
                url.username().is_empty() && url.password().is_none() && url.path().len() < 2;
            if url.scheme() != "ldaps" || url.host_str().is_none_or(str::is_empty) || !is_bare {
                return Err(Error::invalid(
                    "Write each of ldap_urls as ldaps://NAME or ldaps://NAME:PORT. The gateway sends passwords only over TLS.",
                ));
            }
        }
        let (dn, password) = self.service_account();
        let needed = [
            ("ldap_bind_dn", dn),
            ("ldap_bind_password", password),
            ("ldap_base", self.user_base()),
        ];
        if let Some((key, _)) = needed.iter().find(|(_, value)| value.is_empty()) {
            return Err(Error::invalid(format!("ldap_urls needs {key} too.")));
        }
        let filters = [self.ldap_user_filter.clone(), Some(self.user_filter())];
        if filters
            .iter()
            .flatten()
            .any(|it| ldap3::parse_filter(it).is_err())
        {
            return Err(Error::invalid(
                "ldap_user_filter is not an LDAP filter. Write it in brackets, like (department=Sales).",
            ));
        }
        if self.ldap_sync_interval.is_zero() {
            return Err(Error::invalid("ldap_sync_interval must be more than 0."));
        }
        Ok(())
    }

    pub(super) fn is_active_directory(&self) -> bool {
        self.ldap_kind == Kind::ActiveDirectory
    }

    pub(super) fn service_account(&self) -> (&str, &str) {
        let password = self.ldap_bind_password.as_ref();
        (
            self.ldap_bind_dn.as_deref().unwrap_or_default(),
            password.map_or("", ExposeSecret::expose_secret),
        )
    }

    pub(super) fn user_base(&self) -> &str {
        self.ldap_base.as_deref().unwrap_or_default()
    }

    pub(super) fn group_base(&self) -> &str {
        self.ldap_group_base.as_deref().unwrap_or(self.user_base())
    }

    pub(super) fn id_attribute(&self) -> &'static str {
        match self.ldap_kind {
            Kind::ActiveDirectory => "objectGUID",
            Kind::Plain => "entryUUID",
        }
    }

    pub(super) fn name_attribute(&self) -> &str {
        let usual = match self.ldap_kind {
            Kind::ActiveDirectory => "sAMAccountName",
            Kind::Plain => "uid",
        };
        self.ldap_name_attribute.as_deref().unwrap_or(usual)
    }

    /// People's accounts, without Windows' own, such as Administrator.
    pub(super) fn person_filter(&self) -> &'static str {
        match self.ldap_kind {
            Kind::ActiveDirectory => {
                "(&(sAMAccountType=805306368)(!(isCriticalSystemObject=TRUE)))"
            }
            Kind::Plain => "(&(uid=*)(|(objectClass=person)(objectClass=posixAccount)))",
        }
    }

    pub(super) fn user_filter(&self) -> String {
        let own = self.ldap_user_filter.as_deref().unwrap_or_default();
        format!("(&{}{own})", self.person_filter())
    }

    pub(super) fn group_filter(&self) -> &'static str {
        match self.ldap_kind {
            Kind::ActiveDirectory => "(objectClass=group)",
            Kind::Plain => {
                "(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=posixGroup))"
            }
        }
    }
}
