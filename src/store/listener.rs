//! Word of changes between processes.
//!
//! Each process reads one counter over and over. Unlike a connection that waits for a notice, that
//! cannot fail in silence.

use std::time::Duration;

use tokio::time::timeout;

use super::Store;

const SQLITE_POLL: Duration = Duration::from_secs(1);
const POSTGRES_POLL: Duration = Duration::from_millis(400);

impl Store {
    /// Ends this process's [`Self::next_poll`] now.
    pub fn wake_listener(&self) {
        self.0.changed.notify_one();
    }

    /// Resolves when the revision is worth reading again.
    pub async fn next_poll(&self) {
        let period = match self.is_postgres() {
            true => POSTGRES_POLL,
            false => SQLITE_POLL,
        };
        let _ = timeout(period, self.0.changed.notified()).await;
    }
}
