//! Ages that a wrong clock cannot stretch, for whatever is deleted when it is old.
//!
//! The database keeps each run of the clock. A jump between two runs counts toward no age, whether
//! the clock was wrong or the gateway was off.

use std::time::Duration;

use crate::model::Time;
use crate::store::record::insert_sql;
use crate::store::{Record, Result, Writer, args, record};

/// Readings further apart than this have a jump between them. A running gateway takes one hourly.
const JUMP: Duration = Duration::from_hours(24);
/// A reading this close to the last is not worth a write.
const NEAR: Duration = Duration::from_mins(10);

record! {
    #[derive(Clone, Copy)]
    pub struct Span in "clock_spans" {
        number: u64,
        began_at: Time,
        ended_at: Time,
    }
}

impl Writer {
    /// What is dated before this is surely older than `age`.
    pub async fn older_than(&self, age: Duration) -> Result<Time> {
        let now = self.now();
        let mut spans: Vec<Span> = self.select("ORDER BY number DESC", &[]).await?;
        match spans.first().copied() {
            Some(last) if last.ended_at.apart(now) <= JUMP => {
                if now.since(last.ended_at) > NEAR {
                    let sql = "UPDATE clock_spans SET ended_at = $2 WHERE number = $1";
                    self.execute(sql, args![last.number, now]).await?;
                }
            }
            last => {
                if let Some(last) = last {
                    tracing::warn!(
                        "the clock went from {} to {now}; check it. That time does not count toward the age of recordings and print jobs",
                        last.ended_at
                    );
                }
                let span = Span {
                    number: last.map_or(0, |last| last.number + 1),
                    began_at: now,
                    ended_at: now,
                };
                // Another task or node may have seen the same jump.
                let sql = insert_sql(Span::TABLE, Span::COLUMNS, 1) + " ON CONFLICT DO NOTHING";
                self.execute(&sql, &span.values()).await?;
                spans.insert(0, span);
            }
        }
        Ok(earliest_reading(&spans, now, age))
    }
}

/// The earliest time that the clock has shown in the last `age` of its running. The newest span
/// comes first, and the oldest reaches back without end.
fn earliest_reading(spans: &[Span], now: Time, age: Duration) -> Time {
    let (mut earliest, mut left) = (now - age, age);
    for (index, span) in spans.iter().enumerate() {
        let end = if index == 0 { now } else { span.ended_at };
        if end - left >= span.began_at || index + 1 == spans.len() {
            return earliest.min(end - left);
        }
        earliest = earliest.min(span.began_at);
        left -= end.since(span.began_at);
    }
    earliest
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The clock's runs are in days, the oldest first, and the age is 90 days.
    fn cut_off(runs: &[(i64, i64)]) -> i64 {
        const DAY: i64 = 86_400_000;
        let span = |&(from, to): &(i64, i64)| Span {
            number: 0,
            began_at: Time::from_millis(from * DAY),
            ended_at: Time::from_millis(to * DAY),
        };
        let spans: Vec<_> = runs.iter().rev().map(span).collect();
        let age = Duration::from_hours(90 * 24);
        earliest_reading(&spans, spans[0].ended_at, age).millis() / DAY
    }

    #[test]
    fn only_the_time_that_the_clock_has_run_counts() {
        assert_eq!(cut_off(&[(990, 1000)]), 910, "steady");
        assert_eq!(cut_off(&[(0, 1000), (1365, 1365)]), 910, "a year ahead");
        assert_eq!(cut_off(&[(0, 1000), (1365, 1370)]), 915, "and running so");
        assert_eq!(cut_off(&[(0, 1000), (1365, 1456)]), 1366, "for long enough");
        let corrected = [(0, 1000), (1365, 1370), (1005, 1010)];
        assert_eq!(cut_off(&corrected), 920);
    }

    #[test]
    fn what_a_slow_clock_dated_is_kept_for_its_whole_time() {
        assert_eq!(cut_off(&[(900, 1000), (3, 5), (1002, 1010)]), 3);
        assert_eq!(cut_off(&[(900, 1000), (3, 5), (1002, 1093)]), 1003);
        assert_eq!(cut_off(&[(3, 5), (1002, 1010)]), -77, "slow from the start");
    }
}
