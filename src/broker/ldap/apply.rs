//! Writes a step of a sync. The plan was made outside the transaction, so each edit looks again.

use super::plan::{Edit, Step};
use crate::audit::{Change, Event, differences};
use crate::broker::Actor;
use crate::broker::directory::{
    drop_member, end_sign_ins, new_ssh_key, new_user, profile_name, user_info,
};
use crate::model::{AuditAction, GroupId, Name, Result};
use crate::store::{GroupRow, SshKeyRow, Standing, UserRow};

pub async fn apply(tx: &mut Change, step: &Step) -> Result<()> {
    let is_new = step.edits.contains(&Edit::Add);
    let before = match tx.user_by_ldap_id(&step.ldap_id).await? {
        Some(user) if !is_new => user,
        None if is_new && tx.user_by_name(&Name::new(&step.name)).await?.is_none() => {
            let user = UserRow {
                ldap_id: Some(step.ldap_id.clone()),
                ldap_standing: Some(Standing::Active),
                ..new_user(tx, &step.name).await?
            };
            tx.insert(&user).await?;
            user
        }
        // An admin came between. The next sync sees what they did.
        _ => return Ok(()),
    };
    let (mut user, mut events) = (before.clone(), Vec::new());
    for edit in &step.edits {
        events.extend(make(tx, &mut user, edit).await?);
    }
    let view = |user| user_info(user, Vec::new());
    let changes = differences((!is_new).then(|| view(&before)).as_ref(), &view(&user));
    let renamed = (user.name != before.name).then(|| format!("renamed from {}", before.name));
    if is_new || renamed.is_some() || !changes.is_empty() {
        let action = if is_new {
            AuditAction::UserAdd
        } else {
            AuditAction::UserChange
        };
        events.insert(
            0,
            Event::new(action)
                .detail(renamed.unwrap_or_default())
                .detail(changes),
        );
    }
    if user != before {
        tx.update(&user).await?;
    }
    for event in events {
        tx.record(event.user(&user.name).detail("by the directory"));
    }
    Ok(())
}

/// Returns the audit entry of an edit that is not to the user's own row. The caller writes that row.
async fn make(tx: &mut Change, user: &mut UserRow, edit: &Edit) -> Result<Option<Event>> {
    let entry = |action, detail: String| Ok(Some(Event::new(action).detail(detail)));
    match edit {
        Edit::Add => {}
        Edit::Rename(name) => rename(tx, user, name).await?,
        Edit::Standing(standing) => set_standing(tx, user, *standing).await?,
        Edit::DisplayName(name) => user.display_name.clone_from(name),
        Edit::Principal(principal) => set_principal(tx, user, principal.as_deref()).await?,
        Edit::Profile(profile) => {
            (user.profile, user.profile_from_ldap) = (profile.clone(), profile.is_some());
        }
        Edit::Join(group, name) => {
            if is_linked(tx, *group).await? && tx.add_member(*group, user.id, false).await? {
                return entry(AuditAction::GroupJoin, format!("group {name}"));
            }
        }
        Edit::Leave(group, name) => {
            if is_linked(tx, *group).await? && drop_member(tx, *group, user.id, None).await? {
                return entry(AuditAction::GroupLeave, format!("group {name}"));
            }
        }
        Edit::AddKey(key) => {
            let row = SshKeyRow {
                from_ldap: true,
                ..new_ssh_key(tx, user, key)
            };
            // One that the user had added becomes the directory's, and so goes when it does there.
            tx.remove_ssh_key(user.id, &row.fingerprint).await?;
            tx.insert(&row).await?;
            return entry(AuditAction::SshKeyAdd, row.fingerprint);
        }
        Edit::RemoveKey(fingerprint) => {
            if tx.remove_ssh_key(user.id, fingerprint).await? {
                end_sign_ins(tx, Actor::Operator, user).await?;
                return entry(AuditAction::SshKeyRemove, fingerprint.clone());
            }
        }
    }
    Ok(None)
}

async fn is_linked(tx: &Change, group: GroupId) -> Result<bool> {
    let group = tx.find::<GroupRow>(group).await?;
    Ok(group.is_some_and(|group| group.ldap_id.is_some()))
}

async fn rename(tx: &Change, user: &mut UserRow, name: &Name) -> Result<()> {
    if tx.user_by_name(name).await?.is_some() {
        return Ok(());
    }
    // The host has renamed nothing, so `{user}` must not start to mean someone else's profile.
    // A joiner's name that is put right before its first use stood for nothing yet.
    let is_joiner = user.signed_in_at.is_none()
        && user.ldap_standing == Some(Standing::Active)
        && !tx.users_with_tokens().await?.contains(&user.id);
    if user.profile.is_none() && !is_joiner {
        user.profile = profile_name(&user.name).unwrap_or_default();
    }
    user.name = name.clone().into();
    Ok(())
}

/// Disabling is what every way in, and every live session, already heeds.
async fn set_standing(tx: &Change, user: &mut UserRow, standing: Standing) -> Result<()> {
    user.ldap_standing = Some(standing);
    if standing == Standing::Active {
        // One whom an admin disabled stays so.
        user.disabled &= !std::mem::take(&mut user.disabled_by_ldap);
    } else if !user.disabled {
        (user.disabled, user.disabled_by_ldap) = (true, true);
        end_sign_ins(tx, Actor::Operator, user).await?;
    }
    Ok(())
}

async fn set_principal(tx: &mut Change, user: &mut UserRow, principal: Option<&str>) -> Result<()> {
    if let Some(principal) = principal
        && let Some(mut holder) = tx.principal_holder(principal).await?
        && holder.id != user.id
    {
        if !holder.principal_from_ldap {
            return Ok(());
        }
        // A domain gives a principal to one account at a time, so the holder has lost it there.
        (holder.principal, holder.principal_from_ldap) = (None, false);
        tx.update(&holder).await?;
        let detail = format!(
            "principal {principal:?} passed to {}; by the directory",
            user.name
        );
        tx.record(
            Event::new(AuditAction::UserChange)
                .user(&holder.name)
                .detail(detail),
        );
    }
    (user.principal, user.principal_from_ldap) = (principal.map(Into::into), principal.is_some());
    Ok(())
}
