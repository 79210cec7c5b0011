//! `gate5250 host`

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use secrecy::SecretString;
use serde_json::json;

use super::input::{self, Password};
use super::mapping::SessionFlags;
use super::output::{Listing, Named, Output};
use super::passwords::{turns_on, warn_of_other_programs};
use crate::broker::{Ask, Broker, HostFlags, HostForm, HostInfo, MappingKey, OPERATOR};
use crate::host::{Certificates, ClientIdentity};
use crate::model::SessionId;
use crate::model::certificate_file::Fault;
use crate::tn5250::Invalid;
use crate::{rotation, session};

#[derive(Subcommand)]
pub enum Command {
    /// Add a host; without --password-level the host is asked for it
    Add {
        name: String,
        /// The port is 992 unless given
        #[arg(value_name = "ADDRESS[:PORT]")]
        address: String,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        flags: Flags,
    },
    /// List the hosts
    List(Listing),
    /// Show all of a host's settings
    Show(Named),
    /// Change a host; an empty value, as in --device '', clears a setting
    Set {
        name: String,
        /// A new address suspends the host's secrets until it is confirmed
        #[arg(long, value_name = "ADDRESS[:PORT]")]
        address: Option<String>,
        /// Confirm a change of address or trust at once
        #[arg(long)]
        confirm: bool,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        flags: Flags,
    },
    /// Confirm a change of address or trust, so that the host's secrets are sent again
    Confirm(Named),
    /// Check DNS, TCP, TLS, negotiation, the sign-on panel, the password level and the host servers, and read the system values if a secret is known to work
    Check {
        #[command(flatten)]
        host: Named,
        /// Then sign on with this user's or @GROUP's mapping, which does spend an attempt
        #[arg(long, value_name = "USER")]
        sign_on: Option<String>,
        /// Which mapping, if they have several
        #[arg(long, requires = "sign_on")]
        profile: Option<String>,
        #[command(flatten)]
        password: Password,
        /// Read the system values with this secret, though it may not have worked yet
        #[arg(long, value_name = "NAME")]
        secret: Option<String>,
    },
    /// List a host's user profiles, as its reconcile profile sees them
    Profiles(Named),
    /// Remove a host
    Remove {
        name: String,
        /// Also remove its mappings and secrets
        #[arg(long)]
        force: bool,
        #[command(flatten)]
        output: Output,
    },
}

#[derive(Args)]
pub struct Flags {
    /// What users see beside the host's name
    #[arg(long, value_name = "TEXT")]
    description: Option<String>,
    #[command(flatten)]
    settings: HostFlags,
    /// Trust the system's root certificates [default]
    #[arg(long, group = "trust", help_heading = "TLS")]
    system_roots: bool,
    /// Show the host this client certificate
    #[arg(long, value_name = "FILE", help_heading = "TLS")]
    client_cert: Option<PathBuf>,
    /// Its private key, if that is not in the same file
    #[arg(
        long,
        value_name = "FILE",
        requires = "client_cert",
        help_heading = "TLS"
    )]
    client_key: Option<PathBuf>,
    /// Read the password of a PKCS #12 file or an encrypted key from this file; - is standard input
    #[arg(long, value_name = "FILE", help_heading = "TLS")]
    certificate_password_file: Option<PathBuf>,
    /// Show no client certificate [default]
    #[arg(long, conflicts_with = "client_cert", help_heading = "TLS")]
    no_client_cert: bool,
    #[command(flatten)]
    session: SessionFlags,
}

impl Command {
    pub async fn run(self, broker: &Broker) -> Result<()> {
        match self {
            Self::Add {
                name,
                address,
                flags,
                output,
            } => {
                let mut form = flags.form(Some(address))?;
                if form.password_level.is_none() {
                    let servers = broker
                        .directory()
                        .servers_of(OPERATOR, &name, &form)
                        .await?;
                    let server = servers
                        .describe()
                        .await
                        .context("No --password-level was given, and the host did not tell it")?;
                    form.password_level = Some(server.password_level.number());
                }
                report(
                    &broker.directory().add_host(OPERATOR, &name, form).await?,
                    "Added",
                    output,
                );
            }
            Self::List(listing) => {
                let columns = [
                    "name",
                    "address",
                    "health.state",
                    "password_level",
                    "ccsid",
                    "description",
                    "warnings",
                ];
                listing
                    .print(&columns, async |search| {
                        broker.directory().hosts(OPERATOR, search).await
                    })
                    .await?;
            }
            Self::Show(Named { name, output }) => {
                output.show(&broker.directory().host(OPERATOR, &name).await?)
            }
            Self::Set {
                name,
                address,
                confirm,
                flags,
                output,
            } => {
                let form = HostForm {
                    confirm,
                    ..flags.form(address)?
                };
                report(
                    &broker
                        .directory()
                        .change_host(OPERATOR, &name, form)
                        .await?,
                    "Changed",
                    output,
                );
            }
            Self::Confirm(Named { name, output }) => {
                let form = HostForm {
                    confirm: true,
                    ..HostForm::default()
                };
                report(
                    &broker
                        .directory()
                        .change_host(OPERATOR, &name, form)
                        .await?,
                    "Confirmed",
                    output,
                );
            }
            Self::Check {
                host: Named { name, output },
                sign_on,
                profile,
                password,
                secret,
            } => {
                let mut report = session::check_host(broker, OPERATOR, &name).await?;
                broker.sign_ons().start_node(None).await?;
                let mut tried = None;
                // With the wrong level, or through a bad connection, the attempt would be wasted.
                if let Some(owner) = sign_on.filter(|_| report.passed()) {
                    let key = MappingKey::new(&owner, &name, profile.as_deref());
                    tried = Some(try_sign_on(broker, &key, password.read()?).await);
                }
                session::check_values(broker, OPERATOR, &name, secret.as_deref(), &mut report)
                    .await?;
                let (mut text, mut shown) = (report.to_string(), json!(report));
                let mut passed = report.passed();
                if let Some(tried) = tried {
                    passed &= tried.is_ok();
                    let detail = tried.unwrap_or_else(|refusal| refusal.to_string());
                    text += &format!("{detail}\n");
                    shown["sign_on"] = json!({ "passed": passed, "detail": detail });
                }
                output.done(&shown, format_args!("{}", text.trim_end()));
                ensure!(passed, "{name} did not pass the check.");
            }
            Self::Profiles(Named { name, output }) => {
                broker.sign_ons().start_node(None).await?;
                let profiles = rotation::profiles(broker, OPERATOR, &name).await?;
                let columns = [
                    "profile",
                    "enabled",
                    "expires",
                    "expired",
                    "power",
                    "mapped",
                    "user",
                    "description",
                ];
                output.table(
                    &columns,
                    profiles.iter().map(|profile| json!(profile)).collect(),
                );
            }
            Self::Remove {
                name,
                force,
                output,
            } => {
                broker
                    .directory()
                    .remove_host(OPERATOR, &name, force)
                    .await?;
                output.removed("host", &name);
            }
        }
        Ok(())
    }
}

/// Signs on and off again, under the rules that keep a profile from being locked out.
async fn try_sign_on(
    broker: &Broker,
    key: &MappingKey,
    password: Option<SecretString>,
) -> Result<String> {
    let mapping = broker.directory().find_mapping(OPERATOR, key).await?;
    let ask = Ask {
        password,
        ..Ask::new(mapping.id, SessionId::random())
    };
    let system =
        session::check_sign_on(broker, broker.sign_ons().permit_test(OPERATOR, ask).await?).await?;
    Ok(format!(
        "Signed on to {system} as {}, and off again.",
        mapping.profile
    ))
}

fn report(host: &HostInfo, verb: &str, output: Output) {
    let HostInfo {
        name,
        address,
        options,
        ..
    } = host;
    let level = options.password_level;
    output.done(
        host,
        format_args!("{verb} the host {name}, at {address} with password level {level}."),
    );
    for warning in &host.warnings {
        eprintln!("Warning: {warning}");
    }
    if host.unconfirmed_at.is_some() {
        eprintln!("To confirm it: gate5250 host confirm {name}");
    }
}

impl Flags {
    fn form(self, address: Option<String>) -> Result<HostForm> {
        let cleared = self.system_roots.then(String::new);
        let form = HostForm::from(self.settings);
        if turns_on(form.rotate.as_deref()) {
            warn_of_other_programs("this host's stored passwords");
        }
        let password = self.certificate_password_file.as_deref();
        let password = password.map(input::password_in).transpose()?;
        let explain = |path: &Path, fault: Invalid| {
            let is_locked = fault == Fault::NeedsPassword.into();
            let remedy = if is_locked {
                "; give it with --certificate-password-file"
            } else {
                ""
            };
            anyhow::anyhow!("{}: {fault}{remedy}", path.display())
        };
        let ca = match form.ca.as_deref().map(Path::new) {
            Some(path) => {
                let certificates = Certificates::parse(&input::bytes(path)?, password.as_ref());
                Some(
                    certificates
                        .map_err(|fault| explain(path, fault.into()))?
                        .to_string(),
                )
            }
            None => cleared.clone(),
        };
        let client_identity = match &self.client_cert {
            Some(path) => {
                let key = input::bytes(self.client_key.as_ref().unwrap_or(path))?;
                let identity = ClientIdentity::parse(&input::bytes(path)?, &key, password.as_ref());
                Some(
                    identity
                        .map_err(|fault| explain(path, fault))?
                        .to_pem()
                        .clone(),
                )
            }
            None => self.no_client_cert.then(Default::default),
        };
        Ok(HostForm {
            address,
            description: self.description,
            ca,
            pin: form.pin.or(cleared),
            client_identity,
            session: self.session.into(),
            ..form
        })
    }
}
