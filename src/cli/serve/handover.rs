//! Passing the listening sockets to a new process.
//!
//! 1. The old process starts the new program with its own arguments. The standard input is a Unix
//!    socket, on which an [`Offer`] waits with copies of the listening sockets.
//! 2. That program starts itself once more and exits. The new process is thus not the old one's
//!    child, and systemd hears of its end.
//! 3. The new process does all that can fail, and reports that it is ready.
//! 4. The old process tells it to go, and stops accepting.
//!
//! The new process accepts nothing before step 4, so a failure up to there touches no client. The
//! sockets never close, so the kernel queues whoever connects in between.

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::net::SocketAddr;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use humantime::format_duration;
use rustix::io::{FdFlags, fcntl_setfd};
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, recvmsg, sendmsg,
};
use rustix::process::{Pid, Signal, kill_process};
use serde::{Deserialize, Serialize};
use tokio::time::timeout;

use super::channel::{Channel, MAX_MESSAGE};
use super::listeners::{LINK, Port};
use super::systemd;
use crate::model::NodeId;
use crate::net::SharedSocket;

/// The variable that tells a process its step. Names that begin with `GATE5250_` are settings.
const STEP: &str = "HANDOVER_STEP";
const LAUNCH: &str = "launch";
const TAKE_OVER: &str = "take-over";
/// Room for more sockets than any version has.
const SOCKET_ROOM: usize = rustix::cmsg_space!(ScmRights(16));

#[derive(Serialize, Deserialize)]
struct Offer {
    /// In the order of the sockets.
    ports: Vec<Port>,
    private_links: Vec<PrivateLink>,
}

/// Where a process answers for its sessions after it has given up the link's port.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct PrivateLink {
    pub node: NodeId,
    pub address: SocketAddr,
}

#[derive(Serialize, Deserialize)]
enum Report {
    Started { pid: u32 },
    Ready { declined: Vec<Port> },
    Failed { cause: String },
}

#[derive(Serialize, Deserialize)]
struct Go {}

/// The old process's part. Returns the id of the new process, which now has the ports. `approval`
/// is awaited when that process is ready.
pub async fn hand_over(
    program: &Path,
    sockets: &[(Port, SharedSocket)],
    private_links: Vec<PrivateLink>,
    patience: Duration,
    approval: impl Future<Output = Result<()>>,
) -> Result<u32> {
    let (ours, theirs) = UnixStream::pair()?;
    let (ports, descriptors): (_, Vec<_>) = sockets
        .iter()
        .map(|(port, socket)| (port.clone(), socket.as_fd()))
        .unzip();
    let offer = Offer {
        ports,
        private_links,
    };
    send_offer(&ours, &offer, &descriptors)?;
    let mut channel = Channel::from_std(ours)?;
    let mut launcher = tokio::process::Command::new(program)
        .args(std::env::args_os().skip(1))
        .env(STEP, LAUNCH)
        .stdin(OwnedFd::from(theirs))
        .kill_on_drop(true)
        .spawn()
        .with_context(|| format!("cannot run {}", program.display()))?;

    let mut started = None;
    let ready = async {
        let status = launcher.wait().await?;
        ensure!(
            status.success(),
            "the new program ended with {status}; the gateway's log has what it said"
        );
        loop {
            match (channel.receive().await, started) {
                (Ok(Report::Started { pid }), _) => started = Some(pid),
                (Ok(Report::Ready { declined }), Some(pid)) => return Ok((pid, declined)),
                (Ok(Report::Failed { cause }), _) => bail!("the new process failed: {cause}"),
                _ => bail!(
                    "the new program ended before it was ready; the gateway's log has what it said"
                ),
            }
        }
    };
    let Ok(ready) = timeout(patience, ready).await else {
        if let Some(pid) = started.and_then(|pid| Pid::from_raw(pid.try_into().ok()?)) {
            // It may have ended just now.
            let _ = kill_process(pid, Signal::KILL);
        }
        bail!(
            "the new program was not ready in {}, and was ended; --timeout allows it longer",
            format_duration(patience)
        );
    };
    let (pid, declined) = ready?;
    approval.await?;
    let told = channel.send(&Go {}).await;
    told.context("the new process ended as soon as it was ready")?;
    for (port, socket) in sockets {
        // If the link has moved, the other nodes still look for this one's sessions here.
        if port.key != LINK || !declined.contains(port) {
            socket.release();
        }
    }
    systemd::notify(&format!("MAINPID={pid}"));
    Ok(pid)
}

fn send_offer(stream: &UnixStream, offer: &Offer, sockets: &[BorrowedFd<'_>]) -> Result<()> {
    let mut room = [MaybeUninit::uninit(); SOCKET_ROOM];
    let mut control = SendAncillaryBuffer::new(&mut room);
    let fits = control.push(SendAncillaryMessage::ScmRights(sockets));
    let text = serde_json::to_vec(offer)?;
    let parts = [IoSlice::new(&text)];
    let sent = sendmsg(stream, &parts, &mut control, SendFlags::empty())?;
    ensure!(fits && sent == text.len(), "the ports cannot be passed on");
    Ok(())
}

/// Step 2, if this process was started for it. Returns whether it was.
pub fn launch_if_asked() -> Result<bool> {
    if std::env::var_os(STEP).is_none_or(|step| step != LAUNCH) {
        return Ok(false);
    }
    std::process::Command::new(std::env::current_exe()?)
        .args(std::env::args_os().skip(1))
        .env(STEP, TAKE_OVER)
        .spawn()?;
    Ok(true)
}

/// The new process's view of the old one.
pub struct Predecessor {
    channel: Channel,
    /// Those that have not been taken yet.
    pub sockets: Vec<(Port, OwnedFd)>,
    pub private_links: Vec<PrivateLink>,
}

impl Predecessor {
    /// `None` for a process that was started in the ordinary way.
    pub async fn find() -> Result<Option<Self>> {
        if std::env::var_os(STEP).is_none_or(|step| step != TAKE_OVER) {
            return Ok(None);
        }
        let stream = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
        let (offer, sockets) =
            receive_offer(&stream).context("cannot take the old process's ports")?;
        let mut channel = Channel::from_std(stream)?;
        let pid = std::process::id();
        channel.send(&Report::Started { pid }).await?;
        Ok(Some(Self {
            channel,
            sockets: offer.ports.into_iter().zip(sockets).collect(),
            private_links: offer.private_links,
        }))
    }

    /// Returns once the ports are this process's to accept on.
    pub async fn take_over(&mut self) -> Result<()> {
        let declined = self.sockets.drain(..).map(|(port, _)| port).collect();
        let exchange = async {
            self.channel.send(&Report::Ready { declined }).await?;
            self.channel.receive::<Go>().await
        };
        let gone = |_| anyhow!("the old process has stopped, or has given up the upgrade");
        exchange.await.map(drop).map_err(gone)
    }

    pub async fn report_failure(&mut self, error: &anyhow::Error) {
        let cause = format!("{error:#}");
        // The log has it too, in case the old process has gone.
        let _ = self.channel.send(&Report::Failed { cause }).await;
    }
}

/// The offer was sent before this process began, so it is all there.
fn receive_offer(stream: &UnixStream) -> Result<(Offer, Vec<OwnedFd>)> {
    let mut room = [MaybeUninit::uninit(); SOCKET_ROOM];
    let mut control = RecvAncillaryBuffer::new(&mut room);
    let mut text = vec![0; MAX_MESSAGE];
    let parts = &mut [IoSliceMut::new(&mut text)];
    let length = recvmsg(stream, parts, &mut control, RecvFlags::DONTWAIT)?.bytes;
    let offer: Offer = serde_json::from_slice(&text[..length])?;
    let sockets: Vec<_> = match control.drain().next() {
        Some(RecvAncillaryMessage::ScmRights(sockets)) => sockets.collect(),
        _ => Vec::new(),
    };
    ensure!(sockets.len() == offer.ports.len(), "some did not arrive");
    for socket in &sockets {
        fcntl_setfd(socket, FdFlags::CLOEXEC)?;
    }
    Ok((offer, sockets))
}
