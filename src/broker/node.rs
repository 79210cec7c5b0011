//! This gateway among the others on its database.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;

use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};

use super::files::{lock_directory, private_file, unusable};
use super::sign_on::Attempt;
use super::{Broker, Change, Event, NodeId, Outcome, Result, Time, lock};
use crate::store::{MappingRow, NodeRow, SessionStage};

const PURGE_EVERY: Duration = Duration::from_hours(1);
const MARKER_PREFIX: &str = ".node-";

pub(super) struct Node {
    id: NodeId,
    running: Mutex<Option<Running>>,
    contact: Mutex<Contact>,
}

/// How the node's heartbeats are getting through.
#[derive(Clone, Copy)]
enum Contact {
    /// None has failed or stalled since then.
    Since(Instant),
    Lost,
}

struct Running {
    tasks: [JoinHandle<()>; 3],
    /// A locked file. The lock goes when the process does, however that happens, so the next node
    /// in this data directory need not wait for a timeout to know.
    _marker: File,
}

impl Default for Node {
    fn default() -> Self {
        Self {
            id: NodeId::random(),
            running: Mutex::default(),
            contact: Mutex::new(Contact::Since(Instant::now())),
        }
    }
}

impl Broker {
    pub fn node(&self) -> NodeId {
        self.0.node.id
    }

    /// Joins the gateways on this database, which a process must do to hold sessions or to hear of
    /// changes. The others reach it at `link_address`.
    pub async fn start_node(&self, link_address: Option<String>) -> Result<()> {
        let _alone = lock_directory(&self.0.data_dir).await?;
        let path = marker(&self.0.data_dir, self.node());
        let locked = private_file(&path).and_then(|file| file.lock().map(|()| file));
        let _marker = locked.map_err(|cause| unusable(&path, &cause))?;
        let crashed: Vec<_> = neighbours(&self.0.data_dir)
            .filter(|(_, alive)| !alive)
            .map(|(id, _)| id)
            .collect();
        self.join(link_address.clone()).await?;
        self.expire_nodes(&crashed).await?;
        for id in crashed {
            // A marker that stays is found again at the next start.
            let _ = fs::remove_file(marker(&self.0.data_dir, id));
        }
        let tasks = [
            tokio::spawn(self.clone().beat(link_address)),
            tokio::spawn(self.clone().tidy()),
            tokio::spawn(self.clone().watch_changes()),
        ];
        *lock(&self.0.node.running) = Some(Running { tasks, _marker });
        Ok(())
    }

    pub async fn node_address(&self, node: NodeId) -> Result<Option<String>> {
        Ok(self
            .store()
            .find::<NodeRow>(node)
            .await?
            .and_then(|row| row.link_address))
    }

    /// Gives up all that the node holds. If the database is out of reach, that expires instead.
    pub async fn stop_node(&self) {
        let Some(running) = lock(&self.0.node.running).take() else {
            return;
        };
        running.tasks.iter().for_each(JoinHandle::abort);
        let leave = async {
            self.flush_ledger().await?;
            let mut tx = self.begin().await?;
            bury(&mut tx, self.node(), "The gateway stopped.").await?;
            tx.commit_change().await
        };
        if let Ok(Ok(())) = timeout(Duration::from_secs(5), leave).await {
            let _ = fs::remove_file(marker(&self.0.data_dir, self.node()));
        }
    }

    /// Writes the node's row, and marks the rows of its sessions to be written again.
    async fn join(&self, link_address: Option<String>) -> Result<()> {
        let tx = self.begin().await?;
        tx.insert(&NodeRow {
            id: self.node(),
            link_address,
            seen_at: Time::now(),
        })
        .await?;
        self.0.ledger.mark_all_unwritten();
        tx.commit_change().await
    }

    fn beat_period(&self) -> Duration {
        (self.settings().node_timeout / 6).clamp(Duration::from_millis(100), Duration::from_secs(5))
    }

    /// Shows that the node is alive. It waits for no lock, so a long import does not silence it.
    async fn beat(self, link_address: Option<String>) {
        loop {
            sleep(self.beat_period()).await;
            let started = Instant::now();
            let beat = async {
                if !self.store().touch_node(self.node()).await? {
                    tracing::warn!("this node was taken for dead, and is taking back its leases");
                    self.join(link_address.clone()).await?;
                }
                Result::<()>::Ok(())
            };
            let written = beat.await.is_ok();
            let mut contact = lock(&self.0.node.contact);
            *contact = match *contact {
                _ if !written => Contact::Lost,
                Contact::Since(_) if started.elapsed() <= self.beat_period() * 2 => *contact,
                _ => Contact::Since(Instant::now()),
            };
        }
    }

    /// Writes what the ledger holds, and clears away what has run out.
    async fn tidy(self) {
        let (mut expire_at, mut purge_at) = (Instant::now(), Instant::now());
        loop {
            let _ = timeout(self.beat_period(), self.0.ledger.work.notified()).await;
            // A failure is logged where it arises, and the next round tries again.
            let _ = self.flush_ledger().await;
            if Instant::now() >= expire_at && self.can_judge_others() {
                let _ = self.expire_nodes(&[]).await;
                expire_at = Instant::now() + self.beat_period() / 2;
            }
            if Instant::now() >= purge_at && self.store().purge_expired().await.is_ok() {
                purge_at = Instant::now() + PURGE_EVERY;
            }
        }
    }

    /// After an outage every node looks dead, so each gets the whole timeout to show otherwise.
    fn can_judge_others(&self) -> bool {
        matches!(*lock(&self.0.node.contact), Contact::Since(then) if then.elapsed() >= self.settings().node_timeout)
    }

    /// Whether the latest heartbeat could not be written, as on a full disk.
    pub(super) fn cannot_write(&self) -> bool {
        matches!(*lock(&self.0.node.contact), Contact::Lost)
    }

    /// Frees what is held by the nodes that are silent, or known to have crashed.
    async fn expire_nodes(&self, crashed: &[NodeId]) -> Result<()> {
        let limit = Time::now() - self.settings().node_timeout;
        let dead = |node: &NodeRow| node.seen_at < limit || crashed.contains(&node.id);
        if !self
            .store()
            .other_nodes(self.node())
            .await?
            .iter()
            .any(dead)
        {
            return Ok(());
        }
        let mut tx = self.begin().await?;
        for node in tx
            .other_nodes(self.node())
            .await?
            .iter()
            .filter(|node| dead(node))
        {
            tx.record(Event::new("node.expire").detail(format_args!("node {}", node.id)));
            bury(&mut tx, node.id, "Its gateway stopped answering.").await?;
        }
        tx.commit_change().await
    }
}

async fn bury(tx: &mut Change, node: NodeId, reason: &str) -> Result<()> {
    for session in tx.sessions_on_node(node).await? {
        tx.record(Event::new("session.end").about(&session).detail(reason));
        // The host may have counted the try, and its answer is lost.
        if session.stage != SessionStage::Open
            && let Some(mapping) = tx.find::<MappingRow>(session.mapping_id).await?
            && let Some(secret) = tx.find(mapping.secret_id).await?
        {
            let lost = Outcome::NoAnswer {
                secret_sent: true,
                reason: reason.into(),
            };
            Attempt::lost(tx, secret)
                .await?
                .judge(&lost)
                .apply(tx, &session)
                .await?;
        }
    }
    tx.delete::<NodeRow>(node).await?;
    Ok(())
}

fn marker(data_dir: &Path, node: NodeId) -> PathBuf {
    data_dir.join(format!("{MARKER_PREFIX}{node}"))
}

/// The nodes that have run from this data directory and not stopped in order, and whether each
/// is still running.
pub(super) fn neighbours(data_dir: &Path) -> impl Iterator<Item = (NodeId, bool)> {
    fs::read_dir(data_dir)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| {
            let id = entry
                .file_name()
                .to_str()?
                .strip_prefix(MARKER_PREFIX)?
                .parse()
                .ok()?;
            Some((id, File::open(entry.path()).ok()?.try_lock().is_err()))
        })
}
