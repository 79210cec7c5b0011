//! Who sees a session: the one client that has its keyboard, and any watchers.

use std::borrow::Cow;
use std::fmt;
use std::future::pending;
use std::net::IpAddr;
use std::sync::Arc;

use regex::Regex;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

use super::attachment::{Notice, Port};
use super::registry::Command;
use super::relay::RelayPort;
use super::{Attachment, Ending, Error, Frame, Info, Relay};
use crate::broker::Identity;
use crate::model::{SignInId, Way};
use crate::recording::mask;

const EMULATOR_HAS_IT: &str = "That session is open in a native emulator, which";

pub struct Audience {
    /// What the audience is to see next.
    pub frame: Frame,
    info: Info,
    commands: mpsc::Sender<Command>,
    operator: Operator,
    watchers: Vec<Port>,
    notices: u32,
    /// The frame's notice came while nobody was there to read it.
    notice_unseen: bool,
    /// If the latest attachment was a reconnection: the number that it gave, and the count of
    /// inputs then. Until that grows, the link may have dropped before it learnt its new number.
    reconnection: Option<(u64, u64)>,
}

enum Operator {
    Nobody,
    Viewer(Port),
    Emulator(RelayPort),
}

/// Someone whom the broker has let in, in a form that crosses nodes.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Visitor {
    pub name: String,
    pub address: IpAddr,
    pub way: Way,
    /// The last release sends none.
    pub sign_in: Option<SignInId>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Claim {
    Resume,
    /// Resume, if the latest attachment is still the one with this number.
    Reconnect(u64),
    /// Resume, if nobody has the keyboard.
    Held,
    Watch,
}

impl Audience {
    pub fn new(info: Info, frame: Frame, commands: mpsc::Sender<Command>) -> Self {
        Self {
            frame,
            info,
            commands,
            operator: Operator::Nobody,
            watchers: Vec::new(),
            notices: 0,
            notice_unseen: false,
            reconnection: None,
        }
    }

    pub fn info(&self) -> &Info {
        &self.info
    }

    pub fn commands(&self) -> mpsc::Sender<Command> {
        self.commands.clone()
    }

    /// Gives a client the keyboard, taking it from any other.
    pub fn admit_viewer(&mut self, claim: Claim) -> Result<Attachment, Error> {
        if self.emulator().is_some() {
            return Err(Error::Refused(format!(
                "{EMULATOR_HAS_IT} cannot hand it over."
            )));
        }
        let reconnection = match claim {
            Claim::Reconnect(number) => Some((number, self.frame.applied)),
            _ => None,
        };
        let taken = match claim {
            Claim::Reconnect(_) if reconnection == self.reconnection => false,
            Claim::Reconnect(number) => number != self.info.attachment,
            Claim::Held => !matches!(self.operator, Operator::Nobody),
            Claim::Resume | Claim::Watch => false,
        };
        if taken {
            return Err(Error::Moved);
        }
        self.reconnection = reconnection;
        if !std::mem::take(&mut self.notice_unseen) {
            self.frame.notice = None;
        }
        self.info.attachment += 1;
        let (attachment, port) =
            Attachment::new(self.info.clone(), self.frame.clone(), self.commands.clone());
        std::mem::replace(&mut self.operator, Operator::Viewer(port)).end(Ending::Moved);
        Ok(attachment)
    }

    pub fn admit_emulator(&mut self) -> Relay {
        self.info.attachment += 1;
        let (relay, port) = Relay::new(self.info.clone(), self.commands.clone());
        self.operator = Operator::Emulator(port);
        relay
    }

    pub fn admit_watcher(&mut self, masks: &[Regex]) -> Attachment {
        let info = Info {
            attachment: 0,
            watching: true,
            ..self.info.clone()
        };
        let (attachment, port) = Attachment::new(info, self.masked(masks), self.commands.clone());
        self.watchers.retain(|watcher| !watcher.is_abandoned());
        self.watchers.push(port);
        attachment
    }

    pub fn emulator(&self) -> Option<&RelayPort> {
        match &self.operator {
            Operator::Emulator(port) => Some(port),
            _ => None,
        }
    }

    /// Resolves when the client that has the keyboard is gone.
    pub async fn operator_left(&self) {
        match &self.operator {
            Operator::Nobody => pending().await,
            Operator::Viewer(port) => port.abandoned().await,
            Operator::Emulator(port) => port.abandoned().await,
        }
    }

    pub fn vacate(&mut self) {
        self.operator = Operator::Nobody;
    }

    /// Puts a sentence in the next frame.
    pub fn notify(&mut self, text: &str) {
        self.notices = self.notices.wrapping_add(1);
        self.frame.notice = Some(Notice {
            serial: self.notices,
            text: text.into(),
        });
        self.notice_unseen = matches!(self.operator, Operator::Nobody);
    }

    pub fn can_be_told(&self) -> Result<(), Error> {
        if self.emulator().is_some() {
            let sentence = format!("{EMULATOR_HAS_IT} has no place for the gateway's messages.");
            return Err(Error::Refused(sentence));
        }
        Ok(())
    }

    pub fn show(&mut self, masks: &[Regex]) {
        if let Operator::Viewer(port) = &self.operator {
            port.show(self.frame.clone());
        }
        self.watchers.retain(|watcher| !watcher.is_abandoned());
        if !self.watchers.is_empty() {
            let masked = self.masked(masks);
            self.watchers
                .iter()
                .for_each(|watcher| watcher.show(masked.clone()));
        }
    }

    pub fn dismiss(self, ending: &Ending) {
        self.operator.end(ending.clone());
        self.watchers
            .into_iter()
            .for_each(|watcher| watcher.end(ending.clone()));
    }

    /// Notices are left out, as one may quote what was typed.
    fn masked(&self, masks: &[Regex]) -> Frame {
        let view = match mask::screen(&self.frame.view, masks) {
            Cow::Borrowed(_) => self.frame.view.clone(),
            Cow::Owned(view) => Arc::new(view),
        };
        Frame {
            view,
            ..Frame::default()
        }
    }
}

impl Operator {
    fn end(self, ending: Ending) {
        match self {
            Self::Nobody => {}
            Self::Viewer(port) => port.end(ending),
            Self::Emulator(port) => port.end(ending),
        }
    }
}

impl From<&Identity> for Visitor {
    fn from(who: &Identity) -> Self {
        let origin = who.origin();
        Self {
            name: who.name().to_owned(),
            address: origin.address,
            way: origin.way,
            sign_in: Some(who.sign_in()),
        }
    }
}

impl fmt::Display for Visitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({}, {})", self.name, self.way, self.address)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::session::Update;
    use crate::session::attachment::tests::info;

    fn audience() -> Audience {
        Audience::new(
            Info {
                attachment: 0,
                ..info()
            },
            Frame::default(),
            mpsc::channel(1).0,
        )
    }

    #[tokio::test]
    async fn a_reconnection_cannot_take_back_a_session_that_has_moved() {
        let mut audience = audience();
        let mut browser = audience.admit_viewer(Claim::Resume).unwrap();
        let ssh = audience.admit_viewer(Claim::Resume).unwrap();
        assert!(matches!(browser.next().await, Update::Frame(_)));
        assert!(matches!(browser.next().await, Update::Ended(Ending::Moved)));
        let stale = audience.admit_viewer(Claim::Reconnect(browser.info().attachment));
        assert!(matches!(stale, Err(Error::Moved)));
        assert!(
            audience
                .admit_viewer(Claim::Reconnect(ssh.info().attachment))
                .is_ok()
        );
    }

    #[test]
    fn a_reconnection_whose_answer_was_lost_can_be_made_again() {
        let mut audience = audience();
        let first = audience.admit_viewer(Claim::Resume).unwrap();
        let claim = Claim::Reconnect(first.info().attachment);
        for _ in 0..3 {
            assert!(audience.admit_viewer(claim).is_ok());
        }
        audience.frame.applied += 1;
        assert!(matches!(audience.admit_viewer(claim), Err(Error::Moved)));
    }

    #[test]
    fn of_two_clients_that_come_for_a_held_session_the_first_keeps_it() {
        let mut audience = audience();
        assert!(audience.admit_viewer(Claim::Held).is_ok());
        let second = audience.admit_viewer(Claim::Held);
        assert!(matches!(second, Err(Error::Moved)));
        audience.vacate();
        assert!(audience.admit_viewer(Claim::Held).is_ok());
    }

    #[test]
    fn a_message_waits_for_a_detached_user_and_is_shown_once() {
        let mut audience = audience();
        audience.notify("Month end at noon.");
        assert!(audience.admit_watcher(&[]).frame().notice.is_none());
        let first = audience.admit_viewer(Claim::Resume).unwrap();
        assert_eq!(&*first.frame().notice.unwrap().text, "Month end at noon.");
        assert!(
            audience
                .admit_viewer(Claim::Resume)
                .unwrap()
                .frame()
                .notice
                .is_none()
        );
    }
}
