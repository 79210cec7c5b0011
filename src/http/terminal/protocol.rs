//! The WebSocket's JSON messages. `docs/websocket.md` describes them.

use serde::{Deserialize, Serialize};

use crate::broker::AccessNeed;
use crate::model::{self, HostLabel, MappingId, SessionId};
use crate::session::{self, Answers, Ending, MacroPhase};
use crate::tn5250::display::Key;

pub const SUBPROTOCOL: &str = "gate5250.v1";

pub const MAX_MESSAGE: usize = 64 * 1024;

/// In characters. The largest screen has 3,564 cells.
pub const MAX_PASTE: usize = 10_000;

/// The client's first message.
#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Opening {
    Open {
        grant: MappingId,
        #[serde(flatten)]
        answers: Answers,
    },
    Resume {
        session: SessionId,
        /// Take the session only if nobody has done so since this attachment.
        attachment: Option<u64>,
        #[serde(flatten)]
        answers: Answers,
    },
    Watch {
        session: SessionId,
    },
}

/// The client's later messages.
#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Command {
    Keys {
        keys: Vec<Key>,
    },
    Paste {
        text: String,
    },
    Quit,
    Play {
        name: String,
        /// Looks from this owner down, and not from the user.
        #[serde(default)]
        shared_with: String,
    },
    Answer {
        text: String,
    },
    Record,
    Stop,
}

/// The gateway's messages, apart from frames.
#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Event {
    Progress {
        text: String,
    },
    Ask {
        #[serde(flatten)]
        question: Question,
        /// Why the last answer would not do.
        text: Option<String>,
    },
    Attached {
        session: SessionId,
        attachment: u64,
        grant: Option<MappingId>,
        /// Whose session it is.
        user: String,
        host: String,
        label: Option<HostLabel>,
        system: String,
        device: Option<String>,
        profile: String,
        recorded: bool,
    },
    Notice {
        text: String,
    },
    Alarm,
    Macro {
        #[serde(flatten)]
        phase: MacroPhase,
    },
    Ended {
        reason: Reason,
        text: String,
    },
    /// A refusal, to a client that knows no better. One that does can ask for a new password.
    #[serde(rename = "ended")]
    Expired {
        reason: Reason,
        text: String,
        new_password: bool,
        #[serde(flatten)]
        question: Question,
    },
    /// Likewise a refusal, unless the client can give a reason or ask for approval.
    #[serde(rename = "ended")]
    NeedsAccess {
        reason: Reason,
        text: String,
        host: String,
        access: Box<AccessNeed>,
    },
}

#[derive(Serialize)]
pub struct Question {
    pub host: String,
    pub profile: String,
    pub password: bool,
    pub factor: bool,
    pub code: bool,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reason {
    /// The user quit or signed off.
    Closed,
    /// The session was cut short.
    Failed,
    Moved,
    Refused,
    /// Worth trying again.
    Unavailable,
    SignedOut,
    /// The client broke the protocol.
    Invalid,
}

impl Event {
    pub fn ended(reason: Reason, text: impl ToString) -> Self {
        let text = text.to_string();
        Self::Ended { reason, text }
    }
}

impl From<Ending> for Event {
    fn from(ending: Ending) -> Self {
        let reason = match ending {
            Ending::Moved => Reason::Moved,
            Ending::LinkLost => Reason::Unavailable,
            _ if ending.is_clean() => Reason::Closed,
            _ => Reason::Failed,
        };
        Self::ended(reason, ending)
    }
}

impl From<session::Error> for Event {
    fn from(error: session::Error) -> Self {
        let reason = match error {
            session::Error::Moved => Reason::Moved,
            session::Error::Broker(ref error) if error.is_unavailable() => Reason::Unavailable,
            session::Error::Link(_) => Reason::Unavailable,
            _ => Reason::Refused,
        };
        Self::ended(reason, error)
    }
}

impl From<model::Error> for Event {
    fn from(error: model::Error) -> Self {
        session::Error::from(error).into()
    }
}
