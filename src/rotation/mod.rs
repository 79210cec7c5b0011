//! Changes passwords on hosts: when they are due, when an admin asks, and when a user's sign-on
//! needs it. The broker decides and remembers, and this folder talks to the host's servers.

mod change;
mod reading;
mod set;
mod sign_on;
mod tries;

use std::time::Duration;

use futures_util::future::BoxFuture;
use secrecy::SecretString;
use tokio::task::JoinSet;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

pub use self::reading::{HostProfile, profiles, system_values};
pub use self::sign_on::{choose_password, mend};
use crate::broker::passwords::{Claim, PasswordSource, Task};
use crate::broker::{Broker, PresentAdmin, SecretInfo};
use crate::model::{Error, Reason, Result};

const POLL: Duration = Duration::from_secs(2);
/// A host is never asked about more than a few profiles a second.
const PAUSE: Duration = Duration::from_millis(200);
/// So that a slow host does not hold up the others.
const MOST_AT_ONCE: usize = 4;
const PUBLISH_EVERY: Duration = Duration::from_secs(10);

/// Does what is due, until `stop`. It then finishes what it has begun.
pub async fn serve(broker: Broker, stop: CancellationToken) {
    let mut work = JoinSet::new();
    while !stop.is_cancelled() {
        while work.try_join_next().is_some() {}
        let mut wait = PAUSE;
        if work.len() < MOST_AT_ONCE {
            match stop
                .run_until_cancelled(broker.passwords().claim_due())
                .await
            {
                Some(Ok(Some(claim))) => drop(work.spawn(Box::pin(work_on(claim)))),
                // A failure of the database is logged where it arises.
                _ => wait = POLL,
            }
        }
        stop.run_until_cancelled(sleep(wait)).await;
    }
    work.join_all().await;
}

/// Keeps the metrics of stored passwords up to date, so that reading them costs the database nothing.
pub async fn publish(broker: Broker) {
    loop {
        // The last figures stay while the database is down.
        let _ = broker.passwords().publish().await;
        sleep(PUBLISH_EVERY).await;
    }
}

async fn work_on(mut claim: Claim) {
    let (host, profile) = (claim.host().name.clone(), claim.profile().to_string());
    let outcome = catch_up(&mut claim, Scope::All).await;
    if let Err(error) = claim.finish(outcome).await {
        tracing::warn!(host, profile, %error, "a password was not changed or checked");
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Scope {
    All,
    /// Only what stands in the way of a sign-on.
    Urgent,
}

/// Does each task that is due, once. One that fails may make another due, as a refused password
/// does a take-over, and the outcome is that of the last.
fn catch_up(claim: &mut Claim, scope: Scope) -> BoxFuture<'_, Result<()>> {
    Box::pin(async move {
        let (mut done, mut outcome) = (Vec::new(), Ok(()));
        while let Some(task) = claim.task().filter(|task| !done.contains(task)) {
            if !claim.can_sign_on() {
                claim.prefer_working_secret();
            }
            done.push(task);
            outcome = match task {
                Task::Settle => change::settle(claim).await,
                Task::TakeOver => set::set(claim, None, false).await,
                Task::Rotate | Task::Check if scope == Scope::Urgent && !claim.is_expired() => {
                    break;
                }
                Task::Rotate if claim.can_sign_on() => change::rotate(claim).await,
                Task::Rotate => set::set(claim, None, false).await,
                Task::Check if claim.can_sign_on() => tries::verify(claim).await,
                Task::Check => set::read_expiry(claim).await,
            };
        }
        outcome
    })
}

/// What an admin wants done to a password now.
pub enum Order {
    /// Only what its settings call for.
    CatchUp,
    /// A password that nobody knows. `enable` lets a disabled profile be enabled.
    Rotate { enable: bool },
    /// A known password, which the gateway then leaves alone.
    HandBack {
        password: SecretString,
        enable: bool,
    },
}

/// Succeeds only if the host has done it. `which` is a secret's name or id.
pub async fn carry_out(
    broker: &Broker,
    admin: &PresentAdmin<'_>,
    which: &str,
    order: Order,
) -> Result<SecretInfo> {
    if matches!(order, Order::HandBack { .. }) && admin.actor().identity().is_some() {
        return Err(Error::new(
            Reason::NeedsOperator,
            "Only the command line can do this.",
        ));
    }
    let mut claim = broker.passwords().claim_to_change(admin, which).await?;
    apart(async move {
        let outcome = match order {
            Order::CatchUp => catch_up(&mut claim, Scope::All).await,
            Order::Rotate { enable } => change_now(&mut claim, None, enable).await,
            Order::HandBack { password, enable } => {
                change_now(&mut claim, Some(password), enable).await
            }
        };
        claim.finish(outcome).await
    })
    .await?;
    broker.directory().secret(admin, which).await
}

async fn change_now(claim: &mut Claim, chosen: Option<SecretString>, enable: bool) -> Result<()> {
    let chosen = chosen.map(|chosen| claim.accept(&chosen)).transpose()?;
    let mut outcome = match claim.task() {
        Some(Task::Settle) => change::settle(claim).await,
        _ => Ok(()),
    };
    let can_change = |claim: &Claim| claim.can_sign_on() && !claim.is_unsettled();
    let is_own_change = !enable && can_change(claim);
    if is_own_change {
        outcome = match &chosen {
            Some(new) => change::change_to(claim, new, PasswordSource::Operator).await,
            None => change::rotate(claim).await,
        };
    }
    // The try may have shown that the host has another password, which only a reconcile profile mends.
    let is_in_doubt = claim.task() == Some(Task::Settle);
    let is_decided = match &outcome {
        Ok(()) => is_own_change,
        Err(_) if is_in_doubt || !claim.has_reconciler() => true,
        // A reconcile profile also gets past QPWDCHGBLK.
        Err(refusal) => can_change(claim) && refusal.reason != Reason::InvalidPassword,
    };
    if !is_decided {
        // The host may refuse the chosen password, which must not displace one that it may have.
        if chosen.is_some() && claim.is_unsettled() {
            set::set(claim, None, enable).await?;
        }
        outcome = set::set(claim, chosen, enable).await;
    }
    if outcome.is_ok() && claim.can_sign_on() && !claim.tries_are_scarce() {
        // It only learns when the new password expires.
        let _ = tries::verify(claim).await;
    }
    outcome
}

/// Runs work in a task of its own, so that a caller who leaves cannot lose the host's answer.
async fn apart<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    let ended = tokio::spawn(Box::pin(work)).await;
    ended.unwrap_or_else(|cause| Err(Error::new(Reason::InternalFault, cause.to_string())))
}
