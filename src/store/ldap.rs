//! What ties users and groups to the company's directory, and the state of its sync.

use super::{GroupRow, Reader, Result, SshKeyRow, UserRow, Writer, args, record};
use crate::model::{ClaimId, GroupId, Time, UserId, words};

words! {
    /// What the company's directory says of an account.
    pub enum Standing {
        Active = "active",
        Disabled = "disabled",
        Expired = "expired",
        /// It was deleted, or is no longer among those that the settings pick.
        Gone = "gone",
    }
}

record! {
    pub struct LdapTriesRow in "ldap_tries" {
        user_id: UserId,
        failures: u32,
        failed_at: Time,
        next_at: Time,
    }
}

record! {
    pub struct LdapSyncRow in "ldap_sync" {
        id: i64,
        claim: Option<ClaimId>,
        active_at: Time,
        synced_at: Option<Time>,
        failure: Option<String>,
        /// The users whose loss of access waits for an admin.
        held: usize,
        /// The accounts that could not become users.
        skipped: usize,
    }
}

impl LdapSyncRow {
    pub const ID: i64 = 1;
}

impl Reader {
    pub async fn ldap_sync(&self) -> Result<Option<LdapSyncRow>> {
        self.find(LdapSyncRow::ID).await
    }

    pub async fn all_users(&self) -> Result<Vec<UserRow>> {
        self.select("ORDER BY name", &[]).await
    }

    pub async fn count_ldap_users(&self) -> Result<u64> {
        self.one("SELECT count(ldap_id) FROM users", &[]).await
    }

    pub async fn user_by_ldap_id(&self, id: &str) -> Result<Option<UserRow>> {
        Ok(self.select("WHERE ldap_id = $1", args![id]).await?.pop())
    }

    /// The users for whom no password may be sent to the directory until then, by name.
    pub async fn ldap_waits(&self) -> Result<Vec<(String, Time)>> {
        let sql = "SELECT name, next_at FROM ldap_tries JOIN users ON id = user_id
            WHERE next_at > $1 AND ldap_id IS NOT NULL";
        self.all(sql, args![self.now()]).await
    }

    pub async fn ldap_groups(&self) -> Result<Vec<GroupRow>> {
        self.select("WHERE ldap_id IS NOT NULL ORDER BY name", &[])
            .await
    }

    pub async fn ldap_memberships(&self) -> Result<Vec<(GroupId, UserId)>> {
        let sql = "SELECT group_id, user_id FROM memberships
            WHERE group_id IN (SELECT id FROM user_groups WHERE ldap_id IS NOT NULL)";
        self.all(sql, &[]).await
    }

    /// Those that the users added themselves too.
    pub async fn ssh_keys_of_ldap_users(&self) -> Result<Vec<SshKeyRow>> {
        let clause = "WHERE user_id IN (SELECT id FROM users WHERE ldap_id IS NOT NULL)";
        self.select(clause, &[]).await
    }

    pub async fn users_with_tokens(&self) -> Result<Vec<UserId>> {
        self.all("SELECT DISTINCT user_id FROM tokens", &[]).await
    }

    pub async fn principal_holder(&self, principal: &str) -> Result<Option<UserRow>> {
        let clause = "WHERE principal = $1";
        Ok(self.select(clause, args![principal]).await?.pop())
    }
}

impl Writer {
    /// Single sign-on takes back the memberships that it gave, but not once the directory decides.
    pub async fn hand_memberships_to_ldap(&self) -> Result<()> {
        let sql = "UPDATE memberships SET from_sso = 0 WHERE from_sso = 1
            AND group_id IN (SELECT id FROM user_groups WHERE ldap_id IS NOT NULL)
            AND user_id IN (SELECT id FROM users WHERE ldap_id IS NOT NULL)";
        self.execute(sql, &[]).await.map(drop)
    }
}
