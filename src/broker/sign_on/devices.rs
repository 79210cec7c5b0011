//! Choosing the device name to offer, and resting those that a host has refused.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use serde::Serialize;
use utoipa::ToSchema;

use crate::audit::{Change, Event};
use crate::broker::device_pattern::DevicePattern;
use crate::model::{AuditAction, Error, HostId, Reason, Result, Time};
use crate::store::{DeviceFaultRow, Reader, SessionRow};
use crate::tn5250::{DeviceName, StartupCode};

/// For this long a refused name is offered only when no other is free.
const REST: Duration = Duration::from_mins(10);
/// A busy name comes free by itself, and its user may have a job waiting on it.
const BUSY_REST: Duration = Duration::from_mins(1);
/// For this long an admin is shown a fault, unless the name works again.
const SHOWN_FOR: Duration = Duration::from_hours(24);

/// A device name that the host has refused.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct DeviceFault {
    pub device: String,
    /// The host's startup code.
    pub code: String,
    /// The cause and the remedy.
    pub detail: String,
    pub at: Time,
}

/// The first name that is neither leased nor tried. The user's own earlier names come first,
/// because a disconnected job can be recovered only on its device. Resting names come last.
pub(super) async fn free_name(
    db: &Reader,
    pattern: &DevicePattern,
    session: &SessionRow,
    tried: &[DeviceName],
) -> Result<Option<DeviceName>> {
    let leased = db.leased_devices(session.host_id).await?;
    let used = db.used_devices(session).await?;
    let faults = db.device_faults(session.host_id, db.now() - REST).await?;
    let resting: HashMap<&str, Time> = faults
        .iter()
        .filter(|fault| !is_busy(fault) || db.now().since(fault.at) < BUSY_REST)
        .map(|fault| (fault.device.as_str(), fault.at))
        .collect();
    let taken: HashSet<&str> = leased
        .split(' ')
        .chain(tried.iter().map(DeviceName::as_str))
        .collect();
    let used: Vec<&str> = used
        .iter()
        .map(String::as_str)
        .filter(|name| !taken.contains(name))
        .collect();
    let mut free = pattern
        .names(&session.user_name, &session.profile)
        .filter(|name| !taken.contains(name.as_str()));
    // A pool may have thousands of names, so it is ranked only when the first may not be the best.
    if used.is_empty() && resting.is_empty() {
        return Ok(free.next());
    }
    Ok(free.min_by_key(|name| {
        let own = used.iter().position(|own| *own == name.as_str());
        (
            resting.get(name.as_str()).copied(),
            own.unwrap_or(usize::MAX),
        )
    }))
}

pub(super) fn all_in_use(pattern: &DevicePattern, session: &SessionRow, code: &str) -> Error {
    Error::new(
        Reason::NoFreeDevice,
        format!(
            "Every device name for you on {} is in use{code}. End another session, or ask an admin to widen the pool {pattern}.",
            session.host_name
        ),
    )
}

/// Notes that the host has refused the session's name.
pub(super) async fn rest(tx: &mut Change, session: &SessionRow, code: StartupCode) -> Result<()> {
    let Some(device) = session.device.clone() else {
        return Ok(());
    };
    let fault = DeviceFaultRow {
        device,
        code: code.to_string(),
        at: tx.now(),
    };
    tx.save_device_fault(session.host_id, &fault, fault.at - SHOWN_FOR)
        .await?;
    if !is_busy(&fault) {
        let event = Event::new(AuditAction::DeviceRest).about(session);
        tx.record(event.detail(code.explain(false)));
    }
    Ok(())
}

/// What an admin should mend, the latest first.
pub(in crate::broker) async fn device_faults(
    db: &Reader,
    host: HostId,
) -> Result<Vec<DeviceFault>> {
    let faults = db.device_faults(host, db.now() - SHOWN_FOR).await?;
    let shown = faults.into_iter().filter(|fault| !is_busy(fault));
    let explain = |DeviceFaultRow { device, code, at }| {
        Ok(DeviceFault {
            detail: code.parse::<StartupCode>()?.explain(false),
            device,
            code,
            at,
        })
    };
    shown.map(explain).collect()
}

fn is_busy(fault: &DeviceFaultRow) -> bool {
    fault.code == StartupCode::DEVICE_BUSY.as_str()
}
