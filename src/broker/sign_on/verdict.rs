//! What a host's answer says about a secret, and about the profile's count of bad tries.
//!
//! A host disables a profile at its third bad try in a row. So the gateway stops every secret of
//! the profile at the second try that the host may have counted, and stops a secret at its first
//! refusal if nobody could have mistyped it.

use super::outcome::{Bypass, Outcome};
use super::plan::is_typed;
use crate::audit::{Change, Event};
use crate::broker::HostOptions;
use crate::broker::hosts::{learned_panel, read_options};
use crate::broker::passwords::{Objection, note_refusal};
use crate::broker::secret::copies_of;
use crate::host::LearnedPanel;
use crate::model::{AuditAction, Factor, Result};
use crate::store::{HostRow, Reader, SecretRow, SessionRow, SessionStage};
use crate::tn5250::StartupCode;
use crate::vault::Vault;

pub const MOST_STRIKES: u32 = 2;

/// Why the profile's other secrets are suspended. They are found again by these words.
pub(in crate::broker) const PRECAUTION: &str = "The host may have counted two bad tries in a row for this profile, and a third would disable it.";

/// One sending of a secret, with what was known beforehand.
#[derive(Clone)]
pub struct Attempt {
    /// The secret as it was when it was sent.
    pub secret: SecretRow,
    /// The TOTP step that was taken for a stored factor.
    pub step: Option<u64>,
    /// The profile's strikes. A success clears these, and none that came meanwhile.
    pub strikes: u32,
    /// The host has already ignored the secret once on this connection, and may have counted that.
    pub follows_bypass: bool,
}

#[derive(Clone)]
pub struct Verdict {
    attempt: Attempt,
    finding: Finding,
    objection: Objection,
    /// The outcome in words. It is empty for a sign-on.
    pub(super) sentence: String,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Finding {
    Worked,
    /// The secret never left, so its TOTP step, if it took one, is still good.
    Unsent,
    /// The host got it and held nothing against the profile.
    Unjudged,
    /// The host got it, and its answer is not known.
    Unanswered,
    /// A try that may have been counted, though the secret may be right.
    Doubt,
    /// What the user typed was refused.
    Mistyped,
    Wrong,
    /// It is right, and the host takes it only to change it.
    Expired,
    /// One more bad try disables the profile.
    LastChance,
}

impl Attempt {
    /// For a sign-on of which only the secret is known.
    pub fn of(secret: SecretRow) -> Self {
        Self {
            secret,
            step: None,
            strikes: 0,
            follows_bypass: false,
        }
    }

    /// For a sign-on whose gateway has gone, and so may have got as far as any can.
    pub async fn lost(db: &Reader, secret: SecretRow) -> Result<Self> {
        let mut attempt = Self {
            strikes: db.profile(&secret).await?.strikes,
            ..Self::of(secret)
        };
        if let Some(host) = db.find::<HostRow>(attempt.secret.host_id).await? {
            let fills = read_options::<HostOptions>(&host.options)?
                .fill_panel
                .is_some();
            attempt.follows_bypass = fills && attempt.may_go_twice(learned_panel(&host));
        }
        Ok(attempt)
    }

    /// On a host whose panel is filled in, a password that goes with the Telnet negotiation first
    /// could cost two tries. It is kept for the panel if two could be too many, or if the host is
    /// known to ignore it.
    pub fn may_go_twice(&self, panel: Option<LearnedPanel>) -> bool {
        !is_typed(&self.secret) && self.strikes == 0 && !panel.is_some_and(|panel| panel.forced)
    }

    pub fn judge(&self, outcome: &Outcome) -> Verdict {
        let secret = &self.secret;
        let refused = match secret.kind().asks_password() {
            true => Finding::Mistyped,
            false => Finding::Wrong,
        };
        let finding = match outcome {
            Outcome::SignedOn => Finding::Worked,
            Outcome::KdcRefused { .. } => refused,
            Outcome::NeverAsked
            | Outcome::LeftToUser
            | Outcome::NoAnswer {
                secret_sent: false, ..
            }
            | Outcome::NotSignedOn(Bypass::NotTried, _) => Finding::Unsent,
            // For a ticket the codes speak of EIM, and no password was tried.
            _ if !secret.kind().sends_password() => Finding::Unjudged,
            Outcome::NotSignedOn(Bypass::Forbidden, _) => Finding::Unjudged,
            Outcome::NotSignedOn(Bypass::Ignored, _) => Finding::Doubt,
            Outcome::Refused(code) => judge(secret, *code),
            Outcome::PanelRefused(None) => refused,
            Outcome::PanelRefused(Some(message)) => message
                .code()
                .map_or(Finding::Unjudged, |code| judge(secret, code)),
            Outcome::NoScreen | Outcome::NoAnswer { .. } => Finding::Unanswered,
        };
        let code = match outcome {
            Outcome::Refused(code) => Some(*code),
            Outcome::PanelRefused(Some(message)) => message.code(),
            _ => None,
        };
        let objection = match code {
            _ if finding == Finding::Expired => Objection::Expired,
            Some(StartupCode::WRONG_CREDENTIAL | StartupCode::LAST_TRY)
                if !is_typed(secret) && secret.factor == Factor::None =>
            {
                Objection::Wrong
            }
            _ => Objection::Unclear,
        };
        Verdict {
            attempt: self.clone(),
            finding,
            objection,
            sentence: outcome.explain(!secret.kind().sends_password()),
        }
    }
}

impl Verdict {
    pub(super) fn unjudged(self) -> Self {
        Self {
            finding: Finding::Unjudged,
            ..self
        }
    }

    /// In the words of the server that gave it.
    pub fn worded(self, sentence: String) -> Self {
        Self { sentence, ..self }
    }

    pub(super) fn is_expiry(&self) -> bool {
        self.finding == Finding::Expired
    }

    /// For a session's sign-on. Returns whether the secret is now suspended.
    pub async fn apply(
        &self,
        vault: &Vault,
        tx: &mut Change,
        session: &SessionRow,
    ) -> Result<bool> {
        let proven = session.stage == SessionStage::Starting;
        let about = |action| Event::new(action).about(session);
        self.count(vault, tx, proven, &about).await
    }

    /// For a try at any of the host's servers. `proven` says that the secret had just worked.
    pub async fn count(
        &self,
        vault: &Vault,
        tx: &mut Change,
        proven: bool,
        about: &(dyn Fn(AuditAction) -> Event + Sync),
    ) -> Result<bool> {
        let Attempt { secret, step, .. } = &self.attempt;
        let before = tx.profile(secret).await?;
        let mut state = before;
        let tries = 1 + u32::from(self.attempt.follows_bypass);
        match self.finding {
            Finding::Worked => {
                tx.note_secret_worked(secret).await?;
                state.strikes = state.strikes.saturating_sub(self.attempt.strikes);
                state.unanswered_at = None;
            }
            Finding::Unsent if *step == Some(state.factor_step) => state.factor_step -= 1,
            Finding::Unsent | Finding::Unjudged | Finding::Expired => {}
            Finding::Unanswered => {
                state.unanswered_at = Some(tx.now());
                // A secret that has just worked is in many sign-ons at once, and one stall of the
                // host must not suspend it.
                state.strikes = match proven {
                    true => state.strikes.max(tries),
                    false => state.strikes + tries,
                };
            }
            Finding::Doubt | Finding::Mistyped | Finding::Wrong => state.strikes += tries,
            Finding::LastChance => state.strikes = MOST_STRIKES.max(state.strikes + tries),
        }
        if state != before {
            tx.save_profile(secret, &state).await?;
        }
        if before.strikes >= MOST_STRIKES && state.strikes < MOST_STRIKES {
            let count = tx.release_secrets_suspended_for(secret, PRECAUTION).await?;
            if count > 0 {
                let event = about(AuditAction::SecretRelease);
                tx.record(event.detail(format_args!("released {count}, as the profile works")));
            }
        }
        let at_the_brink = state.strikes > before.strikes && state.strikes >= MOST_STRIKES;
        let is_at_fault = match self.finding {
            Finding::Wrong | Finding::LastChance => true,
            Finding::Mistyped => at_the_brink,
            // A typed password cannot be retried unasked.
            Finding::Expired => !secret.kind().asks_password(),
            _ => false,
        };
        let mut count = 0;
        if is_at_fault {
            for copy in copies_of(vault, tx, secret).await? {
                count += tx.suspend_secret(copy.id, &self.sentence).await?;
            }
        }
        if at_the_brink && secret.kind().sends_password() {
            let reason = format!("{PRECAUTION} The last one: {}", self.sentence);
            count += tx.suspend_passwords(secret, &reason).await?;
        }
        if count > 0 {
            let mut event = about(AuditAction::SecretSuspend).detail(&self.sentence);
            if count > 1 {
                event = event.detail(format_args!("{count} secrets of this profile"));
            }
            tx.record(event);
        }
        let is_suspended = is_at_fault || at_the_brink;
        if (is_suspended || self.is_expiry()) && secret.kind().sends_password() {
            note_refusal(tx, secret, self.objection).await?;
        }
        Ok(is_suspended)
    }
}

fn judge(secret: &SecretRow, code: StartupCode) -> Finding {
    match code {
        StartupCode::LAST_TRY => Finding::LastChance,
        StartupCode::WRONG_CREDENTIAL if is_typed(secret) => Finding::Mistyped,
        StartupCode::PASSWORD_EXPIRED => Finding::Expired,
        // Nothing is stored that could be retried, and the remedy is on the host.
        StartupCode::PROFILE_DISABLED if secret.kind().asks_password() => Finding::Unjudged,
        _ if code.refuses_password() && secret.kind().asks_password() => Finding::Mistyped,
        _ if code.refuses_password() => Finding::Wrong,
        _ if code.may_count_a_try() => Finding::Doubt,
        _ => Finding::Unjudged,
    }
}
