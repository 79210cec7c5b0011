//! All SQL, for SQLite and PostgreSQL alike.
//!
//! [`Db`] runs statements, on the pool or in a transaction, and only it knows that there are two
//! drivers. The other files hold the typed queries of one subject each.

mod audit;
mod credentials;
mod db;
mod devices;
mod gateway;
mod groups;
mod hosts;
mod live;
mod mappings;
mod migrations;
pub mod printers;
mod record;
mod recordings;
mod scalar;
mod secrets;
mod sso;
#[cfg(test)]
pub mod testing;
mod transfer;
mod users;
mod value;

use std::ops::Deref;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use sqlx::migrate::MigrateError;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, PgPool, SqlitePool};
use tokio::sync::Mutex;

use self::migrations::migrator;
use crate::net::tls_failure::{self, TlsPeer};

pub use self::audit::{AuditQuery, AuditRow};
pub use self::credentials::{CookieRow, CookieStage, Scope, TicketRow, TokenListing, TokenRow};
pub use self::db::{Db, Transaction};
pub use self::devices::DeviceFaultRow;
pub use self::gateway::GatewayRow;
pub use self::groups::{GroupListing, GroupRow};
pub use self::hosts::HostRow;
pub use self::live::{NodeRow, SessionFooting, SessionRow, SessionStage, Way};
pub use self::mappings::{MappingListing, MappingQuery, MappingRow};
pub use self::record::{FromRow, Page, Record, Row, Search};
pub(crate) use self::record::{args, listing, record};
pub use self::recordings::{ChunkRow, RecordingListing, RecordingRow, RecordingScope};
pub use self::scalar::{
    GrantId, GroupId, HostId, KeyId, NodeId, SecretId, SessionId, SignInId, Time, TokenId, UserId,
};
pub(crate) use self::scalar::{id, words};
pub use self::secrets::{Factor, ProfileRow, SecretListing, SecretRow};
pub use self::sso::SsoLink;
pub use self::users::{Role, SshKeyRow, UserRow};
pub use self::value::{Column, ToValue, Value};

/// How long a caller waits for a connection before it hears that PostgreSQL is down.
const CONNECT_TIME: Duration = Duration::from_secs(5);
/// How long a caller waits for its turn to write.
const LOCK_TIME: Duration = Duration::from_secs(60);

/// An open database. It dereferences to [`Db`], for statements outside a transaction.
#[derive(Clone)]
pub struct Store(Arc<Inner>);

struct Inner {
    pools: Pools,
    db: Db,
    /// Queues this process's exclusive transactions, so that only one of them ties up a connection.
    turn: Arc<Mutex<()>>,
}

#[derive(Clone)]
enum Pools {
    /// One writer, so that writes queue fairly here instead of polling SQLite's lock.
    Sqlite {
        writer: SqlitePool,
        readers: SqlitePool,
    },
    Postgres(PgPool),
}

impl Store {
    /// Opens a SQLite file, creating and migrating it as needed. The caller keeps other processes
    /// from doing the same meanwhile.
    pub async fn open_sqlite(path: &Path) -> Result<Self> {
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
        Ok(Self::new(Pools::Sqlite { writer, readers }))
    }

    /// Connects to PostgreSQL and migrates the database.
    pub async fn open_postgres(url: &str) -> Result<Self> {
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
        Ok(Self::new(Pools::Postgres(pool)))
    }

    fn new(pools: Pools) -> Self {
        Self(Arc::new(Inner {
            db: Db::pooled(pools.clone()),
            pools,
            turn: Arc::default(),
        }))
    }

    /// Begins a transaction. On SQLite it holds the only writer, so its holder must not write
    /// through the store.
    pub async fn begin(&self) -> Result<Transaction> {
        Transaction::begin(&self.0.pools, None).await
    }

    /// Begins a transaction that no other exclusive one overlaps, in any process. What it reads
    /// stays true until it commits, so a rule needs no more than a read and a write.
    pub async fn begin_exclusive(&self) -> Result<Transaction> {
        let turn = tokio::time::timeout(LOCK_TIME, self.0.turn.clone().lock_owned())
            .await
            .map_err(|_| Error::TimedOut)?;
        Transaction::begin(&self.0.pools, Some(turn)).await
    }

    /// Waits for statements under way, and closes every connection.
    pub async fn close(&self) {
        match &self.0.pools {
            Pools::Sqlite { writer, readers } => {
                readers.close().await;
                writer.close().await;
            }
            Pools::Postgres(pool) => pool.close().await,
        }
    }
}

impl Deref for Store {
    type Target = Db;

    fn deref(&self) -> &Db {
        &self.0.db
    }
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// It is not marked as the source, which would show a TLS library's own text.
    #[error("{}", describe(.0))]
    Driver(sqlx::Error),
    #[error(
        "the URL's credentials cannot be used; give sslcert and sslkey together, as whole PEM files with no passphrase, and a user and password with no control characters"
    )]
    Credentials,
    #[error("the database did not answer in time")]
    TimedOut,
    #[error("the database holds a value that cannot be read, in column {0}")]
    Unreadable(String),
    #[error("the database was written by a newer gate5250; upgrade this one")]
    Newer,
    #[error("{}", describe(.0))]
    Migration(MigrateError),
}

fn describe(error: &(dyn std::error::Error + 'static)) -> String {
    const SERVER: TlsPeer = TlsPeer {
        name: "the database server",
        ca_setting: "the URL's sslrootcert",
    };
    let failure = match error.downcast_ref() {
        // This kind comes from reading the gateway's own files, before the server shows anything.
        Some(sqlx::Error::Tls(_)) if let Some(own) = tls_failure::find(error) => {
            let failure = tls_failure::unusable_identity(own);
            return format!("in sslcert, sslkey or sslrootcert, {failure}");
        }
        _ => SERVER.find_failure(error),
    };
    failure.map_or_else(|| error.to_string(), |failure| failure.to_string())
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        Self::Driver(error)
    }
}

impl From<MigrateError> for Error {
    fn from(error: MigrateError) -> Self {
        match error {
            MigrateError::VersionMissing(_) => Self::Newer,
            other => Self::Migration(other),
        }
    }
}
