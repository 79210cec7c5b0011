//! Mappings: a user or a group, to a profile on a host.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::credentials::{CredentialForm, create_secret, replace_secret};
use super::secrets::{HOST_UNCONFIRMED, secret_named};
use crate::audit::{Change, Event, differences};
use crate::broker::hosts::{form as host_form, read_options, write_options};
use crate::broker::passwords::refuse_reconcile_profile;
use crate::broker::{
    Actor, Admin, Auditor, Directory, HostOptions, MappingOptions, PresentAdmin, SessionForm,
    SessionOptions, group_named, host_named, user_named,
};
use crate::model::{
    AuditAction, Error, Factor, Interval, MappingId, Name, Page, Reason, Result, Search, SecretId,
    Time, parse,
};
use crate::store::{HostRow, MappingListing, MappingQuery, MappingRow, PATTERN, Reader, SecretRow};
use crate::tn5250::Profile;
use crate::tn5250::ccsid::Ccsid;

/// Shown in place of an approvers' group that was removed.
const REMOVED_GROUP: &str = "(removed group)";

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct MappingInfo {
    pub id: MappingId,
    /// Null for a group's mapping.
    pub user: Option<String>,
    pub group: Option<String>,
    pub host: String,
    pub profile: String,
    pub description: String,
    /// The name of its secret, if that is shared.
    pub secret: Option<String>,
    pub secret_id: SecretId,
    /// With neither a password nor a keytab, the user is asked each time.
    pub has_password: bool,
    pub has_keytab: bool,
    pub principal: Option<String>,
    pub factor: Factor,
    /// Why its secret is suspended, if it is.
    pub suspended: Option<String>,
    /// How often its password is changed, or `off`. With none, the host's setting applies.
    #[schema(value_type = Option<String>)]
    pub rotate: Option<Interval>,
    pub rotate_after_use: bool,
    pub take_over: bool,
    /// Empty allows all.
    pub networks: Vec<String>,
    pub expires_at: Option<Time>,
    pub needs_reason: bool,
    /// The group from which someone else must approve each use, or `(removed group)`.
    pub approvers: Option<String>,
    /// The longest approval. With none, it is an hour.
    #[schema(value_type = Option<String>)]
    pub approval_time: Option<Interval>,
    /// The code page, if it is not the host's.
    #[schema(value_type = Option<u32>)]
    pub ccsid: Option<Ccsid>,
    /// The terminal type, if it is not the host's.
    pub terminal_type: Option<String>,
    pub session: SessionOptions,
    pub created_at: Time,
}

/// What a mapping is between. It names a user or a group.
#[derive(Debug, Clone, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MappingKey {
    pub user: Option<String>,
    pub group: Option<String>,
    pub host: String,
    /// It may be left out when a shared secret gives it. `{user}` gives each user their own.
    pub profile: Option<String>,
}

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MappingForm {
    pub description: Option<String>,
    /// A shared secret to use. Empty text gives the mapping one of its own again.
    pub secret: Option<String>,
    /// The mapping's own secret.
    #[serde(default)]
    pub credential: CredentialForm,
    pub networks: Option<Vec<String>>,
    /// A time, a date, a span from now such as `30d`, or `never`.
    pub expires: Option<String>,
    /// Whether the user must say why at each sign-on. A request for approval always does.
    pub needs_reason: Option<bool>,
    /// The group from which someone else must approve each use.
    pub approvers: Option<String>,
    /// The longest approval, such as `2h`.
    pub approval_time: Option<String>,
    /// In place of the host's code page. 0 returns to the host's.
    pub ccsid: Option<u32>,
    /// In place of the host's terminal type.
    pub terminal_type: Option<String>,
    #[serde(default)]
    pub session: SessionForm,
}

/// Which mappings are wanted. What is left out matches all.
#[derive(Debug, Clone, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct MappingFilter {
    /// This user's own, and not those of their groups.
    pub user: Option<String>,
    pub group: Option<String>,
    pub host: Option<String>,
}

impl MappingKey {
    /// `owner` is a user's name, or `@` and a group's.
    pub fn new(owner: &str, host: &str, profile: Option<&str>) -> Self {
        let group = owner.trim().strip_prefix('@');
        Self {
            user: group.is_none().then(|| owner.into()),
            group: group.map(Into::into),
            host: host.into(),
            profile: profile.map(Into::into),
        }
    }

    fn filter(&self) -> Result<MappingFilter> {
        if self.user.is_some() == self.group.is_some() {
            return Err(Error::invalid(
                "A mapping is for one user or for one group.",
            ));
        }
        Ok(MappingFilter {
            user: self.user.clone(),
            group: self.group.clone(),
            host: Some(self.host.clone()),
        })
    }
}

impl MappingForm {
    fn options(&self, host: &HostRow, mut options: MappingOptions) -> Result<MappingOptions> {
        if let Some(number) = self.ccsid {
            options.ccsid = (number > 0).then(|| host_form::ccsid(number)).transpose()?;
        }
        if let Some(text) = &self.terminal_type {
            options.terminal_type = host_form::terminal_type(text)?;
        }
        let hosts: HostOptions = read_options(&host.options)?;
        let ccsid = hosts.ccsid_for(&options);
        self.session.apply(&mut options.session, ccsid)?;
        hosts.variables(&options)?;
        Ok(options)
    }
}

impl MappingInfo {
    /// The user's name, or `@` and the group's.
    pub fn owner(&self) -> String {
        self.user
            .clone()
            .unwrap_or_else(|| format!("@{}", self.group.as_deref().unwrap_or_default()))
    }
}

impl Directory {
    pub async fn mappings(
        &self,
        _: &Auditor<'_>,
        filter: &MappingFilter,
        search: &Search,
    ) -> Result<Page<MappingInfo>> {
        let query = mapping_query(&self.store, filter).await?;
        self.store.mapping_page(&query, search).await?.try_map(info)
    }

    pub async fn mapping(&self, _: &Auditor<'_>, id: MappingId) -> Result<MappingInfo> {
        info(listing(&self.store, id).await?)
    }

    /// The one mapping that a key picks. The profile is needed only to tell several apart.
    pub async fn find_mapping(
        &self,
        auditor: &Auditor<'_>,
        key: &MappingKey,
    ) -> Result<MappingInfo> {
        let all = Search {
            limit: Search::MAX_LIMIT,
            ..Search::default()
        };
        let mut found = self.mappings(auditor, &key.filter()?, &all).await?.items;
        if let Some(profile) = &key.profile {
            let hosts = self.host(auditor, &key.host).await?.options.ccsid;
            found.retain(|mapping| {
                profile.eq_ignore_ascii_case(&mapping.profile)
                    || Profile::is_spelling(
                        profile,
                        &mapping.profile,
                        mapping.ccsid.unwrap_or(hosts),
                    )
            });
        }
        if found.len() > 1 {
            let profiles: Vec<_> = found.iter().map(|mapping| &*mapping.profile).collect();
            return Err(Error::new(
                Reason::Ambiguous,
                format!("Name one of these profiles: {}.", profiles.join(", ")),
            ));
        }
        found.pop().ok_or_else(no_such_mapping)
    }

    /// The secret of the mapping that a key picks, or the one that its user has by name.
    pub async fn find_secret(&self, auditor: &Auditor<'_>, key: &MappingKey) -> Result<SecretId> {
        let found = self.find_mapping(auditor, key).await;
        let is_own = |found: &MappingInfo| found.profile != PATTERN;
        if let Some(user) = key
            .user
            .as_ref()
            .filter(|_| !found.as_ref().is_ok_and(is_own))
        {
            let user = user_named(&self.store, user).await?;
            let host = host_named(&self.store, &key.host).await?;
            let ccsid = ccsid_of(&host, None)?;
            let mut by_name = self.store.secrets_by_name_of(user.id, host.id).await?;
            by_name.retain(|secret| {
                let given = key.profile.as_deref().filter(|given| *given != PATTERN);
                given.is_none_or(|given| Profile::is_spelling(given, &secret.profile, ccsid))
            });
            let is_ambiguous = found
                .as_ref()
                .is_err_and(|error| error.reason == Reason::Ambiguous);
            if let Some(secret) = by_name.pop().filter(|_| !is_ambiguous) {
                return Ok(secret.id);
            }
        }
        Ok(found?.secret_id)
    }

    pub async fn add_mapping(
        &self,
        admin: &PresentAdmin<'_>,
        key: &MappingKey,
        form: MappingForm,
    ) -> Result<MappingInfo> {
        let mut tx = self.identities.begin_as(admin).await?;
        let owner = mapping_query(&tx, &key.filter()?).await?;
        let host = host_named(&tx, &key.host).await?;
        let profile = profile_of(&tx, &host, key.profile.as_deref(), &form).await?;
        if tx
            .mapping_for(&owner, host.id, profile.as_str())
            .await?
            .is_some()
        {
            return Err(Error::new(
                Reason::AlreadyExists,
                format!(
                    "There is already a mapping to {profile} on {} for them. Change that one instead.",
                    host.name
                ),
            ));
        }
        let added = self
            .create_mapping(&mut tx, admin.actor(), &owner, &host, &profile, &form)
            .await?;
        tx.commit_change().await?;
        Ok(added)
    }

    pub async fn change_mapping(
        &self,
        admin: &PresentAdmin<'_>,
        id: MappingId,
        form: MappingForm,
    ) -> Result<MappingInfo> {
        let mut tx = self.identities.begin_as(admin).await?;
        let changed = self
            .amend_mapping(
                &mut tx,
                admin.actor(),
                id,
                &form,
                form.credential.replaces(),
            )
            .await?;
        tx.commit_change().await?;
        Ok(changed)
    }

    /// It ends the sessions that were opened with it, and the browser sign-ins of those it reached.
    pub async fn remove_mapping(&self, admin: &Admin<'_>, id: MappingId) -> Result<()> {
        let mut tx = self.identities.begin_as(admin).await?;
        let found = listing(&tx, id).await?;
        let MappingRow {
            user_id,
            group_id,
            secret_id,
            ..
        } = found.mapping;
        tx.delete_cookies(
            user_id,
            group_id,
            admin.actor().identity().map(|who| who.sign_in),
        )
        .await?;
        tx.delete::<MappingRow>(id).await?;
        if found.secret_name.is_none() {
            tx.delete::<SecretRow>(secret_id).await?;
        }
        if found.profile == PATTERN {
            tx.delete_orphaned_secrets().await?;
        }
        tx.record(about(
            AuditAction::MappingRemove,
            admin.actor(),
            &info(found)?,
        ));
        tx.commit_change().await
    }

    pub(super) async fn create_mapping(
        &self,
        tx: &mut Change,
        actor: Actor<'_>,
        owner: &MappingQuery,
        host: &HostRow,
        profile: &str,
        form: &MappingForm,
    ) -> Result<MappingInfo> {
        refuse_reconcile_profile(tx, host, profile).await?;
        let options = form.options(host, MappingOptions::default())?;
        let mut row = MappingRow {
            id: MappingId::random(),
            user_id: owner.user,
            group_id: owner.group,
            secret_id: self
                .pick_secret(tx, actor, host, profile, form, options.ccsid)
                .await?,
            description: String::new(),
            networks: Vec::new(),
            options: write_options(&options),
            expires_at: None,
            created_at: tx.now(),
            needs_reason: false,
            approvers_id: None,
            approval_time: None,
        };
        fill(tx, &mut row, form).await?;
        tx.insert(&row).await?;
        let added = info(listing(tx, row.id).await?)?;
        tx.record(about(AuditAction::MappingAdd, actor, &added).detail(differences(None, &added)));
        Ok(added)
    }

    /// For `vouches`, see [`replace_secret`].
    pub(super) async fn amend_mapping(
        &self,
        tx: &mut Change,
        actor: Actor<'_>,
        id: MappingId,
        form: &MappingForm,
        vouches: bool,
    ) -> Result<MappingInfo> {
        let found = listing(tx, id).await?;
        let (mut row, before) = (found.mapping.clone(), info(found)?);
        let host = host_named(tx, &before.host).await?;
        let options = form.options(&host, read_options(&row.options)?)?;
        row.options = write_options(&options);
        let wanted = form.secret.as_deref().map(Name::new);
        let credential_given = !form.credential.parts().is_empty();
        match (&before.secret, wanted.as_ref().map(Name::as_str)) {
            (Some(shared), None) if credential_given => return Err(belongs_to(shared)),
            (_, None) | (None, Some("")) if credential_given || form.credential.has_policy() => {
                let secret = tx.find(row.secret_id).await?.ok_or_else(no_such_mapping)?;
                replace_secret(
                    &self.vault,
                    tx,
                    actor,
                    secret,
                    &form.credential,
                    options.ccsid,
                    vouches,
                )
                .await?;
            }
            (_, None) | (None, Some("")) => {}
            (_, Some(_)) => {
                row.secret_id = self
                    .pick_secret(tx, actor, &host, &before.profile, form, options.ccsid)
                    .await?
            }
        }
        fill(tx, &mut row, form).await?;
        tx.update(&row).await?;
        if before.secret.is_none() && row.secret_id != before.secret_id {
            tx.delete::<SecretRow>(before.secret_id).await?;
        }
        let after = info(listing(tx, id).await?)?;
        let changes = differences(Some(&before), &after);
        if !changes.is_empty() {
            tx.record(about(AuditAction::MappingChange, actor, &after).detail(changes));
        }
        Ok(after)
    }

    /// The shared secret that the form names, or else a new one for this mapping alone.
    async fn pick_secret(
        &self,
        db: &mut Change,
        actor: Actor<'_>,
        host: &HostRow,
        profile: &str,
        form: &MappingForm,
        ccsid: Option<Ccsid>,
    ) -> Result<SecretId> {
        let Some(shared) = shared_secret(db, form).await? else {
            return Ok(create_secret(
                &self.vault,
                db,
                None,
                host,
                profile,
                &form.credential,
                ccsid,
            )
            .await?
            .id);
        };
        let name = shared.label();
        if !form.credential.parts().is_empty() {
            return Err(belongs_to(&name));
        }
        if shared.host_id != host.id || shared.profile != profile {
            return Err(Error::new(
                Reason::SharedSecret,
                format!("The secret {name} is not for {profile} on {}.", host.name),
            ));
        }
        if !form.credential.has_policy() {
            return Ok(shared.id);
        }
        let changed = replace_secret(
            &self.vault,
            db,
            actor,
            shared,
            &form.credential,
            None,
            false,
        );
        Ok(changed.await?.id)
    }
}

/// The profile that is given, or else that of the form's shared secret.
pub(super) async fn profile_of(
    db: &Reader,
    host: &HostRow,
    given: Option<&str>,
    form: &MappingForm,
) -> Result<String> {
    match given {
        Some(text) if text.trim().eq_ignore_ascii_case(PATTERN) => return Ok(PATTERN.into()),
        Some(text) => return Ok(Profile::spelt(text, ccsid_of(host, form.ccsid)?)?.to_string()),
        None => {}
    }
    match shared_secret(db, form).await? {
        Some(secret) => Ok(secret.profile),
        None => Err(Error::new(
            Reason::MissingValue,
            "A mapping needs a profile, or a shared secret.",
        )),
    }
}

/// The code page in which a new mapping's names are spelt.
pub(super) fn ccsid_of(host: &HostRow, given: Option<u32>) -> Result<Ccsid> {
    match given {
        None | Some(0) => Ok(read_options::<HostOptions>(&host.options)?.ccsid),
        Some(number) => host_form::ccsid(number),
    }
}

async fn shared_secret(db: &Reader, form: &MappingForm) -> Result<Option<SecretRow>> {
    let Some(name) = form
        .secret
        .as_deref()
        .filter(|name| !name.trim().is_empty())
    else {
        return Ok(None);
    };
    match secret_named(db, name).await? {
        secret if secret.name.is_some() => Ok(Some(secret)),
        _ => Err(Error::new(
            Reason::SharedSecret,
            "That secret is one mapping's own, and cannot be shared.",
        )),
    }
}

async fn fill(db: &Reader, row: &mut MappingRow, form: &MappingForm) -> Result<()> {
    if let Some(text) = &form.description {
        row.description = parse::line("description", text)?;
    }
    if let Some(networks) = &form.networks {
        row.networks = parse::networks(networks)?;
    }
    if let Some(text) = &form.expires {
        row.expires_at = parse::expiry(text, db.now())?;
    }
    row.needs_reason = form.needs_reason.unwrap_or(row.needs_reason);
    match form.approvers.as_deref().map(str::trim) {
        None => {}
        Some("") => row.approvers_id = None,
        Some(name) => row.approvers_id = Some(group_named(db, name).await?.id),
    }
    if let Some(text) = &form.approval_time {
        row.approval_time = Interval::optional(text)?;
        if row.approval_time == Some(Interval::OFF) {
            let text = "An approval is always for a time. Give a span such as 30m or 2h.";
            return Err(Error::invalid(text));
        }
        if row.approval_time.is_some() && row.approvers_id.is_none() {
            let text = "A time for approvals needs a group of approvers. Name one too.";
            return Err(Error::new(Reason::MissingValue, text));
        }
    }
    row.approval_time = row.approvers_id.and(row.approval_time);
    Ok(())
}

async fn listing(db: &Reader, id: MappingId) -> Result<MappingListing> {
    db.mapping_listing(id).await?.ok_or_else(no_such_mapping)
}

fn info(found: MappingListing) -> Result<MappingInfo> {
    let row = found.mapping;
    let options: MappingOptions = read_options(&row.options)?;
    Ok(MappingInfo {
        id: row.id,
        user: found.user_name,
        group: found.group_name,
        host: found.host_name,
        profile: found.profile,
        description: row.description,
        secret: found.secret_name,
        secret_id: row.secret_id,
        has_password: found.has_password,
        has_keytab: found.has_keytab,
        principal: found.principal,
        factor: found.factor,
        suspended: found
            .suspended_for
            .or(found.unconfirmed_at.map(|_| HOST_UNCONFIRMED.into())),
        rotate: found.rotate,
        rotate_after_use: found.rotate_after_use,
        take_over: found.take_over,
        networks: row.networks.iter().map(ToString::to_string).collect(),
        expires_at: row.expires_at,
        needs_reason: row.needs_reason,
        approvers: (found.approvers_name).or(row.approvers_id.map(|_| REMOVED_GROUP.into())),
        approval_time: row.approval_time,
        ccsid: options.ccsid,
        terminal_type: options.terminal_type,
        session: options.session,
        created_at: row.created_at,
    })
}

fn about(action: AuditAction, actor: Actor<'_>, mapping: &MappingInfo) -> Event {
    let event = Event::new(action)
        .by(actor)
        .user(mapping.owner())
        .host(&mapping.host)
        .profile(&mapping.profile);
    event.detail(format_args!("mapping {}", mapping.id))
}

fn no_such_mapping() -> Error {
    Error::new(Reason::NoSuchMapping, "There is no such mapping.")
}

fn belongs_to(shared: &str) -> Error {
    Error::new(
        Reason::SharedSecret,
        format!(
            "The password, factor and keys are those of the shared secret {shared}. Change them there."
        ),
    )
}

async fn mapping_query(db: &Reader, filter: &MappingFilter) -> Result<MappingQuery> {
    let mut query = MappingQuery::default();
    if let Some(name) = &filter.user {
        query.user = Some(user_named(db, name).await?.id);
    }
    if let Some(name) = &filter.group {
        query.group = Some(group_named(db, name).await?.id);
    }
    if let Some(name) = &filter.host {
        query.host = Some(host_named(db, name).await?.id);
    }
    Ok(query)
}
