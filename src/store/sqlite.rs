//! The embedded database: its file and its connections.

use std::path::Path;

use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Sqlite, SqlitePool};

use super::migrations::migrator;
use super::{LOCK_TIME, Pools, Result, Store};
use crate::model::Clock;

#[derive(Clone)]
pub(super) struct Connections {
    /// One writer, so that writes queue fairly here instead of polling SQLite's lock.
    pub writer: SqlitePool,
    pub readers: SqlitePool,
}

impl Store {
    /// Opens a SQLite file, creating and migrating it as needed. The caller keeps other processes
    /// from doing the same meanwhile.
    pub async fn open_sqlite(path: &Path, clock: Clock) -> Result<Self> {
        let options = SqliteConnectOptions::new()
            .filename(path)
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .busy_timeout(LOCK_TIME)
            .disable_statement_logging();
        let pool = |size| {
            SqlitePoolOptions::new()
                .max_connections(size)
                .test_before_acquire(false)
                .acquire_timeout(LOCK_TIME)
        };
        let writer = pool(1).connect_with(options.clone()).await?;
        migrator().run(&writer).await?;
        let readers = pool(4).connect_lazy_with(options.pragma("query_only", "on"));
        let connections = Connections { writer, readers };
        Ok(Self::new(Pools::Sqlite(connections), clock))
    }
}

impl Connections {
    pub async fn begin(&self) -> Result<sqlx::Transaction<'static, Sqlite>> {
        Ok(self.writer.begin_with("BEGIN IMMEDIATE").await?)
    }

    pub async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}
