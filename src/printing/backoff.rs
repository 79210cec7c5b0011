//! Waits that lengthen while something keeps failing.

use std::time::Duration;

const FIRST: Duration = Duration::from_millis(500);
const LONGEST: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Backoff {
    failures: u32,
}

impl Backoff {
    /// Cut by up to a quarter at random, so that printers that failed together retry apart.
    pub fn next_wait(&mut self) -> Duration {
        let wait = FIRST
            .saturating_mul(2u32.saturating_pow(self.failures))
            .min(LONGEST);
        self.failures = self.failures.saturating_add(1);
        wait.mul_f32(rand::random_range(0.75..=1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_double_up_to_a_minute() {
        let mut backoff = Backoff::default();
        let full = [0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0]
            .into_iter()
            .chain([60.0; 100]);
        for full in full {
            let wait = backoff.next_wait().as_secs_f32();
            assert!((full * 0.74..=full).contains(&wait), "{wait} for {full}");
        }
    }
}
