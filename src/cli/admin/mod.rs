//! The commands that administer a gateway. They act as the operator, and work while it runs.

mod audit;
mod data;
mod group;
mod host;
mod import;
mod input;
mod mapping;
pub(super) mod output;
mod recording;
mod secret;
mod session;
mod sso;
mod token;
mod user;

use anyhow::Result;
use clap::Subcommand;

use super::Context;
use crate::broker::Broker;
use crate::recording::Recordings;

#[derive(Subcommand)]
pub enum Command {
    /// The IBM i systems that the gateway reaches
    #[command(subcommand)]
    Host(Box<host::Command>),
    /// The people and robots who sign in to the gateway
    #[command(subcommand)]
    User(user::Command),
    /// Groups of users
    #[command(subcommand)]
    Group(group::Command),
    /// Who signs on to which host, as which profile
    #[command(subcommand)]
    Mapping(Box<mapping::Command>),
    /// Stored IBM i credentials, shared or suspended
    #[command(subcommand)]
    Secret(secret::Command),
    /// Links between users and the single sign-on provider
    #[command(subcommand)]
    Sso(sso::Command),
    /// API tokens
    #[command(subcommand)]
    Token(token::Command),
    /// Live sessions
    #[command(subcommand)]
    Session(session::Command),
    /// What was shown and typed in sessions
    #[command(subcommand)]
    Recording(recording::Command),
    /// Load users and mappings from a CSV file, all or nothing
    Import(import::Command),
    /// The audit trail
    #[command(subcommand)]
    Audit(audit::Command),
    /// The master key, which seals everything that is secret
    #[command(subcommand)]
    Key(data::Key),
    /// Copy a SQLite gateway into one file, while it runs; the master key is left out
    Backup(data::Backup),
    /// Put a backup in place of the SQLite database, while the gateway is stopped
    Restore(data::Restore),
    /// Copy the data directory's SQLite database into the empty PostgreSQL one of --database-url
    CopyDatabase,
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        // These two must not open the database in the usual way.
        match self {
            Self::Restore(command) => return Box::pin(command.run(context)).await,
            Self::CopyDatabase => return Box::pin(data::copy_database(context)).await,
            _ => {}
        }
        let base = context.open().await?;
        let broker = &Broker::new(&base);
        let outcome = match self {
            Self::Host(command) => Box::pin(command.run(broker)).await,
            Self::User(command) => Box::pin(command.run(broker, context)).await,
            Self::Group(command) => Box::pin(command.run(broker)).await,
            Self::Mapping(command) => Box::pin(command.run(broker)).await,
            Self::Secret(command) => Box::pin(command.run(broker)).await,
            Self::Sso(command) => Box::pin(command.run(broker, context)).await,
            Self::Token(command) => Box::pin(command.run(broker)).await,
            Self::Session(command) => Box::pin(command.run(broker)).await,
            Self::Recording(command) => Box::pin(command.run(&Recordings::new(&base))).await,
            Self::Import(command) => Box::pin(command.run(broker)).await,
            Self::Audit(command) => Box::pin(command.run(broker)).await,
            Self::Key(command) => Box::pin(command.run(&base)).await,
            Self::Backup(command) => Box::pin(command.run(&base)).await,
            Self::Restore(_) | Self::CopyDatabase => Ok(()),
        };
        broker.close().await;
        outcome
    }
}
