//! Work on a gateway as a whole: a new master key, backup, restore, and the move to PostgreSQL.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

use crate::audit::{Event, Trail};
use crate::broker::{Actor, Foundation, Location, Settings};
use crate::cluster::markers::neighbours;
use crate::model::{AuditAction, Clock, Error, Reason, Result, Time};
use crate::store::{GatewayRow, Store};
use crate::vault::files::{
    folder_of, lock_directory, private_file, sync_folder_of, unusable, write_new,
};
use crate::vault::{MasterKey, Purpose};

/// What a backup takes from the data directory, sealed, so that clients know the restored gateway.
const FILES: [&str; 2] = ["web-self-signed.pem", "gate5250.toml"];

/// Seals the root key under a new master key, and returns the file that holds that key.
pub async fn rotate_master_key(base: &Foundation, new_file: Option<&Path>) -> Result<PathBuf> {
    let _alone = lock_directory(&base.data_dir).await?;
    let mut tx = base.trail.begin().await?;
    let mut gateway = tx.gateway().await?;
    let current = base.settings.master_key(&base.data_dir);
    let rotation = current.begin_rotation(&gateway.root_key, new_file)?;
    gateway.root_key.clone_from(&rotation.sealed);
    tx.update(&gateway).await?;
    tx.record(Event::new(AuditAction::KeyRotate).by(Actor::Operator));
    tx.commit().await?;
    base.store.writer().scrub().await?;
    rotation.finish()
}

/// Writes a consistent copy while gateways go on running. The master key is not in it.
pub async fn back_up(base: &Foundation, file: &Path) -> Result<()> {
    if base.store.is_postgres() {
        return Err(use_postgres_tools());
    }
    if file.symlink_metadata().is_ok() {
        return Err(Error::new(
            Reason::AlreadyExists,
            format!("{} exists. Give the backup a new name.", file.display()),
        ));
    }
    let failed = |cause: io::Error| unusable(file, &cause);
    let scratch = tempfile::tempdir_in(folder_of(file)).map_err(failed)?;
    let copy = std::path::absolute(scratch.path().join(Location::FILE_NAME)).map_err(failed)?;
    private_file(&copy).map_err(failed)?;
    base.trail
        .record(
            Event::new(AuditAction::BackupMake)
                .by(Actor::Operator)
                .detail(file.display()),
        )
        .await?;
    base.store
        .writer()
        .snapshot_into(&copy.to_string_lossy())
        .await?;

    let mut files = Vec::new();
    for name in FILES {
        let path = base.data_dir.join(name);
        if path.exists() {
            let content = Zeroizing::new(fs::read(&path).map_err(|cause| unusable(&path, &cause))?);
            files.push((
                name.to_owned(),
                base.vault.seal(Purpose::BackupFiles, name, &content),
            ));
        }
    }
    let store = Location::Sqlite(copy.clone())
        .open(Clock::default())
        .await?;
    store.writer().pack(&files).await?;
    store.writer().scrub().await?;
    store.close().await;
    put_in_place(&copy, file).map_err(failed)
}

/// A gateway's place on disk, for work that must not open its database in the usual way.
pub struct Installation<'a> {
    pub data_dir: &'a Path,
    pub database_url: Option<&'a str>,
    pub settings: &'a Settings,
}

impl Installation<'_> {
    /// Nothing is replaced until the backup is known to be whole and to open. Returns where the
    /// database that was there has gone.
    pub async fn restore(&self, backup: &Path, key_file: Option<&Path>) -> Result<Option<PathBuf>> {
        let Location::Sqlite(database) = Location::parse(self.data_dir, self.database_url)? else {
            return Err(use_postgres_tools());
        };
        let _alone = self.stopped().await?;
        let failed = |cause: io::Error| unusable(&database, &cause);
        let scratch = tempfile::tempdir_in(folder_of(&database)).map_err(failed)?;
        let copy = scratch.path().join(Location::FILE_NAME);
        let mut source = File::open(backup).map_err(|cause| unusable(backup, &cause))?;
        io::copy(&mut source, &mut private_file(&copy).map_err(failed)?).map_err(failed)?;

        let unfit = |fault: &dyn std::fmt::Display| {
            Error::invalid(format!("{} cannot be restored: {fault}.", backup.display()))
        };
        let store = Box::pin(Store::open_sqlite(&copy, Clock::default()))
            .await
            .map_err(|cause| unfit(&cause))?;
        if let Some(damage) = store.damage().await.map_err(|cause| unfit(&cause))? {
            return Err(unfit(&format_args!("it is damaged ({damage})")));
        }
        let gateway = store.find::<GatewayRow>(GatewayRow::ID).await?;
        let mut gateway = gateway.ok_or_else(|| unfit(&"it is not a gate5250 backup"))?;
        let master = self.settings.master_key(self.data_dir);
        let vault = match key_file {
            Some(path) => {
                let vault = MasterKey::File(path.into()).open(&gateway.root_key)?;
                gateway.root_key = master.seal_restored(&vault, path)?;
                let tx = store.begin_exclusive().await?;
                tx.update(&gateway).await?;
                tx.commit().await?;
                vault
            }
            None => master.open(&gateway.root_key).map_err(|cause| {
                Error::invalid(format!(
                    "{cause} Or name the backup's own key with --key-file."
                ))
            })?,
        };

        let mut tx = Trail::new(store.clone(), &vault).begin().await?;
        let files = tx.unpack().await?;
        tx.delete_transient_rows().await?;
        tx.record(
            Event::new(AuditAction::BackupRestore)
                .by(Actor::Operator)
                .detail(backup.display()),
        );
        tx.commit().await?;
        store.writer().scrub().await?;
        store.close().await;
        for (name, sealed) in files
            .iter()
            .filter(|(name, _)| FILES.contains(&name.as_str()))
        {
            let path = self.data_dir.join(name);
            if !path.exists() {
                let content = vault.unseal(Purpose::BackupFiles, name, sealed)?;
                write_new(&path, &content).map_err(|cause| unusable(&path, &cause))?;
            }
        }
        let replaced = set_aside(&database).map_err(failed)?;
        put_in_place(&copy, &database).map_err(failed)?;
        Ok(replaced)
    }

    /// Copies the data directory's database in one transaction. Returns each table's count of rows.
    pub async fn copy_to_postgres(&self) -> Result<Vec<(String, u64)>> {
        let destination @ Location::Postgres(_) =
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
        let _alone = self.stopped().await?;
        let source = Location::Sqlite(file).open(Clock::default()).await?;
        let vault = self
            .settings
            .master_key(self.data_dir)
            .open(&source.gateway().await?.root_key)?;
        let store = destination.open(Clock::default()).await?;

        // It keeps other commands from writing meanwhile, and is itself rolled back.
        let frozen = source.begin_exclusive().await?;
        let mut tx = Trail::new(store.clone(), &vault).begin().await?;
        if !tx.clear_if_unused().await? {
            return Err(Error::new(
                Reason::InUse,
                "That PostgreSQL database is in use already. Copy into an empty one.",
            ));
        }
        let tables = frozen.copy_into(&tx).await?;
        tx.delete_nodes().await?;
        tx.record(
            Event::new(AuditAction::DatabaseCopy)
                .by(Actor::Operator)
                .detail("from SQLite"),
        );
        tx.commit().await?;
        drop(frozen);
        source.close().await;
        store.close().await;
        Ok(tables)
    }

    /// Makes sure that no gateway runs from the data directory, and that none starts meanwhile.
    async fn stopped(&self) -> Result<File> {
        let alone = lock_directory(self.data_dir).await?;
        if neighbours(self.data_dir).any(|(_, running)| running) {
            return Err(Error::new(
                Reason::InUse,
                format!(
                    "A gateway is running from {}. Stop it first.",
                    self.data_dir.display()
                ),
            ));
        }
        Ok(alone)
    }
}

/// Gives a database a second name, and moves its logs there. Its own name never stands empty, or
/// a command would make a new database under it.
fn set_aside(database: &Path) -> io::Result<Option<PathBuf>> {
    let kept = database.with_added_extension(format!("before-{}", Time::now().millis()));
    let existed = database.exists();
    if existed {
        fs::hard_link(database, &kept).or_else(|_| fs::copy(database, &kept).map(drop))?;
    }
    for suffix in ["-wal", "-shm"] {
        let [from, to] =
            [database, &kept].map(|path| [path.as_os_str(), suffix.as_ref()].join("".as_ref()));
        if Path::new(&from).exists() {
            fs::rename(from, to)?;
        }
    }
    Ok(existed.then_some(kept))
}

fn put_in_place(finished: &Path, place: &Path) -> io::Result<()> {
    File::open(finished)?.sync_all()?;
    fs::rename(finished, place)?;
    sync_folder_of(place)
}

fn use_postgres_tools() -> Error {
    Error::invalid(
        "This gateway is on PostgreSQL. Use pg_dump and pg_restore, and keep the master key.",
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::broker::testing::Fixture;

    #[tokio::test]
    async fn a_rotation_can_stop_at_any_point() {
        let fixture = Fixture::new().await;
        fixture.host("prod", serde_json::json!({})).await;
        let path = |name| fixture.folder.path().join(name);
        let read = |name| std::fs::read(path(name)).unwrap();
        let opens = async || match fixture.reopen().await {
            Ok(base) => Ok(base.trail.reader().verify(None).await.unwrap().faults.len()),
            Err(refusal) => Err(refusal.to_string()),
        };
        let old = read("master.key");
        std::fs::write(path("master.key.next"), "ab".repeat(32)).unwrap();
        assert_eq!(opens().await, Ok(0), "stopped before the commit");

        rotate_master_key(&fixture.base, None).await.unwrap();
        let new = read("master.key");
        assert!(new != old && !path("master.key.next").exists());
        std::fs::write(path("master.key"), &old).unwrap();
        assert!(
            opens()
                .await
                .unwrap_err()
                .contains("not the one that sealed")
        );

        std::fs::write(path("master.key.next"), &new).unwrap();
        assert_eq!(opens().await, Ok(0), "stopped after the commit");
        assert_eq!(read("master.key"), new);

        std::fs::remove_file(path("master.key")).unwrap();
        assert!(opens().await.unwrap_err().contains("is missing"));
        assert!(!path("master.key").exists());
    }
}
