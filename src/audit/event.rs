//! One thing that happened, as it is written in the trail.

use std::fmt::Display;

use data_encoding::HEXLOWER;
use sha2::{Digest, Sha256};

use crate::model::{AuditAction, Origin, SessionId, Time, Way};
use crate::store::{AccessRequestRow, AuditRow, SessionRow};

/// The most characters kept of any one value, which a stranger may have written.
const LONGEST: usize = 2000;
/// The most that is kept of the settings in an addition or a change.
const LONGEST_CHANGE: usize = 200_000;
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
        self.0.user_name = clean(&name, LONGEST);
        self
    }

    pub fn host(mut self, name: impl Display) -> Self {
        self.0.host = clean(&name, LONGEST);
        self
    }

    pub fn profile(mut self, name: impl Display) -> Self {
        self.0.profile = clean(&name, LONGEST);
        self
    }

    pub fn device(mut self, name: impl Display) -> Self {
        self.0.device = clean(&name, LONGEST);
        self
    }

    pub fn session(mut self, id: SessionId) -> Self {
        self.0.session = id.to_string();
        self
    }

    /// Adds to the free text.
    pub fn detail(mut self, text: impl Display) -> Self {
        let is_change = matches!(verb(&self.0), "add" | "change" | "set");
        let text = clean(&text, if is_change { LONGEST_CHANGE } else { LONGEST });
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

    /// Names an access request. Call it first, so that the id is where no user's text can be.
    pub fn about_request(self, request: &AccessRequestRow) -> Self {
        self.detail(format_args!("request {}", request.id))
            .user(&request.user_name)
            .host(&request.host_name)
            .profile(&request.profile)
    }

    /// As [`Self::about`], for what the session's own user did.
    pub fn within(mut self, session: &SessionRow) -> Self {
        self.0.actor.clone_from(&session.user_name);
        self.origin(Origin::new(session.address, session.way))
            .about(session)
    }
}

/// Whether it is written even on a full disk: a backup, or what can take access away or free room.
pub(super) fn may_use_reserve(entry: &AuditRow) -> bool {
    entry.action == AuditAction::BackupMake.to_string()
        || matches!(
            verb(entry),
            "change" | "leave" | "remove" | "revoke" | "stop" | "unlink" | "withdraw"
        )
}

fn verb(entry: &AuditRow) -> &str {
    entry.action.rsplit('.').next().unwrap_or_default()
}

/// Keeps text from outside to one harmless line. A cut is marked, and tells two texts apart.
fn clean(text: &dyn Display, longest: usize) -> String {
    let text = text.to_string().replace(char::is_control, " ");
    let Some((end, _)) = text.char_indices().nth(longest) else {
        return text;
    };
    let digest = HEXLOWER.encode(&Sha256::digest(&text));
    let length = text.chars().count();
    format!(
        "{} [cut from {length} characters with SHA-256 {digest}]",
        &text[..end]
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_that_differ_after_the_cut_still_differ() {
        let detail = |action, end| {
            let text = format!("{}{end}", "é".repeat(LONGEST));
            Event::new(action).detail(text).0.detail
        };
        let [one, other] = ["a", "b"].map(|end| detail(AuditAction::SignInRefuse, end));
        assert!(one != other && one.contains("[cut from 2001 characters"));
        assert!(detail(AuditAction::HostChange, "a").ends_with("éa"));
    }
}
