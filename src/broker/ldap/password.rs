//! Asks the directory whether a password is right, without ever getting the account locked.
//!
//! A directory forgets wrong passwords only after a time with none, so the gateway's usual throttle,
//! which lets a guess through now and then, would lock the account in the end.

use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use tokio::sync::{Mutex, MutexGuard};
use tokio::time::timeout;

use super::account::{Account, windows_time};
use super::connection::{Connection, INVALID_CREDENTIALS, can_bind_with, describe};
use super::entry::domain_of;
use super::{Ldap, unavailable};
use crate::model::help::Reference;
use crate::model::{Error, Origin, Reason, Result, Time, UserId, allows};
use crate::store::{LdapTriesRow, Standing, UserRow};

const QUEUES: usize = 16;
const LONGEST_WAIT: Duration = Duration::from_secs(30);
/// How far the directory's clock may differ from the gateway's.
const CLOCK_ERROR: Duration = Duration::from_mins(1);

/// A user's passwords are checked one after another, and few are checked at once in all.
#[derive(Default)]
pub struct Queues([Mutex<()>; QUEUES]);

pub enum Verdict {
    Right,
    /// With the reason, for the audit trail.
    Refused(String),
    /// It is right, but the user must first choose another.
    Expired,
    /// It was not sent, since one more wrong one would lock the account for now.
    Wait(Duration),
}

/// When a directory locks an account.
#[derive(Clone, Copy)]
pub struct Lockout {
    /// 0 is never.
    pub failures: u32,
    pub window: Duration,
}

impl Lockout {
    /// How long until another password can be sent, after `failures` that ended at `last`.
    fn wait(self, failures: u32, last: Time, now: Time) -> Duration {
        // Where a single wrong password locks, nobody could sign in without that risk.
        let is_spent = self.failures > 0 && failures >= (self.failures - 1).max(1);
        if is_spent {
            self.left(last, now)
        } else {
            Duration::ZERO
        }
    }

    /// How long the directory still remembers a failure.
    fn left(self, last: Time, now: Time) -> Duration {
        self.window
            .saturating_add(CLOCK_ERROR)
            .saturating_sub(now.apart(last))
    }
}

impl Ldap {
    /// Whoever first proves an account's password can choose its second factor, and most accounts
    /// are never used here. So a phished password must not be enough from just anywhere.
    pub(in crate::broker) fn may_lack_factor(&self, user: &UserRow, origin: Origin) -> bool {
        user.ldap_id.is_none() || allows(&self.settings.ldap_enrol_networks, origin.address)
    }

    pub(in crate::broker) async fn turn(&self, user: UserId) -> Result<MutexGuard<'_, ()>> {
        let queue = &self.queues.0[i64::from(user).unsigned_abs() as usize % QUEUES];
        timeout(LONGEST_WAIT, queue.lock())
            .await
            .map_err(|_| cannot_ask())
    }

    pub(in crate::broker) async fn try_password(
        &self,
        user: &UserRow,
        password: &SecretString,
    ) -> Result<Verdict> {
        if !can_bind_with(password.expose_secret()) {
            return Ok(Verdict::Refused("wrong password".into()));
        }
        Box::pin(self.ask(user, password)).await.map_err(|cause| {
            if cause.reason == Reason::DatabaseUnavailable {
                return cause;
            }
            let reference = Reference::of_cause(&cause);
            tracing::warn!(user = user.name, %cause, %reference, "the directory could not check a password");
            unavailable(format!("{} {}", cannot_ask(), reference.or_ask()))
        })
    }

    async fn ask(&self, user: &UserRow, password: &SecretString) -> Result<Verdict> {
        let (settings, mut server) = (&self.settings, self.servers.connect().await?);
        let id = user.ldap_id.as_deref().unwrap_or_default();
        let filter = format!(
            "(&{}({}={}))",
            settings.user_filter(),
            settings.id_attribute(),
            escape(id)
        );
        let mut wanted = Account::attributes(settings);
        wanted.extend(["badPwdCount", "badPasswordTime"]);
        let Some(entry) = server
            .search(settings.user_base(), &filter, &wanted)
            .await?
            .pop()
        else {
            return Ok(Verdict::Refused(
                "the account is gone from the directory".into(),
            ));
        };
        let Account {
            standing,
            id: found,
            ..
        } = Account::read(&entry, settings, self.store.now())?;
        if found != id {
            return Err(unavailable(format!(
                "{} answered with another account.",
                server.url
            )));
        } else if standing != Standing::Active {
            return Ok(Verdict::Refused(format!(
                "the account is {standing} in the directory"
            )));
        }

        let domain = self.domain_lockout(&mut server, &entry.dn).await?;
        // The domain's own count has the wrong passwords that were typed elsewhere too.
        let failures = entry
            .number("badPwdCount")
            .and_then(|count| count.try_into().ok());
        let last = windows_time(entry.number("badPasswordTime").unwrap_or_default());
        let wait = domain.map(|rule| rule.wait(failures.unwrap_or(0), last, self.store.now()));
        let wait = match wait.filter(|wait| !wait.is_zero()) {
            Some(wait) => wait,
            None => self.count_try(user.id, domain).await?,
        };
        if !wait.is_zero() {
            return Ok(Verdict::Wait(wait));
        }

        let result = server.bind(&entry.dn, password.expose_secret()).await?;
        // Active Directory gives its reason as "data 52e" and the like.
        let code = result
            .text
            .split_once("data ")
            .and_then(|(_, rest)| rest.get(..3));
        let verdict = match (result.rc, code) {
            (0, _) => Verdict::Right,
            (INVALID_CREDENTIALS, Some("532" | "773")) => Verdict::Expired,
            (INVALID_CREDENTIALS, None | Some("52e")) => {
                return Ok(Verdict::Refused("wrong password".into()));
            }
            (INVALID_CREDENTIALS, _) => {
                let fault = format!("the directory refused: {}", describe(&result));
                return Ok(Verdict::Refused(fault));
            }
            _ => {
                return Err(unavailable(format!(
                    "{} gave {}.",
                    server.url,
                    describe(&result)
                )));
            }
        };
        self.store.writer().delete::<LdapTriesRow>(user.id).await?;
        Ok(verdict)
    }

    /// Counts a password as wrong before it is sent, so that neither another node nor a lost answer
    /// can hide it. Returns how long to wait if it must not be sent.
    async fn count_try(&self, user_id: UserId, domain: Option<Lockout>) -> Result<Duration> {
        let rules = || [self.stated_lockout()].into_iter().chain(domain);
        let tx = self.trail.begin().await?;
        let (now, mut failures) = (tx.shared_now().await?, 1);
        let wait = |failures, last| {
            let waits = rules().map(|rule| rule.wait(failures, last, now));
            waits.max().unwrap_or_default()
        };
        if let Some(row) = tx.find::<LdapTriesRow>(user_id).await? {
            let wait = wait(row.failures, row.failed_at);
            if !wait.is_zero() {
                return Ok(wait);
            }
            if rules().any(|rule| !rule.left(row.failed_at, now).is_zero()) {
                failures = row.failures.saturating_add(1);
            }
            tx.delete::<LdapTriesRow>(user_id).await?;
        }
        let row = LdapTriesRow {
            user_id,
            failures,
            failed_at: now,
            next_at: now + wait(failures, now),
        };
        tx.insert(&row).await?;
        tx.commit().await?;
        Ok(Duration::ZERO)
    }

    pub(super) fn stated_lockout(&self) -> Lockout {
        Lockout {
            failures: self.settings.ldap_lockout_failures,
            window: self.settings.ldap_lockout_window,
        }
    }

    /// The rule of the Active Directory domain that holds `dn`, if it shows one.
    pub(super) async fn domain_lockout(
        &self,
        server: &mut Connection,
        dn: &str,
    ) -> Result<Option<Lockout>> {
        if !self.settings.is_active_directory() {
            return Ok(None);
        }
        let wanted = ["lockoutThreshold", "lockOutObservationWindow"];
        let domain = server.read(&domain_of(dn).0, &wanted).await?;
        let [failures, window] = wanted.map(|name| domain.number(name));
        let failures = failures
            .and_then(|count| u32::try_from(count).ok())
            .filter(|count| *count > 0);
        Ok(failures.zip(window).map(|(failures, ticks)| Lockout {
            failures,
            window: Duration::from_millis(ticks.unsigned_abs() / 10_000),
        }))
    }
}

fn cannot_ask() -> Error {
    unavailable("The company's directory cannot check your password just now. Try again shortly.")
}

/// Bytes in hexadecimal, as a value in a filter.
fn escape(hex: &str) -> String {
    let pairs = hex.as_bytes().as_chunks::<2>().0.iter();
    pairs
        .flat_map(|&[high, low]| ['\\', high.into(), low.into()])
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::broker::testing::Fixture;
    use crate::model::Role;

    #[tokio::test]
    async fn guesses_never_reach_the_directorys_limit_however_they_are_spread() {
        let fixture = Fixture::new().await;
        let ann = fixture.user("ann", Role::User).await.user();
        let nodes = [fixture.broker.clone(), fixture.second_node().await];
        let (mut remembered, mut last, mut sent) = (0, Time::from_millis(0), 0);
        for (turn, minutes) in [1, 1, 7, 29, 29, 1, 31, 2, 2, 2, 2, 29, 3]
            .repeat(2)
            .into_iter()
            .enumerate()
        {
            fixture.clock().advance(Duration::from_mins(minutes));
            let wait = nodes[turn % 2].ldap().count_try(ann, None).await.unwrap();
            if wait.is_zero() {
                let now = fixture.clock().now();
                let is_forgotten = now.since(last) > Duration::from_mins(30);
                (remembered, last, sent) =
                    (if is_forgotten { 1 } else { remembered + 1 }, now, sent + 1);
                assert!(remembered < 5, "locked at turn {turn}");
            }
        }
        assert!(
            sent > 8,
            "the allowance comes back, but only {sent} were sent"
        );
    }
}
