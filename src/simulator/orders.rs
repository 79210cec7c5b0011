//! Orders that change the practice host, as its administrator might, before or while it runs.

use std::collections::BTreeMap;
use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use jiff::SignedDuration;
use serde::Deserialize;
use serde_json::{Value, json};

use super::accounts::{Entry, Stored, System, now};
use super::servers::ServerFault;
use super::{Host, values};
use crate::tn5250::Profile;

/// A group profile and fifteen supplemental groups.
const MOST_GROUPS: usize = 16;

/// As text, a JSON object. `docs/practice-host.md` has its keys.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Order {
    pub values: BTreeMap<String, String>,
    /// The profile that the next fields are about. It is made if it is missing.
    pub profile: Option<Profile>,
    pub password: Option<String>,
    pub age_days: Option<u16>,
    pub interval_days: Option<i16>,
    pub expired: Option<bool>,
    pub enabled: Option<bool>,
    pub authorities: Option<Vec<Authority>>,
    pub limited: Option<bool>,
    pub groups: Option<Vec<Profile>>,
    pub grants: Option<Vec<Profile>>,
    pub text: Option<String>,
    pub faults: Option<Vec<ServerFault>>,
    pub release: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
pub enum Authority {
    #[serde(rename = "*ALLOBJ")]
    AllObjects,
    #[serde(rename = "*SECADM")]
    SecurityAdmin,
}

impl FromStr for Order {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        Ok(serde_json::from_str(text)?)
    }
}

impl Host {
    /// Gives the profile as it then is, if the order names one.
    pub(super) fn obey(&self, order: &Order) -> Result<Value> {
        let mut system = self.accounts.system();
        for (name, value) in &order.values {
            values::set(&mut system.values, name, value)?;
        }
        if let Some(faults) = &order.faults {
            self.server_faults.plan(faults);
        }
        if order.release {
            self.server_faults.release();
        }
        match &order.profile {
            Some(profile) => order.change(&mut system, profile),
            None => {
                ensure!(
                    !order.is_about_a_profile(),
                    "name the profile, as in \"profile\": \"ANN\""
                );
                Ok(json!({}))
            }
        }
    }
}

impl Order {
    fn is_about_a_profile(&self) -> bool {
        self.password.is_some()
            || self.age_days.is_some()
            || self.interval_days.is_some()
            || self.expired.or(self.enabled).or(self.limited).is_some()
            || self.authorities.is_some()
            || self.groups.is_some()
            || self.grants.is_some()
            || self.text.is_some()
    }

    fn change(&self, system: &mut System, profile: &Profile) -> Result<Value> {
        let password = self.password.as_deref().map(|text| match text {
            "*NONE" => Ok(None),
            _ => Stored::new(system.level, profile, text).map(Some),
        });
        let password = password
            .transpose()
            .with_context(|| format!("profile {profile}"))?;
        let groups = self.groups.as_deref().unwrap_or_default();
        ensure!(
            groups.len() <= MOST_GROUPS,
            "a profile has at most {MOST_GROUPS} groups"
        );
        for group in groups {
            system
                .profiles
                .entry(group.clone())
                .or_insert_with(Entry::new);
        }
        let entry = system
            .profiles
            .entry(profile.clone())
            .or_insert_with(Entry::new);
        if let Some(password) = password {
            entry.set_password(password);
        }
        if let Some(days) = self.age_days {
            entry.changed = now().checked_sub(SignedDuration::from_hours(24 * i64::from(days)))?;
        }
        if let Some(authorities) = &self.authorities {
            entry.all_objects = authorities.contains(&Authority::AllObjects);
            entry.security_admin = authorities.contains(&Authority::SecurityAdmin);
        }
        entry.interval = self.interval_days.map_or(entry.interval, i32::from);
        entry.marked_expired = self.expired.unwrap_or(entry.marked_expired);
        entry.limited = self.limited.unwrap_or(entry.limited);
        entry.set_enabled(self.enabled.unwrap_or(entry.enabled));
        for (list, given) in [
            (&mut entry.groups, &self.groups),
            (&mut entry.grants, &self.grants),
        ] {
            if let Some(given) = given {
                list.clone_from(given);
            }
        }
        if let Some(text) = &self.text {
            entry.text.clone_from(text);
        }
        let mut shown = json!({
            "profile": profile,
            "password": entry.password.as_ref().map(|stored| stored.text.as_str()),
            "enabled": entry.enabled,
            "bad_tries": entry.bad_tries,
        });
        shown["expired"] = system.is_expired(profile).into();
        shown["expires"] = json!(system.expiry(profile).map(|expiry| expiry.date()));
        Ok(shown)
    }
}
