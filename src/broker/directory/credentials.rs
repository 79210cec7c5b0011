//! Entering a host credential: its form, and the rules for putting that into a secret.

use data_encoding::BASE64;
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use utoipa::ToSchema;
use zeroize::Zeroizing;

use super::secrets::about;
use crate::audit::{Change, differences};
use crate::broker::hosts::read_options;
use crate::broker::secret::{copies_among, open_secret, seal_secret};
use crate::broker::sign_on::{MOST_STRIKES, PRECAUTION};
use crate::broker::totp::TotpKey;
use crate::broker::{Actor, HostOptions, passwords};
use crate::host::KerberosSource;
use crate::model::{AuditAction, Error, Factor, PATTERN, Reason, Result, SecretId, parse};
use crate::store::{Exclusive, HostRow, Reader, SecretRow};
use crate::tn5250::ccsid::Ccsid;
use crate::vault::Vault;

/// A new password, key or keytab lifts a suspension.
#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CredentialForm {
    /// The profile's password, or with `principal` the principal's.
    #[schema(value_type = Option<String>, format = Password)]
    pub password: Option<SecretString>,
    /// Forgets the password or keytab, so that the user is asked each time.
    #[serde(default)]
    pub ask_password: bool,
    pub factor: Option<Factor>,
    /// The profile's TOTP key in Base32, for the factor `stored`.
    #[schema(value_type = Option<String>, format = Password)]
    pub totp_key: Option<SecretString>,
    /// Sign on with a Kerberos ticket for this principal. With `{user}` it is each user's own, and
    /// `keytab` is that of a service account which may delegate to the host.
    pub principal: Option<String>,
    /// The principal's keytab file in Base64.
    #[schema(value_type = Option<String>, format = Password)]
    pub keytab: Option<SecretString>,
    /// Have the gateway change the password this often, such as `30d`, or `off`. Empty text returns
    /// to the host's setting. Other programs that use the password then stop working.
    pub rotate: Option<String>,
    /// Have the gateway change it after each session too.
    pub rotate_after_use: Option<bool>,
    /// Have the host's reconcile profile set a password that nobody knows, and set another
    /// whenever that one stops working.
    pub take_over: Option<bool>,
}

impl CredentialForm {
    /// Whether it says anything of changing the password.
    pub fn has_policy(&self) -> bool {
        self.rotate.is_some() || self.rotate_after_use.is_some() || self.take_over.is_some()
    }

    /// What it gives, by name alone.
    pub(super) fn parts(&self) -> Vec<&'static str> {
        let parts = [
            (self.password.is_some(), "password"),
            (self.ask_password, "ask for the password"),
            (self.factor.is_some(), "factor"),
            (self.totp_key.is_some(), "TOTP key"),
            (self.principal.is_some(), "principal"),
            (self.keytab.is_some(), "keytab"),
        ];
        parts
            .into_iter()
            .filter(|(given, _)| *given)
            .map(|(_, name)| name)
            .collect()
    }

    pub(super) fn replaces(&self) -> bool {
        self.password.is_some() || self.totp_key.is_some() || self.keytab.is_some()
    }
}

/// The rotation settings, for the audit trail.
pub(super) fn policy(secret: &SecretRow) -> serde_json::Value {
    serde_json::json!({
        "rotate": secret.rotate,
        "rotate_after_use": secret.rotate_after_use,
        "take_over": secret.take_over,
    })
}

pub(in crate::broker) async fn create_secret(
    vault: &Vault,
    db: &Exclusive,
    name: Option<String>,
    host: &HostRow,
    profile: &str,
    form: &CredentialForm,
    ccsid: Option<Ccsid>,
) -> Result<SecretRow> {
    let mut secret = SecretRow {
        id: SecretId::random(),
        name,
        host_id: host.id,
        profile: profile.to_string(),
        factor: Factor::None,
        principal: None,
        password: None,
        totp_key: None,
        keytab: None,
        fingerprint: Vec::new(),
        changed_at: db.now(),
        worked_at: None,
        suspended_at: None,
        suspended_for: None,
        rotate: None,
        rotate_after_use: false,
        take_over: false,
    };
    fill_secret(vault, &mut secret, host, form, ccsid)?;
    passwords::weigh_entry(vault, db, &mut secret, form.password.is_some(), false).await?;
    inherit_suspension(vault, db, &mut secret, form, false).await?;
    db.insert(&secret).await?;
    passwords::check_reconcile(db, host).await?;
    passwords::review(db, &secret).await?;
    Ok(secret)
}

/// Applies a form. What is the same as before changes nothing, unless an admin `vouches` for it.
/// Returns the secret as it then is.
pub(super) async fn replace_secret(
    vault: &Vault,
    tx: &mut Change,
    actor: Actor<'_>,
    before: SecretRow,
    form: &CredentialForm,
    ccsid: Option<Ccsid>,
    vouches: bool,
) -> Result<SecretRow> {
    let host: HostRow = tx
        .find(before.host_id)
        .await?
        .ok_or_else(|| parse::missing(Reason::NoSuchHost, "host", ""))?;
    let mut secret = before.clone();
    fill_secret(vault, &mut secret, &host, form, ccsid)?;
    let has_new_password =
        form.password.is_some() && (vouches || secret.fingerprint != before.fingerprint);
    passwords::weigh_entry(vault, tx, &mut secret, has_new_password, vouches).await?;
    let mut changes = Vec::new();
    if secret.fingerprint != before.fingerprint || vouches {
        (secret.worked_at, secret.suspended_at, secret.suspended_for) = (None, None, None);
        secret.changed_at = tx.now();
        inherit_suspension(vault, tx, &mut secret, form, vouches).await?;
        changes.push(form.parts().join(", "));
    }
    let settings = differences(Some(&policy(&before)), &policy(&secret));
    if changes.is_empty() && settings.is_empty() {
        return Ok(before);
    }
    tx.update(&secret).await?;
    passwords::check_reconcile(tx, &host).await?;
    passwords::review(tx, &secret).await?;
    for mut member in tx.member_secrets(secret.id).await? {
        // One that was handed back, or given settings of its own, keeps them.
        if policy(&member) == policy(&before) {
            member.copy_policy(&secret);
        }
        if member.factor == before.factor && member.principal.is_none() {
            let parts = open_secret(vault, &member)?;
            member.factor = secret.factor;
            seal_secret(vault, &mut member, &parts);
        }
        tx.update(&member).await?;
        passwords::review(tx, &member).await?;
    }
    let event = about(AuditAction::SecretChange, actor, &secret, &host.name);
    tx.record(event.detail(changes.concat()).detail(settings));
    Ok(secret)
}

/// What a host has refused is not tried again just because it was entered somewhere else.
async fn inherit_suspension(
    vault: &Vault,
    db: &Reader,
    secret: &mut SecretRow,
    form: &CredentialForm,
    vouches: bool,
) -> Result<()> {
    // Only a new password is a reason to risk the profile's last try.
    if form.password.is_none()
        && secret.kind().sends_password()
        && db.profile(secret).await?.strikes >= MOST_STRIKES
    {
        (secret.suspended_at, secret.suspended_for) = (Some(db.now()), Some(PRECAUTION.into()));
    }
    if vouches {
        return Ok(());
    }
    let suspended = db.secrets_like(secret, true).await?;
    if let Some(copy) = copies_among(vault, db, secret, suspended).await?.pop() {
        (secret.suspended_at, secret.suspended_for) = (copy.suspended_at, copy.suspended_for);
    }
    Ok(())
}

/// A password may be spelt as `ccsid` shows it, or with none as the host's code page does.
fn fill_secret(
    vault: &Vault,
    secret: &mut SecretRow,
    host: &HostRow,
    form: &CredentialForm,
    ccsid: Option<Ccsid>,
) -> Result<()> {
    let invalid = |reason, sentence: &str| Err(Error::new(reason, sentence));
    let sources = [
        form.password.is_some(),
        form.keytab.is_some(),
        form.ask_password,
    ];
    if sources.into_iter().filter(|given| *given).count() > 1 {
        return invalid(
            Reason::InvalidPassword,
            "Give a password, or a keytab, or ask for the password each time: only one.",
        );
    }
    // A part that is replaced is not opened, so a damaged one can be mended.
    let principal = match &form.principal {
        Some(text) if text.trim().eq_ignore_ascii_case(PATTERN) => Some(PATTERN.into()),
        Some(text) => parse::optional_line("principal", text)?,
        None => secret.principal.clone(),
    };
    let delegates = principal.as_deref() == Some(PATTERN);
    // Under another name, the same ticket would escape this mapping's need of approval.
    if delegates && !secret.is_pattern() {
        return invalid(
            Reason::InvalidValue,
            "The principal {user} goes only with the profile {user}, since the host picks the profile.",
        );
    }
    if secret.is_pattern() && !delegates && (form.replaces() || principal.is_some()) {
        return invalid(
            Reason::InvalidValue,
            "A mapping to {user} holds no password or key, since each member has their own. For Kerberos, give {user} as the principal too.",
        );
    }
    // What proves one principal must not be sent as another's, or as the profile's password.
    if sources.contains(&true) || principal != secret.principal {
        (secret.password, secret.keytab) = (None, None);
    }
    secret.principal = principal;
    secret.factor = form
        .factor
        .or(form.totp_key.as_ref().map(|_| Factor::Stored))
        .unwrap_or(secret.factor);
    secret
        .totp_key
        .take_if(|_| secret.factor != Factor::Stored || form.totp_key.is_some());
    let mut parts = open_secret(vault, secret)?;

    if let Some(password) = &form.password {
        parts.password = Some(match (&secret.principal, password.expose_secret()) {
            (None, _) => {
                let options: HostOptions = read_options(&host.options)?;
                options.accept_password(password, ccsid.unwrap_or(options.ccsid))?
            }
            (Some(_), "") => return invalid(Reason::InvalidPassword, "The password is empty."),
            (Some(_), _) => password.clone(),
        });
    }
    if let Some(keytab) = &form.keytab {
        let (Some(principal), Ok(bytes)) = (
            &secret.principal,
            BASE64.decode(keytab.expose_secret().trim().as_bytes()),
        ) else {
            return invalid(
                Reason::InvalidKeytab,
                "A keytab needs its Kerberos principal, and must be given in Base64.",
            );
        };
        let bytes = Zeroizing::new(bytes);
        match delegates {
            true => KerberosSource::service_account(&bytes).map(drop),
            false => KerberosSource::check_keytab(&bytes, principal),
        }
        .map_err(|cause| Error::from(cause).because(Reason::InvalidKeytab))?;
        parts.keytab = Some(bytes);
    }
    if delegates && parts.keytab.is_none() {
        return invalid(
            Reason::InvalidKeytab,
            "The principal {user} needs the keytab of a service account that may delegate to the host.",
        );
    }
    if let Some(key) = &form.totp_key {
        parts.totp_key = Some(TotpKey::parse(key.expose_secret())?);
    }
    match (secret.factor, &parts.totp_key) {
        (Factor::Stored, None) => {
            return invalid(
                Reason::InvalidFactor,
                "The factor `stored` needs the profile's TOTP key.",
            );
        }
        (Factor::None | Factor::Prompt, Some(_)) => {
            return invalid(
                Reason::InvalidFactor,
                "A TOTP key goes only with the factor `stored`.",
            );
        }
        (Factor::Stored | Factor::Prompt, _) if secret.principal.is_some() => {
            return invalid(
                Reason::InvalidFactor,
                "A Kerberos sign-on carries no additional factor.",
            );
        }
        _ => {}
    }
    seal_secret(vault, secret, &parts);
    passwords::apply_policy(secret, host, form)
}
