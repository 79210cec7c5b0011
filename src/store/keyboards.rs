//! Key maps and macros.

use super::{Reader, Result, args, record};
use crate::model::{GroupId, Name, UserId};

record! {
    pub struct KeyMapRow in "key_maps" {
        id: i64,
        owner: String,
        user_id: Option<UserId>,
        group_id: Option<GroupId>,
        sealed: Vec<u8>,
    }
}

record! {
    pub struct MacroRow in "macros" {
        id: i64,
        owner: String,
        user_id: Option<UserId>,
        group_id: Option<GroupId>,
        name: String,
        sealed: Vec<u8>,
    }
}

impl Reader {
    pub async fn key_map(&self, owner: &str) -> Result<Option<KeyMapRow>> {
        Ok(self.select("WHERE owner = $1", args![owner]).await?.pop())
    }

    /// The maps of everyone, of the user's groups and of the user, in no order.
    pub async fn key_maps_reaching(&self, user: UserId) -> Result<Vec<KeyMapRow>> {
        let clause = "WHERE owner = 'everyone' OR user_id = $1
            OR group_id IN (SELECT group_id FROM memberships WHERE user_id = $1)";
        self.select(clause, args![user]).await
    }

    pub async fn macros_of(&self, owner: &str) -> Result<Vec<MacroRow>> {
        let clause = "WHERE owner = $1 ORDER BY name";
        self.select(clause, args![owner]).await
    }

    pub async fn macro_named(&self, owner: &str, name: &Name) -> Result<Option<MacroRow>> {
        let clause = "WHERE owner = $1 AND name = $2";
        Ok(self.select(clause, args![owner, name]).await?.pop())
    }

    pub async fn count_macros(&self, owner: &str) -> Result<usize> {
        let sql = "SELECT count(*) FROM macros WHERE owner = $1";
        self.one(sql, args![owner]).await
    }

    pub async fn all_groups(&self) -> Result<Vec<super::GroupRow>> {
        self.select("ORDER BY name", &[]).await
    }

    /// The owners that are groups and have a macro.
    pub async fn groups_with_macros(&self) -> Result<Vec<GroupId>> {
        let sql = "SELECT DISTINCT group_id FROM macros WHERE group_id IS NOT NULL";
        self.all(sql, &[]).await
    }
}
