use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::model::help::USUAL_CONTACT;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    /// How long a session is held after its client drops. `0s` ends it at once.
    #[serde(with = "humantime_serde")]
    pub hold_time: Duration,
    /// Ends a session in which nothing is typed for this long. `0s` is no limit.
    #[serde(with = "humantime_serde")]
    pub idle_time: Duration,
    /// Ends a session this long after its sign-on. `0s` is no limit.
    #[serde(with = "humantime_serde")]
    pub max_session_time: Duration,
    /// How long a host connection may be silent before a Telnet no-op tests it. `0s` sends none.
    #[serde(with = "humantime_serde")]
    pub host_keep_alive: Duration,
    /// How often one node checks that each host answers. `0s` turns that off.
    #[serde(with = "humantime_serde")]
    pub host_check_interval: Duration,
    /// Whom users are told to ask when something fails, such as "the help desk on 4357".
    pub help_contact: String,
    /// Whether sessions are recorded. Each host has a switch of its own as well.
    pub record_sessions: bool,
    /// How long a recording is kept after its session ends. `0s` keeps it for ever.
    #[serde(with = "humantime_serde")]
    pub recording_retention: Duration,
    /// Where other nodes, and `gate5250 trace`, reach this one's sessions. The default, a free
    /// loopback port, serves only this machine.
    pub link_listen: SocketAddr,
    /// The `HOST:PORT` that other nodes connect to, if it is not `link_listen` itself.
    pub link_address: Option<String>,
    /// How long a stopping gateway may take to close its sessions.
    #[serde(with = "humantime_serde")]
    pub shutdown_grace: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            hold_time: Duration::from_mins(10),
            idle_time: Duration::ZERO,
            max_session_time: Duration::ZERO,
            host_keep_alive: Duration::from_mins(1),
            host_check_interval: Duration::from_mins(5),
            help_contact: USUAL_CONTACT.into(),
            record_sessions: true,
            recording_retention: Duration::from_hours(90 * 24),
            link_listen: (Ipv4Addr::LOCALHOST, 0).into(),
            link_address: None,
            shutdown_grace: Duration::from_secs(10),
        }
    }
}
