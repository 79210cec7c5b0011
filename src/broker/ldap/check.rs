//! Shows an admin what the gateway makes of the directory. It changes nothing.

use serde::Serialize;

use super::Ldap;
use super::connection::Connection;
use super::links::only;
use super::password::{Lockout, NEVER};
use super::sync::Report;
use crate::broker::Auditor;
use crate::broker::identity::fingerprint;
use crate::model::{Reason, Result, Time};
use crate::store::Standing;

#[derive(Serialize)]
pub struct Check {
    pub servers: Vec<String>,
    /// Whether every one of them answered.
    #[serde(skip)]
    pub is_whole: bool,
    pub lockout: Vec<String>,
    pub last_sync: Option<Time>,
    /// Why the last sync failed, which it may have done on a node with other settings.
    pub last_failure: Option<String>,
    pub groups: Vec<String>,
    /// What a sync would do now.
    #[serde(flatten)]
    pub report: Report,
}

#[derive(Serialize)]
pub struct AccountCheck {
    pub dn: String,
    pub standing: Standing,
    /// The gateway's user, if there is one yet.
    pub user: Option<String>,
    pub display_name: String,
    pub principal: Option<String>,
    pub profile: Option<String>,
    pub groups: Vec<String>,
    pub ssh_keys: Vec<String>,
    pub notes: Vec<String>,
}

impl Ldap {
    pub async fn check(&self, _: &Auditor<'_>) -> Result<Check> {
        let (plan, snapshot, known) = self.make_plan(0).await?;
        let (mut servers, mut is_whole) = (Vec::new(), true);
        for url in &self.settings.ldap_urls {
            // A server can accept the gateway and yet fail every search.
            let search = async {
                let server = self.servers.connect_to(url).await?;
                self.accounts_named(server, self.settings.person_filter(), "gate5250")
                    .await
            };
            let fault = search.await.err();
            is_whole &= fault.is_none();
            servers.push(fault.map_or_else(|| format!("{url} answers."), |it| it.to_string()));
        }
        let domain = |mut server: Connection| async move {
            self.domain_lockout(&mut server, self.settings.user_base())
                .await
        };
        let domain = self.servers.look_up(domain).await?;
        let rules = [
            ("the settings", Some(self.stated_lockout())),
            ("the domain", domain),
        ];
        let rule = |(source, rule): (&str, Option<Lockout>)| {
            let Lockout { failures, window } = rule.filter(|rule| rule.failures > 0)?;
            let window = match window {
                NEVER => "any length of time".into(),
                window => humantime::format_duration(window).to_string(),
            };
            Some(format!(
                "{failures} wrong passwords in {window}, by {source}"
            ))
        };
        let groups = known.groups.iter().map(|group| {
            let members = snapshot
                .members_of(group)
                .map_or(0, |members| members.len());
            format!("{members} in @{}", group.name)
        });
        let state = self.store.ldap_sync().await?;
        Ok(Check {
            servers,
            is_whole,
            lockout: rules.into_iter().filter_map(rule).collect(),
            last_sync: state.as_ref().and_then(|state| state.synced_at),
            last_failure: state.and_then(|state| state.failure),
            groups: groups.collect(),
            report: Report::new(plan, &snapshot),
        })
    }

    pub async fn check_account(&self, _: &Auditor<'_>, name: &str) -> Result<AccountCheck> {
        let search = |server| self.accounts_named(server, self.settings.person_filter(), name);
        let found = self.servers.look_up(search).await?;
        let mut account = only(found, Reason::NoSuchUser, "account", name, |it| &it.dn)?;
        let (plan, snapshot, known) = self.make_plan(0).await?;
        if !snapshot.accounts.contains_key(&account.id) {
            account
                .faults
                .push("ldap_user_filter leaves it out.".into());
        }
        let start = format!("{}: ", account.dn);
        let skipped = plan
            .skipped
            .iter()
            .filter_map(|why| why.strip_prefix(&start));
        account.faults.extend(skipped.map(String::from));
        let groups = known
            .groups
            .iter()
            .filter(|group| snapshot.is_in(&account, group));
        Ok(AccountCheck {
            user: self
                .store
                .user_by_ldap_id(&account.id)
                .await?
                .map(|user| user.name),
            groups: groups.map(|group| group.name.clone()).collect(),
            ssh_keys: account.ssh_keys.iter().map(fingerprint).collect(),
            dn: account.dn,
            standing: account.standing,
            display_name: account.display_name,
            principal: account.principal,
            profile: account.profile,
            notes: account.faults,
        })
    }
}
