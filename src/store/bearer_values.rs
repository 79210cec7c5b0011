//! Bearer values: cookies, API tokens and tickets. Only their digests are kept.

use std::time::Duration;

use super::{Reader, Result, Writer, args, listing, record};
use crate::model::{
    GroupId, HostId, MappingId, Name, Page, Scope, Search, SignInId, Time, TokenId, UserId, words,
};

words! {
    /// How far a browser's sign-in has come.
    pub enum CookieStage {
        NeedsCode = "code",
        NeedsEnrolment = "enrolment",
        Done = "done",
    }
}

record! {
    pub struct CookieRow in "cookies" {
        id: SignInId,
        digest: Vec<u8>,
        user_id: UserId,
        stage: CookieStage,
        method: String,
        mfa_at: Option<Time>,
        expires_at: Time,
    }
}

record! {
    pub struct TokenRow in "tokens" {
        id: TokenId,
        digest: Vec<u8>,
        user_id: UserId,
        name: String,
        scopes: Vec<Scope>,
        mappings: Vec<MappingId>,
        stored_factor: bool,
        created_at: Time,
        expires_at: Time,
        used_at: Option<Time>,
    }
}

record! {
    pub struct TicketRow in "tickets" {
        digest: Vec<u8>,
        purpose: String,
        user_id: Option<UserId>,
        payload: Vec<u8>,
        expires_at: Time,
    }
}

impl Reader {
    pub async fn live_cookie(&self, digest: &[u8]) -> Result<Option<CookieRow>> {
        let clause = "WHERE digest = $1 AND expires_at > $2";
        Ok(self.select(clause, args![digest, self.now()]).await?.pop())
    }

    pub async fn live_cookie_ids(&self) -> Result<Vec<SignInId>> {
        self.all(
            "SELECT id FROM cookies WHERE expires_at > $1",
            args![self.now()],
        )
        .await
    }

    pub async fn live_token(&self, digest: &[u8]) -> Result<Option<TokenRow>> {
        let clause = "WHERE digest = $1 AND expires_at > $2";
        Ok(self.select(clause, args![digest, self.now()]).await?.pop())
    }

    pub async fn live_token_ids(&self) -> Result<Vec<TokenId>> {
        self.all(
            "SELECT id FROM tokens WHERE expires_at > $1",
            args![self.now()],
        )
        .await
    }

    pub async fn token_by_name(&self, user: UserId, name: &Name) -> Result<Option<TokenRow>> {
        Ok(self
            .select("WHERE user_id = $1 AND name = $2", args![user, name])
            .await?
            .pop())
    }

    /// Tokens, each with its user's name.
    pub async fn token_page(
        &self,
        user: Option<UserId>,
        search: &Search,
    ) -> Result<Page<TokenListing>> {
        let from = "FROM tokens t JOIN users u ON u.id = t.user_id
            WHERE lower(u.name || ' ' || t.name) LIKE lower($1) ESCAPE '!'
            AND ($2 IS NULL OR t.user_id = $2)";
        let query = ["t.*, u.name AS user_name", from, "u.name, t.name"];
        self.page(query, args![search.pattern(), user], search)
            .await
    }

    pub async fn live_ticket(&self, purpose: &str, digest: &[u8]) -> Result<Option<TicketRow>> {
        let clause = "WHERE digest = $1 AND purpose = $2 AND expires_at > $3";
        Ok(self
            .select(clause, args![digest, purpose, self.now()])
            .await?
            .pop())
    }
}

impl Writer {
    /// Deletes the cookies of a user, or of a group's members, all but `kept`.
    pub async fn delete_cookies(
        &self,
        user: Option<UserId>,
        group: Option<GroupId>,
        kept: Option<SignInId>,
    ) -> Result<()> {
        let sql = "DELETE FROM cookies WHERE ($3 IS NULL OR id <> $3)
            AND (user_id = $1 OR user_id IN (SELECT user_id FROM memberships WHERE group_id = $2))";
        self.execute(sql, args![user, group, kept]).await.map(drop)
    }

    /// Deletes the cookies of everyone with a mapping to a host, all but `kept`.
    pub async fn delete_cookies_reaching(
        &self,
        host: HostId,
        kept: Option<SignInId>,
    ) -> Result<()> {
        let sql = "DELETE FROM cookies WHERE ($2 IS NULL OR id <> $2) AND user_id IN (
            SELECT coalesce(m.user_id, members.user_id) FROM mappings m
            JOIN secrets s ON s.id = m.secret_id AND s.host_id = $1
            LEFT JOIN memberships members ON members.group_id = m.group_id)";
        self.execute(sql, args![host, kept]).await.map(drop)
    }

    pub async fn note_token_use(&self, token: TokenId) -> Result<()> {
        let sql = "UPDATE tokens SET used_at = $2 WHERE id = $1";
        self.execute(sql, args![token, self.now()]).await.map(drop)
    }

    pub async fn delete_tickets(&self, user: UserId) -> Result<()> {
        self.execute("DELETE FROM tickets WHERE user_id = $1", args![user])
            .await
            .map(drop)
    }

    /// Expired tokens stay, so that their owners can see why a script stopped.
    pub async fn purge_expired(&self) -> Result<()> {
        // Sign-ins and invitations work again if it was only the clock that was wrong.
        let long_ago = self.older_than(Duration::from_hours(72)).await?;
        let cookies = "DELETE FROM cookies WHERE expires_at <= $1";
        self.execute(cookies, args![long_ago]).await?;
        let tickets =
            "DELETE FROM tickets WHERE expires_at <= $1 OR (user_id IS NULL AND expires_at <= $2)";
        self.execute(tickets, args![long_ago, self.now()])
            .await
            .map(drop)
    }
}

listing! {
    pub struct TokenListing { token: TokenRow, user_name: String }
}
