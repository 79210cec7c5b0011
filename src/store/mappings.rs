//! Mappings: who may sign on with which secret.

use ipnet::IpNet;

use super::{Reader, Result, args, listing, record};
use crate::model::{
    CredentialKind, Factor, GroupId, HostId, Interval, MappingId, Page, Search, SecretId, Time,
    UserId,
};

record! {
    #[derive(Clone, PartialEq)]
    pub struct MappingRow in "mappings" {
        id: MappingId,
        user_id: Option<UserId>,
        group_id: Option<GroupId>,
        secret_id: SecretId,
        description: String,
        networks: Vec<IpNet>,
        options: String,
        expires_at: Option<Time>,
        created_at: Time,
        needs_reason: bool,
        /// The group may have been removed since.
        approvers_id: Option<GroupId>,
        approval_time: Option<Interval>,
    }
}

listing! {
    /// A mapping with what may be shown of its secret and host. One that gives each user a
    /// password of their own is `by_name`.
    #[derive(Clone)]
    pub struct MappingListing {
        mapping: MappingRow,
        user_name: Option<String>,
        group_name: Option<String>,
        approvers_name: Option<String>,
        host_id: HostId,
        host_name: String,
        host_description: String,
        host_options: String,
        unconfirmed_at: Option<Time>,
        secret_name: Option<String>,
        profile: String,
        factor: Factor,
        principal: Option<String>,
        has_password: bool,
        has_keytab: bool,
        suspended_for: Option<String>,
        rotate: Option<Interval>,
        rotate_after_use: bool,
        take_over: bool,
        by_name: bool,
    }
}

impl MappingListing {
    pub fn kind(&self) -> CredentialKind {
        CredentialKind::of(
            self.principal.as_deref(),
            self.has_password,
            self.has_keytab,
        )
    }
}

/// Narrows a list of mappings. What is `None` matches all.
#[derive(Default)]
pub struct MappingQuery {
    pub user: Option<UserId>,
    pub group: Option<GroupId>,
    pub host: Option<HostId>,
}

const LISTED: &str = "m.*, u.name AS user_name, g.name AS group_name, h.name AS host_name,
    s.host_id, (SELECT name FROM user_groups WHERE id = m.approvers_id) AS approvers_name,
    h.description AS host_description, h.options AS host_options,
    h.unconfirmed_at, s.name AS secret_name, s.profile, s.factor,
    s.principal, s.password IS NOT NULL AS has_password, s.keytab IS NOT NULL AS has_keytab,
    s.suspended_for, s.rotate, s.rotate_after_use, s.take_over,
    s.profile = '{user}' AND s.principal IS NULL AS by_name";
const JOINED: &str = "FROM mappings m
    JOIN secrets s ON s.id = m.secret_id JOIN hosts h ON h.id = s.host_id
    LEFT JOIN users u ON u.id = m.user_id LEFT JOIN user_groups g ON g.id = m.group_id";

impl Reader {
    pub async fn mapping_listing(&self, id: MappingId) -> Result<Option<MappingListing>> {
        self.optional(
            &format!("SELECT {LISTED} {JOINED} WHERE m.id = $1"),
            args![id],
        )
        .await
    }

    pub async fn mapping_page(
        &self,
        query: &MappingQuery,
        search: &Search,
    ) -> Result<Page<MappingListing>> {
        let from = format!(
            "{JOINED} WHERE ($2 IS NULL OR m.user_id = $2) AND ($3 IS NULL OR m.group_id = $3)
            AND ($4 IS NULL OR h.id = $4)
            AND lower(coalesce(u.name, g.name) || ' ' || h.name || ' ' || s.profile || ' ' || m.description)
                LIKE lower($1) ESCAPE '!'"
        );
        let order = "coalesce(u.name, g.name), h.name, s.profile, m.id";
        let MappingQuery { user, group, host } = query;
        self.page(
            [LISTED, &from, order],
            args![search.pattern(), user, group, host],
            search,
        )
        .await
    }

    /// The mapping that gives one user or one group a profile on a host.
    pub async fn mapping_for(
        &self,
        owner: &MappingQuery,
        host: HostId,
        profile: &str,
    ) -> Result<Option<MappingRow>> {
        let clause = "WHERE (user_id = $1 OR group_id = $2) AND EXISTS (
            SELECT 1 FROM secrets s WHERE s.id = secret_id AND s.host_id = $3 AND s.profile = $4)";
        Ok(self
            .select(clause, args![owner.user, owner.group, host, profile])
            .await?
            .pop())
    }

    /// The unexpired mappings that reach a user. For each profile, their own comes first.
    pub async fn mappings_reaching(&self, user: UserId) -> Result<Vec<MappingListing>> {
        let sql = format!(
            "SELECT {LISTED} {JOINED} WHERE m.id IN (
                SELECT id FROM mappings WHERE user_id = $1
                UNION ALL SELECT id FROM mappings JOIN memberships USING (group_id)
                    WHERE memberships.user_id = $1)
            AND (m.expires_at IS NULL OR m.expires_at > $2)
            ORDER BY h.name, s.profile, coalesce(g.name, '')"
        );
        self.all(&sql, args![user, self.now()]).await
    }
}
