//! Starts and stops this node, and frees what dead nodes held.

use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::{Attempt, Outcome};
use crate::audit::{Change, Event};
use crate::broker::SignOns;
use crate::cluster::markers;
use crate::model::{AuditAction, NodeId, Result, lock};
use crate::store::{MappingRow, NodeRow, SessionStage};
use crate::vault::files::lock_directory;

const PURGE_EVERY: Duration = Duration::from_hours(1);

pub struct Running {
    tasks: [JoinHandle<()>; 5],
    _marker: File,
}

impl SignOns {
    /// Joins the gateways on this database, which a process must do to hold sessions or to hear of
    /// changes. The others reach it at `link_address`.
    pub async fn start_node(self: &Arc<Self>, link_address: Option<String>) -> Result<()> {
        let _alone = lock_directory(&self.data_dir).await?;
        let _marker = markers::hold(&self.data_dir, self.cluster.node())?;
        let stopped = markers::neighbours(&self.data_dir).filter(|(_, running)| !running);
        let crashed: Vec<_> = stopped.map(|(node, _)| node).collect();
        self.cluster.join(link_address.clone()).await?;
        self.expire_nodes(&crashed).await?;
        for node in crashed {
            markers::remove(&self.data_dir, node);
        }
        let [beats, feed, health, sign_ins, tidier] = [(); 5].map(|()| self.clone());
        // Each is a task of its own, so that a fault in one does not stop the others.
        let tasks = [
            tokio::spawn(async move {
                beats
                    .cluster
                    .beat(link_address, || beats.leases.mark_all_unwritten())
                    .await
            }),
            tokio::spawn(async move { feed.cluster.watch_changes().await }),
            tokio::spawn(async move { health.cluster.try_changes().await }),
            tokio::spawn(async move { sign_ins.identities.watch_sign_ins().await }),
            tokio::spawn(async move { tidier.tidy().await }),
        ];
        *lock(&self.running) = Some(Running { tasks, _marker });
        Ok(())
    }

    /// Gives up all that the node holds. If the database is out of reach, that expires instead.
    pub async fn stop_node(self: &Arc<Self>) {
        let Some(running) = lock(&self.running).take() else {
            return;
        };
        running.tasks.iter().for_each(JoinHandle::abort);
        let node = self.cluster.node();
        let leave = async {
            self.flush_leases().await?;
            let mut tx = self.trail.begin().await?;
            self.free_node(&mut tx, node, "The gateway stopped.")
                .await?;
            tx.commit_change().await
        };
        if let Ok(Ok(())) = timeout(Duration::from_secs(5), leave).await {
            markers::remove(&self.data_dir, node);
        }
    }

    /// Writes what waits to be written, and clears away what has run out.
    async fn tidy(self: &Arc<Self>) {
        let (clock, period) = (self.store.clock(), self.cluster.beat_period());
        let (mut expire_at, mut purge_at) = (clock.instant(), clock.instant());
        loop {
            tokio::select! {
                () = self.leases.work.notified() => {}
                () = clock.sleep(period) => {}
            }
            // A failure is logged where it arises, and the next round tries again.
            let _ = self.flush_leases().await;
            let _ = self.identities.share_failures().await;
            if clock.instant() >= expire_at && self.cluster.can_judge_others() {
                let _ = self.expire_nodes(&[]).await;
                expire_at = clock.instant() + period / 2;
            }
            if clock.instant() >= purge_at && self.purge().await.is_ok() {
                purge_at = clock.instant() + PURGE_EVERY;
            }
        }
    }

    async fn purge(&self) -> Result<()> {
        self.store.writer().purge_expired().await?;
        Ok(self.store.writer().purge_paid_debts().await?)
    }

    async fn expire_nodes(&self, crashed: &[NodeId]) -> Result<()> {
        if self
            .cluster
            .dead_nodes(&self.store, crashed)
            .await?
            .is_empty()
        {
            return Ok(());
        }
        let mut tx = self.trail.begin().await?;
        for node in self.cluster.dead_nodes(&tx, crashed).await? {
            tx.record(Event::new(AuditAction::NodeExpire).detail(format_args!("node {node}")));
            self.free_node(&mut tx, node, "Its gateway stopped answering.")
                .await?;
        }
        tx.commit_change().await
    }

    async fn free_node(&self, tx: &mut Change, node: NodeId, reason: &str) -> Result<()> {
        for session in tx.sessions_on_node(node).await? {
            tx.record(
                Event::new(AuditAction::SessionEnd)
                    .about(&session)
                    .detail(reason),
            );
            // The host may have counted the try, and its answer is lost.
            if session.stage != SessionStage::Open
                && let Some(mapping) = tx.find::<MappingRow>(session.mapping_id).await?
                && let Some(secret) = match tx
                    .member_secret(mapping.id, session.user_id, &session.profile)
                    .await?
                {
                    None => tx.find(mapping.secret_id).await?,
                    own => own,
                }
            {
                let lost = Outcome::NoAnswer {
                    secret_sent: true,
                    reason: reason.into(),
                };
                Attempt::lost(tx, secret)
                    .await?
                    .judge(&lost)
                    .apply(&self.vault, tx, &session)
                    .await?;
            }
        }
        tx.delete::<NodeRow>(node).await?;
        Ok(())
    }
}
