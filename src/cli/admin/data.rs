//! `gate5250 key`, `backup`, `restore` and `copy-database`

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Subcommand};

use crate::broker::Foundation;
use crate::cli::Context;
use crate::cli::installation::{Installation, back_up, rotate_master_key};

#[derive(Subcommand)]
pub enum Key {
    /// Replace the master key; it is safe to interrupt, and gateways go on running
    Rotate {
        /// Take the new key from this file, or make it there, and leave the old one where it is
        #[arg(long, value_name = "FILE")]
        new_key_file: Option<PathBuf>,
    },
}

impl Key {
    pub async fn run(self, base: &Foundation) -> Result<()> {
        let Self::Rotate { new_key_file } = self;
        let file = rotate_master_key(base, new_key_file.as_deref()).await?;
        println!(
            "The new master key is in {}. Keep a copy of it somewhere safe.",
            file.display()
        );
        println!(
            "Every gateway on this database needs it at its next start. Older backups need the old key."
        );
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
        back_up(base, &self.file).await?;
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
        let replaced = installation(context)
            .restore(&self.file, self.key_file.as_deref())
            .await?;
        println!("Restored {}.", self.file.display());
        if let Some(path) = replaced {
            println!("The database that was there is now {}.", path.display());
        }
        Ok(())
    }
}

pub async fn copy_database(context: &Context) -> Result<()> {
    let tables = installation(context).copy_to_postgres().await?;
    let rows: u64 = tables.iter().map(|(_, rows)| rows).sum();
    println!(
        "Copied {rows} rows of {} tables. The SQLite file is as it was.",
        tables.len()
    );
    println!("Start every gateway with this database URL and the same master key.");
    Ok(())
}

fn installation(context: &Context) -> Installation<'_> {
    Installation {
        data_dir: &context.data_dir,
        database_url: context.settings.general.database_url.as_deref(),
        settings: &context.settings.broker,
    }
}
