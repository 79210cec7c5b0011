//! Profiles, and the judging of sign-on tries. Telnet and both host servers share them.

mod entry;
mod system;

use std::sync::{Arc, Mutex, MutexGuard};

use anyhow::{Context, Result};
use secrecy::ExposeSecret;

use self::entry::Factor;
pub(super) use self::entry::{Entry, Stored, now};
pub(super) use self::system::System;
use super::Config;
use crate::model::lock;
use crate::tn5250::servers::Seeds;
use crate::tn5250::{Profile, Seed, StartupCode};

pub(super) struct Accounts {
    max_tries: u32,
    allow_code_reuse: bool,
    any_has_factor: bool,
    system: Mutex<System>,
}

/// A password as a client presents it.
pub(super) enum Password<'a> {
    Substitute {
        server: Seed,
        client: Seed,
        value: &'a [u8],
    },
    Clear(&'a str),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Right,
    /// The password is right too.
    Expired,
    /// As on IBM i 7.5 and later, an unknown profile also gets this.
    Wrong,
    LastTry,
    Disabled,
    NoPassword,
}

impl Accounts {
    pub fn new(config: &Config) -> Result<Self> {
        let mut system = System::new(config);
        for account in &config.profiles {
            let profile = &account.profile;
            let password = account.password.expose_secret();
            let password = Stored::new(config.password_level, profile, password);
            let fixed = config
                .fixed_factors
                .iter()
                .find(|(owner, _)| owner == profile);
            let fixed = fixed.map(|(_, factor)| Factor::Fixed(factor.clone()));
            let entry = Entry {
                password: Some(password.with_context(|| format!("profile {profile}"))?),
                factor: account.totp_key.clone().map(Factor::totp).or(fixed),
                ..Entry::new()
            };
            system.profiles.insert(profile.clone(), entry);
        }
        Ok(Self {
            max_tries: config.max_tries,
            allow_code_reuse: config.allow_code_reuse,
            any_has_factor: system.profiles.values().any(|entry| entry.factor.is_some()),
            system: Mutex::new(system),
        })
    }

    pub fn system(&self) -> MutexGuard<'_, System> {
        lock(&self.system)
    }

    pub fn any_has_factor(&self) -> bool {
        self.any_has_factor
    }

    pub fn has(&self, profile: &Profile) -> bool {
        self.system().profiles.contains_key(profile)
    }

    pub fn has_factor(&self, profile: &Profile) -> bool {
        let system = self.system();
        system
            .profiles
            .get(profile)
            .is_some_and(|entry| entry.factor.is_some())
    }

    pub fn password(&self, profile: &Profile) -> Option<Arc<Stored>> {
        self.system().profiles.get(profile)?.password.clone()
    }

    /// [`Self::judge`], as Telnet answers.
    pub async fn sign_on(
        &self,
        profile: &Profile,
        password: Password<'_>,
        factor: Option<&str>,
    ) -> (StartupCode, u32) {
        let (verdict, bad_tries) = self.judge(profile, password, factor).await;
        let code = match verdict {
            Verdict::Right => StartupCode::STARTED,
            Verdict::Expired => StartupCode::PASSWORD_EXPIRED,
            Verdict::Wrong | Verdict::NoPassword => StartupCode::WRONG_CREDENTIAL,
            Verdict::LastTry => StartupCode::LAST_TRY,
            Verdict::Disabled => StartupCode::PROFILE_DISABLED,
        };
        (code, bad_tries)
    }

    /// The verdict, and how many bad tries in a row the profile has had.
    pub async fn judge(
        &self,
        profile: &Profile,
        given: Password<'_>,
        factor: Option<&str>,
    ) -> (Verdict, u32) {
        if let (Password::Substitute { .. }, Some(stored)) = (&given, self.password(profile)) {
            stored.hash_off_thread().await;
        }
        let mut system = self.system();
        let (level, is_expired) = (system.level, system.is_expired(profile));
        let Some(entry) = system.profiles.get_mut(profile) else {
            return (Verdict::Wrong, 0);
        };
        if !entry.enabled {
            return (Verdict::Disabled, entry.bad_tries);
        }
        let Some(stored) = &entry.password else {
            return (Verdict::NoPassword, entry.bad_tries);
        };
        let is_right = match given {
            Password::Clear(text) => level.normalise(text).is_ok_and(|text| text == stored.text),
            Password::Substitute {
                server,
                client,
                value,
            } => stored
                .hashed()
                .is_some_and(|password| *password.substitute(Seeds { server, client }) == value),
        };
        if is_right && entry.takes_factor(factor, self.allow_code_reuse) {
            if is_expired {
                return (Verdict::Expired, entry.bad_tries);
            }
            entry.bad_tries = 0;
            return (Verdict::Right, 0);
        }
        entry.bad_tries += 1;
        let left = (self.max_tries > 0).then(|| self.max_tries.saturating_sub(entry.bad_tries));
        entry.enabled = left != Some(0);
        let verdict = match left {
            Some(0) => Verdict::Disabled,
            Some(1) => Verdict::LastTry,
            _ => Verdict::Wrong,
        };
        (verdict, entry.bad_tries)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulator::Account;

    const KEY: &[u8] = b"12345678901234567890";

    async fn codes(totp_key: Option<&[u8]>, tries: &[(&str, Option<&str>)]) -> Vec<String> {
        let profile: Profile = "ANN".parse().unwrap();
        let account = Account {
            profile: profile.clone(),
            password: "right".into(),
            totp_key: totp_key.map(Vec::from),
        };
        let accounts = Accounts::new(&Config {
            profiles: vec![account],
            ..Config::default()
        })
        .unwrap();
        let mut codes = Vec::new();
        for &(password, factor) in tries {
            codes.push(
                accounts
                    .sign_on(&profile, Password::Clear(password), factor)
                    .await
                    .0
                    .to_string(),
            );
        }
        codes
    }

    #[tokio::test]
    async fn three_bad_tries_in_a_row_disable_a_profile() {
        let tries =
            ["wrong", "right", "wrong", "wrong", "wrong", "right"].map(|password| (password, None));
        assert_eq!(
            codes(None, &tries).await,
            ["0004", "I902", "0004", "0008", "0003", "0003"]
        );
    }

    #[tokio::test]
    async fn a_code_is_needed_and_works_once() {
        let code = totp_rs::Builder::new()
            .with_secret(KEY)
            .build_noncompliant()
            .generate_current()
            .to_string();
        let tries = [None, Some(&*code), Some(&*code)].map(|factor| ("right", factor));
        assert_eq!(codes(Some(KEY), &tries).await, ["0004", "I902", "0004"]);
    }
}
