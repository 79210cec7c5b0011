//! One user profile.

use std::sync::{Arc, OnceLock};
use std::time::UNIX_EPOCH;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;
use totp_rs::Totp;
use zeroize::Zeroizing;

use crate::tn5250::servers::Password;
use crate::tn5250::{Invalid, PasswordLevel, Profile};

/// The most that QPWDRQDDIF can forbid.
const HISTORY: usize = 32;

pub struct Entry {
    /// `None` is `*NONE`.
    pub password: Option<Arc<Stored>>,
    /// The passwords before it, the latest first.
    pub history: Vec<Zeroizing<String>>,
    pub changed: DateTime,
    /// PWDEXPITV, in days. 0 is `*SYSVAL`, and -1 is `*NOMAX`.
    pub interval: i32,
    /// PWDEXP(*YES).
    pub marked_expired: bool,
    pub enabled: bool,
    pub bad_tries: u32,
    pub factor: Option<Factor>,
    pub all_objects: bool,
    pub security_admin: bool,
    /// LMTCPB(*YES).
    pub limited: bool,
    /// The group profile, and then the supplemental groups.
    pub groups: Vec<Profile>,
    /// The profiles on which it has `*READ`, `*USE` and `*OBJMGT`.
    pub grants: Vec<Profile>,
    pub text: String,
}

/// A profile's password.
pub struct Stored {
    level: PasswordLevel,
    profile: Profile,
    pub text: Zeroizing<String>,
    /// Made at the first need, so that a host with thousands of profiles starts at once.
    hashed: OnceLock<Option<Password>>,
}

pub enum Factor {
    Totp { codes: Box<Totp>, last_step: u64 },
    Fixed(String),
}

/// The host's local time, which is UTC.
pub fn now() -> DateTime {
    Offset::UTC.to_datetime(Timestamp::now())
}

impl Entry {
    pub fn new() -> Self {
        Self {
            password: None,
            history: Vec::new(),
            changed: now(),
            interval: 0,
            marked_expired: false,
            enabled: true,
            bad_tries: 0,
            factor: None,
            all_objects: false,
            security_admin: false,
            limited: false,
            groups: Vec::new(),
            grants: Vec::new(),
            text: String::new(),
        }
    }

    pub fn set_password(&mut self, new: Option<Arc<Stored>>) {
        if let Some(old) = std::mem::replace(&mut self.password, new) {
            self.history.insert(0, old.text.clone());
            self.history.truncate(HISTORY);
        }
        (self.changed, self.marked_expired) = (now(), false);
    }

    pub fn set_enabled(&mut self, enabled: bool) {
        if enabled && !self.enabled {
            self.bad_tries = 0;
        }
        self.enabled = enabled;
    }

    pub(super) fn takes_factor(&mut self, given: Option<&str>, allow_reuse: bool) -> bool {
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

impl Factor {
    pub(super) fn totp(key: Vec<u8>) -> Self {
        let codes = totp_rs::Builder::new().with_secret(key).with_skew(1);
        Self::Totp {
            codes: Box::new(codes.build_noncompliant()),
            last_step: 0,
        }
    }
}

impl Stored {
    pub fn new(level: PasswordLevel, profile: &Profile, text: &str) -> Result<Arc<Self>, Invalid> {
        Ok(Arc::new(Self {
            level,
            profile: profile.clone(),
            text: level.normalise(text)?,
            hashed: OnceLock::new(),
        }))
    }

    pub fn hashed(&self) -> Option<&Password> {
        let hash = || Password::new(self.level, &self.profile, &self.text).ok();
        self.hashed.get_or_init(hash).as_ref()
    }

    /// After this, [`Self::hashed`] takes no time.
    pub async fn hash_off_thread(self: &Arc<Self>) {
        if self.hashed.get().is_none() {
            let stored = Arc::clone(self);
            let _ = tokio::task::spawn_blocking(move || stored.hashed().is_some()).await;
        }
    }
}
