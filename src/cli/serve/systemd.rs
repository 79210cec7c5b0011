//! Word to systemd, as sd_notify(3) describes it.

use std::io;
use std::os::unix::net::{SocketAddr, UnixDatagram};

/// Does nothing unless systemd has asked to be told.
pub fn notify(state: &str) {
    let Ok(name) = std::env::var("NOTIFY_SOCKET") else {
        return;
    };
    let send = || UnixDatagram::unbound()?.send_to_addr(state.as_bytes(), &address(&name)?);
    if let Err(error) = send() {
        tracing::warn!(%error, state, "cannot notify systemd");
    }
}

fn address(name: &str) -> io::Result<SocketAddr> {
    #[cfg(target_os = "linux")]
    if let Some(name) = name.strip_prefix('@') {
        use std::os::linux::net::SocketAddrExt;
        return SocketAddr::from_abstract_name(name);
    }
    SocketAddr::from_pathname(name)
}
