use std::fmt;
use std::time::Duration;

use humantime::format_duration;
use serde::{Deserialize, Serialize};

use crate::model::help;

/// Why a client has no more of a session. It displays as a sentence for the user.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ending {
    Quit,
    /// The host's sign-on panel came back, and the host is not set to show it.
    SignedOff,
    /// The first screen showed, too late for a refusal, that there was no sign-on.
    NotSignedOn(String),
    HostClosed,
    HostFailed(String),
    /// Another client has taken the session, which goes on.
    Moved,
    /// The link to the node that holds the session broke. The session may go on.
    LinkLost,
    NotResumed(Duration),
    Idle(Duration),
    TimeUp(Duration),
    EndedBy(String),
    Revoked(String),
    Unrecordable,
    Shutdown,
    Fault,
    /// A failure, in words for a user who cannot mend it.
    Explained(String),
}

impl Ending {
    /// Whether it is what the user asked for.
    pub fn is_clean(&self) -> bool {
        matches!(
            self,
            Self::Quit | Self::SignedOff | Self::HostClosed | Self::Moved
        )
    }
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Quit => f.write_str("You ended the session."),
            Self::SignedOff => f.write_str("You have signed off."),
            Self::HostClosed => f.write_str("The host closed the session."),
            Self::HostFailed(cause) => write!(f, "The connection to the host was lost. {cause}"),
            Self::Moved => f.write_str("The session moved to another window."),
            Self::LinkLost => f.write_str(
                "The gateway that holds the session went out of reach. Connect again to resume it.",
            ),
            Self::NotResumed(time) => {
                write!(
                    f,
                    "Nobody resumed the session within {}.",
                    format_duration(*time)
                )
            }
            Self::Idle(time) => {
                write!(
                    f,
                    "The session ended after {} with no typing.",
                    format_duration(*time)
                )
            }
            Self::TimeUp(time) => {
                write!(
                    f,
                    "The session reached its time limit of {}.",
                    format_duration(*time)
                )
            }
            Self::EndedBy(name) => write!(f, "The session was ended by {name}."),
            Self::Revoked(reason) | Self::NotSignedOn(reason) | Self::Explained(reason) => {
                f.write_str(reason)
            }
            Self::Unrecordable => f.write_str(
                "The session cannot be recorded, because the gateway's database is not taking \
                 writes. Look for a full disk or a database that is down.",
            ),
            Self::Shutdown => f.write_str("The gateway is shutting down. Connect again shortly."),
            Self::Fault => write!(
                f,
                "A fault in the gateway ended this session. Connect again, and tell {}.",
                help::contact()
            ),
        }
    }
}
