//! The sealed parts of a host credential.

use secrecy::{ExposeSecret, SecretString};
use zeroize::Zeroizing;

use super::totp::TotpKey;
use super::{Broker, Result};
use crate::store::SecretRow;

const PASSWORD: &str = "secrets.password";
const TOTP_KEY: &str = "secrets.totp_key";
const KEYTAB: &str = "secrets.keytab";

/// A secret's parts in the clear. They are wiped when dropped, and never leave in a reply.
#[derive(Default)]
pub(super) struct Parts {
    pub password: Option<SecretString>,
    pub totp_key: Option<TotpKey>,
    pub keytab: Option<Zeroizing<Vec<u8>>>,
}

impl Broker {
    pub(super) fn open_secret(&self, row: &SecretRow) -> Result<Parts> {
        let open = |column, sealed: &Option<Vec<u8>>| {
            sealed
                .as_ref()
                .map(|sealed| self.unseal(column, place(row), sealed))
                .transpose()
        };
        let text =
            |bytes: Zeroizing<Vec<u8>>| SecretString::from(&*String::from_utf8_lossy(&bytes));
        Ok(Parts {
            password: open(PASSWORD, &row.password)?.map(text),
            totp_key: open(TOTP_KEY, &row.totp_key)?.map(|bytes| TotpKey::new(&bytes)),
            keytab: open(KEYTAB, &row.keytab)?,
        })
    }

    /// Puts the parts in the row, and its fingerprint with them.
    pub(super) fn seal_secret(&self, row: &mut SecretRow, parts: &Parts) {
        let password = parts
            .password
            .as_ref()
            .map(|password| password.expose_secret().as_bytes());
        let totp_key = parts.totp_key.as_ref().map(TotpKey::bytes);
        let keytab = parts.keytab.as_ref().map(|keytab| keytab.as_slice());
        let place = place(row);
        row.password = password.map(|plain| self.seal(PASSWORD, &place, plain));
        row.totp_key = totp_key.map(|plain| self.seal(TOTP_KEY, &place, plain));
        row.keytab = keytab.map(|plain| self.seal(KEYTAB, &place, plain));
        let principal = row.principal.as_deref().unwrap_or_default();
        let open = format!("{} {} {} {principal}", row.host_id, row.profile, row.factor);
        let sent =
            [Some(open.as_bytes()), password, totp_key, keytab].map(Option::unwrap_or_default);
        row.fingerprint = self.data_key("fingerprints").mac(&sent).into();
    }
}

/// With the host and profile in it, a row that is pointed elsewhere does not open.
fn place(row: &SecretRow) -> String {
    format!("{} {} {}", row.id, row.host_id, row.profile)
}
