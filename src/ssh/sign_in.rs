//! One connection's sign-in: a key or a password, then the gateway's second factor.

use std::borrow::Cow;
use std::mem::replace;

use russh::keys::{Algorithm, PublicKey};
use russh::server::Auth;
use russh::{MethodKind, MethodSet};
use secrecy::{ExposeSecret, SecretString};
use tokio::sync::watch;
use url::Url;

use super::caller::LoginName;
use super::{qr, text};
use crate::broker::{self, Broker, BrowserApproval, Factors, Identity, Pending, SignIn};
use crate::model::{self, ErrorKind, Origin, Reason};

/// Refusals of any kind on one connection. An agent may offer many keys before the right one.
pub const MAX_REFUSALS: usize = 24;

/// Wrong passwords and codes on one connection.
const MAX_GUESSES: u8 = 3;

pub fn first_methods() -> MethodSet {
    MethodSet::from(
        &[
            MethodKind::PublicKey,
            MethodKind::Password,
            MethodKind::KeyboardInteractive,
        ][..],
    )
}

/// What lets an approval in a browser stand in for the password.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Passwordless {
    Off,
    /// The browser's MFA must be fresh.
    Passkey,
    SingleSignOn,
}

pub struct Attempt {
    broker: Broker,
    /// Where a code is approved. Without it, the browser is not offered.
    approval_url: Option<Url>,
    passwordless: Passwordless,
    origin: Origin,
    /// The SSH user name that `stage` was reached with.
    login: String,
    stage: Stage,
    /// Why the last answer was refused. The protocol has no place for it but the next question.
    complaint: Option<String>,
    guesses: u8,
    offered_unknown_key: bool,
    report: watch::Sender<Progress>,
}

/// How far a sign-in has come, which decides how long the connection may be silent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    Stranger,
    FirstFactor,
    SignedIn,
}

enum Stage {
    First,
    /// Showing a code to approve in a browser, in place of a password.
    Approval(BrowserApproval),
    Code(Pending),
    /// Showing a code to approve in a browser, in place of the second factor.
    CodeApproval(Pending, BrowserApproval),
    Enrolment(Pending),
    /// Enrolled, and reading the recovery codes.
    Enrolled(Identity),
    /// Being told why there is no point in trying again.
    Stopped,
    Done(Identity),
}

impl Attempt {
    pub fn new(
        broker: Broker,
        approval_url: Option<Url>,
        passwordless: Passwordless,
        origin: Origin,
        report: watch::Sender<Progress>,
    ) -> Self {
        Self {
            broker,
            approval_url,
            passwordless,
            origin,
            login: String::new(),
            stage: Stage::First,
            complaint: None,
            guesses: 0,
            offered_unknown_key: false,
            report,
        }
    }

    pub fn signed_in(&self) -> Option<(&Identity, LoginName<'_>)> {
        match &self.stage {
            Stage::Done(identity) => Some((identity, LoginName::parse(&self.login))),
            _ => None,
        }
    }

    pub async fn offer_key(&mut self, login: &str, key: &PublicKey, algorithm: &Algorithm) -> Auth {
        let is_sha1 = matches!(algorithm, Algorithm::Rsa { hash: None });
        if !self.is_at_first_step(login) || is_sha1 {
            return self.refuse();
        }
        match self
            .broker
            .identities()
            .knows_ssh_key(self.user(), key)
            .await
        {
            Ok(true) => return Auth::Accept,
            Ok(false) => self.offered_unknown_key = true,
            Err(error) => self.stop(&error),
        }
        self.refuse()
    }

    /// `key` has signed the request.
    pub async fn key(&mut self, login: &str, key: &PublicKey) -> Auth {
        if !self.is_at_first_step(login) {
            return self.refuse();
        }
        let verdict = self
            .broker
            .identities()
            .check_ssh_key(self.user(), key, self.origin)
            .await;
        self.after_first_step(verdict)
    }

    pub async fn password(&mut self, login: &str, password: SecretString) -> Auth {
        if !self.is_at_first_step(login) || self.guesses >= MAX_GUESSES {
            return self.refuse();
        }
        let verdict = self
            .broker
            .identities()
            .check_password(self.user(), password, self.origin)
            .await;
        self.after_first_step(verdict)
    }

    /// Begins a keyboard-interactive exchange.
    pub async fn question(&mut self, login: &str) -> Auth {
        self.follow(login);
        let complaint = self.complaint.take().unwrap_or_default();
        let url = self.approval_url.as_ref();
        match &self.stage {
            Stage::Stopped if !complaint.is_empty() => statement(complaint),
            Stage::First if self.guesses >= MAX_GUESSES => self.refuse(),
            // The hints stay out of these two prompts, since some clients know them by their words.
            Stage::First => {
                let hint = match self.passwordless {
                    Passwordless::Off => None,
                    Passwordless::Passkey => Some("To sign in with a passkey, press Enter alone."),
                    Passwordless::SingleSignOn => {
                        Some("To sign in with your browser, press Enter alone.")
                    }
                };
                question(with_hint(complaint, hint), "Password: ".into())
            }
            Stage::Code(pending) => {
                let hint = match (pending.factors(), url) {
                    (Factors { passkey: false, .. }, _) | (Factors { totp: true, .. }, None) => {
                        None
                    }
                    (Factors { totp: true, .. }, _) => Some("To use a passkey, press Enter alone."),
                    (_, Some(_)) => {
                        Some("To use your passkey, press Enter alone. Or type a recovery code.")
                    }
                    (_, None) => Some("Passkeys cannot be used here now. Type a recovery code."),
                };
                question(with_hint(complaint, hint), "Verification code: ".into())
            }
            Stage::Approval(BrowserApproval { code, .. })
            | Stage::CodeApproval(_, BrowserApproval { code, .. }) => question(
                complaint,
                format!(
                    "Open this in your browser:\n\n  {}\n\nEnter the code {code} there, and press Enter here: ",
                    url.map_or("", Url::as_str)
                ),
            ),
            Stage::Enrolment(pending) => {
                match self.broker.identities().begin_enrolment(pending).await {
                    Ok(enrolment) => question(complaint, enrolment_prompt(&enrolment, url)),
                    Err(error) => {
                        self.stage = Stage::Stopped;
                        statement(error.to_string())
                    }
                }
            }
            Stage::Enrolled(_) | Stage::Stopped | Stage::Done(_) => self.refuse(),
        }
    }

    /// Continues a keyboard-interactive exchange.
    pub async fn answer(&mut self, login: &str, answer: SecretString) -> Auth {
        self.follow(login);
        if let Err(error) = self.check_not_early().await {
            self.note_refusal(&error);
            return self.question(login).await;
        }
        let code = answer.expose_secret().trim();
        let verdict = match &self.stage {
            Stage::Stopped | Stage::Done(_) => return self.refuse(),
            Stage::First | Stage::Approval(_) => {
                let reply = self.first_answer(login, answer).await;
                // The exchange is open, so whatever comes next needs no new one.
                return match self.stage {
                    Stage::First | Stage::Done(_) => reply,
                    _ => self.question(login).await,
                };
            }
            Stage::Code(pending)
                if code.is_empty() && pending.factors().passkey && self.approval_url.is_some() =>
            {
                match self.broker.identities().begin_code_approval(pending).await {
                    Ok(approval) => {
                        self.stage = Stage::CodeApproval(pending.clone(), approval);
                        return self.question(login).await;
                    }
                    Err(error) => Err(error),
                }
            }
            Stage::Code(pending) => self.broker.identities().check_code(pending, code).await,
            Stage::CodeApproval(pending, _) => {
                let again = Stage::Code(pending.clone());
                let Stage::CodeApproval(pending, approval) = replace(&mut self.stage, again) else {
                    return self.refuse();
                };
                let identities = self.broker.identities();
                identities.await_code_approval(&pending, approval).await
            }
            Stage::Enrolment(pending) => match self
                .broker
                .identities()
                .confirm_enrolment(pending, code)
                .await
            {
                Ok(enrolled) => {
                    self.stage = Stage::Enrolled(enrolled.identity);
                    return question(String::new(), recovery_prompt(&enrolled.recovery_codes));
                }
                Err(error) => Err(error),
            },
            Stage::Enrolled(identity) => Ok(identity.clone()),
        };
        match verdict {
            Ok(identity) => self.accept(identity),
            Err(error) => {
                self.note_refusal(&error);
                match self.stage {
                    Stage::Stopped => self.question(login).await,
                    _ => self.refuse(),
                }
            }
        }
    }

    /// A client with nobody at it presses Enter at once, and must fail without a long wait. Only
    /// single sign-on waits for the browser.
    async fn check_not_early(&self) -> model::Result<()> {
        let approval = match &self.stage {
            Stage::Approval(approval) if self.passwordless == Passwordless::Passkey => approval,
            Stage::CodeApproval(_, approval) => approval,
            _ => return Ok(()),
        };
        if self.broker.identities().is_waiting(approval).await? {
            let text = "The code has not been approved. Approve it before you press Enter.";
            return Err(model::Error::new(Reason::SignInRefused, text));
        }
        Ok(())
    }

    async fn first_answer(&mut self, login: &str, answer: SecretString) -> Auth {
        let identities = self.broker.identities();
        let verdict = match replace(&mut self.stage, Stage::First) {
            Stage::Approval(approval) => identities.await_approval(approval).await,
            _ if self.passwordless != Passwordless::Off && answer.expose_secret().is_empty() => {
                let fresh = self.passwordless == Passwordless::Passkey;
                match identities
                    .begin_approval(self.user(), self.origin, fresh)
                    .await
                {
                    Ok(approval) => {
                        self.guesses += 1;
                        self.stage = Stage::Approval(approval);
                        return self.refuse();
                    }
                    Err(error) => Err(error),
                }
            }
            _ => return self.password(login, answer).await,
        };
        self.after_first_step(verdict)
    }

    fn after_first_step(&mut self, verdict: model::Result<SignIn>) -> Auth {
        self.offered_unknown_key = false;
        self.complaint = None;
        self.stage = match verdict {
            Ok(SignIn::Done(identity)) => return self.accept(identity),
            Ok(SignIn::NeedsCode(pending)) => Stage::Code(pending),
            Ok(SignIn::NeedsEnrolment(pending)) => Stage::Enrolment(pending),
            Err(error) => {
                self.note_refusal(&error);
                return self.refuse();
            }
        };
        self.guesses = 0;
        self.report.send_replace(Progress::FirstFactor);
        Auth::Reject {
            proceed_with_methods: Some(self.methods()),
            partial_success: true,
        }
    }

    fn accept(&mut self, identity: Identity) -> Auth {
        self.stage = Stage::Done(identity);
        self.report.send_replace(Progress::SignedIn);
        Auth::Accept
    }

    fn note_refusal(&mut self, error: &model::Error) {
        self.guesses += 1;
        match error.kind() {
            ErrorKind::SignInRefused | ErrorKind::Invalid if self.guesses < MAX_GUESSES => {
                self.complaint = Some(error.to_string());
            }
            _ => self.stop(error),
        }
    }

    fn stop(&mut self, error: &model::Error) {
        self.stage = Stage::Stopped;
        self.complaint = Some(error.to_string());
    }

    pub fn refuse(&self) -> Auth {
        Auth::Reject {
            proceed_with_methods: Some(self.methods()),
            partial_success: false,
        }
    }

    fn methods(&self) -> MethodSet {
        match self.stage {
            Stage::First => first_methods(),
            _ => MethodSet::from(&[MethodKind::KeyboardInteractive][..]),
        }
    }

    fn is_at_first_step(&mut self, login: &str) -> bool {
        self.follow(login);
        matches!(self.stage, Stage::First)
    }

    /// A client may change the user name between requests. What it proved does not carry over.
    fn follow(&mut self, login: &str) {
        if self.login != login {
            login.clone_into(&mut self.login);
            if !matches!(self.stage, Stage::Stopped) {
                self.stage = Stage::First;
            }
        }
    }

    fn user(&self) -> &str {
        LoginName::parse(&self.login).user
    }
}

/// Offering a key is no guess, so it is audited once, and only if nothing else was tried.
impl Drop for Attempt {
    fn drop(&mut self) {
        if self.offered_unknown_key
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let (broker, user, origin) = (self.broker.clone(), self.user().to_owned(), self.origin);
            runtime.spawn(async move {
                if let Err(error) = broker.identities().note_unknown_key(&user, origin).await {
                    tracing::debug!(%error, "an unknown SSH key was not audited");
                }
            });
        }
    }
}

fn question(instructions: String, prompt: String) -> Auth {
    exchange(&instructions, vec![(prompt.into(), false)])
}

fn with_hint(complaint: String, hint: Option<&str>) -> String {
    match hint {
        Some(hint) => format!("{complaint} {hint}").trim_start().into(),
        None => complaint,
    }
}

fn statement(text: String) -> Auth {
    exchange(&text, Vec::new())
}

fn exchange(instructions: &str, prompts: Vec<(Cow<'static, str>, bool)>) -> Auth {
    Auth::Partial {
        name: "".into(),
        instructions: text::printable(instructions).into(),
        prompts: prompts.into(),
    }
}

/// All in the prompt: OpenSSH cuts instructions short, and escapes what is not ASCII in them.
fn enrolment_prompt(enrolment: &broker::Enrolment, browser: Option<&Url>) -> String {
    let site = browser.map(|url| url.origin().ascii_serialization());
    let other_way =
        site.map(|site| format!(" You can also set one up at {site}, and connect again."));
    format!(
        "This gateway needs a second factor.{}\n{}\nScan either code with an authenticator app, or give it the key\n{}\nVerification code: ",
        other_way.unwrap_or_default(),
        qr::for_any_background(&enrolment.uri).unwrap_or_default(),
        enrolment.key
    )
}

fn recovery_prompt(codes: &[String]) -> String {
    format!(
        "You are enrolled.\nKeep these recovery codes somewhere safe. Each stands in for the app once.\n\n  {}\n\nPress Enter to go on: ",
        codes.join("\n  ")
    )
}
