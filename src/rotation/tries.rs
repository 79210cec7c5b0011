//! Tries with a profile's password at the host's servers, each counted as a sign-on is.

use std::time::Duration;

use secrecy::SecretString;

use crate::broker::passwords::{Claim, Reply};
use crate::host::servers::{Account, CommandJob, Failure, Refusal, SignOnClient, Verified};
use crate::model::{Error, Reason, Result};
use crate::tn5250::StartupCode;

/// As IBM ships QPWDEXPWRN.
const USUAL_WARNING_DAYS: u32 = 7;

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        let reason = match failure {
            Failure::NotSent(_) | Failure::Unanswered(_) => Reason::HostUnreachable,
            Failure::Refused(Refusal::Expired) => Reason::PasswordExpired,
            Failure::Refused(Refusal::NewPassword { .. }) => Reason::InvalidPassword,
            Failure::Refused(_) => Reason::PasswordNotChanged,
        };
        Self::new(reason, failure.to_string())
    }
}

pub fn reply_to<T>(answer: &Result<T, Failure>) -> Reply {
    let refusal = match answer {
        Ok(_) => return Reply::Right,
        Err(Failure::NotSent(_)) => return Reply::Unjudged,
        Err(Failure::Unanswered(cause)) => return Reply::Lost(cause.to_string()),
        Err(Failure::Refused(refusal)) => refusal,
    };
    let code = match refusal {
        Refusal::WrongPassword(_) | Refusal::NoPassword => StartupCode::WRONG_CREDENTIAL,
        Refusal::LastTry => StartupCode::LAST_TRY,
        Refusal::Disabled => StartupCode::PROFILE_DISABLED,
        Refusal::UnknownProfile => StartupCode::UNKNOWN_PROFILE,
        Refusal::Expired => StartupCode::PASSWORD_EXPIRED,
        Refusal::Other(_) => StartupCode::NOT_AUTHORIZED,
        Refusal::NewPassword { .. } | Refusal::NotAuthorised(_) => return Reply::Unjudged,
    };
    Reply::Refused(code, refusal.to_string())
}

pub fn account(claim: &Claim, password: &SecretString, factor: Option<SecretString>) -> Account {
    Account {
        profile: claim.profile().clone(),
        password: password.clone(),
        factor,
    }
}

pub async fn connect(claim: &Claim) -> Result<SignOnClient> {
    claim.await_code().await?;
    Ok(claim.host().servers.connect_sign_on().await?)
}

/// Proves the password, and learns when it expires.
pub async fn verify(claim: &mut Claim) -> Result<()> {
    let server = connect(claim).await?;
    let sent = claim.begin_try().await?;
    let answer = server
        .verify(&account(claim, &sent.password, sent.factor))
        .await;
    claim.end_try(reply_to(&answer)).await?;
    note_expiry(claim, answer?).await
}

pub async fn note_expiry(claim: &mut Claim, verified: Verified) -> Result<()> {
    let left = (verified.expires_in).map(|left| left.try_into().unwrap_or_default());
    let days = verified.warning_days.unwrap_or(USUAL_WARNING_DAYS).min(366);
    claim
        .note_expiry(left, Duration::from_hours(24) * days)
        .await
}

/// A job that runs as the claim's own profile.
pub async fn start_job(claim: &mut Claim) -> Result<CommandJob> {
    claim.await_code().await?;
    let server = claim.host().servers.connect_command().await?;
    let sent = claim.begin_try().await?;
    let answer = server
        .sign_on(&account(claim, &sent.password, sent.factor))
        .await;
    claim.end_try(reply_to(&answer)).await?;
    Ok(answer?)
}
