//! Clients for the host's sign-on server and remote command server.
//!
//! Connecting costs no sign-on try, and sending a password is a second step, so that the caller
//! can record the try in between. No password goes to either server without TLS.

mod command;
mod error;
mod link;
mod sign_on;

use secrecy::{ExposeSecret, SecretString};

pub use self::command::CommandJob;
pub use self::error::Failure;
use self::link::Endpoint;
pub use self::link::read_frame;
pub use self::sign_on::{SignOnClient, SignOnServer};
use super::login::{HASHERS, off_thread};
use super::{Pin, Target};
pub use crate::tn5250::servers::command::ProfileChange;
use crate::tn5250::servers::frame::Server;
pub use crate::tn5250::servers::programs::{ProfileInfo, SystemValues};
pub use crate::tn5250::servers::sign_on::Verified;
use crate::tn5250::servers::{Password, Proof};
pub use crate::tn5250::servers::{PasswordRules, Refusal, Rule, check_new_password};
use crate::tn5250::{Invalid, PasswordLevel, Profile};

/// The way to both of a host's servers.
#[derive(Debug, Clone)]
pub struct Servers {
    level: PasswordLevel,
    sign_on: Endpoint,
    command: Endpoint,
}

/// Where one server differs from what is usual for its host.
#[derive(Debug, Clone, Copy, Default)]
pub struct ServerOptions {
    pub port: Option<u16>,
    /// In place of the trust that the host has for Telnet.
    pub pin: Option<Pin>,
}

/// A profile and what signs it on.
#[derive(Debug, Clone)]
pub struct Account {
    pub profile: Profile,
    pub password: SecretString,
    pub factor: Option<SecretString>,
}

impl Servers {
    pub fn new(
        telnet: &Target,
        level: PasswordLevel,
        sign_on: ServerOptions,
        command: ServerOptions,
    ) -> Self {
        Self {
            level,
            sign_on: Endpoint::new(Server::SignOn, telnet, sign_on),
            command: Endpoint::new(Server::Command, telnet, command),
        }
    }
}

/// A random password that fits `rules`. `old` is the present one, if it is known.
pub fn new_password(
    rules: &PasswordRules,
    profile: &Profile,
    old: Option<&SecretString>,
) -> Result<SecretString, Invalid> {
    let old = old.map(ExposeSecret::expose_secret);
    let new = rules.generate(profile, old, &mut |below| rand::random_range(..below))?;
    Ok(new.as_str().into())
}

type MakePassword = fn(PasswordLevel, &Profile, &str) -> Result<Password, Invalid>;

impl Account {
    async fn proof(&self, level: PasswordLevel, make: MakePassword) -> Result<Proof, Invalid> {
        let password = self.hash(level, &self.password, make).await?;
        Proof::new(
            password,
            self.factor.as_ref().map(ExposeSecret::expose_secret),
        )
    }

    async fn hash(
        &self,
        level: PasswordLevel,
        password: &SecretString,
        make: MakePassword,
    ) -> Result<Password, Invalid> {
        let (profile, password) = (self.profile.clone(), password.clone());
        off_thread(&HASHERS, move || {
            make(level, &profile, password.expose_secret())
        })
        .await
    }
}
