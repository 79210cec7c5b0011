//! `gate5250 demo`: a gateway and a practice host in one process, with data that ends with it.

use std::io::{self, IsTerminal, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context as _, Result};
use data_encoding::BASE32_NOPAD;
use rand::seq::IndexedRandom;
use tokio::signal::unix::SignalKind;

use super::Context;
use super::serve::{Gateway, ListenFlags, StopSignals};
use super::settings::{Given, Sources};
use crate::broker::{
    Broker, CredentialForm, Enrolment, Foundation, HostForm, MappingForm, MappingKey, OPERATOR,
    SessionForm, UserForm,
};
use crate::model::{Factor, Role};
use crate::printing::Printers;
use crate::printing::printers::{NewPrinter, PrinterForm};
use crate::rotation::{self, Order};
use crate::simulator::{self, Account};

const USER: &str = "demo";
const HOST: &str = "practice";
const PROFILE: &str = "DEMO";
const PRINTER: &str = "PRT01";
/// This code page has Latin letters as well, so one session can show every screen.
const JAPANESE: u32 = 1399;
const WEB_PORT: u16 = 5250;
const SSH_PORT: u16 = 2222;
const STEP: u64 = 30;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub listen: ListenFlags,
    /// Only print the current code for a running demo's key
    #[arg(long, value_name = "KEY")]
    code: Option<String>,
}

/// Takes out everything that could lead to a real gateway's data.
pub fn confine(sources: &mut Sources) {
    let names_data = |key: &str| {
        ["_dir", "_file", "database_url", "webhook_url", "ldap_urls"]
            .iter()
            .any(|end| key.to_lowercase().ends_with(end))
    };
    sources.file = None;
    sources.variables.retain(|(name, _)| !names_data(name));
    sources.flags.retain(|(key, _)| !names_data(key));
}

pub async fn run(args: Args, context: &Context) -> Result<()> {
    if let Some(key) = args.code {
        println!("{}", authenticator(&key)?.generate(now()));
        return Ok(());
    }
    let signals = StopSignals::new()?.and(SignalKind::hangup())?;
    let folder = tempfile::Builder::new()
        .prefix("gate5250-demo-")
        .permissions(PermissionsExt::from_mode(0o700))
        .tempdir()
        .context("cannot make a temporary folder; set TMPDIR to one that you can write")?;
    let context = demo_context(context, folder.path());

    let base = context.open().await?;
    let password = random_password();
    let (_host, enrolment) = set_up(&base, &password).await?;
    base.store.close().await;
    let gateway = Gateway::start(&context).await?;

    let known_hosts = folder.path().join("known_hosts");
    std::fs::write(&known_hosts, format!("* {}\n", gateway.host_key))?;
    let login = format!("-o UserKnownHostsFile={} {USER}", quoted(&known_hosts));
    let program = quoted(&std::env::current_exe()?);
    println!(
        "
gate5250 is running, with a practice IBM i behind it. Go in either way:

  Browser   {url}
  SSH       {ssh}

  User      {USER}
  Password  {password}
  Code      {program} demo --code {key}

That command prints the current code. For an authenticator app instead:
  {uri}

The gateway has just changed the IBM i password of {PROFILE}, so nobody knows it. The console's
Secrets page shows that, and can change it again.

Ctrl+C ends the demo, and deletes all that it stored.
",
        url = gateway.url,
        ssh = gateway.ssh_address.command(&login),
        key = enrolment.key,
        uri = enrolment.uri,
    );
    tokio::select! {
        outcome = gateway.run(signals) => outcome,
        outcome = show_codes(&enrolment.key) => outcome,
    }
}

/// On loopback unless told otherwise, where plain HTTP spares the user a certificate warning.
fn demo_context(real: &Context, folder: &Path) -> Context {
    let mut settings = real.settings.clone();
    let is_default = |key| real.given.origin(key).is_none();
    let net = &mut settings.net;
    if is_default("ssh_listen") {
        net.ssh_listen = loopback(SSH_PORT).into();
    }
    if is_default("web_listen") {
        net.web_listen = loopback(WEB_PORT).into();
    }
    if is_default("web_tls") {
        net.web_tls = !net.web_listen.socket().ip().is_loopback();
    }
    Context {
        data_dir: folder.to_owned(),
        settings,
        given: Given::default(),
        may_make: true,
    }
}

/// The port if it is free, or else any.
fn loopback(port: u16) -> SocketAddr {
    let is_free = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok();
    (Ipv4Addr::LOCALHOST, if is_free { port } else { 0 }).into()
}

/// Starts the practice host, and adds it and a user whose IBM i credentials nobody is told.
async fn set_up(base: &Foundation, password: &str) -> Result<(simulator::Running, Enrolment)> {
    let broker = Broker::new(base);
    let printers = Printers::new(base, broker.identities().clone());
    let (host_password, host_key) = (random_password(), rand::random::<[u8; 20]>());
    let account = Account {
        profile: PROFILE.parse()?,
        password: host_password.as_str().into(),
        totp_key: Some(host_key.into()),
    };
    let config = simulator::Config {
        profiles: vec![account],
        allow_code_reuse: true,
        reports: vec![PRINTER.parse()?],
        ..Default::default()
    };
    let password_level = Some(config.password_level.number());
    let running = simulator::start(config).await?;

    let host = HostForm {
        address: Some(running.address.to_string()),
        description: Some("A practice IBM i".into()),
        pin: running.pin.as_ref().map(ToString::to_string),
        sign_on_port: Some(running.sign_on_address.port()),
        command_port: Some(running.command_address.port()),
        password_level,
        reuse_codes: Some(true),
        session: SessionForm {
            device: Some("{user}{nn}".into()),
            ..Default::default()
        },
        ..Default::default()
    };
    broker.directory().add_host(OPERATOR, HOST, host).await?;
    let user = UserForm {
        role: Some(Role::Admin),
        password: Some(password.into()),
        ..Default::default()
    };
    broker.directory().add_user(OPERATOR, USER, user).await?;
    let key = MappingKey {
        user: Some(USER.into()),
        group: None,
        host: HOST.into(),
        profile: Some(PROFILE.into()),
    };
    let credential = CredentialForm {
        password: Some(host_password.into()),
        factor: Some(Factor::Stored),
        totp_key: Some(BASE32_NOPAD.encode(&host_key).into()),
        rotate: Some("30d".into()),
        ..Default::default()
    };
    let mapping = broker
        .directory()
        .add_mapping(
            OPERATOR,
            &key,
            MappingForm {
                credential,
                ccsid: Some(JAPANESE),
                ..Default::default()
            },
        )
        .await?;
    let (secret, order) = (
        mapping.secret_id.to_string(),
        Order::Rotate { enable: false },
    );
    rotation::carry_out(&broker, OPERATOR, &secret, order).await?;
    let printer = NewPrinter {
        device: PRINTER.into(),
        host: HOST.into(),
        form: PrinterForm {
            owner: Some(USER.into()),
            ..Default::default()
        },
    };
    printers.add_printer(OPERATOR, printer).await?;
    Ok((
        running,
        broker.directory().enrol_user(OPERATOR, USER).await?,
    ))
}

/// Keeps one line up to date on a terminal. Elsewhere it writes that line once.
async fn show_codes(key: &str) -> Result<()> {
    let authenticator = authenticator(key)?;
    loop {
        let (code, next) = (
            authenticator.generate(now()),
            authenticator.generate(now() + STEP),
        );
        let line =
            format!("The code now is {code}. Each works once; the next, {next}, works already.");
        let mut out = io::stdout();
        if !out.is_terminal() {
            let _ = writeln!(out, "{line}");
            return std::future::pending().await;
        }
        let _ = write!(out, "\r{line} ").and_then(|()| out.flush());
        tokio::time::sleep(Duration::from_secs(STEP - now() % STEP)).await;
    }
}

fn authenticator(key: &str) -> Result<totp_rs::Totp> {
    let key = BASE32_NOPAD
        .decode(key.as_bytes())
        .ok()
        .context("that is not the key that the demo printed")?;
    Ok(totp_rs::Builder::new()
        .with_secret(key.as_slice())
        .build_noncompliant())
}

fn now() -> u64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap_or_default()
        .as_secs()
}

/// Three groups of four, without the characters that look alike.
fn random_password() -> String {
    let pick = |_| {
        b"abcdefghjkmnpqrstuvwxyz23456789"
            .choose(&mut rand::rng())
            .copied()
            .map(char::from)
    };
    [(); 3]
        .map(|()| (0..4).filter_map(pick).collect::<String>())
        .join("-")
}

/// A path as one word for a shell.
fn quoted(path: &Path) -> String {
    let text = path.display().to_string();
    if text
        .chars()
        .all(|c| c.is_alphanumeric() || "/._-".contains(c))
    {
        return text;
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}
