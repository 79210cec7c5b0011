//! Carries a permit to the host, and the host's verdict back to the broker.

mod screens;

use tokio::time::Instant;

pub use self::screens::{fill_panel, identify};
use super::{Error, Trouble};
use crate::broker::{Broker, Lease, Outcome, Permit};
use crate::host::{self, Connection, Credential, FirstScreen, Handshake, NativeDisplay, Step};
use crate::metrics;
use crate::tn5250::display::{Behaviour, Terminal};
use crate::tn5250::{Startup, StartupCode};

/// A host that has made a device, or has refused for good.
pub struct Called {
    pub permit: Permit,
    connection: Connection,
    terminal: Terminal,
    /// None if the host began with a screen.
    startup: Option<Startup>,
    secret_sent: bool,
}

pub struct SignedOn {
    pub connection: Connection,
    pub terminal: Terminal,
    pub lease: Lease,
    /// The records that make up the screen now showing, for a native emulator.
    pub backlog: Vec<Vec<u8>>,
    pub notice: Option<String>,
    /// Why it is at the sign-on panel, if it is.
    pub trouble: Option<Trouble>,
}

/// What is at the user's end.
pub enum Device<'a> {
    /// The gateway's own terminal, or a native emulator.
    Display(Option<&'a mut dyn NativeDisplay>),
    Printer,
}

struct Failure {
    /// The host may have counted a try.
    secret_tried: bool,
    /// The host was called, and said nothing.
    is_unanswered: bool,
    error: Error,
}

impl Failure {
    /// Why the host could not be reached, if that is what failed.
    fn silence(&self) -> Option<&host::Problem> {
        match &self.error {
            Error::Host(host::Error::Network(problem) | host::Error::Tls(problem)) => {
                self.is_unanswered.then_some(problem)
            }
            _ => None,
        }
    }
}

/// Connects, and goes through device names until the host takes one.
pub async fn call(mut permit: Permit, terminal_type: Option<String>) -> Result<Called, Error> {
    let mut login = permit.login();
    if let Some(terminal_type) = terminal_type {
        login.terminal_type = terminal_type;
    }
    let began = Instant::now();
    let connected = connect(&mut permit, &login).await;
    let contact = match &connected {
        Ok(_) => Some(None),
        Err(failure) => failure.silence().map(Some),
    };
    if let Some(failure) = contact {
        let sign_ons = permit.sign_ons();
        (sign_ons.note_contact(permit.host(), began.elapsed(), failure)).await;
    }
    let (handshake, startup) = match connected {
        Ok(connected) => connected,
        Err(failure) => return Err(give_up(permit, failure).await),
    };
    if let Some(device) = startup.as_ref().and_then(|startup| startup.device.as_ref()) {
        permit.set_device(device);
    }
    Ok(Called {
        terminal: Terminal::new(&login.terminal_type, permit.ccsid(), Behaviour::Forgiving),
        permit,
        secret_sent: handshake.secret_sent(),
        connection: handshake.into_connection(),
        startup,
    })
}

impl Called {
    pub fn system(&self) -> &str {
        let named = self.startup.as_ref().map(|startup| &startup.system);
        named.unwrap_or(&self.permit.host().name)
    }

    /// Learns whether the sign-on happened, and tells the broker.
    pub async fn finish(mut self, broker: &Broker, device: Device<'_>) -> Result<SignedOn, Error> {
        let code = self.startup.map(|startup| startup.code);
        let refusal =
            code.filter(|code| !code.is_success() && *code != StartupCode::BYPASS_NOT_ALLOWED);
        let (mut backlog, mut notice) = (Vec::new(), None);
        let outcome = match (refusal, device) {
            (Some(code), _) if self.secret_sent => Outcome::Refused(code),
            (Some(code), _) => Outcome::NoAnswer {
                secret_sent: false,
                reason: code.explain(false),
            },
            (None, Device::Printer) => Outcome::SignedOn,
            (None, Device::Display(emulator)) => {
                let emulator = emulator.map(|emulator| emulator as _);
                let mut first =
                    FirstScreen::new(&mut self.connection, &mut self.terminal, emulator);
                let judged =
                    screens::judge(broker, &mut self.permit, &mut first, code, self.secret_sent);
                let outcome = judged.await;
                (backlog, notice) = (first.backlog, first.notice);
                outcome
            }
        };
        let is_kerberos = matches!(self.permit.credential(), Credential::Kerberos { .. });
        let trouble = match outcome {
            Outcome::NoAnswer { .. } if refusal.is_some() => Some(Trouble::Refused(refusal)),
            _ => Trouble::of_outcome(&outcome, is_kerberos),
        };
        match self.permit.settle(outcome).await {
            Ok(lease) => Ok(SignedOn {
                connection: self.connection,
                terminal: self.terminal,
                notice: lease.notice().map(String::from).or(notice),
                trouble,
                lease,
                backlog,
            }),
            Err(refusal) => {
                self.connection.close().await;
                Err(match trouble {
                    Some(trouble) => Error::SignOn(refusal, trouble),
                    None => refusal.into(),
                })
            }
        }
    }
}

async fn connect(
    permit: &mut Permit,
    login: &host::Login,
) -> Result<(Handshake, Option<Startup>), Failure> {
    let target = permit.host().target.clone();
    if permit.follows_silence() && host::probe(&target).await.map_err(unsent)?.is_silent {
        return Err(unsent(Error::Refused(screens::NO_SCREEN.into())));
    }
    loop {
        let device = permit.device().map_err(unsent)?;
        let begun = Handshake::begin(&target, login.clone(), device).await;
        let mut handshake = begun.map_err(|error| Failure {
            is_unanswered: true,
            ..unsent(error)
        })?;
        let startup = match negotiate(&mut handshake, permit).await {
            Ok(Some(startup)) if startup.code.blames_device() => startup,
            Ok(startup) => return Ok((handshake, startup)),
            Err(failure) => {
                handshake.into_connection().close().await;
                return Err(failure);
            }
        };
        // Only after 8902 is a host known to ask for another name on the same connection.
        permit.expect(false);
        handshake.into_connection().close().await;
        permit.next_device(startup.code).await.map_err(unsent)?;
    }
}

/// Returns the startup record, if the host sends one before its first screen.
async fn negotiate(
    handshake: &mut Handshake,
    permit: &mut Permit,
) -> Result<Option<Startup>, Failure> {
    loop {
        permit.expect(true);
        let step = handshake.step().await.map_err(|error| Failure {
            secret_tried: handshake.secret_sent(),
            is_unanswered: !handshake.has_heard(),
            error: error.into(),
        })?;
        let startup = match step {
            Step::Answered(startup) => Some(startup),
            Step::Unconfirmed => None,
            Step::DeviceBusy => {
                metrics::sign_on(StartupCode::DEVICE_BUSY.as_str());
                let next = permit.next_device(StartupCode::DEVICE_BUSY).await;
                handshake.offer(next.map_err(unsent)?);
                continue;
            }
        };
        metrics::sign_on(startup.as_ref().map_or("none", |it| it.code.as_str()));
        return Ok(startup);
    }
}

fn unsent(error: impl Into<Error>) -> Failure {
    Failure {
        secret_tried: false,
        is_unanswered: false,
        error: error.into(),
    }
}

/// Tells the broker of a sign-on that got no verdict from the host.
async fn give_up(permit: Permit, failure: Failure) -> Error {
    let reason = failure.error.to_string();
    let outcome = match failure.error {
        Error::Host(host::Error::KerberosRefused(_)) => Outcome::KdcRefused { reason },
        _ => Outcome::NoAnswer {
            secret_sent: failure.secret_tried,
            reason,
        },
    };
    let settled = permit.settle(outcome).await;
    let trouble = Trouble::of_failure(&failure.error);
    (settled.err()).map_or(failure.error, |refusal| Error::SignOn(refusal, trouble))
}
