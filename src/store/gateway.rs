//! The gateway's own row.

use super::{Reader, Result, args, record};
use crate::model::Time;

record! {
    pub struct GatewayRow in "gateway" {
        id: i64,
        root_key: Vec<u8>,
        revision: i64,
        audit_sequence: u64,
        audit_link: Vec<u8>,
    }
}

impl GatewayRow {
    pub const ID: i64 = 1;
}

impl Reader {
    pub async fn gateway(&self) -> Result<GatewayRow> {
        self.one(
            "SELECT id, root_key, revision, audit_sequence, audit_link FROM gateway",
            &[],
        )
        .await
    }

    pub async fn revision(&self) -> Result<i64> {
        self.one("SELECT revision FROM gateway", &[]).await
    }

    /// When a grant or a token next runs out.
    pub async fn next_expiry(&self, after: Time) -> Result<Option<Time>> {
        let sql = "SELECT min(at) FROM (
            SELECT min(expires_at) AS at FROM mappings WHERE expires_at > $1
            UNION ALL SELECT min(expires_at) FROM tokens WHERE expires_at > $1) AS soonest";
        self.one(sql, args![after]).await
    }
}
