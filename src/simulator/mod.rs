//! A practice IBM i for the demo, the tests and the benchmarks.

mod accounts;
mod application;
mod caller;
mod devices;
mod faults;
mod identity;
mod job;
mod printer;
mod sign_on_server;
#[cfg(test)]
mod tests;

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use secrecy::SecretString;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;

use self::accounts::Accounts;
use self::devices::Devices;
pub use self::faults::Fault;
use self::identity::Identity;
use self::printer::Spool;
use crate::host::{Pin, Stream};
use crate::model::tls_failure::TlsPeer;
use crate::tn5250::compose::At;
use crate::tn5250::{DeviceName, PasswordLevel, Profile, StartupCode};

const SYSTEM: &str = "PRACTICE";

pub struct Config {
    pub listen: SocketAddr,
    /// The sign-on server's port, on the same address. 0 takes any.
    pub sign_on_port: u16,
    pub tls: bool,
    /// Keeps the certificate and key from one run to the next.
    pub identity_file: Option<PathBuf>,
    pub password_level: PasswordLevel,
    pub profiles: Vec<Account>,
    /// Additional factors that never change, as an exit program might check them.
    pub fixed_factors: Vec<(Profile, String)>,
    /// QMAXSIGN. 0 is no limit.
    pub max_tries: u32,
    pub allow_code_reuse: bool,
    /// QRMTSIGN is *FRCSIGNON.
    pub force_sign_on: bool,
    /// Where the sign-on panel has its user field. The password field is below it.
    pub panel_at: At,
    /// The panel's display file leaves out IBM's copyright line.
    pub bare_panel: bool,
    /// QLMTDEVSSN. 0 is no limit.
    pub max_devices: u32,
    pub busy_devices: Vec<DeviceName>,
    pub varied_off: Vec<DeviceName>,
    /// Printers for which a report waits from the start.
    pub reports: Vec<DeviceName>,
    /// The path of the keytab with which tickets are accepted.
    pub keytab: Option<String>,
    /// Which profile each Kerberos principal signs on as.
    pub principals: Vec<(String, Profile)>,
    /// Profiles that always get a certain startup code.
    pub answers: Vec<(Profile, StartupCode)>,
    pub fault: Option<Fault>,
    /// Comes before each startup record and each reply to a key.
    pub delay: Duration,
    /// Told of each sign-on try and each input.
    pub report: fn(serde_json::Value),
}

pub struct Account {
    pub profile: Profile,
    pub password: SecretString,
    pub totp_key: Option<Vec<u8>>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            sign_on_port: 0,
            tls: true,
            identity_file: None,
            password_level: PasswordLevel::HIGHEST,
            profiles: Vec::new(),
            fixed_factors: Vec::new(),
            max_tries: 3,
            allow_code_reuse: false,
            force_sign_on: false,
            panel_at: (6, 53),
            bare_panel: false,
            max_devices: 0,
            busy_devices: Vec::new(),
            varied_off: Vec::new(),
            reports: Vec::new(),
            keytab: None,
            principals: Vec::new(),
            answers: Vec::new(),
            fault: None,
            delay: Duration::ZERO,
            report: drop,
        }
    }
}

/// The host runs until this is dropped.
pub struct Running {
    pub address: SocketAddr,
    pub sign_on_address: SocketAddr,
    pub pin: Option<Pin>,
    _servers: JoinSet<()>,
}

/// What all of the host's connections share.
struct Host {
    config: Config,
    tls: Option<TlsAcceptor>,
    accounts: Accounts,
    devices: Devices,
    spool: Spool,
}

pub async fn start(config: Config) -> Result<Running> {
    let telnet = listen(config.listen)?;
    let sign_on = listen((config.listen.ip(), config.sign_on_port).into())?;
    let (address, sign_on_address) = (telnet.local_addr()?, sign_on.local_addr()?);
    let identity = config
        .tls
        .then(|| Identity::load_or_make(config.identity_file.as_deref()));
    let (tls, pin) = identity
        .transpose()?
        .map(|made| (made.acceptor, made.pin))
        .unzip();
    let host = Arc::new(Host {
        tls,
        accounts: Accounts::new(&config)?,
        devices: Devices::new(&config.busy_devices),
        spool: Spool::with_reports(&config.reports),
        config,
    });
    let mut servers = JoinSet::new();
    servers.spawn(accept(telnet, Arc::clone(&host), caller::serve));
    servers.spawn(accept(sign_on, host, sign_on_server::serve));
    Ok(Running {
        address,
        sign_on_address,
        pin,
        _servers: servers,
    })
}

impl Host {
    async fn secure(&self, socket: TcpStream) -> io::Result<Box<dyn Stream>> {
        socket.set_nodelay(true)?;
        Ok(match &self.tls {
            Some(acceptor) => Box::new(Box::pin(acceptor.accept(socket)).await?),
            None => Box::new(socket),
        })
    }

    async fn pause(&self) {
        if !self.config.delay.is_zero() {
            tokio::time::sleep(self.config.delay).await;
        }
    }

    fn report(&self, event: serde_json::Value) {
        (self.config.report)(event);
    }
}

fn listen(address: SocketAddr) -> Result<TcpListener> {
    let bind = || {
        let socket = if address.is_ipv4() {
            TcpSocket::new_v4()
        } else {
            TcpSocket::new_v6()
        }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(4096)
    };
    bind().with_context(|| format!("the practice host cannot listen on {address}"))
}

async fn accept<F>(listener: TcpListener, host: Arc<Host>, serve: fn(Arc<Host>, TcpStream) -> F)
where
    F: Future<Output = Result<()>> + Send + 'static,
{
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            accepted = listener.accept() => match accepted {
                Ok((socket, _)) => drop(connections.spawn(serve(Arc::clone(&host), socket))),
                // Out of descriptors, most likely. Some will come free.
                Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
            },
            Some(ended) = connections.join_next() => if let Ok(Err(error)) = ended {
                let error = TlsPeer::CLIENT.cause(&*error);
                tracing::debug!(error, "a connection to the practice host failed");
            },
        }
    }
}
