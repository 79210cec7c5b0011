//! The people and tokens behind a mapping.

use super::{Reader, Result, TokenRow, UserRow, args};
use crate::model::{GroupId, UserId};

impl Reader {
    pub async fn members_of(&self, group: GroupId) -> Result<Vec<UserRow>> {
        let clause = "WHERE id IN (SELECT user_id FROM memberships WHERE group_id = $1)";
        self.select(clause, args![group]).await
    }

    /// The tokens that name a mapping, expired ones included.
    pub async fn session_tokens(&self, user: Option<UserId>) -> Result<Vec<TokenRow>> {
        let clause = "WHERE mappings <> '' AND ($1 IS NULL OR user_id = $1) ORDER BY name";
        self.select(clause, args![user]).await
    }
}
