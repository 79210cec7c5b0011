//! An admin's check of a host.

use tokio::time::Instant;

use super::Error;
use super::sign_on::{self, Device};
use crate::broker::{Admin, Broker, Lease, Permit};
use crate::host::{self, Report};
use crate::{model, rotation};

pub(super) const CHECK_IS_OVER: &str = "The check is over.";

/// Spends no sign-on try. The panel that the host shows is kept.
pub async fn check_host(broker: &Broker, admin: &Admin<'_>, name: &str) -> model::Result<Report> {
    let (host, info) = broker.directory().host_to_check(admin, name).await?;
    let began = Instant::now();
    let mut report = Box::pin(host::check(&host.target, &host.servers)).await;
    if let Some(greeting) = report.greeting() {
        let sign_ons = broker.sign_ons();
        (sign_ons.note_greeting(&host, began.elapsed(), &greeting)).await;
    }
    report.expect_level(info.options.password_level);
    for given in info.options.given_panels() {
        report.expect_panel(given);
    }
    for fault in &info.device_faults {
        let cause = format!("The host refused {} at {}", fault.device, fault.at);
        report.warn("Device", cause, &fault.detail);
    }
    if let Some(mut panel) = report.panel.clone() {
        // Trying the bypass again would cost a try that no sign-on by the gateway clears.
        panel.forced = host.leaves_sign_on_to_user();
        broker.sign_ons().save_panel(&host, &panel).await;
    }
    Ok(report)
}

/// Adds the host's system values, read with the named secret or else with one that is known to work.
pub async fn check_values(
    broker: &Broker,
    admin: &Admin<'_>,
    name: &str,
    secret: Option<&str>,
    report: &mut Report,
) -> model::Result<()> {
    let options = broker.directory().host(admin, name).await?.options;
    // With the wrong level, or through a bad connection, the try would be wasted.
    if !report.passed() || options.plain {
        return Ok(());
    }
    match Box::pin(rotation::system_values(broker, admin, name, secret)).await {
        Ok(Some(values)) => report.judge_values(
            &values,
            options.password_level,
            options.fill_panel.is_some(),
        ),
        Ok(None) => {}
        Err(cause) => report.warn(
            "System values",
            "They could not be read".into(),
            &cause.to_string(),
        ),
    }
    Ok(())
}

/// Signs on and off again. Returns the system's name.
pub async fn check_sign_on(broker: &Broker, permit: Permit) -> Result<String, Error> {
    let (system, lease) = sign_on_and_off(broker, permit).await?;
    let doubt = lease.notice().map(String::from);
    lease.release(CHECK_IS_OVER).await;
    doubt.map_or(Ok(system), |doubt| Err(Error::Refused(doubt)))
}

pub(super) async fn sign_on_and_off(
    broker: &Broker,
    permit: Permit,
) -> Result<(String, Lease), Error> {
    let called = Box::pin(sign_on::call(permit, None)).await?;
    let system = called.system().to_owned();
    let session = Box::pin(called.finish(broker, Device::Display(None))).await?;
    session.connection.close().await;
    Ok((system, session.lease))
}
