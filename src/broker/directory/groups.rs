//! Groups and their members.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::from_ldap;
use crate::audit::{Change, Event};
use crate::broker::{Actor, Admin, Auditor, Directory, PresentAdmin, user_named};
use crate::model::{
    AuditAction, Error, GroupId, Name, Page, Reason, Result, Search, SignInId, Time, UserId, parse,
};
use crate::store::{GroupListing, GroupRow, Reader, UserRow, Writer};

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct GroupInfo {
    pub id: GroupId,
    pub name: String,
    pub description: String,
    pub members: u64,
    pub mappings: u64,
    /// The company's directory decides which of its users are members.
    pub from_directory: bool,
    pub created_at: Time,
}

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct GroupForm {
    pub description: Option<String>,
    pub add_members: Vec<String>,
    pub remove_members: Vec<String>,
}

impl From<GroupListing> for GroupInfo {
    fn from(
        GroupListing {
            group,
            members,
            mappings,
        }: GroupListing,
    ) -> Self {
        let GroupRow {
            id,
            name,
            description,
            created_at,
            ldap_id,
        } = group;
        Self {
            id,
            name,
            description,
            members,
            mappings,
            from_directory: ldap_id.is_some(),
            created_at,
        }
    }
}

impl Directory {
    pub async fn groups(&self, _: &Auditor<'_>, search: &Search) -> Result<Page<GroupInfo>> {
        Ok(self.store.group_page(search).await?.map(Into::into))
    }

    pub async fn group(&self, _: &Auditor<'_>, name: &str) -> Result<GroupInfo> {
        let group = group_named(&self.store, name).await?;
        Ok(self.store.group_listing(group.id).await?.into())
    }

    pub async fn add_group(
        &self,
        admin: &PresentAdmin<'_>,
        name: &str,
        form: GroupForm,
    ) -> Result<GroupInfo> {
        let mut tx = self.identities.begin_as(admin).await?;
        if let Some(group) = tx.group_by_name(&parse::group_name(name)?).await? {
            return Err(parse::taken("group", &Name::new(&group.name)));
        }
        let group = ensure_group(&mut tx, admin.actor(), name).await?;
        save_group(tx, admin.actor(), group, form).await
    }

    pub async fn change_group(
        &self,
        admin: &Admin<'_>,
        name: &str,
        form: GroupForm,
    ) -> Result<GroupInfo> {
        if !form.add_members.is_empty() {
            admin.present()?;
        }
        let tx = self.identities.begin_as(admin).await?;
        let group = group_named(&tx, name).await?;
        save_group(tx, admin.actor(), group, form).await
    }

    /// Its mappings and printers go with it. Its members stay users.
    pub async fn remove_group(&self, admin: &Admin<'_>, name: &str) -> Result<()> {
        let mut tx = self.identities.begin_as(admin).await?;
        let group = group_named(&tx, name).await?;
        let mappings = tx.group_listing(group.id).await?.mappings;
        if mappings > 0 {
            tx.delete_cookies(
                None,
                Some(group.id),
                admin.actor().identity().map(|who| who.sign_in),
            )
            .await?;
        }
        let printers = tx.printers_of(None, Some(group.id), None).await?;
        super::remove_printers(&mut tx, admin.actor(), printers).await?;
        tx.delete::<GroupRow>(group.id).await?;
        tx.delete_orphaned_secrets().await?;
        tx.record(
            about(AuditAction::GroupRemove, admin.actor(), &group)
                .detail(format_args!("mappings {mappings}")),
        );
        tx.commit_change().await
    }
}

pub(super) async fn join(
    tx: &mut Change,
    actor: Actor<'_>,
    group: &GroupRow,
    user: &UserRow,
) -> Result<()> {
    if tx.add_member(group.id, user.id, false).await? {
        from_ldap::check_membership(group, user)?;
        tx.record(about(AuditAction::GroupJoin, actor, group).user(&user.name));
    }
    Ok(())
}

/// Returns whether the user was a member.
async fn leave(
    tx: &mut Change,
    actor: Actor<'_>,
    group: &GroupRow,
    user: &UserRow,
) -> Result<bool> {
    if !drop_member(
        tx,
        group.id,
        user.id,
        actor.identity().map(|who| who.sign_in),
    )
    .await?
    {
        return Ok(false);
    }
    from_ldap::check_membership(group, user)?;
    tx.record(about(AuditAction::GroupLeave, actor, group).user(&user.name));
    Ok(true)
}

/// Returns whether the user was a member. If that gave them a host, their browsers are signed out,
/// all but `kept`.
pub async fn drop_member(
    db: &Writer,
    group: GroupId,
    user: UserId,
    kept: Option<SignInId>,
) -> Result<bool> {
    let was_member = db.remove_member(group, user).await?;
    if was_member && db.group_listing(group).await?.mappings > 0 {
        db.delete_cookies(Some(user), None, kept).await?;
    }
    Ok(was_member)
}

fn about(action: AuditAction, actor: Actor<'_>, group: &GroupRow) -> Event {
    Event::new(action)
        .by(actor)
        .detail(format_args!("group {}", group.name))
}

pub async fn group_named(db: &Reader, name: &str) -> Result<GroupRow> {
    db.group_by_name(&parse::group_name(name)?)
        .await?
        .ok_or_else(|| parse::missing(Reason::NoSuchGroup, "group", name))
}

/// The group of this name, which is added if there is none.
pub async fn ensure_group(tx: &mut Change, actor: Actor<'_>, name: &str) -> Result<GroupRow> {
    let name = parse::group_name(name)?;
    if let Some(group) = tx.group_by_name(&name).await? {
        return Ok(group);
    }
    let group = GroupRow {
        id: GroupId::random(),
        name: name.into(),
        description: String::new(),
        created_at: tx.now(),
        ldap_id: None,
    };
    tx.insert(&group).await?;
    tx.record(about(AuditAction::GroupAdd, actor, &group));
    Ok(group)
}

pub(super) async fn set_groups(
    tx: &mut Change,
    actor: Actor<'_>,
    user: &UserRow,
    names: &[String],
) -> Result<()> {
    let mut wanted = Vec::new();
    for name in names.iter().filter(|name| !name.trim().is_empty()) {
        let group = group_named(tx, name).await?;
        join(tx, actor, &group, user).await?;
        wanted.push(group.id);
    }
    for group in tx.groups_of(user.id).await? {
        if !wanted.contains(&group.id) {
            leave(tx, actor, &group, user).await?;
        }
    }
    Ok(())
}

async fn save_group(
    mut tx: Change,
    actor: Actor<'_>,
    mut group: GroupRow,
    form: GroupForm,
) -> Result<GroupInfo> {
    let description = form
        .description
        .map(|text| parse::line("description", &text))
        .transpose()?;
    if let Some(description) = description.filter(|new| *new != group.description) {
        tx.record(
            about(AuditAction::GroupChange, actor, &group)
                .detail(format_args!("description {description:?}")),
        );
        group.description = description;
        tx.update(&group).await?;
    }
    for name in &form.add_members {
        let user = user_named(&tx, name).await?;
        join(&mut tx, actor, &group, &user).await?;
    }
    for name in &form.remove_members {
        let user = user_named(&tx, name).await?;
        if !leave(&mut tx, actor, &group, &user).await? {
            return Err(Error::new(
                Reason::NotAMember,
                format!("{} is not in the group {}.", user.name, group.name),
            ));
        }
    }
    let listing = tx.group_listing(group.id).await?;
    tx.commit_change().await?;
    Ok(listing.into())
}
