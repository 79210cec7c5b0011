//! Secrets: listing them, sharing them, and lifting their suspension.

use serde::Serialize;
use utoipa::ToSchema;

use super::credentials::{CredentialForm, create_secret, policy, replace_secret};
use crate::audit::{Change, Event, differences};
use crate::broker::hosts::read_options;
use crate::broker::secret::copies_of;
use crate::broker::sign_on::PRECAUTION;
use crate::broker::{
    Actor, Admin, Auditor, Directory, HostOptions, PresentAdmin, host_named, passwords,
};
use crate::model::{
    AuditAction, Error, Factor, Interval, Name, Page, Reason, Result, Search, SecretId, Time, parse,
};
use crate::store::{Reader, SecretListing, SecretRow};
use crate::tn5250::Profile;

pub(super) const HOST_UNCONFIRMED: &str =
    "The host's address or trust changed, and no admin has confirmed it.";

/// All that can be read of a secret.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct SecretInfo {
    pub id: SecretId,
    /// Only a shared secret has a name.
    pub name: Option<String>,
    /// The user or group whose mapping holds a secret that is not shared.
    pub owner: Option<String>,
    pub host: String,
    pub profile: String,
    pub has_password: bool,
    pub has_keytab: bool,
    pub principal: Option<String>,
    pub factor: Factor,
    pub mappings: u64,
    pub changed_at: Time,
    pub worked_at: Option<Time>,
    pub suspended_at: Option<Time>,
    /// Why it is suspended, if it is.
    pub suspended: Option<String>,
    /// How often its password is changed, or `off`. With none, the host's setting applies.
    #[schema(value_type = Option<String>)]
    pub rotate: Option<Interval>,
    pub rotate_after_use: bool,
    pub take_over: bool,
    /// The gateway made the profile's password, so nobody knows it.
    pub generated: bool,
    /// When the gateway last changed the profile's password.
    pub rotated_at: Option<Time>,
    /// When it will next do so.
    pub rotates_at: Option<Time>,
    /// When the password expires, if the host has said so.
    pub expires_at: Option<Time>,
    /// How many tries in a row to change or check the password have failed.
    pub failures: u32,
    /// Why the last of them failed.
    pub failure: Option<String>,
}

impl From<SecretListing> for SecretInfo {
    fn from(
        SecretListing {
            secret,
            host_name,
            unconfirmed_at,
            owner,
            mappings,
            generated,
            rotated_at,
            rotates_at,
            expires_at,
            failures,
            failure,
        }: SecretListing,
    ) -> Self {
        Self {
            id: secret.id,
            name: secret.name,
            owner,
            host: host_name,
            profile: secret.profile,
            has_password: secret.password.is_some(),
            has_keytab: secret.keytab.is_some(),
            principal: secret.principal,
            factor: secret.factor,
            mappings,
            changed_at: secret.changed_at,
            worked_at: secret.worked_at,
            suspended_at: secret.suspended_at.or(unconfirmed_at),
            suspended: secret
                .suspended_for
                .or(unconfirmed_at.map(|_| HOST_UNCONFIRMED.into())),
            rotate: secret.rotate,
            rotate_after_use: secret.rotate_after_use,
            take_over: secret.take_over,
            generated: generated.unwrap_or(false),
            rotated_at,
            rotates_at,
            expires_at,
            failures: failures.unwrap_or(0),
            failure,
        }
    }
}

/// `which` is a shared secret's name, or any secret's id.
impl Directory {
    pub async fn secrets(
        &self,
        _: &Auditor<'_>,
        only_suspended: bool,
        search: &Search,
    ) -> Result<Page<SecretInfo>> {
        Ok(self
            .store
            .secret_page(only_suspended, search)
            .await?
            .map(Into::into))
    }

    /// Those of a host that awaits confirmation are left out, as all of them are suspended alike.
    pub async fn troubled_secrets(&self, _: &Auditor<'_>, soon: Time) -> Result<Vec<SecretInfo>> {
        let found = self.store.troubled_secrets(soon).await?;
        Ok(found.into_iter().map(Into::into).collect())
    }

    pub async fn secret(&self, _: &Auditor<'_>, which: &str) -> Result<SecretInfo> {
        let secret = secret_named(&self.store, which).await?;
        Ok(self.store.secret_listing(secret.id).await?.into())
    }

    /// Adds a secret that many mappings can share.
    pub async fn add_secret(
        &self,
        admin: &PresentAdmin<'_>,
        name: &str,
        host: &str,
        profile: &str,
        form: CredentialForm,
    ) -> Result<SecretInfo> {
        let mut tx = self.identities.begin_as(admin).await?;
        let name = parse::name("secret", name)?;
        if tx.secret_by_name(&name).await?.is_some() {
            return Err(parse::taken("secret", &name));
        }
        let host = host_named(&tx, host).await?;
        let ccsid = read_options::<HostOptions>(&host.options)?.ccsid;
        let profile = Profile::spelt(profile, ccsid)?;
        let secret = create_secret(
            &self.vault,
            &tx,
            Some(name.into()),
            &host,
            profile.as_str(),
            &form,
            None,
        )
        .await?;
        tx.record(
            about(AuditAction::SecretAdd, admin.actor(), &secret, &host.name)
                .detail(form.parts().join(", "))
                .detail(differences(None, &policy(&secret))),
        );
        finish(tx, secret.id).await
    }

    pub async fn change_secret(
        &self,
        admin: &PresentAdmin<'_>,
        which: &str,
        form: CredentialForm,
    ) -> Result<SecretInfo> {
        let mut tx = self.identities.begin_as(admin).await?;
        let secret = secret_named(&tx, which).await?;
        let id = secret.id;
        replace_secret(
            &self.vault,
            &mut tx,
            admin.actor(),
            secret,
            &form,
            None,
            form.replaces(),
        )
        .await?;
        finish(tx, id).await
    }

    /// Lets a suspended secret, and its copies in other mappings, be tried again unchanged. The
    /// admin vouches that the profile's count of bad tries on the host is reset.
    pub async fn release_secret(
        &self,
        admin: &PresentAdmin<'_>,
        which: &str,
    ) -> Result<SecretInfo> {
        let mut tx = self.identities.begin_as(admin).await?;
        let SecretListing {
            secret,
            host_name,
            unconfirmed_at,
            ..
        } = tx
            .secret_listing(secret_named(&tx, which).await?.id)
            .await?;
        if secret.suspended_at.is_none() {
            return Err(Error::new(
                Reason::NotSuspended,
                match unconfirmed_at {
                    Some(_) => format!(
                        "{HOST_UNCONFIRMED} Confirm the host {host_name} to release all its secrets."
                    ),
                    None => "That secret is not suspended.".into(),
                },
            ));
        }
        let mut count = tx
            .release_secrets_suspended_for(&secret, PRECAUTION)
            .await?;
        for copy in copies_of(&self.vault, &tx, &secret).await? {
            count += tx.release_secret(copy.id).await?;
        }
        let mut state = tx.profile(&secret).await?;
        state.strikes = 0;
        tx.save_profile(&secret, &state).await?;
        passwords::note_released(&tx, &secret).await?;
        tx.record(
            about(
                AuditAction::SecretRelease,
                admin.actor(),
                &secret,
                &host_name,
            )
            .detail(format_args!("released {count}")),
        );
        finish(tx, secret.id).await
    }

    pub async fn remove_secret(&self, admin: &Admin<'_>, which: &str) -> Result<()> {
        let mut tx = self.identities.begin_as(admin).await?;
        let SecretListing {
            secret,
            host_name,
            mappings,
            ..
        } = tx
            .secret_listing(secret_named(&tx, which).await?.id)
            .await?;
        if mappings > 0 {
            return Err(Error::new(
                Reason::InUse,
                format!("Mappings still use that secret ({mappings}). Remove them first."),
            ));
        }
        let host = host_named(&tx, &host_name).await?;
        if read_options::<HostOptions>(&host.options)?.is_reconcile(&secret) {
            let text = format!(
                "That is the reconcile secret of {host_name}. Clear that setting of the host first."
            );
            return Err(Error::new(Reason::InUse, text));
        }
        tx.delete::<SecretRow>(secret.id).await?;
        tx.record(about(
            AuditAction::SecretRemove,
            admin.actor(),
            &secret,
            &host_name,
        ));
        tx.commit_change().await
    }
}

pub(in crate::broker) async fn secret_named(db: &Reader, which: &str) -> Result<SecretRow> {
    let mut found = db.secret_by_name(&Name::new(which)).await?;
    if let (None, Ok(id)) = (&found, which.trim().parse::<SecretId>()) {
        found = db.find(id).await?;
    }
    found.ok_or_else(|| parse::missing(Reason::NoSuchSecret, "secret", which))
}

async fn finish(tx: Change, id: SecretId) -> Result<SecretInfo> {
    let listing = tx.secret_listing(id).await?;
    tx.commit_change().await?;
    Ok(listing.into())
}

pub(super) fn about(
    action: AuditAction,
    actor: Actor<'_>,
    secret: &SecretRow,
    host: &str,
) -> Event {
    let name = secret.label();
    Event::new(action)
        .by(actor)
        .host(host)
        .profile(&secret.profile)
        .detail(format_args!("secret {name}"))
}
