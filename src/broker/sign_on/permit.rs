//! Permission to send a secret to a host, once: what to send, the device names to offer, and the
//! recording of what came of it.

use std::sync::Arc;
use std::time::Duration;

use super::devices::{self, free_name};
use super::leases::LastEntry;
use super::outcome::Outcome;
use super::plan::Plan;
use super::verdict::{Attempt, Verdict};
use crate::audit::{Change, Event};
use crate::broker::device_pattern::DevicePattern;
use crate::broker::passwords::note_use;
use crate::broker::{Actor, Host, Lease, SignOns, totp};
use crate::host::{Credential, Login};
use crate::model::{AuditAction, Error, Factor, Reason, Result, SessionId, Time};
use crate::store::{SecretRow, SessionRow, SessionStage};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::{DeviceName, Profile, StartupCode, printer};

/// The most device names offered for one sign-on.
const MOST_NAMES: usize = 64;
/// The most of them that may be faulty, since each of those costs a new connection.
const MOST_FAULTS: usize = 16;
/// For this long after a sign-on went unanswered, the host must show that it answers again.
pub(in crate::broker) const SUSPICION_TIME: Duration = Duration::from_hours(1);

/// Dropping it gives up its place and its device name.
pub struct Permit {
    sign_ons: Arc<SignOns>,
    lease: Lease,
    row: SessionRow,
    attempt: Attempt,
    /// A printer does not sign on, so what happens to it says nothing of the secret.
    printer: bool,
    follows_silence: bool,
    resumes: Option<SessionId>,
    leaves_sign_on_to_user: bool,
    host: Arc<Host>,
    profile: Profile,
    login: Login,
    ccsid: Ccsid,
    pattern: Option<DevicePattern>,
    /// The names that the host has refused.
    refused: Vec<DeviceName>,
    faults: usize,
}

impl Host {
    /// The host ignores the bypass and its users get its panel, so a secret could only cost a try.
    pub fn leaves_sign_on_to_user(&self) -> bool {
        self.show_panel
            && self.fill_panel.is_none()
            && self.panels.learned().is_some_and(|panel| panel.forced)
    }
}

impl Permit {
    pub(super) async fn claim(
        sign_ons: &Arc<SignOns>,
        mut tx: Change,
        plan: Plan<'_>,
        actor: Actor<'_>,
    ) -> Result<Self> {
        let now = totp::step_at(tx.now());
        let host = sign_ons.hosts.share(&sign_ons.vault, &plan.host)?;
        let printer = plan.printer.is_some();
        let ccsid = plan.options.ccsid_for(&plan.mapping);
        let login = match plan.printer {
            Some(login) if login.variables.is_empty() => Login {
                variables: printer::Options::default().variables(ccsid)?,
                ..login.clone()
            },
            Some(login) => login.clone(),
            None => Login {
                terminal_type: plan.options.terminal_type_for(&plan.mapping).into(),
                credential: plan.credential(sign_ons, now)?,
                variables: plan.options.variables(&plan.mapping)?,
            },
        };
        let Plan {
            mut row,
            secret,
            options,
            mapping,
            mut state,
            first_job,
            resumes,
            clearance,
            ..
        } = plan;
        let profile = row.profile.parse()?;
        let mut pattern = mapping.session.device.or(options.session.device);
        // A second job shares the first one's device.
        pattern.take_if(|_| first_job.is_some());
        if printer {
            let own = tx.emulator_printers(row.user_id, row.host_id).await?;
            if !own.is_empty() {
                pattern = Some(own.join(",").parse()?);
            }
        }
        if let Some(pattern) = &pattern {
            let name = free_name(&tx, pattern, &row, &[]).await?;
            // The held session may have the only name, so for its check the host picks one.
            if name.is_none() && resumes.is_none() {
                return Err(devices::all_in_use(pattern, &row, ""));
            }
            row.device = name.map(|name| name.to_string());
        }
        let step = (secret.factor == Factor::Stored && !printer).then_some(now);
        if let Some(factor_step) = step {
            state.factor_step = factor_step;
            tx.save_profile(&secret, &state).await?;
        }
        tx.insert(&row).await?;
        let mut event = match printer {
            true => Event::new(AuditAction::SessionPrinter).detail(&login.terminal_type),
            false => Event::new(AuditAction::SecretUse).detail(describe(&secret, &login)),
        };
        if let Some(first) = first_job {
            event = event.detail(format_args!("for a second job in session {first}"));
        }
        if let Some(held) = resumes {
            event = event.detail(format_args!("to resume session {held}"));
        }
        tx.record(event.by(actor).about(&row));
        if let Some(event) = clearance.event(actor, &row) {
            tx.record(event);
        }
        let mut lease = Lease::take(sign_ons, row.clone());
        lease.approved_until = clearance.ends_at();
        lease.last_entry.reason = "The sign-on was given up.".into();
        tx.commit().await?;
        let is_recent = |at: Time| sign_ons.store.now().since(at) < SUSPICION_TIME;
        Ok(Self {
            leaves_sign_on_to_user: host.leaves_sign_on_to_user(),
            sign_ons: sign_ons.clone(),
            lease,
            row,
            attempt: Attempt {
                step,
                strikes: state.strikes,
                ..Attempt::of(secret)
            },
            printer,
            resumes,
            follows_silence: !printer && state.unanswered_at.is_some_and(is_recent),
            host,
            profile,
            login,
            ccsid,
            pattern,
            refused: Vec::new(),
            faults: 0,
        })
    }

    pub fn host(&self) -> &Arc<Host> {
        &self.host
    }

    pub fn sign_ons(&self) -> &SignOns {
        &self.sign_ons
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    pub fn ccsid(&self) -> Ccsid {
        self.ccsid
    }

    pub fn credential(&self) -> &Credential {
        &self.login.credential
    }

    /// What goes with the Telnet negotiation.
    pub fn login(&self) -> Login {
        let mut login = self.login.clone();
        let is_for_panel = self.host.fill_panel.is_some()
            && self.attempt.secret.kind().sends_password()
            && !self.attempt.may_go_twice(self.host.panels.learned());
        if is_for_panel || self.leaves_sign_on_to_user {
            login.credential = Credential::None;
        }
        login
    }

    /// As the host was when this was granted.
    pub fn leaves_sign_on_to_user(&self) -> bool {
        self.leaves_sign_on_to_user
    }

    /// Whether any secret has signed on to this host. If that cannot be told, it may have.
    pub async fn host_has_signed_on(&self) -> bool {
        let worked = self.sign_ons.store.has_working_secret(self.row.host_id);
        worked.await.unwrap_or(true)
    }

    /// The profile's last sign-on went unanswered. The secret must not go until the host has
    /// answered a connection without one, or a stalled host would use up everyone's tries.
    pub fn follows_silence(&self) -> bool {
        self.follows_silence
    }

    /// The name to offer. With none, the host picks.
    pub fn device(&self) -> Result<Option<DeviceName>> {
        Ok(self.row.device.as_deref().map(str::parse).transpose()?)
    }

    /// Notes the name that the host has given the device.
    pub fn set_device(&mut self, device: &DeviceName) {
        self.row.device = Some(device.to_string());
    }

    /// Notes that the host has had the secret, and has shown its panel all the same.
    pub fn note_ignored_bypass(&mut self) {
        self.attempt.follows_bypass = true;
    }

    /// Prepares for being dropped before the host answers.
    pub fn expect(&mut self, secret_sent: bool) {
        let reason = self.lease.last_entry.reason.clone();
        self.lease.last_entry.verdict = Some(self.verdict(&Outcome::NoAnswer {
            secret_sent,
            reason,
        }));
    }

    fn verdict(&self, outcome: &Outcome) -> Box<Verdict> {
        let verdict = self.attempt.judge(outcome);
        Box::new(if self.printer {
            verdict.unjudged()
        } else {
            verdict
        })
    }

    /// Rests the name that the host has refused with this code, and leases the next.
    pub async fn next_device(&mut self, code: StartupCode) -> Result<DeviceName> {
        // A host looks at the device before the secret.
        self.expect(false);
        let leased = Box::pin(self.lease_another(code)).await;
        leased.inspect_err(|refusal| self.lease.last_entry.reason = refusal.to_string())
    }

    async fn lease_another(&mut self, code: StartupCode) -> Result<DeviceName> {
        let refusal = || Error::new(Reason::DeviceRefused, code.explain(false));
        let pattern = self.pattern.as_ref().ok_or_else(refusal)?;
        self.refused.extend(self.device()?);
        self.faults += usize::from(code != StartupCode::DEVICE_BUSY);
        let mut tx = self.sign_ons.trail.begin().await?;
        devices::rest(&mut tx, &self.row, code).await?;
        let mut name = None;
        if self.refused.len() < MOST_NAMES && self.faults < MOST_FAULTS {
            name = free_name(&tx, pattern, &self.row, &self.refused).await?;
        }
        if let Some(name) = &name {
            self.row.device = Some(name.to_string());
            self.sign_ons.leases.write(&tx, &self.row).await?;
        }
        tx.commit().await?;
        name.ok_or_else(|| match code {
            StartupCode::DEVICE_BUSY => devices::all_in_use(pattern, &self.row, " (8902)"),
            _ => refusal(),
        })
    }

    /// Records the outcome. There is a lease if the session is signed on, or may go on to the
    /// host's own panel. Otherwise the error is the whole story for the user.
    pub async fn settle(self, outcome: Outcome) -> Result<Lease> {
        Box::pin(self.conclude(outcome)).await
    }

    async fn conclude(mut self, outcome: Outcome) -> Result<Lease> {
        let verdict = self.verdict(&outcome);
        let mut story = verdict.sentence.clone();
        let stays = outcome.lets_stay(self.host.show_panel);
        // If the database fails now, this is written when it is back.
        self.lease.last_entry = LastEntry {
            reason: story.clone(),
            verdict: Some(verdict.clone()),
        };

        let leases = &self.sign_ons.leases;
        let mut tx = self.sign_ons.trail.begin().await?;
        let action = if stays {
            AuditAction::SessionOpen
        } else {
            AuditAction::SessionRefuse
        };
        tx.record(Event::new(action).within(&self.row).detail(&story));
        let mut reason = Reason::SignOnFailed;
        if verdict
            .apply(&self.sign_ons.vault, &mut tx, &self.row)
            .await?
        {
            story += " The secret is now suspended, so that the profile is not locked out.";
            reason = Reason::SecretSuspended;
        }
        if verdict.is_expiry() {
            reason = Reason::PasswordExpired;
        }
        if !stays {
            tx.delete::<SessionRow>(self.row.id).await?;
            tx.commit().await?;
            leases.forget(self.row.id);
            return Err(Error::new(reason, story));
        }
        self.row.stage = SessionStage::Open;
        leases.write(&tx, &self.row).await?;
        tx.note_device_use(&self.row).await?;
        tx.delete_device_fault(&self.row).await?;
        if self.attempt.secret.rotate_after_use && !self.printer {
            note_use(&tx, &self.attempt.secret, self.row.id).await?;
        }
        tx.commit().await?;
        self.lease.last_entry = LastEntry::default();
        self.lease.notice = (!story.is_empty()).then_some(story);
        let is_proof = matches!(outcome, Outcome::SignedOn) && self.row.factor == Factor::Prompt;
        self.lease.proves = self
            .resumes
            .filter(|_| is_proof)
            .map(|held| (held, self.row.mapping_id));
        if matches!(outcome, Outcome::NoScreen) {
            self.attempt.strikes += 1 + u32::from(self.attempt.follows_bypass);
            self.lease.late_success = Some(self.verdict(&Outcome::SignedOn));
        }
        Ok(self.lease)
    }
}

/// Says which secret is used, for the audit entry.
fn describe(secret: &SecretRow, login: &Login) -> String {
    let kind = secret.kind().description();
    let name = secret.label();
    match &login.credential {
        Credential::Kerberos { principal, .. } => format!("secret {name}: {kind} of {principal}"),
        Credential::Password { .. } | Credential::None => {
            format!("secret {name}: {kind}, factor {}", secret.factor)
        }
    }
}
