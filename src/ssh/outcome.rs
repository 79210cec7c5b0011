//! How a channel ends: a sentence for the user and an exit status for a script.

use crate::{model, session};

/// `Ok` holds parting words, if there are any, and is exit status 0.
pub type Outcome = Result<Option<String>, Failure>;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The client asked for something that does not exist, or did not say enough.
    #[error("{0}")]
    Usage(String),
    /// The gateway or the host would not start the session.
    #[error("{0}")]
    Refused(String),
    /// The session or the command began, and was cut short.
    #[error("{0}")]
    Interrupted(String),
    /// The client is no longer there.
    #[error("The connection is closed.")]
    Gone,
}

impl Failure {
    pub fn exit_status(&self) -> u32 {
        match self {
            Self::Usage(_) => 2,
            Self::Refused(_) => 3,
            Self::Interrupted(_) | Self::Gone => 4,
        }
    }

    pub fn cancelled() -> Self {
        Self::Interrupted("Cancelled.".into())
    }
}

pub fn of_ending(ending: &session::Ending) -> Outcome {
    if ending.is_clean() {
        Ok(Some(ending.to_string()))
    } else {
        Err(Failure::Interrupted(ending.to_string()))
    }
}

impl From<model::Error> for Failure {
    fn from(error: model::Error) -> Self {
        Self::Refused(error.to_string())
    }
}

impl From<session::Error> for Failure {
    fn from(error: session::Error) -> Self {
        Self::Refused(error.to_string())
    }
}
