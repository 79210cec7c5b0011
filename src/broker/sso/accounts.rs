//! Which user a provider's subject is, and the groups that the provider gives them.

use super::settings::FirstSignIn;
use super::{Claims, Sso, SsoLink};
use crate::audit::{Change, Event};
use crate::broker::directory::{add_vouched_user, end_sign_ins};
use crate::broker::{Actor, Auditor, Directory, PresentAdmin, user_named};
use crate::model::{AuditAction, Error, Name, Origin, Reason, Result, Role, UserId, help, parse};
use crate::store::UserRow;

const GROUPS_WITHHELD: &str = "kept as they were, because the provider left them out of the token, as Entra ID does above 200; have it send only the groups that are assigned to the application";

/// The user that some claims lead to, and what they change.
pub(super) struct Account {
    pub user: UserRow,
    pub how: &'static str,
    pub group_changes: Vec<String>,
    /// Claimed groups that the gateway lacks.
    pub unknown_groups: Vec<String>,
}

impl Sso {
    /// The claims that the settings make use of.
    pub(super) fn wanted_claims(&self) -> Vec<&str> {
        let settings = &self.0.settings;
        let by_name = settings.sso_first_sign_in != FirstSignIn::Refuse;
        let name = by_name.then_some(settings.sso_name_claim.as_str());
        name.into_iter()
            .chain(settings.sso_groups_claim.as_deref())
            .collect()
    }

    pub(super) async fn account_for(&self, claims: &Claims, origin: Origin) -> Result<UserId> {
        let mut tx = self.0.base.trail.begin().await?;
        let account = match self.account(&mut tx, claims, origin).await {
            Ok(account) => account,
            Err(error) if error.is_unavailable() => return Err(error),
            Err(why) => {
                drop(tx);
                let subject = claims.text("sub").unwrap_or_default();
                let text = format!(
                    "{why} Ask {} to link the subject {subject} to you.",
                    help::contact()
                );
                return self
                    .refuse(origin, &format!("{subject}: {why}"), &text)
                    .await;
            }
        };
        match account.group_changes.is_empty() {
            true => tx.commit().await?,
            false => tx.commit_change().await?,
        }
        Ok(account.user.id)
    }

    /// Finds the user, or links or makes one if the settings allow, and updates their groups.
    pub(super) async fn account(
        &self,
        tx: &mut Change,
        claims: &Claims,
        origin: Origin,
    ) -> Result<Account> {
        let issuer = self.0.provider.issuer();
        let subject = claims.text("sub").unwrap_or_default();
        let (user, how) = match tx.sso_user(issuer, subject).await? {
            Some(user) => (user, "who is linked"),
            None => {
                let (user, how) = self.first_sign_in(tx, claims, origin).await?;
                tx.add_sso_link(issuer, subject, user.id).await?;
                tx.record(link_event(AuditAction::SsoLink, &user, issuer, subject).origin(origin));
                (user, how)
            }
        };
        let mut account = Account {
            user,
            how,
            group_changes: Vec::new(),
            unknown_groups: Vec::new(),
        };
        match &self.0.settings.sso_groups_claim {
            Some(claim) if claims.withholds(claim) => {
                tracing::warn!(user = account.user.name, "groups: {GROUPS_WITHHELD}");
                account.group_changes.push(GROUPS_WITHHELD.into());
            }
            Some(claim) => account.set_groups(tx, &claims.groups(claim)).await?,
            None => {}
        }
        if !account.group_changes.is_empty() {
            let event = Event::new(AuditAction::SsoGroups).origin(origin);
            let changes = account.group_changes.join(", ");
            tx.record(event.user(&account.user.name).detail(changes));
        }
        Ok(account)
    }

    async fn first_sign_in(
        &self,
        tx: &mut Change,
        claims: &Claims,
        origin: Origin,
    ) -> Result<(UserRow, &'static str)> {
        use FirstSignIn::*;
        let refused = |text: String| Err(Error::new(Reason::SingleSignOnRefused, text));
        let (policy, claim) = (
            self.0.settings.sso_first_sign_in,
            &self.0.settings.sso_name_claim,
        );
        let claimed = match claims.text(claim) {
            _ if policy == Refuse => return refused("This gateway does not know you yet.".into()),
            Some(_) if claim == "email" && claims.denies("email_verified") => {
                return refused("The provider has not verified your email address.".into());
            }
            Some(name) => name,
            None => {
                return refused(format!(
                    "The provider sent no claim {claim} to name you by."
                ));
            }
        };
        let name = user_name(claimed, self.0.settings.sso_name_domain.as_deref());
        let Some(user) = tx.user_by_name(&name).await? else {
            if policy == Link {
                return refused(format!("This gateway has no user {name}."));
            }
            let full_name = parse::line("name", claims.text("name").unwrap_or_default());
            let full_name = full_name.unwrap_or_default();
            let user = add_vouched_user(tx, origin, name.as_str(), &full_name).await?;
            return Ok((user, "who would be made"));
        };
        // Some providers let people choose their names, so a name never leads to power, or to an
        // account that already belongs to someone at the provider.
        let claimable = user.role == Role::User && tx.sso_links(Some(user.id)).await?.is_empty();
        // Whoever has ann@ can have ann+smith@ verified too, which comes to the name ann_smith@.
        let has_chosen_part = claimed.replace("#EXT#", "").contains(['+', '#']);
        if policy == Create || !claimable || has_chosen_part {
            return refused(format!("The name {name} is taken on this gateway."));
        }
        Ok((user, "who would be linked"))
    }
}

/// The provider's name for someone, in the characters that a user's name may have.
fn user_name(claimed: &str, own_domain: Option<&str>) -> Name {
    let claimed = Name::new(claimed);
    let whole = match claimed.as_str().split_once('\\') {
        Some((domain, name)) => format!("{name}@{domain}"),
        None => claimed.into(),
    };
    let bare = match whole.rsplit_once('@') {
        Some((name, domain)) if own_domain.is_some_and(|own| Name::picks(Some(own), domain)) => {
            name
        }
        _ => &whole,
    };
    Name::new(&bare.replace(' ', ".").replace(['\\', '+', '#'], "_"))
}

impl Account {
    /// Makes the provider's memberships match `claimed`. Those that an admin made are left alone.
    async fn set_groups(&mut self, tx: &mut Change, claimed: &[String]) -> Result<()> {
        let (user, changes) = (self.user.id, &mut self.group_changes);
        // Keycloak writes groups as paths.
        let claimed: Vec<_> = claimed
            .iter()
            .map(|name| Name::new(name.trim_start_matches('/')))
            .collect();
        for group in tx.sso_groups(user).await? {
            if !claimed.contains(&Name::new(&group.name)) {
                tx.remove_member(group.id, user).await?;
                changes.push(format!("left {}", group.name));
            }
        }
        if !changes.is_empty() {
            tx.delete_cookies(Some(user), None, None).await?;
        }
        for name in claimed {
            let Some(group) = tx.group_by_name(&name).await? else {
                self.unknown_groups.push(name.into());
                continue;
            };
            if tx.add_member(group.id, user, true).await? {
                changes.push(format!("joined {name}"));
            }
        }
        Ok(())
    }
}

impl Directory {
    /// One user's links, or everyone's.
    pub async fn sso_links(&self, _: &Auditor<'_>, user: Option<&str>) -> Result<Vec<SsoLink>> {
        let user = match user {
            Some(name) => Some(user_named(&self.store, name).await?.id),
            None => None,
        };
        Ok(self.store.sso_links(user).await?)
    }

    pub async fn link_sso(
        &self,
        admin: &PresentAdmin<'_>,
        user: &str,
        issuer: &str,
        subject: &str,
    ) -> Result<()> {
        let mut tx = self.identities.begin_as(admin).await?;
        if subject.is_empty() {
            return Err(Error::invalid("The subject is empty."));
        }
        let user = user_named(&tx, user).await?;
        if let Some(owner) = tx.sso_user(issuer, subject).await? {
            return Err(Error::new(
                Reason::AlreadyExists,
                format!("That subject is linked to {} already.", owner.name),
            ));
        }
        tx.add_sso_link(issuer, subject, user.id).await?;
        tx.record(link_event(AuditAction::SsoLink, &user, issuer, subject).by(admin.actor()));
        tx.commit().await
    }

    /// Also ends the user's sign-ins, and takes away the groups from the provider. It can widen
    /// access, since another account there may then claim the name.
    pub async fn unlink_sso(&self, admin: &PresentAdmin<'_>, user: &str) -> Result<()> {
        let mut tx = self.identities.begin_as(admin).await?;
        let mut user = user_named(&tx, user).await?;
        let links = tx.sso_links(Some(user.id)).await?;
        if links.is_empty() {
            return Err(Error::new(
                Reason::NotLinked,
                format!("{} is not linked to a provider.", user.name),
            ));
        }
        tx.remove_sso_links(user.id).await?;
        end_sign_ins(&tx, Actor::Operator, &mut user).await?;
        tx.update(&user).await?;
        for link in links {
            tx.record(
                link_event(AuditAction::SsoUnlink, &user, &link.issuer, &link.subject)
                    .by(admin.actor()),
            );
        }
        tx.commit_change().await
    }
}

fn link_event(action: AuditAction, user: &UserRow, issuer: &str, subject: &str) -> Event {
    Event::new(action)
        .user(&user.name)
        .detail(format!("{subject} at {issuer}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::broker::OPERATOR;
    use crate::broker::testing::Fixture;

    #[test]
    fn a_providers_name_becomes_one_that_ssh_can_use() {
        for (claimed, name) in [
            ("Ann Smith", "ann.smith"),
            ("CORP\\Ann", "ann"),
            ("ann@Corp", "ann"),
            ("PARTNER\\ann", "ann@partner"),
            ("PARTNER\\ann@corp", "ann@corp@partner"),
            ("ann+erp@example.com", "ann_erp@example.com"),
            ("ann_a.test#EXT#@b.test", "ann_a.test_ext_@b.test"),
        ] {
            assert_eq!(user_name(claimed, Some("corp")).as_str(), name);
        }
    }

    #[tokio::test]
    async fn unlinking_ends_a_sign_in_that_has_no_cookie() {
        let fixture = Fixture::new().await;
        let (broker, ann) = (&fixture.broker, fixture.user("ann", Role::User).await);
        let linked = broker
            .directory()
            .link_sso(OPERATOR, "ann", "https://127.0.0.1", "s-1");
        linked.await.unwrap();
        assert_eq!(broker.identities().still_valid(&ann).await, Ok(()));
        broker
            .directory()
            .unlink_sso(OPERATOR, "ann")
            .await
            .unwrap();
        let verdict = broker.identities().still_valid(&ann).await;
        assert_eq!(verdict.unwrap_err().reason, Reason::SignInEnded);
    }
}
