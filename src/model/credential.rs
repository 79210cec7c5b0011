//! The ways in which the gateway can prove a profile to a host.

/// In place of a profile or a principal, it stands for each user's own.
pub const PATTERN: &str = "{user}";

/// What a secret holds. Every rule that depends on that matches on this, so the compiler lists
/// the places that a new kind must be taught.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CredentialKind {
    StoredPassword,
    /// The user types the profile's password each time.
    TypedPassword,
    KerberosKeytab,
    KerberosStoredPassword,
    KerberosTypedPassword,
    /// A service account's keytab, with which the gateway gets each user's own ticket.
    KerberosDelegation,
}

impl CredentialKind {
    /// From the parts that a stored secret has. Nothing else may look at those to tell its kind.
    pub fn of(principal: Option<&str>, has_password: bool, has_keytab: bool) -> Self {
        match (principal.is_some(), has_password, has_keytab) {
            _ if principal == Some(PATTERN) => Self::KerberosDelegation,
            (false, true, _) => Self::StoredPassword,
            (false, false, _) => Self::TypedPassword,
            (true, _, true) => Self::KerberosKeytab,
            (true, true, false) => Self::KerberosStoredPassword,
            (true, false, false) => Self::KerberosTypedPassword,
        }
    }

    /// Whether the host checks a password, and so counts a wrong one against the profile.
    pub fn sends_password(self) -> bool {
        match self {
            Self::StoredPassword | Self::TypedPassword => true,
            Self::KerberosKeytab
            | Self::KerberosStoredPassword
            | Self::KerberosTypedPassword
            | Self::KerberosDelegation => false,
        }
    }

    pub fn asks_password(self) -> bool {
        match self {
            Self::TypedPassword | Self::KerberosTypedPassword => true,
            Self::StoredPassword
            | Self::KerberosKeytab
            | Self::KerberosStoredPassword
            | Self::KerberosDelegation => false,
        }
    }

    /// For the audit trail.
    pub fn description(self) -> &'static str {
        match self {
            Self::StoredPassword | Self::KerberosStoredPassword => "stored password",
            Self::TypedPassword | Self::KerberosTypedPassword => "typed password",
            Self::KerberosKeytab => "keytab",
            Self::KerberosDelegation => "delegated ticket",
        }
    }
}
