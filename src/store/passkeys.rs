//! Users' passkeys.

use super::{Reader, Result, args, record};
use crate::model::{KeyId, Time, UserId};

record! {
    pub struct PasskeyRow in "passkeys" {
        id: KeyId,
        user_id: UserId,
        name: String,
        domain: String,
        credential_id: String,
        credential: Vec<u8>,
        created_at: Time,
        used_at: Option<Time>,
    }
}

impl Reader {
    pub async fn passkeys(&self, user: UserId) -> Result<Vec<PasskeyRow>> {
        self.select("WHERE user_id = $1 ORDER BY created_at, id", args![user])
            .await
    }

    pub async fn passkey(&self, credential_id: &str) -> Result<Option<PasskeyRow>> {
        let clause = "WHERE credential_id = $1";
        Ok(self.select(clause, args![credential_id]).await?.pop())
    }
}

impl PasskeyRow {
    /// How audit entries name it.
    pub fn label(&self) -> String {
        format!("passkey {} ({})", self.id, self.name)
    }
}
