//! Which device names are in use.

use std::collections::HashSet;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::tn5250::DeviceName;

pub(super) struct Devices(Mutex<HashSet<DeviceName>>);

/// A name that is busy until this is dropped.
pub(super) struct Device<'a> {
    pub name: DeviceName,
    devices: &'a Devices,
}

impl Devices {
    pub fn new(always_busy: &[DeviceName]) -> Self {
        Self(Mutex::new(always_busy.iter().cloned().collect()))
    }

    /// The wanted name if it is free. With none wanted, the first free one of the host's own.
    pub fn claim(&self, wanted: Option<DeviceName>) -> Option<Device<'_>> {
        let mut busy = self.busy();
        let name = wanted.or_else(|| {
            let mut names =
                (1..=0xFFFF).filter_map(|number| format!("QPADEV{number:04X}").parse().ok());
            names.find(|name| !busy.contains(name))
        })?;
        busy.insert(name.clone()).then(|| Device {
            name,
            devices: self,
        })
    }

    fn busy(&self) -> MutexGuard<'_, HashSet<DeviceName>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Device<'_> {
    fn drop(&mut self) {
        self.devices.busy().remove(&self.name);
    }
}
