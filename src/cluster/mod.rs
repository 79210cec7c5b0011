//! This gateway as one node among those on its database: its heartbeat, and word of changes.

mod feed;
mod health;
pub mod markers;

use std::sync::Mutex;
use std::time::Duration;

use tokio::time::Instant;

use self::feed::Feed;
use self::health::Health;
use crate::audit::Trail;
use crate::model::{NodeId, Result, lock};
use crate::store::{NodeRow, Reader, Store};

pub struct Cluster {
    store: Store,
    trail: Trail,
    node: NodeId,
    /// A node that is silent for this long is dead.
    timeout: Duration,
    contact: Mutex<Contact>,
    feed: Feed,
    health: Health,
}

/// How the node's heartbeats are getting through.
#[derive(Clone, Copy)]
enum Contact {
    /// None has failed or stalled since then.
    Since(Instant),
    Lost,
}

impl Cluster {
    pub fn new(store: Store, trail: Trail, timeout: Duration) -> Self {
        Self {
            contact: Mutex::new(Contact::Since(store.clock().instant())),
            store,
            trail,
            node: NodeId::random(),
            timeout,
            feed: Feed::default(),
            health: Health::default(),
        }
    }

    pub fn node(&self) -> NodeId {
        self.node
    }

    pub async fn address_of(&self, node: NodeId) -> Result<Option<String>> {
        let row = self.store.find::<NodeRow>(node).await?;
        Ok(row.and_then(|row| row.link_address))
    }

    /// Writes the node's row. The others reach it at `link_address`.
    pub async fn join(&self, link_address: Option<String>) -> Result<()> {
        let tx = self.trail.begin().await?;
        let (id, seen_at) = (self.node, tx.shared_now().await?);
        tx.insert(&NodeRow {
            id,
            link_address,
            seen_at,
        })
        .await?;
        tx.commit_change().await
    }

    pub fn beat_period(&self) -> Duration {
        (self.timeout / 6).clamp(Duration::from_millis(100), Duration::from_secs(5))
    }

    /// Shows that the node is alive, for ever. It waits for no lock, so a long import does not
    /// silence it. `rejoined` is called when the others have freed all that the node held.
    pub async fn beat(&self, link_address: Option<String>, rejoined: impl Fn()) {
        let (clock, check) = (self.store.clock(), &self.health.beats);
        loop {
            clock.sleep(check.pause(self.beat_period())).await;
            let started = clock.instant();
            let beat = async {
                // A node that has outlived its key must show as not ready, and be taken for dead.
                self.trail.check_key(&self.store).await?;
                if self.store.writer().touch_node(self.node).await? {
                    return Ok(());
                }
                tracing::warn!("this node was taken for dead, and is taking back its leases");
                let joined = self.join(link_address.clone()).await;
                // A commit whose answer was lost may have happened all the same.
                rejoined();
                joined
            };
            let written = check.run(beat).await.is_ok();
            let (mut contact, now) = (lock(&self.contact), clock.instant());
            *contact = match *contact {
                _ if !written => Contact::Lost,
                Contact::Since(_) if now - started <= self.beat_period() * 2 => *contact,
                _ => Contact::Since(now),
            };
        }
    }

    /// After an outage every node looks dead, so each gets the whole timeout to show otherwise.
    pub fn can_judge_others(&self) -> bool {
        let now = self.store.clock().instant();
        matches!(*lock(&self.contact), Contact::Since(then) if now - then >= self.timeout)
    }

    /// The other nodes that are silent, or known to have crashed.
    pub async fn dead_nodes(&self, db: &Reader, crashed: &[NodeId]) -> Result<Vec<NodeId>> {
        let limit = db.shared_now().await? - self.timeout;
        let others = db.other_nodes(self.node).await?.into_iter();
        let dead = others.filter(|node| node.seen_at < limit || crashed.contains(&node.id));
        Ok(dead.map(|node| node.id).collect())
    }
}
