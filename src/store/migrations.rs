//! The files of `migrations/`, which `build.rs` lists. sqlx's own macro for this would build
//! AWS-LC, SQLite, tokio and rustls a second time.

use sqlx::SqlStr;
use sqlx::migrate::{Migration, MigrationType, Migrator};

use super::{Error, Reader, Result, args};

/// The version, the description and the text of each.
const FILES: &[(i64, &str, &str)] = &include!(concat!(env!("OUT_DIR"), "/migrations.rs"));

/// How the description of a migration ends if earlier versions can go on using the database.
const COMPATIBLE: &str = " compatible";

/// It leaves the migrations of later versions to [`Reader::check_version`].
pub fn migrator() -> Migrator {
    let migrations = FILES.iter().map(|&(version, description, sql)| {
        let (sql, no_transaction) = (SqlStr::from_static(sql), false);
        Migration::new(
            version,
            description.into(),
            MigrationType::Simple,
            sql,
            no_transaction,
        )
    });
    let mut migrator = Migrator::with_migrations(migrations.collect());
    migrator.set_ignore_missing(true);
    migrator
}

impl Reader {
    /// Refuses a database that a later version has changed in a way that this one cannot work with.
    pub async fn check_version(&self) -> Result<()> {
        let latest = FILES.last().map_or(0, |&(version, ..)| version);
        let sql = "SELECT description FROM _sqlx_migrations WHERE version > $1";
        let later: Vec<String> = self.all(sql, args![latest]).await?;
        match later.iter().all(|name| name.ends_with(COMPATIBLE)) {
            true => Ok(()),
            false => Err(Error::Newer),
        }
    }
}
