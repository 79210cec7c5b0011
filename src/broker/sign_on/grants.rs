//! What a user may open.

use serde::Serialize;
use utoipa::ToSchema;

use super::delegation::shown_profile;
use super::requirements::governing;
use crate::broker::hosts::read_options;
use crate::broker::passwords::resolve_member;
use crate::broker::{HostOptions, Identity, SignOns};
use crate::model::{
    CredentialKind, Error, Factor, HostLabel, MappingId, PATTERN, Reason, Result, Scope, allows,
};
use crate::store::{MappingListing, Reader, UserRow};
use crate::tn5250::Profile;
use crate::tn5250::ccsid::Ccsid;

/// A profile on a host, as its user sees it.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Grant {
    pub id: MappingId,
    pub host: String,
    pub label: Option<HostLabel>,
    pub profile: String,
    /// The mapping's description, or else the host's.
    pub description: String,
    /// The user must type the IBM i password.
    pub asks_password: bool,
    /// The user must type the host's additional factor.
    pub asks_factor: bool,
    /// The user must first enter a new code for the gateway itself.
    pub asks_code: bool,
    /// The user must say why.
    pub needs_reason: bool,
    /// Someone else must approve the user's access request.
    pub needs_approval: bool,
    /// The user can replace the stored IBM i password.
    pub own_password: bool,
    /// It cannot be opened until its secret is replaced or released.
    pub suspended: bool,
    /// The session's code page.
    #[schema(value_type = u32)]
    pub ccsid: Ccsid,
}

impl Grant {
    /// Whether this is its profile, in the host's spelling or the US one.
    pub fn has_profile(&self, text: &str) -> bool {
        Profile::is_spelling(text, &self.profile, self.ccsid)
    }
}

impl SignOns {
    /// By host and profile. Of several mappings to the same profile, one that works comes first,
    /// and then the user's own.
    pub async fn grants(&self, who: &Identity) -> Result<Vec<Grant>> {
        let user = self.identities.current_user(&self.store, who).await?;
        let mut mappings = reachable_mappings(&self.store, who).await?;
        mappings.sort_by_cached_key(|found| {
            let barred = !allows(&found.mapping.networks, who.origin.address);
            (
                found.host_name.clone(),
                found.profile.clone(),
                barred,
                found.suspended_for.is_some(),
                found.by_name,
            )
        });
        mappings.dedup_by(|a, b| a.host_name == b.host_name && a.profile == b.profile);
        let code_is_stale = self.allow_stored_factor(who, &user) == Err(Error::code_needed());
        let rules = self.store.requirements(Some(who.user)).await?;
        let grant = |found: MappingListing| {
            let rule = governing(&rules, &found);
            let host: HostOptions = read_options(&found.host_options)?;
            Ok(Grant {
                label: host.label_of(&found.host_name),
                ccsid: ccsid_of(&found)?,
                id: found.mapping.id,
                asks_password: found.kind().asks_password() && !found.take_over,
                asks_factor: found.factor == Factor::Prompt,
                asks_code: (found.factor == Factor::Stored
                    || found.kind() == CredentialKind::KerberosDelegation)
                    && code_is_stale,
                needs_reason: rule.is_some(),
                needs_approval: rule.is_some_and(|rule| rule.approvers_id.is_some()),
                own_password: is_own_password(&found),
                suspended: found.suspended_for.is_some() || found.unconfirmed_at.is_some(),
                description: match found.mapping.description {
                    own if own.is_empty() => found.host_description,
                    own => own,
                },
                host: found.host_name,
                profile: found.profile,
            })
        };
        mappings.into_iter().map(grant).collect()
    }

    /// The gateway makes a host's code only on the strength of its own, or of an admin's word.
    pub(super) fn allow_stored_factor(&self, who: &Identity, user: &UserRow) -> Result<()> {
        match who.token() {
            Some(token) if token.stored_factor => Ok(()),
            Some(_) => Err(Error::new(
                Reason::StoredFactorNotAllowed,
                "This mapping has a stored host factor, and an admin has not allowed this token to use it.",
            )),
            None if self.identities.is_fresh(who) => Ok(()),
            None if user.has_second_factor() => Err(Error::code_needed()),
            None => Err(Error::new(
                Reason::MfaRequired,
                "The gateway signs on to this host only for someone who has just passed the gateway's own MFA. Set up an authenticator or a passkey for your account, or ask an admin to.",
            )),
        }
    }
}

pub(in crate::broker) fn ccsid_of(found: &MappingListing) -> Result<Ccsid> {
    let hosts: HostOptions = read_options(&found.host_options)?;
    Ok(hosts.ccsid_for(&read_options(&found.mapping.options)?))
}

/// Whether the stored password is this mapping's alone, and the mapping one user's.
pub(in crate::broker) fn is_own_password(found: &MappingListing) -> bool {
    found.has_password
        && !found.take_over
        && found.secret_name.is_none()
        && found.mapping.user_id.is_some()
}

/// The mapping, if it reaches this user where they are.
pub(in crate::broker) async fn usable_mapping(
    db: &Reader,
    who: &Identity,
    id: MappingId,
) -> Result<MappingListing> {
    let mappings = reachable_mappings(db, who).await?;
    let found = mappings
        .into_iter()
        .find(|found| found.mapping.id == id)
        .ok_or_else(|| {
            Error::new(
                Reason::NoSuchMapping,
                "You have no such grant. It may have expired or been removed.",
            )
        })?;
    if !allows(&found.mapping.networks, who.origin.address) {
        return Err(Error::new(
            Reason::NetworkNotAllowed,
            format!(
                "You may not reach {} from {}. Connect from an allowed network.",
                found.host_name, who.origin.address
            ),
        ));
    }
    Ok(found)
}

async fn reachable_mappings(db: &Reader, who: &Identity) -> Result<Vec<MappingListing>> {
    let mut mappings = db.mappings_reaching(who.user).await?;
    if let Some(token) = who.token() {
        who.require_scope(Scope::Sessions)?;
        mappings.retain(|found| token.mappings.contains(&found.mapping.id));
    }
    for found in mappings.iter_mut().filter(|found| found.profile == PATTERN) {
        match db.find(who.user).await? {
            Some(user) if found.by_name => resolve_member(db, &user, found).await?,
            Some(user) => found.profile = shown_profile(&user, ccsid_of(found)?),
            None => {}
        }
    }
    Ok(mappings)
}
