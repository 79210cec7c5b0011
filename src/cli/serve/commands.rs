//! `gate5250 status`, `drain` and `upgrade`, which speak to the gateways that run from the data
//! directory. They do not open the database, so a new program migrates nothing until it serves.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::{Args, Subcommand};
use humantime::{format_duration, parse_duration};
use tokio::net::UnixStream;
use tokio::time::timeout;

use super::channel::Channel;
use super::control::{Answer, Request, Status, address};
use super::status;
use crate::cli::admin::output::Output;
use crate::cluster::markers::running_nodes;
use crate::model::NodeId;

const ANSWER_TIME: Duration = Duration::from_secs(30);
const STATUS_TIME: Duration = Duration::from_secs(10);
const NO_SUCH_PROCESS: &str = "no process can do that; `gate5250 status` lists those that run";
const SEVERAL: &str = "several processes run; name one with --pid, from `gate5250 status`";
const LONGEST_SPAN: Duration = Duration::from_hours(30 * 24);

#[derive(Subcommand)]
pub enum Command {
    /// List the gateway's processes on this machine and what needs attention; exit with 1 for a
    /// warning and 2 for an error
    Status(Output),
    /// Take no new sessions, and exit when the last one has ended
    Drain {
        #[command(flatten)]
        ending: Ending,
        /// Return only when the process has exited
        #[arg(long)]
        wait: bool,
    },
    /// Have a new process take over the ports, while the old one drains
    Upgrade {
        #[command(flatten)]
        ending: Ending,
        /// The program to start [default: this one]
        #[arg(long, value_name = "FILE")]
        program: Option<PathBuf>,
        /// How long the new process may take to start
        #[arg(long, value_name = "SPAN", default_value = "2m", value_parser = span)]
        timeout: Duration,
    },
}

#[derive(Args)]
pub struct Ending {
    /// End the sessions that are left after this long, such as 30m, and warn their users
    #[arg(long, value_name = "SPAN", value_parser = span)]
    deadline: Option<Duration>,
    /// Only this process, if there are several
    #[arg(long)]
    pid: Option<u32>,
    #[command(flatten)]
    output: Output,
}

impl Command {
    pub async fn run(self, data_dir: &Path) -> Result<()> {
        match self {
            Self::Status(output) => {
                let (running, is_complete) = running(data_dir).await.context(status::ERROR)?;
                let mut processes = Vec::new();
                for (node, _) in running {
                    match ask(node, Request::Attention).await {
                        Ok((status, _)) => processes.push(status),
                        // It has drained meanwhile.
                        Err(_) if !running_nodes(data_dir).contains(&node) => {}
                        Err(error) => return Err(error.context(status::ERROR)),
                    }
                }
                status::report(&processes, is_complete, output)?;
            }
            Self::Drain { ending, wait } => {
                let (mut running, _) = running(data_dir).await?;
                running.retain(|(_, status)| ending.picks(status));
                ensure!(!running.is_empty(), "{NO_SUCH_PROCESS}");
                // Older processes drain with their successor, but separate nodes are named.
                let serving = running.iter().filter(|(_, it)| it.replaced_by.is_none());
                ensure!(serving.count() < 2, "{SEVERAL}");
                let (deadline, mut channels) = (ending.deadline, Vec::new());
                for (node, _) in running {
                    let (status, channel) = ask(node, Request::Drain { deadline }).await?;
                    ending
                        .output
                        .done(&status, format_args!("{}", describe(&status)));
                    channels.push(channel);
                }
                for channel in channels.iter_mut().filter(|_| wait) {
                    channel.closed().await;
                }
            }
            Self::Upgrade {
                ending,
                program,
                timeout,
            } => {
                let (mut running, _) = running(data_dir).await?;
                running.retain(|(_, status)| status.replaced_by.is_none());
                let request = Request::Upgrade {
                    program: program.map_or_else(std::env::current_exe, std::path::absolute)?,
                    deadline: ending.deadline,
                    timeout,
                };
                let upgraded = ask(ending.choose(running)?, request).await;
                let (old, _) = upgraded.context("the upgrade failed")?;
                let new = old.replaced_by.unwrap_or_default();
                let sentence = format_args!("Process {new} is serving. {}", describe(&old));
                ending.output.done(&old, sentence);
            }
        }
        Ok(())
    }
}

impl Ending {
    fn picks(&self, status: &Status) -> bool {
        self.pid.is_none_or(|pid| pid == status.pid)
    }

    fn choose(&self, mut running: Vec<(NodeId, Status)>) -> Result<NodeId> {
        running.retain(|(_, status)| self.picks(status));
        match running[..] {
            [(node, _)] => Ok(node),
            [] => bail!(NO_SUCH_PROCESS),
            _ => bail!(SEVERAL),
        }
    }
}

/// The processes that answer, and whether that is all of them.
async fn running(data_dir: &Path) -> Result<(Vec<(NodeId, Status)>, bool)> {
    let (mut found, mut is_complete) = (Vec::new(), true);
    for node in running_nodes(data_dir) {
        match ask(node, Request::Status).await {
            Ok((status, _)) => found.push((node, status)),
            // A command that signs on is a node too, and has no socket.
            Err(error) if has_no_socket(&error) => {}
            // One that is frozen must not keep the others from being upgraded.
            Err(error) => {
                is_complete = false;
                eprintln!("Warning: The process of node {node} is left out, because {error}.")
            }
        }
    }
    ensure!(
        !found.is_empty(),
        "no gateway that runs from {} answers; check --data-dir, and run this as the gateway's account or as root. A version that has no `upgrade` command can only be restarted",
        data_dir.display()
    );
    found.sort_by_key(|(_, status)| (status.replaced_by.is_some(), status.pid));
    Ok((found, is_complete))
}

fn has_no_socket(error: &anyhow::Error) -> bool {
    let kind = error.downcast_ref().map(std::io::Error::kind);
    matches!(
        kind,
        Some(ErrorKind::ConnectionRefused | ErrorKind::NotFound)
    )
}

async fn ask(node: NodeId, request: Request) -> Result<(Status, Channel)> {
    let patience = match request {
        Request::Upgrade { timeout, .. } => timeout + ANSWER_TIME,
        Request::Drain { .. } | Request::Attention => ANSWER_TIME,
        Request::Status => STATUS_TIME,
    };
    let mut channel = Channel::new(UnixStream::connect(address(node)).await?);
    let exchange = async {
        channel.send(&request).await?;
        channel.receive::<Answer>().await
    };
    match timeout(patience, exchange).await {
        Ok(Ok(answer)) => Ok((answer.map_err(|refusal| anyhow!(refusal))?, channel)),
        Ok(Err(_)) => bail!(
            "the gateway gave no answer; it has just stopped, or this is neither its account nor root"
        ),
        Err(_) => bail!("the gateway did not answer in time; see its log"),
    }
}

fn describe(status: &Status) -> String {
    let Status { pid, sessions, .. } = status;
    let deadline = status.seconds_left.map_or("no deadline".into(), |left| {
        format!("{} left", format_duration(Duration::from_secs(left)))
    });
    let plural = if *sessions == 1 { "" } else { "s" };
    format!("Process {pid} is draining, with {sessions} session{plural} and {deadline}.")
}

fn span(text: &str) -> Result<Duration, &'static str> {
    let span = parse_duration(text).ok();
    span.filter(|span| !span.is_zero() && *span <= LONGEST_SPAN)
        .ok_or("give a span such as 90s, 30m or 8h, above 0 and up to 30 days")
}
