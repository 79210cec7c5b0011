//! The embedded database: its file and its connections.

use std::path::{Path, PathBuf};

use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Sqlite, SqlitePool};

use super::migrations::migrator;
use super::{LOCK_TIME, Pools, Reader, Result, Store, Writer, record};
use crate::model::Clock;

/// A log that one large transaction has stretched is cut back to this many bytes.
const LOG_SIZE: &str = "8388608";
/// How many free pages one transaction gives back, so that sign-ons get their turn between.
const SHRINK_PAGES: u32 = 256;

record! {
    /// The size of a SQLite database, in bytes.
    pub struct FileSize {
        used: u64,
        unused: u64,
        /// Only a file that has been compacted once can give room back bit by bit.
        can_shrink: bool,
    }
}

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
            .pragma("journal_size_limit", LOG_SIZE)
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

    /// Opens a SQLite file as it is, to read from it.
    pub fn peek_sqlite(path: &Path) -> Self {
        let options = SqliteConnectOptions::new().filename(path).read_only(true);
        let writer = SqlitePool::connect_lazy_with(options.disable_statement_logging());
        let readers = writer.clone();
        let connections = Connections { writer, readers };
        Self::new(Pools::Sqlite(connections), Clock::default())
    }
}

impl Reader {
    /// `None` on PostgreSQL.
    pub async fn file(&self) -> Result<Option<PathBuf>> {
        if self.is_postgres() {
            return Ok(None);
        }
        let sql = "SELECT file FROM pragma_database_list WHERE name = 'main'";
        Ok(Some(self.one::<String>(sql, &[]).await?.into()))
    }

    pub async fn file_size(&self) -> Result<FileSize> {
        let sql = "SELECT (page_count - freelist_count) * page_size AS used,
                freelist_count * page_size AS unused, auto_vacuum AS can_shrink
            FROM pragma_page_count, pragma_freelist_count, pragma_page_size, pragma_auto_vacuum";
        self.one(sql, &[]).await
    }
}

impl Writer {
    /// Writes the file anew, with nothing of what was deleted. Other writers wait meanwhile.
    pub async fn compact(&self) -> Result<()> {
        let sql = "PRAGMA auto_vacuum = INCREMENTAL; VACUUM";
        self.execute(sql, &[]).await.map(drop)
    }

    /// Moves some free pages off the end of the database.
    pub async fn shrink(&self) -> Result<()> {
        let sql = format!("PRAGMA incremental_vacuum({SHRINK_PAGES})");
        self.execute(&sql, &[]).await.map(drop)
    }

    /// Cuts the file to the database's size, unless that would mean waiting for a reader.
    pub async fn trim_file(&self) -> Result<()> {
        let sql = "PRAGMA wal_checkpoint(PASSIVE)";
        self.execute(sql, &[]).await.map(drop)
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
