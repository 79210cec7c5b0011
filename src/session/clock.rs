//! A session's time limits and keep-alives, as arithmetic on instants. Typing only notes the
//! time, so no timer is touched for a key.

use std::time::Duration;

use humantime::format_duration;
use tokio::time::Instant;

use super::{Ending, Settings};
use crate::broker::TIME_IS_OVER;

/// How long before a limit its warning comes, or halfway for a short limit.
const WARNING: Duration = Duration::from_mins(1);
/// The work for which a profile is approved takes longer to bring to an end.
const APPROVAL_WARNING: Duration = Duration::from_mins(5);
/// Stands for "never", which an instant cannot hold.
const FAR_OFF: Duration = Duration::from_hours(24 * 365);

pub struct Clock {
    idle: Limit,
    whole: Limit,
    approval: Limit,
    keep_alive: Limit,
    hold_time: Duration,
    detached_at: Option<Instant>,
}

#[derive(Debug, PartialEq)]
pub enum Due {
    KeepAlive,
    Warning(String),
    /// The approval will soon be over.
    ApprovalWarning,
    End(Ending),
}

/// A span that runs from `since`. One of no length never ends.
struct Limit {
    length: Duration,
    since: Instant,
    notice: Duration,
    warned: bool,
}

impl Clock {
    pub fn new(settings: &Settings, now: Instant) -> Self {
        let limit = |length| Limit {
            length,
            since: now,
            notice: WARNING,
            warned: false,
        };
        Self {
            idle: limit(settings.idle_time),
            whole: limit(settings.max_session_time),
            approval: limit(Duration::ZERO),
            keep_alive: limit(settings.host_keep_alive),
            hold_time: settings.hold_time,
            detached_at: None,
        }
    }

    /// Ends the session after `time`, if there is one.
    pub fn approved_for(mut self, time: Option<Duration>) -> Self {
        if let Some(time) = time {
            self.approval.length = time.max(Duration::from_millis(1));
            self.approval.notice = APPROVAL_WARNING;
        }
        self
    }

    pub fn approval_left(&self, now: Instant) -> Option<Duration> {
        Some(self.approval.end()?.saturating_duration_since(now))
    }

    /// Returns whether this answers an idle warning.
    pub fn note_typing(&mut self, now: Instant) -> bool {
        self.idle.since = now;
        std::mem::take(&mut self.idle.warned)
    }

    pub fn note_host_traffic(&mut self, now: Instant) {
        self.keep_alive.since = now;
    }

    pub fn set_detached(&mut self, since: Option<Instant>) {
        self.detached_at = since;
    }

    /// When [`Self::due`] may next have something.
    pub fn next(&self, now: Instant) -> Instant {
        let moments = [
            self.idle.next(),
            self.whole.next(),
            self.approval.next(),
            self.keep_alive.end(),
            self.hold_end(),
        ];
        moments
            .into_iter()
            .flatten()
            .fold(now + FAR_OFF, Instant::min)
    }

    pub fn due(&mut self, now: Instant) -> Option<Due> {
        let passed = |moment: Option<Instant>| moment.is_some_and(|moment| moment <= now);
        Some(if passed(self.hold_end()) {
            Due::End(Ending::NotResumed(self.hold_time))
        } else if passed(self.approval.end()) {
            Due::End(Ending::Revoked(TIME_IS_OVER.into()))
        } else if passed(self.whole.end()) {
            Due::End(Ending::TimeUp(self.whole.length))
        } else if passed(self.idle.end()) {
            Due::End(Ending::Idle(self.idle.length))
        } else if passed(self.approval.next()) {
            self.approval.warned = true;
            Due::ApprovalWarning
        } else if passed(self.whole.next()) {
            let left = self.whole.warn();
            Due::Warning(format!(
                "This session reaches its time limit in {left}. Finish your work."
            ))
        } else if passed(self.idle.next()) {
            let left = self.idle.warn();
            Due::Warning(format!(
                "This idle session ends in {left}. Press any key to keep it."
            ))
        } else if passed(self.keep_alive.end()) {
            self.keep_alive.since = now;
            Due::KeepAlive
        } else {
            return None;
        })
    }

    fn hold_end(&self) -> Option<Instant> {
        self.detached_at?.checked_add(self.hold_time)
    }
}

impl Limit {
    fn end(&self) -> Option<Instant> {
        self.since
            .checked_add(self.length)
            .filter(|_| !self.length.is_zero())
    }

    /// The time of the warning, or of the end once that is given.
    fn next(&self) -> Option<Instant> {
        let early = if self.warned {
            Duration::ZERO
        } else {
            self.warning_time()
        };
        self.end().map(|end| end - early)
    }

    fn warn(&mut self) -> String {
        self.warned = true;
        format_duration(self.warning_time()).to_string()
    }

    fn warning_time(&self) -> Duration {
        self.notice.min(self.length / 2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE: Duration = Duration::from_mins(1);

    fn quiet() -> Settings {
        Settings {
            host_keep_alive: Duration::ZERO,
            ..Settings::default()
        }
    }

    #[test]
    fn typing_after_the_idle_warning_starts_the_time_again() {
        let start = Instant::now();
        let mut clock = Clock::new(
            &Settings {
                idle_time: 15 * MINUTE,
                ..quiet()
            },
            start,
        );
        assert_eq!(clock.next(start), start + 14 * MINUTE);
        assert_eq!(clock.due(start + 13 * MINUTE), None);
        let warning = "This idle session ends in 1m. Press any key to keep it.";
        assert_eq!(
            clock.due(start + 14 * MINUTE),
            Some(Due::Warning(warning.into()))
        );
        assert_eq!(clock.due(start + 14 * MINUTE), None);
        assert!(clock.note_typing(start + 14 * MINUTE));
        assert_eq!(clock.due(start + 15 * MINUTE), None);
        assert_eq!(
            clock.due(start + 28 * MINUTE),
            Some(Due::Warning(warning.into()))
        );
        assert_eq!(
            clock.due(start + 29 * MINUTE),
            Some(Due::End(Ending::Idle(15 * MINUTE)))
        );
    }

    #[test]
    fn typing_does_not_put_off_the_time_limit() {
        let start = Instant::now();
        let mut clock = Clock::new(
            &Settings {
                max_session_time: 60 * MINUTE,
                ..quiet()
            },
            start,
        );
        clock.note_typing(start + 58 * MINUTE);
        assert!(matches!(
            clock.due(start + 59 * MINUTE),
            Some(Due::Warning(_))
        ));
        assert_eq!(clock.next(start), start + 60 * MINUTE);
        assert_eq!(
            clock.due(start + 60 * MINUTE),
            Some(Due::End(Ending::TimeUp(60 * MINUTE)))
        );
    }

    #[test]
    fn an_approval_ends_a_session_after_a_warning_even_if_it_is_held() {
        let start = Instant::now();
        let over = Some(Due::End(Ending::Revoked(TIME_IS_OVER.into())));
        let mut clock = Clock::new(&quiet(), start).approved_for(Some(12 * MINUTE));
        clock.set_detached(Some(start + 5 * MINUTE));
        assert_eq!(clock.next(start), start + 7 * MINUTE);
        assert_eq!(clock.due(start + 7 * MINUTE), Some(Due::ApprovalWarning));
        assert_eq!(clock.due(start + 11 * MINUTE), None);
        assert_eq!(clock.due(start + 12 * MINUTE), over);
        let mut spent = Clock::new(&quiet(), start).approved_for(Some(Duration::ZERO));
        assert_eq!(spent.due(start + MINUTE), over);
    }

    #[test]
    fn a_session_is_held_from_its_latest_drop() {
        let start = Instant::now();
        let mut clock = Clock::new(&quiet(), start);
        clock.set_detached(Some(start));
        clock.set_detached(None);
        assert_eq!(clock.due(start + 11 * MINUTE), None);
        clock.set_detached(Some(start + 11 * MINUTE));
        assert_eq!(clock.next(start), start + 21 * MINUTE);
        let ending = Ending::NotResumed(10 * MINUTE);
        assert_eq!(clock.due(start + 21 * MINUTE), Some(Due::End(ending)));
    }

    #[test]
    fn only_a_silent_host_gets_a_keep_alive() {
        let start = Instant::now();
        let mut clock = Clock::new(&Settings::default(), start);
        clock.note_host_traffic(start + MINUTE / 2);
        assert_eq!(clock.due(start + MINUTE), None);
        assert_eq!(clock.due(start + 2 * MINUTE), Some(Due::KeepAlive));
        assert_eq!(clock.next(start), start + 3 * MINUTE);
    }

    #[test]
    fn a_limit_too_long_for_the_clock_is_none() {
        let start = Instant::now();
        let mut clock = Clock::new(
            &Settings {
                idle_time: Duration::MAX,
                ..quiet()
            },
            start,
        );
        assert_eq!(clock.next(start), start + FAR_OFF);
        assert_eq!(clock.due(start + FAR_OFF), None);
    }
}
