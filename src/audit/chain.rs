//! The keyed hash chain.

use crate::store::AuditRow;
use crate::vault::{DataKey, Purpose, Vault};

/// Enters every entry's digest, so that a later form of entry cannot pass for this one.
const FORMAT: &[u8] = b"audit 1";

/// An entry's digest covers a link, which is a keyed digest of the entry before. Only the newest
/// link is stored, so whoever cuts entries off the end cannot make the link that would hide it.
#[derive(Clone)]
pub struct Chain(DataKey);

impl Chain {
    pub fn new(vault: &Vault) -> Self {
        Self(vault.key(Purpose::Audit))
    }

    pub fn first_link(&self) -> Vec<u8> {
        self.link(&[])
    }

    pub fn link(&self, mac: &[u8]) -> Vec<u8> {
        self.0.mac(&[b"link", mac]).into()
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
        self.0.mac(&parts).into()
    }
}
