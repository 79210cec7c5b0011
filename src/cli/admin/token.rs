//! `gate5250 token`

use anyhow::{Context, Result};
use clap::{Args, Subcommand};

use super::output::{Listing, Output};
use crate::broker::{Broker, OPERATOR, TokenForm, TokenInfo};
use crate::model::{Name, Scope, Search};

#[derive(Subcommand)]
pub enum Command {
    /// Make a token, and print it this once
    Add {
        #[command(flatten)]
        which: Which,
        /// read, write, sessions or print; repeat it for more
        #[arg(long, value_delimiter = ',')]
        scope: Vec<Scope>,
        /// A mapping that it may open: HOST, HOST/PROFILE or an id; repeat it for more
        #[arg(long)]
        mapping: Vec<String>,
        /// Let it open mappings that have a stored host factor
        #[arg(long)]
        stored_factor: bool,
        /// A date, a time with its zone, or a span [default: 90d]
        #[arg(long, value_name = "WHEN")]
        expires: Option<String>,
    },
    /// List the tokens
    List {
        /// Only this user's
        #[arg(long)]
        user: Option<String>,
        #[command(flatten)]
        listing: Listing,
    },
    /// Show what a token may do
    Show(Which),
    /// Allow or forbid a token the use of stored host factors
    Set {
        #[command(flatten)]
        which: Which,
        /// Let it open mappings that have a stored host factor
        #[arg(long, required_unless_present = "no_stored_factor")]
        stored_factor: bool,
        /// Undo --stored-factor
        #[arg(long, conflicts_with = "stored_factor")]
        no_stored_factor: bool,
    },
    /// Remove a token, which ends its sessions
    Remove(Which),
}

#[derive(Args)]
pub struct Which {
    /// Whose token it is
    user: String,
    name: String,
    #[command(flatten)]
    output: Output,
}

impl Which {
    async fn find(&self, broker: &Broker) -> Result<TokenInfo> {
        let all = Search {
            limit: Search::MAX_LIMIT,
            ..Search::default()
        };
        let tokens = broker
            .directory()
            .tokens(OPERATOR.actor(), Some(&self.user), &all)
            .await?
            .items;
        let found = tokens
            .into_iter()
            .find(|token| Name::picks(Some(&self.name), &token.name));
        found.with_context(|| format!("{} has no token named {:?}.", self.user, self.name))
    }
}

impl Command {
    pub async fn run(self, broker: &Broker) -> Result<()> {
        match self {
            Self::Add {
                which,
                scope,
                mapping,
                stored_factor,
                expires,
            } => {
                let form = TokenForm {
                    scopes: scope,
                    mappings: mapping,
                    stored_factor,
                    expires,
                };
                let new = broker
                    .directory()
                    .add_token(OPERATOR.actor(), &which.user, &which.name, form)
                    .await?;
                which.output.done(&new, format_args!("{}", new.token));
            }
            Self::List { user, listing } => {
                let columns = [
                    "user",
                    "name",
                    "scopes",
                    "stored_factor",
                    "expires_at",
                    "used_at",
                ];
                listing
                    .print(&columns, async |search| {
                        broker
                            .directory()
                            .tokens(OPERATOR.actor(), user.as_deref(), search)
                            .await
                    })
                    .await?;
            }
            Self::Show(which) => which.output.show(&which.find(broker).await?),
            Self::Set {
                which,
                stored_factor,
                ..
            } => {
                let token = broker
                    .directory()
                    .allow_token_factor(OPERATOR, which.find(broker).await?.id, stored_factor)
                    .await?;
                which
                    .output
                    .done(&token, format_args!("Changed the token {}.", token.name));
            }
            Self::Remove(which) => {
                broker
                    .directory()
                    .remove_token(OPERATOR.actor(), which.find(broker).await?.id)
                    .await?;
                which.output.removed("token", &which.name);
            }
        }
        Ok(())
    }
}
