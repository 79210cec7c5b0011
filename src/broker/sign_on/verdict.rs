//! What a host's answer says about a secret. A host disables a profile at its third bad try in a
//! row, so the gateway stops at the second, and at the first if nobody could have mistyped.

use super::Outcome;
use super::plan::{holds_nothing, is_typed};
use crate::broker::{Change, Event, Result};
use crate::store::{SecretRow, SessionRow};
use crate::tn5250::StartupCode;

const MOST_STRIKES: u32 = 2;

#[derive(Clone)]
pub struct Verdict {
    /// The secret as it was when it was sent.
    secret: SecretRow,
    finding: Finding,
    /// The outcome in words. It is empty for a sign-on.
    pub(super) sentence: String,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Finding {
    Worked,
    /// The secret never left, so its TOTP step, if it took one, is still good.
    Unsent(Option<u64>),
    /// The host got it and held nothing against the profile.
    Unjudged,
    /// A try that may have been counted, though the secret may be right.
    Strike,
    Wrong,
    /// One more bad try disables the profile.
    LastChance,
}

impl Verdict {
    pub fn new(secret: SecretRow, step: Option<u64>, outcome: &Outcome) -> Self {
        let kerberos = secret.principal.is_some();
        let wrong_unless_typed = if holds_nothing(&secret) {
            Finding::Strike
        } else {
            Finding::Wrong
        };
        // Silence is held only against a secret that has never worked. Otherwise one stalled host
        // would suspend the secrets of everyone who tried twice.
        let unanswered = if secret.worked_at.is_none() && !kerberos {
            Finding::Strike
        } else {
            Finding::Unjudged
        };
        let (finding, sentence) = match outcome {
            Outcome::SignedOn { .. } => (Finding::Worked, String::new()),
            Outcome::NotSignedOn => (
                Finding::Unjudged,
                StartupCode::BYPASS_NOT_ALLOWED.explain(kerberos),
            ),
            Outcome::PanelMismatch(reason) => (
                Finding::Unjudged,
                format!(
                    "{} {reason}",
                    StartupCode::BYPASS_NOT_ALLOWED.explain(kerberos)
                ),
            ),
            Outcome::Refused(code) => (judge(&secret, *code), code.explain(kerberos)),
            Outcome::PanelRefused => (
                wrong_unless_typed,
                "The host answered the sign-on with its sign-on panel, so it did not accept it."
                    .into(),
            ),
            Outcome::KdcRefused { reason } => (wrong_unless_typed, reason.clone()),
            Outcome::NoAnswer {
                secret_sent: true,
                reason,
            } => (unanswered, reason.clone()),
            Outcome::NoAnswer {
                secret_sent: false,
                reason,
            } => (Finding::Unsent(step), reason.clone()),
        };
        Self {
            secret,
            finding,
            sentence,
        }
    }

    pub(super) fn unjudged(self) -> Self {
        Self {
            finding: Finding::Unjudged,
            ..self
        }
    }

    /// Returns whether the secret is now suspended.
    pub async fn apply(&self, tx: &mut Change, session: &SessionRow) -> Result<bool> {
        let before = tx.profile(&self.secret).await?;
        let mut state = before;
        match self.finding {
            Finding::Worked => {
                tx.note_secret_worked(&self.secret).await?;
                state.strikes = 0;
            }
            Finding::Unsent(step) if step == Some(state.factor_step) => state.factor_step -= 1,
            Finding::Unsent(_) | Finding::Unjudged => {}
            Finding::Strike | Finding::Wrong => state.strikes += 1,
            Finding::LastChance => state.strikes = MOST_STRIKES.max(state.strikes + 1),
        }
        if state != before {
            tx.save_profile(&self.secret, &state).await?;
        }
        let at_the_brink = state.strikes > before.strikes && state.strikes >= MOST_STRIKES;
        if !at_the_brink && self.finding != Finding::Wrong {
            return Ok(false);
        }
        let count = tx
            .suspend_secrets(&self.secret, at_the_brink, &self.sentence)
            .await?;
        if count > 0 {
            let mut event = Event::new("secret.suspend")
                .about(session)
                .detail(&self.sentence);
            if count > 1 {
                event = event.detail(format_args!("{count} secrets of this profile"));
            }
            tx.record(event);
        }
        Ok(true)
    }
}

fn judge(secret: &SecretRow, code: StartupCode) -> Finding {
    match code {
        // For a ticket the same codes speak of EIM, and no password was tried.
        _ if secret.principal.is_some() => Finding::Unjudged,
        StartupCode::LAST_TRY => Finding::LastChance,
        StartupCode::WRONG_CREDENTIAL if is_typed(secret) => Finding::Strike,
        // Nothing is stored that could be retried, and the remedy is on the host.
        StartupCode::PROFILE_DISABLED | StartupCode::PASSWORD_EXPIRED if holds_nothing(secret) => {
            Finding::Unjudged
        }
        _ if code.refuses_password() && holds_nothing(secret) => Finding::Strike,
        _ if code.refuses_password() => Finding::Wrong,
        // No authority to the device counts as a bad try, and the other two may hide one.
        _ if matches!(code.as_str(), "8917" | "8936" | "8937") => Finding::Strike,
        _ => Finding::Unjudged,
    }
}
