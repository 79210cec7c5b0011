//! Backing up a SQLite gateway, and restoring it.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use zeroize::Zeroizing;

use super::scratch::Scratch;
use super::{Installation, stopped};
use crate::audit::{Event, Trail};
use crate::broker::{Actor, Foundation, Location};
use crate::cli::progress::Progress;
use crate::model::{AuditAction, Clock, Error, Reason, Result, Time};
use crate::net::SELF_SIGNED_FILE;
use crate::store::{GatewayRow, Store};
use crate::vault::Purpose;
use crate::vault::files::{unusable, write_new};

/// What a backup takes from the data directory, sealed, so that clients know the restored gateway.
const FILES: [&str; 2] = [SELF_SIGNED_FILE, "gate5250.toml"];

/// A whole backup that has yet to get its name. Dropping it leaves nothing behind.
pub struct Draft<'a> {
    base: &'a Foundation,
    file: &'a Path,
    copy: Scratch,
}

impl<'a> Draft<'a> {
    /// Writes a consistent copy while gateways go on running. The master key is not in it.
    pub async fn write(base: &'a Foundation, file: &'a Path, progress: &Progress) -> Result<Self> {
        if base.store.is_postgres() {
            return Err(use_postgres_tools());
        }
        check_unused(file)?;
        let failed = |cause: io::Error| unusable(file, &cause);
        let copy = Scratch::new(file, &base.data_dir).map_err(failed)?;
        let size = base.store.file_size().await?.used;
        let mut files = Vec::new();
        for name in FILES {
            let path = base.data_dir.join(name);
            if path.exists() {
                let content = fs::read(&path).map_err(|cause| unusable(&path, &cause))?;
                let content = Zeroizing::new(content);
                let sealed = base.vault.seal(Purpose::BackupFiles, name, &content);
                files.push((name.to_owned(), sealed));
            }
        }
        let write = async {
            let path = copy.path.to_string_lossy();
            base.store.writer().snapshot_into(&path).await?;
            let store = Box::pin(Store::open_sqlite(&copy.path, Clock::default())).await?;
            store.writer().pack(&files).await?;
            store.writer().scrub().await?;
            store.close().await;
            crate::store::Result::<()>::Ok(())
        };
        let written = while_it_grows(&copy, size, progress, write).await;
        written.map_err(|cause| {
            let text = format!("No backup was made in {}: {cause}.", file.display());
            Error::new(Reason::FileUnusable, text)
        })?;
        copy.sync().await.map_err(failed)?;
        Ok(Self { base, file, copy })
    }

    /// The entry comes last, so the trail never tells of a backup that is not there.
    pub async fn finish(self) -> Result<()> {
        let Self { base, file, copy } = self;
        check_unused(file)?;
        copy.put_in_place()
            .map_err(|cause| unusable(file, &cause))?;
        let event = Event::new(AuditAction::BackupMake).by(Actor::Operator);
        let recorded = base.trail.record(event.detail(file.display())).await;
        recorded.map_err(|cause| {
            let text = format!(
                "{} is a whole backup, but the audit trail has no entry for it. {cause}",
                file.display()
            );
            Error::new(cause.reason, text)
        })
    }
}

pub struct Restored {
    pub database: PathBuf,
    /// Where the database that was there has gone.
    pub replaced: Option<PathBuf>,
    /// The backup is from before the root key was replaced.
    pub has_retired_root: bool,
    /// How many profiles have a password that the gateway changes.
    pub changing_passwords: u64,
}

impl Installation<'_> {
    /// Nothing is replaced until the backup is known to be whole and to open.
    pub async fn restore(
        &self,
        backup: &Path,
        key_file: Option<&Path>,
        progress: &Progress,
    ) -> Result<Restored> {
        let Location::Sqlite(database) = Location::parse(self.data_dir, self.database_url)? else {
            return Err(use_postgres_tools());
        };
        let unreadable = |cause: io::Error| unusable(backup, &cause);
        let source = File::open(backup).map_err(unreadable)?;
        let size = source.metadata().map_err(unreadable)?.len();
        let _alone = stopped(self.data_dir).await?;
        let present = gateway_in(&database).await;
        present.iter().try_for_each(GatewayRow::check_not_moved)?;

        let failed = |cause: io::Error| unusable(&database, &cause);
        let like = if database.exists() {
            &database
        } else {
            self.data_dir
        };
        let copy = Scratch::new(&database, like).map_err(failed)?;
        let filled = while_it_grows(&copy, size, progress, copy.fill_from(source)).await;
        filled.map_err(failed)?;

        progress.step("Checking the backup");
        let unfit = |fault: &dyn std::fmt::Display| {
            Error::invalid(format!("{} cannot be restored: {fault}.", backup.display()))
        };
        let store = Box::pin(Store::open_sqlite(&copy.path, Clock::default()))
            .await
            .map_err(|cause| unfit(&cause))?;
        store.check_version().await.map_err(|cause| unfit(&cause))?;
        if let Some(damage) = store.damage().await.map_err(|cause| unfit(&cause))? {
            return Err(unfit(&format_args!("it is damaged ({damage})")));
        }
        let gateway = store.find::<GatewayRow>(GatewayRow::ID).await?;
        let mut gateway = gateway.ok_or_else(|| unfit(&"it is not a gate5250 backup"))?;
        let master = self.settings.master_key(self.data_dir);
        let vault = match key_file {
            Some(path) => {
                let vault = master.in_file(path).open(&gateway.root_key)?;
                gateway.root_key = master.seal_restored(&vault, path)?;
                vault
            }
            None => master.open(&gateway.root_key).map_err(|cause| {
                Error::invalid(format!(
                    "{cause} You can name the backup's own key with --key-file."
                ))
            })?,
        };

        let mut tx = Trail::new(store.clone(), &vault).begin().await?;
        // Restoring the file that was moved is the way back from PostgreSQL.
        gateway.moved_to = None;
        tx.update(&gateway).await?;
        let files = tx.unpack().await?;
        tx.delete_transient_rows().await?;
        let changing_passwords = tx.mark_passwords_restored().await?;
        tx.record(
            Event::new(AuditAction::BackupRestore)
                .by(Actor::Operator)
                .detail(backup.display()),
        );
        tx.commit().await?;
        store.writer().scrub().await?;
        store.close().await;
        copy.sync().await.map_err(failed)?;

        // Nothing is awaited from here on, so a signal cannot stop it halfway.
        for (name, sealed) in files
            .iter()
            .filter(|(name, _)| FILES.contains(&name.as_str()))
        {
            let path = self.data_dir.join(name);
            if !path.exists() {
                let content = vault.unseal(Purpose::BackupFiles, name, sealed)?;
                write_new(&path, &content, self.data_dir)
                    .map_err(|cause| unusable(&path, &cause))?;
            }
        }
        let replaced = set_aside(&database).map_err(failed)?;
        copy.put_in_place().map_err(failed)?;
        Ok(Restored {
            database,
            replaced,
            changing_passwords,
            has_retired_root: present.is_some_and(|old| old.root_number > gateway.root_number),
        })
    }
}

/// A database that is about to be replaced may be absent, damaged or of an earlier version.
async fn gateway_in(database: &Path) -> Option<GatewayRow> {
    let store = Store::peek_sqlite(database);
    let gateway = store.gateway().await.ok();
    store.close().await;
    gateway
}

async fn while_it_grows<T>(
    copy: &Scratch,
    size: u64,
    progress: &Progress,
    work: impl Future<Output = T>,
) -> T {
    let mut work = std::pin::pin!(work);
    loop {
        progress.reach(copy.len(), size);
        if let Ok(done) = tokio::time::timeout(Duration::from_millis(200), &mut work).await {
            return done;
        }
    }
}

fn check_unused(file: &Path) -> Result<()> {
    if file.symlink_metadata().is_err() {
        return Ok(());
    }
    Err(Error::new(
        Reason::AlreadyExists,
        format!("{} exists. Give the backup a new name.", file.display()),
    ))
}

/// Gives a database a second name, and moves its logs there. Its own name never stands empty.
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

fn use_postgres_tools() -> Error {
    Error::invalid(
        "This gateway is on PostgreSQL. Use pg_dump and pg_restore, and keep the master key.",
    )
}
