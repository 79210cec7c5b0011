//! The shared database: its connections.

use std::str::FromStr;
use std::time::Duration;

use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};

use super::migrations::migrator;
use super::{Error, LOCK_TIME, Pools, Result, Store};
use crate::model::Clock;

/// How long a caller waits for a connection before it hears that PostgreSQL is down.
const CONNECT_TIME: Duration = Duration::from_secs(5);

impl Store {
    /// Connects to PostgreSQL and migrates the database.
    pub async fn open_postgres(url: &str, clock: Clock) -> Result<Self> {
        let options = PgConnectOptions::from_str(url)?.disable_statement_logging();
        // A pool would retry in silence and then report only that time ran out.
        let mut first = tokio::time::timeout(LOCK_TIME, options.connect())
            .await
            .map_err(|_| Error::TimedOut)?
            .map_err(|error| match error {
                // The text of this kind is debug output, and quotes from the key or the password.
                sqlx::Error::Configuration(_) => Error::Credentials,
                other => other.into(),
            })?;
        migrator().run_direct(None, &mut first, false).await?;
        // Nothing is lost if the goodbye does not arrive.
        let _ = sqlx::Connection::close(first).await;
        let pool = PgPoolOptions::new()
            .max_connections(10)
            .acquire_timeout(CONNECT_TIME)
            .connect_lazy_with(options);
        Ok(Self::new(Pools::Postgres(pool), clock))
    }
}
