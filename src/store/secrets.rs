//! Sealed host credentials, and what each host has seen of each profile.

use super::{Db, HostId, Page, Result, Search, SecretId, Time, args, listing, record, words};

words! {
    /// Where the host's additional factor comes from.
    #[derive(Default)]
    pub enum Factor {
        #[default]
        None = "none",
        /// The gateway holds the profile's TOTP key and makes the code.
        Stored = "stored",
        /// The user types it.
        Prompt = "prompt",
    }
}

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
    }
}

record! {
    #[derive(Clone, Copy, Default, PartialEq)]
    pub struct ProfileRow {
        strikes: u32,
        factor_step: u64,
    }
}

const LISTED: &str =
    "s.*, h.name AS host_name, h.unconfirmed_at, coalesce(u.name, g.name) AS owner,
    (SELECT count(*) FROM mappings WHERE secret_id = s.id) AS mappings";
const JOINED: &str = "FROM secrets s JOIN hosts h ON h.id = s.host_id
    LEFT JOIN mappings m ON s.name IS NULL AND m.secret_id = s.id
    LEFT JOIN users u ON u.id = m.user_id LEFT JOIN user_groups g ON g.id = m.group_id";

impl Db {
    pub async fn secret_by_name(&self, name: &str) -> Result<Option<SecretRow>> {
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

    pub async fn count_secrets(&self, host: HostId) -> Result<u64> {
        self.one(
            "SELECT count(*) FROM secrets WHERE host_id = $1",
            args![host],
        )
        .await
    }

    /// Deletes the unnamed secrets whose mapping is gone.
    pub async fn delete_orphaned_secrets(&self) -> Result<()> {
        let sql = "DELETE FROM secrets
            WHERE name IS NULL AND NOT EXISTS (SELECT 1 FROM mappings WHERE secret_id = secrets.id)";
        self.execute(sql, &[]).await.map(drop)
    }

    /// Makes every secret of a host prove itself again.
    pub async fn forget_proofs(&self, host: HostId) -> Result<()> {
        let sql = "UPDATE secrets SET worked_at = NULL WHERE host_id = $1";
        self.execute(sql, args![host]).await.map(drop)
    }

    /// Suspends a secret and its copies, and with `untried` also the profile's secrets that have
    /// never worked. Returns how many were in use until now.
    pub async fn suspend_secrets(
        &self,
        like: &SecretRow,
        untried: bool,
        reason: &str,
    ) -> Result<u64> {
        let sql = "UPDATE secrets SET suspended_at = $5, suspended_for = $6, worked_at = NULL
            WHERE host_id = $1 AND profile = $2 AND suspended_at IS NULL
            AND (fingerprint = $3 OR ($4 = 1 AND worked_at IS NULL))";
        let (host, now) = (like.host_id, Time::now());
        self.execute(
            sql,
            args![host, like.profile, like.fingerprint, untried, now, reason],
        )
        .await
    }

    /// Another secret that would send the same, and is suspended.
    pub async fn suspended_copy(&self, like: &SecretRow) -> Result<Option<SecretRow>> {
        let clause = "WHERE host_id = $1 AND profile = $2 AND fingerprint = $3
            AND suspended_at > 0 LIMIT 1";
        Ok(self
            .select(clause, args![like.host_id, like.profile, like.fingerprint])
            .await?
            .pop())
    }

    /// Releases a secret and its copies.
    pub async fn release_secrets(&self, like: &SecretRow) -> Result<u64> {
        let sql = "UPDATE secrets SET suspended_at = NULL, suspended_for = NULL
            WHERE host_id = $1 AND profile = $2 AND fingerprint = $3 AND suspended_at IS NOT NULL";
        self.execute(sql, args![like.host_id, like.profile, like.fingerprint])
            .await
    }

    /// Does nothing if the secret was replaced or suspended since `used` was read.
    pub async fn note_secret_worked(&self, used: &SecretRow) -> Result<()> {
        let sql = "UPDATE secrets SET worked_at = $3
            WHERE id = $1 AND fingerprint = $2 AND suspended_at IS NULL";
        self.execute(sql, args![used.id, used.fingerprint, Time::now()])
            .await
            .map(drop)
    }

    pub async fn profile(&self, of: &SecretRow) -> Result<ProfileRow> {
        let sql = "SELECT strikes, factor_step FROM profiles WHERE host_id = $1 AND profile = $2";
        Ok(self
            .optional(sql, args![of.host_id, of.profile])
            .await?
            .unwrap_or_default())
    }

    /// Does nothing if the host is gone.
    pub async fn save_profile(&self, of: &SecretRow, state: &ProfileRow) -> Result<()> {
        let sql = "INSERT INTO profiles (host_id, profile, strikes, factor_step)
            SELECT id, $2, $3, $4 FROM hosts WHERE id = $1
            ON CONFLICT (host_id, profile) DO UPDATE SET strikes = $3, factor_step = $4";
        let (strikes, step) = (state.strikes, state.factor_step);
        self.execute(sql, args![of.host_id, of.profile, strikes, step])
            .await
            .map(drop)
    }
}
