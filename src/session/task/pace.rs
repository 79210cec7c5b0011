//! Slows a host that writes without end. Each of its screens is recorded, and would otherwise use
//! up the room that all of a node's recordings share.

use std::time::Duration;

use tokio::time::Instant;

const PERIOD: Duration = Duration::from_millis(100);
/// In one period, with nothing from the client between them.
const MAX_RECORDS: u32 = 100;

pub struct Pace {
    period_end: Instant,
    records: u32,
}

impl Pace {
    pub fn new(now: Instant) -> Self {
        Self {
            period_end: now + PERIOD,
            records: 0,
        }
    }

    pub fn note_record(&mut self, now: Instant) {
        if now >= self.period_end {
            *self = Self::new(now);
        }
        self.records += 1;
    }

    /// A host that only answers its client is never slowed, however quick the two are.
    pub fn note_command(&mut self) {
        self.records = 0;
    }

    /// Until when the host is to be left unread.
    pub fn pause(&self) -> Option<Instant> {
        (self.records >= MAX_RECORDS).then_some(self.period_end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_read_at_a_thousand_records_a_second() {
        let start = Instant::now();
        let (mut pace, mut now) = (Pace::new(start), start);
        for _ in 0..3000 {
            pace.note_record(now);
            now = pace.pause().unwrap_or(now);
        }
        assert_eq!(now - start, Duration::from_secs(3));
    }

    #[test]
    fn answers_are_never_held_up() {
        let now = Instant::now();
        let mut pace = Pace::new(now);
        for _ in 0..3000 {
            pace.note_command();
            pace.note_record(now);
            assert_eq!(pace.pause(), None);
        }
    }
}
