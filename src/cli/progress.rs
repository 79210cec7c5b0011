//! The line that shows a long command at work.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

const REDRAW: Duration = Duration::from_millis(200);

/// It is drawn on standard error if that is a terminal, and is wiped when dropped.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn start(step: impl Into<String>) -> Self {
        let progress = Self(ProgressBar::no_length());
        progress.step(step);
        progress.0.enable_steady_tick(REDRAW);
        progress
    }

    /// Names the work that begins now. Only the time shows until [`Self::reach`] is called.
    pub fn step(&self, step: impl Into<String>) {
        self.draw_as("{elapsed_precise} {msg}");
        self.0.unset_length();
        self.0.set_message(step.into());
    }

    /// Shows how much of the present step is done.
    pub fn reach(&self, done: u64, of: u64) {
        if self.0.length().is_none() {
            self.draw_as("{elapsed_precise} {msg} [{bar:24}] {percent}%");
        }
        self.0.set_position(done);
        self.0.set_length(of);
    }

    /// Takes the line away while `print` writes to the terminal.
    pub fn around<T>(&self, print: impl FnOnce() -> T) -> T {
        self.0.suspend(print)
    }

    fn draw_as(&self, template: &str) {
        if let Ok(style) = ProgressStyle::with_template(template) {
            self.0.set_style(style.progress_chars("=> "));
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
