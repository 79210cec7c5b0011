//! The commands that administer a gateway. They act as the operator, and work while it runs.

mod audit;
mod group;
mod host;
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
use crate::broker::{Actor, Broker};

const OPERATOR: Actor<'static> = Actor::Operator;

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
    /// The audit trail
    #[command(subcommand)]
    Audit(audit::Command),
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        let broker = context.broker().await?;
        let outcome = self.run_on(&broker, context).await;
        broker.close().await;
        outcome
    }

    async fn run_on(self, broker: &Broker, context: &Context) -> Result<()> {
        match self {
            Self::Host(command) => Box::pin(command.run(broker)).await,
            Self::User(command) => Box::pin(command.run(broker, context)).await,
            Self::Group(command) => Box::pin(command.run(broker)).await,
            Self::Mapping(command) => Box::pin(command.run(broker)).await,
            Self::Secret(command) => Box::pin(command.run(broker)).await,
            Self::Sso(command) => Box::pin(command.run(broker, context)).await,
            Self::Token(command) => Box::pin(command.run(broker)).await,
            Self::Session(command) => Box::pin(command.run(broker)).await,
            Self::Recording(command) => Box::pin(command.run(broker)).await,
            Self::Audit(command) => Box::pin(command.run(broker)).await,
        }
    }
}
