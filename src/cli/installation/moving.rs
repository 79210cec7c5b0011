//! The move from SQLite to PostgreSQL.

use super::{Installation, stopped};
use crate::audit::{Event, Trail};
use crate::broker::{Actor, Location};
use crate::cli::progress::Progress;
use crate::model::{AuditAction, Clock, Error, Reason, Result};

impl Installation<'_> {
    /// Copies the data directory's database in one transaction, and marks it as moved. Returns each
    /// table's count of rows.
    pub async fn copy_to_postgres(&self, progress: &Progress) -> Result<Vec<(String, u64)>> {
        let destination @ Location::Postgres(url) =
            Location::parse(self.data_dir, self.database_url)?
        else {
            return Err(Error::invalid(
                "Name the PostgreSQL database to copy into with --database-url.",
            ));
        };
        let file = self.data_dir.join(Location::FILE_NAME);
        if !file.exists() {
            return Err(Error::new(
                Reason::NoSuchDatabase,
                format!("There is no SQLite database at {}.", file.display()),
            ));
        }
        let _alone = stopped(self.data_dir).await?;
        let source = Location::Sqlite(file).open(Clock::default()).await?;
        // It keeps other commands from writing meanwhile.
        let frozen = source.begin_exclusive().await?;
        let mut gateway = frozen.gateway().await?;
        let name = without_secrets(url);
        // The same move may be tried again, in case it stopped between its two commits.
        if gateway.moved_to.as_deref() != Some(name) {
            gateway.check_not_moved()?;
        }
        gateway.moved_to = None;
        frozen.update(&gateway).await?;
        let master = self.settings.master_key(self.data_dir);
        let vault = master.open(&gateway.root_key)?;
        let store = destination.open(Clock::default()).await?;

        let mut tx = Trail::new(store.clone(), &vault).begin().await?;
        if !tx.clear_if_unused().await? {
            return Err(Error::new(
                Reason::InUse,
                "That PostgreSQL database is in use already. Copy into an empty one.",
            ));
        }
        let reach = |done, of| progress.reach(done, of);
        let tables = frozen.copy_into(&tx, reach).await?;
        tx.delete_nodes().await?;
        tx.record(
            Event::new(AuditAction::DatabaseCopy)
                .by(Actor::Operator)
                .detail("from SQLite"),
        );
        // The mark comes first, so there is no moment at which both databases work.
        gateway.moved_to = Some(name.to_owned());
        frozen.update(&gateway).await?;
        frozen.commit().await?;
        source.close().await;
        tx.commit().await?;
        store.close().await;
        Ok(tables)
    }
}

/// The server and the database of a URL.
fn without_secrets(url: &str) -> &str {
    let url = url.split_once("://").map_or(url, |(_, rest)| rest);
    let url = url.split_once('?').map_or(url, |(start, _)| start);
    url.rsplit_once('@').map_or(url, |(_, rest)| rest)
}
