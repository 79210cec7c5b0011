//! What is done on the way to a session, while its user waits.

use secrecy::SecretString;

use super::{Scope, apart, catch_up, change, set, tries};
use crate::broker::passwords::{Claim, PasswordSource, Remedy, Typed};
use crate::broker::{Broker, Identity};
use crate::model::{Error, MappingId, Reason, Result};

/// Removes the cause of a refused sign-on, or fails with the refusal or a better one. A factor in
/// `typed` is taken if it is used up.
pub async fn mend(
    broker: &Broker,
    who: &Identity,
    grant: MappingId,
    typed: &mut Typed,
    refusal: Error,
) -> Result<()> {
    let passwords = broker.passwords();
    let mut claim = match passwords
        .remedy(who, grant, refusal.reason, typed.clone())
        .await?
    {
        Remedy::None => return Err(refusal),
        Remedy::NewPassword => {
            let text =
                "Your IBM i password has expired (0005), and must be changed before you sign on.";
            return Err(Error::new(Reason::NewPasswordNeeded, text));
        }
        Remedy::Work(claim) => claim,
    };
    let is_still_refused =
        refusal.reason != Reason::ProfileNotReady && (claim.is_suspended() || claim.is_expired());
    if is_still_refused && claim.task().is_none() {
        claim.release().await;
        return Err(refusal);
    }
    let (outcome, has_factor) = apart(async move {
        let admitted = admit(&mut claim).await;
        let has_task = admitted.is_ok() && claim.task().is_some();
        let outcome = match admitted {
            Ok(()) => catch_up(&mut claim, Scope::Urgent).await,
            refused => refused,
        };
        let has_factor = claim.has_factor();
        // What a user mistypes is no failure of the gateway's upkeep.
        if has_task {
            return Ok((claim.finish(outcome).await, has_factor));
        }
        claim.release().await;
        Ok((outcome, has_factor))
    })
    .await?;
    typed.factor.take_if(|_| !has_factor);
    match outcome {
        Err(expired)
            if expired.reason == Reason::PasswordExpired
                && refusal.reason == Reason::ProfileNotReady =>
        {
            Box::pin(mend(broker, who, grant, typed, expired)).await
        }
        outcome => outcome,
    }
}

/// Asks the host about a profile that someone has by name, and stores the password that they give.
async fn admit(claim: &mut Claim) -> Result<()> {
    let is_first_use = claim.has_password_to_keep().await?;
    let mut is_proven = false;
    if claim.needs_approval().await? {
        is_proven = !claim.has_reconciler();
        let mut job = match is_proven {
            true => set::own_job(claim).await?,
            false => set::reconcile_job(claim).await?,
        };
        let info = set::read_profile(claim, &mut job).await?;
        let power = job.power(&info).await;
        job.close().await;
        claim.approve(power?.is_some()).await?;
    }
    if is_first_use {
        if !is_proven {
            tries::verify(claim).await?;
        }
        claim.keep_password().await?;
    }
    Ok(())
}

/// Changes an expired password to the one that its user chose. `typed` is then what signs on.
pub async fn choose_password(
    broker: &Broker,
    who: &Identity,
    grant: MappingId,
    typed: &mut Typed,
    new: SecretString,
) -> Result<()> {
    let mut claim = broker
        .passwords()
        .claim_to_choose(who, grant, typed.clone())
        .await?;
    let chosen = new.clone();
    let has_factor = apart(async move {
        let outcome = match claim.accept(&chosen) {
            Ok(chosen) => change::change_to(&mut claim, &chosen, PasswordSource::User).await,
            Err(refusal) => Err(refusal),
        };
        let has_factor = claim.has_factor();
        claim.release().await;
        outcome.map(|()| has_factor)
    })
    .await
    .map_err(|refusal| match refusal.reason {
        Reason::InvalidPassword => refusal.because(Reason::NewPasswordNeeded),
        _ => refusal,
    })?;
    typed.factor.take_if(|_| !has_factor);
    typed.password = typed.password.as_ref().map(|_| new);
    Ok(())
}
