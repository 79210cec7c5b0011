//! Tells a session's user when a draining node, or the end of its approval, will end it.

use humantime::format_duration;
use tokio::time::Instant;

use super::Session;
use crate::model::Interval;
use crate::tn5250::compose::Screen;
use crate::tn5250::display::Keyboard;

impl Session {
    /// Does nothing if there is no deadline.
    pub(super) async fn warn_of_deadline(&mut self) {
        let Some(text) = self.deadline_warning().filter(|_| self.is_display) else {
            return;
        };
        self.announce(&text);
        self.warning_waits = self.audience.emulator().is_some();
        self.warn_emulator().await;
    }

    /// An emulator has only its error line, which is free while the host waits for a key.
    pub(super) async fn warn_emulator(&mut self) {
        if self.warning_waits
            && self.terminal.expects_key()
            && self.terminal.view().keyboard == Keyboard::Ready
            && let Some(text) = self.deadline_warning()
        {
            self.warning_waits = false;
            let record = Screen::interruption(self.guard.ccsid, &text);
            self.forward(vec![record]).await;
        }
    }

    /// It fits on an error line.
    fn deadline_warning(&self) -> Option<String> {
        let drain = self.drain.time_left();
        if let Some(left) = self.clock.approval_left(Instant::now())
            && drain.is_none_or(|drain| left <= drain)
        {
            let left = Interval::roughly(left);
            return Some(format!(
                "This session ends in {left}, when its approval runs out."
            ));
        }
        let left = format_duration(drain?);
        Some(format!(
            "Maintenance ends this session in {left}. Sign off and connect again."
        ))
    }
}
