//! What the gateway makes of a person's entry in the directory.

use std::time::Duration;

use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use russh::keys::PublicKey;

use super::entry::{Entry, domain_of};
use super::{Settings, unavailable};
use crate::broker::directory::{parse_ssh_keys, profile_name};
use crate::model::{Name, Result, Time, parse};
use crate::store::Standing;

/// The bit of `userAccountControl` for an account that is disabled.
const ACCOUNT_DISABLED: i64 = 2;
/// OpenLDAP's `pwdAccountLockedTime` for a lock that only an admin lifts. Any other comes from
/// wrong passwords, which a stranger can type, so it must not end the owner's sessions.
const LOCKED_FOR_GOOD: &str = "000001010000Z";
/// Stands for a profile that cannot be used. No profile has this name, so `{user}` gives none,
/// where an absent one would give the user's name, which may be someone else's profile.
const NO_PROFILE: &str = "*NONE";

pub struct Account {
    pub id: String,
    pub dn: String,
    /// Or why it cannot be a user's name.
    pub name: Result<Name>,
    pub standing: Standing,
    pub display_name: String,
    pub principal: Option<String>,
    pub profile: Option<String>,
    pub ssh_keys: Vec<PublicKey>,
    /// Active Directory lists nobody among the members of their primary group.
    pub primary_group: Option<i64>,
    /// What a `posixGroup` calls the account.
    pub uid: Option<String>,
    /// The values that could not be used.
    pub faults: Vec<String>,
}

impl Account {
    /// The attributes that [`Self::read`] needs.
    pub fn attributes(settings: &Settings) -> Vec<&str> {
        let mut names = vec![
            settings.id_attribute(),
            settings.name_attribute(),
            "displayName",
            "cn",
        ];
        names.extend(match settings.is_active_directory() {
            true => &[
                "sAMAccountName",
                "userAccountControl",
                "accountExpires",
                "primaryGroupID",
            ][..],
            false => &[
                "uid",
                "nsAccountLock",
                "pwdAccountLockedTime",
                "pwdEndTime",
                "shadowExpire",
            ],
        });
        names.extend(settings.ldap_ssh_key_attribute.as_deref());
        names.extend(settings.ldap_profile_attribute.as_deref());
        names
    }

    pub fn has_name(&self, name: &str) -> bool {
        self.name.as_ref().is_ok_and(|own| own.as_str() == name)
    }

    pub fn read(entry: &Entry, settings: &Settings, now: Time) -> Result<Self> {
        let mut faults = Vec::new();
        let standing = match settings.is_active_directory() {
            true => windows_standing(entry, now),
            false => plain_standing(entry, now),
        };
        let standing = standing.unwrap_or_else(|| {
            faults.push("The gateway cannot read whether it is disabled or expired, so it counts as disabled.".into());
            Standing::Disabled
        });
        let profile = settings.ldap_profile_attribute.as_ref();
        let profile = profile
            .and_then(|name| entry.bytes(name).iter().min())
            .map(|value| String::from_utf8(value.clone()).unwrap_or_else(|_| "?".into()));
        let profile = profile_name(&profile.unwrap_or_default()).unwrap_or_else(|fault| {
            faults.push(fault.to_string());
            Some(NO_PROFILE.into())
        });
        let mut ssh_keys = Vec::new();
        for text in settings
            .ldap_ssh_key_attribute
            .iter()
            .flat_map(|name| entry.texts(name))
        {
            match parse_ssh_keys(text) {
                Ok(keys) => ssh_keys.extend(keys),
                Err(fault) => faults.push(fault.to_string()),
            }
        }
        let display_name = entry.text("displayName").or(entry.text("cn"));
        let (_, realm) = domain_of(&entry.dn);
        let windows_name = entry
            .text("sAMAccountName")
            .filter(|_| settings.is_active_directory());
        Ok(Self {
            id: id_of(entry, settings)?,
            dn: entry.dn.clone(),
            name: parse::name(
                "user",
                entry.text(settings.name_attribute()).unwrap_or_default(),
            ),
            standing,
            display_name: parse::line("name", display_name.unwrap_or_default()).unwrap_or_default(),
            // With either mark, the name would read as another realm's, or as a service's.
            principal: windows_name
                .filter(|name| !name.contains(['@', '/']) && !realm.is_empty())
                .map(|name| format!("{name}@{realm}")),
            profile,
            ssh_keys,
            primary_group: entry.number("primaryGroupID"),
            uid: entry.text("uid").map(String::from),
            faults,
        })
    }
}

/// An entry with no id is an error, since passing over it would make its user seem gone.
pub fn id_of(entry: &Entry, settings: &Settings) -> Result<String> {
    entry.hex(settings.id_attribute()).ok_or_else(|| {
        unavailable(format!(
            "{} has no {}. Check ldap_kind, and what the gateway's account may read.",
            entry.dn,
            settings.id_attribute()
        ))
    })
}

/// The wrong passwords that the server has on record for an account, and the time of the last.
pub fn wrong_passwords(entry: &Entry, now: Time) -> (u32, Time) {
    // A time that cannot be read counts as recent.
    let times = entry
        .texts("pwdFailureTime")
        .map(|text| plain_time(text).unwrap_or(now));
    let (count, last) = match times.max() {
        Some(last) => (u32::try_from(entry.bytes("pwdFailureTime").len()), last),
        None => (
            u32::try_from(entry.number("badPwdCount").unwrap_or_default()),
            windows_time(entry.number("badPasswordTime").unwrap_or_default()),
        ),
    };
    (count.unwrap_or(u32::MAX), last)
}

/// It is in UTC, and a fraction of a second is dropped.
fn plain_time(text: &str) -> Option<Time> {
    let whole = text.strip_suffix('Z')?.split('.').next()?;
    let time = DateTime::strptime("%Y%m%d%H%M%S", whole).ok()?;
    let time = TimeZone::UTC.to_timestamp(time).ok()?;
    Some(Time::from_millis(time.as_millisecond()))
}

/// Windows counts tenths of a microsecond since 1601.
fn windows_time(ticks: i64) -> Time {
    Time::from_millis(ticks / 10_000 - 11_644_473_600_000)
}

fn windows_standing(entry: &Entry, now: Time) -> Option<Standing> {
    let (flags, expires) = (
        entry.number("userAccountControl")?,
        entry.number("accountExpires")?,
    );
    Some(if flags & ACCOUNT_DISABLED != 0 {
        Standing::Disabled
    } else if expires != 0 && windows_time(expires) <= now {
        Standing::Expired
    } else {
        Standing::Active
    })
}

fn plain_standing(entry: &Entry, now: Time) -> Option<Standing> {
    let mut ends = Vec::new();
    if let Some(text) = entry.text("pwdEndTime") {
        ends.push(plain_time(text)?);
    }
    if let Some(days) = entry.text("shadowExpire").filter(|days| *days != "-1") {
        let days: u32 = days.parse().ok()?;
        ends.push(Time::from_millis(0) + Duration::from_hours(24) * days);
    }
    let mut locks = entry.bytes("nsAccountLock").iter();
    let is_locked = locks.any(|value| !value.eq_ignore_ascii_case(b"false"));
    Some(
        if is_locked || entry.text("pwdAccountLockedTime") == Some(LOCKED_FOR_GOOD) {
            Standing::Disabled
        } else if ends.iter().any(|end| *end <= now) {
            Standing::Expired
        } else {
            Standing::Active
        },
    )
}

#[cfg(test)]
mod tests {
    use super::super::settings::Kind;
    use super::*;
    use crate::tn5250::Profile;

    fn read(ldap_kind: Kind, pairs: &[(&str, &str)]) -> Account {
        let settings = Settings {
            ldap_kind,
            ldap_profile_attribute: Some("employeeID".into()),
            ..Settings::default()
        };
        let pairs = [pairs, &[(settings.id_attribute(), "1")]].concat();
        let entry = Entry::of("CN=Lee\\, Ann,OU=Staff,DC=corp,DC=test", &pairs);
        Account::read(&entry, &settings, "2030-01-01".parse().unwrap()).unwrap()
    }

    #[test]
    fn an_account_is_active_only_if_the_directory_clearly_says_so() {
        use Standing::*;
        // The first moment of 2030, and a millisecond later.
        let (due, later) = ("135379296000000000", "135379296000010000");
        for (flags, expires, standing) in [
            ("512", "0", Active),
            ("66048", "9223372036854775807", Active),
            ("512", later, Active),
            ("512", due, Expired),
            ("514", "0", Disabled),
            ("", "0", Disabled),
            ("512", "soon", Disabled),
        ] {
            let pairs = [("userAccountControl", flags), ("accountExpires", expires)];
            assert_eq!(
                read(Kind::ActiveDirectory, &pairs).standing,
                standing,
                "{pairs:?}"
            );
        }
        assert_eq!(read(Kind::ActiveDirectory, &[]).standing, Disabled);
        for (name, value, standing) in [
            ("pwdAccountLockedTime", LOCKED_FOR_GOOD, Disabled),
            ("pwdAccountLockedTime", "20291231235959Z", Active),
            ("nsAccountLock", "TRUE", Disabled),
            ("nsAccountLock", "yes", Disabled),
            ("nsAccountLock", "False", Active),
            ("pwdEndTime", "20291231235959Z", Expired),
            ("pwdEndTime", "20300101000001Z", Active),
            ("pwdEndTime", "203001", Disabled),
            ("shadowExpire", "-1", Active),
            ("shadowExpire", "21915", Expired),
            ("shadowExpire", "21916", Active),
        ] {
            assert_eq!(
                read(Kind::Plain, &[(name, value)]).standing,
                standing,
                "{value}"
            );
        }
    }

    #[test]
    fn a_bad_profile_gives_none_and_not_the_users_name() {
        let profile = |value| read(Kind::Plain, &[("employeeID", value)]).profile;
        assert_eq!(profile("alee").unwrap(), "ALEE");
        assert_eq!(read(Kind::Plain, &[]).profile, None);
        for bad in ["A LEE", "ANNABELLE.LEE", "A\nLEE"] {
            assert!(profile(bad).unwrap().parse::<Profile>().is_err(), "{bad}");
        }
    }

    #[test]
    fn a_plain_servers_wrong_passwords_are_counted_with_the_time_of_the_last() {
        let now: Time = "2030-01-01".parse().unwrap();
        let seen = |times: [&str; 2]| {
            wrong_passwords(&Entry::of("", &times.map(|it| ("pwdFailureTime", it))), now)
        };
        let last = now - Duration::from_secs(1);
        assert_eq!(
            seen(["20291231235959.123456Z", "20200101000000Z"]),
            (2, last)
        );
        assert_eq!(seen(["lately", "20200101000000Z"]), (2, now));
    }

    #[test]
    fn a_principal_is_always_a_person_of_the_accounts_own_domain() {
        let principal = |kind, name| read(kind, &[("sAMAccountName", name)]).principal;
        assert_eq!(
            principal(Kind::ActiveDirectory, "ALee").unwrap(),
            "ALee@CORP.TEST"
        );
        assert_eq!(principal(Kind::ActiveDirectory, "ann@OTHER"), None);
        assert_eq!(principal(Kind::ActiveDirectory, "host/dc"), None);
        assert_eq!(principal(Kind::Plain, "ann"), None);
    }
}
