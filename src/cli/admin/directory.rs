//! `gate5250 directory`

use anyhow::{Result, bail, ensure};
use clap::Subcommand;

use super::output::Output;
use crate::broker::{Broker, OPERATOR};

#[derive(Subcommand)]
pub enum Command {
    /// Try each server, and show what a sync would do; it changes nothing
    Check {
        /// Show what the gateway makes of this one account
        name: Option<String>,
        #[command(flatten)]
        output: Output,
    },
    /// Sync now
    Sync {
        /// Go ahead with the removals at which the sync has stopped, if they are no more than this
        #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
        allow_removals: usize,
        #[command(flatten)]
        output: Output,
    },
    /// Have the directory fill a group, or take over a local user, whose password is removed
    Link {
        /// A user, or a group with @ before it
        #[arg(required_unless_present = "all_users")]
        name: Option<String>,
        /// Its name in the directory, if that differs; for a group, the distinguished name will do
        #[arg(long, value_name = "NAME")]
        to: Option<String>,
        /// Link every local user who has an account of their name, except admins and auditors
        #[arg(long, conflicts_with_all = ["name", "to"])]
        all_users: bool,
    },
    /// Make a user or a group local again
    Unlink {
        /// A user, or a group with @ before it
        name: String,
    },
}

impl Command {
    pub async fn run(self, broker: &Broker) -> Result<()> {
        let (ldap, kept) = (broker.ldap(), broker.directory());
        let report = match self {
            Self::Check {
                name: Some(name),
                output,
            } => {
                output.show(&ldap.check_account(OPERATOR, &name).await?);
                return Ok(());
            }
            Self::Check { name: None, output } => {
                let check = ldap.check(OPERATOR).await?;
                output.show(&check);
                ensure!(check.is_whole, "Not every server can be used.");
                check.report
            }
            Self::Sync {
                allow_removals,
                output,
            } => {
                let report = ldap.sync_now(OPERATOR, allow_removals).await?;
                output.show(&report);
                report
            }
            Self::Link {
                name: Some(name),
                to,
                ..
            } => {
                let dn = match name.starts_with('@') {
                    true => kept.link_group(OPERATOR, &name, to.as_deref()).await?,
                    false => kept.link_user(OPERATOR, &name, to.as_deref()).await?,
                };
                println!("Linked {name} to {dn}. The next sync does the rest.");
                return Ok(());
            }
            Self::Link { name: None, .. } => {
                let names = kept.link_plain_users(OPERATOR).await?;
                names.iter().for_each(|name| println!("Linked {name}."));
                if names.is_empty() {
                    println!("There is nobody to link.");
                }
                return Ok(());
            }
            Self::Unlink { name } => {
                match name.starts_with('@') {
                    true => kept.unlink_group(OPERATOR, &name).await?,
                    false => kept.unlink_user(OPERATOR, &name).await?,
                }
                println!("Unlinked {name}.");
                return Ok(());
            }
        };
        match report.question() {
            Some(question) => bail!(question),
            None => Ok(()),
        }
    }
}
