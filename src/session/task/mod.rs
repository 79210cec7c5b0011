//! The life of one session: its start, and the only teardown path.

mod pace;
mod serve;

use std::panic::AssertUnwindSafe;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::OptionFuture;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, Sleep, timeout};

use super::audience::{Audience, Claim, Visitor};
use super::clock::Clock;
use super::recorder::Recorder;
use super::registry::Command;
use super::sign_on::{self, SignedOn};
use super::tap::Tap;
use super::{Attachment, Ending, Error, Frame, Info, Relay, Shared};
use crate::broker::{GrantId, Host, Permit, Seat, SessionId};
use crate::host::Connection;
use crate::metrics;
use crate::tn5250::display::{Keyboard, Terminal, View};

/// How long a client waits on the database, at a change of hands or at the end.
const DATABASE_PATIENCE: Duration = Duration::from_secs(2);
const COMMAND_QUEUE: usize = 16;

/// What a session starts from.
pub struct Opening {
    pub id: SessionId,
    pub grant: GrantId,
    pub owner: Visitor,
    pub permit: Permit,
    pub terminal_type: Option<String>,
    pub is_display: bool,
    /// The broker's count of changes before the permit was given.
    pub changes: u64,
}

/// Who waits for the sign-on.
pub enum Client {
    Viewer(oneshot::Sender<Result<Attachment, Error>>),
    Emulator(oneshot::Sender<Result<Relay, Error>>),
}

struct Session {
    host: Arc<Host>,
    connection: Connection,
    terminal: Terminal,
    /// A printer's records are only passed on.
    is_display: bool,
    seat: Seat,
    recorder: Option<Recorder>,
    audience: Audience,
    tap: Tap,
    commands: mpsc::Receiver<Command>,
    clock: Clock,
    /// Runs while the audience has not been shown the latest state.
    settling: Option<Pin<Box<Sleep>>>,
    /// When the last AID key went to the host, until the host answers it.
    submitted_at: Option<Instant>,
}

pub async fn run(shared: Arc<Shared>, opening: Box<Opening>, client: Client) {
    let (id, changes) = (opening.id, opening.changes);
    // Boxed, so that the task does not keep the sign-on's state for its whole life.
    let (mut session, backlog) = match Box::pin(Session::open(&shared, opening)).await {
        Ok(opened) => opened,
        Err(error) => return client.refuse(error),
    };
    let stop = shared.registry.add(id, session.audience.commands());
    if *shared.broker.changes().borrow() != changes {
        shared.registry.recheck.notify_one();
    }
    metrics::session_opened();
    let withdrawn = (!session.is_display).then(|| Box::pin(shared.broker.printer_withdrawn(id)));
    let ending = if client.seat(&mut session.audience, backlog) {
        tokio::select! {
            biased;
            Ok(ending) = stop => ending,
            Some(()) = OptionFuture::from(withdrawn) => {
                Ending::Revoked("The printer is no longer yours to connect.".into())
            }
            served = AssertUnwindSafe(session.serve()).catch_unwind() => match served {
                Ok(Err(ending)) => ending,
                Err(_) => Ending::Fault,
            },
        }
    } else {
        Ending::Quit
    };
    Box::pin(session.tear_down(ending)).await;
    shared.registry.remove(id);
    metrics::session_closed();
}

impl Session {
    /// Also returns the records that a native emulator has yet to see.
    async fn open(
        shared: &Shared,
        opening: Box<Opening>,
    ) -> Result<(Box<Self>, Vec<Vec<u8>>), Error> {
        let Opening {
            id,
            grant,
            owner,
            permit,
            terminal_type,
            is_display,
            ..
        } = *opening;
        let (host, profile) = (permit.host().clone(), permit.profile().to_string());
        let SignedOn {
            connection,
            terminal,
            seat,
            system,
            device,
            backlog,
        } = sign_on::sign_on(permit, terminal_type).await?;
        let info = Info {
            id,
            grant,
            user: owner.name.clone(),
            host: host.name.clone(),
            system,
            device,
            profile,
            recorded: is_display && shared.settings.record_sessions && host.record,
            attachment: 0,
            watching: false,
        };
        let mut recorder = None;
        if info.recorded {
            match shared.archive.begin(&info, &owner).await {
                Ok(begun) => recorder = Some(begun),
                Err(error) => {
                    connection.close().await;
                    seat.release(&Ending::Unrecordable.to_string()).await;
                    return Err(error.into());
                }
            }
        }
        tracing::info!(
            session = %id, user = info.user, host = info.host, profile = info.profile,
            device = info.device, "session opened"
        );
        let view = Arc::new(terminal.view());
        if let Some(recorder) = recorder.as_mut().filter(|_| *view != View::default()) {
            recorder.screen(&view, &host.masks);
        }
        let (sender, commands) = mpsc::channel(COMMAND_QUEUE);
        let mut audience = Audience::new(
            info,
            Frame {
                view,
                ..Frame::default()
            },
            sender,
        );
        if let Some(notice) = seat.notice() {
            audience.notify(notice);
        }
        let session = Self {
            host,
            connection,
            terminal,
            is_display,
            seat,
            recorder,
            audience,
            tap: Tap::default(),
            commands,
            clock: Clock::new(&shared.settings, Instant::now()),
            settling: None,
            submitted_at: None,
        };
        Ok((Box::new(session), backlog))
    }

    async fn tear_down(mut self: Box<Self>, ending: Ending) {
        let reason = ending.to_string();
        tracing::info!(session = %self.audience.info().id, reason, "session ended");
        if self.settling.is_some() {
            // The view may be from before the key that the session ended on.
            Arc::make_mut(&mut self.audience.frame.view).keyboard = Keyboard::Waiting;
            self.audience.show(&self.host.masks);
        }
        let Self {
            connection,
            seat,
            recorder,
            audience,
            commands,
            ..
        } = *self;
        if let Some(recorder) = recorder {
            recorder.finish(&reason);
        }
        // The host has to see the close before the device's name is given to anyone else.
        let mut freed = pin!(async {
            connection.close().await;
            seat.release(&reason).await;
        });
        // Told last, so that a client that comes straight back finds its device and place free.
        let late = timeout(DATABASE_PATIENCE, &mut freed).await.is_err();
        audience.dismiss(&ending);
        drop(commands);
        if late {
            freed.await;
        }
    }
}

impl Client {
    fn refuse(self, error: Error) {
        tracing::info!(%error, "sign-on failed");
        // The client may have left.
        match self {
            Self::Viewer(reply) => drop(reply.send(Err(error))),
            Self::Emulator(reply) => drop(reply.send(Err(error))),
        }
    }

    /// Returns whether the client is still there.
    fn seat(self, audience: &mut Audience, backlog: Vec<Vec<u8>>) -> bool {
        match self {
            Self::Viewer(reply) => reply.send(audience.seat_viewer(Claim::Resume)).is_ok(),
            Self::Emulator(reply) => reply.send(Ok(audience.seat_emulator(backlog))).is_ok(),
        }
    }
}
