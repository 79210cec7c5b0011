//! How a request to a host server can fail, by what the host may have done about it.

use crate::host::Error;
use crate::host::error::Problem;
use crate::tn5250::Invalid;
use crate::tn5250::servers::{Fault, Refusal};

/// `Display` is whole sentences, and never holds a password.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Failure {
    /// Nothing that bears a password or changes a profile was sent, so no try was spent.
    #[error("{0}")]
    NotSent(Error),
    /// The request was sent, and its answer was lost or does not tell. The host may have counted
    /// a try or made the change, or may yet.
    #[error("{0}")]
    Unanswered(Error),
    #[error("{0}")]
    Refused(Refusal),
}

impl Failure {
    /// For the answer to a request that bears a password or changes a profile.
    pub(super) fn of_change(fault: Fault) -> Self {
        match fault {
            Fault::Refused(refusal) => Self::Refused(refusal),
            Fault::Unclear(why) => Self::Unanswered(unclear(&why)),
        }
    }

    /// For the answer to a request that only reads.
    pub(super) fn of_reading(fault: impl Into<Fault>) -> Self {
        match fault.into() {
            Fault::Refused(refusal) => Self::Refused(refusal),
            Fault::Unclear(why) => Self::NotSent(unclear(&why)),
        }
    }
}

fn unclear(why: &str) -> Error {
    Error::Protocol(Problem::new(
        format!(
            "The request did not succeed, because {}",
            why.trim_end_matches(['.', ' ', ':'])
        ),
        "The log of the server's job on the host (QZSOSIGN or QZRCSRVS) may say more.",
    ))
}

impl From<Invalid> for Failure {
    fn from(invalid: Invalid) -> Self {
        Self::NotSent(invalid.into())
    }
}
