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
            let text = "Your IBM i password has expired (0005). Change it to sign on.";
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
    let (outcome, has_factor, is_usable) = apart(async move {
        let admitted = admit(&mut claim).await;
        let has_task = admitted.is_ok() && claim.task().is_some();
        let outcome = match admitted {
            Ok(()) => catch_up(&mut claim, Scope::Urgent).await,
            refused => refused,
        };
        if outcome.is_err() {
            claim.drop_unused_member().await?;
        }
        let has_factor = claim.has_factor();
        let is_usable = has_task
            && !claim.is_unsettled()
            && claim.can_sign_on()
            && !claim.is_expired()
            && !claim.needs_approval().await?;
        // What a user mistypes is no failure of the gateway's upkeep.
        if has_task {
            return Ok((claim.finish(outcome).await, has_factor, is_usable));
        }
        claim.release().await;
        Ok((outcome, has_factor, is_usable))
    })
    .await?;
    typed.factor.take_if(|_| !has_factor);
    match outcome {
        // A change that was withdrawn has left the old password, which signs on.
        Err(_) if is_usable && refusal.reason == Reason::ProfileNotReady => Ok(()),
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
    let (member, mut is_proven) = (claim.secret_id(), false);
    if claim.needs_approval().await? {
        is_proven = !claim.has_reconciler();
        let mut job = match is_proven {
            true => set::own_job(claim).await?,
            false => set::reconcile_job(claim).await?,
        };
        let info = set::read_profile(claim, &mut job).await?;
        let power = job.power(&info).await;
        job.close().await;
        if power?.is_some() {
            return Err(claim.refuse_members().await?.0);
        }
        claim.approve(member).await?;
    }
    if claim.secret_id() == member && claim.has_password_to_keep().await? {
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
