//! `gate5250 sso`

use std::io::stdin;

use anyhow::{Context as _, Result};
use clap::Subcommand;
use serde_json::{Value, json};

use super::output::Output;
use crate::broker::sso::{Finding, Sso};
use crate::broker::{Broker, Foundation, OPERATOR};
use crate::cli::Context;

const NO_PROVIDER: &str = "no provider is set up; set sso_issuer first";
const REFUSED: &str = "the sign-in would be refused";

#[derive(Subcommand)]
pub enum Command {
    /// Let a subject of the provider in sso_issuer sign in as a user
    Link {
        user: String,
        /// The provider's `sub` claim
        subject: String,
    },
    /// Try a sign-in that changes nothing, and show what the provider sent and what is made of it
    Check,
    /// List the links
    List(Output),
    /// Remove a user's links, and end their sign-ins
    Unlink { user: String },
}

impl Command {
    pub async fn run(self, broker: &Broker, base: &Foundation, context: &Context) -> Result<()> {
        match self {
            Self::Check => {
                let (identities, settings) = (broker.identities().clone(), &context.settings);
                let public_url = settings.net.public_url.as_ref();
                let sso = Sso::new(base, identities, settings.sso.clone(), public_url)?;
                check(sso.context(NO_PROVIDER)?).await?;
            }
            Self::Link { user, subject } => {
                let issuer = context.settings.sso.sso_issuer.as_deref();
                let issuer = issuer.context(NO_PROVIDER)?;
                broker
                    .directory()
                    .link_sso(OPERATOR, &user, issuer, &subject)
                    .await?;
                println!("Linked {user} to {subject} at {issuer}.");
            }
            Self::List(output) => {
                let links = broker.directory().sso_links(OPERATOR, None).await?;
                let links = links.iter().map(|link| json!(link)).collect();
                output.table(&["user", "issuer", "subject"], links);
            }
            Self::Unlink { user } => {
                broker.directory().unlink_sso(OPERATOR, &user).await?;
                println!("Unlinked {user}.");
            }
        }
        Ok(())
    }
}

async fn check(sso: Sso) -> Result<()> {
    let trial = sso.begin_trial(OPERATOR).await;
    let trial = trial.context("the provider cannot be used")?;
    show_findings(&trial.provider);
    println!(
        "\nOpen this link in a browser, and sign in:\n\n{}\n",
        trial.url
    );
    println!("Then paste the address at which the browser ends up, and press Enter:");
    let mut address = String::new();
    stdin().read_line(&mut address)?;
    if address.trim().is_empty() {
        println!("No address was given, so no sign-in was tried.");
        return Ok(());
    }
    let tokens = sso.redeem_trial(trial, &address).await?;
    let sent = json!(tokens.id.unverified_claims());
    show_claims("The ID token says:", &sent, &Value::Null);
    let (claims, findings) = sso.judge_trial(tokens).await.context(REFUSED)?;
    show_claims("User info adds:", &json!(claims), &sent);
    let findings = findings.context(REFUSED)?;
    println!("\nThe sign-in would be accepted:");
    show_findings(&findings);
    Ok(())
}

fn show_findings(findings: &[Finding]) {
    Output { json: false }.show(&Value::from_iter(findings.iter().cloned()));
}

/// Values are shown as JSON, since their types are often the trouble.
fn show_claims(heading: &str, claims: &Value, shown: &Value) {
    let all = claims.as_object().into_iter().flatten();
    let new: Vec<_> = all
        .filter(|(name, value)| shown.get(name) != Some(value))
        .collect();
    if !new.is_empty() {
        println!("\n{heading}");
    }
    for (name, value) in new {
        println!(
            "{}",
            format!("  {name}: {value}").replace(char::is_control, " ")
        );
    }
}
