//! Why the gateway said no.

use std::time::Duration;

use super::words;
use crate::tn5250;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// It displays as a sentence for the person who asked. Code acts on the reason, never on that.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{text}")]
pub struct Error {
    pub reason: Reason,
    text: String,
    pub retry_after: Option<Duration>,
}

/// What a caller can do about an error.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorKind {
    /// The request itself is wrong.
    Invalid,
    NotFound,
    /// The request clashes with what is already there.
    Conflict,
    /// A role, a policy or a host stands in the way.
    Forbidden,
    SignInRefused,
    Throttled,
    /// Something that the gateway needs has failed. Nothing was decided.
    Unavailable,
}

macro_rules! reasons {
    ($($kind:ident { $($(#[$meta:meta])* $reason:ident = $word:tt,)+ })+) => {
        words! {
            /// The exact cause, for programs. These words never change, but more may be added.
            pub enum Reason { $($($(#[$meta])* $reason = $word,)+)+ }
        }

        impl Error {
            pub fn kind(&self) -> ErrorKind {
                match self.reason { $($(Reason::$reason)|+ => ErrorKind::$kind,)+ }
            }
        }
    };
}

reasons! {
    Invalid {
        /// A value is not of the form that it must have.
        InvalidValue = "invalid_value",
        /// A password breaks the rules of the gateway or of the host.
        InvalidPassword = "invalid_password",
        /// A factor, its key or a code cannot be used.
        InvalidFactor = "invalid_factor",
        InvalidKeytab = "invalid_keytab",
        InvalidSshKey = "invalid_ssh_key",
        /// A token asks for scopes that it cannot have.
        InvalidScope = "invalid_scope",
        /// The request does not fit the shared secret that it names.
        SharedSecret = "shared_secret",
        MissingValue = "missing_value",
        /// Several things fit, and the request must say which.
        Ambiguous = "ambiguous",
        NeedsTls = "needs_tls",
        /// The request would pass a limit on how much is kept.
        TooMany = "too_many",
        /// The present gateway password that was given is wrong.
        WrongPassword = "wrong_password",
        /// A single sign-on took too long, or began in another browser.
        SignInExpired = "sign_in_expired",
        /// The gateway's own code is wrong, for someone who is signed in.
        WrongCode = "wrong_code",
        PasskeyRefused = "passkey_refused",
        NotJson = "not_json",
        TooLarge = "too_large",
        WrongMethod = "wrong_method",
        /// The terminal refused a key or a value, as it would a person's.
        InputRefused = "input_refused",
        FormatUnavailable = "format_unavailable",
    }
    NotFound {
        NoSuchUser = "no_such_user",
        NoSuchGroup = "no_such_group",
        NoSuchHost = "no_such_host",
        NoSuchMacro = "no_such_macro",
        NoSuchMapping = "no_such_mapping",
        NoSuchSecret = "no_such_secret",
        NoSuchToken = "no_such_token",
        NoSuchSshKey = "no_such_ssh_key",
        NoSuchPasskey = "no_such_passkey",
        NoSuchSession = "no_such_session",
        NoSuchRecording = "no_such_recording",
        NoSuchPrinter = "no_such_printer",
        NoSuchPrintJob = "no_such_print_job",
        NoSuchInvitation = "no_such_invitation",
        NoSuchApproval = "no_such_approval",
        NoSuchAccessRequest = "no_such_access_request",
        NoSuchDatabase = "no_such_database",
        NoSuchRoute = "no_such_route",
        NoSuchField = "no_such_field",
        NotAMember = "not_a_member",
        NotLinked = "not_linked",
    }
    Conflict {
        AlreadyExists = "already_exists",
        /// Something else still depends on it.
        InUse = "in_use",
        LastAdmin = "last_admin",
        UserDisabled = "user_disabled",
        /// The company's directory decides this, so it must be changed there.
        FromDirectory = "from_directory",
        NotSuspended = "not_suspended",
        NoAuthenticator = "no_authenticator",
        /// `public_url` is not one for which browsers make passkeys.
        PasskeysUnavailable = "passkeys_unavailable",
        HostBusy = "host_busy",
        /// Another client has taken the session over.
        SessionMoved = "session_moved",
        SessionEnded = "session_ended",
        /// It has been answered already, or is over.
        AccessRequestClosed = "access_request_closed",
        PrintJobArriving = "print_job_arriving",
        PrintJobDamaged = "print_job_damaged",
    }
    Forbidden {
        /// The request came from a page of another site.
        CrossSite = "cross_site",
        /// The request lacks the CSRF token of its cookie.
        PageOutdated = "page_outdated",
        NeedsToken = "needs_token",
        SessionRefused = "session_refused",
        WrongRole = "wrong_role",
        MissingScope = "missing_scope",
        /// A token cannot do this.
        NeedsPerson = "needs_person",
        /// It can be done only at the command line.
        NeedsOperator = "needs_operator",
        SignInEnded = "sign_in_ended",
        /// Ask for the gateway's code, pass it to `step_up`, and try again.
        CodeNeeded = "code_needed",
        /// A held session is resumed only with the host's factor.
        FactorNeeded = "factor_needed",
        MfaRequired = "mfa_required",
        StoredFactorNotAllowed = "stored_factor_not_allowed",
        NoOwnPassword = "no_own_password",
        NoReconcileSecret = "no_reconcile_secret",
        /// A reconcile profile is mapped to nobody.
        ReconcileProfile = "reconcile_profile",
        /// A mapping to `{user}` does not give this user a profile.
        ProfileNotAllowed = "profile_not_allowed",
        /// The gateway must first see to the profile's password.
        ProfileNotReady = "profile_not_ready",
        PasswordExpired = "password_expired",
        /// The user's IBM i password has expired, and they may choose another.
        NewPasswordNeeded = "new_password_needed",
        /// The host's factor was used up on the way, and the sign-on needs the next one.
        NextFactorNeeded = "next_factor_needed",
        /// One of the host's password servers refused, or gave no answer.
        PasswordNotChanged = "password_not_changed",
        /// The sign-on must come with a reason.
        ExplanationNeeded = "reason_needed",
        /// Someone else must first approve an access request.
        ApprovalNeeded = "approval_needed",
        /// The approvers' group is gone, or has nobody else.
        NoApprover = "no_approver",
        /// The request is the caller's own, or was made to a group that they are not in.
        NotAnApprover = "not_an_approver",
        NetworkNotAllowed = "network_not_allowed",
        SecretSuspended = "secret_suspended",
        HostUnconfirmed = "host_unconfirmed",
        SessionLimit = "session_limit",
        /// Too many sign-ons with the profile are waiting.
        ProfileBusy = "profile_busy",
        NoFreeDevice = "no_free_device",
        DeviceRefused = "device_refused",
        /// The host refused the sign-on, or gave no answer.
        SignOnFailed = "sign_on_failed",
        SingleSignOnRefused = "single_sign_on_refused",
    }
    SignInRefused {
        /// It never says which part was wrong, or whether there is such a user.
        SignInRefused = "sign_in_refused",
        NotSignedIn = "not_signed_in",
    }
    Throttled {
        Throttled = "throttled",
    }
    Unavailable {
        DatabaseUnavailable = "database_unavailable",
        /// The single sign-on provider.
        ProviderUnavailable = "provider_unavailable",
        /// The company's directory.
        DirectoryUnavailable = "directory_unavailable",
        HostUnreachable = "host_unreachable",
        HostTlsFailed = "host_tls_failed",
        NodeUnreachable = "node_unreachable",
        /// The node takes no new sessions.
        Draining = "draining",
        TimedOut = "timed_out",
        StoredDataDamaged = "stored_data_damaged",
        MasterKeyUnusable = "master_key_unusable",
        FileUnusable = "file_unusable",
        InternalFault = "internal_fault",
    }
}

impl Error {
    pub fn new(reason: Reason, text: impl Into<String>) -> Self {
        Self {
            reason,
            text: text.into(),
            retry_after: None,
        }
    }

    pub fn invalid(text: impl Into<String>) -> Self {
        Self::new(Reason::InvalidValue, text)
    }

    pub fn sign_in_refused() -> Self {
        Self::new(Reason::SignInRefused, "That sign-in was not accepted.")
    }

    pub fn code_needed() -> Self {
        let text = "Enter a new code from your authenticator, or use a passkey, to continue.";
        Self::new(Reason::CodeNeeded, text)
    }

    pub fn throttled(retry_after: Duration) -> Self {
        let seconds = retry_after.as_secs() + 1;
        let text = format!("Too many failed attempts. Try again in {seconds} seconds.");
        Self {
            retry_after: Some(retry_after),
            ..Self::new(Reason::Throttled, text)
        }
    }

    /// The same words, for a caller that knows the reason better.
    pub fn because(self, reason: Reason) -> Self {
        Self { reason, ..self }
    }

    /// Whether nothing was decided, so that the same request may work later.
    pub fn is_unavailable(&self) -> bool {
        self.kind() == ErrorKind::Unavailable
    }
}

impl From<tn5250::Invalid> for Error {
    fn from(tn5250::Invalid(phrase): tn5250::Invalid) -> Self {
        let mut letters = phrase.chars();
        let first = letters.next().unwrap_or_default().to_ascii_uppercase();
        Self::invalid(format!(
            "{first}{}.",
            letters.as_str().trim_end_matches('.')
        ))
    }
}
