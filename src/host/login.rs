//! What the gateway tells a host about a session.

use std::sync::LazyLock;
use std::thread::available_parallelism;

use secrecy::{ExposeSecret, SecretSlice, SecretString};
use tokio::sync::Semaphore;

use super::{Error, Target, kerberos};
use crate::tn5250::negotiation::Proof;
use crate::tn5250::servers::SEEDS;
use crate::tn5250::{FactorCcsid, Invalid, PasswordLevel, PasswordToken, Profile, Variable};

/// Hashing gets half of the cores, so that a wave of sign-ons leaves live sessions the rest.
pub(super) static HASHERS: LazyLock<Semaphore> = LazyLock::new(|| {
    Semaphore::new(available_parallelism().map_or(1, |cores| (cores.get() / 2).max(1)))
});

#[derive(Debug, Clone)]
pub struct Login {
    pub terminal_type: String,
    pub credential: Credential,
    /// Of two with one name, the later is sent.
    pub variables: Vec<Variable>,
}

#[derive(Debug, Clone)]
pub enum Credential {
    /// For a printer, or a display that is to get the sign-on panel.
    None,
    Password {
        profile: Profile,
        password: SecretString,
        form: PasswordForm,
        factor: Option<Factor>,
    },
    Kerberos {
        principal: String,
        source: KerberosSource,
        /// The host's principal, if it is not `krbsvr400/` and the host's name.
        service: Option<String>,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PasswordForm {
    Substitute(PasswordLevel),
    /// Refused unless the connection is TLS.
    Clear,
}

#[derive(Debug, Clone)]
pub struct Factor {
    pub code: SecretString,
    pub ccsid: FactorCcsid,
}

/// What proves the principal to the KDC.
#[derive(Debug, Clone)]
pub enum KerberosSource {
    /// A keytab file's content.
    Keytab(SecretSlice<u8>),
    Password(SecretString),
    /// The keytab of a service account that the KDC lets act for the principal.
    Delegation(SecretSlice<u8>),
}

impl Credential {
    pub(super) async fn into_proof(self, target: &Target) -> Result<Proof, Error> {
        let (profile, password, form, factor) = match self {
            Self::None => return Ok(Proof::None),
            Self::Kerberos {
                principal,
                source,
                service,
            } => {
                return kerberos::ticket(target, principal, source, service)
                    .await
                    .map(Proof::Ticket);
            }
            Self::Password {
                profile,
                password,
                form,
                factor,
            } => (profile, password, form, factor),
        };
        let factor = match factor {
            Some(Factor { code, ccsid }) => Some((ccsid, ccsid.encode(code.expose_secret())?)),
            None => None,
        };
        match form {
            PasswordForm::Substitute(level) => {
                let derive =
                    move || PasswordToken::derive(level, &profile, password.expose_secret());
                let token = off_thread(&HASHERS, derive).await?;
                // A seed of zeros would tell the host that the password is in the clear. The
                // upper bound is the sign-on server's, which the Telnet server may share.
                let client_seed = rand::random_range(SEEDS).to_be_bytes();
                Ok(Proof::Substitute {
                    token,
                    client_seed,
                    factor,
                })
            }
            PasswordForm::Clear if !target.is_tls() => {
                Err(Invalid("a clear password goes only over TLS".into()).into())
            }
            PasswordForm::Clear => {
                form.check(password.expose_secret())?;
                let password = password.expose_secret().to_owned().into();
                Ok(Proof::Clear {
                    profile,
                    password,
                    factor,
                })
            }
        }
    }
}

impl PasswordForm {
    /// Refuses a password that cannot be sent in this form.
    pub fn check(self, password: &str) -> Result<(), Invalid> {
        match self {
            Self::Substitute(level) => level.check(password),
            Self::Clear if password.is_ascii() && (1..=128).contains(&password.len()) => Ok(()),
            Self::Clear => Err(Invalid(
                "a clear password has 1 to 128 ASCII characters".into(),
            )),
        }
    }
}

/// Runs blocking work when one of `turns` is free. The turn lasts as long as the work does, even
/// if the caller stops waiting.
pub(super) async fn off_thread<T: Send + 'static>(
    turns: &'static Semaphore,
    work: impl FnOnce() -> T + Send + 'static,
) -> T {
    let turn = turns.acquire().await;
    let task = tokio::task::spawn_blocking(move || {
        let _turn = turn;
        work()
    });
    match task.await.map_err(tokio::task::JoinError::try_into_panic) {
        Ok(result) => result,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and will drop this task too.
        Err(Err(_)) => std::future::pending().await,
    }
}
