//! Running gateways, their sessions, and the device names that those lease.

use std::net::IpAddr;

use ipnet::IpNet;

use super::{Reader, Result, SecretRow, ToValue, Writer, args, record};
use crate::model::{
    AccessRequestId, Factor, HostId, MappingId, NodeId, Page, Search, SessionId, SignInId, Time,
    TokenId, UserId, Way, words,
};

/// How many sessions are checked in one statement.
const BATCH: usize = 100;

record! {
    pub struct NodeRow in "nodes" {
        id: NodeId,
        link_address: Option<String>,
        seen_at: Time,
    }
}

words! {
    pub enum SessionStage {
        /// Signing on with a secret that may be wrong. A profile has one trial at a time.
        Trial = "trial",
        /// Signing on with a secret that has just worked.
        Starting = "starting",
        Open = "open",
    }
}

record! {
    #[derive(Clone)]
    pub struct SessionRow in "live_sessions" {
        id: SessionId,
        node_id: NodeId,
        user_id: UserId,
        user_name: String,
        token_id: Option<TokenId>,
        sign_in_id: Option<SignInId>,
        factor: Factor,
        passed_mfa: bool,
        mapping_id: MappingId,
        host_id: HostId,
        host_name: String,
        profile: String,
        device: Option<String>,
        stage: SessionStage,
        way: Way,
        address: IpAddr,
        started_at: Time,
        detached_at: Option<Time>,
        has_reason: bool,
        access_request_id: Option<AccessRequestId>,
        is_printer: bool,
    }
}

record! {
    pub struct SessionCounts {
        of_user: u32,
        of_host: u32,
        of_gateway: u32,
    }
}

record! {
    /// What a session needs in order to go on. The networks are `None` when their row is gone.
    pub struct SessionConditions {
        id: SessionId,
        address: IpAddr,
        user_networks: Option<Vec<IpNet>>,
        disabled: Option<bool>,
        mapping_networks: Option<Vec<IpNet>>,
        expires_at: Option<Time>,
        granted: Option<bool>,
        token_ended: bool,
        stopped: bool,
    }
}

impl Reader {
    /// The database's time, by which heartbeats go, so that a node with a wrong clock neither takes
    /// the others for dead nor is taken for alive.
    pub async fn shared_now(&self) -> Result<Time> {
        if !self.is_postgres() {
            return Ok(self.now());
        }
        let sql = "SELECT (extract(epoch FROM clock_timestamp()) * 1000)::bigint";
        Ok(self.clock().adjust(self.one(sql, &[]).await?))
    }

    pub async fn other_nodes(&self, than: NodeId) -> Result<Vec<NodeRow>> {
        self.select("WHERE id <> $1", args![than]).await
    }

    pub async fn sessions_on_node(&self, node: NodeId) -> Result<Vec<SessionRow>> {
        self.select("WHERE node_id = $1", args![node]).await
    }

    pub async fn open_sessions_of(&self, user: UserId) -> Result<Vec<SessionRow>> {
        let clause = "WHERE user_id = $1 AND stage = $2 ORDER BY started_at, id";
        self.select(clause, args![user, SessionStage::Open]).await
    }

    pub async fn session_page(&self, search: &Search) -> Result<Page<SessionRow>> {
        let from = "FROM live_sessions WHERE stage = $2
            AND lower(user_name || ' ' || host_name || ' ' || profile || ' ' || coalesce(device, '')
                || ' ' || address) LIKE lower($1) ESCAPE '!'";
        let query = ["*", from, "started_at DESC, id"];
        self.page(query, args![search.pattern(), SessionStage::Open], search)
            .await
    }

    pub async fn count_sessions(&self, user: UserId, host: HostId) -> Result<SessionCounts> {
        let sql = "SELECT (SELECT count(*) FROM live_sessions WHERE user_id = $1) AS of_user,
            (SELECT count(*) FROM live_sessions WHERE host_id = $2) AS of_host,
            (SELECT count(*) FROM live_sessions) AS of_gateway";
        self.one(sql, args![user, host]).await
    }

    /// Whether a trial is under way for the secret's profile.
    pub async fn on_trial(&self, secret: &SecretRow) -> Result<bool> {
        // A keytab for delegation is one secret, whatever the profile.
        let sql = "SELECT count(*) FROM live_sessions WHERE host_id = $1 AND stage = $3
            AND (profile = $2 OR mapping_id IN (SELECT id FROM mappings WHERE secret_id = $4))";
        self.one(
            sql,
            args![
                secret.host_id,
                secret.profile,
                SessionStage::Trial,
                secret.id
            ],
        )
        .await
    }

    /// The names leased on a host, with blanks between: one row is far cheaper than thousands.
    pub async fn leased_devices(&self, host: HostId) -> Result<String> {
        let sql =
            "SELECT coalesce(string_agg(device, ' '), '') FROM live_sessions WHERE host_id = $1";
        self.one(sql, args![host]).await
    }

    /// The names that a session's user has had with that profile, the latest first.
    pub async fn used_devices(&self, like: &SessionRow) -> Result<Vec<String>> {
        let sql =
            "SELECT device FROM used_devices WHERE user_id = $1 AND host_id = $2 AND profile = $3
            ORDER BY used_at DESC, device LIMIT 32";
        self.all(sql, args![like.user_id, like.host_id, like.profile])
            .await
    }

    /// It does not read the sessions' own rows, which are gone while their node is taken for dead.
    pub async fn session_conditions(&self, of: &[SessionRow]) -> Result<Vec<SessionConditions>> {
        let marks = |row: usize| {
            let marks: Vec<_> = (2..7).map(|n| format!("${}", row * 5 + n)).collect();
            format!("({})", marks.join(", "))
        };
        let sql = format!(
            "SELECT s.id, s.address, u.networks AS user_networks, u.disabled,
                m.networks AS mapping_networks, m.expires_at,
                (m.user_id = s.user_id OR EXISTS (SELECT 1 FROM memberships
                    WHERE group_id = m.group_id AND user_id = s.user_id)) AS granted,
                (s.token_id IS NOT NULL AND t.id IS NULL) AS token_ended,
                EXISTS (SELECT 1 FROM session_stops WHERE session_id = s.id) AS stopped
            FROM (SELECT DISTINCT column1 AS id, column2 AS address, column3 AS user_id,
                column4 AS mapping_id, column5 AS token_id FROM (VALUES {}) AS given) s
            LEFT JOIN users u ON u.id = s.user_id
            LEFT JOIN mappings m ON m.id = s.mapping_id
            LEFT JOIN tokens t ON t.id = s.token_id AND t.expires_at > $1",
            (0..BATCH).map(marks).collect::<Vec<_>>().join(", ")
        );
        let mut found = Vec::new();
        for batch in of.chunks(BATCH) {
            let mut values = vec![self.now().to_value()];
            // A short batch is repeated, so that there is only one statement to prepare.
            for s in batch.iter().cycle().take(BATCH) {
                values.extend_from_slice(args![
                    s.id,
                    s.address,
                    s.user_id,
                    s.mapping_id,
                    s.token_id
                ]);
            }
            found.extend(self.all(&sql, &values).await?);
        }
        Ok(found)
    }
}

impl Writer {
    /// Returns whether the node's row is still there.
    pub async fn touch_node(&self, node: NodeId) -> Result<bool> {
        let sql = "UPDATE nodes SET seen_at = $2 WHERE id = $1";
        let now = self.shared_now().await?;
        Ok(self.execute(sql, args![node, now]).await? > 0)
    }

    /// Writes a session's row, unless another session holds its device name.
    pub async fn save_session(&self, row: &SessionRow) -> Result<bool> {
        let holders =
            "SELECT count(*) FROM live_sessions WHERE host_id = $1 AND device = $2 AND id <> $3";
        if self
            .one(holders, args![row.host_id, row.device, row.id])
            .await?
        {
            return Ok(false);
        }
        self.delete::<SessionRow>(row.id).await?;
        self.insert(row).await?;
        Ok(true)
    }

    /// Does nothing if the session has no device name, or its user or host is gone.
    pub async fn note_device_use(&self, by: &SessionRow) -> Result<()> {
        let sql = "INSERT INTO used_devices (user_id, host_id, profile, device, used_at)
            SELECT u.id, h.id, $3, $4, $5 FROM users u, hosts h
            WHERE u.id = $1 AND h.id = $2 AND $4 IS NOT NULL
            ON CONFLICT (user_id, host_id, profile, device) DO UPDATE SET used_at = $5";
        let now = self.now();
        self.execute(
            sql,
            args![by.user_id, by.host_id, by.profile, by.device, now],
        )
        .await
        .map(drop)
    }

    /// The request stands until the session's own node has ended it, however long that is away.
    pub async fn ask_to_stop(&self, session: SessionId) -> Result<()> {
        let sql = "INSERT INTO session_stops (session_id) VALUES ($1) ON CONFLICT DO NOTHING";
        self.execute(sql, args![session]).await.map(drop)
    }

    /// Deletes the row of a session that has ended, and any request to stop it.
    pub async fn end_session(&self, session: SessionId) -> Result<()> {
        self.delete::<SessionRow>(session).await?;
        let sql = "DELETE FROM session_stops WHERE session_id = $1";
        self.execute(sql, args![session]).await.map(drop)
    }
}
