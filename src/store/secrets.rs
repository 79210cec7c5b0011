//! Sealed host credentials, and what each host has seen of each profile.

use super::{Reader, Result, Writer, args, listing, record};
pub use crate::model::PATTERN;
use crate::model::{CredentialKind, Factor, HostId, Interval, Name, Page, Search, SecretId, Time};

record! {
    #[derive(Clone, PartialEq)]
    pub struct SecretRow in "secrets" {
        id: SecretId,
        name: Option<String>,
        host_id: HostId,
        profile: String,
        factor: Factor,
        principal: Option<String>,
        password: Option<Vec<u8>>,
        totp_key: Option<Vec<u8>>,
        keytab: Option<Vec<u8>>,
        fingerprint: Vec<u8>,
        changed_at: Time,
        worked_at: Option<Time>,
        suspended_at: Option<Time>,
        suspended_for: Option<String>,
        /// With none, the host's interval applies.
        rotate: Option<Interval>,
        rotate_after_use: bool,
        take_over: bool,
    }
}

impl SecretRow {
    /// Its name, or else its id.
    pub fn label(&self) -> String {
        self.name.clone().unwrap_or_else(|| self.id.to_string())
    }

    /// Whether it only holds the settings that each member's secret starts from.
    pub fn is_pattern(&self) -> bool {
        self.profile == PATTERN
    }

    pub fn copy_policy(&mut self, from: &Self) {
        (self.rotate, self.rotate_after_use, self.take_over) =
            (from.rotate, from.rotate_after_use, from.take_over);
    }

    pub fn kind(&self) -> CredentialKind {
        CredentialKind::of(
            self.principal.as_deref(),
            self.password.is_some(),
            self.keytab.is_some(),
        )
    }
}

listing! {
    /// `owner` is the user or group of an unnamed secret's mapping.
    pub struct SecretListing {
        secret: SecretRow,
        host_name: String,
        unconfirmed_at: Option<Time>,
        owner: Option<String>,
        mappings: u64,
        generated: Option<bool>,
        rotated_at: Option<Time>,
        rotates_at: Option<Time>,
        expires_at: Option<Time>,
        failures: Option<u32>,
        failure: Option<String>,
    }
}

record! {
    #[derive(Clone, Copy, Default, PartialEq)]
    pub struct ProfileRow {
        strikes: u32,
        factor_step: u64,
        unanswered_at: Option<Time>,
    }
}

const LISTED: &str =
    "s.*, h.name AS host_name, h.unconfirmed_at, coalesce(u.name, g.name) AS owner,
    (SELECT count(*) FROM mappings WHERE secret_id = s.id) AS mappings,
    p.generated, p.rotated_at, p.rotates_at, p.expires_at, p.failures, p.failure";
const JOINED: &str = "FROM secrets s JOIN hosts h ON h.id = s.host_id
    LEFT JOIN mappings m ON s.name IS NULL AND m.secret_id = s.id
    LEFT JOIN member_secrets ms ON ms.secret_id = s.id
    LEFT JOIN users u ON u.id = coalesce(m.user_id, ms.user_id)
    LEFT JOIN user_groups g ON g.id = m.group_id
    LEFT JOIN passwords p ON p.host_id = s.host_id AND p.profile = s.profile AND s.principal IS NULL";

impl Reader {
    pub async fn secret_by_name(&self, name: &Name) -> Result<Option<SecretRow>> {
        Ok(self.select("WHERE name = $1", args![name]).await?.pop())
    }

    pub async fn secret_listing(&self, id: SecretId) -> Result<SecretListing> {
        self.one(
            &format!("SELECT {LISTED} {JOINED} WHERE s.id = $1"),
            args![id],
        )
        .await
    }

    pub async fn secret_page(
        &self,
        only_suspended: bool,
        search: &Search,
    ) -> Result<Page<SecretListing>> {
        let from = format!(
            "{JOINED} WHERE ($2 = 0 OR s.suspended_at IS NOT NULL OR h.unconfirmed_at IS NOT NULL)
            AND lower(coalesce(s.name, u.name, g.name, '') || ' ' || h.name || ' ' || s.profile)
                LIKE lower($1) ESCAPE '!'"
        );
        let query = [LISTED, &from, "h.name, s.profile, s.id"];
        self.page(query, args![search.pattern(), only_suspended], search)
            .await
    }

    pub async fn stored_passwords(&self) -> Result<Vec<SecretListing>> {
        let sql =
            format!("SELECT {LISTED} {JOINED} WHERE s.password IS NOT NULL OR s.take_over = 1");
        self.all(&sql, &[]).await
    }

    /// Those that are suspended or failing, and those of several people that expire before `soon`.
    pub async fn troubled_secrets(&self, soon: Time) -> Result<Vec<SecretListing>> {
        let sql = format!(
            "SELECT {LISTED} {JOINED} WHERE h.unconfirmed_at IS NULL AND (s.suspended_at IS NOT NULL
                OR (s.password IS NOT NULL OR s.take_over = 1) AND (p.failure IS NOT NULL
                    OR p.expires_at < $1 AND (s.name IS NOT NULL OR m.group_id IS NOT NULL)))
            ORDER BY h.name, s.profile, s.id"
        );
        self.all(&sql, args![soon]).await
    }

    pub async fn count_secrets(&self, host: HostId) -> Result<u64> {
        self.one(
            "SELECT count(*) FROM secrets WHERE host_id = $1",
            args![host],
        )
        .await
    }

    pub async fn has_working_secret(&self, host: HostId) -> Result<bool> {
        let sql = "SELECT count(*) FROM secrets WHERE host_id = $1 AND worked_at IS NOT NULL";
        self.one(sql, args![host]).await
    }

    /// The secrets of the same profile on the same host, or only those that are suspended.
    pub async fn secrets_like(&self, like: &SecretRow, suspended: bool) -> Result<Vec<SecretRow>> {
        let clause = "WHERE host_id = $1 AND profile = $2 AND ($3 = 0 OR suspended_at > 0)";
        self.select(clause, args![like.host_id, like.profile, suspended])
            .await
    }

    pub async fn profile(&self, of: &SecretRow) -> Result<ProfileRow> {
        let sql = "SELECT strikes, factor_step, unanswered_at FROM profiles
            WHERE host_id = $1 AND profile = $2";
        Ok(self
            .optional(sql, args![of.host_id, counted_as(of)])
            .await?
            .unwrap_or_default())
    }
}

impl Writer {
    /// Deletes the unnamed secrets whose mapping is gone.
    pub async fn delete_orphaned_secrets(&self) -> Result<()> {
        let sql = "DELETE FROM secrets
            WHERE name IS NULL AND NOT EXISTS (SELECT 1 FROM mappings WHERE secret_id = secrets.id)
            AND NOT EXISTS (SELECT 1 FROM member_secrets WHERE secret_id = secrets.id)";
        self.execute(sql, &[]).await.map(drop)
    }

    /// Makes every secret of a host prove itself again.
    pub async fn forget_proofs(&self, host: HostId) -> Result<()> {
        let sql = "UPDATE secrets SET worked_at = NULL WHERE host_id = $1";
        self.execute(sql, args![host]).await.map(drop)
    }

    /// Returns 1 if it was in use until now.
    pub async fn suspend_secret(&self, id: SecretId, reason: &str) -> Result<u64> {
        let sql = "UPDATE secrets SET suspended_at = $2, suspended_for = $3, worked_at = NULL
            WHERE id = $1 AND suspended_at IS NULL";
        self.execute(sql, args![id, self.now(), reason]).await
    }

    /// Suspends all of a profile's secrets but those for Kerberos. Returns how many were in use.
    pub async fn suspend_passwords(&self, like: &SecretRow, reason: &str) -> Result<u64> {
        let sql = "UPDATE secrets SET suspended_at = $3, suspended_for = $4
            WHERE host_id = $1 AND profile = $2 AND suspended_at IS NULL AND principal IS NULL";
        self.execute(sql, args![like.host_id, like.profile, self.now(), reason])
            .await
    }

    pub async fn release_secret(&self, id: SecretId) -> Result<u64> {
        let sql = "UPDATE secrets SET suspended_at = NULL, suspended_for = NULL
            WHERE id = $1 AND suspended_at IS NOT NULL";
        self.execute(sql, args![id]).await
    }

    /// Releases those of a profile's secrets whose reason for being suspended begins so.
    pub async fn release_secrets_suspended_for(
        &self,
        like: &SecretRow,
        reason: &str,
    ) -> Result<u64> {
        let sql = "UPDATE secrets SET suspended_at = NULL, suspended_for = NULL
            WHERE host_id = $1 AND profile = $2 AND suspended_for LIKE $3 || '%'";
        self.execute(sql, args![like.host_id, like.profile, reason])
            .await
    }

    /// Does nothing if the secret was replaced or suspended since `used` was read.
    pub async fn note_secret_worked(&self, used: &SecretRow) -> Result<()> {
        let sql = "UPDATE secrets SET worked_at = $3
            WHERE id = $1 AND fingerprint = $2 AND suspended_at IS NULL";
        self.execute(sql, args![used.id, used.fingerprint, self.now()])
            .await
            .map(drop)
    }

    /// Does nothing if the host is gone.
    pub async fn save_profile(&self, of: &SecretRow, state: &ProfileRow) -> Result<()> {
        let sql = "INSERT INTO profiles (host_id, profile, strikes, factor_step, unanswered_at)
            SELECT id, $2, $3, $4, $5 FROM hosts WHERE id = $1
            ON CONFLICT (host_id, profile)
            DO UPDATE SET strikes = $3, factor_step = $4, unanswered_at = $5";
        let ProfileRow {
            strikes,
            factor_step,
            unanswered_at,
        } = state;
        let name = counted_as(of);
        self.execute(
            sql,
            args![of.host_id, name, strikes, factor_step, unanswered_at],
        )
        .await
        .map(drop)
    }
}

/// A KDC keeps a count of its own, and a ticket need not clear the host's.
fn counted_as(secret: &SecretRow) -> String {
    match &secret.principal {
        Some(principal) => format!("principal {principal}"),
        None => secret.profile.clone(),
    }
}
