//! A practice IBM i for the demo, the tests and the benchmarks.

mod accounts;
mod application;
mod caller;
mod devices;
mod faults;
mod identity;
mod job;
mod orders;
mod printer;
mod servers;
#[cfg(test)]
mod tests;
mod values;

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use secrecy::SecretString;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::JoinSet;

use self::accounts::Accounts;
use self::devices::Devices;
pub use self::faults::Fault;
use self::identity::Identity;
pub use self::orders::Order;
use self::printer::Spool;
use self::servers::ServerFaults;
use crate::host::{Pin, Stream};
use crate::model::tls_failure::TlsPeer;
use crate::tn5250::compose::At;
use crate::tn5250::{DeviceName, PasswordLevel, Profile, StartupCode};

const SYSTEM: &str = "PRACTICE";

pub struct Config {
    pub listen: SocketAddr,
    /// The sign-on server's port, on the same address. 0 takes any.
    pub sign_on_port: u16,
    /// The remote command server's, likewise.
    pub command_port: u16,
    pub tls: bool,
    /// Each of those two servers has a certificate of its own, and not Telnet's.
    pub own_certificates: bool,
    /// Keeps the certificate and key from one run to the next.
    pub identity_file: Option<PathBuf>,
    pub password_level: PasswordLevel,
    pub profiles: Vec<Account>,
    /// Obeyed in turn before the host takes a connection.
    pub orders: Vec<Order>,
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
            command_port: 0,
            tls: true,
            own_certificates: false,
            identity_file: None,
            password_level: PasswordLevel::HIGHEST,
            profiles: Vec::new(),
            orders: Vec::new(),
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
    pub command_address: SocketAddr,
    pub pin: Option<Pin>,
    pub sign_on_pin: Option<Pin>,
    pub command_pin: Option<Pin>,
    host: Arc<Host>,
    tasks: JoinSet<()>,
}

/// What all of the host's connections share.
struct Host {
    config: Config,
    /// Telnet's. There is none without TLS.
    identity: Option<Identity>,
    sign_on_identity: Option<Identity>,
    command_identity: Option<Identity>,
    server_faults: ServerFaults,
    accounts: Accounts,
    devices: Devices,
    spool: Spool,
}

pub async fn start(config: Config) -> Result<Running> {
    let telnet = listen(config.listen)?;
    let sign_on = listen((config.listen.ip(), config.sign_on_port).into())?;
    let command = listen((config.listen.ip(), config.command_port).into())?;
    let identity = config
        .tls
        .then(|| Identity::load_or_make(config.identity_file.as_deref()))
        .transpose()?;
    let server_identity = || match config.tls && config.own_certificates {
        true => Identity::load_or_make(None).map(Some),
        false => Ok(identity.clone()),
    };
    let host = Arc::new(Host {
        sign_on_identity: server_identity()?,
        command_identity: server_identity()?,
        identity,
        server_faults: ServerFaults::default(),
        accounts: Accounts::new(&config)?,
        devices: Devices::new(&config.busy_devices),
        spool: Spool::with_reports(&config.reports),
        config,
    });
    for order in &host.config.orders {
        host.obey(order)?;
    }
    let pin = |identity: &Option<Identity>| identity.as_ref().map(|identity| identity.pin);
    let mut running = Running {
        address: telnet.local_addr()?,
        sign_on_address: sign_on.local_addr()?,
        command_address: command.local_addr()?,
        pin: pin(&host.identity),
        sign_on_pin: pin(&host.sign_on_identity),
        command_pin: pin(&host.command_identity),
        host: Arc::clone(&host),
        tasks: JoinSet::new(),
    };
    let tasks = &mut running.tasks;
    tasks.spawn(accept(telnet, Arc::clone(&host), caller::serve));
    tasks.spawn(accept(sign_on, Arc::clone(&host), servers::serve_sign_on));
    tasks.spawn(accept(command, host, servers::serve_command));
    Ok(running)
}

impl Running {
    /// Gives the profile as it then is, with its password, if the order names one.
    pub fn obey(&self, order: &Order) -> Result<serde_json::Value> {
        self.host.obey(order)
    }
}

async fn secure(identity: Option<&Identity>, socket: TcpStream) -> io::Result<Box<dyn Stream>> {
    socket.set_nodelay(true)?;
    Ok(match identity {
        Some(identity) => Box::new(Box::pin(identity.acceptor.accept(socket)).await?),
        None => Box::new(socket),
    })
}

impl Host {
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
