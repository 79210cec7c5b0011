//! What the gateway tells a host about a session.

use secrecy::{SecretSlice, SecretString};

use crate::tn5250::{FactorCcsid, PasswordLevel, Profile, Variable};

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
}
