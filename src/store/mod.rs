//! All SQL, for SQLite and PostgreSQL alike.
//!
//! A [`Reader`] runs queries and a [`Writer`] runs changes, and only they know that there are two
//! drivers. The other files hold the typed queries of one subject each.

mod access;
mod access_requests;
mod audit;
mod bearer_values;
mod db;
mod devices;
mod gateway;
mod groups;
mod guesses;
mod host_health;
mod hosts;
mod keyboards;
mod ldap;
mod listener;
mod live;
mod mappings;
mod migrations;
mod passkeys;
mod passwords;
mod postgres;
pub mod printers;
mod record;
mod recordings;
mod secrets;
mod sqlite;
mod sso;
#[cfg(test)]
pub mod testing;
mod transfer;
mod users;
mod value;
mod webhook;

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use sqlx::migrate::MigrateError;
use tokio::sync::{Mutex, Notify};

use crate::model::help::Reference;
use crate::model::tls_failure::{self, TlsPeer};
use crate::model::{self, Clock, Reason};

pub use self::access_requests::{AccessRequestRow, AccessState, Requirement};
pub use self::audit::{AuditQuery, AuditRow};
pub use self::bearer_values::{CookieRow, CookieStage, TicketRow, TokenListing, TokenRow};
pub use self::db::{Exclusive, Reader, Transaction, Writer};
pub use self::devices::DeviceFaultRow;
pub use self::gateway::GatewayRow;
pub use self::groups::{GroupListing, GroupRow};
pub use self::guesses::DebtRow;
pub use self::host_health::HealthRow;
pub use self::hosts::HostRow;
pub use self::keyboards::{KeyMapRow, MacroRow};
pub use self::ldap::{LdapSyncRow, LdapTriesRow, Standing};
pub use self::live::{NodeRow, SessionConditions, SessionRow, SessionStage};
pub use self::mappings::{MappingListing, MappingQuery, MappingRow};
pub use self::passkeys::PasskeyRow;
pub use self::passwords::{Candidate, MemberRow, PasswordRow, PasswordSource, RulesRow};
pub use self::record::{FromRow, Record, Row};
pub(crate) use self::record::{args, listing, record};
pub use self::recordings::{ChunkRow, RecordingListing, RecordingRow, RecordingScope};
pub use self::secrets::{PATTERN, ProfileRow, SecretListing, SecretRow};
pub use self::sso::SsoLink;
pub use self::users::{SshKeyRow, UserRow};
pub use self::value::{Column, ToValue, Value};
pub use self::webhook::DeliveryRow;

/// How long a caller waits for its turn to write.
const LOCK_TIME: Duration = Duration::from_secs(60);

/// An open database. It dereferences to a [`Reader`], for queries outside a transaction.
#[derive(Clone)]
pub struct Store(Arc<Inner>);

struct Inner {
    pools: Pools,
    db: Writer,
    /// This process has just committed a change that its own listeners must hear of.
    changed: Notify,
    /// Queues this process's exclusive transactions, so that only one of them ties up a connection.
    turn: Arc<Mutex<()>>,
}

#[derive(Clone)]
enum Pools {
    Sqlite(sqlite::Connections),
    Postgres(postgres::Pool),
}

impl Store {
    fn new(pools: Pools, clock: Clock) -> Self {
        Self(Arc::new(Inner {
            db: Writer::pooled(pools.clone(), clock),
            changed: Notify::new(),
            pools,
            turn: Arc::default(),
        }))
    }

    /// For one statement that needs no transaction. SQLite has one writer, so whoever holds a
    /// transaction must not wait for this.
    pub fn writer(&self) -> &Writer {
        &self.0.db
    }

    pub async fn begin(&self) -> Result<Transaction> {
        Transaction::begin(&self.0.pools, self.clock().clone(), None).await
    }

    pub async fn begin_exclusive(&self) -> Result<Exclusive> {
        let (pools, clock) = (&self.0.pools, self.clock().clone());
        // Those in the queue would otherwise each find that out in their turn.
        let unreachable = async {
            match pools {
                Pools::Postgres(pool) => pool.found_unreachable().await,
                Pools::Sqlite(_) => std::future::pending().await,
            }
        };
        let begun = async {
            let turn = tokio::select! {
                turn = self.0.turn.clone().lock_owned() => turn,
                () = unreachable => return Err(Error::Lost),
            };
            Transaction::begin(pools, clock, Some(turn)).await
        };
        let begun = tokio::time::timeout(LOCK_TIME, begun).await;
        begun.map_err(|_| Error::TimedOut)?.map(Exclusive)
    }

    /// Waits for statements under way, and closes every connection.
    pub async fn close(&self) {
        match &self.0.pools {
            Pools::Sqlite(connections) => connections.close().await,
            Pools::Postgres(pool) => pool.close().await,
        }
    }
}

impl Deref for Store {
    type Target = Reader;

    fn deref(&self) -> &Reader {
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
    #[error("the URL {0}")]
    Url(String),
    #[error("the server takes no writes; it may be a standby, so name its primary in the URL too")]
    ReadOnly,
    #[error("none of the URL's servers can be used: {0}")]
    NoServer(String),
    #[error("the connection to the database was lost")]
    Lost,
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
        Self::Migration(error)
    }
}

impl From<Error> for model::Error {
    fn from(cause: Error) -> Self {
        // The cause may name servers and files, which users have no need to know.
        let reference = Reference::of_cause(&cause);
        tracing::error!(%cause, %reference, "the database failed");
        Self::new(
            Reason::DatabaseUnavailable,
            format!(
                "The gateway's database is not available. Try again shortly. {}",
                reference.or_ask()
            ),
        )
    }
}
