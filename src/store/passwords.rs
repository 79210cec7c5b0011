//! The passwords that the gateway looks after, and the members' secrets under `{user}`.

use super::{Reader, Result, SecretRow, SessionStage, UserRow, Writer, args, record};
use crate::model::{
    ClaimId, HostId, MappingId, NodeId, PasswordId, SecretId, SessionId, Time, UserId, words,
};

words! {
    /// Who chose a new password.
    pub enum PasswordSource {
        Gateway = "gateway",
        Operator = "operator",
        User = "user",
    }
}

words! {
    /// One of the two passwords that a host may have, after a change that it did not answer.
    pub enum Candidate {
        Old = "old",
        New = "new",
    }
}

record! {
    #[derive(Clone, PartialEq)]
    pub struct PasswordRow in "passwords" {
        id: PasswordId,
        host_id: HostId,
        profile: String,
        /// When there is work to do.
        due_at: Option<Time>,
        rotates_at: Option<Time>,
        /// The node that is at work on it. Sign-ons wait meanwhile.
        holder: Option<NodeId>,
        claim: Option<ClaimId>,
        /// The secret that the holder has sent, and has no answer for yet.
        trying: Option<SecretId>,
        /// Sealed. Both are kept from before a change is sent until its outcome is known. A
        /// take-over has no old one.
        old_password: Option<Vec<u8>>,
        new_password: Option<Vec<u8>>,
        new_source: Option<PasswordSource>,
        /// The tries that were made to learn that outcome.
        tries: u32,
        /// The host has called this one wrong. With no change under way, `Old` is the stored one.
        ruled_out: Option<Candidate>,
        /// The gateway made the present password, so nobody knows it.
        generated: bool,
        /// It came from a backup, and may have been changed since.
        restored: bool,
        rotated_at: Option<Time>,
        /// When the host told the expiry.
        checked_at: Option<Time>,
        expires_at: Option<Time>,
        /// It must be changed by then, whatever the interval.
        renew_at: Option<Time>,
        /// The secret whose password the host has called right, but expired.
        expired: Option<SecretId>,
        /// It is changed when this session has ended.
        used_in: Option<SessionId>,
        /// In a row.
        failures: u32,
        failure: Option<String>,
        retry_at: Option<Time>,
    }
}

impl PasswordRow {
    pub fn new(host_id: HostId, profile: &str) -> Self {
        Self {
            id: PasswordId::random(),
            host_id,
            profile: profile.into(),
            due_at: None,
            rotates_at: None,
            holder: None,
            claim: None,
            trying: None,
            old_password: None,
            new_password: None,
            new_source: None,
            tries: 0,
            ruled_out: None,
            generated: false,
            restored: false,
            rotated_at: None,
            checked_at: None,
            expires_at: None,
            renew_at: None,
            expired: None,
            used_in: None,
            failures: 0,
            failure: None,
            retry_at: None,
        }
    }

    /// Whether the host may have a password that no secret holds yet.
    pub fn is_unsettled(&self) -> bool {
        self.new_password.is_some()
    }

    /// Whether the stored password is one that nobody else has, and that the host may still have.
    pub fn is_irreplaceable(&self) -> bool {
        self.generated && (self.is_unsettled() || self.ruled_out.is_none())
    }

    pub fn forget_expiry(&mut self) {
        (
            self.checked_at,
            self.expires_at,
            self.renew_at,
            self.expired,
        ) = (None, None, None, None);
    }

    pub fn forget_change(&mut self) {
        (self.old_password, self.new_password, self.new_source) = (None, None, None);
        (self.tries, self.ruled_out) = (0, None);
    }
}

record! {
    pub struct RulesRow in "password_rules" {
        host_id: HostId,
        rules: String,
        read_at: Time,
    }
}

record! {
    #[derive(Clone)]
    pub struct MemberRow in "member_secrets" {
        secret_id: SecretId,
        mapping_id: MappingId,
        user_id: UserId,
        checked_at: Option<Time>,
    }
}

const MAPPED: &str = "(EXISTS (SELECT 1 FROM mappings WHERE secret_id = s.id)
    OR EXISTS (SELECT 1 FROM member_secrets WHERE secret_id = s.id))";

impl Reader {
    pub async fn password(&self, host: HostId, profile: &str) -> Result<Option<PasswordRow>> {
        let clause = "WHERE host_id = $1 AND profile = $2";
        Ok(self.select(clause, args![host, profile]).await?.pop())
    }

    /// Some of those with work to do. Changes of unknown outcome come first, since users wait.
    pub async fn passwords_due(&self) -> Result<Vec<PasswordRow>> {
        let clause = "WHERE id IN (SELECT id FROM passwords WHERE due_at <= $1
                UNION ALL SELECT id FROM passwords WHERE used_in >= 0
                    AND NOT EXISTS (SELECT 1 FROM live_sessions s WHERE s.id = used_in))
            ORDER BY new_password IS NULL, holder IS NULL, coalesce(due_at, 0) LIMIT 64";
        self.select(clause, args![self.now()]).await
    }

    /// A profile's secrets, leaving out those for Kerberos.
    pub async fn password_secrets(&self, host: HostId, profile: &str) -> Result<Vec<SecretRow>> {
        let clause = "WHERE host_id = $1 AND profile = $2 AND principal IS NULL ORDER BY id";
        self.select(clause, args![host, profile]).await
    }

    pub async fn profiles_with_secrets(&self, host: HostId) -> Result<Vec<String>> {
        let sql = "SELECT DISTINCT profile FROM secrets WHERE host_id = $1";
        self.all(sql, args![host]).await
    }

    /// A stored password that has worked, and that can be sent with nobody there.
    pub async fn proven_secret(&self, host: HostId) -> Result<Option<SecretRow>> {
        let clause = "WHERE host_id = $1 AND worked_at IS NOT NULL AND suspended_at IS NULL
            AND password IS NOT NULL AND principal IS NULL AND factor <> 'prompt'
            ORDER BY factor, worked_at DESC LIMIT 1";
        Ok(self.select(clause, args![host]).await?.pop())
    }

    pub async fn has_sign_on_under_way(&self, of: &SecretRow) -> Result<bool> {
        let sql = "SELECT count(*) FROM live_sessions WHERE host_id = $1 AND profile = $2 AND stage <> $3";
        self.one(sql, args![of.host_id, of.profile, SessionStage::Open])
            .await
    }

    pub async fn mapped_profiles(&self, host: HostId) -> Result<Vec<String>> {
        let sql = format!("SELECT DISTINCT profile FROM secrets s WHERE host_id = $1 AND {MAPPED}");
        self.all(&sql, args![host]).await
    }

    pub async fn is_mapped(&self, host: HostId, profile: &str) -> Result<bool> {
        let sql = format!(
            "SELECT count(*) FROM secrets s WHERE host_id = $1 AND profile = $2 AND {MAPPED}"
        );
        self.one(&sql, args![host, profile]).await
    }

    pub async fn member_secret(
        &self,
        mapping: MappingId,
        user: UserId,
        profile: &str,
    ) -> Result<Option<SecretRow>> {
        let clause = "WHERE profile = $3
            AND id IN (SELECT secret_id FROM member_secrets WHERE mapping_id = $1 AND user_id = $2)";
        Ok(self
            .select(clause, args![mapping, user, profile])
            .await?
            .pop())
    }

    /// The secrets that a user has by name on a host.
    pub async fn secrets_by_name_of(&self, user: UserId, host: HostId) -> Result<Vec<SecretRow>> {
        let clause = "WHERE host_id = $2 AND id IN (SELECT secret_id FROM member_secrets WHERE user_id = $1)";
        self.select(clause, args![user, host]).await
    }

    /// Those who have this secret's profile by name.
    pub async fn members_with(&self, like: &SecretRow) -> Result<Vec<MemberRow>> {
        let clause =
            "WHERE secret_id IN (SELECT id FROM secrets WHERE host_id = $1 AND profile = $2)";
        self.select(clause, args![like.host_id, like.profile]).await
    }

    /// The members' secrets under the mapping that has this one as their pattern.
    pub async fn member_secrets(&self, pattern: SecretId) -> Result<Vec<SecretRow>> {
        let clause = "WHERE id IN (SELECT ms.secret_id FROM member_secrets ms
            JOIN mappings m ON m.id = ms.mapping_id WHERE m.secret_id = $1)";
        self.select(clause, args![pattern]).await
    }

    /// Whether a profile has a secret that is not this user's alone.
    pub async fn is_anothers(&self, host: HostId, profile: &str, user: UserId) -> Result<bool> {
        let sql = "SELECT count(*) FROM secrets s WHERE host_id = $1 AND profile = $2
            AND (name IS NOT NULL OR NOT (
                EXISTS (SELECT 1 FROM mappings WHERE secret_id = s.id AND user_id = $3)
                OR EXISTS (SELECT 1 FROM member_secrets WHERE secret_id = s.id AND user_id = $3)))";
        self.one(sql, args![host, profile, user]).await
    }

    /// The users whose name, or stored profile name, is short enough to be a profile's.
    pub async fn users_named_like_profiles(&self) -> Result<Vec<UserRow>> {
        self.select("WHERE length(coalesce(profile, name)) <= 20", &[])
            .await
    }
}

impl Writer {
    /// Has each password that the gateway changes checked. Returns how many there are.
    pub async fn mark_passwords_restored(&self) -> Result<u64> {
        let sql = "UPDATE passwords SET restored = 1, checked_at = NULL, due_at = 0
            WHERE generated = 1 OR due_at IS NOT NULL";
        self.execute(sql, &[]).await
    }
}
