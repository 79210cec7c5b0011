//! `gate5250 access`

use anyhow::Result;
use clap::{Args, Subcommand};

use super::output::{Listing, Output};
use crate::broker::{Broker, OPERATOR};
use crate::model::AccessRequestId;

#[derive(Subcommand)]
pub enum Command {
    /// List the requests, the open ones first
    List(Listing),
    /// Show a request
    Show(Which),
    /// Close a request or revoke its approval, which ends its sessions
    End(Which),
}

#[derive(Args)]
pub struct Which {
    id: AccessRequestId,
    #[command(flatten)]
    output: Output,
}

impl Command {
    pub async fn run(self, broker: &Broker) -> Result<()> {
        let (sign_ons, operator) = (broker.sign_ons(), OPERATOR.actor());
        match self {
            Self::List(listing) => {
                let columns = [
                    "id",
                    "user",
                    "host",
                    "profile",
                    "time",
                    "state",
                    "answered_by",
                    "ends_at",
                    "reason",
                ];
                let fetch = async |search: &_| sign_ons.access_requests(OPERATOR, search).await;
                listing.print(&columns, fetch).await?;
            }
            Self::Show(Which { id, output }) => {
                output.show(&sign_ons.access_request(operator, id).await?);
            }
            Self::End(Which { id, output }) => {
                let ended = sign_ons.end_access_request(operator, id).await?;
                output.done(
                    &ended,
                    format_args!(
                        "Ended the request of {} for {} on {}.",
                        ended.user, ended.profile, ended.host
                    ),
                );
            }
        }
        Ok(())
    }
}
