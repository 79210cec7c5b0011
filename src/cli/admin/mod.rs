//! The commands that administer a gateway. They act as the operator, and work while it runs.

mod access;
mod audit;
mod data;
mod directory;
mod group;
mod host;
mod import;
mod input;
mod keyboard;
mod mapping;
pub(super) mod output;
mod passwords;
mod recording;
mod secret;
mod session;
mod sso;
mod token;
mod user;
mod webhook;

use anyhow::Result;
use clap::Subcommand;
use futures_util::FutureExt;
use tokio::sync::OnceCell;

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
    /// Requests for approval to use a profile
    #[command(subcommand)]
    Access(access::Command),
    /// Stored IBM i credentials, shared or suspended
    #[command(subcommand)]
    Secret(secret::Command),
    /// Links between users and the single sign-on provider
    #[command(subcommand)]
    Sso(sso::Command),
    /// The company's directory: Active Directory, or another LDAP server
    #[command(subcommand)]
    Directory(directory::Command),
    /// Key maps, for the browser and SSH alike
    #[command(subcommand)]
    Keys(keyboard::Keys),
    /// Macros, which type in a session
    #[command(subcommand)]
    Macro(keyboard::Macros),
    /// API tokens
    #[command(subcommand)]
    Token(token::Command),
    /// Live sessions
    #[command(subcommand)]
    Session(session::Command),
    /// What was shown and typed in sessions
    #[command(subcommand)]
    Recording(recording::Command),
    /// Load users and mappings from a CSV file or a workbook, all or nothing
    Import(import::Command),
    /// The audit trail
    #[command(subcommand)]
    Audit(audit::Command),
    /// The receiver that is told of requests, suspended secrets and hosts that are down
    #[command(subcommand)]
    Webhook(webhook::Command),
    /// The master key, which seals everything that is secret
    #[command(subcommand)]
    Key(data::Key),
    /// Copy a SQLite gateway into one file, while it runs; the master key is left out
    Backup(data::Backup),
    /// Put a backup in place of the SQLite database, while the gateway is stopped
    Restore(data::Restore),
    /// Copy the data directory's SQLite database into the empty PostgreSQL one of --database-url
    CopyDatabase,
    /// Write the SQLite file anew, as small as it can be; other writers wait meanwhile
    CompactDatabase,
}

impl Command {
    /// Only what can add something to an empty gateway may make one. In the wrong folder, any
    /// other command would seem to work, or would leave a gateway there as it failed.
    pub fn may_make_gateway(&self) -> bool {
        match self {
            Self::Host(command) => matches!(**command, host::Command::Add { .. }),
            Self::User(user::Command::Add { .. }) | Self::Group(group::Command::Add(_)) => true,
            Self::Import(command) => !command.dry_run,
            _ => false,
        }
    }

    pub async fn run(self, context: &Context) -> Result<()> {
        // A restore and a copy must not open the database in the usual way.
        let opened = OnceCell::new();
        let open = || {
            opened.get_or_try_init(async || {
                context.open().await.map(|base| (Broker::new(&base), base))
            })
        };
        let broker = async || open().await.map(|(broker, _)| broker);
        let base = async || open().await.map(|(_, base)| base);
        let outcome = async {
            if matches!(
                self,
                Self::Backup(_) | Self::Key(_) | Self::Audit(audit::Command::Verify { .. })
            ) {
                data::refuse_empty(base().await?).await?;
            }
            let work = match self {
                Self::Host(command) => command.run(broker().await?).boxed_local(),
                Self::User(command) => command.run(broker().await?, context).boxed_local(),
                Self::Group(command) => command.run(broker().await?).boxed_local(),
                Self::Mapping(command) => command.run(broker().await?).boxed_local(),
                Self::Access(command) => command.run(broker().await?).boxed_local(),
                Self::Secret(command) => command.run(broker().await?).boxed_local(),
                Self::Sso(command) => command
                    .run(broker().await?, base().await?, context)
                    .boxed_local(),
                Self::Directory(command) => command.run(broker().await?).boxed_local(),
                Self::Keys(command) => command.run(broker().await?).boxed_local(),
                Self::Macro(command) => command.run(broker().await?).boxed_local(),
                Self::Token(command) => command.run(broker().await?).boxed_local(),
                Self::Session(command) => command.run(broker().await?).boxed_local(),
                Self::Recording(command) => {
                    command.run(Recordings::new(base().await?)).boxed_local()
                }
                Self::Import(command) => command.run(broker().await?).boxed_local(),
                Self::Audit(command) => command.run(broker().await?).boxed_local(),
                Self::Webhook(command) => command.run(base().await?, context).boxed_local(),
                Self::Key(command) => command.run(base().await?).boxed_local(),
                Self::Backup(command) => command.run(base().await?).boxed_local(),
                Self::Restore(command) => command.run(context).boxed_local(),
                Self::CopyDatabase => data::copy_database(context).boxed_local(),
                Self::CompactDatabase => data::compact_database(base().await?).boxed_local(),
            };
            work.await
        }
        .await;
        if let Some((broker, _)) = opened.get() {
            broker.close().await;
        }
        outcome
    }
}
