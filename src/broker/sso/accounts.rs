//! Which user a provider's subject is, and the groups that the provider gives them.

use super::settings::FirstSignIn;
use super::{Claims, Sso, SsoLink};
use crate::audit::{Change, Event};
use crate::broker::directory::{add_vouched_user, end_sign_ins};
use crate::broker::{Actor, Auditor, Directory, PresentAdmin, user_named};
use crate::model::{AuditAction, Error, Name, Origin, Reason, Result, Role, UserId};
use crate::store::UserRow;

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

    /// Finds the user, or links or makes one if the settings allow, and updates their groups.
    pub(super) async fn account_for(&self, claims: &Claims, origin: Origin) -> Result<UserId> {
        let (issuer, subject) = (
            self.0.provider.issuer(),
            claims.text("sub").unwrap_or_default(),
        );
        let mut tx = self.0.base.trail.begin().await?;
        let (user, linked) = match tx.sso_user(issuer, subject).await? {
            Some(user) => (user, false),
            None => match self.first_sign_in(&mut tx, claims, origin).await {
                Ok(user) => (user, true),
                Err(error) if error.is_unavailable() => return Err(error),
                Err(why) => {
                    drop(tx);
                    let text = format!("{why} Ask an admin to link the subject {subject} to you.");
                    return self
                        .refuse(origin, &format!("{subject}: {why}"), &text)
                        .await;
                }
            },
        };
        if linked {
            tx.add_sso_link(issuer, subject, user.id).await?;
            tx.record(link_event(AuditAction::SsoLink, &user, issuer, subject).origin(origin));
        }
        let regrouped = match &self.0.settings.sso_groups_claim {
            Some(claim) => set_groups(&mut tx, &user, &claims.texts(claim), origin).await?,
            None => false,
        };
        if regrouped {
            tx.commit_change().await?;
        } else {
            tx.commit().await?;
        }
        Ok(user.id)
    }

    async fn first_sign_in(
        &self,
        tx: &mut Change,
        claims: &Claims,
        origin: Origin,
    ) -> Result<UserRow> {
        use FirstSignIn::*;
        let refused = |text: String| Err(Error::new(Reason::SingleSignOnRefused, text));
        let (policy, claim) = (
            self.0.settings.sso_first_sign_in,
            &self.0.settings.sso_name_claim,
        );
        let name = match claims.text(claim) {
            _ if policy == Refuse => return refused("This gateway does not know you yet.".into()),
            Some(_) if claim == "email" && claims.is_false("email_verified") => {
                return refused("The provider has not verified your email address.".into());
            }
            Some(name) => name,
            None => {
                return refused(format!(
                    "The provider sent no claim {claim} to name you by."
                ));
            }
        };
        let Some(user) = tx.user_by_name(&Name::new(name)).await? else {
            if policy == Link {
                return refused(format!("This gateway has no user {name}."));
            }
            return add_vouched_user(tx, origin, name, claims.text("name").unwrap_or_default())
                .await;
        };
        // Some providers let people choose their names, so a name never leads to power, or to an
        // account that already belongs to someone at the provider.
        let claimable = user.role == Role::User && tx.sso_links(Some(user.id)).await?.is_empty();
        if policy == Create || !claimable {
            return refused(format!("The name {name} is taken on this gateway."));
        }
        Ok(user)
    }
}

/// Makes the provider's memberships match `claimed`, and returns whether any changed. Groups that
/// the gateway lacks are ignored, and memberships that an admin made are left alone.
async fn set_groups(
    tx: &mut Change,
    user: &UserRow,
    claimed: &[&str],
    origin: Origin,
) -> Result<bool> {
    // Keycloak writes groups as paths.
    let claimed: Vec<_> = claimed
        .iter()
        .map(|name| Name::new(name.trim_start_matches('/')))
        .collect();
    let mut changes = Vec::new();
    for group in tx.sso_groups(user.id).await? {
        if !claimed.contains(&Name::new(&group.name)) {
            tx.remove_member(group.id, user.id).await?;
            changes.push(format!("left {}", group.name));
        }
    }
    if !changes.is_empty() {
        tx.delete_cookies(Some(user.id), None, None).await?;
    }
    for name in &claimed {
        if let Some(group) = tx.group_by_name(name).await?
            && tx.add_member(group.id, user.id, true).await?
        {
            changes.push(format!("joined {name}"));
        }
    }
    if !changes.is_empty() {
        tx.record(
            Event::new(AuditAction::SsoGroups)
                .origin(origin)
                .user(&user.name)
                .detail(changes.join(", ")),
        );
    }
    Ok(!changes.is_empty())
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
