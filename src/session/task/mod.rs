//! The life of one session: its start, and the only teardown path.

mod deadline;
mod emulator;
mod guard;
mod macros;
mod pace;
mod player;
mod serve;

use std::panic::AssertUnwindSafe;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::OptionFuture;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, Sleep, timeout};

use self::emulator::Asking;
use self::guard::Guard;
use self::player::Player;
use super::advice::Wording;
use super::audience::{Audience, Claim};
use super::clock::Clock;
use super::registry::Command;
use super::sign_on::{self, Device, SignedOn};
use super::tap::Tap;
use super::{Attachment, Ending, Error, Frame, Info, Relay, Shared};
use crate::broker::{Broker, Host, Identity, Lease, Permit};
use crate::host::Connection;
use crate::metrics;
use crate::model::{MappingId, SessionId};
use crate::net::{Drain, Work};
use crate::recording::{NewRecording, Recorder};
use crate::tn5250::display::{Keyboard, Terminal, View};

/// How long a client waits on the database, at a change of hands or at the end.
const DATABASE_PATIENCE: Duration = Duration::from_secs(2);
const COMMAND_QUEUE: usize = 16;

/// What a session starts from.
pub struct Opening {
    pub id: SessionId,
    pub grant: MappingId,
    pub owner: Identity,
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
    broker: Broker,
    host: Arc<Host>,
    connection: Connection,
    terminal: Terminal,
    /// A printer's records are only passed on.
    is_display: bool,
    lease: Lease,
    guard: Guard,
    wording: Wording,
    recorder: Option<Recorder>,
    audience: Audience,
    tap: Tap,
    /// The macro that is playing.
    player: Option<Box<Player>>,
    commands: mpsc::Receiver<Command>,
    clock: Clock,
    drain: Drain,
    /// A native emulator has yet to be told of a deadline.
    warning_waits: bool,
    /// Runs while the audience has not been shown the latest state.
    settling: Option<Pin<Box<Sleep>>>,
    /// When the last AID key went to the host, until the host answers it.
    submitted_at: Option<Instant>,
}

struct Opened {
    session: Box<Session>,
    /// The client, unless it was needed during the sign-on.
    waiting: Option<Client>,
    /// The records that a native emulator has yet to see.
    backlog: Vec<Vec<u8>>,
}

pub async fn run(shared: Arc<Shared>, opening: Box<Opening>, client: Client, _work: Work) {
    let (id, changes) = (opening.id, opening.changes);
    // Boxed, so that the task does not keep the sign-on's state for its whole life.
    let Some(Opened {
        mut session,
        waiting,
        backlog,
    }) = Box::pin(Session::open(&shared, opening, client)).await
    else {
        return;
    };
    let stop = shared.registry.add(id, session.audience.commands());
    if *shared.broker.cluster().changes().borrow() != changes {
        shared.registry.recheck.notify_one();
    }
    metrics::session_opened();
    let withdrawn =
        (!session.is_display).then(|| Box::pin(shared.broker.sign_ons().printer_withdrawn(id)));
    let ending = if waiting.is_none_or(|client| client.admit(&mut session.audience)) {
        tokio::select! {
            biased;
            Ok(ending) = stop => ending,
            Some(()) = OptionFuture::from(withdrawn) => {
                Ending::Revoked("The printer is no longer yours to connect.".into())
            }
            served = AssertUnwindSafe(session.serve(backlog)).catch_unwind() => match served {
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
    /// If there is no session, the client has been told why.
    async fn open(shared: &Shared, opening: Box<Opening>, client: Client) -> Option<Opened> {
        let Opening {
            id,
            grant,
            owner,
            permit,
            terminal_type,
            is_display,
            ..
        } = *opening;
        let (host, ccsid) = (permit.host().clone(), permit.ccsid());
        let wording = Wording::new(&owner, id);
        let called = match sign_on::call(permit, terminal_type).await {
            Ok(called) => called,
            Err(error) => {
                client.refuse(error);
                return None;
            }
        };
        let device = called.permit.device().ok().flatten();
        let info = Info {
            id,
            grant,
            user: owner.name().to_owned(),
            host: host.name.clone(),
            label: host.label.clone(),
            system: called.system().to_owned(),
            device: device.map(|device| device.to_string()),
            profile: called.permit.profile().to_string(),
            recorded: is_display && shared.settings.record_sessions && host.record,
            attachment: 0,
            watching: false,
        };
        let (sender, mut commands) = mpsc::channel(COMMAND_QUEUE);
        let mut audience = Audience::new(info.clone(), Frame::default(), sender);
        let is_emulator = matches!(client, Client::Emulator(_));
        let mut asking = Asking::new(&mut audience, &mut commands, Some(client));
        let device = match is_display {
            true => Device::Display(is_emulator.then_some(&mut asking as _)),
            false => Device::Printer,
        };
        let signed_on = called.finish(&shared.broker, device).await;
        let waiting = asking.waiting;
        let recorded = match signed_on {
            Ok(signed_on) => begin_recording(shared, signed_on, &info, &owner).await,
            Err(error) => Err(error),
        };
        let (signed_on, mut recorder) = match recorded {
            Ok(recorded) => recorded,
            Err(error) => {
                match waiting {
                    Some(client) => client.refuse(error),
                    None => {
                        let told = wording.refusal(error, None).to_string();
                        audience.dismiss(&Ending::Explained(told));
                    }
                }
                return None;
            }
        };
        tracing::info!(
            session = %id, user = info.user, host = info.host, profile = info.profile,
            device = info.device, "session opened"
        );
        let view = Arc::new(signed_on.terminal.view());
        if let Some(recorder) = recorder.as_mut().filter(|_| *view != View::default()) {
            recorder.screen(&view, &host.masks);
        }
        if let Some(notice) = &signed_on.notice {
            audience.notify(&wording.notice(notice, signed_on.trouble));
        }
        let guard = Guard::new(host.fill_panel.map(|_| Box::new(owner)), ccsid, &view);
        audience.frame.view = view;
        let approved = signed_on.lease.approved_time();
        let session = Box::new(Self {
            broker: shared.broker.clone(),
            host,
            connection: signed_on.connection,
            terminal: signed_on.terminal,
            is_display,
            lease: signed_on.lease,
            guard,
            wording,
            recorder,
            audience,
            tap: Tap::default(),
            player: None,
            commands,
            clock: Clock::new(&shared.settings, Instant::now()).approved_for(approved),
            drain: shared.drain.clone(),
            warning_waits: false,
            settling: None,
            submitted_at: None,
        });
        Some(Opened {
            session,
            waiting,
            backlog: signed_on.backlog,
        })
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
            lease,
            recorder,
            audience,
            commands,
            wording,
            ..
        } = *self;
        if let Some(recorder) = recorder {
            recorder.finish(&reason);
        }
        // The host has to see the close before the device's name is given to anyone else.
        let mut freed = pin!(async {
            connection.close().await;
            lease.release(&reason).await;
        });
        // Told last, so that a client that comes straight back finds its device and place free.
        let late = timeout(DATABASE_PATIENCE, &mut freed).await.is_err();
        audience.dismiss(&wording.ending(ending));
        drop(commands);
        if late {
            freed.await;
        }
    }
}

/// A session that must be recorded and cannot be is closed.
async fn begin_recording(
    shared: &Shared,
    signed_on: SignedOn,
    info: &Info,
    owner: &Identity,
) -> Result<(SignedOn, Option<Recorder>), Error> {
    if !info.recorded {
        return Ok((signed_on, None));
    }
    let recording = NewRecording {
        id: info.id,
        user: info.user.clone(),
        host: info.host.clone(),
        profile: info.profile.clone(),
        device: info.device.clone(),
        way: owner.origin().way,
        address: owner.origin().address,
    };
    match shared.archive.begin(recording).await {
        Ok(recorder) => Ok((signed_on, Some(recorder))),
        Err(error) => {
            signed_on.connection.close().await;
            let reason = Ending::Unrecordable.to_string();
            signed_on.lease.release(&reason).await;
            Err(error.into())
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
    fn admit(self, audience: &mut Audience) -> bool {
        match self {
            Self::Viewer(reply) => reply.send(audience.admit_viewer(Claim::Resume)).is_ok(),
            Self::Emulator(reply) => reply.send(Ok(audience.admit_emulator())).is_ok(),
        }
    }
}
