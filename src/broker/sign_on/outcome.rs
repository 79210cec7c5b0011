//! How a sign-on ended, and how to say so.

use crate::host::{Mismatch, PanelMessage};
use crate::tn5250::{ALLOW_BYPASS, StartupCode};

#[derive(Debug, Clone)]
pub enum Outcome {
    SignedOn,
    /// The host shows its sign-on panel with no message. The mismatch is why the gateway did not
    /// fill it in, where it is set to.
    NotSignedOn(Bypass, Option<Mismatch>),
    Refused(StartupCode),
    /// The sign-on panel came up with a message, or came back after it was filled in.
    PanelRefused(Option<PanelMessage>),
    /// The KDC refused the principal's keytab or password.
    KdcRefused {
        reason: String,
    },
    NoAnswer {
        secret_sent: bool,
        reason: String,
    },
    /// The host started the session and has shown nothing yet, as a slow initial program does.
    NoScreen,
    /// The host showed an ordinary screen, though it was given no secret.
    NeverAsked,
    /// No secret was sent, since the user signs on at the host's own panel.
    LeftToUser,
}

/// What became of the sign-on that goes with the Telnet negotiation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Bypass {
    NotTried,
    /// I906: the host did not look at the secret.
    Forbidden,
    /// The host answered with success all the same, as it does with QRMTSIGN as shipped.
    Ignored,
}

impl Outcome {
    /// The cause and the remedy. It is empty for a sign-on.
    pub fn explain(&self, kerberos: bool) -> String {
        match self {
            Self::SignedOn => String::new(),
            Self::NotSignedOn(Bypass::NotTried, Some(mismatch)) => {
                format!("The gateway could not fill in the host's sign-on panel. {mismatch}")
            }
            Self::NotSignedOn(Bypass::NotTried, None) => "The host did not ask for a profile, and showed its sign-on panel. Check that nothing between the gateway and the host removes Telnet's NEW-ENVIRON option, or set the gateway to fill in this host's sign-on panel.".into(),
            Self::NotSignedOn(bypass, Some(mismatch)) => format!(
                "{} {mismatch}",
                Self::NotSignedOn(*bypass, None).explain(kerberos)
            ),
            Self::NotSignedOn(Bypass::Forbidden, None) => {
                StartupCode::BYPASS_NOT_ALLOWED.explain(kerberos)
            }
            Self::NotSignedOn(Bypass::Ignored, None) => format!(
                "The host did not sign on, and showed its sign-on panel, as it does with QRMTSIGN as shipped. {ALLOW_BYPASS}"
            ),
            Self::Refused(code) => code.explain(kerberos),
            Self::PanelRefused(None) => {
                "The host answered the sign-on with its sign-on panel, so it did not accept it."
                    .into()
            }
            Self::PanelRefused(Some(message)) => {
                format!("The host's sign-on panel refused the sign-on: {message}.")
            }
            Self::KdcRefused { reason } | Self::NoAnswer { reason, .. } => reason.clone(),
            Self::NoScreen => "The host has started the session, and has shown no screen yet.".into(),
            Self::LeftToUser => "This host has you sign on at its own panel.".into(),
            Self::NeverAsked => "The host did not ask for a profile, so the gateway does not know which one this session has.".into(),
        }
    }

    /// Whether the session goes on, at a host that shows or hides its sign-on panel.
    pub(super) fn lets_stay(&self, show_panel: bool) -> bool {
        match self {
            Self::SignedOn | Self::NoScreen | Self::NeverAsked => true,
            Self::NotSignedOn(..) | Self::PanelRefused(_) | Self::LeftToUser => show_panel,
            Self::Refused(code) => show_panel && code.leads_to_panel(),
            Self::KdcRefused { .. } | Self::NoAnswer { .. } => false,
        }
    }
}
