//! What each key is for, and where in the database its work is kept.
//!
//! Replacing the root key goes by this list. It refuses a database that has a column of bytes
//! which is not named here.

/// A column that depends on a key.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    /// As `table.column`.
    pub column: &'static str,
    /// The table's primary key, with commas between its columns.
    pub key: &'static str,
    pub form: Form,
}

#[derive(Debug, Clone, Copy)]
pub enum Form {
    /// Sealed with this context, in which `{column}` is a number or a text of the same row, and
    /// `{column:x}` is an id.
    Sealed(&'static str),
    /// Made by [`super::Vault::stored_mac`].
    Mac,
}

const fn sealed(column: &'static str, key: &'static str, context: &'static str) -> Place {
    let form = Form::Sealed(context);
    Place { column, key, form }
}

const fn mac(column: &'static str, key: &'static str) -> Place {
    let form = Form::Mac;
    Place { column, key, form }
}

macro_rules! purposes {
    ($($purpose:ident = $label:literal in [$($place:expr),* $(,)?];)+) => {
        /// What a key is for. Each purpose has a key of its own.
        #[derive(Debug, Clone, Copy)]
        pub enum Purpose { $($purpose),+ }

        impl Purpose {
            /// Every column that is sealed or keyed.
            pub const PLACES: &[(Self, Place)] = &[$($((Self::$purpose, $place),)*)+];

            /// The key is derived from this text, so stored data opens only while it stays the same.
            pub(super) fn label(self) -> &'static str {
                match self { $(Self::$purpose => $label),+ }
            }
        }
    };
}

const SECRET: &str = "{id:x} {host_id:x} {profile}";

purposes! {
    Digests = "digests" in [
        mac("cookies.digest", "id"),
        mac("guess_debts.digest", "digest"),
        mac("recovery_codes.digest", "digest"),
        mac("tickets.digest", "digest"),
        mac("tokens.digest", "id"),
    ];
    Fingerprints = "fingerprints" in [mac("secrets.fingerprint", "id")];
    HostClientKey = "hosts.client_key" in [sealed("hosts.client_key", "id", "{id:x}")];
    Keyboards = "keyboards" in [
        sealed("key_maps.sealed", "id", "keys {owner}"),
        sealed("macros.sealed", "id", "macro {owner} {name}"),
    ];
    Printing = "printing" in [
        sealed("print_jobs.summary", "id", "summary {id:x}"),
        sealed("print_parts.body", "job_id, sequence", "part {job_id:x} {sequence}"),
    ];
    Recordings = "recordings" in [sealed(
        "recording_chunks.sealed",
        "recording_id, first_step",
        "recording {format} {recording_id:x} {first_step} {steps}",
    )];
    SecretKeytab = "secrets.keytab" in [sealed("secrets.keytab", "id", SECRET)];
    SecretPassword = "secrets.password" in [
        sealed("secrets.password", "id", SECRET),
        sealed("passwords.old_password", "id", "old {id:x}"),
        sealed("passwords.new_password", "id", "new {id:x}"),
    ];
    SecretTotpKey = "secrets.totp_key" in [sealed("secrets.totp_key", "id", SECRET)];
    UserTotpKey = "users.totp_key" in [sealed("users.totp_key", "id", "{id:x}")];

    // Entries keep the key of their time, so that anchors and exports stay true.
    Audit = "audit" in [];

    // Nothing that these keys make is kept in a live database.
    BackupFiles = "backup_files.sealed" in [];
    Enrolment = "enrolment" in [];
    NodeLink = "link" in [];
    PasskeyChallenge = "passkey challenge" in [];
    SingleSignOn = "single sign-on" in [];
    SshHostKey = "ssh" in [];
}

/// The columns of bytes that are neither sealed again nor keyed again with a new root key.
const OTHER_COLUMNS: &[&str] = &[
    "audit.mac",
    "gateway.audit_link",
    "gateway.root_key",
    "passkeys.credential",
    "tickets.payload",
];

/// Whether it is known what a new root key means for this `table.column`.
pub fn is_known_column(column: &str) -> bool {
    let mut places = Purpose::PLACES.iter();
    OTHER_COLUMNS.contains(&column) || places.any(|(_, place)| place.column == column)
}
