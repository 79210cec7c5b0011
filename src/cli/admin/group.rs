//! `gate5250 group`

use anyhow::Result;
use clap::{Args, Subcommand};

use super::output::{Listing, Named};
use crate::broker::{Broker, GroupForm, OPERATOR};

#[derive(Subcommand)]
pub enum Command {
    /// Add a group
    Add(Form),
    /// List the groups
    List(Listing),
    /// Show a group; `user list --group` lists its members
    Show(Named),
    /// Change a group or its members
    Set(Form),
    /// Remove a group and its mappings
    Remove(Named),
}

#[derive(Args)]
pub struct Form {
    #[command(flatten)]
    group: Named,
    /// What the group is for
    #[arg(long, value_name = "TEXT")]
    description: Option<String>,
    /// Add this user; repeat it for more
    #[arg(long, value_name = "USER")]
    member: Vec<String>,
    /// Take this user out; repeat it for more
    #[arg(long, value_name = "USER")]
    remove_member: Vec<String>,
}

impl Form {
    fn split(self) -> (Named, GroupForm) {
        let Self {
            group,
            description,
            member,
            remove_member,
        } = self;
        (
            group,
            GroupForm {
                description,
                add_members: member,
                remove_members: remove_member,
            },
        )
    }
}

impl Command {
    pub async fn run(self, broker: &Broker) -> Result<()> {
        match self {
            Self::Add(form) => {
                let (Named { name, output }, form) = form.split();
                let group = broker.directory().add_group(OPERATOR, &name, form).await?;
                output.done(&group, format_args!("Added the group {}.", group.name));
            }
            Self::List(listing) => {
                let columns = [
                    "name",
                    "members",
                    "mappings",
                    "description",
                    "from_directory",
                ];
                listing
                    .print(&columns, async |search| {
                        broker.directory().groups(OPERATOR, search).await
                    })
                    .await?;
            }
            Self::Show(Named { name, output }) => {
                output.show(&broker.directory().group(OPERATOR, &name).await?)
            }
            Self::Set(form) => {
                let (Named { name, output }, form) = form.split();
                let group = broker
                    .directory()
                    .change_group(OPERATOR, &name, form)
                    .await?;
                output.done(&group, format_args!("Changed the group {}.", group.name));
            }
            Self::Remove(Named { name, output }) => {
                broker.directory().remove_group(OPERATOR, &name).await?;
                output.removed("group", &name);
            }
        }
        Ok(())
    }
}
