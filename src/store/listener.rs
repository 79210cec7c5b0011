//! Word of changes between processes.

use std::time::Duration;

use sqlx::postgres::PgListener;
use tokio::time::{sleep, timeout};

use super::{Pools, Result, Store, Writer, args};

const CHANNEL: &str = "gate5250";
/// How often the revision is read when nothing can tell us of a change.
const POLL: Duration = Duration::from_secs(1);
/// How often it is read beside LISTEN, whose connection can die without a sign.
const SAFETY_POLL: Duration = Duration::from_secs(3);

impl Writer {
    /// Wakes every [`Listener`] once the transaction commits.
    pub async fn notify(&self) -> Result<()> {
        if self.is_postgres() {
            self.execute("SELECT pg_notify($1, '')", args![CHANNEL])
                .await?;
        }
        Ok(())
    }
}

/// Says when the revision is worth reading again. As it carries no news itself, a notice lost
/// while the connection was down costs nothing but time.
pub struct Listener {
    store: Store,
    connection: Option<PgListener>,
}

impl Store {
    /// Wakes this process's [`Listener`] now, and not at its next poll.
    pub fn wake_listener(&self) {
        self.0.changed.notify_one();
    }

    pub fn listener(&self) -> Listener {
        Listener {
            store: self.clone(),
            connection: None,
        }
    }
}

impl Listener {
    pub async fn wait(&mut self) {
        let store = self.store.clone();
        tokio::select! {
            () = store.0.changed.notified() => {}
            () = self.wait_for_others() => {}
        }
    }

    async fn wait_for_others(&mut self) {
        let Pools::Postgres(pool) = &self.store.0.pools else {
            return sleep(POLL).await;
        };
        if let Some(connection) = &mut self.connection {
            if let Ok(Ok(None) | Err(_)) = timeout(SAFETY_POLL, connection.try_recv()).await {
                self.connection = None;
            }
            return;
        }
        let connect = async {
            let mut connection = PgListener::connect_with(pool).await?;
            connection.eager_reconnect(false);
            connection.listen(CHANNEL).await.map(|()| connection)
        };
        match timeout(SAFETY_POLL, connect).await {
            Ok(Ok(connection)) => self.connection = Some(connection),
            _ => sleep(POLL).await,
        }
    }
}
