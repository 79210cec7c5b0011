//! Setting a password without the old one, through the host's reconcile profile.
//!
//! That costs the profile no try. So when an answer is lost, the password is simply set again.

use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use secrecy::SecretString;

use super::change::{MOST_DRAWS, NotChanged};
use super::{Scope, catch_up, reading, tries};
use crate::broker::passwords::{Claim, MOST_STRIKES, PasswordSource, Reply};
use crate::host::servers::{
    CommandJob, Failure, ProfileChange, ProfileInfo, Refusal, Rule, Verified, new_password,
};
use crate::model::{AuditAction, Error, Reason, Result};

/// A job that runs as the host's reconcile profile.
pub async fn reconcile_job(claim: &Claim) -> Result<CommandJob> {
    let mut own = claim.reconciler().await?;
    let job = own_job(&mut own).await.map_err(|cause| {
        let text = format!(
            "The reconcile profile {} did not sign on. {cause}",
            own.profile()
        );
        Error::new(Reason::NoReconcileSecret, text)
    });
    own.release().await;
    job
}

/// A job that runs as the claim's profile, whose password is first renewed if it must be.
pub async fn own_job(claim: &mut Claim) -> Result<CommandJob> {
    catch_up(claim, Scope::Urgent).await?;
    match tries::start_job(claim).await {
        Err(refusal) if refusal.reason == Reason::PasswordExpired && claim.task().is_some() => {
            catch_up(claim, Scope::Urgent).await?;
            tries::start_job(claim).await
        }
        started => started,
    }
}

/// Sets `chosen`, or else a random password.
pub async fn set(claim: &mut Claim, chosen: Option<SecretString>, enable: bool) -> Result<()> {
    let mut job = reconcile_job(claim).await?;
    let outcome = set_with(claim, &mut job, chosen, enable).await;
    job.close().await;
    outcome
}

async fn set_with(
    claim: &mut Claim,
    job: &mut CommandJob,
    chosen: Option<SecretString>,
    enable: bool,
) -> Result<()> {
    let mut info = read_profile(claim, job).await?;
    if claim.has_members().await? && job.power(&info).await?.is_some() {
        let (refusal, has_others) = claim.refuse_members().await?;
        if !has_others && chosen.is_none() {
            return Err(refusal);
        }
    }
    let name = &info.name;
    let remedy =
        "If it should be in use, an admin can have the gateway rotate its password and enable it.";
    let obstacle = if !info.password_is_local {
        Some(format!(
            "The password of {name} is managed outside the host (LCLPWDMGT), so the gateway leaves it alone."
        ))
    } else if !enable && !info.enabled {
        Some(format!(
            "{name} is disabled on the host, and the gateway enables no profile by itself. {remedy}"
        ))
    } else if !enable && info.bad_tries >= MOST_STRIKES && claim.is_next_try_unsure() {
        Some(format!(
            "The host has counted {} bad tries for {name}, and another could disable it. {remedy}",
            info.bad_tries
        ))
    } else {
        None
    };
    if let Some(text) = obstacle {
        return Err(Error::new(Reason::PasswordNotChanged, text));
    }

    let (known, _) = reading::known_rules(claim).await?;
    let mut rules = reading::read_rules(claim, job).await.unwrap_or(known);
    let pending = claim.unsettled()?;
    // Until a password is set for sure, the host may have the one that was sent before.
    let is_in_doubt = pending.is_some();
    let mut given = chosen.map(|new| (new, PasswordSource::Operator));
    let must_be_given = given.is_some();
    given = given.or(pending);
    let mut draws = 1..MOST_DRAWS;
    let new = loop {
        let is_random = given.is_none();
        let (new, source) = match given.take() {
            Some(given) => given,
            None => {
                let old = claim.present_password().ok().flatten();
                (
                    new_password(&rules, name, old.as_ref())?,
                    PasswordSource::Gateway,
                )
            }
        };
        claim.begin_set(&new, source).await?;
        let refusal = match send(claim, job, &info, &new, enable).await {
            Ok(()) => break new,
            Err(lost @ Failure::Unanswered(_)) => return Err(lost.into()),
            Err(failure) => NotChanged::of(failure),
        };
        if !is_in_doubt {
            claim.withdraw(Reply::Unjudged).await?;
        }
        if is_random {
            let last = refusal.teach(claim, &mut rules, &new).await?;
            draws.next().ok_or(last)?;
        } else if must_be_given || refusal.1.is_none() {
            return Err(refusal.0);
        }
    };
    claim.adopt(&new, info.bad_tries).await?;
    claim.save_rules(&rules).await?;
    if let Some(hours) = rules.block_hours {
        claim.postpone(Duration::from_hours(hours.into())).await?;
    }
    if enable && (!info.enabled || info.bad_tries > 0) {
        enable_profile(claim, job).await?;
        info = read_profile(claim, job).await?;
        claim.note_bad_tries(info.bad_tries).await?;
    }
    Ok(())
}

/// A host may refuse while the profile is disabled, or soon after another change.
async fn send(
    claim: &Claim,
    job: &mut CommandJob,
    info: &ProfileInfo,
    new: &SecretString,
    enable: bool,
) -> Result<(), Failure> {
    let name = &info.name;
    let mut answer = job.set_password(name, new).await;
    let must_enable = enable && matches!(answer, Err(Failure::Refused(Refusal::Disabled)));
    if must_enable {
        job.change_profile(name, ProfileChange::Enable).await?;
        let _ = claim
            .record(AuditAction::ProfileEnable, "to set its password")
            .await;
        answer = job.set_password(name, new).await;
    }
    if matches!(
        answer,
        Err(Failure::Refused(Refusal::NewPassword {
            rule: Rule::TooSoon,
            ..
        }))
    ) && !info.marked_expired
        && job
            .change_profile(name, ProfileChange::Expire)
            .await
            .is_ok()
    {
        answer = job.set_password(name, new).await;
        if answer.is_err() {
            let _ = job.change_profile(name, ProfileChange::Unexpire).await;
        }
    }
    // The old password must not come back to life.
    if must_enable && matches!(answer, Err(Failure::Refused(_))) {
        let _ = job.change_profile(name, ProfileChange::Disable).await;
    }
    answer
}

async fn enable_profile(claim: &Claim, job: &mut CommandJob) -> Result<()> {
    if let Err(failure) = job
        .change_profile(claim.profile(), ProfileChange::Enable)
        .await
    {
        let text = format!(
            "The password was set, but {} was not enabled. {failure}",
            claim.profile()
        );
        return Err(Error::new(Reason::PasswordNotChanged, text));
    }
    claim.record(AuditAction::ProfileEnable, "").await
}

pub async fn read_profile(claim: &Claim, job: &mut CommandJob) -> Result<ProfileInfo> {
    job.profile(claim.profile()).await.map_err(|failure| {
        let text = format!(
            "The profile {} could not be read. {failure}",
            claim.profile()
        );
        Error::new(Error::from(failure).reason, text)
    })
}

/// Learns when a password expires, for a profile that the gateway cannot sign on as.
pub async fn read_expiry(claim: &mut Claim) -> Result<()> {
    let mut job = reconcile_job(claim).await?;
    let info = read_profile(claim, &mut job).await;
    let rules = reading::read_rules(claim, &mut job).await;
    job.close().await;
    let (info, now) = (info?, Timestamp::now());
    // The host's zone is not known. A renewal comes a day early, which covers any.
    let date = info
        .password_expires
        .and_then(|date| TimeZone::UTC.to_timestamp(date).ok());
    let verified = Verified {
        expires_in: (info.password_expired.then_some(now).or(date))
            .map(|at| at.duration_since(now)),
        warning_days: rules.and_then(|rules| rules.warning_days),
    };
    tries::note_expiry(claim, verified).await
}
