//! `gate5250 user`

use std::io::{IsTerminal, stderr};
use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Subcommand};
use data_encoding::BASE32_NOPAD;
use qrcode::QrCode;
use qrcode::render::unicode::Dense1x2;
use serde_json::json;

use super::input::{self, Password, given, switch};
use super::output::{Listing, Named};
use crate::broker::{Broker, OPERATOR, UserForm};
use crate::cli::Context;
use crate::model::Role;

#[derive(Subcommand)]
pub enum Command {
    /// Add a user
    Add {
        #[command(flatten)]
        user: Named,
        #[command(flatten)]
        flags: Flags,
    },
    /// List the users
    List {
        /// Only the members of this group
        #[arg(long)]
        group: Option<String>,
        #[command(flatten)]
        listing: Listing,
    },
    /// Show a user, with their keys and passkeys
    Show(Named),
    /// Change a user; an empty value, as in --network '', clears a setting
    Set {
        #[command(flatten)]
        user: Named,
        #[command(flatten)]
        flags: Flags,
        /// Take away the key with this id or fingerprint
        #[arg(long, value_name = "KEY")]
        remove_ssh_key: Vec<String>,
        /// Take away the password
        #[arg(long, conflicts_with_all = ["password_stdin", "password_file"])]
        remove_password: bool,
        /// Take away the passkey with this id, which `user show` gives
        #[arg(long, value_name = "ID")]
        remove_passkey: Vec<String>,
        /// Reset MFA: take away the authenticator, every passkey and the recovery codes
        #[arg(long)]
        remove_totp: bool,
    },
    /// Enrol a user in TOTP at once, and print the otpauth:// URI
    Totp(Named),
    /// Print a link with which a user sets their own password
    Invite(Named),
    /// Let a throttled user try to sign in again at once
    Release(Named),
    /// Let a locked-out admin back in, with a new password and no second factor or network limit
    Recover {
        #[command(flatten)]
        user: Named,
        #[command(flatten)]
        password: Password,
    },
    /// Remove a user, with their mappings, keys and tokens
    Remove(Named),
}

#[derive(Args)]
pub struct Flags {
    /// Add the public keys in this file, in OpenSSH or RFC 4716 form
    #[arg(long, value_name = "FILE")]
    ssh_key: Vec<PathBuf>,
    #[command(flatten)]
    password: Password,
    /// The same as --role admin
    #[arg(long, conflicts_with = "role")]
    admin: bool,
    /// admin, auditor or user
    #[arg(long)]
    role: Option<Role>,
    /// The name to show, such as "Ann Lee"
    #[arg(long, value_name = "TEXT")]
    display_name: Option<String>,
    /// All the groups to be in; repeat it for more
    #[arg(long)]
    group: Vec<String>,
    /// Allow sign-ins only from this network; repeat it for more
    #[arg(long, value_name = "CIDR")]
    network: Vec<String>,
    /// The most sessions at once, in place of the gateway's setting; 0 is no limit
    #[arg(long, value_name = "N", value_parser = limit)]
    max_sessions: Option<Limit>,
    /// Their IBM i profile under a mapping to {user}, if it is not their name
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
    /// Their Kerberos principal, with its realm, for a mapping that delegates
    #[arg(long)]
    principal: Option<String>,
    /// End the user's sessions and sign-ins, and allow no more
    #[arg(long)]
    disable: bool,
    /// Undo --disable
    #[arg(long, conflicts_with = "disable")]
    enable: bool,
}

/// `None` is the gateway's own.
#[derive(Clone)]
struct Limit(Option<u32>);

fn limit(text: &str) -> Result<Limit, std::num::ParseIntError> {
    Some(text)
        .filter(|text| !text.is_empty())
        .map(str::parse)
        .transpose()
        .map(Limit)
}

impl Command {
    pub async fn run(self, broker: &Broker, context: &Context) -> Result<()> {
        match self {
            Self::Add {
                user: Named { name, output },
                flags,
            } => {
                let added = broker
                    .directory()
                    .add_user(OPERATOR, &name, flags.form()?)
                    .await?;
                output.done(&added, format_args!("Added the user {}.", added.user.name));
            }
            Self::List { group, listing } => {
                let columns = [
                    "name",
                    "display_name",
                    "role",
                    "disabled",
                    "has_totp",
                    "has_passkey",
                    "groups",
                    "signed_in_at",
                    "directory",
                ];
                listing
                    .print(&columns, async |search| {
                        broker
                            .directory()
                            .users(OPERATOR, group.as_deref(), search)
                            .await
                    })
                    .await?;
            }
            Self::Show(Named { name, output }) => {
                output.show(&broker.directory().user(OPERATOR, &name).await?)
            }
            Self::Set {
                user: Named { name, output },
                flags,
                remove_ssh_key,
                remove_password,
                remove_passkey,
                remove_totp,
            } => {
                let form = UserForm {
                    remove_ssh_keys: remove_ssh_key,
                    remove_passkeys: remove_passkey,
                    remove_password,
                    remove_totp,
                    ..flags.form()?
                };
                let changed = broker
                    .directory()
                    .change_user(OPERATOR, &name, form)
                    .await?;
                output.done(
                    &changed,
                    format_args!("Changed the user {}.", changed.user.name),
                );
            }
            Self::Totp(user) => enrol(broker, user).await?,
            Self::Invite(Named { name, output }) => {
                let invitation = broker.directory().invite(OPERATOR, &name).await?;
                let site = context.settings.net.public_url.as_ref();
                let link = site
                    .map_or("", |url| url.as_str().trim_end_matches('/'))
                    .to_owned()
                    + &invitation.path;
                if site.is_none() {
                    eprintln!(
                        "Put the gateway's URL before this, or set public_url to get whole links."
                    );
                }
                let shown = json!({ "user": invitation.user, "link": link, "expires_at": invitation.expires_at });
                output.done(&shown, format_args!("{link}"));
            }
            Self::Release(Named { name, output }) => {
                broker.identities().release_user(OPERATOR, &name).await?;
                let released = serde_json::json!({ "released": name });
                output.done(&released, format_args!("{name} can try to sign in again."));
            }
            Self::Recover {
                user: Named { name, output },
                password,
            } => {
                let chosen = password.read()?;
                let made = chosen.is_none().then(|| {
                    BASE32_NOPAD
                        .encode(&rand::random::<[u8; 15]>())
                        .to_lowercase()
                });
                let form = UserForm {
                    password: chosen.or(made.as_deref().map(Into::into)),
                    disabled: Some(false),
                    remove_totp: true,
                    networks: Some(Vec::new()),
                    ..UserForm::default()
                };
                let user = broker
                    .directory()
                    .change_user(OPERATOR, &name, form)
                    .await?
                    .user;
                let told = made.as_ref().map_or("the new password.".into(), |made| {
                    format!("this password: {made}")
                });
                let shown = json!({ "user": user.name, "role": user.role, "password": made });
                output.done(
                    &shown,
                    format_args!("{} ({}) can sign in with {told}", user.name, user.role),
                );
            }
            Self::Remove(Named { name, output }) => {
                broker.directory().remove_user(OPERATOR, &name).await?;
                output.removed("user", &name);
            }
        }
        Ok(())
    }
}

/// Scripts read standard output, so all but the URI goes to standard error. That may be a log, so
/// it gets secrets only if it is a terminal.
async fn enrol(broker: &Broker, Named { name, output }: Named) -> Result<()> {
    let directory = broker.directory();
    let enrolment = directory.enrol_user(OPERATOR, &name).await?;
    let uri = &enrolment.uri;
    if !output.json && !stderr().is_terminal() {
        println!("{uri}");
        eprintln!(
            "Give this address to {name} alone, to open in an authenticator app.
The app then shows the six digits that the gateway asks for at sign-in.
Their old recovery codes still work only if they have a passkey.
They can make new ones on their account page. To get those here,
with a new key, run this again at a terminal or with --json."
        );
        return Ok(());
    }
    let codes = directory.new_recovery_codes(OPERATOR, &name).await?;
    if output.json {
        output.show(&json!({ "uri": uri, "key": enrolment.key, "recovery_codes": codes }));
        return Ok(());
    }
    eprintln!("Give {name} these recovery codes. Each stands in for the authenticator once.\n");
    for pair in codes.chunks(2) {
        eprintln!("  {}", pair.join("   "));
    }
    eprintln!();
    if let Ok(qr) = QrCode::new(uri) {
        // Black on white whatever the terminal's colours, or a camera may not read it.
        for line in qr.render::<Dense1x2>().build().lines() {
            // Many fonts leave a gap above a block, which reversed cells do not have.
            let line = line
                .replace('█', "\x1b[7m \x1b[27m")
                .replace('▀', "\x1b[7m▄\x1b[27m");
            eprintln!("\x1b[30;107m{line}\x1b[0m");
        }
    }
    println!("{uri}");
    eprintln!(
        "\nHave {name} scan this QR code with an authenticator app, or open the address there.
The app then shows the six digits that the gateway asks for at sign-in.
Neither the QR code nor the recovery codes above it are shown again."
    );
    Ok(())
}

impl Flags {
    fn form(self) -> Result<UserForm> {
        Ok(UserForm {
            display_name: self.display_name,
            role: self.role.or(self.admin.then_some(Role::Admin)),
            disabled: switch(self.disable, self.enable),
            add_ssh_keys: self
                .ssh_key
                .iter()
                .map(|path| input::text(path))
                .collect::<Result<_>>()?,
            password: self.password.read()?,
            groups: given(self.group),
            networks: given(self.network),
            profile: self.profile,
            principal: self.principal,
            max_sessions: self.max_sessions.map(|Limit(limit)| limit),
            ..UserForm::default()
        })
    }
}
