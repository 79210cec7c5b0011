//! `gate5250 key`, `backup`, `restore`, `copy-database` and `compact-database`

use std::io::IsTerminal;
use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Subcommand};
use tokio::signal::unix::{SignalKind, signal};

use crate::broker::Foundation;
use crate::cli::Context;
use crate::cli::installation::{self, Draft, Installation, RootKey, rotate_keys};
use crate::cli::progress::Progress;
use crate::cluster::markers::running_nodes;

#[derive(Subcommand)]
pub enum Key {
    /// Replace the master key; it is safe to interrupt, and gateways go on running
    Rotate {
        /// Take the new key from this file, or make it there, and leave the old one where it is
        #[arg(long, value_name = "FILE")]
        new_key_file: Option<PathBuf>,
        /// After a leak: replace the root key too, and seal everything again; stop every gateway first
        #[arg(long)]
        root: bool,
        /// Go on if some stored values are damaged, and leave those as they are
        #[arg(long, requires = "root")]
        skip_damaged: bool,
    },
}

impl Key {
    pub async fn run(self, base: &Foundation) -> Result<()> {
        let Self::Rotate {
            new_key_file,
            root,
            skip_damaged,
        } = self;
        let (root_key, step) = match root {
            true => (
                RootKey::Replace { skip_damaged },
                "Sealing everything again",
            ),
            false => (RootKey::Keep, "Replacing the master key"),
        };
        let new_file = new_key_file.as_deref();
        let kept = rotate_keys(base, root_key, new_file, &Progress::start(step)).await?;
        let master = base.settings.master_key(&base.data_dir);
        if let Some(file) = new_file.or(master.file()) {
            println!(
                "The new master key is in {}. Keep a copy of it somewhere safe.",
                file.display()
            );
        }
        println!(
            "Every gateway on this database needs it at its next start. Older backups need the old key."
        );
        if let Some(kept) = kept {
            println!(
                "The old key is now {}. Remove it once you have a copy elsewhere.",
                kept.display()
            );
        }
        if root {
            println!(
                "The root key is new too, and so are the SSH host key and the self-signed certificate, unless you supply your own."
            );
            println!(
                "Whoever has the old key and an old backup still knows the IBM i passwords and TOTP keys in it. Change those."
            );
        }
        Ok(())
    }
}

#[derive(Args)]
pub struct Backup {
    /// It must not exist yet
    file: PathBuf,
}

impl Backup {
    pub async fn run(self, base: &Foundation) -> Result<()> {
        let write = async { Draft::write(base, &self.file, &Progress::start("Backing up")).await };
        let draft = unless_stopped(write, "No backup was made.").await??;
        draft.finish().await?;
        println!(
            "Wrote {}. Restoring it needs the master key, which is not in it.",
            self.file.display()
        );
        Ok(())
    }
}

#[derive(Args)]
pub struct Restore {
    file: PathBuf,
    /// The master key of the time of the backup, if it is not the one in place
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
}

impl Restore {
    pub async fn run(self, context: &Context) -> Result<()> {
        let restore = async {
            let progress = Progress::start("Reading the backup");
            installation(context)
                .restore(&self.file, self.key_file.as_deref(), &progress)
                .await
        };
        let restored = unless_stopped(restore, "Nothing was restored.").await??;
        let database = std::path::absolute(&restored.database)?;
        println!(
            "Restored {} as {}.",
            self.file.display(),
            database.display()
        );
        if let Some(path) = restored.replaced {
            println!("The database that was there is now {}.", path.display());
        }
        if restored.changing_passwords > 0 {
            eprintln!(
                "Warning: The IBM i passwords in the backup may have been changed since ({} of them). The gateway will try each once, and have the host's reconcile profile set those that fail. If the reconcile profile's own is out of date, set it on the host and store it with `secret set`.",
                restored.changing_passwords
            );
        }
        if restored.has_retired_root {
            println!(
                "The backup has brought back a root key that was replaced. Run `gate5250 key rotate --root` again."
            );
        }
        Ok(())
    }
}

pub async fn copy_database(context: &Context) -> Result<()> {
    let tables = installation(context)
        .copy_to_postgres(&Progress::start("Copying the database"))
        .await?;
    let rows: u64 = tables.iter().map(|(_, rows)| rows).sum();
    println!(
        "Copied {rows} rows of {} tables. The SQLite file is marked as moved, and is not used again.",
        tables.len()
    );
    println!("Start every gateway with this database URL and the same master key.");
    Ok(())
}

pub async fn compact_database(base: &Foundation) -> Result<()> {
    let progress = Progress::start("Compacting the database");
    let size = installation::compact(&base.store).await?;
    base.store.writer().scrub().await?;
    drop(progress);
    println!(
        "The database takes {} MiB. From now on, `serve` shrinks it as things are deleted.",
        size.div_ceil(1 << 20)
    );
    Ok(())
}

fn installation(context: &Context) -> Installation<'_> {
    Installation {
        data_dir: &context.data_dir,
        database_url: context.settings.general.database_url.as_deref(),
        settings: &context.settings.broker,
    }
}

/// At a signal, drops `work` so that its unfinished files go, and ends the process.
async fn unless_stopped<T>(work: impl Future<Output = T>, outcome: &str) -> Result<T> {
    let mut kinds = vec![SignalKind::interrupt(), SignalKind::terminate()];
    // Listening for a hang-up would undo `nohup`, under which this is no terminal.
    if std::io::stderr().is_terminal() {
        kinds.push(SignalKind::hangup());
    }
    let signals = kinds.iter().map(|kind| signal(*kind));
    let mut signals = signals.collect::<std::io::Result<Vec<_>>>()?;
    let any = futures_util::future::select_all(signals.iter_mut().map(|one| Box::pin(one.recv())));
    let kind = tokio::select! {
        done = Box::pin(work) => return Ok(done),
        (_, index, _) = any => kinds[index],
    };
    eprintln!("gate5250: Interrupted. {outcome}");
    // Closing the database would wait for the copy that SQLite is still making.
    std::process::exit(128 + kind.as_raw_value())
}

/// A command that fails in the wrong folder can leave an empty gateway there. Work on that one
/// would pass for work on the real one.
pub async fn refuse_empty(base: &Foundation) -> Result<()> {
    let is_served = !running_nodes(&base.data_dir).is_empty();
    anyhow::ensure!(
        is_served || base.store.is_postgres() || base.store.gateway().await?.audit_sequence > 0,
        "Nothing has ever been added to the gateway in {}. If that is the wrong folder, give --data-dir.",
        std::path::absolute(&base.data_dir)?.display()
    );
    Ok(())
}
