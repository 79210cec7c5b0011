//! A trial sign-in that changes nothing, and says what the gateway makes of the provider's answer.

use std::net::Ipv4Addr;

use anyhow::{Context, Result, bail, ensure};
use url::Url;

use super::provider::{Flow, Tokens};
use super::{Claims, Sso};
use crate::broker::Auditor;
use crate::model::{Origin, Way};

/// The start of a trial's state, by which a running gateway knows to leave its code unspent.
pub(super) const TRIAL: &str = "check.";

/// A label and its text.
pub type Finding = (&'static str, String);

pub struct Trial {
    pub provider: Vec<Finding>,
    /// The provider's page.
    pub url: Url,
    flow: Flow,
}

impl Sso {
    pub async fn begin_trial(&self, _: &Auditor<'_>) -> Result<Trial> {
        let provider = &self.0.provider;
        let (url, flow) = provider.begin(TRIAL, self.max_age()).await?;
        Ok(Trial {
            provider: provider.describe().await?,
            url,
            flow,
        })
    }

    /// `address` is where the provider sent the browser.
    pub async fn redeem_trial(&self, trial: Trial, address: &str) -> Result<Tokens> {
        let url = Url::parse(address.trim())
            .context("that is no address; paste all of it, from the browser's address bar")?;
        let value = |name: &str| {
            let found = url.query_pairs().find(|(key, _)| key == name);
            found.map(|(_, value)| value.into_owned())
        };
        ensure!(
            value("state").as_ref() == Some(&trial.flow.state),
            "that address is not the end of this check; run it again, and use the link that it prints"
        );
        let Some(code) = value("code") else {
            let said = ["error", "error_description"].map(|name| value(name).unwrap_or_default());
            bail!("the provider refused the sign-in: {:?}", said.join(" "));
        };
        self.0.provider.redeem(trial.flow, &code).await
    }

    /// The claims, with any from user info, and what a sign-in with them would come to.
    pub async fn judge_trial(&self, tokens: Tokens) -> Result<(Claims, Result<Vec<Finding>>)> {
        let claims = self.verify(tokens).await?;
        let findings = self.findings(&claims).await;
        Ok((claims, findings))
    }

    async fn findings(&self, claims: &Claims) -> Result<Vec<Finding>> {
        // It is never committed.
        let mut tx = self.0.base.trail.begin().await?;
        let origin = Origin::new(Ipv4Addr::LOCALHOST.into(), Way::Cli);
        let account = self.account(&mut tx, claims, origin).await?;
        let name = &account.user.name;
        ensure!(!account.user.disabled, "the user {name} is disabled");
        let groups = tx.sso_groups(account.user.id).await?;
        let groups: Vec<_> = groups.into_iter().map(|group| group.name).collect();
        let mfa = match self.judge_mfa(claims) {
            Ok(()) => "counts".into(),
            Err(why) => format!("does not count, because {why}"),
        };
        Ok(vec![
            ("user", format!("{name}, {}", account.how)),
            ("groups", groups.join(", ")),
            ("group changes", account.group_changes.join(", ")),
            ("groups not here", account.unknown_groups.join(", ")),
            ("MFA", mfa),
            (
                "not checked",
                "whether they come from an allowed network".into(),
            ),
        ])
    }
}
