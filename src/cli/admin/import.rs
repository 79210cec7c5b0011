//! `gate5250 import`

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;

use super::input;
use super::output::Output;
use crate::broker::{Broker, Directory, ImportReport, OPERATOR};
use crate::cli::progress::Progress;

#[derive(Args)]
pub struct Command {
    /// CSV or .xlsx, with the columns user, host, profile, password and others; - is standard input
    file: PathBuf,
    /// Check the file and count the changes, and save nothing
    #[arg(long)]
    pub(super) dry_run: bool,
    /// For a file that is neither Unicode nor Windows-1252, such as windows-1250 or shift_jis
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    #[command(flatten)]
    output: Output,
}

impl Command {
    pub async fn run(self, broker: &Broker) -> Result<()> {
        let file = input::bytes_up_to(&self.file, Directory::LARGEST_IMPORT as u64)?;
        let progress = Progress::start("Importing");
        let report = broker
            .directory()
            .import(OPERATOR, file, self.encoding.as_deref(), self.dry_run)
            .await?;
        drop(progress);
        if self.output.json {
            self.output.show(&report);
        } else {
            print(&report);
        }
        ensure!(
            report.errors.is_empty(),
            "Nothing was imported, because {} has errors.",
            self.file.display()
        );
        Ok(())
    }
}

fn print(report: &ImportReport) {
    report
        .warnings
        .iter()
        .for_each(|warning| eprintln!("Warning: {warning}"));
    report
        .errors
        .iter()
        .for_each(|error| eprintln!("Error: {error}"));
    if report.errors.is_empty() {
        println!(
            "Users: {} added, {} changed.",
            report.users_added, report.users_changed
        );
        println!(
            "Mappings: {} added, {} changed.",
            report.mappings_added, report.mappings_changed
        );
        println!("Rows with nothing new: {}.", report.rows_unchanged);
        if !report.saved {
            println!("This was a dry run, so nothing was saved.");
        }
    }
}
