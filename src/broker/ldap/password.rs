//! Asks the directory whether a password is right, without ever getting the account locked.
//!
//! A directory forgets wrong passwords only after a time with none, so the gateway's usual throttle,
//! which lets a guess through now and then, would lock the account in the end.

use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use tokio::sync::{Mutex, MutexGuard};
use tokio::time::timeout;

use super::account::{Account, wrong_passwords};
use super::connection::{Connection, INVALID_CREDENTIALS, can_bind_with, describe};
use super::entry::{Entry, domain_of};
use super::{Ldap, unavailable};
use crate::broker::identity::CLOCK_ERROR;
use crate::model::help::Reference;
use crate::model::{Error, Origin, Reason, Result, Time, UserId, allows};
use crate::store::{LdapTriesRow, Standing, UserRow};

const QUEUES: usize = 16;
const LONGEST_WAIT: Duration = Duration::from_secs(30);
/// The window of a directory that never forgets a wrong password.
pub const NEVER: Duration = Duration::from_hours(100 * 365 * 24);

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
    /// The same, where no wait will help.
    Spent,
}

/// An account, and the server that showed it.
struct Found {
    server: Connection,
    entry: Entry,
    standing: Standing,
    domain: Option<Lockout>,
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

    async fn find(&self, mut server: Connection, id: &str) -> Result<Option<Found>> {
        let settings = &self.settings;
        let filter = format!(
            "(&{}({}={}))",
            settings.user_filter(),
            settings.id_attribute(),
            escape(id)
        );
        let mut wanted = Account::attributes(settings);
        wanted.extend(["badPwdCount", "badPasswordTime", "pwdFailureTime"]);
        let Some(entry) = server
            .search(settings.user_base(), &filter, &wanted)
            .await?
            .pop()
        else {
            return Ok(None);
        };
        let account = Account::read(&entry, settings, self.store.now())?;
        if account.id != id {
            return Err(unavailable(format!(
                "{} answered with another account.",
                server.url
            )));
        }
        let domain = self.domain_lockout(&mut server, &entry.dn).await?;
        Ok(Some(Found {
            server,
            entry,
            standing: account.standing,
            domain,
        }))
    }

    /// Any server may find the account, but the password goes to one only, so it counts only once.
    async fn ask(&self, user: &UserRow, password: &SecretString) -> Result<Verdict> {
        let id = user.ldap_id.as_deref().unwrap_or_default();
        let found = self.servers.look_up(|server| self.find(server, id)).await?;
        let Some(Found {
            mut server,
            entry,
            standing,
            domain,
        }) = found
        else {
            return Ok(Verdict::Refused(
                "the account is gone from the directory".into(),
            ));
        };
        if standing != Standing::Active {
            return Ok(Verdict::Refused(format!(
                "the account is {standing} in the directory"
            )));
        }
        let seen = wrong_passwords(&entry, self.store.now());
        let wait = self.count_try(user.id, domain, seen).await?;
        if wait > NEVER / 2 {
            return Ok(Verdict::Spent);
        } else if !wait.is_zero() {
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
    /// can hide it. `seen` is the server's own count, which has those typed elsewhere too. Returns
    /// how long to wait if it must not be sent.
    async fn count_try(
        &self,
        user_id: UserId,
        domain: Option<Lockout>,
        seen: (u32, Time),
    ) -> Result<Duration> {
        let rules = || [self.stated_lockout()].into_iter().chain(domain);
        let tx = self.trail.begin().await?;
        let (now, mut failures, mut longest) = (tx.shared_now().await?, 1, Duration::ZERO);
        let wait = |failures, last| {
            let waits = rules().map(|rule| rule.wait(failures, last, now));
            waits.max().unwrap_or_default()
        };
        let own = tx.find::<LdapTriesRow>(user_id).await?;
        let own = own.map(|row| (row.failures, row.failed_at));
        for (count, last) in own.into_iter().chain([seen]) {
            longest = longest.max(wait(count, last));
            if rules().any(|rule| !rule.left(last, now).is_zero()) {
                failures = count.saturating_add(1).max(failures);
            }
        }
        if !longest.is_zero() {
            return Ok(longest);
        }
        tx.delete::<LdapTriesRow>(user_id).await?;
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
            window: match self.settings.ldap_lockout_window {
                Duration::ZERO => NEVER,
                window => window,
            },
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

    const NONE_SEEN: (u32, Time) = (0, Time::from_millis(0));

    #[tokio::test]
    async fn two_nodes_that_saw_the_same_count_send_only_one_last_try() {
        let fixture = Fixture::new().await;
        let ann = fixture.user("ann", Role::User).await.user();
        let (second, seen) = (fixture.second_node().await, (3, fixture.clock().now()));
        for (node, is_sent) in [(&fixture.broker, true), (&second, false)] {
            let wait = node.ldap().count_try(ann, None, seen).await.unwrap();
            assert_eq!(wait.is_zero(), is_sent);
        }
    }

    #[tokio::test]
    async fn a_window_of_zero_forgets_nothing() {
        let mut settings = crate::broker::Settings::default();
        settings.ldap.ldap_lockout_window = Duration::ZERO;
        let fixture = Fixture::with(settings).await;
        let ann = fixture.user("ann", Role::User).await.user();
        for turn in 1..=5 {
            let wait = fixture
                .broker
                .ldap()
                .count_try(ann, None, NONE_SEEN)
                .await
                .unwrap();
            assert_eq!(wait > NEVER / 2, turn == 5, "turn {turn}");
            fixture.clock().advance(Duration::from_hours(2));
        }
    }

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
            let wait = nodes[turn % 2]
                .ldap()
                .count_try(ann, None, NONE_SEEN)
                .await
                .unwrap();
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
