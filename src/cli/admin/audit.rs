//! `gate5250 audit`

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};
use serde_json::json;

use super::output::Output;
use crate::audit::{Anchor, AuditFormat, AuditQuery};
use crate::broker::{Access, AccessQuery, Broker, OPERATOR};
use crate::cli::progress::Progress;
use crate::model::{Search, Time};

#[derive(Subcommand)]
pub enum Command {
    /// List the latest entries, the newest first
    List {
        /// Only those that contain this text, such as the reference that a user was given
        #[arg(long, value_name = "TEXT")]
        search: Option<String>,
        /// The most to list
        #[arg(long, value_name = "N", default_value_t = 50,
            value_parser = clap::value_parser!(u32).range(1..=i64::from(Search::MAX_LIMIT)))]
        limit: u32,
        #[command(flatten)]
        filters: Filters,
        #[command(flatten)]
        output: Output,
    },
    /// List what a user can reach, or who can sign on as a profile
    Access {
        /// What this user can reach
        #[arg(long, required_unless_present = "profile")]
        user: Option<String>,
        /// Who can sign on as this profile
        #[arg(long)]
        profile: Option<String>,
        /// Only on this host
        #[arg(long)]
        host: Option<String>,
        /// Print CSV in which no cell can become a formula
        #[arg(long, conflicts_with = "json")]
        csv: bool,
        #[command(flatten)]
        output: Output,
    },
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
        #[command(flatten)]
        filters: Filters,
    },
}

#[derive(Args)]
pub struct Filters {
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
}

impl From<Filters> for AuditQuery {
    fn from(filters: Filters) -> Self {
        Self {
            user: filters.user,
            host: filters.host,
            action: filters.action,
            since: filters.since,
            until: filters.until,
        }
    }
}

impl Command {
    pub async fn run(self, broker: &Broker) -> Result<()> {
        match self {
            Self::List {
                search,
                limit,
                filters,
                output,
            } => {
                let search = Search {
                    text: search.unwrap_or_default(),
                    offset: 0,
                    limit,
                };
                let (trail, query) = (broker.audit(OPERATOR), filters.into());
                let page = trail.entries(&query, &search).await?;
                let columns = ["at", "action", "actor", "user", "host", "profile", "detail"];
                output.table(&columns, page.items.iter().map(|it| json!(it)).collect());
                if page.total > u64::from(limit) {
                    eprintln!(
                        "These are the latest {limit} of {}. `audit export` has them all.",
                        page.total
                    );
                }
            }
            Self::Access {
                user,
                profile,
                host,
                csv,
                output,
            } => {
                let query = AccessQuery {
                    user,
                    profile,
                    host,
                };
                let report = broker.directory().access(OPERATOR, &query).await?;
                let columns = [
                    "user",
                    "host",
                    "profile",
                    "state",
                    "group",
                    "by_name",
                    "token",
                    "needs_approval",
                    "expires_at",
                ];
                match csv {
                    true => print!("{}", Access::to_csv(&report)),
                    false => output.table(&columns, report.iter().map(|it| json!(it)).collect()),
                }
            }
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
            Self::Export { format, filters } => {
                let format = if format == "csv" {
                    AuditFormat::Csv
                } else {
                    AuditFormat::Jsonl
                };
                let mut export = broker.audit(OPERATOR).export(filters.into(), format);
                while let Some(lines) = export.next().await? {
                    print!("{lines}");
                }
            }
        }
        Ok(())
    }
}
