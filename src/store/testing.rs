//! A fresh database for each test.

use super::{Store, Value};

use sqlx::postgres::PgConnection;
use sqlx::{AssertSqlSafe, Connection};

/// The URL of a new PostgreSQL database, if `GATE5250_TEST_POSTGRES` names a server. Otherwise
/// tests run on SQLite.
pub async fn fresh_database_url() -> Option<String> {
    let server = std::env::var("GATE5250_TEST_POSTGRES")
        .ok()
        .filter(|url| !url.is_empty())?;
    let name = format!("test_{:016x}", rand::random::<u64>());
    let mut connection = PgConnection::connect(&server).await.unwrap();
    let create = AssertSqlSafe(format!("CREATE DATABASE {name}"));
    sqlx::raw_sql(create)
        .execute(&mut connection)
        .await
        .unwrap();
    connection.close().await.unwrap();
    let mut url = url::Url::parse(&server).unwrap();
    url.set_path(&name);
    Some(url.into())
}

impl Store {
    /// Changes the database behind the gateway's back. Returns how many rows changed.
    pub async fn tamper(&self, sql: &str, args: &[Value]) -> u64 {
        self.writer().execute(sql, args).await.unwrap()
    }
}
