//! Writes audit entries, each chained to the one before.

use std::fmt::Display;
use std::ops::Deref;

use super::{Actor, Broker, DataKey, Origin, Result, SessionId, Time, Way};
use crate::store::{AuditRow, Db, SessionRow, Transaction};

/// Enters every entry's digest, so that a later form of entry cannot pass for this one.
const FORMAT: &[u8] = b"audit 1";
/// The most characters kept of any one value.
const LONGEST: usize = 2000;
/// The actor of what is done at the command line. No user can have this name.
pub(super) const OPERATOR: &str = "(operator)";

/// An exclusive transaction, and the audit entries that commit with it or not at all.
pub struct Change {
    tx: Transaction,
    broker: Broker,
    entries: Vec<AuditRow>,
}

impl Broker {
    pub(super) async fn begin(&self) -> Result<Change> {
        let tx = self.store().begin_exclusive().await?;
        Ok(Change {
            tx,
            broker: self.clone(),
            entries: Vec::new(),
        })
    }

    /// Writes an entry that goes with no other change.
    pub(super) async fn record(&self, event: Event) -> Result<()> {
        let mut tx = self.begin().await?;
        tx.record(event);
        tx.commit().await
    }
}

impl Change {
    pub fn record(&mut self, event: Event) {
        self.entries.push(*event.0);
    }

    pub(super) fn broker(&self) -> &Broker {
        &self.broker
    }

    /// How many entries there are so far, which tells whether a step changed anything.
    pub(super) fn recorded(&self) -> usize {
        self.entries.len()
    }

    pub async fn commit(self) -> Result<()> {
        Box::pin(self.finish(false)).await
    }

    /// Commits, and tells every running gateway to look at what it relies on.
    pub async fn commit_change(self) -> Result<()> {
        Box::pin(self.finish(true)).await
    }

    async fn finish(self, announce: bool) -> Result<()> {
        let Self {
            tx,
            broker,
            mut entries,
        } = self;
        if announce || !entries.is_empty() {
            let chain = Chain::new(&broker.0.root_key);
            let mut gateway = tx.gateway().await?;
            for entry in &mut entries {
                gateway.audit_sequence += 1;
                entry.sequence = gateway.audit_sequence;
                entry.mac = chain.mac(&gateway.audit_link, entry);
                gateway.audit_link = chain.link(&entry.mac);
            }
            tx.insert_all(&entries).await?;
            gateway.revision += i64::from(announce);
            tx.update(&gateway).await?;
        }
        if announce {
            tx.notify().await?;
        }
        tx.commit().await?;
        if announce {
            broker.0.news.nudge();
        }
        entries.iter().for_each(log);
        Ok(())
    }
}

impl Deref for Change {
    type Target = Db;

    fn deref(&self) -> &Db {
        &self.tx
    }
}

/// Something that happened. With no actor, the gateway did it by itself.
pub struct Event(Box<AuditRow>);

impl Event {
    /// The action is a noun and a verb, such as `user.add`.
    pub fn new(action: &'static str) -> Self {
        Self(Box::new(AuditRow {
            sequence: 0,
            at: Time::now(),
            action: action.into(),
            actor: String::new(),
            way: String::new(),
            address: String::new(),
            user_name: String::new(),
            host: String::new(),
            profile: String::new(),
            device: String::new(),
            session: String::new(),
            detail: String::new(),
            mac: Vec::new(),
        }))
    }

    pub fn by(mut self, actor: Actor<'_>) -> Self {
        let Some(who) = actor.identity() else {
            self.0.actor = OPERATOR.into();
            self.0.way = Way::Cli.to_string();
            return self;
        };
        self.0.actor.clone_from(&who.name);
        let event = self.origin(who.origin);
        match who.token() {
            Some(token) => event.detail(format_args!("with token {}", token.name)),
            None => event,
        }
    }

    /// Where a request came from, when it is not known whose it is.
    pub fn origin(mut self, origin: Origin) -> Self {
        self.0.way = origin.way.to_string();
        self.0.address = origin.address.to_string();
        self
    }

    /// The user whom it concerns.
    pub fn user(mut self, name: impl Display) -> Self {
        self.0.user_name = clean(&name);
        self
    }

    pub fn host(mut self, name: impl Display) -> Self {
        self.0.host = clean(&name);
        self
    }

    pub fn profile(mut self, name: impl Display) -> Self {
        self.0.profile = clean(&name);
        self
    }

    pub fn device(mut self, name: impl Display) -> Self {
        self.0.device = clean(&name);
        self
    }

    pub fn session(mut self, id: SessionId) -> Self {
        self.0.session = id.to_string();
        self
    }

    /// Adds to the free text.
    pub fn detail(mut self, text: impl Display) -> Self {
        let text = clean(&text);
        if !self.0.detail.is_empty() && !text.is_empty() {
            self.0.detail += "; ";
        }
        self.0.detail += &text;
        self
    }

    /// Names a live session and all that it is.
    pub(super) fn about(self, session: &SessionRow) -> Self {
        self.session(session.id)
            .user(&session.user_name)
            .host(&session.host_name)
            .profile(&session.profile)
            .device(session.device.as_deref().unwrap_or_default())
    }

    /// As [`Self::about`], for what the session's own user did.
    pub(super) fn within(mut self, session: &SessionRow) -> Self {
        self.0.actor.clone_from(&session.user_name);
        self.origin(Origin::new(session.address, session.way))
            .about(session)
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

/// Keeps text from outside to one harmless line.
fn clean(text: &dyn Display) -> String {
    let visible = |c: char| if c.is_control() { ' ' } else { c };
    text.to_string()
        .chars()
        .take(LONGEST)
        .map(visible)
        .collect()
}

/// The keyed hash chain.
///
/// An entry's digest covers a link, which is a keyed digest of the entry before. Only the newest
/// link is stored, so whoever cuts entries off the end cannot make the link that would hide it.
pub(super) struct Chain(DataKey);

impl Chain {
    pub fn new(root_key: &DataKey) -> Self {
        Self(root_key.derive("audit"))
    }

    pub fn first_link(&self) -> Vec<u8> {
        self.link(&[])
    }

    pub fn link(&self, mac: &[u8]) -> Vec<u8> {
        self.0.mac(&[b"link", mac]).into()
    }

    pub fn mac(&self, link: &[u8], entry: &AuditRow) -> Vec<u8> {
        let parts: [&[u8]; 14] = [
            FORMAT,
            link,
            &entry.sequence.to_be_bytes(),
            &entry.at.millis().to_be_bytes(),
            entry.action.as_bytes(),
            entry.actor.as_bytes(),
            entry.way.as_bytes(),
            entry.address.as_bytes(),
            entry.user_name.as_bytes(),
            entry.host.as_bytes(),
            entry.profile.as_bytes(),
            entry.device.as_bytes(),
            entry.session.as_bytes(),
            entry.detail.as_bytes(),
        ];
        self.0.mac(&parts).into()
    }
}
