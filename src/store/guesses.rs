//! The throttle's counts.

use super::{Reader, Result, UserRow, Writer, args, record};
use crate::model::Time;

record! {
    pub struct DebtRow in "guess_debts" {
        digest: Vec<u8>,
        paid_at: Time,
    }
}

impl Reader {
    pub async fn debts_beyond(&self, time: Time) -> Result<Vec<DebtRow>> {
        self.select("WHERE paid_at > $1", args![time]).await
    }

    /// Those whose sign-ins a debt can hold up.
    pub async fn enabled_users(&self) -> Result<Vec<UserRow>> {
        self.select("WHERE disabled = 0 ORDER BY name", &[]).await
    }
}

impl Writer {
    pub async fn purge_paid_debts(&self) -> Result<()> {
        let sql = "DELETE FROM guess_debts WHERE paid_at <= $1";
        self.execute(sql, args![self.now()]).await.map(drop)
    }
}
