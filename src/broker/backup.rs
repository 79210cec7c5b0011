//! Whole copies of a SQLite gateway: backup, restore, and the move to PostgreSQL.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

use super::files::{folder_of, lock_directory, private_file, sync_folder_of, unusable, write_new};
use super::master_key::MasterKey;
use super::node::neighbours;
use super::open::Location;
use super::{Actor, Broker, Error, Event, Result, Settings, Time};
use crate::store::{GatewayRow, Store};

/// What a backup takes from the data directory, sealed, so that clients know the restored gateway.
const FILES: [&str; 2] = ["web-self-signed.pem", "gate5250.toml"];
const FILES_COLUMN: &str = "backup_files.sealed";

impl Broker {
    /// Writes a consistent copy while gateways go on running. The master key is not in it.
    pub async fn back_up(&self, file: &Path) -> Result<()> {
        if self.store().is_postgres() {
            return Err(use_postgres_tools());
        }
        if file.symlink_metadata().is_ok() {
            return Err(Error::Conflict(format!(
                "{} exists. Give the backup a new name.",
                file.display()
            )));
        }
        let failed = |cause: io::Error| unusable(file, &cause);
        let scratch = tempfile::tempdir_in(folder_of(file)).map_err(failed)?;
        let copy = std::path::absolute(scratch.path().join(Location::FILE_NAME)).map_err(failed)?;
        private_file(&copy).map_err(failed)?;
        self.record(
            Event::new("backup.make")
                .by(Actor::Operator)
                .detail(file.display()),
        )
        .await?;
        self.store().snapshot_into(&copy.to_string_lossy()).await?;

        let mut files = Vec::new();
        for name in FILES {
            let path = self.0.data_dir.join(name);
            if path.exists() {
                let content =
                    Zeroizing::new(fs::read(&path).map_err(|cause| unusable(&path, &cause))?);
                files.push((name.to_owned(), self.seal(FILES_COLUMN, name, &content)));
            }
        }
        let store = Location::Sqlite(copy.clone()).open().await?;
        store.pack(&files).await?;
        store.scrub().await?;
        store.close().await;
        put_in_place(&copy, file).map_err(failed)
    }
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
            Error::Invalid(format!("{} cannot be restored: {fault}.", backup.display()))
        };
        let store = Box::pin(Store::open_sqlite(&copy))
            .await
            .map_err(|cause| unfit(&cause))?;
        if let Some(damage) = store.damage().await.map_err(|cause| unfit(&cause))? {
            return Err(unfit(&format_args!("it is damaged ({damage})")));
        }
        let gateway = store.find::<GatewayRow>(GatewayRow::ID).await?;
        let mut gateway = gateway.ok_or_else(|| unfit(&"it is not a gate5250 backup"))?;
        let master = MasterKey::locate(self.data_dir, self.settings);
        let root_key = match key_file {
            Some(path) => {
                let root_key = MasterKey::File(path.into()).open(&gateway.root_key)?;
                gateway.root_key = master.seal_restored(&root_key, path)?;
                store.update(&gateway).await?;
                root_key
            }
            None => master.open(&gateway.root_key).map_err(|cause| {
                Error::Invalid(format!(
                    "{cause} Or name the backup's own key with --key-file."
                ))
            })?,
        };

        let broker = Broker::assemble(store, root_key, self.data_dir, self.settings.clone());
        let mut tx = broker.begin().await?;
        let files = tx.unpack().await?;
        tx.forget_the_moment().await?;
        tx.record(
            Event::new("backup.restore")
                .by(Actor::Operator)
                .detail(backup.display()),
        );
        tx.commit().await?;
        broker.store().scrub().await?;
        broker.close().await;
        for (name, sealed) in files
            .iter()
            .filter(|(name, _)| FILES.contains(&name.as_str()))
        {
            let path = self.data_dir.join(name);
            if !path.exists() {
                let content = broker.unseal(FILES_COLUMN, name, sealed)?;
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
            return Err(Error::Invalid(
                "Name the PostgreSQL database to copy into with --database-url.".into(),
            ));
        };
        let file = self.data_dir.join(Location::FILE_NAME);
        if !file.exists() {
            return Err(Error::NotFound(format!(
                "There is no SQLite database at {}.",
                file.display()
            )));
        }
        let _alone = self.stopped().await?;
        let source = Location::Sqlite(file).open().await?;
        let root_key = MasterKey::locate(self.data_dir, self.settings)
            .open(&source.gateway().await?.root_key)?;
        let broker = Broker::assemble(
            destination.open().await?,
            root_key,
            self.data_dir,
            self.settings.clone(),
        );

        // It keeps other commands from writing meanwhile, and is itself rolled back.
        let frozen = source.begin_exclusive().await?;
        let mut tx = broker.begin().await?;
        if !tx.clear_if_unused().await? {
            return Err(Error::Conflict(
                "That PostgreSQL database is in use already. Copy into an empty one.".into(),
            ));
        }
        let tables = frozen.copy_into(&tx).await?;
        tx.delete_nodes().await?;
        tx.record(
            Event::new("database.copy")
                .by(Actor::Operator)
                .detail("from SQLite"),
        );
        tx.commit().await?;
        drop(frozen);
        source.close().await;
        broker.close().await;
        Ok(tables)
    }

    /// Makes sure that no gateway runs from the data directory, and that none starts meanwhile.
    async fn stopped(&self) -> Result<File> {
        let alone = lock_directory(self.data_dir).await?;
        if neighbours(self.data_dir).any(|(_, running)| running) {
            return Err(Error::Conflict(format!(
                "A gateway is running from {}. Stop it first.",
                self.data_dir.display()
            )));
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
    Error::Invalid(
        "This gateway is on PostgreSQL. Use pg_dump and pg_restore, and keep the master key."
            .into(),
    )
}
