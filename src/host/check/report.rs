//! What a check of a host found.

use std::fmt;

use serde::Serialize;
use utoipa::ToSchema;

use crate::host::certificates::Description;
use crate::host::error::Problem;
use crate::host::servers::SignOnServer;
use crate::host::{Greeting, LearnedPanel, Panel};
use crate::tn5250::PasswordLevel;

pub(super) const NEGOTIATION: &str = "Negotiation";

#[derive(Debug, Clone, Default, Serialize, ToSchema)]
pub struct Report {
    /// In order. A failure ends the steps that depend on it.
    pub steps: Vec<Finding>,
    /// What the host showed, trusted or not.
    pub certificate: Option<Description>,
    pub sign_on_server: Option<SignOnServer>,
    #[serde(skip)]
    pub panel: Option<LearnedPanel>,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Finding {
    pub step: &'static str,
    pub outcome: Outcome,
    pub detail: String,
    pub remedy: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = FindingOutcome)]
pub enum Outcome {
    Ok,
    Warning,
    Failed,
}

impl Report {
    pub fn passed(&self) -> bool {
        self.steps
            .iter()
            .all(|step| step.outcome != Outcome::Failed)
    }

    /// What it shows of whether the host answers, if it shows that.
    pub fn greeting(&self) -> Option<Greeting> {
        let decides = |it: &&Finding| it.outcome == Outcome::Failed || it.step == NEGOTIATION;
        let found = self.steps.iter().find(decides)?;
        let failure = match (found.step, found.outcome) {
            (NEGOTIATION, Outcome::Failed) => return None,
            (NEGOTIATION, _) => None,
            _ => Some(Problem::new(&found.detail, found.remedy.clone()?)),
        };
        Some(Greeting {
            certificate_expires: self.certificate.as_ref().map(|shown| shown.expires),
            failure,
        })
    }

    /// Fails the check if the host has told of a level whose substitutes are not `configured`'s.
    pub fn expect_level(&mut self, configured: PasswordLevel) {
        let Some(actual) = self
            .sign_on_server
            .as_ref()
            .map(|server| server.password_level)
        else {
            return;
        };
        if !actual.hashes_like(configured) {
            let problem = Problem::new(
                format!(
                    "The gateway is set to level {configured} and the host has {actual}, so every sign-on would be a bad try"
                ),
                format!("Set the host's password level to {actual} (--password-level {actual})."),
            );
            self.add("Password level", Outcome::Failed, problem);
        }
    }

    /// Warns if positions that an admin has set are not those of the panel that the host showed.
    pub fn expect_panel(&mut self, given: Panel) {
        let Some(shown) = self.panel.as_ref().map(|panel| panel.positions) else {
            return;
        };
        if given.without_factor() != shown.without_factor() {
            let cause = format!("The gateway is set to {given}, and the host showed {shown}");
            let remedy = "Unless another subsystem has that panel, clear the positions (--panel '') and let the gateway find the fields (--fill-panel auto).";
            self.warn("Panel positions", cause, remedy);
        }
    }

    pub fn warn(&mut self, step: &'static str, cause: String, remedy: &str) {
        self.add(step, Outcome::Warning, Problem::new(cause, remedy));
    }

    pub(super) fn describe_panel(&mut self, shown: Option<Panel>) {
        const STEP: &str = "Sign-on panel";
        match shown {
            Some(panel) => self.pass(STEP, format!("Its fields are at {panel}")),
            None => self.warn(
                STEP,
                "The host showed no sign-on panel to a connection with no profile".into(),
                "Check that the interactive subsystem is active. If the panel's fields were moved, set their positions (--panel).",
            ),
        }
    }

    pub(super) fn pass(&mut self, step: &'static str, detail: String) {
        self.steps.push(Finding {
            step,
            outcome: Outcome::Ok,
            detail,
            remedy: None,
        });
    }

    pub(super) fn add(&mut self, step: &'static str, outcome: Outcome, problem: Problem) {
        let (detail, remedy) = (problem.cause, Some(problem.remedy));
        self.steps.push(Finding {
            step,
            outcome,
            detail,
            remedy,
        });
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Ok => "ok",
            Self::Warning => "warning",
            Self::Failed => "FAILED",
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Finding {
            step,
            outcome,
            detail,
            remedy,
        } in &self.steps
        {
            writeln!(f, "{outcome:8} {step:15} {detail}")?;
            if let Some(remedy) = remedy {
                writeln!(f, "{:24} {remedy}", "")?;
            }
        }
        let Some(Description {
            subject,
            names,
            issuer,
            expires,
            pin,
        }) = &self.certificate
        else {
            return Ok(());
        };
        let names = match names.as_slice() {
            [] => "none (no subjectAltName)".into(),
            names => names.join(", "),
        };
        writeln!(f, "\nCertificate\n  subject  {subject}\n  names    {names}")?;
        writeln!(
            f,
            "  issuer   {issuer}\n  expires  {expires}\n  pin      {pin}"
        )
    }
}
