//! The audit trail: entries that are each chained to the one before.

mod chain;
mod differences;
mod event;
mod reading;

use std::ops::Deref;

use futures_util::future::BoxFuture;

use self::chain::Chain;
pub use self::differences::differences;
pub use self::event::{Author, Event, OPERATOR_NAME};
pub use self::reading::{Anchor, AuditEntry, AuditExport, AuditFormat, TrailReader, Verification};
use crate::model::{AuditAction, Error, Reason, Result};
pub use crate::store::AuditQuery;
use crate::store::{AuditRow, Exclusive, GatewayRow, Reader, Store};
use crate::vault::{Vault, reserve};

#[derive(Clone)]
pub struct Trail {
    store: Store,
    chain: Chain,
}

/// An exclusive transaction, and the audit entries that commit with it or not at all.
pub struct Change {
    tx: Exclusive,
    trail: Trail,
    entries: Vec<AuditRow>,
}

impl Trail {
    pub fn new(store: Store, vault: &Vault) -> Self {
        let chain = Chain::new(vault);
        Self { store, chain }
    }

    /// What a new database holds in place of its newest link.
    pub fn first_link(vault: &Vault) -> Vec<u8> {
        Chain::new(vault).first_link()
    }

    pub fn begin(&self) -> BoxFuture<'_, Result<Change>> {
        Box::pin(async {
            Ok(Change {
                tx: self.store.begin_exclusive().await?,
                trail: self.clone(),
                entries: Vec::new(),
            })
        })
    }

    /// Writes an entry that goes with no other change.
    pub async fn record(&self, event: Event) -> Result<()> {
        let mut tx = self.begin().await?;
        tx.record(event);
        tx.commit().await
    }

    pub fn reader(&self) -> TrailReader {
        TrailReader(self.clone())
    }

    /// A process can outlive the move of its database, or its root key.
    pub async fn check_key(&self, db: &Reader) -> Result<()> {
        self.check_current(&db.gateway().await?)
    }

    fn check_current(&self, gateway: &GatewayRow) -> Result<()> {
        gateway.check_not_moved()?;
        if gateway.root_number == self.chain.root_number() {
            return Ok(());
        }
        let text = "The root key was replaced after this process started. Start it again with the new master key.";
        tracing::error!("{text}");
        Err(Error::new(Reason::MasterKeyUnusable, text))
    }
}

impl Change {
    pub fn record(&mut self, event: Event) {
        let at = self.now();
        self.entries.push(AuditRow { at, ..*event.0 });
    }

    /// Chains this change's entries under a root key that it is putting in place.
    pub fn use_root_key(&mut self, vault: &Vault) {
        self.trail.chain = Chain::new(vault);
    }

    /// How many entries there are so far, which tells whether a step changed anything.
    pub fn recorded(&self) -> usize {
        self.entries.len()
    }

    pub fn commit(self) -> BoxFuture<'static, Result<()>> {
        Box::pin(self.finish(false))
    }

    /// Commits, and tells every running gateway to look at what it relies on.
    pub fn commit_change(mut self) -> BoxFuture<'static, Result<()>> {
        Box::pin(async move {
            // Many kinds of change can take an approver away, and undoing one must restore nothing.
            for request in self.tx.void_access_requests().await? {
                self.record(Event::new(AuditAction::AccessVoid).about_request(&request));
            }
            self.finish(true).await
        })
    }

    async fn finish(self, announce: bool) -> Result<()> {
        let Self {
            tx,
            trail,
            mut entries,
        } = self;
        let Trail { store, chain } = &trail;
        if announce || !entries.is_empty() {
            let mut gateway = tx.gateway().await?;
            trail.check_current(&gateway)?;
            // This holds the lock, so the gateway's other writes cannot take the room first.
            if entries.iter().any(event::may_use_reserve)
                && let Some(database) = tx.file().await?
            {
                reserve::make_room(&database, reserve::FOR_A_CHANGE);
            }
            for entry in &mut entries {
                gateway.audit_sequence += 1;
                entry.sequence = gateway.audit_sequence;
                entry.mac = chain.mac(&gateway.audit_link, entry);
                gateway.audit_link = chain.link(entry.sequence, &entry.mac);
            }
            tx.insert_all(&entries).await?;
            gateway.revision += i64::from(announce);
            tx.update(&gateway).await?;
        }
        tx.commit().await?;
        if announce {
            store.wake_listener();
        }
        entries.iter().for_each(log);
        Ok(())
    }
}

impl Deref for Change {
    type Target = Exclusive;

    fn deref(&self) -> &Exclusive {
        &self.tx
    }
}

fn log(entry: &AuditRow) {
    fn given(text: &str) -> Option<&str> {
        (!text.is_empty()).then_some(text)
    }
    tracing::info!(
        sequence = entry.sequence,
        actor = given(&entry.actor),
        address = given(&entry.address),
        user = given(&entry.user_name),
        host = given(&entry.host),
        profile = given(&entry.profile),
        device = given(&entry.device),
        detail = given(&entry.detail),
        "{}",
        entry.action
    );
}
