//! Keeps a SQLite file no larger than it need be, and its reserve of disk space whole.

use std::path::Path;
use std::time::Duration;

use crate::model::{Error, Reason, Result};
use crate::store::{self, Store};
use crate::vault::files::unusable;
use crate::vault::reserve;

const EVERY: Duration = Duration::from_secs(5);
/// Less free room than this in the file is soon used again.
const WORTH_SHRINKING: u64 = 256 << 10;
/// Writers wait for about a second while a database of this size is compacted.
const QUICK_TO_COMPACT: u64 = 64 << 20;

/// Runs for as long as the gateway does. PostgreSQL needs none of it.
pub async fn look_after_file(store: Store) {
    let Ok(Some(file)) = store.file().await else {
        return;
    };
    if let Err(cause) = let_shrink(&store).await {
        tracing::warn!("the database file does not shrink. {cause}");
    }
    loop {
        reserve::fill(&file);
        if let Err(cause) = shrink(&store, &file).await {
            tracing::debug!(%cause, "the database file cannot be shrunk now");
        }
        tokio::time::sleep(EVERY).await;
    }
}

/// Writes a SQLite file anew, after which it can shrink. Returns its size.
pub async fn compact(store: &Store) -> Result<u64> {
    let file = store.file().await?.ok_or_else(|| {
        Error::invalid("This gateway is on PostgreSQL, which reuses its room by itself.")
    })?;
    let needed = store.file_size().await?.used * 2;
    if reserve::free_bytes(&file).map_err(|cause| unusable(&file, &cause))? < needed {
        let text = format!(
            "Compacting {} needs {} MiB free on its disk. Free that much, and run `gate5250 compact-database`.",
            file.display(),
            needed.div_ceil(1 << 20)
        );
        return Err(Error::new(Reason::FileUnusable, text));
    }
    store.writer().compact().await?;
    Ok(store.file_size().await?.used)
}

async fn let_shrink(store: &Store) -> Result<()> {
    match store.file_size().await? {
        size if size.can_shrink => Ok(()),
        size if size.used <= QUICK_TO_COMPACT => compact(store).await.map(drop),
        _ => Err(Error::invalid(
            "Run `gate5250 compact-database` once, at a quiet time.",
        )),
    }
}

async fn shrink(store: &Store, file: &Path) -> store::Result<()> {
    let mut size = store.file_size().await?;
    while size.can_shrink && size.unused >= WORTH_SHRINKING {
        store.writer().shrink().await?;
        // Another process can take the lock only in a pause.
        tokio::time::sleep(Duration::from_millis(20)).await;
        size = store.file_size().await?;
    }
    if file
        .metadata()
        .is_ok_and(|file| file.len() > size.used + size.unused)
    {
        store.writer().trim_file().await?;
    }
    Ok(())
}
