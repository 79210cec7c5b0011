//! What users do for themselves. Changing a credential may ask for a fresh code first.

use std::sync::Arc;

use secrecy::SecretString;

use super::credentials::replace_secret;
use super::users::{self, UserDetail, save_user};
use super::{CredentialForm, UserForm};
use crate::audit::Trail;
use crate::broker::hosts::read_options;
use crate::broker::sign_on::{is_own_password, usable_mapping};
use crate::broker::{Foundation, Identities, Identity, MappingOptions, Settings};
use crate::model::{Error, MappingId, Name, Reason, Result, help};
use crate::store::{SecretRow, Store, UserRow};
use crate::vault::Vault;

const MOST_PREFERENCES: usize = 32;
const LARGEST_PREFERENCE: usize = 32 * 1024;

pub struct Accounts {
    pub(super) store: Store,
    pub(super) trail: Trail,
    pub(super) vault: Vault,
    pub(super) settings: Arc<Settings>,
    pub(super) identities: Arc<Identities>,
}

impl Accounts {
    pub(in crate::broker) fn new(base: &Foundation, identities: Arc<Identities>) -> Self {
        Self {
            store: base.store.clone(),
            trail: base.trail.clone(),
            vault: base.vault.clone(),
            settings: base.settings.clone(),
            identities,
        }
    }

    pub async fn account(&self, who: &Identity) -> Result<UserDetail> {
        users::detail(
            &self.store,
            &self.identities.current_user(&self.store, who).await?,
        )
        .await
    }

    /// The user's other sign-ins end.
    pub async fn change_password(
        &self,
        who: &Identity,
        current: SecretString,
        new: SecretString,
    ) -> Result<()> {
        let user = self.identities.present_user(&self.store, who).await?;
        super::from_ldap::check_own_password(&user)?;
        // Otherwise single sign-on's user could make a way in that outlasts their account there.
        if user.password_hash.is_none() {
            return Err(Error::new(
                Reason::NoOwnPassword,
                format!(
                    "You have no gateway password. Ask {} for an invitation to set one.",
                    help::contact()
                ),
            ));
        }
        let name = Name::new(who.name());
        let checked = self
            .identities
            .match_password(&name, current, who.origin)
            .await;
        checked.map_err(|error| match error.reason {
            Reason::SignInRefused => {
                Error::new(Reason::WrongPassword, "That is not your present password.")
            }
            _ => error,
        })?;
        let password_hash = Some(
            self.identities
                .hash_new(new, self.settings.min_password_length)
                .await?,
        );
        let mut tx = self.trail.begin().await?;
        let before = self.identities.current_user(&tx, who).await?;
        let user = UserRow {
            password_hash,
            ..before.clone()
        };
        save_user(
            &mut tx,
            who.actor(),
            Some(&before),
            user,
            UserForm::default(),
        )
        .await?;
        tx.commit_change().await
    }

    pub async fn add_own_ssh_keys(&self, who: &Identity, keys: &str) -> Result<UserDetail> {
        self.change_own(
            who,
            UserForm {
                add_ssh_keys: vec![keys.into()],
                ..UserForm::default()
            },
        )
        .await
    }

    /// `key` is an id or a fingerprint.
    pub async fn remove_own_ssh_key(&self, who: &Identity, key: &str) -> Result<UserDetail> {
        self.change_own(
            who,
            UserForm {
                remove_ssh_keys: vec![key.into()],
                ..UserForm::default()
            },
        )
        .await
    }

    /// Their passkeys stay.
    pub async fn remove_own_totp(&self, who: &Identity) -> Result<UserDetail> {
        let mut tx = self.trail.begin().await?;
        let before = self.identities.current_user(&tx, who).await?;
        // This comes first, so that nobody spends a code only to be refused.
        self.require_factor(before.has_passkey)?;
        self.identities.present_user(&tx, who).await?;
        let user = UserRow {
            totp_key: None,
            totp_step: 0,
            ..before.clone()
        };
        let form = UserForm::default();
        let user = save_user(&mut tx, who.actor(), Some(&before), user, form).await?;
        users::finish(tx, &user).await
    }

    pub async fn remove_own_passkey(&self, who: &Identity, id: &str) -> Result<UserDetail> {
        let mut tx = self.trail.begin().await?;
        let before = self.identities.present_user(&tx, who).await?;
        let form = UserForm {
            remove_passkeys: vec![id.into()],
            ..UserForm::default()
        };
        let user = save_user(&mut tx, who.actor(), Some(&before), before.clone(), form).await?;
        self.require_factor(user.has_second_factor())?;
        users::finish(tx, &user).await
    }

    /// Ten new codes, in place of any that are left.
    pub async fn new_recovery_codes(&self, who: &Identity) -> Result<Vec<String>> {
        let tx = self.trail.begin().await?;
        let user = self.identities.present_user(&tx, who).await?;
        self.identities
            .renew_recovery_codes(tx, who.actor(), &user)
            .await
    }

    /// Stores the IBM i password that the user has just set on the host.
    pub async fn replace_host_password(
        &self,
        who: &Identity,
        grant: MappingId,
        password: SecretString,
    ) -> Result<()> {
        let mut tx = self.trail.begin().await?;
        self.identities.present_user(&tx, who).await?;
        let found = usable_mapping(&tx, who, grant).await?;
        let secret = tx
            .find::<SecretRow>(found.mapping.secret_id)
            .await?
            .filter(|_| is_own_password(&found));
        let secret = secret.ok_or_else(|| {
            Error::new(
                Reason::NoOwnPassword,
                format!(
                    "This grant has no stored password that is yours alone. Ask {}.",
                    help::contact()
                ),
            )
        })?;
        let known = tx.password(secret.host_id, &secret.profile).await?;
        if known.is_some_and(|known| known.is_irreplaceable()) {
            let text = format!(
                "The gateway has changed this password itself, so it keeps that one. Ask {}.",
                help::contact()
            );
            return Err(Error::new(Reason::NoOwnPassword, text));
        }
        let form = CredentialForm {
            password: Some(password),
            ..CredentialForm::default()
        };
        let ccsid = read_options::<MappingOptions>(&found.mapping.options)?.ccsid;
        if replace_secret(
            &self.vault,
            &mut tx,
            who.actor(),
            secret,
            &form,
            ccsid,
            false,
        )
        .await?
        .suspended_at
        .is_some()
        {
            return Err(Error::new(
                Reason::InvalidPassword,
                format!(
                    "That password is the one that is suspended. Enter the new one, or ask {} to release it.",
                    help::contact()
                ),
            ));
        }
        tx.commit_change().await
    }

    /// A front end's setting for one user, such as a key map.
    pub async fn preference(&self, who: &Identity, name: &str) -> Result<Option<String>> {
        Ok(self.store.preference(who.user, name).await?)
    }

    pub async fn set_preference(
        &self,
        who: &Identity,
        name: &str,
        value: Option<&str>,
    ) -> Result<()> {
        who.require_person()?;
        let tx = self.trail.begin().await?;
        self.identities.current_user(&tx, who).await?;
        let too_many = tx.count_other_preferences(who.user, name).await? >= MOST_PREFERENCES;
        if value
            .is_some_and(|value| too_many || name.len() > 64 || value.len() > LARGEST_PREFERENCE)
        {
            return Err(Error::new(
                Reason::TooMany,
                format!("A user can keep {MOST_PREFERENCES} preferences of up to 32 KiB each."),
            ));
        }
        tx.set_preference(who.user, name, value).await?;
        tx.commit().await
    }

    /// Refuses to remove a user's last second factor where one is required.
    fn require_factor(&self, one_is_left: bool) -> Result<()> {
        if self.settings.require_mfa && !one_is_left {
            return Err(Error::new(
                Reason::MfaRequired,
                "This gateway requires an authenticator or a passkey. Add another first, or replace yours.",
            ));
        }
        Ok(())
    }

    async fn change_own(&self, who: &Identity, form: UserForm) -> Result<UserDetail> {
        let mut tx = self.trail.begin().await?;
        let before = self.identities.present_user(&tx, who).await?;
        let user = save_user(&mut tx, who.actor(), Some(&before), before.clone(), form).await?;
        users::finish(tx, &user).await
    }
}
