//! `gate5250 sso`

use anyhow::{Context as _, Result};
use clap::Subcommand;
use serde_json::json;

use super::output::Output;
use crate::broker::{Broker, OPERATOR};
use crate::cli::Context;

#[derive(Subcommand)]
pub enum Command {
    /// Let a subject of the provider in sso_issuer sign in as a user
    Link {
        user: String,
        /// The provider's `sub` claim
        subject: String,
    },
    /// List the links
    List(Output),
    /// Remove a user's links, and end their sign-ins
    Unlink { user: String },
}

impl Command {
    pub async fn run(self, broker: &Broker, context: &Context) -> Result<()> {
        match self {
            Self::Link { user, subject } => {
                let issuer = context.settings.sso.sso_issuer.as_deref();
                let issuer = issuer.context("no provider is set up; set sso_issuer first")?;
                broker
                    .directory()
                    .link_sso(OPERATOR, &user, issuer, &subject)
                    .await?;
                println!("Linked {user} to {subject} at {issuer}.");
            }
            Self::List(output) => {
                let links = broker.directory().sso_links(OPERATOR, None).await?;
                let links = links.iter().map(|link| json!(link)).collect();
                output.table(&["user", "issuer", "subject"], links);
            }
            Self::Unlink { user } => {
                broker.directory().unlink_sso(OPERATOR, &user).await?;
                println!("Unlinked {user}.");
            }
        }
        Ok(())
    }
}
