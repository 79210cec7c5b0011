//! Statements and transactions on a connection from the pool.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use sqlx::postgres::PgConnection;
use sqlx::{AssertSqlSafe, Connection as _, Executor, Postgres};
use tokio::runtime::Handle;
use tokio::sync::{Mutex, MutexGuard, OwnedSemaphorePermit};
use tokio::time::{Instant, sleep};
use tokio_util::task::AbortOnDropHandle;

use super::Pool;
use super::servers::Connection;
use super::watch::{KEEP_ALIVE, LONGEST_PAUSE, Watched};
use crate::store::db::{postgres_rows, query};
use crate::store::migrations::migrator;
use crate::store::{Error, Result, Row, Value};

/// How long one statement may take, though the server is at work on it.
const STATEMENT_TIME: Duration = Duration::from_secs(60);
const MIGRATION_TIME: Duration = Duration::from_hours(1);

/// The number spells "gate5250".
const BEGIN_EXCLUSIVE: &str =
    "BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(7449363237540410672)";

/// A connection on loan. It goes back to the pool only if nothing has failed on it.
pub struct Borrowed {
    pool: Pool,
    held: Option<(Connection, OwnedSemaphorePermit)>,
    /// A statement is under way, or its caller stopped waiting for it.
    awaits_answer: bool,
    in_transaction: bool,
    last_statement: Instant,
}

#[derive(Clone, Copy)]
enum Work<'a> {
    Execute(&'a str, &'a [Value]),
    Fetch(&'a str, &'a [Value]),
    Script(&'static str),
    /// Waits for the answer to whatever went before.
    Settle,
    Migrate,
}

#[derive(Default)]
struct Answer {
    changed: u64,
    rows: Vec<Row>,
}

impl Borrowed {
    pub(super) fn new(pool: Pool, connection: Connection, place: OwnedSemaphorePermit) -> Self {
        Self {
            pool,
            held: Some((connection, place)),
            awaits_answer: false,
            in_transaction: false,
            last_statement: Instant::now(),
        }
    }

    pub async fn execute(&mut self, sql: &str, args: &[Value]) -> Result<u64> {
        Ok(self.run(Work::Execute(sql, args)).await?.changed)
    }

    pub async fn rows(&mut self, sql: &str, args: &[Value]) -> Result<Vec<Row>> {
        Ok(self.run(Work::Fetch(sql, args)).await?.rows)
    }

    pub(super) async fn migrate(&mut self) -> Result<()> {
        self.run(Work::Migrate).await.map(drop)
    }

    pub async fn begin(mut self, exclusive: bool) -> Result<Open> {
        self.in_transaction = true;
        let begin = if exclusive { BEGIN_EXCLUSIVE } else { "BEGIN" };
        self.run(Work::Script(begin)).await?;
        let connection = Arc::new(Mutex::new(self));
        let keep_alive = tokio::spawn(keep_alive(Arc::downgrade(&connection)));
        Ok(Open {
            connection,
            _keep_alive: AbortOnDropHandle::new(keep_alive),
        })
    }

    fn run<'a>(&'a mut self, work: Work<'a>) -> BoxFuture<'a, Result<Answer>> {
        Box::pin(async move {
            let (connection, _) = self.held.as_mut().ok_or(Error::Lost)?;
            let progress = &AtomicBool::new(false);
            let statement = Watched {
                backend: &connection.backend,
                limit: match work {
                    Work::Migrate => MIGRATION_TIME,
                    _ => STATEMENT_TIME,
                },
                bytes_sent: work.size(),
                progress,
            };
            self.awaits_answer = true;
            let work = work.perform(&mut connection.raw, progress);
            let answer = self.pool.watch(statement, work).await;
            (self.awaits_answer, self.last_statement) = (false, Instant::now());
            if answer.is_err() {
                // The server may have gone, become a standby, or changed a table under what was
                // prepared. The other connections would then fail one by one.
                self.held = None;
                self.pool.forget_idle();
            }
            answer
        })
    }
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        let Some((connection, place)) = self.held.take() else {
            return;
        };
        let work = match (self.in_transaction, self.awaits_answer) {
            (false, false) => return self.pool.give_back(connection),
            (false, true) => Work::Settle,
            (true, _) => Work::Script("ROLLBACK"),
        };
        let Ok(runtime) = Handle::try_current() else {
            return;
        };
        // It keeps its place meanwhile, or callers that give up could fill the server.
        let pool = self.pool.clone();
        runtime.spawn(async move {
            let mut finishing = Self::new(pool, connection, place);
            // A failure closes the connection, which rolls back too.
            let _ = finishing.run(work).await;
        });
    }
}

impl Work<'_> {
    fn size(self) -> usize {
        let (Self::Execute(_, args) | Self::Fetch(_, args)) = self else {
            return 0;
        };
        let size = |value: &Value| match value {
            Value::Integer(_) => 0,
            Value::Text(text) => text.as_ref().map_or(0, String::len),
            Value::Bytes(bytes) => bytes.as_ref().map_or(0, Vec::len),
        };
        args.iter().map(size).sum()
    }

    async fn perform(self, raw: &mut PgConnection, progress: &AtomicBool) -> Result<Answer> {
        let mut answer = Answer::default();
        match self {
            Self::Execute(sql, args) => {
                let done = query!(Postgres, sql, args).execute(raw).await?;
                answer.changed = done.rows_affected();
            }
            Self::Fetch(sql, args) => {
                let rows = query!(Postgres, sql, args).fetch(raw);
                let rows = rows.inspect(|_| progress.store(true, Ordering::Relaxed));
                answer.rows = postgres_rows(rows.boxed()).await?;
            }
            Self::Script(sql) => answer.changed = raw.execute(sql).await?.rows_affected(),
            Self::Settle => raw.ping().await?,
            Self::Migrate => migrator().run_direct(None, raw, false).await?,
        }
        Ok(answer)
    }
}

/// A transaction. Dropping it rolls it back.
pub struct Open {
    connection: Arc<Mutex<Borrowed>>,
    _keep_alive: AbortOnDropHandle<()>,
}

impl Open {
    pub async fn lock(&self) -> MutexGuard<'_, Borrowed> {
        self.connection.lock().await
    }

    pub async fn commit(self) -> Result<()> {
        let mut connection = self.lock().await;
        connection.run(Work::Script("COMMIT")).await?;
        connection.in_transaction = false;
        Ok(())
    }
}

/// Keeps a transaction whose process is only busy from being taken for one that has frozen.
async fn keep_alive(connection: Weak<Mutex<Borrowed>>) {
    loop {
        sleep(KEEP_ALIVE).await;
        let Some(connection) = connection.upgrade() else {
            return;
        };
        let mut connection = connection.lock().await;
        let last_statement = connection.last_statement;
        if last_statement.elapsed() > LONGEST_PAUSE
            || connection.run(Work::Script("SELECT 1")).await.is_err()
        {
            return;
        }
        connection.last_statement = last_statement;
    }
}
