//! Which device names are in use, and who is signed on at each.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard};

use crate::model::lock;
use crate::tn5250::{DeviceName, Profile};

pub(super) struct Devices(Mutex<HashMap<DeviceName, Option<Profile>>>);

/// A name that is busy until this is dropped.
pub(super) struct Device<'a> {
    pub name: DeviceName,
    devices: &'a Devices,
}

impl Devices {
    pub fn new(always_busy: &[DeviceName]) -> Self {
        Self(Mutex::new(
            always_busy
                .iter()
                .map(|name| (name.clone(), None))
                .collect(),
        ))
    }

    /// The wanted name if it is free. With none wanted, the first free one of the host's own.
    pub fn claim(&self, wanted: Option<DeviceName>) -> Option<Device<'_>> {
        let mut busy = self.busy();
        let name = wanted.or_else(|| {
            let mut names =
                (1..=0xFFFF).filter_map(|number| format!("QPADEV{number:04X}").parse().ok());
            names.find(|name| !busy.contains_key(name))
        })?;
        if busy.contains_key(&name) {
            return None;
        }
        busy.insert(name.clone(), None);
        Some(Device {
            name,
            devices: self,
        })
    }

    /// Refuses a profile that is signed on at `limit` other devices. 0 is no limit.
    pub fn sign_on(&self, device: &DeviceName, profile: &Profile, limit: u32) -> bool {
        let mut busy = self.busy();
        let has_it = |(name, user): &(&DeviceName, &Option<Profile>)| {
            *name != device && user.as_ref() == Some(profile)
        };
        let has_room = limit == 0 || busy.iter().filter(has_it).count() < limit as usize;
        if has_room {
            busy.insert(device.clone(), Some(profile.clone()));
        }
        has_room
    }

    pub fn sign_off(&self, device: &DeviceName) {
        self.busy().insert(device.clone(), None);
    }

    fn busy(&self) -> MutexGuard<'_, HashMap<DeviceName, Option<Profile>>> {
        lock(&self.0)
    }
}

impl Drop for Device<'_> {
    fn drop(&mut self) {
        self.devices.busy().remove(&self.name);
    }
}
