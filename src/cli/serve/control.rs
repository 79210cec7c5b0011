//! The socket on which a gateway takes `status`, `drain` and `upgrade`. It works without the
//! database, and answers only the gateway's own account and root.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use rustix::process::geteuid;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::channel::{Channel, MAX_MESSAGE};
use super::handover::{PrivateLink, hand_over};
use super::listeners::Port;
use crate::attention::{Attention, Concern, ConcernKind};
use crate::broker::OPERATOR;
use crate::cluster::markers::running_nodes;
use crate::model::NodeId;
use crate::net::SharedSocket;
use crate::session::Sessions;

const DATABASE_TIME: Duration = Duration::from_secs(20);

#[derive(Serialize, Deserialize)]
pub enum Request {
    Status,
    /// The status, with what needs attention. Only this reads the database.
    Attention,
    Drain {
        deadline: Option<Duration>,
    },
    Upgrade {
        program: PathBuf,
        deadline: Option<Duration>,
        timeout: Duration,
    },
}

/// The status after the request, or why it was refused.
pub type Answer = Result<Status, String>;

#[derive(Serialize, Deserialize)]
pub struct Status {
    pub pid: u32,
    pub version: String,
    pub draining: bool,
    pub sessions: usize,
    /// Until the deadline.
    pub seconds_left: Option<u64>,
    /// The process that took the ports.
    pub replaced_by: Option<u32>,
    /// Kept as JSON, since a later version may know more kinds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub attention: Option<Vec<Value>>,
    /// How many more need attention than a message has room for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub not_listed: Option<usize>,
}

/// On Linux it is an abstract name, which leaves no file behind. The node's marker in the data
/// directory is how a command finds it.
pub fn address(node: NodeId) -> PathBuf {
    if cfg!(target_os = "linux") {
        format!("\0gate5250-{node}").into()
    } else {
        format!("/tmp/gate5250-{node}").into()
    }
}

pub struct Control {
    pub attention: Attention,
    pub sessions: Sessions,
    pub data_dir: PathBuf,
    /// Locked during an upgrade, and empty after one.
    pub sockets: Mutex<Vec<(Port, SharedSocket)>>,
    /// This process's and those of the processes before it, the newest first.
    pub private_links: Vec<PrivateLink>,
    pub replaced_by: OnceLock<u32>,
    pub stop: CancellationToken,
}

impl Control {
    /// Whether an older process still has sessions that are reached through this one's ports.
    pub fn serves_predecessors(&self) -> bool {
        let running = running_nodes(&self.data_dir);
        self.replaced_by.get().is_none()
            && self
                .sessions
                .predecessors()
                .iter()
                .any(|node| running.contains(node))
    }

    /// A port stays open for as long as any copy of its socket does.
    pub async fn close_ports(&self) {
        self.sockets.lock().await.clear();
    }

    pub async fn serve(self: Arc<Self>, listener: UnixListener) {
        loop {
            match listener.accept().await {
                Ok((stream, _)) if is_trusted(&stream) => {
                    tokio::spawn(self.clone().answer(Channel::new(stream)));
                }
                Ok(_) => {}
                Err(_) => sleep(Duration::from_secs(1)).await,
            }
        }
    }

    async fn answer(self: Arc<Self>, mut channel: Channel) {
        let request = channel.receive().await;
        let wants_attention = matches!(request, Ok(Request::Attention));
        let done = match request.context("the running gateway does not know that request") {
            Ok(request) => self.obey(request).await,
            Err(error) => Err(error),
        };
        let mut answer: Answer = done
            .map(|()| self.status())
            .map_err(|error| format!("{error:#}"));
        if let Some(status) = answer.as_mut().ok().filter(|_| wants_attention) {
            self.add_concerns(status).await;
        }
        // It is left open, so that a caller can wait for this process to end.
        if channel.send(&answer).await.is_ok() {
            channel.closed().await;
        }
    }

    async fn add_concerns(&self, status: &mut Status) {
        let listed = tokio::time::timeout(DATABASE_TIME, Box::pin(self.attention.list(OPERATOR)));
        let concerns = listed.await.ok().and_then(Result::ok).unwrap_or_else(|| {
            let problem = "The gateway cannot read its database, so nobody can sign in.".into();
            let remedy = "The gateway's log has the cause.";
            vec![Concern::error(
                ConcernKind::Gateway,
                "database",
                problem,
                remedy,
            )]
        });
        let mut room = MAX_MESSAGE - MAX_MESSAGE / 16;
        let fits = |concern: &Value| {
            room = room.saturating_sub(concern.to_string().len() + 1);
            room > 0
        };
        let listed: Vec<_> = concerns
            .iter()
            .map(|it| json!(it))
            .take_while(fits)
            .collect();
        status.not_listed = Some(concerns.len() - listed.len()).filter(|&more| more > 0);
        status.attention = Some(listed);
    }

    async fn obey(&self, request: Request) -> Result<()> {
        let drain = self.sessions.drain();
        let deadline = match request {
            Request::Status | Request::Attention => return Ok(()),
            Request::Drain { deadline } => {
                if self.replaced_by.get().is_none() {
                    drain.begin_refusing();
                }
                deadline
            }
            Request::Upgrade {
                program,
                deadline,
                timeout,
            } => {
                self.upgrade(program, timeout)
                    .await
                    .inspect_err(|error| tracing::error!("the upgrade failed: {error:#}"))?;
                deadline
            }
        };
        if let Some(deadline) = deadline.and_then(|span| Instant::now().checked_add(span)) {
            drain.set_deadline(deadline);
        }
        let status = self.status();
        tracing::info!(
            pid = status.pid,
            sessions = status.sessions,
            seconds_left = status.seconds_left,
            replaced_by = status.replaced_by,
            "draining"
        );
        Ok(())
    }

    async fn upgrade(&self, program: PathBuf, timeout: Duration) -> Result<()> {
        ensure!(
            std::process::id() != 1,
            "the gateway is its container's first process, and the container would end with it; start a new container, and drain this one"
        );
        let sockets = self.sockets.try_lock().ok();
        let mut sockets = sockets
            .filter(|sockets| !sockets.is_empty())
            .context("another upgrade came first; `gate5250 status` shows how it went")?;
        let drain = self.sessions.drain();
        let _work = drain.work();
        tracing::info!(program = %program.display(), "upgrading");
        let before = running_nodes(&self.data_dir);
        let mut links = self.private_links.clone();
        links.retain(|link| before.contains(&link.node));
        let approval = self.check_newcomer(&before);
        let handed_over = hand_over(&program, &sockets, links, timeout, approval);
        let pid = self.stop.run_until_cancelled(handed_over).await;
        let pid = pid.context("the gateway is stopping")??;
        sockets.clear();
        self.replaced_by.get_or_init(|| pid);
        drain.begin();
        Ok(())
    }

    /// A process on another database could neither reach the old sessions nor revoke them.
    async fn check_newcomer(&self, before: &[NodeId]) -> Result<()> {
        let cluster = self.sessions.broker().cluster();
        for node in running_nodes(&self.data_dir) {
            if !before.contains(&node) && cluster.address_of(node).await?.is_some() {
                return Ok(());
            }
        }
        bail!("the new process has another data directory or database; that change needs a restart")
    }

    fn status(&self) -> Status {
        let drain = self.sessions.drain();
        Status {
            attention: None,
            not_listed: None,
            pid: std::process::id(),
            version: env!("CARGO_PKG_VERSION").into(),
            draining: drain.begun().is_cancelled(),
            sessions: self.sessions.count(),
            seconds_left: drain.time_left().map(|left| left.as_secs()),
            replaced_by: self.replaced_by.get().copied(),
        }
    }
}

fn is_trusted(stream: &UnixStream) -> bool {
    let peer = stream.peer_cred();
    peer.is_ok_and(|peer| [0, geteuid().as_raw()].contains(&peer.uid()))
}
