//! How far the webhook has followed the audit trail, and what it has yet to deliver.

use super::{Exclusive, Reader, Result, Writer, args, record};
use crate::model::{AuditAction, Time};

record! {
    pub struct DeliveryRow in "webhook_deliveries" {
        /// That of the audit entry.
        sequence: u64,
        tries: u32,
        due_at: Time,
    }
}

impl Reader {
    /// Whether the trail has entries that the webhook has not looked at.
    pub async fn webhook_is_behind(&self) -> Result<bool> {
        let sql = "SELECT count(*) FROM gateway, webhook_position WHERE audit_sequence > sequence";
        self.one(sql, &[]).await
    }

    /// The next that is due: a new one before a retry, and the oldest of those. One that is due
    /// after `latest` was dated by a clock that was wrong.
    pub async fn due_delivery(&self, now: Time, latest: Time) -> Result<Option<DeliveryRow>> {
        let clause = "WHERE due_at <= $1 OR due_at > $2 ORDER BY tries, sequence LIMIT 1";
        Ok(self.select(clause, args![now, latest]).await?.pop())
    }

    pub async fn count_deliveries(&self) -> Result<u64> {
        self.one("SELECT count(*) FROM webhook_deliveries", &[])
            .await
    }
}

impl Writer {
    /// A new webhook starts from the present.
    pub async fn start_webhook(&self) -> Result<()> {
        let sql = "INSERT INTO webhook_position (id, sequence)
            SELECT id, audit_sequence FROM gateway WHERE id = 1 ON CONFLICT DO NOTHING";
        self.execute(sql, &[]).await.map(drop)
    }

    /// Counts a try and keeps the others off until `until`. Returns whether nobody was quicker.
    pub async fn claim_delivery(&self, row: &DeliveryRow, until: Time) -> Result<bool> {
        let sql = "UPDATE webhook_deliveries SET tries = tries + 1, due_at = $3
            WHERE sequence = $1 AND tries = $2";
        Ok(self
            .execute(sql, args![row.sequence, row.tries, until])
            .await?
            > 0)
    }

    pub async fn put_off_delivery(&self, sequence: u64, until: Time) -> Result<()> {
        let sql = "UPDATE webhook_deliveries SET due_at = $2 WHERE sequence = $1";
        self.execute(sql, args![sequence, until]).await.map(drop)
    }
}

impl Exclusive {
    /// Queues the new entries that have one of these actions, and were written after `since`.
    pub async fn queue_deliveries(&self, actions: &[AuditAction], since: Time) -> Result<()> {
        let actions: Vec<_> = actions.iter().map(|action| format!("'{action}'")).collect();
        let sql = format!(
            "INSERT INTO webhook_deliveries (sequence, tries, due_at)
            SELECT sequence, 0, 0 FROM audit
            WHERE sequence > (SELECT sequence FROM webhook_position) AND at > $1 AND action IN ({})",
            actions.join(", ")
        );
        self.execute(&sql, args![since]).await?;
        let sql = "UPDATE webhook_position SET sequence = (SELECT audit_sequence FROM gateway)";
        self.execute(sql, &[]).await.map(drop)
    }
}
