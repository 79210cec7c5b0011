//! Whether each host answers.

use super::{Exclusive, Result, args, record};
use crate::model::{HostId, Time};

record! {
    #[derive(Clone, PartialEq)]
    pub struct HealthRow in "host_health" {
        host_id: HostId,
        since: Option<Time>,
        cause: Option<String>,
        remedy: Option<String>,
        checked_at: Option<Time>,
        certificate_expires_at: Option<Time>,
    }
}

impl Exclusive {
    /// Does nothing if the host is gone.
    pub async fn save_health(&self, row: &HealthRow) -> Result<()> {
        let sql = "INSERT INTO host_health (host_id) SELECT id FROM hosts WHERE id = $1
            ON CONFLICT DO NOTHING";
        self.execute(sql, args![row.host_id]).await?;
        self.update(row).await
    }

    /// For a host whose address or trust has changed. One that is down stays so until it answers.
    pub async fn forget_health(&self, host: HostId) -> Result<()> {
        let sql = "UPDATE host_health SET certificate_expires_at = NULL, checked_at = NULL,
            since = CASE WHEN cause IS NULL THEN NULL ELSE since END WHERE host_id = $1";
        self.execute(sql, args![host]).await.map(drop)
    }
}
