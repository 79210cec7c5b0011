//! The throttle's counts.

use super::{Result, Writer, args, record};
use crate::model::Time;

record! {
    pub struct DebtRow in "guess_debts" {
        digest: Vec<u8>,
        paid_at: Time,
    }
}

impl Writer {
    pub async fn purge_paid_debts(&self) -> Result<()> {
        let sql = "DELETE FROM guess_debts WHERE paid_at <= $1";
        self.execute(sql, args![self.now()]).await.map(drop)
    }
}
