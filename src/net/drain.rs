//! Draining: the node starts nothing new, and exits when the work under way has ended.

use std::future::pending;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tokio_util::task::task_tracker::TaskTrackerToken;

/// How long before a deadline people are told of it again.
const REMINDERS: [Duration; 4] = [
    Duration::from_hours(1),
    Duration::from_mins(15),
    Duration::from_mins(5),
    Duration::from_mins(1),
];
/// Work passes from one task to the next, so the node must still be idle after this long.
const QUIET_TIME: Duration = Duration::from_secs(1);

/// Clones share everything.
#[derive(Clone, Default)]
pub struct Drain {
    begun: CancellationToken,
    refusing: CancellationToken,
    deadline: watch::Sender<Option<Instant>>,
    work: TaskTracker,
}

/// A draining node does not exit while one of these exists, unless its deadline passes.
pub type Work = TaskTrackerToken;

impl Drain {
    /// Drains a node that keeps its ports, and so must turn new sessions away.
    pub fn begin_refusing(&self) {
        self.refusing.cancel();
        self.begin();
    }

    /// Drains a node whose ports another process has taken. Those who are connected already are
    /// refused nothing.
    pub fn begin(&self) {
        self.begun.cancel();
        self.work.close();
    }

    /// Cancelled when the node drains or stops. Background work starts nothing new after that.
    pub fn begun(&self) -> &CancellationToken {
        &self.begun
    }

    /// Cancelled when the node turns new sessions away.
    pub fn refusing(&self) -> &CancellationToken {
        &self.refusing
    }

    pub fn work(&self) -> Work {
        self.work.token()
    }

    /// For a new connection. Strangers must not be able to keep a refusing node running.
    pub fn work_unless_refusing(&self) -> Option<Work> {
        (!self.refusing.is_cancelled()).then(|| self.work())
    }

    pub fn has_work(&self) -> bool {
        !self.work.is_empty()
    }

    /// Completes when the node drains and has no work.
    pub async fn idle(&self) {
        loop {
            self.work.wait().await;
            sleep(QUIET_TIME).await;
            if !self.has_work() {
                return;
            }
        }
    }

    pub fn set_deadline(&self, deadline: Instant) {
        self.deadline.send_replace(Some(deadline));
    }

    pub fn time_left(&self) -> Option<Duration> {
        self.deadline.borrow().map(time_until)
    }

    pub async fn deadline_passed(&self) {
        let mut changes = self.deadline.subscribe();
        loop {
            let deadline = *changes.borrow_and_update();
            tokio::select! {
                () = time_comes(deadline) => return,
                Ok(()) = changes.changed() => {}
            }
        }
    }

    pub fn warnings(&self) -> Warnings {
        let mut deadline = self.deadline.subscribe();
        deadline.mark_changed();
        Warnings {
            deadline,
            reminder: None,
        }
    }
}

/// The moments at which people are told of a deadline: when it is set, and as it nears.
pub struct Warnings {
    deadline: watch::Receiver<Option<Instant>>,
    reminder: Option<Instant>,
}

impl Warnings {
    /// Returns the time that is left. It is safe to cancel.
    pub async fn next(&mut self) -> Duration {
        loop {
            tokio::select! {
                () = time_comes(self.reminder) => {}
                Ok(()) = self.deadline.changed() => {}
            }
            if let Some(deadline) = *self.deadline.borrow() {
                let left = deadline.duration_since(Instant::now());
                let early = REMINDERS.into_iter().find(|early| *early < left);
                self.reminder = early.map(|early| deadline - early);
                return time_until(deadline);
            }
        }
    }
}

/// Rounded as a person would say it.
fn time_until(deadline: Instant) -> Duration {
    let seconds = deadline.duration_since(Instant::now()).as_secs_f64();
    let unit = if seconds < 120.0 { 1.0 } else { 60.0 };
    Duration::from_secs_f64((seconds / unit).round() * unit)
}

async fn time_comes(time: Option<Instant>) {
    match time {
        Some(time) => sleep_until(time).await,
        None => pending().await,
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn people_are_told_at_once_and_reminded_as_the_deadline_nears() {
        let drain = Drain::default();
        let mut warnings = drain.warnings();
        assert_eq!(warnings.next().now_or_never(), None);
        for (minutes, early) in [(480, Some(60)), (60, Some(15)), (3, Some(1)), (0, None)] {
            let deadline = Instant::now() + Duration::from_mins(minutes);
            drain.set_deadline(deadline);
            assert_eq!(warnings.next().await, Duration::from_mins(minutes));
            let reminder = early.map(|early| deadline - Duration::from_mins(early));
            assert_eq!(warnings.reminder, reminder);
            assert_eq!(warnings.next().now_or_never(), None);
        }

        drain.set_deadline(Instant::now() + Duration::from_millis(60_200));
        warnings.next().await;
        assert!(warnings.next().await <= Duration::from_mins(1));
    }
}
