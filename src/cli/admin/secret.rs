//! `gate5250 secret`

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Subcommand};
use data_encoding::BASE64;

use super::input::{self, Password};
use super::output::{Listing, Named, Output};
use super::passwords::{Asked, HandBackFlags, PolicyFlags, RotateFlags};
use crate::broker::{Broker, CredentialForm, OPERATOR, SecretInfo};
use crate::model::Factor;

#[derive(Subcommand)]
pub enum Command {
    /// Add a secret that many mappings can share
    Add {
        #[command(flatten)]
        secret: Named,
        host: String,
        /// The IBM i user profile
        #[arg(long)]
        profile: String,
        #[command(flatten)]
        credential: CredentialFlags,
    },
    /// List the secrets, shared or not
    List {
        /// Only those that are suspended
        #[arg(long)]
        suspended: bool,
        #[command(flatten)]
        listing: Listing,
    },
    /// Show a secret, by name or id; its password and keys are never shown
    Show(Named),
    /// Replace a secret's password or keys, which lifts a suspension
    Set {
        #[command(flatten)]
        secret: Named,
        #[command(flatten)]
        credential: CredentialFlags,
    },
    /// Let a suspended secret be tried again as it is
    Release(Named),
    /// Change a secret's password on the host now, to one that nobody knows
    Rotate {
        #[command(flatten)]
        secret: Named,
        #[command(flatten)]
        flags: RotateFlags,
    },
    /// Give a secret's profile a password that you know, and stop changing it
    HandBack {
        #[command(flatten)]
        secret: Named,
        #[command(flatten)]
        flags: HandBackFlags,
    },
    /// Remove a shared secret that no mapping uses
    Remove(Named),
}

#[derive(Args)]
#[command(next_help_heading = "Credential")]
pub struct CredentialFlags {
    #[command(flatten)]
    password: Password,
    /// Store no password, and ask the user each time
    #[arg(long)]
    ask_password: bool,
    /// The host's additional factor: the gateway makes the code, or the user types it
    #[arg(long, value_name = "none|stored|prompt")]
    factor: Option<Factor>,
    /// The profile's TOTP key in Base32, for --factor stored
    #[arg(long, value_name = "FILE")]
    totp_key_file: Option<PathBuf>,
    /// Sign on with a Kerberos ticket; the password is then the principal's. With {user}, each
    /// user's own ticket is got by delegation, with a service account's keytab
    #[arg(long, value_name = "PRINCIPAL")]
    kerberos: Option<String>,
    /// The principal's keytab, in place of a password
    #[arg(long, value_name = "FILE")]
    keytab: Option<PathBuf>,
    #[command(flatten)]
    policy: PolicyFlags,
}

impl CredentialFlags {
    pub fn form(self) -> Result<CredentialForm> {
        Ok(CredentialForm {
            totp_key: self
                .totp_key_file
                .as_deref()
                .map(input::text)
                .transpose()?
                .map(Into::into),
            keytab: self
                .keytab
                .as_deref()
                .map(input::bytes)
                .transpose()?
                .map(|bytes| BASE64.encode(&bytes).into()),
            password: self.password.read()?,
            ask_password: self.ask_password,
            factor: self.factor,
            principal: self.kerberos,
            ..self.policy.form()
        })
    }
}

impl Command {
    pub async fn run(self, broker: &Broker) -> Result<()> {
        match self {
            Self::Add {
                secret: Named { name, output },
                host,
                profile,
                credential,
            } => {
                let form = credential.form()?;
                let asked = Asked::of(&form);
                let added = broker
                    .directory()
                    .add_secret(OPERATOR, &name, &host, &profile, form)
                    .await?;
                let added = asked.follow_up(broker, added.id).await?;
                report(&added, "Added", output);
            }
            Self::List { suspended, listing } => {
                let columns = [
                    "id",
                    "name",
                    "owner",
                    "host",
                    "profile",
                    "mappings",
                    "expires_at",
                    "rotates_at",
                    "failures",
                    "suspended",
                ];
                listing
                    .print(&columns, async |search| {
                        broker
                            .directory()
                            .secrets(OPERATOR, suspended, search)
                            .await
                    })
                    .await?;
            }
            Self::Show(Named { name, output }) => {
                output.show(&broker.directory().secret(OPERATOR, &name).await?)
            }
            Self::Set {
                secret: Named { name, output },
                credential,
            } => {
                let form = credential.form()?;
                let asked = Asked::of(&form);
                let changed = broker
                    .directory()
                    .change_secret(OPERATOR, &name, form)
                    .await?;
                report(
                    &asked.follow_up(broker, changed.id).await?,
                    "Changed",
                    output,
                );
            }
            Self::Rotate { secret, flags } => {
                flags.run(broker, &secret.name, secret.output).await?
            }
            Self::HandBack { secret, flags } => {
                flags.run(broker, &secret.name, secret.output).await?
            }
            Self::Release(Named { name, output }) => {
                report(
                    &broker.directory().release_secret(OPERATOR, &name).await?,
                    "Released",
                    output,
                );
            }
            Self::Remove(Named { name, output }) => {
                broker.directory().remove_secret(OPERATOR, &name).await?;
                output.removed("secret", &name);
            }
        }
        Ok(())
    }
}

fn report(secret: &SecretInfo, verb: &str, output: Output) {
    output.done(
        secret,
        format_args!(
            "{verb} the secret for {} on {}.",
            secret.profile, secret.host
        ),
    );
    if let Some(reason) = &secret.suspended {
        eprintln!("Warning: It is suspended. {reason}");
    }
}
