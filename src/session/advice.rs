//! What a user is told of a failure that only an admin can mend: what happened, whether to try
//! again, whom to ask, and a reference. The reference is the start of the session's id, under which
//! the audit trail has the cause and the remedy.

use super::{Ending, Error, Sessions};
use crate::broker::{Bypass, Grant, Identity, Outcome};
use crate::host;
use crate::model::help::Reference;
use crate::model::{self, MappingId, Reason, SessionId};
use crate::tn5250::StartupCode;

const LATER: Next = Next::Try("Try again in a few minutes.");
const RETYPE: Next =
    Next::Try("Check what you typed and try once more, as too many wrong tries lock the profile.");

/// Why a host did not sign someone on, as far as that matters to them.
#[derive(Debug, Clone, Copy)]
pub enum Trouble {
    NoAnswer,
    Insecure,
    NoTicket,
    DevicesInUse,
    NoDevice,
    /// The password, the factor or the profile's name.
    Credential(Option<StartupCode>),
    Disabled,
    Expired,
    Refused(Option<StartupCode>),
}

enum Next {
    Try(&'static str),
    /// Trying again would change nothing.
    Stop,
    /// The sentence before has said what to do.
    Said,
}

impl Trouble {
    /// For a sign-on that got no verdict.
    pub(super) fn of_failure(error: &Error) -> Self {
        match error {
            Error::Host(host::Error::Network(_)) | Error::Refused(_) => Self::NoAnswer,
            Error::Host(host::Error::Tls(_)) => Self::Insecure,
            Error::Host(host::Error::Kerberos(_)) => Self::NoTicket,
            Error::Host(host::Error::KerberosRefused(_)) => Self::Credential(None),
            Error::Broker(error) => Self::of_reason(error.reason).unwrap_or(Self::NoDevice),
            _ => Self::Refused(None),
        }
    }

    /// `None` if the outcome's own words will do for the user.
    pub(super) fn of_outcome(outcome: &Outcome, is_kerberos: bool) -> Option<Self> {
        let code = match outcome {
            Outcome::SignedOn | Outcome::NoScreen | Outcome::NeverAsked | Outcome::LeftToUser => {
                return None;
            }
            Outcome::NoAnswer { .. } => return Some(Self::NoAnswer),
            Outcome::KdcRefused { .. } | Outcome::PanelRefused(None) => {
                return Some(Self::Credential(None));
            }
            Outcome::NotSignedOn(Bypass::Forbidden, _) => Some(StartupCode::BYPASS_NOT_ALLOWED),
            Outcome::NotSignedOn(..) => None,
            Outcome::Refused(code) => Some(*code),
            Outcome::PanelRefused(Some(message)) => message.code(),
        };
        Some(match code {
            // For a ticket the same codes speak of the host's set-up.
            _ if is_kerberos => Self::Refused(code),
            Some(StartupCode::PROFILE_DISABLED) => Self::Disabled,
            Some(StartupCode::PASSWORD_EXPIRED) => Self::Expired,
            Some(StartupCode::WRONG_CREDENTIAL | StartupCode::LAST_TRY) => Self::Credential(code),
            _ => Self::Refused(code),
        })
    }

    fn of_reason(reason: Reason) -> Option<Self> {
        Some(match reason {
            Reason::HostUnreachable => Self::NoAnswer,
            Reason::HostTlsFailed => Self::Insecure,
            Reason::NoFreeDevice => Self::DevicesInUse,
            Reason::DeviceRefused => Self::NoDevice,
            Reason::PasswordExpired => Self::Expired,
            Reason::SignOnFailed => Self::Refused(None),
            _ => return None,
        })
    }

    /// The host's own code stays in the sentence, since scripts may look for it.
    fn tell(self, host: &str, is_typed: bool) -> (String, Next) {
        let coded = |text: String, code: Option<StartupCode>| match code {
            Some(code) => format!("{text} ({code})."),
            None => text + ".",
        };
        match self {
            Self::NoAnswer => (format!("The gateway got no answer from {host}."), LATER),
            Self::Insecure => (
                format!("The gateway could not make a secure connection to {host}."),
                Next::Stop,
            ),
            Self::NoTicket => (
                format!("The gateway could not prove to {host} who you are."),
                LATER,
            ),
            Self::DevicesInUse => (
                format!("Every device name for you on {host} is in use."),
                Next::Try("End another of your sessions, or try again later."),
            ),
            Self::NoDevice => (format!("No display could be had on {host}."), Next::Stop),
            Self::Credential(code) if is_typed => {
                let text = format!("The password or code for {host} was refused");
                (coded(text, code), RETYPE)
            }
            Self::Credential(code) => {
                let text = format!("The stored password for {host} was refused");
                (coded(text, code), Next::Stop)
            }
            Self::Disabled => {
                let text = format!("Your profile on {host} is disabled");
                (coded(text, Some(StartupCode::PROFILE_DISABLED)), Next::Stop)
            }
            Self::Expired => {
                let text = format!("The password for {host} has expired");
                (coded(text, Some(StartupCode::PASSWORD_EXPIRED)), Next::Stop)
            }
            Self::Refused(code) => {
                let text = format!("The gateway could not sign you on to {host}");
                (coded(text, code), Next::Stop)
            }
        }
    }
}

/// The words for one user, about one session or one try at a session.
#[derive(Clone, Copy)]
pub(super) struct Wording {
    reference: Reference,
    /// Whoever may read the audit trail is told at once what it says.
    sees_detail: bool,
}

impl Wording {
    pub fn new(who: &Identity, session: SessionId) -> Self {
        Self {
            reference: Reference::of(session),
            sees_detail: who.actor().auditor().is_ok(),
        }
    }

    /// A refusal keeps its reason, which programs read. It must be in the audit trail already.
    pub fn refusal(self, error: Error, grant: Option<&Grant>) -> Error {
        let (refusal, trouble) = match error {
            Error::SignOn(refusal, trouble) => (refusal, Some(trouble)),
            Error::Broker(refusal) => (refusal, None),
            Error::Ended(ending) => return Error::Ended(self.ending(ending)),
            other => return other,
        };
        Error::Broker(match advise(&refusal, trouble, grant) {
            Some((what, next)) if !self.sees_detail => {
                model::Error::new(refusal.reason, self.say(&what, next))
            }
            _ => refusal,
        })
    }

    pub fn ending(self, ending: Ending) -> Ending {
        let again = Next::Try("Connect again.");
        let (what, next) = match ending {
            _ if self.sees_detail => return ending,
            Ending::HostFailed(_) => ("The connection to the host was lost.", again),
            Ending::NotSignedOn(_) => ("The host did not sign you on.", Next::Stop),
            Ending::Unrecordable => ("The session ended, as it cannot be recorded.", LATER),
            Ending::Fault => ("A fault in the gateway ended this session.", again),
            _ => return ending,
        };
        Ending::Explained(self.say(what, next))
    }

    /// For a session that stays open at the host's sign-on panel.
    pub fn notice(self, detail: &str, trouble: Option<Trouble>) -> String {
        match trouble.filter(|_| !self.sees_detail) {
            Some(trouble) => self.say(
                &trouble.tell("the host", false).0,
                Next::Try("Sign on here."),
            ),
            None => detail.to_owned(),
        }
    }

    fn say(self, what: &str, next: Next) -> String {
        let reference = self.reference;
        match next {
            Next::Try(advice) => format!("{what} {advice} {}", reference.or_ask()),
            Next::Said => format!("{what} {}", reference.or_ask()),
            Next::Stop => format!(
                "{what} Trying again is unlikely to help. {}",
                reference.ask()
            ),
        }
    }
}

/// `None` for a refusal that is in the user's terms already, and that they can see to themselves.
fn advise(
    refusal: &model::Error,
    trouble: Option<Trouble>,
    grant: Option<&Grant>,
) -> Option<(String, Next)> {
    let host = grant.map_or("the host", |grant| &grant.host);
    let is_typed = grant.is_some_and(|grant| grant.asks_password || grant.asks_factor);
    let trouble = trouble.or(Trouble::of_reason(refusal.reason));
    let told = trouble.map(|trouble| trouble.tell(host, is_typed));
    let stop = |what| Some((what, Next::Stop));
    let (what, next) = match refusal.reason {
        // The first has a reference of its own, to the log.
        Reason::DatabaseUnavailable | Reason::Draining => None,
        Reason::SecretSuspended => {
            let cause = told.map(|(what, _)| what + " ").unwrap_or_default();
            stop(format!(
                "{cause}Your sign-on to {host} is suspended, so that the profile is not locked out."
            ))
        }
        _ if told.is_some() => told,
        Reason::HostUnconfirmed => stop(format!(
            "Sign-ons to {host} are suspended until a change to its settings is confirmed."
        )),
        Reason::ProfileNotAllowed | Reason::ReconcileProfile => stop(format!(
            "You cannot be given a profile on {host} by your name."
        )),
        Reason::PasswordNotChanged if is_typed => Some((
            format!("The password for {host} was refused, or could not be changed."),
            RETYPE,
        )),
        Reason::PasswordNotChanged
        | Reason::ProfileNotReady
        | Reason::NoReconcileSecret
        | Reason::NoSuchSecret
        | Reason::NeedsTls => stop(format!(
            "The gateway could not get your password for {host} ready."
        )),
        Reason::NoApprover => stop(format!(
            "Your access to {host} needs approval, and there is nobody to give it."
        )),
        Reason::NodeUnreachable => Some((
            "The gateway that holds that session cannot be reached.".into(),
            LATER,
        )),
        Reason::MfaRequired | Reason::NetworkNotAllowed | Reason::InvalidValue => {
            Some((refusal.to_string(), Next::Said))
        }
        Reason::SessionRefused | Reason::StoredFactorNotAllowed => stop(refusal.to_string()),
        _ if refusal.is_unavailable() => {
            Some(("A fault in the gateway stopped the sign-on.".into(), LATER))
        }
        _ => None,
    }?;
    let is_outdated = matches!(
        refusal.reason,
        Reason::SecretSuspended | Reason::PasswordExpired
    ) && !matches!(
        trouble,
        Some(Trouble::Refused(_) | Trouble::Disabled | Trouble::NoAnswer)
    );
    if is_outdated && grant.is_some_and(|grant| grant.own_password) {
        let renew = "If you have a new IBM i password, store it on your account page.";
        return Some((what, Next::Try(renew)));
    }
    Some((what, next))
}

/// One try at a session, and what the audit trail has of it.
pub(super) struct Attempt {
    pub id: SessionId,
    grant: MappingId,
    audited: Option<(model::Error, Option<Trouble>)>,
}

impl Attempt {
    pub fn new(grant: MappingId, id: SessionId) -> Self {
        Self {
            id,
            grant,
            audited: None,
        }
    }

    /// For what the broker or the host has answered. The broker audits what it has decided for good.
    pub fn note(&mut self, error: impl Into<Error>) -> Error {
        let (refusal, trouble) = match error.into() {
            Error::SignOn(refusal, trouble) => (refusal, Some(trouble)),
            Error::Broker(refusal) => (refusal, None),
            other => return other,
        };
        let is_audited = !refusal.is_unavailable() && refusal.reason != Reason::ProfileNotReady;
        self.audited = is_audited.then(|| (refusal.clone(), trouble));
        refusal.into()
    }
}

impl Sessions {
    /// Words an attempt's failure for its user, and sees to it that the reference leads somewhere.
    pub(super) async fn explain(&self, who: &Identity, attempt: Attempt, error: Error) -> Error {
        let wording = Wording::new(who, attempt.id);
        let refusal = match error {
            Error::Broker(refusal) => refusal,
            Error::Link(_) => {
                let text = format!("{error} Check that node's link_listen and link_address.");
                model::Error::new(Reason::NodeUnreachable, text)
            }
            other => return wording.refusal(other, None),
        };
        let audited = attempt.audited.filter(|(known, _)| *known == refusal);
        let trouble = audited.as_ref().and_then(|(_, trouble)| *trouble);
        if advise(&refusal, trouble, None).is_none() {
            return refusal.into();
        }
        if audited.is_none() {
            let sign_ons = self.broker().sign_ons();
            let recorded =
                sign_ons.record_refusal(who.actor(), attempt.grant, attempt.id, &refusal);
            if recorded.await.is_err() {
                tracing::warn!(reference = %wording.reference, %refusal, "a refusal was not audited");
            }
        }
        let grant = self.grant(who, attempt.grant).await.ok();
        let error = match trouble {
            Some(trouble) => Error::SignOn(refusal, trouble),
            None => refusal.into(),
        };
        wording.refusal(error, grant.as_ref())
    }
}
