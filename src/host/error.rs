//! What can go wrong on the way to a host, each with its remedy.

use std::{fmt, io};

use crate::model::tls_failure;
use crate::tn5250::telnet::Oversize;
use crate::tn5250::{Invalid, negotiation};

/// `Display` is the cause and the remedy, for the user.
#[derive(Debug, Clone)]
pub enum Error {
    /// The host cannot be found or reached, is silent, or has gone.
    Network(Problem),
    Tls(Problem),
    /// The host said something that cannot be understood.
    Protocol(Problem),
    /// The credential cannot be used as it is. Nothing was sent.
    Credential(Problem),
    Kerberos(Problem),
    /// The KDC judged the keytab or password and refused it. Another try may lock the principal.
    KerberosRefused(Problem),
}

#[derive(Debug, Clone)]
pub struct Problem {
    pub cause: String,
    pub remedy: String,
}

impl Problem {
    pub(super) fn new(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            cause: cause.into(),
            remedy: remedy.into(),
        }
    }
}

impl Error {
    pub fn problem(&self) -> &Problem {
        let (Self::Network(problem)
        | Self::Tls(problem)
        | Self::Protocol(problem)
        | Self::Credential(problem)
        | Self::Kerberos(problem)
        | Self::KerberosRefused(problem)) = self;
        problem
    }

    pub(super) fn network(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::Network(Problem::new(cause, remedy))
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}. {}", self.cause, self.remedy)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.problem().fmt(f)
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match tls_failure::find(&error) {
            Some(tls) => Self::Tls(super::tls::explain(tls)),
            None => Self::network(
                format!("The connection to the host was lost ({})", error.kind()),
                "Try again, and if it recurs have the network and the host's Telnet server checked.",
            ),
        }
    }
}

impl From<Oversize> for Error {
    fn from(oversize: Oversize) -> Self {
        Self::Protocol(Problem::new(
            format!("The host sent {oversize}"),
            CHECK_PORT,
        ))
    }
}

impl From<negotiation::Error> for Error {
    fn from(error: negotiation::Error) -> Self {
        let remedy = match error {
            negotiation::Error::TooManyVariables => {
                "Remove or shorten some variables, or put the principal in fewer groups."
            }
            negotiation::Error::NotFiveTwoFifty => {
                "Check the address, the port and the terminal type."
            }
            _ => CHECK_PORT,
        };
        Self::Protocol(Problem::new(format!("The host {error}"), remedy))
    }
}

impl From<Invalid> for Error {
    fn from(Invalid(fault): Invalid) -> Self {
        Self::Credential(Problem::new(
            format!("The credential cannot be sent: {fault}"),
            "Correct it, or the host's settings in the gateway.",
        ))
    }
}

pub(super) const CHECK_PORT: &str =
    "Check that the address and port are those of an IBM i's Telnet server.";
