//! Slows down guessing, on all the nodes together.
//!
//! A failure is counted in the database, in the transaction that audits it. Each node also
//! remembers the counts that it has seen, so a guess that is turned away costs no hash, no write
//! and, after the first, no read.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Mutex;
use std::time::Duration;

use ipnet::IpNet;
use tokio::time::Instant;

use crate::broker::Settings;
use crate::model::{Clock, Error, Origin, Result, Time, lock, within};
use crate::store::{DebtRow, Exclusive, Reader};
use crate::vault::Vault;

/// How far the clocks of the nodes, and of the company's directory, may differ.
pub const CLOCK_ERROR: Duration = Duration::from_mins(1);

/// What is being guessed, and whose. Passwords and codes are counted apart, so that a stranger who
/// guesses at a password does not shut out an owner who has a key and a code. The number is
/// the user's epoch, so that a new password starts with a clean count.
#[derive(Clone, Copy)]
pub enum Guess<'a> {
    Password(&'a str, i64),
    Code(&'a str, i64),
    /// Something too long to guess, such as a key or a token. Only its address is counted.
    Key,
}

/// A keyed digest, since an unknown name is often a password typed in the wrong place.
type Key = Vec<u8>;

pub struct Throttle {
    users: Option<Rule>,
    addresses: Option<Rule>,
    /// Guesses sent together can overdraw an allowance, but by no more than this allows.
    largest_debt: Duration,
    vault: Vault,
    clock: Clock,
    /// When each debt is paid off, as far as this node knows.
    debts: Mutex<HashMap<Key, Instant>>,
    /// What this node has counted, and not yet written.
    unshared: Mutex<HashMap<Key, Duration>>,
}

/// Each failure runs up a debt of time. Attempts wait while the debt is over the credit.
struct Rule {
    cost: Duration,
    credit: Duration,
    exempt: Vec<IpNet>,
}

impl Throttle {
    pub fn new(settings: &Settings, vault: Vault, clock: Clock) -> Self {
        let window = settings.throttle_window.min(Duration::from_hours(365 * 24));
        let rule = |failures: u32, exempt: &[IpNet]| {
            let cost = window / failures.max(1);
            Rule {
                cost,
                credit: window - cost,
                exempt: exempt.to_vec(),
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
            largest_debt: window * 2,
            vault,
            clock,
            debts: Mutex::default(),
            unshared: Mutex::default(),
        }
    }

    /// Refuses a guess whose allowance is spent, on whichever nodes.
    pub async fn check(&self, db: &Reader, guess: Guess<'_>, origin: Origin) -> Result<()> {
        self.check_known(guess, origin)?;
        for (_, key) in self.rules(guess, origin) {
            let shared = self.debt_in(db.find(&key).await?.as_ref(), db.now());
            if !shared.is_zero() {
                self.amend(key, |known| known.max(shared));
            }
            // The count could be forgotten while the next is read.
            self.check_known(guess, origin)?;
        }
        Ok(())
    }

    /// As [`Self::check`], by what this node knows already.
    pub fn check_known(&self, guess: Guess<'_>, origin: Origin) -> Result<()> {
        let now = self.clock.instant();
        let wait = |(rule, key): (&Rule, Key)| {
            let debt = lock(&self.debts).get(&key)?.saturating_duration_since(now);
            Some(debt.saturating_sub(rule.credit))
        };
        match self.rules(guess, origin).into_iter().filter_map(wait).max() {
            Some(retry_after) if !retry_after.is_zero() => Err(Error::throttled(retry_after)),
            _ => Ok(()),
        }
    }

    /// Counts a failure. A success takes none back, or one who has a password could guess codes
    /// without end.
    pub fn count(&self, guess: Guess<'_>, origin: Origin) {
        for (rule, key) in self.rules(guess, origin) {
            self.amend(key.clone(), |known| known + rule.cost);
            *lock(&self.unshared).entry(key).or_default() += rule.cost;
        }
    }

    /// The counts that would hold up a user, on whichever nodes, each with the wait.
    pub async fn waits(&self, db: &Reader) -> Result<HashMap<Key, Duration>> {
        let Some(Rule { credit, .. }) = self.users else {
            return Ok(HashMap::new());
        };
        let now = db.now();
        let wait = |row: DebtRow| {
            let wait = self.debt_in(Some(&row), now).checked_sub(credit)?;
            Some((row.digest, wait))
        };
        let debts = db.debts_beyond(now + credit).await?;
        Ok(debts.into_iter().filter_map(wait).collect())
    }

    /// Has the counts read from the database again, apart from those that it does not have yet.
    pub fn forget(&self) {
        let unshared = lock(&self.unshared);
        lock(&self.debts).retain(|key, _| unshared.contains_key(key));
    }

    pub fn has_unshared(&self) -> bool {
        !lock(&self.unshared).is_empty()
    }

    /// Writes what has been counted. If the transaction fails, the counts hold on this node alone.
    pub async fn share(&self, tx: &Exclusive) -> Result<()> {
        let unshared = std::mem::take(&mut *lock(&self.unshared));
        for (digest, cost) in unshared {
            let (before, now) = (tx.find::<DebtRow>(&digest).await?, tx.now());
            let debt = self.debt_in(before.as_ref(), now) + cost;
            let paid_at = now + debt.min(self.largest_debt);
            let row = DebtRow { digest, paid_at };
            match before {
                Some(_) => tx.update(&row).await?,
                None => tx.insert(&row).await?,
            }
        }
        Ok(())
    }

    /// A debt that is too large was written under a wrong clock, and must not shut anyone out.
    fn debt_in(&self, row: Option<&DebtRow>, now: Time) -> Duration {
        let debt = row.map(|row| row.paid_at.since(now));
        debt.filter(|debt| *debt <= self.largest_debt + CLOCK_ERROR)
            .unwrap_or_default()
    }

    fn amend(&self, key: Key, change: impl FnOnce(Duration) -> Duration) {
        let (mut debts, now) = (lock(&self.debts), self.clock.instant());
        if debts.len() == debts.capacity() {
            debts.retain(|_, paid| *paid > now);
            let standing = debts.len();
            debts.reserve(standing);
        }
        let paid = debts.entry(key).or_insert(now);
        *paid = now + change(paid.saturating_duration_since(now));
    }

    /// Where the failures at one user's password or code are counted.
    pub fn key_of(&self, guess: Guess<'_>) -> Option<Key> {
        let target = match guess {
            Guess::Password(name, epoch) => Some(format!("password {epoch} {name}")),
            Guess::Code(name, epoch) => Some(format!("code {epoch} {name}")),
            Guess::Key => None,
        };
        target.map(|name| self.vault.digest("throttle", &name))
    }

    fn rules(&self, guess: Guess<'_>, origin: Origin) -> Vec<(&Rule, Key)> {
        let source = match origin.address.to_canonical() {
            IpAddr::V4(address) => format!("address {address}"),
            IpAddr::V6(address) => format!("network {:x}", address.to_bits() >> 64),
        };
        let source = self.vault.digest("throttle", &source);
        [
            (&self.users, self.key_of(guess)),
            (&self.addresses, Some(source)),
        ]
        .into_iter()
        .filter_map(|(rule, key)| rule.as_ref().zip(key))
        .filter(|(rule, _)| !within(&rule.exempt, origin.address))
        .collect()
    }
}
