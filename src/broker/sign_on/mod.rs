//! Deciding that a secret may be sent to a host, and learning from the answer.

mod access_requests;
mod delegation;
mod devices;
mod grants;
mod health;
mod leases;
mod live;
mod node;
mod outcome;
mod permit;
mod plan;
mod printers;
mod requirements;
mod revocation;
#[cfg(test)]
mod tests;
mod verdict;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use secrecy::SecretString;
use tokio::time::{Instant, sleep, timeout, timeout_at};

pub use self::access_requests::{
    AccessAnswer, AccessForm, AccessNeed, AccessRequest, TIME_IS_OVER,
};
pub use self::devices::DeviceFault;
pub(super) use self::devices::device_faults;
pub use self::grants::Grant;
pub(super) use self::grants::{ccsid_of, is_own_password, usable_mapping};
pub use self::health::HostHealth;
pub(super) use self::health::host_health;
pub use self::leases::Lease;
use self::leases::Leases;
pub use self::live::LiveSession;
use self::node::Running;
pub use self::outcome::{Bypass, Outcome};
pub use self::permit::Permit;
pub(super) use self::permit::SUSPICION_TIME;
use self::plan::{Obstacle, Plan};
pub(super) use self::plan::{is_proven, unusable_secret, without_grouping};
pub(super) use self::requirements::{needs_approval, require_approval};
pub use self::verdict::MOST_STRIKES;
pub(super) use self::verdict::{Attempt, PRECAUTION, Verdict};
use super::hosts::{InUse, write_options};
use super::passwords::Passwords;
use super::{Actor, Admin, Foundation, Host, Identities, Identity, Settings};
use crate::audit::{Event, Trail};
use crate::cluster::Cluster;
use crate::host::{Credential, LearnedPanel, Login};
use crate::model::{AuditAction, Error, HostId, MappingId, Reason, Result, SessionId, lock};
use crate::store::Store;
use crate::tn5250::Variable;
use crate::vault::Vault;

/// The longest wait for other sign-ons with the same profile.
const PATIENCE: Duration = Duration::from_secs(150);
/// A shorter wait is not worth a message.
const QUIET_WAIT: Duration = Duration::from_secs(1);
const TRIAL_POLL: Duration = Duration::from_millis(50);

/// Decides whether a secret may be sent, and keeps the record of this node's sessions.
pub struct SignOns {
    store: Store,
    trail: Trail,
    vault: Vault,
    cluster: Arc<Cluster>,
    settings: Arc<Settings>,
    identities: Arc<Identities>,
    passwords: Arc<Passwords>,
    data_dir: PathBuf,
    queues: Queues,
    hosts: InUse,
    leases: Leases,
    running: Mutex<Option<Running>>,
}

/// A request for a session.
pub struct Ask {
    pub grant: MappingId,
    pub session: SessionId,
    /// For a mapping that holds none.
    pub password: Option<SecretString>,
    /// For a mapping whose factor is `prompt`.
    pub factor: Option<SecretString>,
    /// For a profile that needs one.
    pub reason: Option<String>,
}

impl Ask {
    /// With nothing typed.
    pub fn new(grant: MappingId, session: SessionId) -> Self {
        Self {
            grant,
            session,
            password: None,
            factor: None,
            reason: None,
        }
    }
}

type Progress<'a> = &'a (dyn Fn(&str) + Sync);

#[derive(Clone, Copy)]
enum Asker<'a> {
    User(&'a Identity),
    /// A user who has asked the host for a second job in this session of theirs.
    SecondJob(&'a Identity, SessionId),
    /// A user who signs on only to show the host's factor again, for this held session.
    Resumer(&'a Identity, SessionId),
    /// A user's own emulator, as a printer.
    Printer(&'a Identity, &'a Login),
    /// An admin who tries out a mapping, and is shown no screen.
    Tester(Actor<'a>),
}

impl<'a> Asker<'a> {
    fn actor(self) -> Actor<'a> {
        match self {
            Self::User(who)
            | Self::SecondJob(who, _)
            | Self::Resumer(who, _)
            | Self::Printer(who, _) => who.actor(),
            Self::Tester(actor) => actor,
        }
    }
}

impl SignOns {
    pub(super) fn new(
        base: &Foundation,
        identities: Arc<Identities>,
        passwords: Arc<Passwords>,
    ) -> Self {
        Self {
            store: base.store.clone(),
            trail: base.trail.clone(),
            vault: base.vault.clone(),
            cluster: base.cluster.clone(),
            settings: base.settings.clone(),
            identities,
            passwords,
            data_dir: base.data_dir.clone(),
            queues: Queues::default(),
            hosts: InUse::default(),
            leases: Leases::default(),
            running: Mutex::default(),
        }
    }

    /// Keeps a host's panel for other nodes and for the next start. If the database is down, it is
    /// learned again then.
    pub async fn save_panel(&self, host: &Host, panel: &LearnedPanel) {
        let save = async {
            let tx = self.trail.begin().await?;
            tx.save_panel(host.id(), &write_options(panel)).await?;
            tx.commit().await
        };
        let _ = tokio::time::timeout(Duration::from_secs(2), Box::pin(save)).await;
    }

    /// Checks every rule, waits until the secret may be used, and records that it will be.
    /// `progress` is told in a sentence what is being waited for.
    pub async fn permit(
        self: &Arc<Self>,
        who: &Identity,
        ask: Ask,
        progress: Progress<'_>,
    ) -> Result<Permit> {
        Box::pin(self.decide(Asker::User(who), &ask, progress)).await
    }

    /// A permit to fill in the sign-on panel within the session `first`. It takes no device name
    /// and is under no session limit, and its lease is to be released at once.
    pub async fn permit_second_job(
        self: &Arc<Self>,
        who: &Identity,
        ask: Ask,
        first: SessionId,
    ) -> Result<Permit> {
        Box::pin(self.decide(Asker::SecondJob(who, first), &ask, &|_| ())).await
    }

    /// Only the host can check its factor, and only by a sign-on. This one is under no session
    /// limit, and its lease is the proof that [`Self::authorize_resume`] takes.
    pub async fn permit_resume(
        self: &Arc<Self>,
        who: &Identity,
        ask: Ask,
        held: SessionId,
        progress: Progress<'_>,
    ) -> Result<Permit> {
        Box::pin(self.decide(Asker::Resumer(who, held), &ask, progress)).await
    }

    /// A permit for an emulator's printer session. It takes a place and a device name like a
    /// display, but uses no secret.
    pub async fn permit_printer(
        self: &Arc<Self>,
        who: &Identity,
        grant: MappingId,
        session: SessionId,
        terminal_type: String,
        variables: Vec<Variable>,
    ) -> Result<Permit> {
        let login = Login {
            terminal_type,
            credential: Credential::None,
            variables,
        };
        let ask = Ask::new(grant, session);
        Box::pin(self.decide(Asker::Printer(who, &login), &ask, &|_| ())).await
    }

    /// A permit to test any mapping. It is under the same lock-out rules as a user's.
    pub async fn permit_test(self: &Arc<Self>, admin: &Admin<'_>, ask: Ask) -> Result<Permit> {
        Box::pin(self.decide(Asker::Tester(admin.actor()), &ask, &|_| ())).await
    }

    async fn decide(
        self: &Arc<Self>,
        asker: Asker<'_>,
        ask: &Ask,
        progress: Progress<'_>,
    ) -> Result<Permit> {
        let is_final = |refusal: &Error| {
            ![Reason::CodeNeeded, Reason::ProfileNotReady].contains(&refusal.reason)
                && !refusal.is_unavailable()
        };
        let refusal = match self.wait_and_claim(asker, ask, progress).await {
            Err(refusal) if is_final(&refusal) => refusal,
            decided => return decided,
        };
        self.record_refusal(asker.actor(), ask.grant, ask.session, &refusal)
            .await?;
        Err(refusal)
    }

    /// Audits why there is no session, under the id that it was to have.
    pub async fn record_refusal(
        &self,
        actor: Actor<'_>,
        grant: MappingId,
        session: SessionId,
        refusal: &Error,
    ) -> Result<()> {
        let mut event = Event::new(AuditAction::SessionRefuse)
            .by(actor)
            .session(session)
            .detail(refusal);
        if let Some(found) = self.store.mapping_listing(grant).await? {
            event = event.host(found.host_name).profile(found.profile);
        }
        self.trail
            .record(event.user(actor.identity().map_or("", Identity::name)))
            .await
    }

    async fn wait_and_claim(
        self: &Arc<Self>,
        asker: Asker<'_>,
        ask: &Ask,
        progress: Progress<'_>,
    ) -> Result<Permit> {
        let first = Plan::make(self, &self.store, asker, ask).await?;
        first.check_factor(self, asker)?;
        let profile = first.secret.profile.clone();
        let queue = self.queues.of(first.secret.host_id, &profile);
        let checked = (first.secret.factor, first.secret.kind());
        drop(first);

        let deadline = Instant::now() + PATIENCE;
        let announce = || {
            progress(&format!(
                "Waiting for another sign-on as {profile} to finish."
            ))
        };
        let busy = |_| {
            Error::new(
                Reason::ProfileBusy,
                format!("Too many sign-ons as {profile} are waiting. Try again shortly."),
            )
        };
        let _turn = timeout_at(deadline, patiently(queue.lock(), &announce))
            .await
            .map_err(busy)?;
        loop {
            let tx = self.trail.begin().await?;
            // Whatever was waited for may have ended in a suspension, or used up a limit.
            let plan = Plan::make(self, &tx, asker, ask).await?;
            // The user's code was fresh when they asked, and the wait is not their fault.
            if (plan.secret.factor, plan.secret.kind()) != checked {
                plan.check_factor(self, asker)?;
            }
            match plan.obstacle(self, &tx).await? {
                None => return Permit::claim(self, tx, plan, asker.actor()).await,
                Some(Obstacle::Trial) => {
                    drop(tx);
                    let over = async {
                        while plan.must_wait(self, &self.store).await? {
                            sleep(TRIAL_POLL).await;
                        }
                        Result::<()>::Ok(())
                    };
                    timeout_at(deadline, patiently(over, &announce))
                        .await
                        .map_err(busy)??;
                }
                Some(Obstacle::CodeUsed { next }) => {
                    drop(tx);
                    let wait = next.since(self.store.now());
                    progress(&format!(
                        "The host's present code was just used. Waiting {} seconds for the next code.",
                        wait.as_secs() + 1
                    ));
                    timeout_at(
                        deadline,
                        self.store.clock().sleep(next.since(self.store.now())),
                    )
                    .await
                    .map_err(busy)?;
                }
            }
        }
    }
}

/// Waits for `work`, and calls `announce` if that takes a while.
async fn patiently<T>(work: impl Future<Output = T>, announce: &(dyn Fn() + Sync)) -> T {
    let mut work = std::pin::pin!(work);
    if let Ok(done) = timeout(QUIET_WAIT, &mut work).await {
        return done;
    }
    announce();
    work.await
}

type Queue = tokio::sync::Mutex<()>;

/// One queue for each profile, so that only the first who waits for it asks the database.
#[derive(Default)]
struct Queues(Mutex<HashMap<(HostId, String), Weak<Queue>>>);

impl Queues {
    fn of(&self, host: HostId, profile: &str) -> Arc<Queue> {
        let mut queues = lock(&self.0);
        queues.retain(|_, queue| queue.strong_count() > 0);
        let entry = queues.entry((host, profile.into())).or_default();
        entry.upgrade().unwrap_or_else(|| {
            let queue = Arc::default();
            *entry = Arc::downgrade(&queue);
            queue
        })
    }
}
