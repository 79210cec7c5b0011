//! Users, with their SSH keys, recovery codes and preferences.

use ipnet::IpNet;

use super::{Reader, Result, Standing, Writer, args, listing, record};
use crate::model::{GroupId, KeyId, Name, Page, Role, Search, Time, UserId};

record! {
    #[derive(Clone, PartialEq)]
    pub struct UserRow in "users" {
        id: UserId,
        name: String,
        display_name: String,
        role: Role,
        disabled: bool,
        networks: Vec<IpNet>,
        max_sessions: Option<u32>,
        password_hash: Option<String>,
        totp_key: Option<Vec<u8>>,
        totp_step: u64,
        has_passkey: bool,
        epoch: i64,
        created_at: Time,
        signed_in_at: Option<Time>,
        /// What `{user}` stands for, if it is not the name.
        profile: Option<String>,
        /// Who they are to Kerberos. No two users have the same one.
        principal: Option<String>,
        /// The id of their account in the company's directory. A local user has none.
        ldap_id: Option<String>,
        ldap_standing: Option<Standing>,
        /// These say which values the directory's sync has set, and so may undo.
        disabled_by_ldap: bool,
        profile_from_ldap: bool,
        principal_from_ldap: bool,
    }
}

impl UserRow {
    pub fn has_second_factor(&self) -> bool {
        self.totp_key.is_some() || self.has_passkey
    }
}

listing! {
    /// The names of the user's groups are one to a line, in no order.
    pub struct UserListing { user: UserRow, group_names: Option<String> }
}

record! {
    pub struct SshKeyRow in "ssh_keys" {
        id: KeyId,
        user_id: UserId,
        fingerprint: String,
        algorithm: String,
        comment: String,
        created_at: Time,
        from_ldap: bool,
    }
}

impl Reader {
    pub async fn user_by_name(&self, name: &Name) -> Result<Option<UserRow>> {
        Ok(self.select("WHERE name = $1", args![name]).await?.pop())
    }

    /// With `group`, only its members.
    pub async fn user_page(
        &self,
        group: Option<GroupId>,
        search: &Search,
    ) -> Result<Page<UserListing>> {
        let columns =
            "*, (SELECT string_agg((SELECT name FROM user_groups WHERE id = group_id), '\n')
            FROM memberships WHERE user_id = users.id) AS group_names";
        let from = "FROM users WHERE lower(name || ' ' || display_name) LIKE lower($1) ESCAPE '!'
            AND ($2 IS NULL OR id IN (SELECT user_id FROM memberships WHERE group_id = $2))";
        self.page(
            [columns, from, "name"],
            args![search.pattern(), group],
            search,
        )
        .await
    }

    pub async fn count_other_admins(&self, than: UserId) -> Result<u64> {
        let sql = "SELECT count(*) FROM users WHERE role = $1 AND disabled = 0 AND id <> $2";
        self.one(sql, args![Role::Admin, than]).await
    }

    pub async fn count_other_local_admins(&self, than: UserId) -> Result<u64> {
        let sql = "SELECT count(*) FROM users
            WHERE role = $1 AND disabled = 0 AND id <> $2 AND ldap_id IS NULL";
        self.one(sql, args![Role::Admin, than]).await
    }

    pub async fn enabled_user_epochs(&self) -> Result<Vec<(UserId, i64)>> {
        self.all("SELECT id, epoch FROM users WHERE disabled = 0", &[])
            .await
    }

    pub async fn ssh_keys(&self, user: UserId) -> Result<Vec<SshKeyRow>> {
        self.select("WHERE user_id = $1 ORDER BY created_at, id", args![user])
            .await
    }

    /// One query whether or not the user exists, so that its time tells nothing.
    pub async fn user_with_ssh_key(
        &self,
        name: &Name,
        fingerprint: &str,
    ) -> Result<Option<UserRow>> {
        let clause = "WHERE name = $1
            AND EXISTS (SELECT 1 FROM ssh_keys WHERE user_id = users.id AND fingerprint = $2)";
        Ok(self.select(clause, args![name, fingerprint]).await?.pop())
    }

    pub async fn count_recovery_codes(&self, user: UserId) -> Result<u32> {
        self.one(
            "SELECT count(*) FROM recovery_codes WHERE user_id = $1",
            args![user],
        )
        .await
    }

    pub async fn preference(&self, user: UserId, name: &str) -> Result<Option<String>> {
        let sql = "SELECT value FROM preferences WHERE user_id = $1 AND name = $2";
        self.optional(sql, args![user, name]).await
    }

    pub async fn count_other_preferences(&self, user: UserId, than: &str) -> Result<usize> {
        let sql = "SELECT count(*) FROM preferences WHERE user_id = $1 AND name <> $2";
        self.one(sql, args![user, than]).await
    }
}

impl Writer {
    /// Returns whether the user had it.
    pub async fn remove_ssh_key(&self, user: UserId, fingerprint: &str) -> Result<bool> {
        let sql = "DELETE FROM ssh_keys WHERE user_id = $1 AND fingerprint = $2";
        Ok(self.execute(sql, args![user, fingerprint]).await? > 0)
    }

    pub async fn replace_recovery_codes(&self, user: UserId, digests: &[Vec<u8>]) -> Result<()> {
        self.execute("DELETE FROM recovery_codes WHERE user_id = $1", args![user])
            .await?;
        for digest in digests {
            let sql = "INSERT INTO recovery_codes (digest, user_id) VALUES ($1, $2)";
            self.execute(sql, args![digest, user]).await?;
        }
        Ok(())
    }

    pub async fn spend_recovery_code(&self, user: UserId, digest: &[u8]) -> Result<bool> {
        let sql = "DELETE FROM recovery_codes WHERE user_id = $1 AND digest = $2";
        Ok(self.execute(sql, args![user, digest]).await? > 0)
    }

    pub async fn set_preference(
        &self,
        user: UserId,
        name: &str,
        value: Option<&str>,
    ) -> Result<()> {
        let set = "INSERT INTO preferences (user_id, name, value) VALUES ($1, $2, $3)
            ON CONFLICT (user_id, name) DO UPDATE SET value = $3";
        let clear = "DELETE FROM preferences WHERE user_id = $1 AND name = $2";
        match value {
            Some(value) => self.execute(set, args![user, name, value]).await.map(drop),
            None => self.execute(clear, args![user, name]).await.map(drop),
        }
    }
}
