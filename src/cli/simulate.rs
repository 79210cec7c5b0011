//! `gate5250 simulate`: the practice host by itself.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::{Value, json};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;

use crate::simulator::{self, Account, Config, Fault, Order};
use crate::tn5250::compose::At;
use crate::tn5250::{DeviceName, PasswordLevel, Profile, StartupCode};

#[derive(clap::Args)]
pub struct Args {
    /// Address of the Telnet server; port 0 takes any free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9992")]
    listen: SocketAddr,
    /// Port of the sign-on server, which verifies and changes passwords; 0 takes any free one
    #[arg(long, value_name = "PORT", default_value_t = 0)]
    sign_on_port: u16,
    /// Port of the remote command server; 0 takes any free one
    #[arg(long, value_name = "PORT", default_value_t = 0)]
    command_port: u16,
    /// Give each of those two servers a new certificate of its own
    #[arg(long, conflicts_with = "plain")]
    own_certificates: bool,
    /// Do without TLS
    #[arg(long)]
    plain: bool,
    /// PEM file with the certificate and its key, made if it is missing [default: new each run]
    #[arg(long, value_name = "FILE", conflicts_with = "plain")]
    identity: Option<PathBuf>,
    /// QPWDLVL, 0 to 4
    #[arg(long, value_name = "LEVEL", default_value = "4")]
    password_level: PasswordLevel,
    /// A user profile; may be repeated [default: DEMO:practice]
    #[arg(long, value_name = "NAME:PASSWORD", value_parser = pair::<Profile, String>)]
    profile: Vec<(Profile, String)>,
    /// File with a NAME:PASSWORD on each line
    #[arg(long, value_name = "FILE")]
    profiles_file: Option<PathBuf>,
    /// Set system values or a profile's details, as in {"profile":"DEMO","expired":true}; may be
    /// repeated, and more are read from standard input unless it is a terminal
    #[arg(long, value_name = "JSON")]
    order: Vec<Order>,
    /// Require a TOTP code of a profile; may be repeated
    #[arg(long, value_name = "NAME:BASE32", value_parser = pair::<Profile, String>)]
    totp: Vec<(Profile, String)>,
    /// Accept a TOTP code more than once
    #[arg(long)]
    allow_code_reuse: bool,
    /// QMAXSIGN: bad tries in a row that disable a profile; 0 is no limit
    #[arg(long, value_name = "N", default_value_t = 3)]
    max_tries: u32,
    /// QRMTSIGN *FRCSIGNON, as shipped: ignore the sign-on, answer I902 and show the sign-on panel
    #[arg(long)]
    force_sign_on: bool,
    /// Where the sign-on panel has its user field; the password field is below it
    #[arg(long, value_name = "ROW,COLUMN", default_value = "6,53", value_parser = panel_position)]
    panel_at: At,
    /// Leave IBM's copyright line off the sign-on panel
    #[arg(long)]
    bare_panel: bool,
    /// QLMTDEVSSN: devices at which one profile may be signed on; 0 is no limit
    #[arg(long, value_name = "N", default_value_t = 0)]
    max_devices: u32,
    /// Device names that are varied off
    #[arg(long, value_name = "DEVICE", value_delimiter = ',')]
    varied_off: Vec<DeviceName>,
    /// Device names that are always in use
    #[arg(long, value_name = "DEVICE", value_delimiter = ',')]
    busy: Vec<DeviceName>,
    /// Printers for which a report waits from the start
    #[arg(long, value_name = "DEVICE", value_delimiter = ',')]
    report: Vec<DeviceName>,
    /// Accept Kerberos tickets with this keytab
    #[arg(long, value_name = "FILE")]
    keytab: Option<String>,
    /// Map a Kerberos principal to a profile, as EIM does; may be repeated
    #[arg(long, value_name = "PRINCIPAL:NAME", requires = "keytab", value_parser = pair::<String, Profile>)]
    principal: Vec<(String, Profile)>,
    #[arg(long, hide = true, value_name = "NAME:TEXT", value_parser = pair::<Profile, String>)]
    fixed_factor: Vec<(Profile, String)>,
    #[arg(long, hide = true, value_name = "NAME:CODE", value_parser = pair::<Profile, StartupCode>)]
    answer: Vec<(Profile, StartupCode)>,
    #[arg(long, hide = true, value_name = "STAGE:KIND")]
    fault: Option<Fault>,
    #[arg(long, hide = true, value_name = "DURATION", value_parser = humantime::parse_duration)]
    delay: Option<Duration>,
}

impl Args {
    pub async fn run(self) -> Result<()> {
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        let config = Config {
            profiles: self.accounts()?,
            listen: self.listen,
            sign_on_port: self.sign_on_port,
            command_port: self.command_port,
            own_certificates: self.own_certificates,
            orders: self.order,
            tls: !self.plain,
            identity_file: self.identity,
            password_level: self.password_level,
            fixed_factors: self.fixed_factor,
            max_tries: self.max_tries,
            allow_code_reuse: self.allow_code_reuse,
            force_sign_on: self.force_sign_on,
            panel_at: self.panel_at,
            bare_panel: self.bare_panel,
            max_devices: self.max_devices,
            busy_devices: self.busy,
            varied_off: self.varied_off,
            reports: self.report,
            keytab: self.keytab,
            principals: self.principal,
            answers: self.answer,
            fault: self.fault,
            delay: self.delay.unwrap_or_default(),
            report,
        };
        let host = simulator::start(config).await?;
        report(json!({
            "event": "ready",
            "address": host.address,
            "port": host.address.port(),
            "sign_on_port": host.sign_on_address.port(),
            "command_port": host.command_address.port(),
            "pin": host.pin,
            "sign_on_pin": host.sign_on_pin,
            "command_pin": host.command_pin,
        }));
        let mut lines = input_lines();
        loop {
            let line = tokio::select! {
                _ = interrupt.recv() => return Ok(()),
                _ = terminate.recv() => return Ok(()),
                Some(line) = lines.recv() => line,
            };
            let obeyed = line.parse().and_then(|order| host.obey(&order));
            let mut event = obeyed.unwrap_or_else(|error| json!({ "error": format!("{error:#}") }));
            event["event"] = "order".into();
            report(event);
        }
    }

    fn accounts(&self) -> Result<Vec<Account>> {
        let mut profiles = self.profile.clone();
        if let Some(path) = &self.profiles_file {
            let file =
                std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
            let text = crate::model::text::decode(&file).text;
            for (number, line) in (1..)
                .zip(text.lines())
                .filter(|(_, line)| !line.trim().is_empty())
            {
                profiles.push(
                    pair(line).with_context(|| format!("{}, line {number}", path.display()))?,
                );
            }
        } else if profiles.is_empty() {
            profiles.push(pair("DEMO:practice")?);
        }
        for (name, _) in &self.totp {
            let known = profiles.iter().any(|(profile, _)| profile == name);
            ensure!(
                known,
                "--totp names {name}, which is no profile here: add it with --profile"
            );
        }
        let account = |(profile, password): (Profile, String)| {
            let key = self.totp.iter().find(|(name, _)| *name == profile);
            let totp_key = key.map(|(_, key)| base32(key)).transpose();
            let totp_key =
                totp_key.with_context(|| format!("the TOTP key of {profile} is not Base32"))?;
            Ok(Account {
                profile,
                password: password.into(),
                totp_key,
            })
        };
        profiles.into_iter().map(account).collect()
    }
}

/// A terminal is not read, because that would stop a host that runs in the background. The thread
/// is not the runtime's, which would wait for its read at the end.
fn input_lines() -> mpsc::Receiver<String> {
    let (sender, lines) = mpsc::channel(1);
    if !std::io::stdin().is_terminal() {
        std::thread::spawn(move || {
            let given = std::io::stdin().lines().map_while(Result::ok);
            let mut given = given.filter(|line| !line.trim().is_empty());
            given.try_for_each(|line| sender.blocking_send(line).ok())
        });
    }
    lines
}

fn pair<A: FromStr<Err: Display>, B: FromStr<Err: Display>>(text: &str) -> Result<(A, B)> {
    let (first, second) = text
        .split_once(':')
        .context("a colon must separate its two parts")?;
    let first = first.parse().map_err(|error| anyhow!("{error}"))?;
    Ok((first, second.parse().map_err(|error| anyhow!("{error}"))?))
}

fn panel_position(text: &str) -> Result<At> {
    let parse = |(row, column): (&str, &str)| Some((row.parse().ok()?, column.parse().ok()?));
    match text.split_once(',').and_then(parse) {
        Some(at @ (5..=15, 22..=70)) => Ok(at),
        _ => Err(anyhow!(
            "give a row from 5 to 15, a comma, and a column from 22 to 70"
        )),
    }
}

fn base32(key: &str) -> Result<Vec<u8>> {
    let key = key.replace([' ', '='], "").to_ascii_uppercase();
    Ok(data_encoding::BASE32_NOPAD.decode(key.as_bytes())?)
}

/// The host goes on when nobody reads its events any more.
fn report(event: Value) {
    let _ = writeln!(std::io::stdout(), "{event}");
}
