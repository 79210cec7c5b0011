//! Deciding that a secret may be sent to a host, and learning from the answer.

mod devices;
mod outcome;
mod permit;
mod plan;
#[cfg(test)]
mod tests;
mod verdict;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use secrecy::SecretString;
use tokio::time::{Instant, sleep, timeout, timeout_at};

pub use self::devices::DeviceFault;
pub(super) use self::devices::device_faults;
pub use self::outcome::{Bypass, Outcome};
pub use self::permit::Permit;
use self::plan::{Obstacle, Plan};
pub(super) use self::verdict::{Attempt, PRECAUTION, Verdict};
use super::{
    Actor, Broker, Error, Event, GrantId, HostId, Identity, Result, SessionId, Time, lock,
};
use crate::host::{Credential, Login};
use crate::tn5250::Variable;

/// The longest wait for other sign-ons with the same profile.
const PATIENCE: Duration = Duration::from_secs(150);
/// A shorter wait is not worth a message.
const QUIET_WAIT: Duration = Duration::from_secs(1);
const TRIAL_POLL: Duration = Duration::from_millis(50);

/// A request for a session.
pub struct Ask {
    pub grant: GrantId,
    pub session: SessionId,
    /// For a mapping that holds none.
    pub password: Option<SecretString>,
    /// For a mapping whose factor is `prompt`.
    pub factor: Option<SecretString>,
}

impl Ask {
    /// With nothing typed.
    pub fn new(grant: GrantId, session: SessionId) -> Self {
        Self {
            grant,
            session,
            password: None,
            factor: None,
        }
    }
}

type Progress<'a> = &'a (dyn Fn(&str) + Sync);

#[derive(Clone, Copy)]
enum Asker<'a> {
    User(&'a Identity),
    /// A user who has asked the host for a second job in this session of theirs.
    SecondJob(&'a Identity, SessionId),
    /// A user's own emulator, as a printer.
    Printer(&'a Identity, &'a Login),
    /// An admin who tries out a mapping, and is shown no screen.
    Tester(Actor<'a>),
}

impl<'a> Asker<'a> {
    fn actor(self) -> Actor<'a> {
        match self {
            Self::User(who) | Self::SecondJob(who, _) | Self::Printer(who, _) => who.actor(),
            Self::Tester(actor) => actor,
        }
    }
}

impl Broker {
    /// Checks every rule, waits until the secret may be used, and records that it will be.
    /// `progress` is told in a sentence what is being waited for.
    pub async fn permit(&self, who: &Identity, ask: Ask, progress: Progress<'_>) -> Result<Permit> {
        Box::pin(self.decide(Asker::User(who), &ask, progress)).await
    }

    /// A permit to fill in the sign-on panel within the session `first`. It takes no device name
    /// and is under no session limit, and its seat is to be released at once.
    pub async fn permit_second_job(
        &self,
        who: &Identity,
        grant: GrantId,
        first: SessionId,
    ) -> Result<Permit> {
        let ask = Ask::new(grant, SessionId::random());
        Box::pin(self.decide(Asker::SecondJob(who, first), &ask, &|_| ())).await
    }

    /// A permit for an emulator's printer session. It takes a place and a device name like a
    /// display, but uses no secret.
    pub async fn permit_printer(
        &self,
        who: &Identity,
        grant: GrantId,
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
    pub async fn permit_test(&self, actor: Actor<'_>, ask: Ask) -> Result<Permit> {
        actor.require(super::Need::Write)?;
        Box::pin(self.decide(Asker::Tester(actor), &ask, &|_| ())).await
    }

    async fn decide(&self, asker: Asker<'_>, ask: &Ask, progress: Progress<'_>) -> Result<Permit> {
        let refusal = match self.wait_and_claim(asker, ask, progress).await {
            Err(refusal) if !matches!(refusal, Error::CodeNeeded | Error::Unavailable(_)) => {
                refusal
            }
            decided => return decided,
        };
        let actor = asker.actor();
        let mut event = Event::new("session.refuse").by(actor).detail(&refusal);
        if let Some(found) = self.store().mapping_listing(ask.grant).await? {
            event = event.host(found.host_name).profile(found.profile);
        }
        self.record(event.user(actor.identity().map_or("", Identity::name)))
            .await?;
        Err(refusal)
    }

    async fn wait_and_claim(
        &self,
        asker: Asker<'_>,
        ask: &Ask,
        progress: Progress<'_>,
    ) -> Result<Permit> {
        let first = Plan::make(self, self.store(), asker, ask).await?;
        first.check_factor(self, asker)?;
        let profile = first.secret.profile.clone();
        let queue = self.0.queues.of(first.secret.host_id, &profile);
        let factor = first.secret.factor;
        drop(first);

        let deadline = Instant::now() + PATIENCE;
        let announce = || {
            progress(&format!(
                "Waiting for another sign-on as {profile} to finish."
            ))
        };
        let busy = |_| {
            Error::Refused(format!(
                "Too many sign-ons as {profile} are waiting. Try again shortly."
            ))
        };
        let _turn = timeout_at(deadline, patiently(queue.lock(), &announce))
            .await
            .map_err(busy)?;
        loop {
            let tx = self.begin().await?;
            // Whatever was waited for may have ended in a suspension, or used up a limit.
            let plan = Plan::make(self, &tx, asker, ask).await?;
            // The user's code was fresh when they asked, and the wait is not their fault.
            if plan.secret.factor != factor {
                plan.check_factor(self, asker)?;
            }
            match plan.obstacle(&tx).await? {
                None => return Permit::claim(self, tx, plan, asker.actor()).await,
                Some(Obstacle::Trial) => {
                    drop(tx);
                    let over = async {
                        while self.store().on_trial(&plan.secret).await? {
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
                    let wait = next.since(Time::now());
                    progress(&format!(
                        "The host's present code was just used. Waiting {} seconds for the next code.",
                        wait.as_secs() + 1
                    ));
                    timeout_at(deadline, sleep(wait)).await.map_err(busy)?;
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
pub(super) struct Queues(Mutex<HashMap<(HostId, String), Weak<Queue>>>);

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
