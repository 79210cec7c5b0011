//! The keyed hash chain.

use std::sync::Arc;

use crate::store::AuditRow;
use crate::vault::{DataKey, Purpose, Vault};

/// Enters every entry's digest, so that a later form of entry cannot pass for this one.
const FORMAT: &[u8] = b"audit 1";

/// An entry's digest covers a link, which is a keyed digest of the entry before. Only the newest
/// link is stored, so whoever cuts entries off the end cannot make the link that would hide it.
#[derive(Clone)]
pub struct Chain {
    key: DataKey,
    /// The keys of older entries, each with its last one. Whoever has one still cannot change those
    /// entries, because the first entry under the next key covers them.
    retired: Arc<[(u64, DataKey)]>,
}

impl Chain {
    pub fn new(vault: &Vault) -> Self {
        Self {
            key: vault.key(Purpose::Audit),
            retired: vault.retired_audit_keys().into(),
        }
    }

    /// How many times the root key had been replaced when this was made.
    pub fn root_number(&self) -> usize {
        self.retired.len()
    }

    /// The entry that records the latest change of root key. A whole trail has it.
    pub fn first_under_present_key(&self) -> u64 {
        self.retired.last().map_or(0, |(last, _)| last + 1)
    }

    pub fn first_link(&self) -> Vec<u8> {
        self.link(0, &[])
    }

    pub fn link(&self, sequence: u64, mac: &[u8]) -> Vec<u8> {
        self.key_of(sequence).mac(&[b"link", mac]).into()
    }

    pub fn mac(&self, link: &[u8], entry: &AuditRow) -> Vec<u8> {
        let parts: [&[u8]; 14] = [
            FORMAT,
            link,
            &entry.sequence.to_be_bytes(),
            &entry.at.millis().to_be_bytes(),
            entry.action.as_bytes(),
            entry.actor.as_bytes(),
            entry.way.as_bytes(),
            entry.address.as_bytes(),
            entry.user_name.as_bytes(),
            entry.host.as_bytes(),
            entry.profile.as_bytes(),
            entry.device.as_bytes(),
            entry.session.as_bytes(),
            entry.detail.as_bytes(),
        ];
        self.key_of(entry.sequence).mac(&parts).into()
    }

    fn key_of(&self, sequence: u64) -> &DataKey {
        let retired = self.retired.iter().find(|(last, _)| sequence <= *last);
        retired.map_or(&self.key, |(_, key)| key)
    }
}
