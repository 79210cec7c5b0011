//! The ways in which the gateway can prove a profile to a host.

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
}

impl CredentialKind {
    /// From the parts that a stored secret has. Nothing else may look at those to tell its kind.
    pub fn of(has_principal: bool, has_password: bool, has_keytab: bool) -> Self {
        match (has_principal, has_password, has_keytab) {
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
            Self::KerberosKeytab | Self::KerberosStoredPassword | Self::KerberosTypedPassword => {
                false
            }
        }
    }

    pub fn asks_password(self) -> bool {
        match self {
            Self::TypedPassword | Self::KerberosTypedPassword => true,
            Self::StoredPassword | Self::KerberosKeytab | Self::KerberosStoredPassword => false,
        }
    }

    /// For the audit trail.
    pub fn description(self) -> &'static str {
        match self {
            Self::StoredPassword | Self::KerberosStoredPassword => "stored password",
            Self::TypedPassword | Self::KerberosTypedPassword => "typed password",
            Self::KerberosKeytab => "keytab",
        }
    }
}
