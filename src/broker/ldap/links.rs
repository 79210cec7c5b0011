//! An admin's ties between the gateway's users and groups and the directory's.

use ldap3::ldap_escape;

use super::Ldap;
use super::account::Account;
use super::connection::Connection;
use crate::audit::{Change, Event};
use crate::broker::directory::{end_sign_ins, ensure_group, keep_a_local_admin, profile_name};
use crate::broker::{Actor, Directory, PresentAdmin, group_named, user_named};
use crate::model::parse::{self, excerpt};
use crate::model::{AuditAction, Error, Reason, Result, Role};
use crate::store::{Standing, UserRow};

impl Directory {
    /// Gives a local user over to the account of their name, or of the name `account`. Returns that
    /// account's distinguished name.
    pub async fn link_user(
        &self,
        admin: &PresentAdmin<'_>,
        name: &str,
        account: Option<&str>,
    ) -> Result<String> {
        let ldap = &self.identities.ldap;
        let name = user_named(&self.store, name).await?.name;
        let wanted = account.unwrap_or(&name);
        let filter = ldap.settings.user_filter();
        let search = |server| ldap.accounts_named(server, &filter, wanted);
        let found = ldap.servers.look_up(search).await?;
        let account = only(found, Reason::NoSuchUser, "account", wanted, |it| &it.dn)?;
        let mut tx = self.identities.begin_as(admin).await?;
        let user = user_named(&tx, &name).await?;
        link(&mut tx, admin.actor(), user, &account).await?;
        tx.commit_change().await?;
        Ok(account.dn)
    }

    /// Links each plain local user whose name is that of one account, and returns their names. A
    /// name alone never leads to an admin or an auditor.
    pub async fn link_plain_users(&self, admin: &PresentAdmin<'_>) -> Result<Vec<String>> {
        let snapshot = self.identities.ldap.read_directory(&[]).await?;
        let (namesakes, mut linked) = (snapshot.namesakes(), Vec::new());
        for account in snapshot.accounts.values() {
            let Some(name) = account
                .name
                .as_ref()
                .ok()
                .filter(|name| namesakes[name] == 1)
            else {
                continue;
            };
            let is_free = |user: &UserRow| user.role == Role::User && user.ldap_id.is_none();
            if self
                .store
                .user_by_name(name)
                .await?
                .filter(is_free)
                .is_none()
            {
                continue;
            }
            let mut tx = self.identities.begin_as(admin).await?;
            if let Some(user) = tx.user_by_name(name).await?.filter(is_free)
                && tx.user_by_ldap_id(&account.id).await?.is_none()
            {
                link(&mut tx, admin.actor(), user, account).await?;
                tx.commit_change().await?;
                linked.push(name.to_string());
            }
        }
        linked.sort();
        Ok(linked)
    }

    /// Makes a user local, with no password. One who was cut off stays disabled.
    pub async fn unlink_user(&self, admin: &PresentAdmin<'_>, name: &str) -> Result<()> {
        let mut tx = self.identities.begin_as(admin).await?;
        let mut user = user_named(&tx, name).await?;
        user.ldap_id.take().ok_or_else(|| not_linked(&user.name))?;
        (
            user.ldap_standing,
            user.disabled_by_ldap,
            user.profile_from_ldap,
        ) = (None, false, false);
        // Nothing would tell the gateway if the directory gave these to someone else.
        if std::mem::take(&mut user.principal_from_ldap) {
            user.principal = None;
        }
        for key in tx
            .ssh_keys(user.id)
            .await?
            .iter()
            .filter(|key| key.from_ldap)
        {
            tx.remove_ssh_key(user.id, &key.fingerprint).await?;
        }
        end_sign_ins(&tx, Actor::Operator, &mut user).await?;
        tx.update(&user).await?;
        tx.record(
            Event::new(AuditAction::DirectoryUnlink)
                .by(admin.actor())
                .user(&user.name),
        );
        tx.commit_change().await
    }

    /// Has a group, which is added if need be, follow the directory's group of its name, or `theirs`.
    /// Returns that one's distinguished name. A sync links no group by its name, since anyone who
    /// may make groups there could then choose the name of a powerful one here.
    pub async fn link_group(
        &self,
        admin: &PresentAdmin<'_>,
        name: &str,
        theirs: Option<&str>,
    ) -> Result<String> {
        let (ldap, name) = (&self.identities.ldap, parse::group_name(name)?);
        let wanted = theirs.unwrap_or(name.as_str());
        let search = |server| ldap.groups_named(server, wanted);
        let found = ldap.servers.look_up(search).await?;
        let (dn, id) = only(found, Reason::NoSuchGroup, "group", wanted, |(dn, _)| dn)?;
        let mut tx = self.identities.begin_as(admin).await?;
        let mut group = ensure_group(&mut tx, admin.actor(), name.as_str()).await?;
        let mut linked = tx.ldap_groups().await?.into_iter();
        if let Some(other) =
            linked.find(|other| other.id != group.id && other.ldap_id.as_ref() == Some(&id))
        {
            let text = format!("{dn} is linked to @{} already.", other.name);
            return Err(Error::new(Reason::AlreadyExists, text));
        }
        group.ldap_id = Some(id);
        tx.update(&group).await?;
        tx.hand_memberships_to_ldap().await?;
        let event = Event::new(AuditAction::DirectoryLink).by(admin.actor());
        tx.record(event.detail(format_args!("group {} to {dn}", group.name)));
        tx.commit_change().await?;
        Ok(dn)
    }

    /// Its members stay, and are the admins' to change.
    pub async fn unlink_group(&self, admin: &PresentAdmin<'_>, name: &str) -> Result<()> {
        let mut tx = self.identities.begin_as(admin).await?;
        let mut group = group_named(&tx, name).await?;
        group.ldap_id.take().ok_or_else(|| not_linked(name))?;
        tx.update(&group).await?;
        let event = Event::new(AuditAction::DirectoryUnlink).by(admin.actor());
        tx.record(event.detail(format_args!("group {}", group.name)));
        tx.commit_change().await
    }
}

impl Ldap {
    /// The accounts that match `filter` and have this name.
    pub(super) async fn accounts_named(
        &self,
        mut server: Connection,
        filter: &str,
        name: &str,
    ) -> Result<Vec<Account>> {
        let (attribute, name) = (self.settings.name_attribute(), ldap_escape(name));
        self.accounts(&mut server, &format!("(&{filter}({attribute}={name}))"))
            .await
    }

    /// The groups that have this name, or else this distinguished name.
    async fn groups_named(
        &self,
        mut server: Connection,
        name: &str,
    ) -> Result<Vec<(String, String)>> {
        let filter = format!("(cn={})", ldap_escape(name));
        let mut found = self.groups(&mut server, &filter).await?;
        if found.is_empty() && name.contains('=') {
            found = self.groups(&mut server, "").await?;
            found.retain(|(dn, _)| dn.to_lowercase() == name.to_lowercase());
        }
        Ok(found)
    }
}

async fn link(
    tx: &mut Change,
    actor: Actor<'_>,
    mut user: UserRow,
    account: &Account,
) -> Result<()> {
    if let Some(other) = tx.user_by_ldap_id(&account.id).await? {
        let text = format!(
            "{} is linked to the user {} already.",
            account.dn, other.name
        );
        return Err(Error::new(Reason::AlreadyExists, text));
    } else if user.ldap_id.is_some() {
        let text = format!(
            "{} is linked to another account. Unlink them first.",
            user.name
        );
        return Err(Error::new(Reason::AlreadyExists, text));
    } else if user.role == Role::Admin {
        keep_a_local_admin(tx, &user).await?;
    }
    // The next sync finds any other standing, and counts it among its removals.
    (user.ldap_id, user.ldap_standing) = (Some(account.id.clone()), Some(Standing::Active));
    user.password_hash = None;
    // The next sync renames them, and `{user}` must go on meaning the same profile.
    if user.profile.is_none() && !account.has_name(&user.name) {
        user.profile = profile_name(&user.name).unwrap_or_default();
    }
    end_sign_ins(tx, Actor::Operator, &mut user).await?;
    tx.update(&user).await?;
    tx.hand_memberships_to_ldap().await?;
    let event = Event::new(AuditAction::DirectoryLink).by(actor);
    tx.record(event.user(&user.name).detail(&account.dn));
    Ok(())
}

pub(super) fn only<T>(
    mut found: Vec<T>,
    none: Reason,
    kind: &str,
    name: &str,
    dn: fn(&T) -> &String,
) -> Result<T> {
    let name = excerpt(name);
    if found.len() > 1 {
        let all: Vec<_> = found.iter().map(|it| dn(it).as_str()).collect();
        let text = format!(
            "Several of the directory's {kind}s are named {name:?}: {}.",
            all.join("; ")
        );
        return Err(Error::new(Reason::Ambiguous, text));
    }
    let text =
        format!("The directory has no {kind} named {name:?} among those that the settings pick.");
    found.pop().ok_or_else(|| Error::new(none, text))
}

fn not_linked(name: &str) -> Error {
    Error::new(
        Reason::NotLinked,
        format!("{name} is not linked to the directory."),
    )
}
