//! Users.

use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::from_ldap;
use super::groups::set_groups;
use super::passkeys::{self, PasskeyInfo};
use super::ssh_keys::{self, SshKeyInfo};
use crate::audit::{Change, Event, differences};
use crate::broker::totp::TotpKey;
use crate::broker::{Actor, Admin, Auditor, Directory, Enrolment, PresentAdmin, group_named};
use crate::model::{
    AuditAction, Error, Name, Origin, Page, Reason, Result, Role, Search, Time, UserId, parse,
};
use crate::store::{Reader, Standing, UserRow, Writer};
use crate::tn5250::Profile;
use crate::vault::Purpose;

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct UserInfo {
    pub id: UserId,
    pub name: String,
    pub display_name: String,
    pub role: Role,
    pub disabled: bool,
    /// What the company's directory says of their account. Null is a local user.
    pub directory: Option<Standing>,
    pub has_password: bool,
    pub has_totp: bool,
    pub has_passkey: bool,
    pub groups: Vec<String>,
    /// Empty allows all.
    pub networks: Vec<String>,
    /// In place of the gateway's limit for each user. 0 is no limit.
    pub max_sessions: Option<u32>,
    /// Their IBM i profile under a mapping to `{user}`, if it is not their name.
    pub profile: Option<String>,
    /// The Kerberos principal whose ticket they get by delegation.
    pub principal: Option<String>,
    pub created_at: Time,
    pub signed_in_at: Option<Time>,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct UserDetail {
    #[serde(flatten)]
    pub user: UserInfo,
    pub ssh_keys: Vec<SshKeyInfo>,
    pub passkeys: Vec<PasskeyInfo>,
    /// How many are unused.
    pub recovery_codes: u32,
}

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UserForm {
    pub display_name: Option<String>,
    pub role: Option<Role>,
    /// Disabling ends the user's sign-ins and sessions, and stops their tokens.
    pub disabled: Option<bool>,
    /// A new gateway password. It ends the user's sign-ins.
    #[schema(value_type = Option<String>, format = Password)]
    pub password: Option<SecretString>,
    #[serde(default)]
    pub remove_password: bool,
    /// Resets MFA: it takes away the authenticator, every passkey and the recovery codes.
    #[serde(default)]
    pub remove_totp: bool,
    /// Passkeys to take away, by id.
    #[serde(default)]
    pub remove_passkeys: Vec<String>,
    /// Public keys to add, in OpenSSH or RFC 4716 form.
    #[serde(default)]
    pub add_ssh_keys: Vec<String>,
    /// Keys to take away, by id or fingerprint.
    #[serde(default)]
    pub remove_ssh_keys: Vec<String>,
    /// All the groups that the user is to be in.
    pub groups: Option<Vec<String>>,
    pub networks: Option<Vec<String>>,
    /// Null returns to the gateway's limit.
    #[serde(default, deserialize_with = "parse::nullable")]
    #[schema(value_type = Option<u32>)]
    pub max_sessions: Option<Option<u32>>,
    /// Their IBM i profile under a mapping to `{user}`. Empty text returns to their name.
    pub profile: Option<String>,
    /// Their Kerberos principal, with its realm. Empty text removes it.
    pub principal: Option<String>,
}

impl UserForm {
    /// Every field is named, so that a new one cannot pass without a decision.
    fn only_takes_away(&self) -> bool {
        matches!(self, Self {
            disabled: None | Some(true),
            remove_password: _,
            remove_ssh_keys: _,
            display_name: None,
            role: None,
            password: None,
            remove_totp: false,
            remove_passkeys,
            add_ssh_keys,
            groups: None,
            networks: None,
            max_sessions: None,
            profile: None,
            principal: None,
        } if add_ssh_keys.is_empty() && remove_passkeys.is_empty())
    }
}

impl Directory {
    /// With `group`, only its members.
    pub async fn users(
        &self,
        _: &Auditor<'_>,
        group: Option<&str>,
        search: &Search,
    ) -> Result<Page<UserInfo>> {
        let db = &self.store;
        let group = match group {
            Some(name) => Some(group_named(db, name).await?.id),
            None => None,
        };
        Ok(db.user_page(group, search).await?.map(|found| {
            let mut groups: Vec<_> = found
                .group_names
                .unwrap_or_default()
                .lines()
                .map(Into::into)
                .collect();
            groups.sort();
            info(&found.user, groups)
        }))
    }

    pub async fn user(&self, _: &Auditor<'_>, name: &str) -> Result<UserDetail> {
        detail(&self.store, &user_named(&self.store, name).await?).await
    }

    pub async fn add_user(
        &self,
        admin: &PresentAdmin<'_>,
        name: &str,
        mut form: UserForm,
    ) -> Result<UserDetail> {
        let (mut tx, password_hash) = self.begin_with_form(admin, &mut form).await?;
        let user = UserRow {
            password_hash,
            ..new_user(&tx, name).await?
        };
        let user = save_user(&mut tx, admin.actor(), None, user, form).await?;
        finish(tx, &user).await
    }

    pub async fn change_user(
        &self,
        admin: &Admin<'_>,
        name: &str,
        mut form: UserForm,
    ) -> Result<UserDetail> {
        if !form.only_takes_away() {
            admin.present()?;
        }
        let (mut tx, hash) = self.begin_with_form(admin, &mut form).await?;
        let before = user_named(&tx, name).await?;
        let user = UserRow {
            password_hash: hash.or(before.password_hash.clone()),
            ..before.clone()
        };
        let user = save_user(&mut tx, admin.actor(), Some(&before), user, form).await?;
        finish(tx, &user).await
    }

    /// Their mappings, keys, tokens and printers go with them. Audit entries and recordings stay.
    pub async fn remove_user(&self, admin: &Admin<'_>, name: &str) -> Result<()> {
        let mut tx = self.identities.begin_as(admin).await?;
        let user = user_named(&tx, name).await?;
        from_ldap::check_removal(&user)?;
        // Single sign-on could make the user again, without their limits.
        if !tx.sso_links(Some(user.id)).await?.is_empty() {
            admin.present()?;
        }
        keep_an_admin(&tx, admin.actor(), &user).await?;
        let printers = tx.printers_of(Some(user.id), None, None).await?;
        super::remove_printers(&mut tx, admin.actor(), printers).await?;
        tx.delete::<UserRow>(user.id).await?;
        tx.delete_orphaned_secrets().await?;
        tx.record(
            Event::new(AuditAction::UserRemove)
                .by(admin.actor())
                .user(&user.name),
        );
        tx.commit_change().await
    }

    /// Gives a user a new TOTP key at once. Only the operator may, as it shows the key to someone
    /// other than its owner.
    pub async fn enrol_user(&self, admin: &PresentAdmin<'_>, name: &str) -> Result<Enrolment> {
        require_operator(admin)?;
        let mut tx = self.trail.begin().await?;
        let mut user = user_named(&tx, name).await?;
        let key = TotpKey::new(&rand::random::<[u8; TotpKey::LENGTH]>());
        user.totp_key = Some(self.vault.seal(Purpose::UserTotpKey, user.id, key.bytes()));
        user.totp_step = 0;
        end_sign_ins(&tx, Actor::Operator, &mut user).await?;
        // The codes stand in for the passkeys too, and those stay.
        if !user.has_passkey {
            tx.replace_recovery_codes(user.id, &[]).await?;
        }
        tx.update(&user).await?;
        tx.record(
            Event::new(AuditAction::TotpEnrol)
                .by(Actor::Operator)
                .user(&user.name),
        );
        tx.commit_change().await?;
        Ok(self.identities.enrolment(&key, &user))
    }

    /// Replaces a user's recovery codes. Only the operator may, for the same reason.
    pub async fn new_recovery_codes(
        &self,
        admin: &PresentAdmin<'_>,
        name: &str,
    ) -> Result<Vec<String>> {
        require_operator(admin)?;
        let tx = self.trail.begin().await?;
        let user = user_named(&tx, name).await?;
        self.identities
            .renew_recovery_codes(tx, admin.actor(), &user)
            .await
    }

    /// Begins a change to a user, and takes the form's password as a hash.
    async fn begin_with_form(
        &self,
        admin: &Admin<'_>,
        form: &mut UserForm,
    ) -> Result<(Change, Option<String>)> {
        let fewest = admin
            .actor()
            .identity()
            .map_or(1, |_| self.settings.min_password_length);
        let hash = match form.password.take() {
            Some(password) => Some(self.identities.hash_new(password, fewest).await?),
            None => None,
        };
        Ok((self.identities.begin_as(admin).await?, hash))
    }
}

fn require_operator(admin: &Admin<'_>) -> Result<()> {
    match admin.actor() {
        Actor::Operator => Ok(()),
        Actor::User(_) => Err(Error::new(
            Reason::NeedsOperator,
            "Only the command line can do this.",
        )),
    }
}

pub async fn new_user(db: &Reader, name: &str) -> Result<UserRow> {
    let name = parse::name("user", name)?;
    if db.user_by_name(&name).await?.is_some() {
        return Err(parse::taken("user", &name));
    }
    Ok(UserRow {
        id: UserId::random(),
        name: name.into(),
        display_name: String::new(),
        role: Role::User,
        disabled: false,
        networks: Vec::new(),
        max_sessions: None,
        password_hash: None,
        totp_key: None,
        totp_step: 0,
        has_passkey: false,
        epoch: 0,
        created_at: db.now(),
        signed_in_at: None,
        profile: None,
        principal: None,
        ldap_id: None,
        ldap_standing: None,
        disabled_by_ldap: false,
        profile_from_ldap: false,
        principal_from_ldap: false,
    })
}

/// Voids a user's sign-ins and invitations, but for the browser that asks. The caller writes the row.
pub(in crate::broker) async fn end_sign_ins(
    db: &Writer,
    actor: Actor<'_>,
    user: &mut UserRow,
) -> Result<()> {
    user.epoch += 1;
    db.delete_tickets(user.id).await?;
    let kept = actor
        .identity()
        .filter(|_| !user.disabled)
        .map(|who| who.sign_in);
    Ok(db.delete_cookies(Some(user.id), None, kept).await?)
}

/// Admins cannot leave the console with no admin, or with none who can get in while the company's
/// directory is down. The operator can, and can undo it.
async fn keep_an_admin(db: &Reader, actor: Actor<'_>, leaving: &UserRow) -> Result<()> {
    let matters = actor.identity().is_some() && leaving.role == Role::Admin && !leaving.disabled;
    if matters && db.count_other_admins(leaving.id).await? == 0 {
        return Err(Error::new(
            Reason::LastAdmin,
            format!("{} is the only admin. Make another first.", leaving.name),
        ));
    }
    if matters && leaving.ldap_id.is_none() {
        from_ldap::keep_a_local_admin(db, leaving).await?;
    }
    Ok(())
}

/// Commits, and returns the user as they then are.
pub(super) async fn finish(tx: Change, user: &UserRow) -> Result<UserDetail> {
    let detail = detail(&tx, user).await?;
    tx.commit_change().await?;
    Ok(detail)
}

pub(super) async fn detail(db: &Reader, user: &UserRow) -> Result<UserDetail> {
    let groups = db
        .groups_of(user.id)
        .await?
        .into_iter()
        .map(|group| group.name)
        .collect();
    Ok(UserDetail {
        user: info(user, groups),
        ssh_keys: db
            .ssh_keys(user.id)
            .await?
            .into_iter()
            .map(Into::into)
            .collect(),
        passkeys: db
            .passkeys(user.id)
            .await?
            .into_iter()
            .map(Into::into)
            .collect(),
        recovery_codes: db.count_recovery_codes(user.id).await?,
    })
}

pub fn info(user: &UserRow, groups: Vec<String>) -> UserInfo {
    UserInfo {
        id: user.id,
        name: user.name.clone(),
        display_name: user.display_name.clone(),
        role: user.role,
        disabled: user.disabled,
        directory: user.ldap_standing,
        has_password: user.password_hash.is_some(),
        has_totp: user.totp_key.is_some(),
        has_passkey: user.has_passkey,
        groups,
        networks: user.networks.iter().map(ToString::to_string).collect(),
        max_sessions: user.max_sessions,
        profile: user.profile.clone(),
        principal: user.principal.clone(),
        created_at: user.created_at,
        signed_in_at: user.signed_in_at,
    }
}

pub async fn user_named(db: &Reader, name: &str) -> Result<UserRow> {
    let wanted = Name::new(name);
    if let Some(user) = db.user_by_name(&wanted).await? {
        return Ok(user);
    }
    let missing = parse::missing(Reason::NoSuchUser, "user", name);
    Err(match db.group_by_name(&wanted).await? {
        Some(group) => Error::new(
            missing.reason,
            format!("{missing} Did you mean the group, @{}?", group.name),
        ),
        None => missing,
    })
}

/// Adds a user who has no password, as part of a larger change.
pub(super) async fn create_user(
    tx: &mut Change,
    actor: Actor<'_>,
    name: &str,
    form: UserForm,
) -> Result<UserRow> {
    let user = new_user(tx, name).await?;
    save_user(tx, actor, None, user, form).await
}

/// Applies all of a form but its password, whose hash is in `user` already.
pub(super) async fn save_user(
    tx: &mut Change,
    actor: Actor<'_>,
    before: Option<&UserRow>,
    mut user: UserRow,
    form: UserForm,
) -> Result<UserRow> {
    if let Some(text) = &form.display_name {
        user.display_name = parse::line("display name", text)?;
    }
    if let Some(networks) = &form.networks {
        user.networks = parse::networks(networks)?;
    }
    if let Some(text) = &form.profile {
        user.profile = profile_name(text)?;
    }
    if let Some(text) = &form.principal {
        user.principal = free_principal(tx, &user, text).await?;
    }
    user.role = form.role.unwrap_or(user.role);
    user.disabled = form.disabled.unwrap_or(user.disabled);
    user.max_sessions = form.max_sessions.unwrap_or(user.max_sessions);
    user.password_hash = user.password_hash.filter(|_| !form.remove_password);
    if form.remove_totp {
        (user.totp_key, user.totp_step) = (None, 0);
    }
    if let Some(before) = before.filter(|before| before.ldap_id.is_some()) {
        from_ldap::check_change(before, &user)?;
        if let Some(disabled) = form.disabled {
            from_ldap::set_disabled(&mut user, disabled)?;
        }
    }
    let changes = differences(
        before.map(|row| info(row, Vec::new())).as_ref(),
        &info(&user, Vec::new()),
    );
    let event = |action| {
        Event::new(action)
            .by(actor)
            .user(&user.name)
            .detail(changes)
    };
    match before {
        None => {
            tx.record(event(AuditAction::UserAdd));
            tx.insert(&user).await?;
        }
        Some(before) if *before == user => {}
        Some(before) => {
            let new_password =
                user.password_hash.is_some() && user.password_hash != before.password_hash;
            tx.record(event(AuditAction::UserChange).detail(if new_password {
                "new password"
            } else {
                ""
            }));
            if user.disabled || user.role != Role::Admin {
                keep_an_admin(tx, actor, before).await?;
            }
            let credentials = |user: &UserRow| {
                (
                    user.role,
                    user.disabled,
                    user.networks.clone(),
                    user.password_hash.clone(),
                    user.totp_key.clone(),
                )
            };
            if credentials(before) != credentials(&user) {
                end_sign_ins(tx, actor, &mut user).await?;
            }
            tx.update(&user).await?;
        }
    }
    passkeys::remove(
        tx,
        actor,
        &mut user,
        &form.remove_passkeys,
        form.remove_totp,
    )
    .await?;
    if before.is_some_and(UserRow::has_second_factor) && !user.has_second_factor() {
        tx.replace_recovery_codes(user.id, &[]).await?;
    }
    for key in &form.remove_ssh_keys {
        ssh_keys::remove(tx, actor, &mut user, key).await?;
    }
    for text in &form.add_ssh_keys {
        ssh_keys::add(tx, actor, &user, text).await?;
    }
    if let Some(groups) = &form.groups {
        set_groups(tx, actor, &user, groups).await?;
    }
    Ok(user)
}

async fn free_principal(db: &Reader, user: &UserRow, text: &str) -> Result<Option<String>> {
    let principal = parse::optional_line("principal", text)?;
    if principal == user.principal {
        return Ok(principal);
    }
    let Some(text) = &principal else {
        return Ok(None);
    };
    let parts = text.rsplit_once('@');
    if parts.is_none_or(|(name, realm)| name.is_empty() || realm.is_empty()) {
        let text = "Give the principal with its realm, such as asmith@EXAMPLE.COM.";
        return Err(Error::invalid(text));
    }
    if let Some(holder) = db.principal_holder(text).await? {
        let text = format!("{} has that principal already.", holder.name);
        return Err(Error::new(Reason::AlreadyExists, text));
    }
    Ok(principal)
}

/// It is kept as it is spelt, since each host reads letters such as Ø in its own code page.
pub fn profile_name(text: &str) -> Result<Option<String>> {
    let name = parse::optional_line("profile name", text)?;
    if let Some(name) = &name {
        name.replace(|c: char| !c.is_ascii(), "@").parse::<Profile>().map_err(|_| {
            Error::invalid(format!(
                "{:?} is not the name of a profile, which has up to 10 letters, digits and _, $, # or @.",
                parse::excerpt(name)
            ))
        })?;
    }
    Ok(name.map(|name| name.to_ascii_uppercase()))
}

/// Adds a user whom single sign-on vouches for. No admin is involved, so the entry names none.
pub(in crate::broker) async fn add_vouched_user(
    tx: &mut Change,
    origin: Origin,
    name: &str,
    display_name: &str,
) -> Result<UserRow> {
    let user = UserRow {
        display_name: parse::line("display name", display_name)?,
        ..new_user(tx, name).await?
    };
    tx.insert(&user).await?;
    let event = Event::new(AuditAction::UserAdd)
        .origin(origin)
        .user(&user.name);
    tx.record(
        event
            .detail(differences(None, &info(&user, Vec::new())))
            .detail("by single sign-on"),
    );
    Ok(user)
}
