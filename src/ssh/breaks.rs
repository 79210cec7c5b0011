//! Notices SSH break requests (RFC 4335), which stand for the Attn key.
//!
//! russh has no callback for them: it only logs that it does not know the request. So this is the
//! process's `log` logger, and it tells the connection whose task wrote that line. An end-to-end
//! test sends a real break, and fails if russh changes its words.

use std::sync::{Arc, OnceLock};

use super::wire::{Event, Feeds};

const RUSSH_WARNING: &str = "unknown channel request break";

tokio::task_local! {
    static CONNECTION: Arc<Feeds>;
}

pub fn listen() -> anyhow::Result<()> {
    static INSTALLED: OnceLock<bool> = OnceLock::new();
    let installed = *INSTALLED.get_or_init(|| log::set_logger(&Listener).is_ok());
    anyhow::ensure!(
        installed,
        "SSH needs the `log` logger, but another is installed"
    );
    // Below this level russh logs whole packets, passwords included.
    log::set_max_level(log::LevelFilter::Warn);
    Ok(())
}

/// Runs a russh session, passing its breaks to the connection's channels.
pub fn deliver_to<F: Future>(feeds: Arc<Feeds>, session: F) -> impl Future<Output = F::Output> {
    CONNECTION.scope(feeds, session)
}

struct Listener;

impl log::Log for Listener {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.level() <= log::Level::Warn
    }

    fn log(&self, record: &log::Record<'_>) {
        let message = record.args().to_string();
        let delivered = message == RUSSH_WARNING
            && CONNECTION
                .try_with(|feeds| feeds.push_to_only(Event::Break))
                .is_ok();
        if !delivered {
            tracing::debug!(library = record.target(), text = ?message);
        }
    }

    fn flush(&self) {}
}
