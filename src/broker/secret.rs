//! The sealed parts of a host credential.

use secrecy::{ExposeSecret, SecretString};
use zeroize::Zeroizing;

use super::HostOptions;
use super::hosts::read_options;
use super::totp::TotpKey;
use crate::model::Result;
use crate::store::{HostRow, Reader, SecretRow};
use crate::vault::{Purpose, Vault};

/// A secret's parts in the clear. They are wiped when dropped, and never leave in a reply.
#[derive(Default)]
pub(super) struct Parts {
    pub password: Option<SecretString>,
    pub totp_key: Option<TotpKey>,
    pub keytab: Option<Zeroizing<Vec<u8>>>,
}

impl Parts {
    fn bytes(&self) -> [Option<&[u8]>; 3] {
        let password = self.password.as_ref();
        [
            password.map(|password| password.expose_secret().as_bytes()),
            self.totp_key.as_ref().map(TotpKey::bytes),
            self.keytab.as_ref().map(|keytab| keytab.as_slice()),
        ]
    }
}

/// With the host and profile in it, a row that is pointed elsewhere does not open.
fn place(row: &SecretRow) -> String {
    format!("{} {} {}", row.id, row.host_id, row.profile)
}

pub(super) fn open_secret(vault: &Vault, row: &SecretRow) -> Result<Parts> {
    let open = |purpose, sealed: &Option<Vec<u8>>| {
        sealed
            .as_ref()
            .map(|sealed| vault.unseal(purpose, place(row), sealed))
            .transpose()
    };
    let text = |bytes: Zeroizing<Vec<u8>>| SecretString::from(&*String::from_utf8_lossy(&bytes));
    Ok(Parts {
        password: open(Purpose::SecretPassword, &row.password)?.map(text),
        totp_key: open(Purpose::SecretTotpKey, &row.totp_key)?.map(|bytes| TotpKey::new(&bytes)),
        keytab: open(Purpose::SecretKeytab, &row.keytab)?,
    })
}

/// Puts the parts in the row, and its fingerprint with them.
pub(super) fn seal_secret(vault: &Vault, row: &mut SecretRow, parts: &Parts) {
    let [password, totp_key, keytab] = parts.bytes();
    let place = place(row);
    row.password = password.map(|plain| vault.seal(Purpose::SecretPassword, &place, plain));
    row.totp_key = totp_key.map(|plain| vault.seal(Purpose::SecretTotpKey, &place, plain));
    row.keytab = keytab.map(|plain| vault.seal(Purpose::SecretKeytab, &place, plain));
    row.fingerprint = fingerprint(vault, row, parts);
}

/// The secrets that would send what this one does, itself included.
pub(super) async fn copies_of(
    vault: &Vault,
    db: &Reader,
    secret: &SecretRow,
) -> Result<Vec<SecretRow>> {
    copies_among(vault, db, secret, db.secrets_like(secret, false).await?).await
}

/// Passwords that are spelt differently may be one to the host, as `tulip7` and `TULIP7` are
/// at level 0. The level can change, so that is worked out each time.
pub(super) async fn copies_among(
    vault: &Vault,
    db: &Reader,
    secret: &SecretRow,
    mut others: Vec<SecretRow>,
) -> Result<Vec<SecretRow>> {
    if others.is_empty() {
        return Ok(others);
    }
    let Some(host) = db.find::<HostRow>(secret.host_id).await? else {
        return Ok(Vec::new());
    };
    let level = read_options::<HostOptions>(&host.options)?.password_level;
    let as_the_host_sees = |row: &SecretRow| {
        let mut parts = open_secret(vault, row).ok()?;
        let password = parts
            .password
            .take()
            .filter(|_| row.kind().sends_password())?;
        parts.password = Some(
            level
                .normalise(password.expose_secret())
                .ok()?
                .as_str()
                .into(),
        );
        Some(fingerprint(vault, row, &parts))
    };
    let seen = as_the_host_sees(secret);
    others.retain(|other| {
        other.fingerprint == secret.fingerprint || seen.is_some() && as_the_host_sees(other) == seen
    });
    Ok(others)
}

fn fingerprint(vault: &Vault, row: &SecretRow, parts: &Parts) -> Vec<u8> {
    let [password, totp_key, keytab] = parts.bytes();
    let principal = row.principal.as_deref().unwrap_or_default();
    let open = format!("{} {} {} {principal}", row.host_id, row.profile, row.factor);
    let sent = [Some(open.as_bytes()), password, totp_key, keytab].map(Option::unwrap_or_default);
    vault.stored_mac(Purpose::Fingerprints, &sent)
}
