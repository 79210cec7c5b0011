//! Groups and who is in them.

use super::{Reader, Result, Writer, args, listing, record};
use crate::model::{GroupId, Name, Page, Search, Time, UserId};

record! {
    pub struct GroupRow in "user_groups" {
        id: GroupId,
        name: String,
        description: String,
        created_at: Time,
        /// The id of the group that it follows in the company's directory.
        ldap_id: Option<String>,
    }
}

listing! {
    pub struct GroupListing { group: GroupRow, members: u64, mappings: u64 }
}

const LISTED: &str = "g.*,
    (SELECT count(*) FROM memberships WHERE group_id = g.id) AS members,
    (SELECT count(*) FROM mappings WHERE group_id = g.id) AS mappings";

impl Reader {
    pub async fn group_by_name(&self, name: &Name) -> Result<Option<GroupRow>> {
        Ok(self.select("WHERE name = $1", args![name]).await?.pop())
    }

    pub async fn group_listing(&self, id: GroupId) -> Result<GroupListing> {
        self.one(
            &format!("SELECT {LISTED} FROM user_groups g WHERE id = $1"),
            args![id],
        )
        .await
    }

    pub async fn group_page(&self, search: &Search) -> Result<Page<GroupListing>> {
        let from =
            "FROM user_groups g WHERE lower(name || ' ' || description) LIKE lower($1) ESCAPE '!'";
        self.page([LISTED, from, "name"], args![search.pattern()], search)
            .await
    }

    pub async fn groups_of(&self, user: UserId) -> Result<Vec<GroupRow>> {
        let clause =
            "WHERE id IN (SELECT group_id FROM memberships WHERE user_id = $1) ORDER BY name";
        self.select(clause, args![user]).await
    }
}

impl Writer {
    /// Returns whether the user has become a member. Single sign-on has no say where the company's
    /// directory has, or each would undo the other's work.
    pub async fn add_member(&self, group: GroupId, user: UserId, from_sso: bool) -> Result<bool> {
        let sql = "INSERT INTO memberships (group_id, user_id, from_sso) SELECT $1, $2, $3
            WHERE $3 = 0 OR NOT EXISTS (SELECT 1 FROM user_groups g, users u
                WHERE g.id = $1 AND u.id = $2 AND g.ldap_id IS NOT NULL AND u.ldap_id IS NOT NULL)
            ON CONFLICT DO NOTHING";
        Ok(self.execute(sql, args![group, user, from_sso]).await? > 0)
    }

    /// Returns whether the user was a member.
    pub async fn remove_member(&self, group: GroupId, user: UserId) -> Result<bool> {
        let sql = "DELETE FROM memberships WHERE group_id = $1 AND user_id = $2";
        Ok(self.execute(sql, args![group, user]).await? > 0)
    }
}
