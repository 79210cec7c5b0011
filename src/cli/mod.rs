//! The command line, which wires the other modules together.

mod admin;
mod demo;
mod failure;
mod installation;
mod logging;
mod manual;
mod printing;
mod progress;
mod replay;
mod serve;
mod settings;
mod simulate;
mod trace;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Args, Parser, Subcommand};

use self::settings::{Given, LogLevel, Settings, Sources};
use crate::broker::Foundation;
use crate::model::Clock;

/// A gateway to IBM i 5250 screens and printers, over SSH and in the browser.
#[derive(Parser)]
#[command(name = "gate5250", version, max_term_width = 100)]
struct Cli {
    #[command(flatten)]
    global: GlobalFlags,
    #[command(subcommand)]
    command: Command,
}

#[derive(Args)]
#[command(next_help_heading = "Global options")]
struct GlobalFlags {
    /// Folder of the keys and the SQLite database [default: gate5250-data]
    #[arg(long, global = true, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    data_dir: Option<String>,
    /// Use this PostgreSQL database; GATE5250_DATABASE_URL keeps its password out of `ps`
    #[arg(long, global = true, value_name = "URL")]
    database_url: Option<String>,
    /// Settings file [default: gate5250.toml in the data directory, here, or in /etc/gate5250]
    #[arg(long, global = true, value_name = "FILE", env = "GATE5250_CONFIG")]
    config: Option<PathBuf>,
    /// How much to log to standard error
    #[arg(long, global = true, value_name = "LEVEL", value_parser = ["error", "warn", "info", "debug", "trace"])]
    log_level: Option<String>,
    /// Write logs as text or as JSON lines
    #[arg(long, global = true, value_name = "FORMAT", value_parser = ["text", "json"])]
    log_format: Option<String>,
}

#[derive(Subcommand)]
enum Command {
    /// Try the gateway, with a practice IBM i and nothing kept afterwards
    Demo(demo::Args),
    /// Run the gateway
    Serve(serve::ListenFlags),
    #[command(flatten)]
    Process(serve::Command),
    #[command(flatten)]
    Admin(Box<admin::Command>),
    #[command(flatten)]
    Printing(printing::Command),
    /// Capture a live session as a trace file, with hidden fields blanked
    Trace(trace::Args),
    /// Run a trace file through the terminal, and print the state after each step as JSON
    Replay { file: PathBuf },
    /// Run a practice IBM i
    Simulate(Box<simulate::Args>),
    /// Check the settings, and show each with its origin
    Settings,
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page, or write the pages of all commands into a folder
    Man { folder: Option<PathBuf> },
}

impl Command {
    async fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Demo(args) => Box::pin(demo::run(args, context)).await,
            Self::Serve(_) => Box::pin(serve::run(context)).await,
            Self::Process(command) => command.run(&context.data_dir).await,
            Self::Trace(args) => args.run(context).await,
            Self::Replay { file } => replay::run(&file),
            Self::Simulate(args) => args.run().await,
            Self::Admin(command) => command.run(context).await,
            Self::Printing(command) => command.run(context).await,
            Self::Settings => settings::show(context),
            Self::Completions { shell } => manual::completions(shell),
            Self::Man { folder } => manual::pages(folder.as_deref()),
        }
    }
}

/// What every command starts from.
pub struct Context {
    pub data_dir: PathBuf,
    pub settings: Settings,
    given: Given,
    /// Whether the command may make a gateway where there is none.
    may_make: bool,
}

impl Context {
    pub async fn open(&self) -> Result<Foundation> {
        let url = self.settings.general.database_url.as_deref();
        if self.may_make && url.is_none() && !self.data_dir.exists() {
            tracing::warn!(
                "making a new data directory, {}; to use another, give --data-dir",
                self.data_dir.display()
            );
        }
        let (mut settings, clock) = (self.settings.broker.clone(), Clock::default());
        settings.ldap = self.settings.ldap.clone();
        Ok(match self.may_make {
            true => Box::pin(Foundation::open(&self.data_dir, url, settings, clock)).await?,
            false => Box::pin(Foundation::find(&self.data_dir, url, settings, clock)).await?,
        })
    }
}

pub fn main() -> ExitCode {
    failure::catch_panics();
    failure::report(run(Cli::parse()))
}

fn run(Cli { global, command }: Cli) -> Result<()> {
    let listen = match &command {
        Command::Serve(listen) | Command::Demo(demo::Args { listen, .. }) => listen.clone(),
        _ => serve::ListenFlags::default(),
    };
    let flags = [
        ("ssh_listen", listen.ssh_listen),
        ("web_listen", listen.web_listen),
        ("data_dir", global.data_dir),
        ("database_url", global.database_url),
        ("log_level", global.log_level),
        ("log_format", global.log_format),
    ];
    let flags = flags
        .into_iter()
        .filter_map(|(key, value)| Some((key, value?)));
    let mut sources = Sources::of_process(flags.collect())?;
    sources.file = global.config.or_else(|| sources.usual_file());
    match command {
        Command::Demo(_) => demo::confine(&mut sources),
        // Anyone may run these, while the machine's file may be for the service's eyes alone.
        Command::Replay { .. }
        | Command::Simulate(_)
        | Command::Completions { .. }
        | Command::Man { .. } => sources.file = None,
        _ => {}
    }
    let given = sources.read()?;
    let settings = given.settings()?;

    let usual_level = match command {
        Command::Serve(_) => LogLevel::Info,
        _ => LogLevel::Warn,
    };
    logging::start(
        settings.general.log_level.unwrap_or(usual_level),
        settings.general.log_format,
    );
    for warning in &given.warnings {
        tracing::warn!("{warning}");
    }
    crate::net::raise_descriptor_limit();
    // It fails only if one is installed already.
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();

    let context = Context {
        data_dir: settings.general.data_dir.clone(),
        settings,
        given,
        may_make: match &command {
            Command::Admin(command) => command.may_make_gateway(),
            other => matches!(other, Command::Serve(_)),
        },
    };
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(Box::pin(command.run(&context)));
    // A blocked name lookup or read of standard input must not hold up the exit.
    runtime.shutdown_timeout(std::time::Duration::from_secs(1));
    outcome
}
