//! `gate5250 session`

use anyhow::Result;
use clap::Subcommand;

use super::output::{Listing, Output};
use crate::broker::{Broker, OPERATOR};
use crate::model::SessionId;

#[derive(Subcommand)]
pub enum Command {
    /// List the sessions of every node, with the devices that they hold
    List(Listing),
    /// End a session
    End {
        id: SessionId,
        #[command(flatten)]
        output: Output,
    },
}

impl Command {
    pub async fn run(self, broker: &Broker) -> Result<()> {
        match self {
            Self::List(listing) => {
                let columns = [
                    "id",
                    "user",
                    "host",
                    "profile",
                    "device",
                    "way",
                    "address",
                    "started_at",
                    "detached_at",
                ];
                listing
                    .print(&columns, async |search| {
                        broker.sign_ons().live_sessions(OPERATOR, search).await
                    })
                    .await
            }
            Self::End { id, output } => {
                let session = broker.sign_ons().stop_session(OPERATOR.actor(), id).await?;
                output.done(
                    &session,
                    format_args!(
                        "Ending the session of {} on {}.",
                        session.user, session.host
                    ),
                );
                Ok(())
            }
        }
    }
}
