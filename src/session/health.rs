//! The background check of each host.

use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use crate::broker::{Broker, Host};
use crate::host;

/// A host that is down is checked at least this often, so that its return is soon known.
const WHEN_DOWN: Duration = Duration::from_mins(1);
/// One lost connection is not worth an alarm, so a failure is tried again after this long.
const SECOND_TRY: Duration = Duration::from_secs(2);
const SHORTEST_POLL: Duration = Duration::from_millis(250);

/// Runs until it is dropped.
pub async fn watch(broker: Broker, interval: Duration) {
    if interval.is_zero() {
        return;
    }
    let when_down = interval.min(WHEN_DOWN);
    let mut checks = JoinSet::new();
    // A gateway that keeps restarting must not call its hosts each time.
    sleep(when_down).await;
    loop {
        while checks.try_join_next().is_some() {}
        // A failure of the database is logged where it arises.
        let due = broker.sign_ons().claim_checks(interval, when_down).await;
        for host in due.unwrap_or_default() {
            checks.spawn(check(broker.clone(), host));
        }
        sleep((when_down / 4).max(SHORTEST_POLL)).await;
    }
}

async fn check(broker: Broker, host: Host) {
    let began = Instant::now();
    let mut greeting = host::await_greeting(&host.target).await;
    if greeting.failure.is_some() {
        sleep(SECOND_TRY).await;
        greeting = host::await_greeting(&host.target).await;
    }
    let sign_ons = broker.sign_ons();
    (sign_ons.note_greeting(&host, began.elapsed(), &greeting)).await;
}
