//! Mappings to `{user}`, which give each member the profile of their name.
//!
//! Names come from imports and from single sign-on, so a name alone must never lead to a profile
//! that is powerful or someone else's.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use super::policy::refuse_reconcile_profile;
use super::state::follows_changes;
use super::{Claim, Passwords};
use crate::audit::Event;
use crate::broker::directory::create_secret;
use crate::broker::hosts::read_options;
use crate::broker::secret::{open_secret, seal_secret};
use crate::broker::sign_on::{ccsid_of, usable_mapping};
use crate::broker::{Auditor, CredentialForm, HostOptions, Identity, host_named};
use crate::model::{AuditAction, Error, MappingId, Reason, Result, SecretId, Time};
use crate::store::{MappingListing, MemberRow, Reader, SecretRow, UserRow};
use crate::tn5250::Profile;
use crate::tn5250::ccsid::Ccsid;

/// A profile can be given more authority later, so the host is asked again after this long.
const APPROVAL_LIFETIME: Duration = Duration::from_hours(24);

pub(in crate::broker) fn profile_of(user: &UserRow, ccsid: Ccsid) -> Option<Profile> {
    Profile::spelt(user.profile.as_ref().unwrap_or(&user.name), ccsid).ok()
}

/// Turns a mapping to `{user}` into this user's own. Until its first use it keeps the pattern's
/// secret, which is never sent.
pub(in crate::broker) async fn resolve_member(
    db: &Reader,
    user: &UserRow,
    found: &mut MappingListing,
) -> Result<()> {
    let Some(profile) = profile_of(user, ccsid_of(found)?) else {
        return Ok(());
    };
    found.profile = profile.to_string();
    // One for an earlier profile name stays, since it may hold a password that nobody else has.
    if let Some(secret) = db
        .member_secret(found.mapping.id, user.id, &found.profile)
        .await?
    {
        (found.mapping.secret_id, found.mapping.user_id) = (secret.id, Some(user.id));
        (found.has_password, found.has_keytab) =
            (secret.password.is_some(), secret.keytab.is_some());
        (found.factor, found.principal) = (secret.factor, secret.principal);
        (found.take_over, found.suspended_for) = (secret.take_over, secret.suspended_for);
    }
    Ok(())
}

/// Whether the host has lately shown that a member's profile has no special power.
pub(in crate::broker) fn is_approved(member: &MemberRow, now: Time) -> bool {
    (member.checked_at).is_some_and(|at| now.apart(at) < APPROVAL_LIFETIME)
}

fn not_by_name(profile: &Profile, cause: &str) -> Error {
    let text = format!(
        "You cannot be given {profile} by your name, because {cause}. An admin can store another profile name for you, or give you a mapping of your own."
    );
    Error::new(Reason::ProfileNotAllowed, text)
}

/// The rules that need no answer from the host.
pub(in crate::broker) async fn check_member(
    db: &Reader,
    user: &UserRow,
    found: &MappingListing,
) -> Result<Profile> {
    let ccsid = ccsid_of(found)?;
    let profile = profile_of(user, ccsid).ok_or_else(|| {
        let text = "Your name is not one that an IBM i profile can have. Ask an admin to store your profile's name.";
        Error::new(Reason::ProfileNotAllowed, text)
    })?;
    let host = host_named(db, &found.host_name).await?;
    refuse_reconcile_profile(db, &host, profile.as_str()).await?;
    // IBM adds profiles with each release, so no list of them would be safe. Q1234 is a person's.
    let rest = profile.as_str().strip_prefix('Q');
    if rest.is_some_and(|rest| !rest.starts_with(|c: char| c.is_ascii_digit())) {
        return Err(not_by_name(&profile, "names that begin with Q are IBM's"));
    }
    let is_namesake = |other: &UserRow| {
        other.id != user.id && profile_of(other, ccsid).as_ref() == Some(&profile)
    };
    if db
        .users_named_like_profiles()
        .await?
        .iter()
        .any(is_namesake)
    {
        return Err(not_by_name(
            &profile,
            "another user's name comes to the same profile",
        ));
    }
    if db.is_anothers(host.id, profile.as_str(), user.id).await? {
        return Err(not_by_name(
            &profile,
            "the gateway holds that profile for others",
        ));
    }
    Ok(profile)
}

impl Passwords {
    /// A host's profiles that are mapped, and the user whose name comes to each profile.
    pub async fn holders(
        &self,
        _: &Auditor<'_>,
        host: &str,
    ) -> Result<(HashSet<String>, HashMap<Profile, String>)> {
        let host = host_named(&self.store, host).await?;
        let ccsid = read_options::<HostOptions>(&host.options)?.ccsid;
        let users = self.store.users_named_like_profiles().await?.into_iter();
        let named = users.filter_map(|user| Some((profile_of(&user, ccsid)?, user.name)));
        let mapped = self.store.mapped_profiles(host.id).await?;
        Ok((mapped.into_iter().collect(), named.collect()))
    }

    /// The user's secret under a mapping to `{user}`. It is made at the first use.
    pub(super) async fn enrol(&self, who: &Identity, grant: MappingId) -> Result<SecretRow> {
        let mut tx = self.trail.begin().await?;
        let user = self.identities.current_user(&tx, who).await?;
        let found = usable_mapping(&tx, who, grant).await?;
        let event = |action| {
            let event = Event::new(action).by(who.actor()).user(who.name());
            event.host(&found.host_name).profile(&found.profile)
        };
        let profile = match check_member(&tx, &user, &found).await {
            Ok(profile) => profile,
            Err(refusal) => {
                tx.record(event(AuditAction::SessionRefuse).detail(&refusal));
                tx.commit().await?;
                return Err(refusal);
            }
        };
        let pattern: SecretRow = tx
            .find(found.mapping.secret_id)
            .await?
            .ok_or_else(super::secret_gone)?;
        if !pattern.is_pattern() {
            return Ok(pattern);
        }
        let form = CredentialForm {
            factor: Some(pattern.factor),
            ..CredentialForm::default()
        };
        let host = host_named(&tx, &found.host_name).await?;
        let mut secret =
            create_secret(&self.vault, &tx, None, &host, profile.as_str(), &form, None).await?;
        secret.copy_policy(&pattern);
        super::weigh_entry(&self.vault, &tx, &mut secret, false, false).await?;
        tx.update(&secret).await?;
        tx.insert(&MemberRow {
            secret_id: secret.id,
            mapping_id: grant,
            user_id: user.id,
            checked_at: None,
        })
        .await?;
        let detail = format!("secret {}, by name under mapping {grant}", secret.id);
        tx.record(event(AuditAction::SecretAdd).detail(detail));
        tx.commit().await?;
        Ok(secret)
    }
}

impl Claim {
    /// The row that makes the claim's own secret a member's.
    async fn member(&self) -> Result<Option<MemberRow>> {
        Ok(self.passwords.store.find(self.secret.id).await?)
    }

    pub async fn has_members(&self) -> Result<bool> {
        Ok(!self
            .passwords
            .store
            .members_with(&self.secret)
            .await?
            .is_empty())
    }

    /// Whether the secret is a member's, and the host must be asked about the profile's power.
    pub async fn needs_approval(&self) -> Result<bool> {
        let now = self.passwords.store.now();
        Ok(self
            .member()
            .await?
            .is_some_and(|member| !is_approved(&member, now)))
    }

    /// The host has shown no power. This is only for a member who has just passed
    /// [`Passwords::enrol`], which has the other rules.
    pub async fn approve(&mut self, member: SecretId) -> Result<()> {
        let tx = self.begin().await?;
        if let Some(mut member) = tx.find::<MemberRow>(member).await? {
            member.checked_at = Some(tx.now());
            tx.update(&member).await?;
        }
        tx.commit().await
    }

    /// The host has shown that the profile is powerful, so nobody has it by name any longer. Gives
    /// the refusal, and whether another secret still has the profile's password changed.
    pub async fn refuse_members(&mut self) -> Result<(Error, bool)> {
        let mut tx = self.begin().await?;
        let members = tx.members_with(&self.secret).await?;
        let is_members =
            |secret: &SecretRow| members.iter().any(|member| member.secret_id == secret.id);
        let has_others = (self.state.secrets.iter())
            .any(|secret| follows_changes(secret) && !is_members(secret));
        for mut member in members {
            // A password that the gateway has changed is kept, since nobody else has it.
            if self.state.row.rotated_at.is_none() && !self.is_unsettled() {
                tx.delete::<SecretRow>(member.secret_id).await?;
            } else {
                member.checked_at = None;
                tx.update(&member).await?;
            }
        }
        let refusal = not_by_name(
            self.profile(),
            "it has *ALLOBJ or *SECADM, by itself or through a group",
        );
        tx.record(self.event(AuditAction::SessionRefuse).detail(&refusal));
        self.reload(&tx).await?;
        self.commit(tx).await?;
        Ok((refusal, has_others))
    }

    /// Drops a member's secret whose take-over never began, so that none is made later unasked.
    pub async fn drop_unused_member(&mut self) -> Result<()> {
        let tx = self.begin().await?;
        let is_unused =
            self.secret.take_over && self.secret.password.is_none() && !self.is_unsettled();
        if is_unused && tx.find::<MemberRow>(self.secret.id).await?.is_some() {
            tx.delete::<SecretRow>(self.secret.id).await?;
            self.reload(&tx).await?;
        }
        self.commit(tx).await
    }

    /// Whether the secret is a member's, and the password that they type is to be stored in it.
    pub async fn has_password_to_keep(&self) -> Result<bool> {
        Ok(self.secret.kind().asks_password()
            && !self.secret.take_over
            && self.member().await?.is_some())
    }

    /// Stores the password that the member typed, which the host has just taken.
    pub async fn keep_password(&mut self) -> Result<()> {
        let mut tx = self.begin().await?;
        let (vault, mut secret) = (&self.passwords.vault, self.secret.clone());
        let mut parts = open_secret(vault, &secret)?;
        parts.password = self
            .typed
            .password
            .as_ref()
            .map(|typed| self.accept(typed))
            .transpose()?;
        seal_secret(vault, &mut secret, &parts);
        (secret.changed_at, secret.worked_at) = (tx.now(), Some(tx.now()));
        tx.update(&secret).await?;
        let detail = format!("secret {}, password", secret.id);
        tx.record(self.event(AuditAction::SecretChange).detail(detail));
        self.reload(&tx).await?;
        self.commit(tx).await
    }
}
