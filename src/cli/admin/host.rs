//! `gate5250 host`

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use secrecy::SecretString;
use serde_json::json;

use super::OPERATOR;
use super::input::{self, Password, given, switch};
use super::mapping::SessionFlags;
use super::output::{Listing, Named, Output};
use crate::broker::{Ask, Broker, HostForm, HostInfo, MappingKey, SessionId};
use crate::host::{self, Certificates, ClientIdentity};
use crate::session;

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
    /// Check DNS, TCP, TLS, negotiation, the sign-on panel and the password level, spending no sign-on attempt unless asked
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
    },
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
    /// The most sessions at once; 0 is no limit
    #[arg(long, value_name = "N")]
    max_sessions: Option<u32>,

    /// Trust the certificates in this PEM or DER file, and not the system's
    #[arg(long, value_name = "FILE", group = "trust", help_heading = "TLS")]
    ca: Option<PathBuf>,
    /// Trust only the certificate with this SHA-256; `host check` shows it
    #[arg(long, value_name = "sha256:HEX", group = "trust", help_heading = "TLS")]
    pin: Option<String>,
    /// Trust the system's root certificates [default]
    #[arg(long, group = "trust", help_heading = "TLS")]
    system_roots: bool,
    /// The name in the host's certificate, if it is not the address
    #[arg(long, value_name = "NAME", help_heading = "TLS")]
    server_name: Option<String>,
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
    /// Show no client certificate [default]
    #[arg(long, conflicts_with = "client_cert", help_heading = "TLS")]
    no_client_cert: bool,
    /// Use Telnet without TLS, on port 23 unless given; anyone on the path can read it
    #[arg(long, help_heading = "TLS")]
    plain: bool,
    /// Use TLS [default]
    #[arg(long, conflicts_with = "plain", help_heading = "TLS")]
    tls: bool,

    /// The host's QPWDLVL
    #[arg(long, value_name = "0..4", help_heading = "Sign-on")]
    password_level: Option<u8>,
    /// The port of the sign-on server, which tells the level [default: 9476, or 8476 without TLS]
    #[arg(long, value_name = "PORT", help_heading = "Sign-on")]
    sign_on_port: Option<u16>,
    /// Send passwords themselves, inside TLS
    #[arg(long, help_heading = "Sign-on")]
    clear_password: bool,
    /// Send password substitutes [default]
    #[arg(long, conflicts_with = "clear_password", help_heading = "Sign-on")]
    no_clear_password: bool,
    /// The code page of an additional factor [default: 1208]
    #[arg(long, value_name = "N", help_heading = "Sign-on")]
    factor_ccsid: Option<u32>,
    /// The host takes a TOTP code more than once
    #[arg(long, help_heading = "Sign-on")]
    reuse_codes: bool,
    /// A second sign-on in one TOTP step waits for the next [default]
    #[arg(long, conflicts_with = "reuse_codes", help_heading = "Sign-on")]
    no_reuse_codes: bool,
    /// The host's Kerberos principal [default: krbsvr400/ADDRESS]
    #[arg(long, value_name = "PRINCIPAL", help_heading = "Sign-on")]
    kerberos_service: Option<String>,
    /// Fill in the sign-on panel of a host that forbids the bypass, wherever it has its fields
    /// (auto) or at these positions
    #[arg(long, value_name = "POSITIONS", num_args = 0..=1, default_missing_value = "auto", help_heading = "Sign-on")]
    fill_panel: Option<String>,
    /// Take any screen with these fields for the sign-on panel: ROW,COLUMN of the user, password
    /// and any factor field, as in 6,53/7,53 [default: the gateway learns the panel]
    #[arg(long, value_name = "POSITIONS", help_heading = "Sign-on")]
    panel: Option<String>,
    /// Leave a session that is not signed on at the host's sign-on panel
    #[arg(long, help_heading = "Sign-on")]
    show_panel: bool,
    /// Close a session that is not signed on [default]
    #[arg(long, conflicts_with = "show_panel", help_heading = "Sign-on")]
    no_show_panel: bool,

    /// Record sessions [default]
    #[arg(long, help_heading = "Recording")]
    record: bool,
    /// Do not record sessions
    #[arg(long, conflicts_with = "record", help_heading = "Recording")]
    no_record: bool,
    /// Hide what matches this in recordings and from watchers; repeat it for more
    #[arg(long, value_name = "REGEX", help_heading = "Recording")]
    mask: Vec<String>,

    /// The host's code page [default: 37]
    #[arg(long, value_name = "N", help_heading = "Sessions")]
    ccsid: Option<u32>,
    /// In place of the type that the code page picks
    #[arg(long, value_name = "TYPE", help_heading = "Sessions")]
    terminal_type: Option<String>,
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
                    let target = broker.target_of(OPERATOR, &name, &form).await?;
                    let answer = host::sign_on_server(&target, form.sign_on_port).await;
                    let server = answer.context("No --password-level was given")?;
                    form.password_level = Some(server.password_level.number());
                }
                report(
                    &broker.add_host(OPERATOR, &name, form).await?,
                    "Added",
                    output,
                );
            }
            Self::List(listing) => {
                let columns = [
                    "name",
                    "address",
                    "password_level",
                    "ccsid",
                    "description",
                    "warnings",
                ];
                listing
                    .print(&columns, async |search| {
                        broker.hosts(OPERATOR, search).await
                    })
                    .await?;
            }
            Self::Show(Named { name, output }) => output.show(&broker.host(OPERATOR, &name).await?),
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
                    &broker.change_host(OPERATOR, &name, form).await?,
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
                    &broker.change_host(OPERATOR, &name, form).await?,
                    "Confirmed",
                    output,
                );
            }
            Self::Check {
                host: Named { name, output },
                sign_on,
                profile,
                password,
            } => {
                let report = session::check_host(broker, OPERATOR, &name).await?;
                let (mut text, mut shown) = (report.to_string(), json!(report));
                let mut passed = report.passed();
                // With the wrong level, or through a bad connection, the attempt would be wasted.
                if let Some(owner) = sign_on.filter(|_| passed) {
                    let key = MappingKey::new(&owner, &name, profile.as_deref());
                    let tried = try_sign_on(broker, &key, password.read()?).await;
                    passed = tried.is_ok();
                    let detail = tried.unwrap_or_else(|refusal| refusal.to_string());
                    text += &format!("{detail}\n");
                    shown["sign_on"] = json!({ "passed": passed, "detail": detail });
                }
                output.done(&shown, format_args!("{}", text.trim_end()));
                ensure!(passed, "{name} did not pass the check.");
            }
            Self::Remove {
                name,
                force,
                output,
            } => {
                broker.remove_host(OPERATOR, &name, force).await?;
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
    let mapping = broker.find_mapping(OPERATOR, key).await?;
    broker.start_node(None).await?;
    let ask = Ask {
        password,
        ..Ask::new(mapping.id, SessionId::random())
    };
    let system = session::check_sign_on(broker, broker.permit_test(OPERATOR, ask).await?).await?;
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
        let ca = match &self.ca {
            Some(path) => {
                let certificates = Certificates::parse(&input::bytes(path)?);
                Some(
                    certificates
                        .with_context(|| path.display().to_string())?
                        .to_string(),
                )
            }
            None => cleared.clone(),
        };
        let client_identity = match &self.client_cert {
            Some(path) => {
                let key = input::bytes(self.client_key.as_ref().unwrap_or(path))?;
                Some(
                    ClientIdentity::parse(&input::bytes(path)?, &key)?
                        .to_pem()
                        .clone(),
                )
            }
            None => self.no_client_cert.then(Default::default),
        };
        Ok(HostForm {
            address,
            description: self.description,
            plain: switch(self.plain, self.tls),
            ca,
            pin: self.pin.or(cleared),
            server_name: self.server_name,
            client_identity,
            sign_on_port: self.sign_on_port,
            password_level: self.password_level,
            clear_password: switch(self.clear_password, self.no_clear_password),
            factor_ccsid: self.factor_ccsid,
            reuse_codes: switch(self.reuse_codes, self.no_reuse_codes),
            kerberos_service: self.kerberos_service,
            show_panel: switch(self.show_panel, self.no_show_panel),
            fill_panel: self.fill_panel,
            panel: self.panel,
            ccsid: self.ccsid,
            terminal_type: self.terminal_type,
            max_sessions: self.max_sessions,
            record: switch(self.record, self.no_record),
            masks: given(self.mask),
            session: self.session.into(),
            confirm: false,
        })
    }
}
