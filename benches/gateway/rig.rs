//! A practice host and a gateway on loopback, set up through the command line as a user would.

use std::fmt::Write;
use std::fs::{self, File};
use std::net::{SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use reqwest::header::{CONTENT_TYPE, COOKIE, SET_COOKIE};
use russh::keys::PrivateKey;
use russh::keys::ssh_key::private::Ed25519Keypair;
use rustls::{ClientConfig, RootCertStore};
use serde_json::Value;
use tempfile::TempDir;

use crate::clients::{Tls, Way};
use crate::process::Process;

pub const PROFILES: usize = 500;
pub const PASSWORD: &str = "Benchmark-only-7";
const WEBSOCKIFY: &str = "websockify==0.13.0";
/// The practice host, websockify and the gateway all present this one certificate.
const IDENTITY: &str = "identity.pem";

pub struct Rig {
    pub gateway: Process,
    _host: Process,
    host: SocketAddr,
    web: SocketAddr,
    ssh: SocketAddr,
    tls: Arc<ClientConfig>,
    key: Arc<PrivateKey>,
    folder: Folder,
}

/// Holds everything that a run writes. It is under `target`, as /tmp may not be a real disk.
struct Folder(TempDir);

impl Rig {
    pub async fn start() -> Result<Self> {
        let folder = Folder(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?);
        let identity = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()])?;
        folder.write(
            IDENTITY,
            identity.cert.pem() + &identity.signing_key.serialize_pem(),
        )?;
        let mut roots = RootCertStore::empty();
        roots.add(identity.cert.der().clone())?;
        let tls = ClientConfig::builder_with_provider(
            rustls::crypto::aws_lc_rs::default_provider().into(),
        )
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();

        let accounts = (0..=PROFILES).fold(String::new(), |lines, n| {
            lines + &format!("P{n}:{PASSWORD}\n")
        });
        folder.write("profiles", accounts)?;
        let simulate = format!(
            "simulate --listen 127.0.0.1:0 --password-level 4 --identity {IDENTITY} --profiles-file profiles"
        );
        let host_process =
            Process::start(folder.command(&simulate).stdout(folder.create("host.log")?))?;
        let ready = folder.ready("host.log").await?;
        let host = SocketAddr::from(([127, 0, 0, 1], text(&ready, "port")?.parse()?));

        let key = PrivateKey::from(Ed25519Keypair::from_seed(&rand::random()));
        folder.write("key.pub", key.public_key().to_openssh()?)?;
        folder.write("password", PASSWORD)?;
        folder.write(
            "gate5250.toml",
            format!(
                "tls_certificate_file = '{IDENTITY}'\nmax_sessions_per_user = 0\nhold_time = '0s'"
            ),
        )?;
        let devices = "A{nnn},B{nnn},C{nnn},D{nnn},E{nnn},F{nnn}";
        folder.run(&format!(
            "host add bench {host} --password-level 4 --pin {} --device {devices} --program BENCH",
            text(&ready, "pin")?
        ))?;
        folder.run("user add clerk --ssh-key key.pub --password-stdin")?;
        folder.run("mapping add clerk bench --profile P0 --password-stdin")?;

        let serve = "serve --ssh-listen 127.0.0.1:0 --web-listen 127.0.0.1:0 --log-format json";
        let gateway = Process::start(
            folder
                .command(serve)
                .stdout(folder.create("banner")?)
                .stderr(folder.create("gateway.log")?),
        )?;
        let ready = folder.ready("gateway.log").await?;
        Ok(Self {
            gateway,
            _host: host_process,
            host,
            web: text(&ready, "web")?.parse()?,
            ssh: text(&ready, "ssh")?.parse()?,
            tls: Arc::new(tls),
            key: Arc::new(key),
            folder,
        })
    }

    pub fn direct(&self) -> Way {
        Way::Direct(self.tls_to(self.host))
    }

    pub fn ssh(&self) -> Way {
        Way::Ssh {
            address: self.ssh,
            key: self.key.clone(),
        }
    }

    pub async fn browser(&self) -> Result<Way> {
        self.browsers("clerk").await?.pop().context("no mapping")
    }

    /// Each has a profile and a stored secret of its own, so that no sign-on helps another.
    pub async fn browsers_of_all_profiles(&self) -> Result<Vec<Way>> {
        let mut rows = String::from("user,host,profile,password\n");
        for n in 1..=PROFILES {
            writeln!(rows, "crowd,bench,P{n},{PASSWORD}")?;
        }
        self.folder.write("crowd.csv", rows)?;
        self.folder.run("user add crowd --password-stdin")?;
        self.folder.run("import crowd.csv")?;
        self.browsers("crowd").await
    }

    /// Every script that the terminal page loads.
    pub async fn terminal_scripts(&self) -> Result<Vec<String>> {
        let cookie = self.sign_in("clerk").await?;
        let get = async |path: &str| {
            let request = self
                .http()?
                .get(format!("https://{}{path}", self.web))
                .header(COOKIE, &cookie);
            anyhow::Ok(request.send().await?.error_for_status()?.text().await?)
        };
        let page = get("/terminal").await?;
        let paths: std::collections::BTreeSet<_> = page
            .split('"')
            .filter(|part| part.ends_with(".js"))
            .collect();
        futures_util::future::try_join_all(paths.into_iter().map(get)).await
    }

    pub async fn start_websockify(&self) -> Result<(Process, Way)> {
        let python = Path::new(env!("CARGO_TARGET_TMPDIR")).join("websockify");
        let program = python.join("bin/websockify");
        if !program.exists() {
            succeed(Command::new("python3").args(["-m", "venv"]).arg(&python))?;
            succeed(Command::new(python.join("bin/pip")).args(["install", WEBSOCKIFY]))?;
        }
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let relay = Process::start(
            Command::new(program)
                .env("SSL_CERT_FILE", self.folder.path(IDENTITY))
                .args(["--ssl-only", "--ssl-target", "--cert"])
                .arg(self.folder.path(IDENTITY))
                .args([address, self.host].map(|address| address.to_string()))
                .stderr(self.folder.create("websockify.log")?),
        )?;
        self.folder.line("websockify.log", "proxying from").await?;
        Ok((relay, Way::Relayed(self.tls_to(address))))
    }

    async fn browsers(&self, user: &str) -> Result<Vec<Way>> {
        let cookie = self.sign_in(user).await?;
        let mappings: Vec<Value> = serde_json::from_str(&self.folder.run("mapping list --json")?)?;
        let browser = |mapping| {
            Ok(Way::Browser {
                tls: self.tls_to(self.web),
                cookie: cookie.clone(),
                grant: text(mapping, "id")?,
            })
        };
        mappings
            .iter()
            .filter(|mapping| mapping["user"] == user)
            .map(browser)
            .collect()
    }

    async fn sign_in(&self, user: &str) -> Result<String> {
        let request = self.http()?.post(format!("https://{}/sign-in", self.web));
        let form = request.header(CONTENT_TYPE, "application/x-www-form-urlencoded");
        let response = form
            .body(format!("name={user}&password={PASSWORD}"))
            .send()
            .await?
            .error_for_status()?;
        let cookie = response
            .headers()
            .get(SET_COOKIE)
            .context("no cookie")?
            .to_str()?;
        Ok(cookie.split(';').take(1).collect())
    }

    fn http(&self) -> Result<reqwest::Client> {
        let client = reqwest::Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none());
        Ok(client
            .tls_backend_preconfigured((*self.tls).clone())
            .build()?)
    }

    fn tls_to(&self, address: SocketAddr) -> Tls {
        Tls {
            address,
            config: self.tls.clone(),
        }
    }
}

impl Folder {
    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> Result<()> {
        Ok(fs::write(self.path(name), content)?)
    }

    fn create(&self, name: &str) -> Result<File> {
        Ok(File::create(self.path(name))?)
    }

    /// GATE5250_BIN names another build to measure. No other variable reaches it.
    fn command(&self, words: &str) -> Command {
        let binary = std::env::var_os("GATE5250_BIN")
            .unwrap_or_else(|| env!("CARGO_BIN_EXE_gate5250").into());
        let mut command = Command::new(binary);
        command
            .args(words.split(' '))
            .current_dir(self.0.path())
            .env_clear();
        command
    }

    fn run(&self, words: &str) -> Result<String> {
        succeed(
            self.command(words)
                .stdin(File::open(self.path("password"))?),
        )
    }

    async fn ready(&self, log: &str) -> Result<Value> {
        Ok(serde_json::from_str(&self.line(log, "\"ready\"").await?)?)
    }

    async fn line(&self, log: &str, holding: &str) -> Result<String> {
        let mut written = String::new();
        for _ in 0..1200 {
            written = fs::read_to_string(self.path(log))?;
            if let Some(line) = written
                .split_inclusive('\n')
                .find(|line| line.contains(holding) && line.ends_with('\n'))
            {
                return Ok(line.to_owned());
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        anyhow::bail!("a server did not start; {log} holds:\n{written}")
    }
}

fn succeed(command: &mut Command) -> Result<String> {
    let output = command
        .output()
        .with_context(|| format!("cannot run {command:?}"))?;
    ensure!(
        output.status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(String::from_utf8(output.stdout)?)
}

fn text(object: &Value, key: &str) -> Result<String> {
    let value = object
        .get(key)
        .with_context(|| format!("no {key} in {object}"))?;
    Ok(value
        .as_str()
        .map_or_else(|| value.to_string(), String::from))
}
