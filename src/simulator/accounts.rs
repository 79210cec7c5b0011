//! Profiles, and the judging of sign-on tries.

use std::collections::HashMap;
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result};
use secrecy::ExposeSecret;
use tokio::sync::Mutex;
use totp_rs::Totp;
use zeroize::Zeroizing;

use super::Config;
use crate::tn5250::{PasswordLevel, PasswordToken, Profile, Seed, StartupCode};

pub(super) struct Accounts {
    level: PasswordLevel,
    max_tries: u32,
    allow_code_reuse: bool,
    any_has_factor: bool,
    profiles: HashMap<Profile, Mutex<Entry>>,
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

struct Entry {
    password: Zeroizing<String>,
    /// Made at the first need, so that a host with thousands of profiles starts at once.
    token: Option<PasswordToken>,
    factor: Option<Factor>,
    bad_tries: u32,
}

enum Factor {
    Totp { codes: Box<Totp>, last_step: u64 },
    Fixed(String),
}

impl Accounts {
    pub fn new(config: &Config) -> Result<Self> {
        let mut profiles = HashMap::new();
        for account in &config.profiles {
            let profile = &account.profile;
            let password = config
                .password_level
                .normalise(account.password.expose_secret());
            let fixed = config
                .fixed_factors
                .iter()
                .find(|(owner, _)| owner == profile);
            let totp = account.totp_key.clone().map(|key| Factor::Totp {
                codes: Box::new(
                    totp_rs::Builder::new()
                        .with_secret(key)
                        .with_skew(1)
                        .build_noncompliant(),
                ),
                last_step: 0,
            });
            let entry = Entry {
                password: password.with_context(|| format!("profile {profile}"))?,
                token: None,
                factor: totp.or(fixed.map(|(_, factor)| Factor::Fixed(factor.clone()))),
                bad_tries: 0,
            };
            profiles.insert(profile.clone(), Mutex::new(entry));
        }
        Ok(Self {
            level: config.password_level,
            max_tries: config.max_tries,
            allow_code_reuse: config.allow_code_reuse,
            any_has_factor: profiles
                .values_mut()
                .any(|entry| entry.get_mut().factor.is_some()),
            profiles,
        })
    }

    pub fn any_has_factor(&self) -> bool {
        self.any_has_factor
    }

    pub fn has(&self, profile: &Profile) -> bool {
        self.profiles.contains_key(profile)
    }

    pub async fn has_factor(&self, profile: &Profile) -> bool {
        match self.profiles.get(profile) {
            Some(entry) => entry.lock().await.factor.is_some(),
            None => false,
        }
    }

    /// The verdict, and how many bad tries in a row the profile has had.
    pub async fn sign_on(
        &self,
        profile: &Profile,
        password: Password<'_>,
        factor: Option<&str>,
    ) -> (StartupCode, u32) {
        let Some(entry) = self.profiles.get(profile) else {
            return (StartupCode::WRONG_CREDENTIAL, 0);
        };
        let mut entry = entry.lock().await;
        let tries_left =
            |entry: &Entry| (self.max_tries > 0).then(|| self.max_tries - entry.bad_tries);
        if tries_left(&entry) == Some(0) {
            return (StartupCode::PROFILE_DISABLED, entry.bad_tries);
        }
        if entry.has_password(self.level, profile, password).await
            && entry.takes_factor(factor, self.allow_code_reuse)
        {
            entry.bad_tries = 0;
            return (StartupCode::STARTED, 0);
        }
        entry.bad_tries += 1;
        let code = match tries_left(&entry) {
            Some(0) => StartupCode::PROFILE_DISABLED,
            Some(1) => StartupCode::LAST_TRY,
            _ => StartupCode::WRONG_CREDENTIAL,
        };
        (code, entry.bad_tries)
    }
}

impl Entry {
    async fn has_password(
        &mut self,
        level: PasswordLevel,
        profile: &Profile,
        given: Password<'_>,
    ) -> bool {
        match given {
            Password::Clear(text) => level
                .normalise(text)
                .is_ok_and(|text| text == self.password),
            Password::Substitute {
                server,
                client,
                value,
            } => {
                if self.token.is_none() {
                    let (profile, password) = (profile.clone(), self.password.clone());
                    let derive = move || PasswordToken::derive(level, &profile, &password).ok();
                    self.token = tokio::task::spawn_blocking(derive).await.ok().flatten();
                }
                self.token
                    .as_ref()
                    .is_some_and(|token| *token.substitute(server, client) == value)
            }
        }
    }

    fn takes_factor(&mut self, given: Option<&str>, allow_reuse: bool) -> bool {
        match (&mut self.factor, given) {
            (None, _) => true,
            (Some(_), None) => false,
            (Some(Factor::Fixed(factor)), Some(given)) => factor == given,
            (Some(Factor::Totp { codes, last_step }), Some(given)) => {
                let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
                let step = codes
                    .check(given, now)
                    .filter(|step| allow_reuse || step > last_step);
                step.inspect(|step| *last_step = *step).is_some()
            }
        }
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
