//! One thing that happened, as it is written in the trail.

use std::fmt::Display;

use crate::model::{AuditAction, Origin, SessionId, Time, Way};
use crate::store::{AuditRow, SessionRow};

/// The most characters kept of any one value.
const LONGEST: usize = 2000;
/// The actor of what is done at the command line. No user can have this name.
pub const OPERATOR_NAME: &str = "(operator)";

/// Who did something.
pub enum Author<'a> {
    Operator,
    User {
        name: &'a str,
        origin: Origin,
        token: Option<&'a str>,
    },
}

/// Something that happened. With no actor, the gateway did it by itself.
pub struct Event(pub(super) Box<AuditRow>);

impl Event {
    pub fn new(action: AuditAction) -> Self {
        Self(Box::new(AuditRow {
            sequence: 0,
            at: Time::from_millis(0),
            action: action.to_string(),
            actor: String::new(),
            way: String::new(),
            address: String::new(),
            user_name: String::new(),
            host: String::new(),
            profile: String::new(),
            device: String::new(),
            session: String::new(),
            detail: String::new(),
            mac: Vec::new(),
        }))
    }

    pub fn by<'a>(mut self, author: impl Into<Author<'a>>) -> Self {
        let Author::User {
            name,
            origin,
            token,
        } = author.into()
        else {
            self.0.actor = OPERATOR_NAME.into();
            self.0.way = Way::Cli.to_string();
            return self;
        };
        self.0.actor = name.into();
        match token {
            Some(token) => self
                .origin(origin)
                .detail(format_args!("with token {token}")),
            None => self.origin(origin),
        }
    }

    /// Where a request came from, when it is not known whose it is.
    pub fn origin(mut self, origin: Origin) -> Self {
        self.0.way = origin.way.to_string();
        self.0.address = origin.address.to_string();
        self
    }

    /// The user whom it concerns.
    pub fn user(mut self, name: impl Display) -> Self {
        self.0.user_name = clean(&name);
        self
    }

    pub fn host(mut self, name: impl Display) -> Self {
        self.0.host = clean(&name);
        self
    }

    pub fn profile(mut self, name: impl Display) -> Self {
        self.0.profile = clean(&name);
        self
    }

    pub fn device(mut self, name: impl Display) -> Self {
        self.0.device = clean(&name);
        self
    }

    pub fn session(mut self, id: SessionId) -> Self {
        self.0.session = id.to_string();
        self
    }

    /// Adds to the free text.
    pub fn detail(mut self, text: impl Display) -> Self {
        let text = clean(&text);
        if !self.0.detail.is_empty() && !text.is_empty() {
            self.0.detail += "; ";
        }
        self.0.detail += &text;
        self
    }

    /// Names a live session and all that it is.
    pub fn about(self, session: &SessionRow) -> Self {
        self.session(session.id)
            .user(&session.user_name)
            .host(&session.host_name)
            .profile(&session.profile)
            .device(session.device.as_deref().unwrap_or_default())
    }

    /// As [`Self::about`], for what the session's own user did.
    pub fn within(mut self, session: &SessionRow) -> Self {
        self.0.actor.clone_from(&session.user_name);
        self.origin(Origin::new(session.address, session.way))
            .about(session)
    }
}

/// Keeps text from outside to one harmless line.
fn clean(text: &dyn Display) -> String {
    let visible = |c: char| if c.is_control() { ' ' } else { c };
    text.to_string()
        .chars()
        .take(LONGEST)
        .map(visible)
        .collect()
}
