//! The links between users and a single sign-on provider's subjects.

use serde::Serialize;
use utoipa::ToSchema;

use super::{GroupRow, Reader, Result, UserRow, Writer, args, record};
use crate::model::UserId;

record! {
    #[derive(Serialize, ToSchema)]
    pub struct SsoLink {
        #[serde(rename = "user")]
        user_name: String,
        issuer: String,
        subject: String,
    }
}

impl Reader {
    pub async fn sso_user(&self, issuer: &str, subject: &str) -> Result<Option<UserRow>> {
        let clause =
            "WHERE id IN (SELECT user_id FROM sso_identities WHERE issuer = $1 AND subject = $2)";
        Ok(self.select(clause, args![issuer, subject]).await?.pop())
    }

    /// One user's links, or everyone's.
    pub async fn sso_links(&self, user: Option<UserId>) -> Result<Vec<SsoLink>> {
        let sql = "SELECT u.name AS user_name, s.issuer, s.subject
            FROM sso_identities s JOIN users u ON u.id = s.user_id
            WHERE $1 IS NULL OR u.id = $1 ORDER BY u.name, s.issuer, s.subject";
        self.all(sql, args![user]).await
    }

    /// The groups that a user is in on the provider's word.
    pub async fn sso_groups(&self, user: UserId) -> Result<Vec<GroupRow>> {
        let clause =
            "WHERE id IN (SELECT group_id FROM memberships WHERE user_id = $1 AND from_sso = 1)";
        self.select(clause, args![user]).await
    }
}

impl Writer {
    pub async fn add_sso_link(&self, issuer: &str, subject: &str, user: UserId) -> Result<()> {
        let sql = "INSERT INTO sso_identities (issuer, subject, user_id) VALUES ($1, $2, $3)";
        self.execute(sql, args![issuer, subject, user])
            .await
            .map(drop)
    }

    /// The memberships that came from the provider go too.
    pub async fn remove_sso_links(&self, user: UserId) -> Result<()> {
        self.execute("DELETE FROM sso_identities WHERE user_id = $1", args![user])
            .await?;
        let sql = "DELETE FROM memberships WHERE user_id = $1 AND from_sso = 1";
        self.execute(sql, args![user]).await.map(drop)
    }
}
