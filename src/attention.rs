//! The one list of what needs an admin's attention, for the console, the API and `gate5250 status`.

use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use utoipa::ToSchema;

use crate::broker::ldap::{NEVER, Trouble};
use crate::broker::{Auditor, Broker, HostInfo, SecretInfo};
use crate::model::{Result, Search, Time, words};
use crate::net::{self, Certificates};
use crate::printing::Printers;
use crate::printing::printers::{Printer, PrinterMode, PrinterState};

const CERTIFICATE_NOTICE: Duration = Duration::from_hours(30 * 24);
const PASSWORD_NOTICE: Duration = Duration::from_hours(7 * 24);
/// When a host can make no more devices, every name fails alike.
const MOST_DEVICES: usize = 5;

words! {
    pub enum Severity {
        /// Something has stopped working.
        Error = "error",
        Warning = "warning",
    }
}

words! {
    /// More may be added.
    pub enum ConcernKind {
        Gateway = "gateway",
        Directory = "directory",
        Host = "host",
        Certificate = "certificate",
        Device = "device",
        Secret = "secret",
        Printer = "printer",
        User = "user",
    }
}

/// One thing that needs attention.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Concern {
    pub severity: Severity,
    pub kind: ConcernKind,
    /// What it is called. For a secret that is not shared, this is its id.
    pub name: String,
    /// The host that it belongs to, if any.
    pub host: Option<String>,
    pub problem: String,
    pub remedy: String,
}

impl Concern {
    pub fn error(kind: ConcernKind, name: &str, problem: String, remedy: &str) -> Self {
        Self {
            severity: Severity::Error,
            kind,
            name: name.into(),
            host: None,
            problem,
            remedy: remedy.into(),
        }
    }

    pub fn warning(kind: ConcernKind, name: &str, problem: String, remedy: &str) -> Self {
        Self {
            severity: Severity::Warning,
            ..Self::error(kind, name, problem, remedy)
        }
    }

    fn on(self, host: &str) -> Self {
        let host = Some(host.to_owned());
        Self { host, ..self }
    }
}

#[derive(Clone)]
pub struct Attention {
    broker: Broker,
    printers: Printers,
    net: Arc<net::Settings>,
}

impl Attention {
    pub fn new(broker: Broker, printers: Printers, net: net::Settings) -> Self {
        Self {
            broker,
            printers,
            net: net.into(),
        }
    }

    /// The errors come first. The web certificate is this node's, and the rest is the same on all.
    pub async fn list(&self, auditor: &Auditor<'_>) -> Result<Vec<Concern>> {
        let (directory, now) = (self.broker.directory(), Time::now());
        let mut found = Vec::from_iter(self.web_certificate(now).await);
        let troubles = self.broker.ldap().troubles(auditor).await?;
        found.extend(troubles.into_iter().map(of_directory));
        let mut pages = Search::pages();
        while let Some(search) = pages.wanted() {
            for host in pages.take(directory.hosts(auditor, &search).await?) {
                found.extend(of_host(&host, now).map(|concern| concern.on(&host.name)));
            }
        }
        let secrets = directory.troubled_secrets(auditor, now + PASSWORD_NOTICE);
        found.extend(secrets.await?.iter().filter_map(|it| of_secret(it, now)));
        let mut pages = Search::pages();
        while let Some(search) = pages.wanted() {
            let printers = pages.take(self.printers.printers(auditor, &search).await?);
            found.extend(printers.iter().filter_map(of_printer));
        }
        for (name, wait) in self.broker.identities().throttled_users(auditor).await? {
            // In minutes, so that a page that follows the list is not drawn again each time.
            let minutes = wait.as_secs().div_ceil(60).max(1);
            let until = match wait > NEVER / 2 {
                true => "to be released".into(),
                false => format!("up to {minutes} min for another try"),
            };
            let problem = format!("After too many failed sign-ins, {name} must wait {until}.");
            let remedy = "If it was they who tried, release them. If not, the audit trail shows where the guesses came from.";
            found.push(Concern::warning(ConcernKind::User, &name, problem, remedy));
        }
        found.sort_by_key(|concern| concern.severity != Severity::Error);
        Ok(found)
    }

    /// One that the gateway signs for itself is renewed by the gateway.
    async fn web_certificate(&self, now: Time) -> Option<Concern> {
        const NAME: &str = "web";
        let (settings, whose) = (self.net.clone(), "The gateway's web certificate");
        let remedy = "Replace the files that tls_certificate_file and tls_key_file name.";
        let read = tokio::task::spawn_blocking(move || Certificates::check(&settings));
        match read.await.map_err(anyhow::Error::from).flatten() {
            Ok(expires) => {
                let expires = Time::from_millis(expires?.as_millisecond());
                of_certificate(NAME, whose, expires, now, remedy)
            }
            Err(cause) => {
                let problem =
                    format!("{whose} cannot be read again, as a restart would have to: {cause:#}.");
                Some(Concern::warning(
                    ConcernKind::Certificate,
                    NAME,
                    problem,
                    remedy,
                ))
            }
        }
    }
}

fn of_certificate(
    name: &str,
    whose: &str,
    expires: Time,
    now: Time,
    remedy: &str,
) -> Option<Concern> {
    let (severity, verb) = match expires.since(now) {
        left if left.is_zero() => (Severity::Error, "expired"),
        left if left < CERTIFICATE_NOTICE => (Severity::Warning, "expires"),
        _ => return None,
    };
    let problem = format!("{whose} {verb} on {}.", day(expires));
    let concern = Concern::error(ConcernKind::Certificate, name, problem, remedy);
    Some(Concern {
        severity,
        ..concern
    })
}

fn of_directory(trouble: Trouble) -> Concern {
    let make = if trouble.is_urgent {
        Concern::error
    } else {
        Concern::warning
    };
    make(
        ConcernKind::Directory,
        "directory",
        trouble.problem,
        &trouble.remedy,
    )
}

fn of_host(host: &HostInfo, now: Time) -> impl Iterator<Item = Concern> {
    let (name, health) = (&host.name, host.health.as_ref());
    let down = health.and_then(|health| {
        let problem = format!("{name} is down. {}.", health.cause.as_ref()?);
        let remedy = health.remedy.as_deref().unwrap_or_default();
        Some(Concern::error(ConcernKind::Host, name, problem, remedy))
    });
    let unconfirmed = host.unconfirmed_at.map(|_| {
        let problem =
            format!("The address or trust of {name} changed, so its secrets are suspended.");
        let remedy = "Check the host, and then confirm the change.";
        Concern::error(ConcernKind::Host, name, problem, remedy)
    });
    let certificate = health.and_then(|health| {
        let remedy = "Renew it in DCM. If it is pinned, pin the new one at the same time.";
        let whose = format!("The certificate of {name}");
        of_certificate(name, &whose, health.certificate_expires_at?, now, remedy)
    });
    let devices = host
        .device_faults
        .iter()
        .take(MOST_DEVICES)
        .map(move |fault| {
            let problem = format!("{name} refused the device {}.", fault.device);
            Concern::warning(ConcernKind::Device, &fault.device, problem, &fault.detail)
        });
    let own = [down, unconfirmed, certificate];
    own.into_iter().flatten().chain(devices)
}

fn of_secret(secret: &SecretInfo, now: Time) -> Option<Concern> {
    let name = secret.name.clone().unwrap_or_else(|| secret.id.to_string());
    let whose = format!("{} on {}", secret.profile, secret.host);
    let concern = if let Some(cause) = &secret.suspended {
        let problem = format!("The secret for {whose} is suspended. {cause}");
        let remedy = "Replace it, or reset the profile on the host and release it.";
        Concern::error(ConcernKind::Secret, &name, problem, remedy)
    } else if let Some(cause) = &secret.failure {
        let problem = format!("The password of {whose} could not be changed or checked. {cause}");
        let remedy = "Mend that, and the gateway will try again.";
        Concern::warning(ConcernKind::Secret, &name, problem, remedy)
    } else {
        let is_forestalled = |at: &Time| secret.rotates_at.is_some_and(|first| first < *at);
        let expires = secret.expires_at.filter(|at| !is_forestalled(at))?;
        let verb = if expires > now { "expires" } else { "expired" };
        let problem = format!("The password of {whose} {verb} on {}.", day(expires));
        let remedy = "Rotate it, or change it on the host and replace the secret.";
        Concern::warning(ConcernKind::Secret, &name, problem, remedy)
    };
    Some(concern.on(&secret.host))
}

fn of_printer(printer: &Printer) -> Option<Concern> {
    let Printer { device, host, .. } = printer;
    let is_ours = printer.mode == PrinterMode::Gateway;
    let (severity, state) = match printer.state {
        PrinterState::Retrying if is_ours => (Severity::Error, "is not connected"),
        PrinterState::Intervention if is_ours => (Severity::Error, "cannot take jobs"),
        _ if printer.stuck_jobs > 0 => (Severity::Warning, "has jobs that were not forwarded"),
        _ => return None,
    };
    let problem = format!("The printer {device} on {host} {state}.");
    let remedy = printer.detail.as_deref().unwrap_or_default();
    let concern = Concern::error(ConcernKind::Printer, device, problem, remedy).on(host);
    Some(Concern {
        severity,
        ..concern
    })
}

fn day(time: Time) -> String {
    let text = time.to_string();
    text.split('T').next().unwrap_or_default().to_owned()
}
