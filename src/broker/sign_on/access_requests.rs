//! Asking for approval to use a profile, and answering.

use std::cmp::min_by_key;
use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::requirements::{USUAL_TIME, governing, profile_on, quoted, read_reason, read_text};
use super::usable_mapping;
use crate::audit::{Change, Event, OPERATOR_NAME};
use crate::broker::{Actor, Auditor, Identity, SignOns};
use crate::model::{
    AccessRequestId, AuditAction, Error, Interval, MappingId, Page, Reason, Result, Search, Time,
    Way, parse,
};
use crate::store::{AccessRequestRow, AccessState, MappingRow, Reader};

/// How long a request waits for its answer.
const WAITING_TIME: Duration = Duration::from_hours(1);
/// The most that one user can make in that time, since each disturbs the approvers.
const MOST_REQUESTS: u32 = 20;

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct AccessRequest {
    pub id: AccessRequestId,
    pub user: String,
    /// With `api`, a token asked, and only that token can use the approval.
    pub way: Way,
    #[schema(value_type = String)]
    pub address: IpAddr,
    pub host: String,
    pub profile: String,
    pub reason: String,
    /// The time that was asked for or, once it is approved, given.
    #[schema(value_type = String)]
    pub time: Interval,
    /// The group that can answer.
    pub approvers: String,
    pub state: AccessState,
    /// The state, in a sentence.
    pub summary: String,
    pub asked_at: Time,
    /// When the wait for an answer ends, or the approval.
    pub ends_at: Time,
    pub answered_by: Option<String>,
    pub answered_at: Option<Time>,
    /// What the approver wrote.
    pub note: Option<String>,
}

/// What a user must do before they can sign on with a grant.
#[derive(Debug, Clone, Serialize)]
pub struct AccessNeed {
    pub grant: MappingId,
    pub host: String,
    pub profile: String,
    /// With none, a reason is enough.
    pub approvers: Option<String>,
    /// The most time that can be asked for.
    pub longest: Interval,
    /// The user's request that waits, or is approved.
    pub request: Option<AccessRequest>,
}

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct AccessForm {
    pub grant: MappingId,
    pub reason: String,
    /// A span such as `30m`. With none, it is the most that the mapping allows.
    pub time: Option<String>,
}

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct AccessAnswer {
    /// Whether it is approved or denied.
    pub approve: bool,
    /// A shorter span than was asked for.
    pub time: Option<String>,
    pub note: Option<String>,
}

impl AccessNeed {
    /// For a front end that asks again at once, and not after the other questions.
    pub fn check_reason(&self, text: &str) -> Result<()> {
        read_reason(text, &profile_on(&self.profile, &self.host)).map(drop)
    }

    pub fn check_time(&self, text: &str) -> Result<()> {
        read_time(Some(text), self.longest).map(drop)
    }
}

impl fmt::Display for AccessNeed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} needs ", profile_on(&self.profile, &self.host))?;
        match &self.approvers {
            Some(group) => write!(f, "approval by someone else in {group}."),
            None => f.write_str("a reason, which is kept in the audit trail."),
        }
    }
}

impl AccessRequest {
    pub(super) fn of(row: AccessRequestRow, now: Time) -> Self {
        Self {
            summary: summary(&row, now),
            id: row.id,
            user: row.user_name,
            way: row.way,
            address: row.address,
            host: row.host_name,
            profile: row.profile,
            reason: row.reason,
            time: row.span,
            approvers: row.approvers_name,
            state: row.state,
            asked_at: row.asked_at,
            ends_at: row.ends_at,
            answered_by: row.answered_by,
            answered_at: row.answered_at,
            note: row.note,
        }
    }

    /// The summary, and what the approver wrote with that answer.
    pub fn outcome(&self) -> String {
        match (&self.note, self.state) {
            (Some(note), AccessState::Approved | AccessState::Denied) => {
                format!("{} They wrote: {note}", self.summary)
            }
            _ => self.summary.clone(),
        }
    }

    /// The request that an audit entry of `access.*` is about.
    pub fn named_in(detail: &str) -> Option<AccessRequestId> {
        detail.strip_prefix("request ")?.get(..16)?.parse().ok()
    }
}

fn summary(row: &AccessRequestRow, now: Time) -> String {
    let approvers = &row.approvers_name;
    let ender = row.ended_by.as_deref().unwrap_or_default();
    let left = || Interval::roughly(row.ends_at.since(now));
    match (row.state, row.answered_by.as_deref()) {
        (AccessState::Waiting, _) => format!("The request waits for someone in {approvers}."),
        (AccessState::Approved, Some(name)) => {
            format!(
                "{name} approved the request. The approval ends in {}.",
                left()
            )
        }
        (AccessState::Denied, Some(name)) => format!("{name} denied the request."),
        (AccessState::Withdrawn, None) => "The request was withdrawn.".into(),
        (AccessState::Withdrawn, Some(_)) => "The approval was given back.".into(),
        (AccessState::Revoked, None) => format!("{ender} closed the request."),
        (AccessState::Revoked, Some(_)) => format!("{ender} revoked the approval."),
        (AccessState::Expired, None) => "Nobody answered the request in time.".into(),
        (AccessState::Expired, Some(_)) => TIME_IS_OVER.into(),
        (AccessState::Void, Some(name)) => {
            format!(
                "The approval no longer holds, because {name} stopped being an approver of this profile."
            )
        }
        (_, None) => format!(
            "The request no longer holds, because {approvers} stopped approving this profile."
        ),
    }
}

pub const TIME_IS_OVER: &str = "The approved time is over.";

impl SignOns {
    /// `None` if the grant needs neither a reason nor approval.
    pub async fn access_need(
        &self,
        who: &Identity,
        grant: MappingId,
    ) -> Result<Option<AccessNeed>> {
        let db = &self.store;
        let rules = db.requirements(Some(who.user)).await?;
        if rules.is_empty() {
            return Ok(None);
        }
        let found = usable_mapping(db, who, grant).await?;
        let Some(rule) = governing(&rules, &found) else {
            return Ok(None);
        };
        let approvers = rule.approvers_id.map(|_| rule.approvers()).transpose()?;
        let request = rule.open_request(db, who, &found.profile).await?;
        Ok(Some(AccessNeed {
            grant,
            host: found.host_name,
            profile: found.profile,
            approvers: approvers.map(Into::into),
            longest: rule.longest(),
            request: request.map(|row| AccessRequest::of(row, db.now())),
        }))
    }

    pub async fn request_access(&self, who: &Identity, form: &AccessForm) -> Result<AccessRequest> {
        let mut tx = self.trail.begin().await?;
        self.identities.current_user(&tx, who).await?;
        let found = usable_mapping(&tx, who, form.grant).await?;
        let what = profile_on(&found.profile, &found.host_name);
        let rules = tx.requirements(Some(who.user)).await?;
        let (rule, approvers_id) = governing(&rules, &found)
            .and_then(|rule| Some((rule, rule.approvers_id?)))
            .ok_or_else(|| Error::invalid(format!("{what} needs no approval. Sign on to it.")))?;
        let approvers = rule.approvers()?;
        let reason = read_reason(&form.reason, &what)?;
        let span = read_time(form.time.as_deref(), rule.longest())?;
        if let Some(open) = rule.open_request(&tx, who, &found.profile).await? {
            let text = format!(
                "You have asked for {what} already. Use or withdraw request {}.",
                open.id
            );
            return Err(Error::new(Reason::AlreadyExists, text));
        }
        if !tx.has_approver_besides(approvers_id, who.user).await? {
            let text = format!(
                "{what} needs approval, and nobody else is in {approvers}. An admin must add someone."
            );
            return Err(Error::new(Reason::NoApprover, text));
        }
        let now = tx.now();
        if tx
            .count_access_requests(who.user, now - WAITING_TIME)
            .await?
            >= MOST_REQUESTS
        {
            let text =
                format!("You have made {MOST_REQUESTS} requests within an hour. Try again later.");
            return Err(Error::new(Reason::TooMany, text));
        }
        let row = AccessRequestRow {
            id: AccessRequestId::random(),
            user_id: who.user,
            user_name: who.name().into(),
            token_id: who.token_id(),
            way: who.origin.way,
            address: who.origin.address,
            mapping_id: rule.mapping_id,
            host_name: found.host_name,
            profile: found.profile,
            approvers_id,
            approvers_name: approvers.into(),
            reason,
            span,
            state: AccessState::Waiting,
            asked_at: now,
            ends_at: now + WAITING_TIME,
            answerer_id: None,
            answered_by: None,
            answered_at: None,
            note: None,
            ended_by: None,
        };
        tx.insert(&row).await?;
        tx.record(
            event(AuditAction::AccessRequest, who.actor(), &row)
                .detail(format_args!("to group {approvers} for {span}"))
                .detail(quoted("reason", &row.reason)),
        );
        tx.commit_change().await?;
        Ok(AccessRequest::of(row, now))
    }

    /// Only for another person in the group, who has just passed the gateway's second factor.
    pub async fn answer_access_request(
        &self,
        who: &Identity,
        id: AccessRequestId,
        answer: &AccessAnswer,
    ) -> Result<AccessRequest> {
        who.require_person()?;
        let tx = self.trail.begin().await?;
        let mut row = self.visible_request(&tx, who.actor(), id).await?;
        if row.user_id == who.user {
            let text = "Nobody can answer their own request. Someone else in the group must.";
            return Err(Error::new(Reason::NotAnApprover, text));
        }
        if !is_approver(&tx, who, &row).await? {
            let text = format!(
                "Only someone in {} can answer this request.",
                row.approvers_name
            );
            return Err(Error::new(Reason::NotAnApprover, text));
        }
        if row.state != AccessState::Waiting {
            return Err(closed(&row, tx.now()));
        }
        if answer.approve {
            // The mapping's limit may have been lowered while the request waited.
            let mapping = tx.find::<MappingRow>(row.mapping_id).await?;
            let limit = mapping.and_then(|mapping| mapping.approval_time);
            let longest = min_by_key(row.span, limit.unwrap_or(USUAL_TIME), |time| time.span());
            row.span = read_time(answer.time.as_deref(), longest)?;
        }
        row.note = read_text("note", answer.note.as_deref().unwrap_or_default())?;
        self.identities.present_user(&tx, who).await?;
        if !self.identities.is_fresh(who) {
            let text = "Answering a request needs the gateway's second factor. Set one up for your account, and try again.";
            return Err(Error::new(Reason::MfaRequired, text));
        }
        let now = tx.now();
        (row.answerer_id, row.answered_at) = (Some(who.user), Some(now));
        row.answered_by = Some(who.name().into());
        let mut entry = if answer.approve {
            row.state = AccessState::Approved;
            row.ends_at = now + row.span.span().unwrap_or_default();
            event(AuditAction::AccessApprove, who.actor(), &row)
                .detail(format_args!("for {} until {}", row.span, row.ends_at))
        } else {
            (row.state, row.ends_at) = (AccessState::Denied, now);
            event(AuditAction::AccessDeny, who.actor(), &row)
        };
        if let Some(note) = &row.note {
            entry = entry.detail(quoted("note", note));
        }
        save(tx, row, entry).await
    }

    /// Its user withdraws it, or an approver or an admin revokes it. Its sessions end.
    pub async fn end_access_request(
        &self,
        actor: Actor<'_>,
        id: AccessRequestId,
    ) -> Result<AccessRequest> {
        let tx = self.trail.begin().await?;
        let mut row = self.visible_request(&tx, actor, id).await?;
        let (state, action) = match actor.identity() {
            Some(who) if who.owns(row.user_id, row.token_id) => {
                (AccessState::Withdrawn, AuditAction::AccessWithdraw)
            }
            who => {
                if let Some(who) = who
                    && !is_approver(&tx, who, &row).await?
                {
                    self.identities.admin(actor)?;
                }
                (AccessState::Revoked, AuditAction::AccessRevoke)
            }
        };
        if !row.state.is_open() {
            return Err(closed(&row, tx.now()));
        }
        (row.state, row.ends_at) = (state, tx.now());
        row.ended_by = Some(
            actor
                .identity()
                .map_or(OPERATOR_NAME, Identity::name)
                .into(),
        );
        let entry = event(action, actor, &row);
        save(tx, row, entry).await
    }

    pub async fn access_request(
        &self,
        actor: Actor<'_>,
        id: AccessRequestId,
    ) -> Result<AccessRequest> {
        let row = self.visible_request(&self.store, actor, id).await?;
        Ok(AccessRequest::of(row, self.store.now()))
    }

    /// Resolves when a request waits no longer, through whichever node it was answered.
    pub async fn await_answer(&self, who: &Identity, id: AccessRequestId) -> Result<AccessRequest> {
        let mut changes = self.cluster.changes();
        loop {
            match self.access_request(who.actor(), id).await {
                Ok(request) if request.state == AccessState::Waiting => {}
                Err(error) if error.is_unavailable() => self.cluster.tick_again(),
                settled => return settled,
            }
            // The sender lasts as long as this does.
            let _ = changes.changed().await;
        }
    }

    /// Everyone's. The open ones come first, and then the newest.
    pub async fn access_requests(
        &self,
        _: &Auditor<'_>,
        search: &Search,
    ) -> Result<Page<AccessRequest>> {
        let page = self.store.access_request_page(None, None, search).await?;
        Ok(page.map(|row| AccessRequest::of(row, self.store.now())))
    }

    /// A person's own, and those made to their groups. A token has only those that it made.
    pub async fn own_access_requests(
        &self,
        who: &Identity,
        search: &Search,
    ) -> Result<Page<AccessRequest>> {
        let (db, token) = (&self.store, who.token_id());
        let page = db
            .access_request_page(Some(who.user), token, search)
            .await?;
        Ok(page.map(|row| AccessRequest::of(row, db.now())))
    }

    /// Others are not told that it exists.
    async fn visible_request(
        &self,
        db: &Reader,
        actor: Actor<'_>,
        id: AccessRequestId,
    ) -> Result<AccessRequestRow> {
        let row = db.access_request(id).await?.ok_or_else(no_such_request)?;
        if let Some(who) = actor.identity() {
            self.identities.current_user(db, who).await?;
            if !who.owns(row.user_id, row.token_id)
                && actor.auditor().is_err()
                && !is_approver(db, who, &row).await?
            {
                return Err(no_such_request());
            }
        }
        Ok(row)
    }
}

async fn is_approver(db: &Reader, who: &Identity, row: &AccessRequestRow) -> Result<bool> {
    let groups = db.groups_of(who.user).await?;
    Ok(who.token().is_none() && groups.iter().any(|group| group.id == row.approvers_id))
}

/// With no text, it is `longest`.
fn read_time(text: Option<&str>, longest: Interval) -> Result<Interval> {
    let text = text.unwrap_or_default();
    match Interval::optional(text) {
        Ok(None) => Ok(longest),
        Ok(Some(time)) if time.span().is_some() && time.span() <= longest.span() => Ok(time),
        _ => Err(Error::invalid(format!(
            "{:?} is not a time of at most {longest}. Write it like 30m or 2h.",
            parse::excerpt(text)
        ))),
    }
}

async fn save(mut tx: Change, row: AccessRequestRow, entry: Event) -> Result<AccessRequest> {
    let now = tx.now();
    tx.update(&row).await?;
    tx.record(entry);
    tx.commit_change().await?;
    Ok(AccessRequest::of(row, now))
}

pub(super) fn event(action: AuditAction, actor: Actor<'_>, row: &AccessRequestRow) -> Event {
    Event::new(action).about_request(row).by(actor)
}

fn closed(row: &AccessRequestRow, now: Time) -> Error {
    let text = format!("Nothing was changed. {}", summary(row, now));
    Error::new(Reason::AccessRequestClosed, text)
}

fn no_such_request() -> Error {
    Error::new(
        Reason::NoSuchAccessRequest,
        "There is no such access request.",
    )
}
