//! Keys, sealing and keyed digests.

pub mod files;
mod master_key;
mod purpose;
pub mod reserve;

use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use data_encoding::BASE64URL_NOPAD;
use hmac::{Hmac, Mac};
use sha2::Sha256;
use zeroize::Zeroizing;

pub use self::master_key::MasterKey;
pub use self::purpose::{Form, Place, Purpose, is_known_column};
use crate::model::{Error, Reason, Result};

/// The first byte of everything sealed. The nonce and the XChaCha20-Poly1305 text follow.
const FORMAT: u8 = 1;
const NONCE_LENGTH: usize = 24;

/// A key that is wiped from memory when dropped.
#[derive(Clone)]
pub struct DataKey(Zeroizing<[u8; 32]>);

impl DataKey {
    fn random() -> Self {
        Self(Zeroizing::new(rand::random()))
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        bytes
            .try_into()
            .ok()
            .map(|bytes| Self(Zeroizing::new(bytes)))
    }

    fn derive(&self, purpose: &str) -> Self {
        Self(Zeroizing::new(self.mac(&[b"key", purpose.as_bytes()])))
    }

    pub fn bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// Encrypts `plain` so that it opens only with the same `context`, which names its place.
    pub fn seal(&self, context: &[u8], plain: &[u8]) -> Vec<u8> {
        let nonce: [u8; NONCE_LENGTH] = rand::random();
        let text = self
            .cipher()
            .encrypt(
                &nonce.into(),
                Payload {
                    msg: plain,
                    aad: context,
                },
            )
            .expect("the cipher takes up to 256 GiB");
        [&[FORMAT][..], &nonce, &text].concat()
    }

    pub fn open(&self, context: &[u8], sealed: &[u8]) -> Result<Zeroizing<Vec<u8>>> {
        let parts = sealed
            .strip_prefix(&[FORMAT])
            .and_then(<[u8]>::split_first_chunk::<NONCE_LENGTH>);
        let plain = parts.and_then(|(nonce, text)| {
            self.cipher()
                .decrypt(
                    &(*nonce).into(),
                    Payload {
                        msg: text,
                        aad: context,
                    },
                )
                .ok()
        });
        plain.map(Zeroizing::new).ok_or_else(|| {
            Error::new(
                Reason::StoredDataDamaged,
                "A sealed value in the gateway's database is damaged or was altered.",
            )
        })
    }

    /// HMAC-SHA-256 of the parts. Each has its length before it, so bytes cannot move between them.
    pub fn mac(&self, parts: &[&[u8]]) -> [u8; 32] {
        let mut mac = Hmac::<Sha256>::new_from_slice(self.bytes()).expect("HMAC takes any key");
        for part in parts {
            mac.update(&(part.len() as u64).to_be_bytes());
            mac.update(part);
        }
        mac.finalize().into_bytes().into()
    }

    fn cipher(&self) -> XChaCha20Poly1305 {
        XChaCha20Poly1305::new(self.bytes().into())
    }
}

/// The root key of a database, from which every other key comes. The master key seals it.
#[derive(Clone)]
pub struct Vault {
    root: DataKey,
    /// The oldest first.
    retired: Vec<Retired>,
}

/// A root key that was replaced. It opens nothing, and is kept for what cannot be made again:
/// audit entries, and the digests of values that only their holders know.
#[derive(Clone)]
struct Retired {
    root: DataKey,
    last_entry: u64,
}

impl Vault {
    pub fn random() -> Self {
        Self {
            root: DataKey::random(),
            retired: Vec::new(),
        }
    }

    /// A new root key, which takes over after this audit entry.
    pub fn successor(&self, last_entry: u64) -> Self {
        let (root, mut retired) = (self.root.clone(), self.retired.clone());
        retired.push(Retired { root, last_entry });
        Self {
            root: DataKey::random(),
            retired,
        }
    }

    /// The root key, and then each retired one with the number of its last entry.
    fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let mut bytes = Zeroizing::new(Vec::with_capacity(32 + 40 * self.retired.len()));
        bytes.extend(self.root.bytes());
        for Retired { root, last_entry } in &self.retired {
            bytes.extend(root.bytes());
            bytes.extend(last_entry.to_be_bytes());
        }
        bytes
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (root, rest) = bytes.split_at_checked(32)?;
        let retired = rest.chunks(40).map(|bytes| {
            let (root, last_entry) = bytes.split_last_chunk()?;
            Some(Retired {
                root: DataKey::from_bytes(root)?,
                last_entry: u64::from_be_bytes(*last_entry),
            })
        });
        Some(Self {
            root: DataKey::from_bytes(root)?,
            retired: retired.collect::<Option<_>>()?,
        })
    }

    /// Rotating the master key alone does not change it.
    pub fn key(&self, purpose: Purpose) -> DataKey {
        self.root.derive(purpose.label())
    }

    /// The audit key of each retired root, with the number of the last entry that it made.
    pub fn retired_audit_keys(&self) -> Vec<(u64, DataKey)> {
        let key = |old: &Retired| (old.last_entry, old.root.derive(Purpose::Audit.label()));
        self.retired.iter().map(key).collect()
    }

    /// Seals a secret for one row. Copied elsewhere, it does not open.
    pub fn seal(&self, purpose: Purpose, row: impl ToString, plain: &[u8]) -> Vec<u8> {
        self.key(purpose).seal(row.to_string().as_bytes(), plain)
    }

    pub fn unseal(
        &self,
        purpose: Purpose,
        row: impl ToString,
        sealed: &[u8],
    ) -> Result<Zeroizing<Vec<u8>>> {
        self.key(purpose).open(row.to_string().as_bytes(), sealed)
    }

    /// What is stored in place of a bearer value. Being keyed, it cannot be planted in the database.
    pub fn digest(&self, kind: &str, value: &str) -> Vec<u8> {
        self.stored_mac(Purpose::Digests, &[kind.as_bytes(), value.as_bytes()])
    }

    /// A keyed digest for the database. It goes through every root key in turn, so a new root key
    /// can bring the stored ones up to date without knowing what they are digests of.
    pub fn stored_mac(&self, purpose: Purpose, parts: &[&[u8]]) -> Vec<u8> {
        let mut keys = (self.retired.iter().map(|old| &old.root)).chain([&self.root]);
        let first = keys.next().unwrap_or(&self.root).derive(purpose.label());
        let next = |mac: [u8; 32], root: &DataKey| root.derive(purpose.label()).mac(&[&mac]);
        keys.fold(first.mac(parts), next).into()
    }

    /// Brings up to date a digest that was stored under the root key before this one.
    pub fn renew_mac(&self, purpose: Purpose, stored: &[u8]) -> Vec<u8> {
        self.key(purpose).mac(&[stored]).into()
    }
}

/// 256 random bits, fit for a URL or a cookie.
pub fn bearer_value() -> String {
    BASE64URL_NOPAD.encode(DataKey::random().bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sealed_value_opens_only_whole_in_its_place_with_its_key() {
        let key = DataKey::random();
        let sealed = key.seal(b"row 1", b"hunter2");
        assert_eq!(**key.open(b"row 1", &sealed).unwrap(), *b"hunter2");
        assert_ne!(sealed, key.seal(b"row 1", b"hunter2"));
        assert!(key.open(b"row 2", &sealed).is_err());
        assert!(key.derive("other").open(b"row 1", &sealed).is_err());
        for index in 0..sealed.len() {
            let mut altered = sealed.clone();
            altered[index] ^= 1;
            assert!(key.open(b"row 1", &altered).is_err());
            assert!(key.open(b"row 1", &sealed[..index]).is_err());
        }
    }

    #[test]
    fn bytes_cannot_move_between_the_parts_of_a_digest() {
        let key = DataKey::random();
        assert_ne!(key.mac(&[b"ab", b"c"]), key.mac(&[b"a", b"bc"]));
    }
}
