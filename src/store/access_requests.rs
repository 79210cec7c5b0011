//! What mappings need before they are used, and users' requests for approval.

use std::net::IpAddr;

use super::{Exclusive, Reader, Result, UserRow, Writer, args, listing, record};
use crate::model::{
    AccessRequestId, GroupId, HostId, Interval, MappingId, Page, Search, Time, TokenId, UserId,
    Way, words,
};

words! {
    pub enum AccessState {
        Waiting = "waiting",
        Approved = "approved",
        Denied = "denied",
        /// Its own user ended it.
        Withdrawn = "withdrawn",
        /// Someone else ended it.
        Revoked = "revoked",
        /// Nobody answered in time, or the approved time is over.
        Expired = "expired",
        /// Its approver is no longer one, or the mapping no longer names that group.
        Void = "void",
    }
}

impl AccessState {
    pub fn is_open(self) -> bool {
        matches!(self, Self::Waiting | Self::Approved)
    }
}

record! {
    #[derive(Clone)]
    pub struct AccessRequestRow in "access_requests" {
        id: AccessRequestId,
        user_id: UserId,
        user_name: String,
        token_id: Option<TokenId>,
        way: Way,
        address: IpAddr,
        mapping_id: MappingId,
        host_name: String,
        profile: String,
        approvers_id: GroupId,
        approvers_name: String,
        reason: String,
        span: Interval,
        /// What was last done to it. A request that is read has the state that it is in now.
        state: AccessState,
        asked_at: Time,
        ends_at: Time,
        answerer_id: Option<UserId>,
        answered_by: Option<String>,
        answered_at: Option<Time>,
        note: Option<String>,
        ended_by: Option<String>,
    }
}

listing! {
    pub struct AccessListing { request: AccessRequestRow, stands: bool }
}

listing! {
    /// What one mapping needs of one user whom it reaches.
    pub struct Requirement {
        user: UserRow,
        mapping_id: MappingId,
        mapping_options: String,
        host_id: HostId,
        host_options: String,
        mapped_profile: String,
        approvers_id: Option<GroupId>,
        approvers_name: Option<String>,
        approval_time: Option<Interval>,
    }
}

/// The mapping still names the group, which is still there and still has the approver.
const STANDS: &str = "(EXISTS (SELECT 1 FROM mappings m JOIN user_groups g ON g.id = m.approvers_id
        WHERE m.id = r.mapping_id AND g.id = r.approvers_id)
    AND (r.answerer_id IS NULL OR EXISTS (SELECT 1 FROM memberships JOIN users u ON u.id = user_id
        WHERE group_id = r.approvers_id AND u.id = r.answerer_id AND u.disabled = 0)))";

impl Reader {
    /// Those of one user, or of everyone. For each user the one that counts comes first: approval
    /// before a reason, and then their own mapping before a group's.
    pub async fn requirements(&self, user: Option<UserId>) -> Result<Vec<Requirement>> {
        let guarded = "(needs_reason <> 0 OR approvers_id IS NOT NULL)";
        let whose = match user {
            Some(_) => "reached.user_id = $1",
            None => "$1 IS NULL",
        };
        let sql = format!(
            "SELECT u.*, m.id AS mapping_id, m.options AS mapping_options, s.host_id,
                h.options AS host_options, s.profile AS mapped_profile, m.approvers_id,
                g.name AS approvers_name, m.approval_time
            FROM (SELECT id, user_id FROM mappings WHERE {guarded}
                UNION ALL SELECT id, memberships.user_id FROM mappings
                    JOIN memberships USING (group_id) WHERE {guarded}) AS reached
            JOIN users u ON u.id = reached.user_id JOIN mappings m ON m.id = reached.id
            JOIN secrets s ON s.id = m.secret_id JOIN hosts h ON h.id = s.host_id
            LEFT JOIN user_groups g ON g.id = m.approvers_id
            WHERE {whose}
            ORDER BY m.approvers_id IS NULL, m.user_id IS NULL, m.created_at, m.id"
        );
        self.all(&sql, args![user]).await
    }

    pub async fn access_request(&self, id: AccessRequestId) -> Result<Option<AccessRequestRow>> {
        let sql = format!("SELECT r.*, {STANDS} AS stands FROM access_requests r WHERE id = $1");
        let found = self.optional(&sql, args![id]).await?;
        Ok(found.map(|found| self.as_of_now(found)))
    }

    /// A user's requests that have not been ended or run out. The newest is first.
    pub async fn unended_access_requests(&self, user: UserId) -> Result<Vec<AccessRequestRow>> {
        let sql = format!(
            "SELECT r.*, {STANDS} AS stands FROM access_requests r
            WHERE user_id = $1 AND ends_at > $2 AND state IN ('waiting', 'approved')
            ORDER BY asked_at DESC"
        );
        let found = self.all(&sql, args![user, self.now()]).await?;
        Ok(found.into_iter().map(|one| self.as_of_now(one)).collect())
    }

    /// The open ones first, and then the newest. With `viewer`, only that user's own and those
    /// made to their groups. With `token`, only those that it made.
    pub async fn access_request_page(
        &self,
        viewer: Option<UserId>,
        token: Option<TokenId>,
        search: &Search,
    ) -> Result<Page<AccessRequestRow>> {
        let columns = format!("r.*, {STANDS} AS stands");
        let from = "FROM access_requests r WHERE ($2 IS NULL OR r.user_id = $2
                OR r.approvers_id IN (SELECT group_id FROM memberships WHERE user_id = $2))
            AND ($3 IS NULL OR r.token_id = $3) AND $4 IS NOT NULL
            AND lower(user_name || ' ' || host_name || ' ' || profile || ' ' || reason || ' '
                || coalesce(answered_by, '')) LIKE lower($1) ESCAPE '!'";
        let order = "(state IN ('waiting', 'approved') AND ends_at > $4) DESC, asked_at DESC, id";
        let values = args![search.pattern(), viewer, token, self.now()];
        let page = self.page([&columns, from, order], values, search).await?;
        Ok(page.map(|found| self.as_of_now(found)))
    }

    pub async fn count_access_requests(&self, user: UserId, since: Time) -> Result<u32> {
        let sql = "SELECT count(*) FROM access_requests WHERE user_id = $1 AND asked_at > $2";
        self.one(sql, args![user, since]).await
    }

    /// Whether the group has someone else who can sign in.
    pub async fn has_approver_besides(&self, group: GroupId, user: UserId) -> Result<bool> {
        let sql = "SELECT count(*) FROM memberships JOIN users u ON u.id = user_id
            WHERE group_id = $1 AND u.id <> $2 AND u.disabled = 0";
        self.one(sql, args![group, user]).await
    }

    fn as_of_now(&self, AccessListing { request, stands }: AccessListing) -> AccessRequestRow {
        let state = match request.state {
            state if !state.is_open() => state,
            _ if request.ends_at <= self.now() => AccessState::Expired,
            _ if !stands => AccessState::Void,
            state => state,
        };
        AccessRequestRow { state, ..request }
    }
}

impl Exclusive {
    /// Ends for good the open requests that no longer stand, and returns them.
    pub async fn void_access_requests(&self) -> Result<Vec<AccessRequestRow>> {
        let sql = format!(
            "SELECT r.* FROM access_requests r
            WHERE ends_at > $1 AND state IN ('waiting', 'approved') AND NOT {STANDS}"
        );
        let mut fallen: Vec<AccessRequestRow> = self.all(&sql, args![self.now()]).await?;
        for request in &mut fallen {
            (request.state, request.ends_at) = (AccessState::Void, self.now());
            self.update(&*request).await?;
        }
        Ok(fallen)
    }
}

impl Writer {
    /// For a copy of the database, whose approvals may have been revoked since it was made.
    pub async fn revoke_access_requests(&self) -> Result<()> {
        let sql = "UPDATE access_requests
            SET state = 'revoked', ended_by = '(restore)', ends_at = $1
            WHERE state IN ('waiting', 'approved') AND ends_at > $1";
        self.execute(sql, args![self.now()]).await.map(drop)
    }
}
