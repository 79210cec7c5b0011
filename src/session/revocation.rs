//! Ends the sessions whose user, grant or token no longer allows them.

use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use super::Ending;
use super::registry::Registry;
use crate::broker::Broker;

/// The least time between two checks, so that a burst of changes costs few queries.
const PAUSE: Duration = Duration::from_millis(250);

pub async fn enforce(broker: Broker, registry: Arc<Registry>, stopped: CancellationToken) {
    let mut changes = broker.cluster().changes();
    let mut failing = false;
    loop {
        tokio::select! {
            Ok(()) = changes.changed() => {}
            () = registry.recheck.notified() => {}
            () = tokio::time::sleep(PAUSE * 4), if failing => {}
            () = stopped.cancelled() => return,
        }
        match broker.sign_ons().revoked_sessions().await {
            Ok(revoked) => {
                failing = false;
                for (id, reason) in revoked {
                    registry.stop(id, Ending::Revoked(reason));
                }
            }
            Err(error) if !failing => {
                failing = true;
                tracing::warn!(%error, "cannot check for revoked sessions; trying until it works");
            }
            Err(_) => {}
        }
        tokio::time::sleep(PAUSE).await;
    }
}
