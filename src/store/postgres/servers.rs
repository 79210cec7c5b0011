//! Makes connections, to whichever of the URL's servers takes writes.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::future::{select_all, select_ok};
use sqlx::postgres::{PgConnectOptions, PgConnection};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection as _, Row};
use tokio::time::{Instant, sleep, timeout};

use super::CONNECT_TIME;
use super::watch::{BACKEND_NAME, LONGEST_PAUSE};
use crate::model::lock;
use crate::store::{Error, LOCK_TIME, Result};

/// How long a process waits for its first connection. A server may have to wake up for it.
const FIRST_CONNECT_TIME: Duration = Duration::from_secs(30);
/// How long each server has to answer before the next is asked too.
const HEAD_START: Duration = Duration::from_millis(500);
const RETRY: Duration = Duration::from_millis(250);
/// The seconds after which a try that has had no answer is joined by another. The first may be
/// only slow, or may have been lost in a fault that is now over.
const TRIES_BEGIN: [u64; 3] = [0, 2, 4];

pub struct Servers {
    all: Vec<PgConnectOptions>,
    /// The one that answered last, which is asked first.
    current: AtomicUsize,
}

pub struct Connection {
    pub raw: PgConnection,
    /// Names the server's process for this connection.
    pub backend: String,
    pub server: usize,
    pub made: Instant,
}

impl Servers {
    pub fn new(all: Vec<PgConnectOptions>) -> Self {
        let current = AtomicUsize::new(0);
        Self { all, current }
    }

    pub fn current(&self) -> usize {
        self.current.load(Ordering::Relaxed)
    }

    /// Says at once if every server refuses.
    pub async fn connect_first(&self) -> Result<Connection> {
        self.race(FIRST_CONNECT_TIME, false).await
    }

    /// Waits out a short restart or change of server.
    pub async fn connect(&self) -> Result<Connection> {
        self.race(CONNECT_TIME, true).await
    }

    async fn race(&self, limit: Duration, retries: bool) -> Result<Connection> {
        let (count, first) = (self.all.len(), self.current());
        let faults: &Vec<_> = &(0..count).map(|_| Mutex::new(Error::TimedOut)).collect();
        let keep_trying = |server: usize, delay: Duration| async move {
            sleep(delay).await;
            loop {
                let fault = match self.connect_to(server).await {
                    Ok(connection) => return Ok(connection),
                    Err(fault) => fault,
                };
                let again = retries && may_pass(&fault);
                *lock(&faults[server]) = fault;
                if !again {
                    return Err(());
                }
                sleep(RETRY).await;
            }
        };
        let servers = (0..count).map(|place| {
            let delay = (HEAD_START * place as u32).min(limit / 2);
            let tries = TRIES_BEGIN.map(|after| {
                let delay = delay + Duration::from_secs(after);
                Box::pin(keep_trying((first + place) % count, delay))
            });
            Box::pin(async move { select_all(tries).await.0 })
        });
        if let Ok(Ok((connection, _))) = timeout(limit, select_ok(servers)).await {
            self.current.store(connection.server, Ordering::Relaxed);
            return Ok(connection);
        }
        let fault = |server: usize| std::mem::replace(&mut *lock(&faults[server]), Error::TimedOut);
        if count == 1 {
            return Err(fault(0));
        }
        let told = self.all.iter().enumerate().map(|(server, options)| {
            let (host, port) = (options.get_host(), options.get_port());
            format!("{host}:{port}: {}", fault(server))
        });
        Err(Error::NoServer(told.collect::<Vec<_>>().join("; ")))
    }

    async fn connect_to(&self, server: usize) -> Result<Connection> {
        let connected = self.all[server].connect().await;
        let mut raw = connected.map_err(|error| match error {
            // The text of this kind is debug output, and quotes from the key or the password.
            sqlx::Error::Configuration(_) => Error::Credentials,
            other => other.into(),
        })?;
        // The limits are not start-up parameters, as PgBouncer refuses those.
        let set_up = format!(
            "SELECT {BACKEND_NAME}, current_setting('transaction_read_only'),
                set_config('lock_timeout', '{}s', false),
                set_config('idle_in_transaction_session_timeout', '{}s', false)
            FROM pg_backend_pid() AS pid",
            LOCK_TIME.as_secs(),
            LONGEST_PAUSE.as_secs(),
        );
        let row = sqlx::query(AssertSqlSafe(set_up))
            .fetch_one(&mut raw)
            .await?;
        if row.try_get::<String, _>(1)? != "off" {
            // Nothing is lost if the goodbye does not arrive.
            let _ = raw.close().await;
            return Err(Error::ReadOnly);
        }
        Ok(Connection {
            raw,
            backend: row.try_get(0)?,
            server,
            made: Instant::now(),
        })
    }
}

/// Whether a server that is restarting, full or about to be promoted would fail in this way.
fn may_pass(fault: &Error) -> bool {
    match fault {
        Error::ReadOnly | Error::Driver(sqlx::Error::Io(_)) => true,
        Error::Driver(sqlx::Error::Database(error)) => error.is_transient_in_connect_phase(),
        _ => false,
    }
}
