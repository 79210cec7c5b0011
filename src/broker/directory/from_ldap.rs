//! Refuses the changes that the company's directory would undo, or that would get round it.

use crate::model::{Error, Reason, Result};
use crate::store::{GroupRow, Reader, Standing, UserRow};

pub fn refusal(what: &str) -> Error {
    let text = format!("{what} comes from the company's directory. Change it there.");
    Error::new(Reason::FromDirectory, text)
}

pub fn check_own_password(user: &UserRow) -> Result<()> {
    match user.ldap_id {
        Some(_) => Err(refusal(&format!("The password of {}", user.name))),
        None => Ok(()),
    }
}

/// For a user who is linked.
pub fn check_change(before: &UserRow, after: &UserRow) -> Result<()> {
    let changes = [
        ("password", after.password_hash.is_some()),
        ("display name", after.display_name != before.display_name),
        (
            "profile",
            before.profile_from_ldap && after.profile != before.profile,
        ),
        (
            "principal",
            before.principal_from_ldap && after.principal != before.principal,
        ),
    ];
    match changes.iter().find(|(_, is_changed)| *is_changed) {
        Some((what, _)) => Err(refusal(&format!("The {what} of {}", before.name))),
        None => Ok(()),
    }
}

/// An admin's disabling outlasts the directory's, and their enabling cannot undo it.
pub fn set_disabled(user: &mut UserRow, disabled: bool) -> Result<()> {
    user.disabled_by_ldap = false;
    let standing = user
        .ldap_standing
        .filter(|it| !disabled && *it != Standing::Active);
    standing.map_or(Ok(()), |standing| {
        let text = format!(
            "The account of {} in the company's directory is {standing}. Enable it there.",
            user.name
        );
        Err(Error::new(Reason::FromDirectory, text))
    })
}

pub fn check_removal(user: &UserRow) -> Result<()> {
    if user.ldap_standing != Some(Standing::Active) {
        return Ok(());
    }
    let text = format!(
        "{} comes from the company's directory, whose next sync would add them again. Disable them instead.",
        user.name
    );
    Err(Error::new(Reason::FromDirectory, text))
}

pub fn check_membership(group: &GroupRow, user: &UserRow) -> Result<()> {
    match group.ldap_id.is_some() && user.ldap_id.is_some() {
        true => Err(refusal(&format!(
            "Whether {} is in @{}",
            user.name, group.name
        ))),
        false => Ok(()),
    }
}

pub async fn keep_a_local_admin(db: &Reader, leaving: &UserRow) -> Result<()> {
    if db.count_other_local_admins(leaving.id).await? > 0 {
        return Ok(());
    }
    let text = format!(
        "{} is the only local admin, and someone must be able to get in while the company's directory is down. Make another first.",
        leaving.name
    );
    Err(Error::new(Reason::LastAdmin, text))
}
