//! From a request to a session's task. What can be put right on the host is, and the sign-on is
//! then tried again.

use secrecy::SecretString;
use tokio::sync::oneshot;
use tracing::Instrument;

use super::task::{self, Client, Opening};
use super::{Attachment, Attempt, Emulator, Ending, Error, Progress, Relay, Sessions};
use crate::broker::passwords::Typed;
use crate::broker::{Ask, Identity, Permit};
use crate::model::{self, MappingId, Reason, SessionId};
use crate::rotation;

/// A profile may need its first use prepared, and then its expired password changed.
const MOST_REPAIRS: usize = 2;
const REPAIRABLE: [Reason; 3] = [
    Reason::ProfileNotReady,
    Reason::PasswordExpired,
    Reason::SecretSuspended,
];

/// A grant to sign on with, and what its user had to type for it.
pub struct Request {
    pub grant: MappingId,
    pub typed: Typed,
    /// In place of one that has expired.
    pub new_password: Option<SecretString>,
    /// Why the user needs the profile.
    pub reason: Option<String>,
}

impl Request {
    pub fn new(
        grant: MappingId,
        password: Option<SecretString>,
        factor: Option<SecretString>,
    ) -> Self {
        Self {
            grant,
            typed: Typed { password, factor },
            new_password: None,
            reason: None,
        }
    }

    pub(super) fn ask(&self, session: SessionId) -> Ask {
        let Typed { password, factor } = self.typed.clone();
        Ask {
            password,
            factor,
            reason: self.reason.clone(),
            ..Ask::new(self.grant, session)
        }
    }
}

type Reply<T> = oneshot::Sender<Result<T, Error>>;

impl Sessions {
    /// Signs on, with the gateway as the terminal. This may be dropped at any point.
    pub async fn open(
        &self,
        who: &Identity,
        request: Request,
        progress: Progress<'_>,
    ) -> Result<Attachment, Error> {
        Box::pin(self.sign_on(
            who,
            request,
            Emulator::Display(None),
            Client::Viewer,
            progress,
        ))
        .await
    }

    /// Signs on for an emulator that is the device itself.
    pub async fn relay(
        &self,
        who: &Identity,
        request: Request,
        emulator: Emulator,
        progress: Progress<'_>,
    ) -> Result<Relay, Error> {
        Box::pin(self.sign_on(who, request, emulator, Client::Emulator, progress)).await
    }

    async fn sign_on<T>(
        &self,
        who: &Identity,
        request: Request,
        device: Emulator,
        client: fn(Reply<T>) -> Client,
        progress: Progress<'_>,
    ) -> Result<T, Error> {
        let _work = self.0.drain.work();
        let mut attempt = Attempt::new(request.grant, SessionId::random());
        let tried = self.try_sign_on(who, request, device, client, progress, &mut attempt);
        match tried.await {
            Err(error) => Err(self.explain(who, attempt, error).await),
            opened => opened,
        }
    }

    async fn try_sign_on<T>(
        &self,
        who: &Identity,
        mut request: Request,
        device: Emulator,
        client: fn(Reply<T>) -> Client,
        progress: Progress<'_>,
        attempt: &mut Attempt,
    ) -> Result<T, Error> {
        self.admit_newcomer()?;
        let (broker, grant) = (self.broker(), request.grant);
        let had_factor = request.typed.factor.is_some();
        if let Some(new) = request.new_password.take() {
            Box::pin(rotation::choose_password(
                broker,
                who,
                grant,
                &mut request.typed,
                new,
            ))
            .await?;
        }
        let mut repairs = 0..MOST_REPAIRS;
        loop {
            if had_factor && request.typed.factor.is_none() {
                let text = "The IBM i password is now in order, and your code was used on the way. Sign on with the next code.";
                return Err(model::Error::new(Reason::NextFactorNeeded, text).into());
            }
            *attempt = Attempt::new(grant, SessionId::random());
            let (id, changes) = (attempt.id, *broker.cluster().changes().borrow());
            let failure = match self.permit(who, request.ask(id), &device, progress).await {
                Ok(permit) => {
                    progress(&format!(
                        "Signing on to {} as {}.",
                        permit.host().name,
                        permit.profile()
                    ));
                    request.typed.factor.take_if(|_| !permit.host().reuse_codes);
                    let (reply, opened) = oneshot::channel();
                    let opening = Opening {
                        id,
                        grant,
                        owner: who.clone(),
                        permit,
                        terminal_type: match &device {
                            Emulator::Display(terminal_type) => terminal_type.clone(),
                            Emulator::Printer { .. } => None,
                        },
                        is_display: matches!(device, Emulator::Display(_)),
                        changes,
                    };
                    // In a task of its own, so that a client that leaves cannot lose the host's verdict.
                    let task = task::run(
                        self.0.clone(),
                        Box::new(opening),
                        client(reply),
                        self.0.drain.work(),
                    );
                    let span = tracing::info_span!(parent: None, "session", session = %id);
                    self.0.tasks.spawn(task.instrument(span));
                    match opened.await.map_err(|_| Error::Ended(Ending::Fault))? {
                        Err(failure) => failure,
                        opened => return opened,
                    }
                }
                Err(refusal) => refusal.into(),
            };
            let refusal = match attempt.note(failure) {
                Error::Broker(refusal) => refusal,
                other => return Err(other),
            };
            if !REPAIRABLE.contains(&refusal.reason) || repairs.next().is_none() {
                return Err(refusal.into());
            }
            Box::pin(rotation::mend(
                broker,
                who,
                grant,
                &mut request.typed,
                refusal,
            ))
            .await?;
        }
    }

    async fn permit(
        &self,
        who: &Identity,
        ask: Ask,
        device: &Emulator,
        progress: Progress<'_>,
    ) -> model::Result<Permit> {
        let sign_ons = self.broker().sign_ons();
        match device.clone() {
            Emulator::Display(_) => sign_ons.permit(who, ask, progress).await,
            Emulator::Printer {
                terminal_type,
                variables,
            } => {
                (sign_ons.permit_printer(who, ask.grant, ask.session, terminal_type, variables))
                    .await
            }
        }
    }
}
