//! The reason or the approval that a profile needs, and whether a session has it.
//!
//! A requirement binds a user, a host and a profile, through whichever mapping they come.

use std::time::Duration;

use super::access_requests::{self, AccessRequest};
use super::delegation::shown_profile;
use crate::audit::Event;
use crate::broker::hosts::read_options;
use crate::broker::{Actor, HostOptions, Identity};
use crate::model::{AuditAction, Error, HostId, Interval, Reason, Result, Time, TokenId, parse};
use crate::store::{
    AccessRequestRow, AccessState, MappingListing, PATTERN, Reader, Requirement, SessionRow,
    UserRow,
};

/// The longest approval under a mapping that sets no time.
pub(super) const USUAL_TIME: Interval = Interval::of(Duration::from_hours(1));

/// What lets a sign-on past its requirement.
pub(super) enum Clearance {
    NotNeeded,
    Reason(String),
    Approval(Box<AccessRequestRow>),
}

impl Requirement {
    pub(super) fn longest(&self) -> Interval {
        self.approval_time.unwrap_or(USUAL_TIME)
    }

    /// What cannot be told is taken to apply.
    fn binds(&self, host: HostId, profile: &str) -> bool {
        let is_own_profile = || -> Result<bool> {
            let hosts: HostOptions = read_options(&self.host_options)?;
            let ccsid = hosts.ccsid_for(&read_options(&self.mapping_options)?);
            Ok(shown_profile(&self.user, ccsid) == profile)
        };
        self.host_id == host
            && (self.mapped_profile == profile
                || (self.mapped_profile == PATTERN && is_own_profile().unwrap_or(true)))
    }

    /// The group's name. It fails if the group is gone.
    pub(super) fn approvers(&self) -> Result<&str> {
        self.approvers_name.as_deref().ok_or_else(|| {
            let text = "This profile needs approval, and the group that gave it was removed. An admin must name another with `mapping set --approvers`.";
            Error::new(Reason::NoApprover, text)
        })
    }

    /// The open request that was made under this requirement by this person, or by this token.
    pub(super) async fn open_request(
        &self,
        db: &Reader,
        who: &Identity,
        profile: &str,
    ) -> Result<Option<AccessRequestRow>> {
        let token = who.token_id();
        let requests = db.unended_access_requests(who.user).await?;
        Ok(requests.into_iter().find(|request| {
            request.state.is_open()
                && request.mapping_id == self.mapping_id
                && request.profile == profile
                && request.token_id == token
        }))
    }
}

/// The one that counts, of a user's requirements.
pub(super) fn governing<'a>(
    of_user: &'a [Requirement],
    found: &MappingListing,
) -> Option<&'a Requirement> {
    (of_user.iter()).find(|rule| rule.binds(found.host_id, &found.profile))
}

pub(in crate::broker) async fn needs_approval(
    db: &Reader,
    user: &UserRow,
    found: &MappingListing,
) -> Result<bool> {
    let rules = db.requirements(Some(user.id)).await?;
    Ok(governing(&rules, found).is_some_and(|rule| rule.approvers_id.is_some()))
}

/// Refuses a user who lacks the approval that this mapping's profile needs.
pub(in crate::broker) async fn require_approval(
    db: &Reader,
    who: &Identity,
    found: &MappingListing,
) -> Result<()> {
    match Clearance::of(db, who, found, None).await {
        Err(refusal) if refusal.reason != Reason::ExplanationNeeded => Err(refusal),
        _ => Ok(()),
    }
}

impl Clearance {
    /// For a new session.
    pub async fn of(
        db: &Reader,
        who: &Identity,
        found: &MappingListing,
        reason: Option<&str>,
    ) -> Result<Self> {
        let rules = db.requirements(Some(who.user)).await?;
        let Some(rule) = governing(&rules, found) else {
            return Ok(Self::NotNeeded);
        };
        let what = profile_on(&found.profile, &found.host_name);
        if rule.approvers_id.is_none() {
            return read_reason(reason.unwrap_or_default(), &what).map(Self::Reason);
        }
        let approvers = rule.approvers()?;
        let remedy = match rule.open_request(db, who, &found.profile).await? {
            Some(request) if request.state == AccessState::Approved => {
                return Ok(Self::Approval(request.into()));
            }
            Some(_) => "Your request has no answer yet.",
            None => "Ask for it first.",
        };
        let text = format!("{what} needs approval by someone else in {approvers}. {remedy}");
        Err(Error::new(Reason::ApprovalNeeded, text))
    }

    pub fn mark(&self, session: &mut SessionRow) {
        match self {
            Self::NotNeeded => {}
            Self::Reason(_) => session.has_reason = true,
            Self::Approval(request) => {
                (session.has_reason, session.access_request_id) = (true, Some(request.id));
            }
        }
    }

    pub fn ends_at(&self) -> Option<Time> {
        match self {
            Self::Approval(request) => Some(request.ends_at),
            _ => None,
        }
    }

    /// The entry that links a session, and so its recording, to the reason, request and approver.
    pub fn event(&self, actor: Actor<'_>, session: &SessionRow) -> Option<Event> {
        let (event, reason) = match self {
            Self::NotNeeded => return None,
            Self::Reason(reason) => (Event::new(AuditAction::AccessUse).by(actor), reason),
            Self::Approval(request) => {
                let approver = request.answered_by.as_deref().unwrap_or_default();
                let event = access_requests::event(AuditAction::AccessUse, actor, request).detail(
                    format_args!("approved by {approver} until {}", request.ends_at),
                );
                (event, &request.reason)
            }
        };
        Some(event.about(session).detail(quoted("reason", reason)))
    }
}

/// Why a session may not go on under its user's requirements as they are now, if it may not.
pub(super) async fn lapse(
    db: &Reader,
    of_user: &[Requirement],
    session: &SessionRow,
) -> Result<Option<String>> {
    // The profile that `{user}` stands for may have been changed since the session was opened.
    let binds = |rule: &&Requirement| {
        rule.mapping_id == session.mapping_id || rule.binds(session.host_id, &session.profile)
    };
    let rule = of_user.iter().find(binds).filter(|_| !session.is_printer);
    let mut approved_under = None;
    if let Some(id) = session.access_request_id {
        let Some(request) = db.access_request(id).await? else {
            return Ok(Some("The approval is no longer on record.".into()));
        };
        if request.state != AccessState::Approved {
            return Ok(Some(AccessRequest::of(request, db.now()).summary));
        }
        approved_under = Some(request.mapping_id);
    }
    let lacking = match rule {
        Some(rule) if rule.approvers_id.is_some() && approved_under != Some(rule.mapping_id) => {
            "approval"
        }
        Some(_) if !session.has_reason => "a reason",
        _ => return Ok(None),
    };
    Ok(Some(format!(
        "{} now needs {lacking}. Connect again.",
        profile_on(&session.profile, &session.host_name)
    )))
}

/// Refuses to go on with a session that has lapsed.
pub(super) async fn require_standing(db: &Reader, session: &SessionRow) -> Result<()> {
    let rules = db.requirements(Some(session.user_id)).await?;
    match lapse(db, &rules, session).await? {
        Some(text) => Err(Error::new(Reason::SessionRefused, text)),
        None => Ok(()),
    }
}

/// An approval serves only the token, or the person, that asked for it and opened the session.
pub(super) fn is_approved_for_another(session: &SessionRow, token: Option<TokenId>) -> bool {
    session.access_request_id.is_some() && session.token_id != token
}

pub(super) fn profile_on(profile: &str, host: &str) -> String {
    format!("{profile} on {host}")
}

/// `what` is the profile and its host.
pub(super) fn read_reason(text: &str, what: &str) -> Result<String> {
    read_text("reason", text)?.ok_or_else(|| {
        let text = format!("{what} needs a reason. Say why you need it.");
        Error::new(Reason::ExplanationNeeded, text)
    })
}

/// Others decide by this text, so it must not hide in itself or reorder what is around it.
pub(super) fn read_text(what: &str, text: &str) -> Result<Option<String>> {
    let is_unseen = |c| matches!(c, '\u{200b}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{feff}');
    parse::optional_line(what, &text.replace(is_unseen, " "))
}

/// A user's text for an audit entry, in which it cannot pass for the gateway's own words.
pub(super) fn quoted(what: &str, text: &str) -> String {
    format!("{what} {}", serde_json::Value::from(text))
}
