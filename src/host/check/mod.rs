//! Checking the way to a host step by step, without spending a sign-on try.

mod old_tls;
mod report;
mod values;

use std::net::SocketAddr;

use jiff::{SignedDuration, Timestamp};
use tokio::net::TcpStream;

pub use self::report::Report;
use self::report::{NEGOTIATION, Outcome};
use super::connection::Stream;
use super::error::Problem;
use super::probe::probe_over;
use super::servers::Servers;
use super::{Error, Step, Target, dial, tls};
use crate::tn5250::StartupCode;

const EXPIRY_NOTICE: SignedDuration = SignedDuration::from_hours(30 * 24);

pub async fn check(target: &Target, servers: &Servers) -> Report {
    let mut report = Report::default();
    if Box::pin(check_telnet(target, &mut report)).await.is_none() {
        return report;
    }
    let (sign_on, command) = tokio::join!(servers.describe(), servers.check_command());
    match sign_on {
        Ok(server) => {
            let release = server
                .release
                .as_ref()
                .map(|release| format!("IBM i {release}, "));
            let factor = if server.takes_factor {
                "takes an"
            } else {
                "takes no"
            };
            let (release, level) = (release.unwrap_or_default(), server.password_level);
            report.pass(
                "Sign-on server",
                format!("{release}password level {level}, {factor} additional factor (MFA)"),
            );
            report.sign_on_server = Some(server);
        }
        Err(error) => report.add("Sign-on server", Outcome::Warning, error.problem().clone()),
    }
    match command {
        Ok(port) => report.pass(
            "Command server",
            format!("Port {port} answers, and its certificate is trusted"),
        ),
        Err(error) => {
            let Problem { cause, remedy } = error.problem();
            let remedy = format!("{remedy} Only take-overs and reading the host's rules need it.");
            report.warn("Command server", cause.clone(), &remedy);
        }
    }
    report
}

/// `None` when there is no trusted way to the host, and so no point in asking it more.
async fn check_telnet(target: &Target, report: &mut Report) -> Option<()> {
    let addresses = require(report, "DNS", dial::resolve(target).await)?;
    let listed: Vec<_> = addresses
        .iter()
        .map(|address| address.ip().to_string())
        .collect();
    report.pass(
        "DNS",
        format!("{} is {}", target.address, listed.join(", ")),
    );

    let socket = require(report, "TCP", dial::connect(target, &addresses).await)?;
    report.pass("TCP", format!("Port {} is open", target.port));

    let secured = secure(target, &addresses, socket, report).await;
    let stream = require(report, "TLS", secured)?;
    let Some(probe) = require(report, NEGOTIATION, probe_over(stream).await) else {
        return Some(());
    };
    if let Some(detail) = require(report, NEGOTIATION, judge_negotiation(probe.step)) {
        report.pass(NEGOTIATION, detail);
        report.describe_panel(probe.panel.as_ref().map(|panel| panel.positions));
    }
    report.panel = probe.panel;
    Some(())
}

fn require<T>(report: &mut Report, step: &'static str, result: Result<T, Error>) -> Option<T> {
    result
        .map_err(|error| report.add(step, Outcome::Failed, error.problem().clone()))
        .ok()
}

async fn secure(
    target: &Target,
    addresses: &[SocketAddr],
    socket: TcpStream,
    report: &mut Report,
) -> Result<Box<dyn Stream>, Error> {
    let Some(connector) = tls::Connector::for_target(target)? else {
        let problem = Problem::new(
            "Not used: screens and all that is typed cross the network in the clear",
            "Assign QIBM_QTV_TELNET_SERVER a certificate in DCM, and use port 992.",
        );
        report.add("TLS", Outcome::Warning, problem);
        return Ok(Box::new(socket));
    };
    let connected = connector.connect(socket).await;
    report.certificate = connector.certificate();
    let stream = match connected {
        Err(error @ Error::Tls(_)) if report.certificate.is_none() => {
            return Err(name_old_tls(target, addresses).await.unwrap_or(error));
        }
        other => other?,
    };
    let modern = stream.get_ref().1.protocol_version() == Some(rustls::ProtocolVersion::TLSv1_3);
    let version = if modern { "1.3" } else { "1.2" };
    report.pass(
        "TLS",
        format!("TLS {version}, and the certificate is trusted"),
    );
    let expires = report
        .certificate
        .as_ref()
        .map(|certificate| certificate.expires);
    if let Some(expires) =
        expires.filter(|expires| Timestamp::now().duration_until(*expires) < EXPIRY_NOTICE)
    {
        let problem = Problem::new(
            format!("The certificate's last day is {}", expires.strftime("%F")),
            "Renew it in DCM. If it is pinned, pin the new one at the same time.",
        );
        report.add("Expiry", Outcome::Warning, problem);
    }
    Ok(Box::new(stream))
}

async fn name_old_tls(target: &Target, addresses: &[SocketAddr]) -> Option<Error> {
    let protocol = old_tls::probe(dial::connect(target, addresses).await.ok()?).await?;
    let cause = format!("The host speaks {protocol}, which is too old for the gateway");
    Some(Error::Tls(Problem::new(cause, tls::ENABLE_TLS_12)))
}

fn judge_negotiation(step: Step) -> Result<String, Error> {
    let code = match step {
        Step::Unconfirmed => {
            return Err(Error::Protocol(Problem::new(
                "The host speaks 5250 but sent no startup record, so the result of a sign-on cannot be known",
                "Check that nothing between the gateway and the host removes Telnet's NEW-ENVIRON option.",
            )));
        }
        Step::Answered(startup)
            if startup.code.is_success() || startup.code == StartupCode::BYPASS_NOT_ALLOWED =>
        {
            return Ok(format!(
                "{} started a 5250 display ({})",
                startup.system, startup.code
            ));
        }
        Step::Answered(startup) => startup.code,
        Step::DeviceBusy => StartupCode::DEVICE_BUSY,
    };
    Err(Error::Protocol(Problem::new(
        "The host gave no display of its own choosing",
        code.explain(false),
    )))
}
