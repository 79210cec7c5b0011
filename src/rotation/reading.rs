//! What is read from a host's command server: its system values, its rules and its profiles.

use serde::Serialize;
use utoipa::ToSchema;

use super::{apart, set};
use crate::broker::passwords::Claim;
use crate::broker::{Admin, Broker};
use crate::host::servers::{CommandJob, PasswordRules, SystemValues};
use crate::model::{Error, Reason, Result};

/// A user profile on a host.
#[derive(Debug, Serialize, ToSchema)]
pub struct HostProfile {
    pub profile: String,
    pub description: String,
    pub enabled: bool,
    pub has_password: bool,
    /// The day on which the password expires, in the host's zone.
    pub expires: Option<String>,
    pub expired: bool,
    /// Its *ALLOBJ or *SECADM, its own or a group's, or why that is not known.
    pub power: Option<String>,
    /// Someone has it through the gateway.
    pub mapped: bool,
    /// The gateway's user whose name, or stored profile name, is this one.
    pub user: Option<String>,
}

/// The rules as they were last read or learned, and whether that was lately.
pub(super) async fn known_rules(claim: &Claim) -> Result<(PasswordRules, bool)> {
    let level = claim.host().password_level;
    let known = claim.rules::<PasswordRules>().await?;
    let known = known.filter(|(rules, _)| rules.level == level);
    Ok(known.unwrap_or_else(|| (PasswordRules::unread(level), false)))
}

pub(super) async fn read_rules(claim: &Claim, job: &mut CommandJob) -> Option<PasswordRules> {
    let values = job.system_values().await.ok()?;
    Some(PasswordRules::read(claim.host().password_level, &values))
}

/// None if the host has no secret that is known to work. `secret` names one to use in any case.
async fn reading_job(
    broker: &Broker,
    admin: &Admin<'_>,
    host: &str,
    secret: Option<&str>,
) -> Result<Option<CommandJob>> {
    let Some(mut claim) = broker
        .passwords()
        .claim_to_read(admin, host, secret)
        .await?
    else {
        return Ok(None);
    };
    apart(async move {
        let job = set::own_job(&mut claim).await;
        claim.release().await;
        job.map(Some)
    })
    .await
}

pub async fn system_values(
    broker: &Broker,
    admin: &Admin<'_>,
    host: &str,
    secret: Option<&str>,
) -> Result<Option<SystemValues>> {
    let Some(mut job) = reading_job(broker, admin, host, secret).await? else {
        return Ok(None);
    };
    let values = job.system_values().await;
    job.close().await;
    Ok(Some(values?))
}

/// The profiles that the host lets its reconcile profile read, or else any that works.
pub async fn profiles(broker: &Broker, admin: &Admin<'_>, host: &str) -> Result<Vec<HostProfile>> {
    let mut job = reading_job(broker, admin, host, None).await?.ok_or_else(|| {
        let text = format!("The gateway has no secret with which to read from {host}. Name a reconcile secret for that host.");
        Error::new(Reason::NoReconcileSecret, text)
    })?;
    let (mapped, users) = broker.passwords().holders(admin, host).await?;
    let mut profiles = Vec::new();
    for info in job.profiles().await? {
        let power = match job.power(&info).await {
            Ok(power) => power.map(|power| power.to_string()),
            Err(failure) => Some(failure.to_string()),
        };
        profiles.push(HostProfile {
            mapped: mapped.contains(info.name.as_str()),
            user: users.get(&info.name).cloned(),
            profile: info.name.to_string(),
            description: info.text,
            enabled: info.enabled,
            has_password: info.has_password,
            expires: info.password_expires.map(|at| at.date().to_string()),
            expired: info.password_expired,
            power,
        });
    }
    job.close().await;
    Ok(profiles)
}
