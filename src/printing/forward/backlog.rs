//! How much of what was written to a connection has yet to reach its other end.
#![allow(unsafe_code)]

use tokio::net::TcpStream;

/// In bytes. The counts stay as they were when the connection broke.
#[derive(Default)]
pub struct Backlog {
    /// The other end has had no room for these.
    pub unsent: usize,
    /// These include the unsent ones.
    pub unacknowledged: usize,
}

#[cfg(target_os = "linux")]
pub fn of(stream: &TcpStream) -> Backlog {
    use rustix::ioctl::{Getter, Opcode, ioctl};

    // From linux/sockios.h.
    const SIOCOUTQ: Opcode = 0x5411;
    const SIOCOUTQNSD: Opcode = 0x894B;

    // SAFETY: for a TCP socket, each of these requests writes one int and nothing else.
    let (unsent, unacknowledged) = unsafe {
        (
            ioctl(stream, Getter::<SIOCOUTQNSD, std::ffi::c_int>::new()),
            ioctl(stream, Getter::<SIOCOUTQ, std::ffi::c_int>::new()),
        )
    };
    Backlog {
        unsent: unsent.map_or(0, |count| count as usize),
        unacknowledged: unacknowledged.map_or(0, |count| count as usize),
    }
}

/// Elsewhere, what is written counts as having arrived.
#[cfg(not(target_os = "linux"))]
pub fn of(_: &TcpStream) -> Backlog {
    Backlog::default()
}
