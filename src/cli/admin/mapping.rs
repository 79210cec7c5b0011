//! `gate5250 mapping`

use anyhow::Result;
use clap::{Args, Subcommand};

use super::input::{given, switch};
use super::output::{Listing, Output};
use super::passwords::{Asked, HandBackFlags, RotateFlags};
use super::secret::CredentialFlags;
use crate::broker::{
    Broker, MappingFilter, MappingForm, MappingInfo, MappingKey, OPERATOR, PATTERN, SessionForm,
};

#[derive(Subcommand)]
pub enum Command {
    /// Give a user or a group a profile on a host; with no password, they are asked for it each time
    Add {
        #[command(flatten)]
        which: Which,
        #[command(flatten)]
        flags: Flags,
    },
    /// List the mappings
    List {
        /// Only this user's own
        #[arg(long)]
        user: Option<String>,
        /// Only this group's
        #[arg(long)]
        group: Option<String>,
        /// Only those to this host
        #[arg(long)]
        host: Option<String>,
        #[command(flatten)]
        listing: Listing,
    },
    /// Show a mapping
    Show(Which),
    /// Change a mapping; a new password lifts a suspension, and an empty value clears a setting
    Set {
        #[command(flatten)]
        which: Which,
        #[command(flatten)]
        flags: Flags,
    },
    /// Let a mapping's suspended secret be tried again as it is
    Release(Which),
    /// Change a mapping's password on the host now, to one that nobody knows
    Rotate {
        #[command(flatten)]
        which: Which,
        #[command(flatten)]
        flags: RotateFlags,
    },
    /// Give a mapping's profile a password that you know, and stop changing it
    HandBack {
        #[command(flatten)]
        which: Which,
        #[command(flatten)]
        flags: HandBackFlags,
    },
    /// Remove a mapping, which ends its sessions
    Remove(Which),
}

#[derive(Args)]
pub struct Which {
    /// A user, or @GROUP
    user: String,
    host: String,
    /// The IBM i user profile, or '{user}' for each user's own; after `add` it only tells one mapping from another
    #[arg(long)]
    profile: Option<String>,
    #[command(flatten)]
    output: Output,
}

#[derive(Args)]
pub struct Flags {
    /// What the user sees in the menu
    #[arg(long, value_name = "TEXT")]
    description: Option<String>,
    /// Allow it only from this network; repeat it for more
    #[arg(long, value_name = "CIDR")]
    network: Vec<String>,
    /// A date, a time with its zone, a span such as 30d, or never
    #[arg(long, value_name = "WHEN")]
    expires: Option<String>,
    /// Use a shared secret, from `secret add`
    #[arg(long, value_name = "NAME")]
    secret: Option<String>,
    #[command(flatten)]
    credential: CredentialFlags,
    /// Ask the user why at each sign-on, for the audit trail
    #[arg(long, help_heading = "Approval")]
    needs_reason: bool,
    /// Stop asking why
    #[arg(long, conflicts_with = "needs_reason", help_heading = "Approval")]
    no_needs_reason: bool,
    /// Let it be used only while someone else in this group has approved
    #[arg(long, value_name = "GROUP", help_heading = "Approval")]
    approvers: Option<String>,
    /// The longest approval [default: 1h]
    #[arg(long, value_name = "SPAN", help_heading = "Approval")]
    approval_time: Option<String>,
    /// The code page, if it is not the host's; an empty value returns to the host's
    #[arg(long, value_name = "N", value_parser = number_or_none, help_heading = "Sessions")]
    ccsid: Option<u32>,
    /// The terminal type, if it is not the host's
    #[arg(long, value_name = "TYPE", help_heading = "Sessions")]
    terminal_type: Option<String>,
    #[command(flatten)]
    session: SessionFlags,
}

/// For a host, or for a mapping in place of its host's.
#[derive(Args)]
#[command(next_help_heading = "Sessions")]
pub struct SessionFlags {
    /// Device names, such as '{user}{nn}' or 'WS{nn},SPARE' [default: the host picks]
    #[arg(long, value_name = "PATTERN")]
    device: Option<String>,
    /// The printer to associate with the display
    #[arg(long, value_name = "DEVICE")]
    printer: Option<String>,
    /// The job's current library
    #[arg(long, value_name = "NAME")]
    library: Option<String>,
    /// The initial menu
    #[arg(long, value_name = "NAME")]
    menu: Option<String>,
    /// The program to call
    #[arg(long, value_name = "NAME")]
    program: Option<String>,
    /// Send this Telnet variable too, or in place of KBDTYPE, CODEPAGE or CHARSET; repeat it for more
    #[arg(long, value_name = "NAME=VALUE")]
    variable: Vec<String>,
}

impl From<SessionFlags> for SessionForm {
    fn from(
        SessionFlags {
            device,
            printer,
            library,
            menu,
            program,
            variable,
        }: SessionFlags,
    ) -> Self {
        Self {
            device,
            printer,
            library,
            menu,
            program,
            variables: given(variable),
        }
    }
}

impl Command {
    pub async fn run(self, broker: &Broker) -> Result<()> {
        match self {
            Self::Add { which, flags } => {
                let form = flags.form()?;
                let asked = Asked::of(&form.credential);
                let added = broker
                    .directory()
                    .add_mapping(OPERATOR, &which.key(), form)
                    .await?;
                asked.follow_up(broker, added.secret_id).await?;
                which.report(
                    &broker.directory().mapping(OPERATOR, added.id).await?,
                    "Added",
                );
            }
            Self::List {
                user,
                group,
                host,
                listing,
            } => {
                let filter = MappingFilter { user, group, host };
                let columns = [
                    "user",
                    "group",
                    "host",
                    "profile",
                    "secret",
                    "has_password",
                    "factor",
                    "approvers",
                    "expires_at",
                    "suspended",
                ];
                listing
                    .print(&columns, async |search| {
                        broker.directory().mappings(OPERATOR, &filter, search).await
                    })
                    .await?;
            }
            Self::Show(which) => which.output.show(&which.find(broker).await?),
            Self::Set { which, flags } => {
                let (id, form) = (which.find(broker).await?.id, flags.form()?);
                let asked = Asked::of(&form.credential);
                let changed = broker
                    .directory()
                    .change_mapping(OPERATOR, id, form)
                    .await?;
                asked.follow_up(broker, changed.secret_id).await?;
                which.report(&broker.directory().mapping(OPERATOR, id).await?, "Changed");
            }
            Self::Rotate { which, flags } => {
                flags
                    .run(broker, &which.secret(broker).await?, which.output)
                    .await?
            }
            Self::HandBack { which, flags } => {
                flags
                    .run(broker, &which.secret(broker).await?, which.output)
                    .await?
            }
            Self::Release(which) => {
                let found = which.find(broker).await?;
                broker
                    .directory()
                    .release_secret(OPERATOR, &found.secret_id.to_string())
                    .await?;
                which.report(
                    &broker.directory().mapping(OPERATOR, found.id).await?,
                    "Released",
                );
            }
            Self::Remove(which) => {
                let found = which.find(broker).await?;
                let secret = found.secret_id.to_string();
                let secret = broker.directory().secret(OPERATOR, &secret).await?;
                broker
                    .directory()
                    .remove_mapping(OPERATOR, found.id)
                    .await?;
                if found.secret.is_none() && (secret.generated || secret.take_over) {
                    eprintln!(
                        "Warning: Nobody knows the password that the gateway set. To use the profile without the gateway, set another on the host."
                    );
                }
                which
                    .output
                    .done(&found, format_args!("Removed {}.", describe(&found)));
            }
        }
        Ok(())
    }
}

impl Which {
    fn key(&self) -> MappingKey {
        MappingKey::new(&self.user, &self.host, self.profile.as_deref())
    }

    async fn find(&self, broker: &Broker) -> Result<MappingInfo> {
        Ok(broker
            .directory()
            .find_mapping(OPERATOR, &self.key())
            .await?)
    }

    /// A user who has no mapping of their own may have a secret under their group's `{user}`.
    async fn secret(&self, broker: &Broker) -> Result<String> {
        let found = broker
            .directory()
            .find_secret(OPERATOR, &self.key())
            .await?;
        Ok(found.to_string())
    }

    fn report(&self, mapping: &MappingInfo, verb: &str) {
        let stored = mapping.has_password || mapping.has_keytab;
        let note = match (mapping.profile == PATTERN, mapping.take_over) {
            _ if mapping.principal.as_deref() == Some(PATTERN) => {
                " Each user needs a Kerberos principal, and the gateway's MFA."
            }
            (true, true) => " Each user's profile is taken over at its first use.",
            (true, false) => " Each user gives their password once.",
            (false, false) if !stored => " It asks for the password each time.",
            _ => "",
        };
        self.output
            .done(mapping, format_args!("{verb} {}.{note}", describe(mapping)));
        if let Some(reason) = &mapping.suspended {
            eprintln!("Warning: Its secret is suspended. {reason}");
        }
        if let Some(at) = mapping
            .expires_at
            .filter(|at| *at <= crate::model::Time::now())
        {
            eprintln!("Warning: It expired at {at}.");
        }
    }
}

/// To the form, 0 is none.
fn number_or_none(text: &str) -> Result<u32, std::num::ParseIntError> {
    if text.is_empty() { Ok(0) } else { text.parse() }
}

fn describe(mapping: &MappingInfo) -> String {
    format!(
        "the mapping of {} to {} on {}",
        mapping.owner(),
        mapping.profile,
        mapping.host
    )
}

impl Flags {
    fn form(self) -> Result<MappingForm> {
        Ok(MappingForm {
            description: self.description,
            secret: self.secret,
            credential: self.credential.form()?,
            networks: given(self.network),
            expires: self.expires,
            needs_reason: switch(self.needs_reason, self.no_needs_reason),
            approvers: self.approvers,
            approval_time: self.approval_time,
            ccsid: self.ccsid,
            terminal_type: self.terminal_type,
            session: self.session.into(),
        })
    }
}
