//! What an admin asks the gateway to do about a password, and the rules for entering one.

use super::state::{MOST_TRIES, PasswordState, follows_changes};
use crate::broker::hosts::form::needs_tls;
use crate::broker::hosts::read_options;
use crate::broker::secret::{open_secret, seal_secret};
use crate::broker::{CredentialForm, HostOptions};
use crate::model::{CredentialKind, Error, Factor, Interval, Name, Reason, Result};
use crate::store::{Exclusive, HostRow, PasswordSource, Reader, SecretRow};
use crate::vault::Vault;

/// Puts the form's rotation settings in the secret, and refuses those that could never be met.
pub(in crate::broker) fn apply_policy(
    secret: &mut SecretRow,
    host: &HostRow,
    form: &CredentialForm,
) -> Result<()> {
    if let Some(text) = &form.rotate {
        secret.rotate = Interval::optional(text)?;
    }
    secret.rotate_after_use = form.rotate_after_use.unwrap_or(secret.rotate_after_use);
    secret.take_over = form.take_over.unwrap_or(secret.take_over);
    // The user is to type it from now on, so the gateway must no longer change it.
    let is_asked =
        form.rotate.is_some() || [form.rotate_after_use, form.take_over].contains(&Some(true));
    if (form.ask_password || secret.principal.is_some()) && !is_asked && !secret.is_pattern() {
        (secret.rotate, secret.rotate_after_use, secret.take_over) = (None, false, false);
    }
    let rotates = secret.rotate_after_use || secret.rotate.is_some_and(|own| own.span().is_some());
    if !rotates && !secret.take_over {
        return Ok(());
    }
    let options: HostOptions = read_options(&host.options)?;
    let needs_reconcile = |what: &str| {
        let text = format!(
            "{what} needs a reconcile profile. Store its password as a shared secret, and name that secret in the reconcile setting of {}.",
            host.name
        );
        Err(Error::new(Reason::NoReconcileSecret, text))
    };
    if options.plain {
        Err(needs_tls("Changing passwords"))
    } else if !secret.kind().sends_password() {
        Err(Error::invalid(
            "A Kerberos sign-on has no IBM i password to change.",
        ))
    } else if !follows_changes(secret) && !secret.is_pattern() {
        let text = "Only a stored password can be rotated. Give the password, or have the gateway take the profile over.";
        Err(Error::new(Reason::MissingValue, text))
    } else if options.reconcile.is_some() {
        Ok(())
    } else if secret.take_over {
        needs_reconcile("Taking a profile over")
    } else if secret.factor == Factor::Prompt {
        needs_reconcile("The gateway cannot sign on without the user's factor, so rotation")
    } else {
        Ok(())
    }
}

/// Holds a host's reconcile secret to its rules. It may be named before it is added.
pub(in crate::broker) async fn check_reconcile(db: &Reader, host: &HostRow) -> Result<()> {
    let Some(secret) = reconcile_secret(db, host).await? else {
        return Ok(());
    };
    let fault = if secret.host_id != host.id {
        "It is for another host."
    } else if secret.kind() != CredentialKind::StoredPassword || secret.factor == Factor::Prompt {
        "It needs a stored password, and a stored factor or none, since nobody is there to type."
    } else if secret.take_over {
        "It cannot take itself over."
    } else if db.is_mapped(host.id, &secret.profile).await? {
        "Its profile can set other profiles' passwords, so no mapping may lead to it. Remove those mappings, or use another profile."
    } else {
        return Ok(());
    };
    let text = format!(
        "{} cannot be the reconcile secret of {}. {fault}",
        secret.label(),
        host.name
    );
    Err(Error::new(Reason::ReconcileProfile, text))
}

pub(in crate::broker) async fn refuse_reconcile_profile(
    db: &Reader,
    host: &HostRow,
    profile: &str,
) -> Result<()> {
    match reconcile_secret(db, host).await? {
        Some(secret) if secret.host_id == host.id && secret.profile == profile => {
            let text = format!(
                "{profile} is the reconcile profile of {}, so nobody can be given it.",
                host.name
            );
            Err(Error::new(Reason::ReconcileProfile, text))
        }
        _ => Ok(()),
    }
}

pub(in crate::broker) async fn reconcile_secret(
    db: &Reader,
    host: &HostRow,
) -> Result<Option<SecretRow>> {
    match read_options::<HostOptions>(&host.options)?.reconcile {
        Some(name) => Ok(db.secret_by_name(&Name::new(&name)).await?),
        None => Ok(None),
    }
}

/// Weighs a secret that is about to be written against what the gateway knows of its profile.
///
/// Nobody knows a password that the gateway made, so one from an old file or from memory is wrong,
/// and the secret gets the gateway's. An admin who `vouches` for another is believed.
pub(in crate::broker) async fn weigh_entry(
    vault: &Vault,
    tx: &Exclusive,
    secret: &mut SecretRow,
    has_new_password: bool,
    vouches: bool,
) -> Result<()> {
    let mut state = PasswordState::of(tx, secret).await?;
    if !follows_changes(secret) || secret.principal.is_some() {
        let holders: Vec<_> = state
            .secrets
            .iter()
            .filter(|own| own.password.is_some())
            .collect();
        let is_last = matches!(holders[..], [only] if only.id == secret.id);
        if is_last && (state.row.is_irreplaceable() || state.row.is_unsettled()) {
            let text = format!(
                "Only the gateway knows the password of {}, and this would lose it. Hand the profile back first, with `secret hand-back`.",
                secret.profile
            );
            return Err(Error::new(Reason::InUse, text));
        }
        return Ok(());
    }
    let is_believed = has_new_password && vouches;
    // A suspended secret's password is often right.
    let holder =
        (state.working()).or_else(|| state.secrets.iter().find(|own| own.password.is_some()));
    if let Some(holder) = holder.filter(|_| state.row.is_irreplaceable() && !is_believed)
        && (has_new_password || secret.password.is_none())
    {
        let mut parts = open_secret(vault, secret)?;
        parts.password = open_secret(vault, holder)?.password;
        seal_secret(vault, secret, &parts);
        return Ok(());
    }
    if !has_new_password {
        return Ok(());
    }
    let row = &mut state.row;
    let is_stuck =
        row.tries >= MOST_TRIES && (vouches || row.new_source == Some(PasswordSource::User));
    if row.is_unsettled()
        && !is_stuck
        && !(vouches && row.old_password.is_none() && row.holder.is_none())
    {
        let text = format!(
            "The gateway is changing the password of {}, and has yet to learn the outcome. Try again when it has.",
            secret.profile
        );
        return Err(Error::new(Reason::ProfileBusy, text));
    }
    row.forget_change();
    row.forget_expiry();
    (row.generated, row.restored, row.retry_at) = (false, false, None);
    state.save(tx).await
}

/// An admin has reset the profile's count of bad tries, so the gateway may try again.
pub(in crate::broker) async fn note_released(tx: &Exclusive, secret: &SecretRow) -> Result<()> {
    let mut state = PasswordState::of(tx, secret).await?;
    let row = &mut state.row;
    (row.tries, row.ruled_out, row.retry_at, row.expired) = (0, None, None, None);
    state.save(tx).await
}
