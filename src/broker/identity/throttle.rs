//! Slows down guessing. It lives in memory, so that a refusal costs no hash and no write.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::Mutex;
use std::time::Duration;

use ipnet::IpNet;
use tokio::time::Instant;

use crate::broker::Settings;
use crate::model::{Clock, Error, Origin, Result, lock, within};

/// What is being guessed, and whose. Passwords and codes are counted apart, so that a stranger who
/// guesses at a password does not shut out an owner who has a key and a code. The number is
/// the user's epoch, so that a new password starts with a clean count.
#[derive(Clone, Copy, Hash)]
pub enum Guess<'a> {
    Password(&'a str, i64),
    Code(&'a str, i64),
    /// Something too long to guess, such as a key or a token. Only its address is counted.
    Key,
}

pub struct Throttle {
    users: Option<Rule>,
    addresses: Option<Rule>,
    hasher: RandomState,
    clock: Clock,
}

impl Throttle {
    pub fn new(settings: &Settings, clock: Clock) -> Self {
        let rule = |failures: u32, exempt: &[IpNet]| {
            let window = settings.throttle_window.min(Duration::from_hours(365 * 24));
            let cost = window / failures.max(1);
            Rule {
                cost,
                credit: window - cost,
                exempt: exempt.to_vec(),
                debts: Mutex::default(),
            }
        };
        Self {
            users: (settings.throttle_users).then(|| {
                rule(
                    settings.throttle_user_failures,
                    &settings.throttle_user_exempt,
                )
            }),
            addresses: (settings.throttle_addresses).then(|| {
                rule(
                    settings.throttle_address_failures,
                    &settings.throttle_address_exempt,
                )
            }),
            hasher: RandomState::new(),
            clock,
        }
    }

    pub fn check(&self, guess: Guess<'_>, origin: Origin) -> Result<()> {
        match self
            .rules(guess, origin)
            .map(|(rule, key)| rule.wait(key, self.clock.instant()))
            .max()
        {
            Some(retry_after) if !retry_after.is_zero() => Err(Error::throttled(retry_after)),
            _ => Ok(()),
        }
    }

    /// Counts a failure. A success takes none back, or one who has a password could guess codes
    /// without end.
    pub fn count(&self, guess: Guess<'_>, origin: Origin) {
        self.rules(guess, origin)
            .for_each(|(rule, key)| rule.charge(key, self.clock.instant()));
    }

    fn rules(&self, guess: Guess<'_>, origin: Origin) -> impl Iterator<Item = (&Rule, u64)> {
        let source = match origin.address.to_canonical() {
            IpAddr::V4(address) => (4, u128::from(address.to_bits())),
            IpAddr::V6(address) => (6, address.to_bits() >> 64),
        };
        let users = self.users.as_ref().filter(|_| !matches!(guess, Guess::Key));
        [
            (users, self.hasher.hash_one(guess)),
            (self.addresses.as_ref(), self.hasher.hash_one(source)),
        ]
        .into_iter()
        .filter_map(|(rule, key)| Some((rule?, key)))
        .filter(move |(rule, _)| !within(&rule.exempt, origin.address))
    }
}

/// Each failure runs up a debt of time. Attempts wait while the debt is over the credit.
struct Rule {
    cost: Duration,
    credit: Duration,
    exempt: Vec<IpNet>,
    /// When each debt is paid off.
    debts: Mutex<HashMap<u64, Instant>>,
}

impl Rule {
    fn wait(&self, key: u64, now: Instant) -> Duration {
        let debt = lock(&self.debts)
            .get(&key)
            .map(|paid| paid.saturating_duration_since(now));
        debt.unwrap_or_default().saturating_sub(self.credit)
    }

    fn charge(&self, key: u64, now: Instant) {
        let mut debts = lock(&self.debts);
        if debts.len() == debts.capacity() {
            debts.retain(|_, paid| *paid > now);
            let standing = debts.len();
            debts.reserve(standing);
        }
        let paid = debts.entry(key).or_insert(now);
        *paid = now.max(*paid) + self.cost;
    }
}
