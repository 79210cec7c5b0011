//! The profiles and system values together: expiry, authority and the rules for a new password.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::{DateTime, Time};
use jiff::{SignedDuration, Span};

use super::{Entry, Stored, now};
use crate::simulator::{Config, values};
use crate::tn5250::servers::programs::SystemValues;
use crate::tn5250::servers::{PasswordRules, Rule};
use crate::tn5250::{PasswordLevel, Profile};

/// How many earlier passwords each value of QPWDRQDDIF forbids.
const REMEMBERED: [usize; 9] = [0, 32, 24, 18, 12, 10, 8, 6, 4];

pub struct System {
    pub level: PasswordLevel,
    pub profiles: BTreeMap<Profile, Entry>,
    pub values: SystemValues,
}

impl System {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            level: config.password_level,
            profiles: BTreeMap::new(),
            values: values::initial(config),
        }
    }

    /// A password expires at the start of a day.
    pub fn expiry(&self, profile: &Profile) -> Option<DateTime> {
        let entry = self
            .profiles
            .get(profile)
            .filter(|entry| entry.password.is_some())?;
        let days = match entry.interval {
            0 => self.values.number("QPWDEXPITV")?,
            days => days.try_into().ok()?,
        };
        let day = entry
            .changed
            .date()
            .checked_add(Span::new().try_days(days).ok()?);
        Some(day.ok()?.to_datetime(Time::midnight()))
    }

    pub fn is_expired(&self, profile: &Profile) -> bool {
        let is_marked = self
            .profiles
            .get(profile)
            .is_some_and(|entry| entry.marked_expired);
        is_marked || self.expiry(profile).is_some_and(|expiry| expiry <= now())
    }

    pub fn warning_days(&self) -> u32 {
        self.values.number("QPWDEXPWRN").unwrap_or(0)
    }

    /// The days that the password has left, if they are few enough to warn of. 0 is expired.
    pub fn days_left(&self, profile: &Profile) -> Option<u32> {
        if self.is_expired(profile) {
            return Some(0);
        }
        let left = now().date().duration_until(self.expiry(profile)?.date());
        let days = u32::try_from(left.as_hours() / 24).ok();
        days.filter(|&days| days <= self.warning_days())
    }

    pub fn is_group(&self, profile: &Profile) -> bool {
        self.profiles
            .values()
            .any(|entry| entry.groups.contains(profile))
    }

    /// Whether the profile, or one of its groups, passes the test.
    pub fn holds(&self, profile: &Profile, test: impl Fn(&Entry) -> bool) -> bool {
        let Some(own) = self.profiles.get(profile) else {
            return false;
        };
        let mut groups = own
            .groups
            .iter()
            .filter_map(|group| self.profiles.get(group));
        test(own) || groups.any(test)
    }

    pub fn has_authority_on(&self, user: &Profile, target: &Profile) -> bool {
        user == target
            || self.holds(user, |entry| {
                entry.all_objects || entry.grants.contains(target)
            })
    }

    /// Changes a password under the host's rules. `knows_old` is false when an administrator sets it.
    pub fn change_password(
        &mut self,
        profile: &Profile,
        new: Arc<Stored>,
        knows_old: bool,
    ) -> Result<(), Rule> {
        let rules = PasswordRules::read(self.level, &self.values);
        let is_expired = self.is_expired(profile);
        let choice = self.values.number("QPWDRQDDIF").unwrap_or(0);
        let remembered = REMEMBERED.get(choice as usize).copied().unwrap_or(0);
        let entry = self.profiles.get_mut(profile).ok_or(Rule::Unnamed)?;
        let block = SignedDuration::from_hours(rules.block_hours.unwrap_or(0).into());
        if !is_expired && !block.is_zero() && entry.changed.duration_until(now()) < block {
            return Err(Rule::TooSoon);
        }
        let old = entry.password.as_ref().map(|old| old.text.as_str());
        rules.check(&new.text, profile, old.filter(|_| knows_old))?;
        let mut earlier = entry.history.iter().take(remembered);
        if old == Some(&new.text) || earlier.any(|used| *used == new.text) {
            return Err(Rule::UsedBefore);
        }
        entry.set_password(Some(new));
        if knows_old {
            entry.bad_tries = 0;
        }
        Ok(())
    }
}
