//! `gate5250 audit`

use anyhow::{Result, ensure};
use clap::Subcommand;

use super::output::Output;
use crate::audit::{Anchor, AuditFormat, AuditQuery};
use crate::broker::{Broker, OPERATOR};
use crate::cli::progress::Progress;
use crate::model::Time;

#[derive(Subcommand)]
pub enum Command {
    /// Check that no entry was edited or removed
    Verify {
        /// Also check that this entry, from an earlier verification, is still there
        #[arg(long, value_name = "SEQUENCE:MAC")]
        anchor: Option<Anchor>,
        #[command(flatten)]
        output: Output,
    },
    /// Print the entries, the oldest first
    Export {
        /// JSON Lines, or CSV in which no cell can become a formula
        #[arg(long, value_parser = ["jsonl", "csv"], default_value = "jsonl")]
        format: String,
        /// Only those by or about this user
        #[arg(long)]
        user: Option<String>,
        /// Only those about this host
        #[arg(long)]
        host: Option<String>,
        /// Only actions that start with this, such as sign-in or secret.use
        #[arg(long)]
        action: Option<String>,
        /// From this date or time on
        #[arg(long, value_name = "WHEN")]
        since: Option<Time>,
        /// Before this date or time
        #[arg(long, value_name = "WHEN")]
        until: Option<Time>,
    },
}

impl Command {
    pub async fn run(self, broker: &Broker) -> Result<()> {
        match self {
            Self::Verify { anchor, output } => {
                let progress = Progress::start("Verifying the audit trail");
                let found = broker
                    .audit(OPERATOR)
                    .verify_with_progress(anchor.as_ref(), |done, of| progress.reach(done, of))
                    .await?;
                drop(progress);
                let whole = found.faults.is_empty();
                let mut lines = found.faults.clone();
                if whole {
                    lines.push(format!(
                        "The audit trail is intact. Entries: {}.",
                        found.entries
                    ));
                    lines.extend(
                        found
                            .anchor
                            .iter()
                            .map(|anchor| format!("Anchor: {anchor}")),
                    );
                }
                output.done(&found, format_args!("{}", lines.join("\n")));
                ensure!(
                    whole,
                    "The audit trail has been tampered with, or is damaged."
                );
            }
            Self::Export {
                format,
                user,
                host,
                action,
                since,
                until,
            } => {
                let format = if format == "csv" {
                    AuditFormat::Csv
                } else {
                    AuditFormat::Jsonl
                };
                let mut export = broker.audit(OPERATOR).export(
                    AuditQuery {
                        user,
                        host,
                        action,
                        since,
                        until,
                    },
                    format,
                );
                while let Some(lines) = export.next().await? {
                    print!("{lines}");
                }
            }
        }
        Ok(())
    }
}
