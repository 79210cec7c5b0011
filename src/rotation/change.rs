//! Changing a password with the old one, at the sign-on server.

use secrecy::{ExposeSecret, SecretString};

use super::tries::{self, account, connect, reply_to};
use super::{reading, set};
use crate::broker::passwords::{Candidate, Claim, PasswordSource, Reply};
use crate::host::servers::{Failure, PasswordRules, Refusal, Rule, new_password};
use crate::model::{Error, Reason, Result};

/// Some refusals teach nothing of the rules, so drawing must end.
pub const MOST_DRAWS: usize = 12;

/// Why a password was not changed, and the rule if the host named one.
pub struct NotChanged(pub Error, pub Option<Rule>);

impl<E: Into<Error>> From<E> for NotChanged {
    fn from(error: E) -> Self {
        Self(error.into(), None)
    }
}

impl NotChanged {
    pub fn of(failure: Failure) -> Self {
        let rule = match &failure {
            Failure::Refused(Refusal::NewPassword { rule, .. }) => Some(*rule),
            _ => None,
        };
        Self(failure.into(), rule)
    }

    /// Learns from the refusal of a random password. It fails unless another is worth sending.
    pub async fn teach(
        self,
        claim: &mut Claim,
        rules: &mut PasswordRules,
        refused: &SecretString,
    ) -> Result<Error> {
        if !self
            .1
            .is_some_and(|rule| rules.narrow(rule, refused.expose_secret()))
        {
            return Err(self.0);
        }
        claim.save_rules(rules).await?;
        Ok(self.0)
    }
}

/// Changes it to a random password that fits the host's rules.
pub async fn rotate(claim: &mut Claim) -> Result<()> {
    prove(claim).await?;
    let (mut rules, mut are_new) = rules(claim, false).await?;
    let old = claim.present_password()?;
    let mut draws = 1..MOST_DRAWS;
    loop {
        let new = new_password(&rules, claim.profile(), old.as_ref())?;
        let Err(refusal) = change(claim, &new, PasswordSource::Gateway).await else {
            return Ok(());
        };
        let last = refusal.teach(claim, &mut rules, &new).await?;
        draws.next().ok_or(last)?;
        // The host's rules may have changed since they were read.
        if !are_new && rules.were_read {
            (rules, are_new) = self::rules(claim, true).await?;
        }
    }
}

/// Changes it to a password that a person chose.
pub async fn change_to(
    claim: &mut Claim,
    new: &SecretString,
    source: PasswordSource,
) -> Result<()> {
    prove(claim).await?;
    change(claim, new, source)
        .await
        .map_err(|refusal| refusal.0)
}

/// A lost change costs up to two bad tries to sort out, so it must not begin with a wrong password.
async fn prove(claim: &mut Claim) -> Result<()> {
    // The host has just called an expired password right, and a user is waiting.
    if claim.is_proven().await? || (claim.is_expired() && claim.tries_are_scarce()) {
        return Ok(());
    }
    match tries::verify(claim).await {
        Err(refusal) if refusal.reason == Reason::PasswordExpired => Ok(()),
        proof => proof,
    }
}

/// The host's rules, and whether the host has just been asked for them.
async fn rules(claim: &mut Claim, must_ask: bool) -> Result<(PasswordRules, bool)> {
    let (known, is_fresh) = reading::known_rules(claim).await?;
    if is_fresh && !must_ask {
        return Ok((known, false));
    }
    let job = if claim.has_reconciler() {
        Box::pin(set::reconcile_job(claim)).await
    } else if claim.is_expired() || claim.tries_are_scarce() {
        return Ok((known, true));
    } else {
        tries::start_job(claim).await
    };
    let mut rules = known;
    // Many sites close the command server. Their rules are learned from refusals.
    if let Ok(mut job) = job {
        rules = reading::read_rules(claim, &mut job).await.unwrap_or(rules);
        job.close().await;
    }
    claim.save_rules(&rules).await?;
    Ok((rules, true))
}

async fn change(
    claim: &mut Claim,
    new: &SecretString,
    source: PasswordSource,
) -> Result<(), NotChanged> {
    let server = connect(claim).await?;
    let sent = claim.begin_change(new, source).await?;
    let answer = server
        .change(&account(claim, &sent.password, sent.factor), new)
        .await;
    let reply = reply_to(&answer);
    match answer {
        Ok(()) => Ok(claim.adopt(new, 0).await?),
        Err(Failure::Unanswered(_)) if claim.is_unsettled() => Ok(settle(claim).await?),
        Err(Failure::Unanswered(cause)) => {
            claim.end_try(reply).await?;
            let text = format!(
                "The host did not say whether it changed the password. Try the new one first, and then the old one. {cause}"
            );
            Err(Error::new(Reason::HostUnreachable, text).into())
        }
        Err(failure) => {
            claim.withdraw(reply).await?;
            Err(NotChanged::of(failure))
        }
    }
}

/// Learns which password the host has, after a change that it did not answer. It succeeds if that
/// is the new one. The broker limits the tries, and picks the password for each.
pub async fn settle(claim: &mut Claim) -> Result<()> {
    // The host's reason, once it has refused to make the change again.
    let mut objection: Option<Error> = None;
    loop {
        let server = connect(claim).await?;
        let next = claim
            .begin_settling(objection.as_ref().map(|_| Candidate::Old))
            .await?;
        let (password, is_new) = match next.candidate {
            Candidate::Old => (&next.old, false),
            Candidate::New => (&next.new, true),
        };
        let account = account(claim, password, next.factor);
        // Repeating the change, where verifying would do, makes a late first request harmless.
        let is_repeat = !is_new && objection.is_none() && !next.is_last_for_old;
        let answer = match is_repeat {
            true => server.change(&account, &next.new).await,
            false => server.verify(&account).await.map(drop),
        };
        match answer {
            Ok(()) | Err(Failure::Refused(Refusal::Expired)) if is_new => {
                break claim.adopt(&next.new, 0).await;
            }
            Ok(()) if is_repeat => break claim.adopt(&next.new, 0).await,
            Ok(()) | Err(Failure::Refused(Refusal::Expired)) if !is_repeat => {
                claim.withdraw(Reply::Unjudged).await?;
                let text = "The host never confirmed the change, and still has the old password.";
                break Err(
                    objection.unwrap_or_else(|| Error::new(Reason::PasswordNotChanged, text))
                );
            }
            Err(Failure::Refused(wrong @ (Refusal::WrongPassword(_) | Refusal::LastTry))) => {
                claim
                    .rule_out(next.candidate, wrong == Refusal::LastTry)
                    .await?;
            }
            Err(failure @ Failure::Refused(Refusal::NewPassword { .. })) => {
                objection = Some(failure.into())
            }
            other => break other.map_err(Error::from),
        }
    }
}
