//! A front end's hold on a session: input goes in, and the latest screen comes out.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tokio::sync::{mpsc, watch};

use super::Ending;
use super::registry::Command;
use crate::broker::{Broker, Identity, Macro, Owner};
use crate::model::{self, HostLabel, MappingId, SessionId};
use crate::tn5250::display::{Key, Position, Steps, View};

/// Of an answer to a macro's prompt, in characters.
pub const LONGEST_ANSWER: usize = 1000;

/// Dropping this detaches, and the session is then held for its user.
pub struct Attachment {
    info: Info,
    commands: mpsc::Sender<Command>,
    updates: watch::Receiver<Latest>,
    /// What [`Frame::applied`] will be once all that was sent has been taken.
    sent: u64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Info {
    pub id: SessionId,
    pub grant: MappingId,
    pub user: String,
    /// The gateway's name for the host.
    pub host: String,
    #[serde(default)]
    pub label: Option<HostLabel>,
    /// The host's name for itself.
    pub system: String,
    pub device: Option<String>,
    pub profile: String,
    pub recorded: bool,
    /// Counts the clients that have had the keyboard, from 1. It is 0 for a watcher.
    pub attachment: u64,
    pub watching: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Input {
    Keys(Vec<Key>),
    /// Keys that stop at the first operator error.
    Script(Vec<Key>),
    Paste(String),
    /// Replaces a field's text. A refusal is the notice of the frame that counts this input.
    Fill {
        position: Position,
        text: String,
    },
    /// Text that is typed only if all of it goes into a non-display field.
    Secret(String),
    /// This alone is not counted in [`Frame::applied`], so that no client sends it twice.
    Macro(MacroOrder),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum MacroOrder {
    Play {
        name: String,
        steps: Steps,
    },
    Answer(String),
    Record,
    /// Ends playing or recording, or forgets what was recorded.
    Stop,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct MacroState {
    /// How many orders the session has taken, which tells one prompt from a like one after it.
    pub orders: u64,
    pub phase: MacroPhase,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(tag = "state", rename_all = "lowercase")]
pub enum MacroPhase {
    #[default]
    Idle,
    Playing {
        name: Arc<str>,
    },
    Asking {
        name: Arc<str>,
        label: Arc<str>,
        hidden: bool,
    },
    /// The last macro did not reach its end, and a notice has said why.
    Stopped,
    Recording,
    /// The steps wait here for the user to name them.
    Recorded {
        steps: Arc<str>,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Update {
    Frame(Frame),
    Ended(Ending),
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    pub view: Arc<View>,
    /// How many inputs the session has taken, from all its clients.
    pub applied: u64,
    /// How often the alarm has sounded.
    pub alarms: u32,
    pub notice: Option<Notice>,
    #[serde(default)]
    pub macros: MacroState,
}

/// A sentence from the gateway. It stays in later frames, and is new when its serial is.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Notice {
    pub serial: u32,
    pub text: Arc<str>,
}

/// The ending is kept beside the frame, so that a slow client still gets the last screen.
struct Latest {
    frame: Frame,
    ending: Option<Ending>,
}

/// The session's end of an [`Attachment`].
pub(super) struct Port(watch::Sender<Latest>);

impl Attachment {
    pub(super) fn new(info: Info, frame: Frame, commands: mpsc::Sender<Command>) -> (Self, Port) {
        let sent = frame.applied;
        let (port, mut updates) = watch::channel(Latest {
            frame,
            ending: None,
        });
        updates.mark_changed();
        (
            Self {
                info,
                commands,
                updates,
                sent,
            },
            Port(port),
        )
    }

    pub fn info(&self) -> &Info {
        &self.info
    }

    pub fn frame(&self) -> Frame {
        self.updates.borrow().frame.clone()
    }

    /// Waits for a change, skipping any that the caller was too slow for. The first call returns
    /// at once, and so does every call after the end. It is safe to cancel.
    pub async fn next(&mut self) -> Update {
        if self.updates.changed().await.is_ok() {
            return Update::Frame(self.updates.borrow_and_update().frame.clone());
        }
        Update::Ended(
            self.updates
                .borrow()
                .ending
                .clone()
                .unwrap_or(Ending::Fault),
        )
    }

    /// Returns the [`Frame::applied`] that will show this input's effect.
    pub async fn send(&mut self, input: Input) -> u64 {
        let is_counted = !matches!(input, Input::Macro(_));
        let command = Command::Input {
            attachment: self.info.attachment,
            input,
        };
        if !self.info.watching && self.commands.send(command).await.is_ok() {
            self.sent += u64::from(is_counted);
        }
        self.sent
    }

    /// Starts the macro that this name plays for the owner.
    pub async fn play(
        &mut self,
        broker: &Broker,
        who: &Identity,
        owner: &Owner,
        name: &str,
    ) -> model::Result<()> {
        let found = broker.keyboards().macro_for(who.actor(), owner, name);
        let Macro { name, steps } = Box::pin(found).await?;
        self.send(Input::Macro(MacroOrder::Play { name, steps }))
            .await;
        Ok(())
    }

    /// Ends the session, and returns once its device is free. A watcher just leaves.
    pub async fn quit(mut self) {
        let command = Command::Quit {
            attachment: self.info.attachment,
        };
        if !self.info.watching && self.commands.send(command).await.is_ok() {
            while self.updates.changed().await.is_ok() {}
        }
    }
}

impl Port {
    pub fn show(&self, frame: Frame) {
        self.0.send_modify(|latest| latest.frame = frame);
    }

    pub fn end(self, ending: Ending) {
        // Not counted as a change: the client learns of it when the channel closes.
        self.0.send_if_modified(|latest| {
            latest.ending = Some(ending);
            false
        });
    }

    pub fn is_abandoned(&self) -> bool {
        self.0.is_closed()
    }

    pub async fn abandoned(&self) {
        self.0.closed().await;
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn info() -> Info {
        Info {
            id: SessionId::random(),
            grant: MappingId::random(),
            user: "ann".into(),
            host: "prod".into(),
            label: None,
            system: "PROD".into(),
            device: None,
            profile: "CLERK".into(),
            recorded: false,
            attachment: 1,
            watching: false,
        }
    }

    #[tokio::test]
    async fn a_slow_client_gets_the_last_screen_and_then_the_reason() {
        let (commands, _inbox) = mpsc::channel(1);
        let (mut attachment, port) = Attachment::new(info(), Frame::default(), commands);
        for applied in 1..=100 {
            port.show(Frame {
                applied,
                ..Frame::default()
            });
        }
        port.end(Ending::HostClosed);
        assert!(matches!(
            attachment.next().await,
            Update::Frame(Frame { applied: 100, .. })
        ));
        for _ in 0..2 {
            assert!(matches!(
                attachment.next().await,
                Update::Ended(Ending::HostClosed)
            ));
        }
    }
}
