//! Why the broker said no.

use std::time::Duration;

use crate::{store, tn5250};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Each displays as a sentence for the person who asked.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    /// The request itself is wrong.
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    NotFound(String),
    /// The request clashes with what is already there.
    #[error("{0}")]
    Conflict(String),
    /// The role or the token does not allow it.
    #[error("{0}")]
    Forbidden(String),
    /// It never says which part was wrong, or whether there is such a user.
    #[error("That sign-in was not accepted.")]
    SignInRefused,
    #[error("Too many failed attempts. Try again in {} seconds.", retry_after.as_secs() + 1)]
    Throttled { retry_after: Duration },
    /// Ask for the gateway's code, call [`super::Broker::step_up`], and try again.
    #[error("Enter a new code from your authenticator to continue.")]
    CodeNeeded,
    /// Policy or a host stands in the way of a session.
    #[error("{0}")]
    Refused(String),
    /// Something that the gateway needs has failed. Nothing was decided.
    #[error("{0}")]
    Unavailable(String),
}

impl From<store::Error> for Error {
    fn from(cause: store::Error) -> Self {
        // The cause may name servers and files, which users have no need to know.
        tracing::error!(%cause, "the database failed");
        Self::Unavailable(
            "The gateway's database is not available. Try again shortly; the gateway's log has the cause."
                .into(),
        )
    }
}

impl From<tn5250::Invalid> for Error {
    fn from(tn5250::Invalid(phrase): tn5250::Invalid) -> Self {
        let mut letters = phrase.chars();
        let first = letters.next().unwrap_or_default().to_ascii_uppercase();
        Self::Invalid(format!(
            "{first}{}.",
            letters.as_str().trim_end_matches('.')
        ))
    }
}
