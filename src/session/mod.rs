//! One task for each live session. It owns the terminal, takes keys, publishes changes and
//! records, and it alone tears the session down. Front ends hold an [`Attachment`] or a [`Relay`].

mod advice;
mod attachment;
mod audience;
mod check;
mod clock;
mod ending;
mod health;
mod jobs;
mod link;
mod questions;
mod registry;
mod relay;
mod revocation;
mod script;
mod settings;
mod sign_on;
mod start;
mod tap;
mod task;

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use self::advice::{Attempt, Trouble};
pub use self::attachment::{
    Attachment, Frame, Info, Input, LONGEST_ANSWER, MacroOrder, MacroPhase, MacroState, Update,
};
use self::audience::{Claim, Visitor};
pub use self::check::{check_host, check_sign_on, check_values};
pub use self::ending::Ending;
use self::link::Link;
pub use self::questions::{Answers, Step};
use self::registry::Registry;
pub use self::relay::{Emulator, Relay};
pub use self::script::{Reaction, Script};
pub use self::settings::Settings;
pub use self::start::Request;
pub use self::tap::trace;
use crate::broker::{Broker, Foundation, Identity, LiveSession};
use crate::host;
use crate::model::{self, Name, NodeId, Reason, SessionId};
use crate::net::{Drain, Listener};
use crate::recording::{Archive, Recordings};

/// This node's sessions, and the way to those of other nodes.
#[derive(Clone)]
pub struct Sessions(Arc<Shared>);

struct Shared {
    broker: Broker,
    settings: Settings,
    registry: Arc<Registry>,
    archive: Archive,
    link: Link,
    drain: Drain,
    predecessors: Vec<NodeId>,
    tasks: TaskTracker,
    /// Ends the work that serves all sessions.
    stopped: CancellationToken,
}

/// Hears, in sentences for the user, what a sign-on is waiting for.
pub type Progress<'a> = &'a (dyn Fn(&str) + Sync);

impl Sessions {
    /// Joins the database's nodes. `link_socket` is the address of the link's listener.
    pub async fn start(
        base: &Foundation,
        broker: Broker,
        settings: Settings,
        link_socket: SocketAddr,
        drain: Drain,
        predecessors: Vec<NodeId>,
    ) -> Result<Self, Error> {
        model::help::set_contact(&settings.help_contact);
        let registry = Arc::<Registry>::default();
        let stopped = CancellationToken::new();
        let link = Link::new(&base.vault)?;
        let address = link::public_address(&settings, link_socket)?;
        broker.sign_ons().start_node(Some(address)).await?;
        tokio::spawn(revocation::enforce(
            broker.clone(),
            registry.clone(),
            stopped.clone(),
        ));
        let (mut warnings, warned) = (drain.warnings(), registry.clone());
        tokio::spawn(async move {
            loop {
                warnings.next().await;
                warned.warn_all();
            }
        });
        let checks = health::watch(broker.clone(), settings.host_check_interval);
        tokio::spawn(drain.begun().clone().run_until_cancelled_owned(checks));
        let archive = Archive::start(
            Recordings::new(base),
            settings.recording_retention,
            stopped.clone(),
        );
        Ok(Self(Arc::new(Shared {
            broker,
            settings,
            registry,
            archive,
            link,
            drain,
            predecessors,
            tasks: TaskTracker::new(),
            stopped,
        })))
    }

    pub fn broker(&self) -> &Broker {
        &self.0.broker
    }

    pub fn drain(&self) -> &Drain {
        &self.0.drain
    }

    /// The processes that ran when this one took the ports. Their users have no other way in.
    pub fn predecessors(&self) -> &[NodeId] {
        &self.0.predecessors
    }

    /// This node's sessions, held ones included.
    pub fn count(&self) -> usize {
        self.0.registry.count()
    }

    /// Starts to answer other nodes. `predecessors` are the processes that had this port before,
    /// to which calls for their sessions are passed on.
    pub fn answer_link(&self, listener: Listener, predecessors: Vec<SocketAddr>) {
        let serve = link::serve(listener, self.0.clone(), predecessors.into());
        tokio::spawn(self.0.stopped.clone().run_until_cancelled_owned(serve));
    }

    fn admit_newcomer(&self) -> Result<(), Error> {
        if self.0.registry.is_closed() {
            return Err(Error::Ended(Ending::Shutdown));
        }
        if self.0.drain.refusing().is_cancelled() {
            let sentence = "This gateway is closing for maintenance, and takes no new sessions. \
                            Connect again shortly.";
            return Err(model::Error::new(Reason::Draining, sentence).into());
        }
        Ok(())
    }

    pub async fn own_sessions(&self, who: &Identity) -> Result<Vec<LiveSession>, Error> {
        Ok(self.broker().sign_ons().own_sessions(who).await?)
    }

    /// The sessions that are being held for this user, on one host or on all.
    pub async fn detached(
        &self,
        who: &Identity,
        host: Option<&str>,
    ) -> Result<Vec<LiveSession>, Error> {
        let mut sessions = self.own_sessions(who).await?;
        sessions.retain(|session| session.awaits_its_user() && Name::picks(host, &session.host));
        Ok(sessions)
    }

    /// Takes over one of the user's own sessions, from whichever client has it.
    pub async fn resume(&self, who: &Identity, id: SessionId) -> Result<Attachment, Error> {
        self.resume_as(who, id, Claim::Resume).await
    }

    /// Resumes a session that the user did not pick, unless another client has it by now.
    pub async fn resume_held(&self, who: &Identity, id: SessionId) -> Result<Attachment, Error> {
        self.resume_as(who, id, Claim::Held).await
    }

    /// For a session that [`Error::needs_factor`]. It signs on once more, and off again.
    pub async fn resume_with_factor(
        &self,
        who: &Identity,
        id: SessionId,
        request: Request,
        progress: Progress<'_>,
    ) -> Result<Attachment, Error> {
        let (broker, sign_ons) = (self.broker().clone(), self.broker().sign_ons());
        let mut attempt = Attempt::new(request.grant, SessionId::random());
        let ask = request.ask(attempt.id);
        let checked = async {
            let permit = sign_ons.permit_resume(who, ask, id, progress).await?;
            progress("Checking the factor with the host.");
            // In a task of its own, so that a client that leaves cannot lose the host's verdict.
            let check = self
                .0
                .tasks
                .spawn(async move { check::sign_on_and_off(&broker, permit).await });
            check.await.map_err(|_| Error::Ended(Ending::Fault))?
        };
        let lease = match checked.await {
            Ok((_, lease)) => lease,
            Err(error) => {
                let error = attempt.note(error);
                return Err(Box::pin(self.explain(who, attempt, error)).await);
            }
        };
        let session = sign_ons.authorize_resume(who, id, Some(&lease)).await;
        lease.release(check::CHECK_IS_OVER).await;
        self.attach(&session?, who, Claim::Resume).await
    }

    /// Resumes, unless another client has done so since the one that [`Info::attachment`] names.
    pub async fn reconnect(
        &self,
        who: &Identity,
        id: SessionId,
        attachment: u64,
    ) -> Result<Attachment, Error> {
        self.resume_as(who, id, Claim::Reconnect(attachment)).await
    }

    async fn resume_as(
        &self,
        who: &Identity,
        id: SessionId,
        claim: Claim,
    ) -> Result<Attachment, Error> {
        let session = self
            .broker()
            .sign_ons()
            .authorize_resume(who, id, None)
            .await?;
        self.attach(&session, who, claim).await
    }

    /// Follows a session, with the host's masks applied. Its user is told, and input is ignored.
    pub async fn watch(&self, who: &Identity, id: SessionId) -> Result<Attachment, Error> {
        let session = self
            .broker()
            .sign_ons()
            .authorize_watch(&who.actor().auditor()?, id)
            .await?;
        self.attach(&session, who, Claim::Watch).await
    }

    /// Shows a message to a session's user.
    pub async fn message(&self, who: &Identity, id: SessionId, text: &str) -> Result<(), Error> {
        let session = self
            .broker()
            .sign_ons()
            .authorize_message(&self.broker().identities().admin(who.actor())?, id, text)
            .await?;
        let text = format!("Message from {}: {text}", who.name());
        match self.link_address(&session).await? {
            None => self.0.registry.message(id, text).await,
            Some(address) => self.0.link.message(&address, id, text).await,
        }
    }

    /// Ends a session, and returns once its device is free.
    pub async fn end(&self, who: &Identity, id: SessionId) -> Result<(), Error> {
        let session = self
            .broker()
            .sign_ons()
            .authorize_end(who.actor(), id)
            .await?;
        let ending = if session.user_id == who.user() {
            Ending::Quit
        } else {
            Ending::EndedBy(who.name().to_owned())
        };
        match self.link_address(&session).await? {
            None => self.0.registry.end(id, ending).await,
            Some(address) => self.0.link.end(&address, id, ending).await,
        }
    }

    async fn attach(
        &self,
        session: &LiveSession,
        who: &Identity,
        claim: Claim,
    ) -> Result<Attachment, Error> {
        let visitor = Visitor::from(who);
        match self.link_address(session).await? {
            None => self.0.registry.attach(session.id, visitor, claim).await,
            Some(address) => {
                if !self.predecessors().contains(&session.node) {
                    self.admit_newcomer()?;
                }
                match link::attach(&self.0, &address, session.id, visitor, claim).await {
                    Err(error @ Error::Link(_)) => {
                        let attempt = Attempt::new(session.grant, session.id);
                        Err(Box::pin(self.explain(who, attempt, error)).await)
                    }
                    attached => attached,
                }
            }
        }
    }

    /// `None` for a session on this node.
    async fn link_address(&self, session: &LiveSession) -> Result<Option<String>, Error> {
        if session.node == self.broker().cluster().node() {
            return Ok(None);
        }
        let address = self.broker().cluster().address_of(session.node).await?;
        address.ok_or(Error::Gone).map(Some)
    }

    /// Ends every session and finishes its recording, within the grace time.
    pub async fn shutdown(&self) {
        let Shared {
            settings,
            registry,
            archive,
            tasks,
            stopped,
            ..
        } = &*self.0;
        let deadline = Instant::now() + settings.shutdown_grace;
        registry.close();
        tasks.close();
        // A stalled host must not use up the time that the recordings need.
        if timeout_at(deadline - settings.shutdown_grace / 4, tasks.wait())
            .await
            .is_err()
        {
            tracing::warn!(
                sessions = tasks.len(),
                "sessions did not close in the grace time"
            );
        }
        if timeout_at(deadline, archive.flush()).await.is_err() {
            tracing::warn!("the database did not take the last recordings in the grace time");
        }
        stopped.cancel();
    }
}

/// Why a session was not opened or reached. Each is a sentence for the user.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Broker(#[from] model::Error),
    /// The broker's record of a sign-on that the host did not complete.
    #[error("{0}")]
    SignOn(model::Error, Trouble),
    #[error(transparent)]
    Host(#[from] host::Error),
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    Ended(Ending),
    #[error("That session has ended, or is still signing on.")]
    Gone,
    #[error("That session is now open somewhere else.")]
    Moved,
    #[error("The gateway that holds that session cannot be reached: {0}.")]
    Link(String),
}

impl Error {
    /// Whether [`Sessions::resume_with_factor`] can do what was refused.
    pub fn needs_factor(&self) -> bool {
        matches!(self, Self::Broker(error) if error.reason == model::Reason::FactorNeeded)
    }
}
