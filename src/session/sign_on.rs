//! Carries a permit to the host, and the host's verdict back to the broker.

use std::time::Duration;

use tokio::time::timeout;

use super::Error;
use crate::broker::{Host, Outcome, Permit, Seat};
use crate::host::{self, Connection, Handshake, Panel, Step};
use crate::metrics;
use crate::tn5250::display::{Behaviour, Keyboard, Output, Terminal, View};
use crate::tn5250::{DeviceName, Startup, StartupCode};

/// How long the host may take over a screen that tells whether the sign-on worked.
const SCREEN_TIME: Duration = Duration::from_secs(30);
/// More than any such screen takes.
const MAX_SCREEN_RECORDS: usize = 64;

pub struct SignedOn {
    pub connection: Connection,
    pub terminal: Terminal,
    pub seat: Seat,
    pub system: String,
    pub device: Option<String>,
    /// The records that make up the screen now showing, for a native emulator.
    pub backlog: Vec<Vec<u8>>,
}

/// A connection whose verdict may have to be read from its screens.
struct Line {
    connection: Connection,
    terminal: Terminal,
    backlog: Vec<Vec<u8>>,
}

pub async fn sign_on(mut permit: Permit, terminal_type: Option<String>) -> Result<SignedOn, Error> {
    let host = permit.host().clone();
    let mut login = permit.login();
    if let Some(terminal_type) = terminal_type {
        login.terminal_type = terminal_type;
    }
    let terminal = Terminal::new(&login.terminal_type, host.ccsid, Behaviour::Forgiving);
    let mut offered = permit.next_device().await?;
    let mut handshake = match Handshake::begin(&host.target, login, offered.clone()).await {
        Ok(handshake) => handshake,
        Err(error) => return Err(give_up(permit, false, error.into()).await),
    };
    let startup = match negotiate(&mut handshake, &mut permit, &mut offered).await {
        Ok(startup) => startup,
        Err(Failure {
            secret_tried,
            error,
        }) => {
            handshake.into_connection().close().await;
            return Err(give_up(permit, secret_tried, error).await);
        }
    };
    metrics::sign_on(
        startup
            .as_ref()
            .map_or("none", |startup| startup.code.as_str()),
    );
    let device = startup
        .as_ref()
        .and_then(|startup| startup.device.clone())
        .or(offered);
    let mut line = Line {
        connection: handshake.into_connection(),
        terminal,
        backlog: Vec::new(),
    };
    let signed_on = Outcome::SignedOn {
        device: device.clone(),
    };
    let outcome = match startup.as_ref().map(|startup| startup.code) {
        Some(StartupCode::BYPASS_NOT_ALLOWED) => line.fill_panel(&permit, signed_on).await,
        Some(code) if code.is_success() => signed_on,
        Some(code) => Outcome::Refused(code),
        None => {
            line.judge_by_screen(host.panel.unwrap_or_default(), signed_on)
                .await
        }
    };
    let Line {
        connection,
        terminal,
        backlog,
    } = line;
    match permit.settle(outcome).await {
        Ok(seat) => Ok(SignedOn {
            connection,
            terminal,
            seat,
            system: startup.map_or_else(|| host.name.clone(), |startup| startup.system),
            device: device.map(|device| device.to_string()),
            backlog,
        }),
        Err(refusal) => {
            connection.close().await;
            Err(refusal.into())
        }
    }
}

/// Whether this is the sign-on panel, where any profile could be typed, of a host that is not
/// set to show it.
pub fn is_forbidden_panel(host: &Host, view: &View) -> bool {
    !host.show_panel && host.panel.unwrap_or_default().matches(view)
}

struct Failure {
    /// The host may have counted a try.
    secret_tried: bool,
    error: Error,
}

/// Returns the startup record, if the host sends one before its first screen.
async fn negotiate(
    handshake: &mut Handshake,
    permit: &mut Permit,
    offered: &mut Option<DeviceName>,
) -> Result<Option<Startup>, Failure> {
    loop {
        match handshake.step().await {
            Ok(Step::Answered(startup)) => return Ok(Some(startup)),
            Ok(Step::Unconfirmed) => return Ok(None),
            Ok(Step::DeviceBusy) => metrics::sign_on(StartupCode::DEVICE_BUSY.as_str()),
            Err(error) => {
                return Err(Failure {
                    secret_tried: handshake.secret_sent(),
                    error: error.into(),
                });
            }
        }
        // A host looks at the device before the password, so a busy one costs no try.
        let no_name = |error| Failure {
            secret_tried: false,
            error,
        };
        let Some(next) = permit
            .next_device()
            .await
            .map_err(|error| no_name(error.into()))?
        else {
            return Err(no_name(Error::Refused(
                StartupCode::DEVICE_BUSY.explain(false),
            )));
        };
        handshake.offer(next.clone());
        *offered = Some(next);
    }
}

/// Tells the broker of a sign-on that got no verdict from the host.
async fn give_up(permit: Permit, secret_sent: bool, error: Error) -> Error {
    let reason = error.to_string();
    let outcome = match error {
        Error::Host(host::Error::KerberosRefused(_)) => Outcome::KdcRefused { reason },
        _ => Outcome::NoAnswer {
            secret_sent,
            reason,
        },
    };
    permit
        .settle(outcome)
        .await
        .err()
        .map_or(error, Error::Broker)
}

impl Line {
    /// After I906: signs on through the first screen, once, if the host is set for that.
    async fn fill_panel(&mut self, permit: &Permit, signed_on: Outcome) -> Outcome {
        let host = permit.host();
        let Some(panel) = host.panel.filter(|_| host.target.is_tls()) else {
            return Outcome::NotSignedOn;
        };
        let view = match self.next_screen().await {
            Ok(view) => view,
            Err(reason) => {
                return Outcome::NoAnswer {
                    secret_sent: false,
                    reason,
                };
            }
        };
        let keys = match panel.fill(&view, &permit.login().credential) {
            Ok(keys) => keys,
            Err(mismatch) => return Outcome::PanelMismatch(mismatch.to_string()),
        };
        self.terminal.run_script(&keys);
        let sent = self.answer_host().await;
        // The host need not clear the panel, and a later Enter would send the password again.
        self.terminal.forget_hidden_fields();
        self.backlog.clear();
        match sent {
            Ok(true) => self.judge_by_screen(panel, signed_on).await,
            Ok(false) => Outcome::PanelMismatch(
                "The sign-on panel did not take the profile or the password as typed.".to_owned(),
            ),
            Err(reason) => Outcome::NoAnswer {
                secret_sent: true,
                reason,
            },
        }
    }

    async fn judge_by_screen(&mut self, panel: Panel, signed_on: Outcome) -> Outcome {
        match self.next_screen().await {
            Ok(view) if panel.matches(&view) => Outcome::PanelRefused,
            Ok(_) => signed_on,
            Err(reason) => Outcome::NoAnswer {
                secret_sent: true,
                reason,
            },
        }
    }

    /// Follows the host until it waits for the operator.
    async fn next_screen(&mut self) -> Result<View, String> {
        let follow = async {
            for _ in 0..MAX_SCREEN_RECORDS {
                let record = self
                    .connection
                    .receive()
                    .await
                    .map_err(|error| error.to_string())?;
                let record = record.ok_or("The host closed the connection during the sign-on.")?;
                self.terminal.receive(&record);
                // An emulator must not answer again what has been answered for it.
                if !self.answer_host().await? {
                    self.backlog.push(record);
                }
                let view = self.terminal.view();
                if view.awaiting_input || matches!(view.keyboard, Keyboard::Error { .. }) {
                    return Ok(Some(view));
                }
            }
            Ok::<_, String>(None)
        };
        let view = timeout(SCREEN_TIME, follow).await.unwrap_or(Ok(None))?;
        view.ok_or_else(|| {
            "The host sent no screen to sign on with. Check that its interactive subsystem runs."
                .to_owned()
        })
    }

    /// Returns whether there was anything to send.
    async fn answer_host(&mut self) -> Result<bool, String> {
        let mut answered = false;
        while let Some(output) = self.terminal.next_output() {
            if let Output::Record(record) = output {
                self.connection
                    .send(&record)
                    .await
                    .map_err(|error| error.to_string())?;
                answered = true;
            }
        }
        Ok(answered)
    }
}
