//! One connection, from its first byte to the start of its job.

use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use serde_json::{Map, Value, json};
use tokio::net::TcpStream;

use super::accounts::Password;
use super::devices::Device;
use super::faults::Stage;
use super::job::Job;
use super::{Host, SYSTEM, application, printer};
use crate::host::{Connection, kerberos};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::negotiation::{Environment, Server};
use crate::tn5250::printer::is_printer;
use crate::tn5250::telnet::Telnet;
use crate::tn5250::{DeviceName, Profile, Seed, Startup, StartupCode};

const SECRET_VARIABLES: [&str; 4] = ["IBMRSEED", "IBMSUBSPW", "IBMAF", "IBMTICKET"];

pub(super) async fn serve(host: Arc<Host>, mut socket: TcpStream) -> Result<()> {
    host.fault_before_tls(&mut socket).await?;
    let mut link = Connection::new(
        super::secure(host.identity.as_ref(), socket).await?,
        Telnet::server(),
    );
    host.fault(Stage::Negotiation, &mut link).await?;
    let seed = rand::random();
    let server = Server::begin(seed, link.telnet());
    let mut caller = Caller {
        host: &host,
        link,
        server,
        seed,
    };

    let device = caller.claim_device().await?;
    let name = device.name.clone();
    if host.config.varied_off.contains(&name) {
        host.report(json!({ "event": "varied-off", "device": name }));
        caller.send_startup(StartupCode::DEVICE_VARIED_OFF, None);
        caller.link.close().await;
        return Ok(());
    }
    let outcome = Box::pin(caller.run(&name)).await;
    drop(device);
    host.report(json!({ "event": "closed", "device": name }));
    outcome?;
    caller.link.close().await;
    Ok(())
}

struct Caller<'a> {
    host: &'a Host,
    link: Connection,
    server: Server,
    seed: Seed,
}

/// What came of the credential in the variables.
struct Verdict {
    method: &'static str,
    profile: Option<Profile>,
    code: StartupCode,
    bad_tries: u32,
}

impl<'a> Caller<'a> {
    /// A device error comes before any look at the credential, so it costs no try.
    async fn claim_device(&mut self) -> Result<Device<'a>> {
        let mut refused = None;
        loop {
            while !self.server.advance(self.link.telnet())? {
                ensure!(self.link.exchange().await?, "the client left");
            }
            let wanted = self
                .server
                .environment()
                .text("DEVNAME")
                .filter(|name| !name.is_empty());
            let wanted: Option<DeviceName> = wanted.map(str::parse).transpose()?;
            if refused.as_ref() == Some(&wanted) {
                bail!("the same device name twice in a row");
            }
            if let Some(device) = self.host.devices.claim(wanted.clone()) {
                return Ok(device);
            }
            self.host
                .report(json!({ "event": "busy", "device": wanted }));
            self.send_startup(StartupCode::DEVICE_BUSY, None);
            self.server.ask_for_another_device(self.link.telnet());
            refused = Some(wanted);
        }
    }

    async fn run(&mut self, device: &DeviceName) -> Result<()> {
        let Verdict {
            method,
            profile,
            code,
            bad_tries,
        } = self.judge().await?;
        self.host.report(json!({
            "event": "sign-on",
            "method": method,
            "profile": profile,
            "device": device,
            "code": code,
            "bad_tries": bad_tries,
            "terminal_type": self.server.terminal_type(),
            "variables": public_variables(self.server.environment()),
        }));
        self.host.pause().await;
        self.host.fault(Stage::Startup, &mut self.link).await?;
        self.send_startup(code, Some(device));
        self.link.flush().await?;
        self.host.fault(Stage::Screen, &mut self.link).await?;

        if is_printer(self.server.terminal_type()) {
            let transform = self.server.environment().text("IBMTRANSFORM") == Some("1");
            return printer::write(self.host, device, transform, &mut self.link).await;
        }
        let mut job = Job::new(self.host, &mut self.link, device, &self.server);
        let is_signed_on = code.is_success() && !self.host.config.force_sign_on;
        application::run(&mut job, profile.filter(|_| is_signed_on)).await
    }

    fn send_startup(&mut self, code: StartupCode, device: Option<&DeviceName>) {
        if is_printer(self.server.terminal_type())
            || self.server.environment().wants_startup_record()
        {
            let (system, device) = (SYSTEM.into(), device.cloned());
            self.link.telnet().send_record(
                &Startup {
                    code,
                    system,
                    device,
                }
                .to_record(),
            );
        }
    }

    async fn judge(&self) -> Result<Verdict> {
        let (config, variables) = (&self.host.config, self.server.environment());
        let verdict = |method, profile, code| Verdict {
            method,
            profile,
            code,
            bad_tries: 0,
        };
        // A host that forbids the bypass answers with success all the same, as measured on 7.3.
        if let Some(ticket) = variables.get("IBMTICKET") {
            let (profile, code) = match config.force_sign_on {
                true => (None, StartupCode::STARTED),
                false => self.accept_ticket(ticket).await?,
            };
            return Ok(verdict("kerberos", profile, code));
        }
        let Some((user, value)) = variables.text("USER").zip(variables.get("IBMSUBSPW")) else {
            return Ok(verdict("none", None, StartupCode::STARTED));
        };
        let client_seed = variables
            .get("IBMRSEED")
            .and_then(|seed| Seed::try_from(seed).ok());
        let (method, password) = match client_seed.filter(|seed| *seed != [0; 8]) {
            Some(client) => (
                "substitute",
                Password::Substitute {
                    server: self.seed,
                    client,
                    value,
                },
            ),
            None => (
                "clear",
                Password::Clear(str::from_utf8(value).unwrap_or_default()),
            ),
        };
        let Ok(profile) = user.parse::<Profile>() else {
            return Ok(verdict(method, None, StartupCode::WRONG_CREDENTIAL));
        };
        let (code, bad_tries) = match config.answers.iter().find(|(chosen, _)| *chosen == profile) {
            Some(&(_, code)) => (code, 0),
            None if config.force_sign_on => (StartupCode::STARTED, 0),
            None => {
                self.host
                    .accounts
                    .sign_on(&profile, password, factor(variables).as_deref())
                    .await
            }
        };
        Ok(Verdict {
            bad_tries,
            ..verdict(method, Some(profile), code)
        })
    }

    async fn accept_ticket(&self, ticket: &[u8]) -> Result<(Option<Profile>, StartupCode)> {
        let Some(keytab) = self.host.config.keytab.clone() else {
            return Ok((None, "7000".parse()?));
        };
        let ticket = ticket.to_vec();
        let principal =
            match tokio::task::spawn_blocking(move || kerberos::accept(&keytab, &ticket)).await? {
                Ok(principal) => principal,
                // The startup code is GSS's routine error, followed by zeros.
                Err(kerberos::Failure::Call { major, .. }) => {
                    return Ok((None, format!("{:X}000", (major >> 16) & 0xF).parse()?));
                }
                Err(no_library) => return Err(no_library.into()),
            };
        let mut mapped = self
            .host
            .config
            .principals
            .iter()
            .filter(|(known, _)| *known == principal);
        Ok(match (mapped.next(), mapped.next()) {
            (None, _) => (None, "0004".parse()?),
            (Some(_), Some(_)) => (None, "0005".parse()?),
            (Some((_, profile)), None) if !self.host.accounts.has(profile) => {
                (None, "0006".parse()?)
            }
            (Some((_, profile)), None) => (Some(profile.clone()), StartupCode::STARTED),
        })
    }
}

fn factor(variables: &Environment) -> Option<String> {
    let bytes = variables.get("IBMAF")?;
    match variables.text("IBMAFCCSID")? {
        "1208" => String::from_utf8(bytes.to_vec()).ok(),
        "1200" | "13488" => {
            let units = bytes
                .as_chunks()
                .0
                .iter()
                .map(|&pair| u16::from_be_bytes(pair));
            String::from_utf16(&units.collect::<Vec<_>>()).ok()
        }
        code_page => Some(code_page.parse::<Ccsid>().ok()?.decode(bytes)),
    }
}

/// Each byte of a value becomes the character of that number.
fn public_variables(variables: &Environment) -> Map<String, Value> {
    let public = variables
        .iter()
        .filter(|(name, _)| !SECRET_VARIABLES.contains(name));
    let text = |value: &[u8]| value.iter().copied().map(char::from).collect::<String>();
    public
        .map(|(name, value)| (name.into(), text(value).into()))
        .collect()
}
