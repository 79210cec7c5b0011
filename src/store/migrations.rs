//! The files of `migrations/`, which `build.rs` lists. sqlx's own macro for this would build
//! AWS-LC, SQLite, tokio and rustls a second time.

use sqlx::SqlStr;
use sqlx::migrate::{Migration, MigrationType, Migrator};

/// The version, the description and the text of each.
const FILES: &[(i64, &str, &str)] = &include!(concat!(env!("OUT_DIR"), "/migrations.rs"));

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
    Migrator::with_migrations(migrations.collect())
}
