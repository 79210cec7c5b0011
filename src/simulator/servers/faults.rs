//! Misbehaviour of the host servers on request, for testing that no password is lost.

use std::sync::Mutex;

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::sync::Notify;

use super::Request;
use crate::model::lock;
use crate::simulator::Host;
use crate::tn5250::servers::frame::Frame;

/// The sign-on server's code for a failure inside the host. The command server has no such code,
/// so its clients must take this one for unknown.
const TROUBLE: [u8; 4] = [0, 4, 0, 0];

/// It happens once, to the next request of its kind.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ServerFault {
    request: Request,
    when: When,
    kind: Kind,
}

/// Before the request is carried out, or after that and before the reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum When {
    Before,
    After,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Close,
    /// The request waits to be released, and then goes on even if its client has left.
    Stall,
    /// The reply does not tell whether the request was carried out.
    Error,
}

#[derive(Default)]
pub struct ServerFaults {
    planned: Mutex<Vec<ServerFault>>,
    released: Notify,
}

impl ServerFaults {
    /// They take the place of any that have not happened.
    pub fn plan(&self, faults: &[ServerFault]) {
        *lock(&self.planned) = faults.to_vec();
    }

    pub fn release(&self) {
        self.released.notify_waiters();
    }

    fn take(&self, request: Request, when: When) -> Option<Kind> {
        let mut planned = lock(&self.planned);
        let is_due = |fault: &ServerFault| (fault.request, fault.when) == (request, when);
        let index = planned.iter().position(is_due)?;
        Some(planned.remove(index).kind)
    }
}

impl Host {
    /// Runs a fault that is due. Fails to close the connection, or gives the reply to send instead.
    pub(super) async fn server_fault(
        &self,
        request: Request,
        when: When,
        frame: &Frame,
    ) -> Result<Option<Frame>> {
        let Some(kind) = self.server_faults.take(request, when) else {
            return Ok(None);
        };
        // A release that follows the event at once must not be missed.
        let released = self.server_faults.released.notified();
        self.report(json!({ "event": "fault", "request": request, "when": when, "kind": kind }));
        match kind {
            Kind::Close => bail!("closed as asked"),
            Kind::Error => return Ok(Some(frame.reply(&TROUBLE))),
            Kind::Stall => released.await,
        }
        Ok(None)
    }
}
