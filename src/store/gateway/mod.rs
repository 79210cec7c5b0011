//! The gateway as a whole: its own row, its clock, and all that its keys have made.

mod clock;
mod keyed;

use super::{Error, Reader, Result, args, record};
use crate::model::{self, Reason, Time};

record! {
    pub struct GatewayRow in "gateway" {
        id: i64,
        root_key: Vec<u8>,
        revision: i64,
        audit_sequence: u64,
        audit_link: Vec<u8>,
        moved_to: Option<String>,
        root_number: usize,
    }
}

impl GatewayRow {
    pub const ID: i64 = 1;

    pub fn check_not_moved(&self) -> model::Result<()> {
        let Some(place) = &self.moved_to else {
            return Ok(());
        };
        let text = format!(
            "This gateway has moved to PostgreSQL ({place}), and its SQLite file is out of date. Put that database's URL in the setting database_url, or give --database-url."
        );
        Err(model::Error::new(Reason::DatabaseUnavailable, text))
    }
}

impl Reader {
    pub async fn has_tables(&self) -> Result<bool> {
        let sql = "SELECT to_regclass('gateway') IS NOT NULL";
        Ok(!self.is_postgres() || self.one(sql, &[]).await?)
    }

    pub async fn has_gateway(&self) -> Result<bool> {
        Ok(self.has_tables().await? && self.find::<GatewayRow>(GatewayRow::ID).await?.is_some())
    }

    pub async fn gateway(&self) -> Result<GatewayRow> {
        let found = self.find(GatewayRow::ID).await?;
        found.ok_or(Error::Driver(sqlx::Error::RowNotFound))
    }

    pub async fn revision(&self) -> Result<i64> {
        self.one("SELECT revision FROM gateway", &[]).await
    }

    /// When a grant, a token or an access request next runs out.
    pub async fn next_expiry(&self, after: Time) -> Result<Option<Time>> {
        let sql = "SELECT min(at) FROM (
            SELECT min(expires_at) AS at FROM mappings WHERE expires_at > $1
            UNION ALL SELECT min(ends_at) FROM access_requests WHERE ends_at > $1
            UNION ALL SELECT min(expires_at) FROM tokens WHERE expires_at > $1) AS soonest";
        self.one(sql, args![after]).await
    }
}
