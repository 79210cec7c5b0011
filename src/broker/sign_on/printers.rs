//! Printers that their owners' own emulators connect.

use crate::broker::SignOns;
use crate::model::{Error, Reason, Result, SessionId};
use crate::store::SessionRow;

impl SignOns {
    /// Resolves when a printer session's device stops being one of its user's printers. It never
    /// does for a device that was none of them, whose name came from the pattern.
    pub async fn printer_withdrawn(&self, session: SessionId) {
        let mut changes = self.cluster.changes();
        let mut was_owned = false;
        loop {
            match self.has_own_printer(session).await {
                Ok(true) => was_owned = true,
                Ok(false) if was_owned => return,
                Ok(false) => {}
                Err(_) => {
                    tokio::time::sleep(std::time::Duration::from_secs(1)).await;
                    continue;
                }
            }
            // The cluster holds the sender, so this cannot fail.
            let _ = changes.changed().await;
        }
    }

    async fn has_own_printer(&self, session: SessionId) -> Result<bool> {
        let Some(row) = self.store.find::<SessionRow>(session).await? else {
            // The node was taken for dead, and has yet to write its sessions again.
            return Err(Error::new(
                Reason::NoSuchSession,
                "There is no such session.",
            ));
        };
        let own = self.store.emulator_printers(row.user_id, row.host_id);
        let own = own.await?;
        Ok(row.device.is_some_and(|device| own.contains(&device)))
    }
}
