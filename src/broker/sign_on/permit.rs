//! Leave for one sign-on: what to send, the device names to offer, and the settling of it.

use std::collections::HashSet;
use std::sync::Arc;

use super::plan::Plan;
use super::verdict::Verdict;
use crate::broker::device_pattern::DevicePattern;
use crate::broker::ledger::Parting;
use crate::broker::{Actor, Broker, Change, Error, Event, Factor, Host, Result, Seat, Time, totp};
use crate::host::Login;
use crate::store::{Db, SecretRow, SessionRow, SessionStage};
use crate::tn5250::{DeviceName, Profile, StartupCode, printer};

/// The most device names offered on one connection.
const MOST_NAMES: usize = 64;

/// Dropping it gives up its place and its device name.
pub struct Permit {
    broker: Broker,
    seat: Seat,
    row: SessionRow,
    secret: SecretRow,
    /// A printer does not sign on, so what happens to it says nothing of the secret.
    printer: bool,
    host: Arc<Host>,
    profile: Profile,
    login: Login,
    /// The TOTP step that was taken for a stored factor.
    step: Option<u64>,
    pattern: Option<DevicePattern>,
    offered: Vec<Option<DeviceName>>,
}

/// How a sign-on ended.
#[derive(Debug, Clone)]
pub enum Outcome {
    SignedOn {
        device: Option<DeviceName>,
    },
    /// I906: connected, but the host did not look at the secret.
    NotSignedOn,
    /// I906, and the sign-on panel was not filled in, for this reason.
    PanelMismatch(String),
    Refused(StartupCode),
    /// The sign-on panel came up after the secret was sent.
    PanelRefused,
    /// The KDC refused the principal's keytab or password.
    KdcRefused {
        reason: String,
    },
    NoAnswer {
        secret_sent: bool,
        reason: String,
    },
}

impl Permit {
    pub(super) async fn claim(
        broker: &Broker,
        mut tx: Change,
        plan: Plan<'_>,
        actor: Actor<'_>,
    ) -> Result<Self> {
        let now = totp::step_at(Time::now());
        let host = broker.share(&plan.host)?;
        let printer = plan.printer.is_some();
        let login = match plan.printer {
            Some(login) if login.variables.is_empty() => Login {
                variables: printer::Options::default().variables(host.ccsid)?,
                ..login.clone()
            },
            Some(login) => login.clone(),
            None => Login {
                terminal_type: host.terminal_type.clone(),
                credential: plan.credential(broker, now)?,
                variables: plan.options.variables(&plan.session)?,
            },
        };
        let Plan {
            mut row,
            secret,
            options,
            session,
            ..
        } = plan;
        let profile = secret.profile.parse()?;
        let mut pattern = session.device.or(options.session.device);
        if printer {
            let own = tx.emulator_printers(row.user_id, row.host_id).await?;
            if !own.is_empty() {
                pattern = Some(own.join(",").parse()?);
            }
        }
        if let Some(pattern) = &pattern {
            row.device = Some(free_name(&tx, pattern, &row, &[]).await?.to_string());
        }
        let step = (secret.factor == Factor::Stored && !printer).then_some(now);
        if let Some(factor_step) = step {
            let mut state = tx.profile(&secret).await?;
            state.factor_step = factor_step;
            tx.save_profile(&secret, &state).await?;
        }
        tx.insert(&row).await?;
        let event = match printer {
            true => Event::new("session.printer").detail(&login.terminal_type),
            false => Event::new("secret.use").detail(describe(&secret)),
        };
        tx.record(event.by(actor).about(&row));
        let mut seat = Seat::take(broker, row.clone());
        seat.parting.reason = "The sign-on was given up.".into();
        tx.commit().await?;
        Ok(Self {
            broker: broker.clone(),
            seat,
            row,
            secret,
            printer,
            host,
            profile,
            login,
            step,
            pattern,
            offered: Vec::new(),
        })
    }

    pub fn host(&self) -> &Arc<Host> {
        &self.host
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    pub fn login(&self) -> Login {
        self.login.clone()
    }

    /// The name to offer first, and after each 8902 the next. `None` lets the host pick.
    pub async fn next_device(&mut self) -> Result<Option<DeviceName>> {
        // A busy device is refused before the secret is looked at.
        self.expect(false);
        let next = if self.offered.is_empty() {
            self.row.device.as_deref().map(str::parse).transpose()?
        } else {
            let leased = Box::pin(self.lease_another()).await;
            Some(leased.inspect_err(|refusal| self.seat.parting.reason = refusal.to_string())?)
        };
        self.offered.push(next.clone());
        self.expect(true);
        Ok(next)
    }

    /// Prepares for being dropped before the host answers.
    fn expect(&mut self, secret_sent: bool) {
        let reason = self.seat.parting.reason.clone();
        self.seat.parting.verdict = Some(self.verdict(&Outcome::NoAnswer {
            secret_sent,
            reason,
        }));
    }

    fn verdict(&self, outcome: &Outcome) -> Box<Verdict> {
        let verdict = Verdict::new(self.secret.clone(), self.step, outcome);
        Box::new(if self.printer {
            verdict.unjudged()
        } else {
            verdict
        })
    }

    async fn lease_another(&mut self) -> Result<DeviceName> {
        let Some(pattern) = self
            .pattern
            .as_ref()
            .filter(|_| self.offered.len() < MOST_NAMES)
        else {
            return Err(Error::Refused(StartupCode::DEVICE_BUSY.explain(false)));
        };
        let tx = self.broker.begin().await?;
        let name = free_name(&tx, pattern, &self.row, &self.offered).await?;
        self.row.device = Some(name.to_string());
        self.broker.0.ledger.write(&tx, &self.row).await?;
        tx.commit().await?;
        Ok(name)
    }

    /// Records the outcome. There is a seat if the session is signed on, or may go on to the
    /// host's own panel. Otherwise the error is the whole story for the user.
    pub async fn settle(self, outcome: Outcome) -> Result<Seat> {
        Box::pin(self.conclude(outcome)).await
    }

    async fn conclude(mut self, outcome: Outcome) -> Result<Seat> {
        let verdict = self.verdict(&outcome);
        let mut story = verdict.sentence.clone();
        let stays = match &outcome {
            Outcome::SignedOn { .. } => true,
            Outcome::NotSignedOn | Outcome::PanelMismatch(_) | Outcome::PanelRefused => {
                self.host.show_panel
            }
            // After a fault of the device there is no session, and so no panel.
            Outcome::Refused(code) => self.host.show_panel && is_about_sign_on(*code),
            Outcome::KdcRefused { .. } | Outcome::NoAnswer { .. } => false,
        };
        if let Outcome::SignedOn {
            device: Some(device),
        } = &outcome
        {
            self.row.device = Some(device.to_string());
        }
        // If the database fails now, the ledger writes this when it is back.
        self.seat.parting = Parting {
            reason: story.clone(),
            verdict: Some(verdict.clone()),
        };

        let ledger = &self.broker.0.ledger;
        let mut tx = self.broker.begin().await?;
        let action = if stays {
            "session.open"
        } else {
            "session.refuse"
        };
        tx.record(Event::new(action).within(&self.row).detail(&story));
        if verdict.apply(&mut tx, &self.row).await? {
            story += " The secret is now suspended, so that the profile is not locked out.";
        }
        if !stays {
            tx.delete::<SessionRow>(self.row.id).await?;
            tx.commit().await?;
            ledger.forget(self.row.id);
            return Err(Error::Refused(story));
        }
        self.row.stage = SessionStage::Open;
        ledger.write(&tx, &self.row).await?;
        tx.note_device_use(&self.row).await?;
        tx.commit().await?;
        self.seat.parting = Parting::default();
        self.seat.notice = (!story.is_empty()).then_some(story);
        Ok(self.seat)
    }
}

fn is_about_sign_on(code: StartupCode) -> bool {
    let code = code.as_str();
    code.starts_with("000") || code.ends_with("000") || matches!(code, "8936" | "8937")
}

/// The first name that is neither leased nor tried. The user's own earlier names come first,
/// because a disconnected job can be recovered only on its device.
async fn free_name(
    db: &Db,
    pattern: &DevicePattern,
    session: &SessionRow,
    tried: &[Option<DeviceName>],
) -> Result<DeviceName> {
    let leased = db.leased_devices(session.host_id).await?;
    let used = db.used_devices(session).await?;
    let taken: HashSet<&str> = leased
        .split(' ')
        .chain(tried.iter().flatten().map(DeviceName::as_str))
        .collect();
    let used: Vec<&str> = used
        .iter()
        .map(String::as_str)
        .filter(|name| !taken.contains(name))
        .collect();
    let mut free = pattern
        .names(&session.user_name, &session.profile)
        .filter(|name| !taken.contains(name.as_str()));
    let best = if used.is_empty() {
        free.next()
    } else {
        free.min_by_key(|name| {
            used.iter()
                .position(|own| *own == name.as_str())
                .unwrap_or(usize::MAX)
        })
    };
    best.ok_or_else(|| {
        let code = if tried.is_empty() { "" } else { " (8902)" };
        Error::Refused(format!(
            "Every device name for you on {} is in use{code}. End another session, or ask an admin to widen the pool {pattern}.",
            session.host_name
        ))
    })
}

/// Says which secret is used, for the audit entry.
fn describe(secret: &SecretRow) -> String {
    let kind = match (&secret.keytab, &secret.password) {
        (Some(_), _) => "keytab",
        (None, Some(_)) => "stored password",
        (None, None) => "typed password",
    };
    let name = secret.name.clone().unwrap_or_else(|| secret.id.to_string());
    match &secret.principal {
        Some(principal) => format!("secret {name}: {kind} of {principal}"),
        None => format!("secret {name}: {kind}, factor {}", secret.factor),
    }
}
