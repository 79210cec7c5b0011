//! Runs SQL text on either driver. Nothing here is generic, which keeps the build short.

use std::ops::Deref;
use std::sync::Arc;

use futures_util::TryStreamExt;
use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use sqlx::postgres::PgRow;
use sqlx::sqlite::SqliteRow;
use sqlx::{AssertSqlSafe, Column as _, Row as _, Sqlite, TypeInfo, ValueRef};
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::postgres;
use super::sqlite::Connections;
use super::{Error, Pools, Result, Row, Value};
use crate::model::{Clock, Time};

/// Runs queries, on the pool or in a transaction.
///
/// SQL text is always the program's own. Whatever came from outside is a bound value.
pub struct Reader {
    link: Link,
    clock: Clock,
}

/// Also runs statements that change something.
pub struct Writer(Reader);

enum Link {
    Pool(Pools),
    Sqlite(Mutex<sqlx::Transaction<'static, Sqlite>>),
    Postgres(postgres::Open),
}

macro_rules! query {
    ($driver:ty, $sql:expr, $args:expr) => {
        $args.iter().fold(
            sqlx::query::<$driver>(AssertSqlSafe($sql)),
            |query, value| match value {
                Value::Integer(number) => query.bind(*number),
                Value::Text(text) => query.bind(text.as_deref()),
                Value::Bytes(bytes) => query.bind(bytes.as_deref()),
            },
        )
    };
}
pub(super) use query;

impl Writer {
    pub(super) fn pooled(pools: Pools, clock: Clock) -> Self {
        let link = Link::Pool(pools);
        Self(Reader { link, clock })
    }

    /// Runs a statement, and returns how many rows it changed.
    pub(super) fn execute<'a>(
        &'a self,
        sql: &'a str,
        args: &'a [Value],
    ) -> BoxFuture<'a, Result<u64>> {
        Box::pin(async move {
            let sqlite = || query!(Sqlite, sql, args);
            Ok(match &self.link {
                Link::Pool(Pools::Sqlite(Connections { writer, .. })) => {
                    sqlite().execute(writer).await?.rows_affected()
                }
                Link::Sqlite(open) => {
                    let mut open = open.lock().await;
                    sqlite().execute(&mut **open).await?.rows_affected()
                }
                Link::Pool(Pools::Postgres(pool)) => {
                    pool.borrow().await?.execute(sql, args).await?
                }
                Link::Postgres(open) => open.lock().await.execute(sql, args).await?,
            })
        })
    }
}

impl Reader {
    pub fn is_postgres(&self) -> bool {
        matches!(
            self.link,
            Link::Pool(Pools::Postgres(_)) | Link::Postgres(_)
        )
    }

    /// What has expired is judged by this.
    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    pub fn now(&self) -> Time {
        self.clock.now()
    }

    pub(super) fn rows<'a>(
        &'a self,
        sql: &'a str,
        args: &'a [Value],
    ) -> BoxFuture<'a, Result<Vec<Row>>> {
        Box::pin(async move {
            let sqlite = || query!(Sqlite, sql, args);
            Ok(match &self.link {
                Link::Pool(Pools::Sqlite(Connections { writer, readers })) => {
                    let reads = sql.trim_start().starts_with("SELECT");
                    let pool = if reads { readers } else { writer };
                    sqlite_rows(sqlite().fetch(pool)).await?
                }
                Link::Sqlite(open) => {
                    let mut open = open.lock().await;
                    sqlite_rows(sqlite().fetch(&mut **open)).await?
                }
                Link::Pool(Pools::Postgres(pool)) => pool.borrow().await?.rows(sql, args).await?,
                Link::Postgres(open) => open.lock().await.rows(sql, args).await?,
            })
        })
    }
}

/// Statements that take effect together. Dropping it rolls them back.
pub struct Transaction {
    db: Writer,
    _turn: Option<OwnedMutexGuard<()>>,
}

/// A transaction that no other exclusive one overlaps, in any process. What it reads stays true
/// until it commits, so a rule needs no more than a read and a write.
pub struct Exclusive(pub(super) Transaction);

impl Transaction {
    pub(super) fn begin(
        pools: &Pools,
        clock: Clock,
        turn: Option<OwnedMutexGuard<()>>,
    ) -> BoxFuture<'_, Result<Self>> {
        let pools = pools.clone();
        // In a task of its own: a caller that gave up halfway through BEGIN would hand the pool a
        // connection that still holds the lock.
        let begun = tokio::spawn(async move {
            let link = match pools {
                Pools::Sqlite(connections) => Link::Sqlite(Mutex::new(connections.begin().await?)),
                Pools::Postgres(pool) => {
                    Link::Postgres(pool.borrow().await?.begin(turn.is_some()).await?)
                }
            };
            Ok(Self {
                db: Writer(Reader { link, clock }),
                _turn: turn,
            })
        });
        Box::pin(async move {
            match tokio::time::timeout(super::LOCK_TIME, begun).await {
                Ok(Ok(transaction)) => transaction,
                _ => Err(Error::TimedOut),
            }
        })
    }

    pub fn commit(self) -> BoxFuture<'static, Result<()>> {
        let Self { db, _turn: turn } = self;
        Box::pin(async move {
            match db.0.link {
                Link::Pool(_) => {}
                Link::Sqlite(open) => open.into_inner().commit().await?,
                Link::Postgres(open) => open.commit().await?,
            }
            drop(turn);
            Ok(())
        })
    }
}

impl Exclusive {
    pub fn commit(self) -> BoxFuture<'static, Result<()>> {
        self.0.commit()
    }
}

impl Deref for Writer {
    type Target = Reader;

    fn deref(&self) -> &Reader {
        &self.0
    }
}

impl Deref for Transaction {
    type Target = Writer;

    fn deref(&self) -> &Writer {
        &self.db
    }
}

impl Deref for Exclusive {
    type Target = Writer;

    fn deref(&self) -> &Writer {
        &self.0
    }
}

/// Turns a driver's rows into ours, by the type that the driver names for each value. It takes
/// them as they come: a driver's row is several times larger, and its thread's heap never shrinks.
macro_rules! convert_rows {
    ($name:ident, $row:ty) => {
        pub(super) async fn $name(
            mut from: BoxStream<'_, sqlx::Result<$row>>,
        ) -> sqlx::Result<Vec<Row>> {
            let value = |row: &$row, index: usize| -> sqlx::Result<Value> {
                let kind = row.try_get_raw(index)?.type_info().into_owned();
                Ok(match kind.name() {
                    "TEXT" | "NAME" | "VARCHAR" => Value::Text(row.try_get(index)?),
                    "BLOB" | "BYTEA" => Value::Bytes(row.try_get(index)?),
                    "INT4" => Value::Integer(row.try_get::<Option<i32>, _>(index)?.map(i64::from)),
                    "BOOL" => Value::Integer(row.try_get::<Option<bool>, _>(index)?.map(i64::from)),
                    _ => Value::Integer(row.try_get(index)?),
                })
            };
            let mut rows: Vec<Row> = Vec::new();
            while let Some(row) = from.try_next().await? {
                let names: Arc<[String]> = match rows.first() {
                    Some(first) => first.names.clone(),
                    None => row.columns().iter().map(|c| c.name().to_owned()).collect(),
                };
                let values = (0..names.len()).map(|index| value(&row, index));
                let values = values.collect::<sqlx::Result<_>>()?;
                rows.push(Row { names, values });
            }
            Ok(rows)
        }
    };
}

convert_rows!(sqlite_rows, SqliteRow);
convert_rows!(postgres_rows, PgRow);
