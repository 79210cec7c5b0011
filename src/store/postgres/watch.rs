//! Finds out why a statement has had no answer.
//!
//! A time limit alone cannot tell a long statement from a dead connection. So after a second the
//! server is asked, over another connection, whether it is still at work on the statement. If the
//! statement waits for a lock whose holder has gone silent, the holder's connection is ended.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use sqlx::AssertSqlSafe;
use sqlx::postgres::PgConnection;
use tokio::time::{Instant, sleep, timeout};

use super::Pool;
use crate::store::{Error, Result};

/// How often a transaction that is waiting for its own process shows that the process runs.
pub const KEEP_ALIVE: Duration = Duration::from_secs(1);
/// The longest that a transaction may go without a statement, even so.
pub const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A process's number alone could be another server's too.
pub const BACKEND_NAME: &str = "pid || ' ' || extract(epoch FROM pg_postmaster_start_time())";

const FIRST_LOOK: Duration = Duration::from_secs(1);
const LOOK_EVERY: Duration = Duration::from_millis(500);
const SURVEY_TIME: Duration = Duration::from_secs(2);
/// In bytes a second. The server seems idle while a statement is on its way.
const SLOWEST_UPLOAD: u64 = 100_000;

/// It spares every program but gate5250. A holder that is `active` has stopped in the middle of a
/// statement or of its answer, where none of the server's own time limits applies.
const END_SILENT_HOLDERS: &str = "SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity
    WHERE usename = session_user AND application_name = current_setting('application_name')
        AND wait_event_type = 'Client'
        AND state_change < now() - CASE state WHEN 'active' THEN interval '10 s' ELSE interval '4 s' END
        AND pid IN (SELECT unnest(pg_blocking_pids(pid)) FROM pg_stat_activity
            WHERE datname = current_database() AND wait_event_type = 'Lock')";

/// What the server last said, which serves all the statements that are waiting.
pub struct Survey {
    asked: Instant,
    found: Found,
}

enum Found {
    /// The backends that are at work, or were a moment ago.
    Working(Vec<String>),
    /// The server is there, and did not say.
    Nothing,
    NoServer,
}

/// A statement that is under way.
pub struct Watched<'a> {
    pub backend: &'a str,
    pub limit: Duration,
    pub bytes_sent: usize,
    /// Set for each row that arrives.
    pub progress: &'a AtomicBool,
}

impl Pool {
    pub(super) async fn watch<T>(
        &self,
        statement: Watched<'_>,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let lost = async {
            let upload = Duration::from_secs(statement.bytes_sent as u64 / SLOWEST_UPLOAD);
            sleep(FIRST_LOOK + upload).await;
            while statement.progress.swap(false, Ordering::Relaxed)
                || !Box::pin(self.has_lost(statement.backend)).await
            {
                sleep(LOOK_EVERY).await;
            }
        };
        tokio::select! {
            biased;
            done = work => done,
            () = lost => Err(Error::Lost),
            () = sleep(statement.limit) => Err(Error::TimedOut),
        }
    }

    async fn has_lost(&self, backend: &str) -> bool {
        let wanted = Instant::now();
        let mut last = self.survey.lock().await;
        last.take_if(|survey| survey.asked + LOOK_EVERY < wanted);
        if last.is_none() {
            let asked = Instant::now();
            // Ending a holder lets the waiting statement finish, which drops this future. The
            // survey goes on, or the ending would not be logged.
            let pool = self.clone();
            let found = tokio::spawn(async move { pool.ask_server().await }).await;
            let found = found.unwrap_or(Found::Nothing);
            *last = Some(Survey { asked, found });
        }
        match last.as_ref().map(|survey| &survey.found) {
            Some(Found::Working(backends)) => !backends.iter().any(|name| name == backend),
            Some(Found::NoServer) => true,
            Some(Found::Nothing) | None => false,
        }
    }

    async fn ask_server(&self) -> Found {
        let mut connection = match self.connection().await {
            Ok(connection) => connection,
            // It may only have no room for another connection.
            Err(Error::Driver(sqlx::Error::Database(_))) => return Found::Nothing,
            Err(_) => return Found::NoServer,
        };
        match timeout(SURVEY_TIME, survey(&mut connection.raw)).await {
            Ok(Ok(backends)) => {
                self.give_back(connection);
                Found::Working(backends)
            }
            Ok(Err(cause)) => {
                tracing::warn!(%cause, "the database did not say why a statement is waiting");
                Found::Nothing
            }
            Err(_) => Found::Nothing,
        }
    }
}

async fn survey(connection: &mut PgConnection) -> sqlx::Result<Vec<String>> {
    let ending = sqlx::query_scalar::<_, i64>(END_SILENT_HOLDERS);
    if ending.fetch_one(&mut *connection).await? > 0 {
        tracing::warn!(
            "ended a database connection whose gateway went silent while it held a lock"
        );
    }
    let working = format!(
        "SELECT {BACKEND_NAME} FROM pg_stat_activity WHERE datname = current_database()
            AND (state LIKE 'idle%' AND state_change < now() - interval '3 s') IS NOT TRUE"
    );
    sqlx::query_scalar(AssertSqlSafe(working))
        .fetch_all(connection)
        .await
}
