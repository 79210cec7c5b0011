//! Key maps and macros. Each belongs to everyone, to a group or to a user, and is kept sealed,
//! since its text may hold a password.
//!
//! Users keep their own. What is shared types with other people's profiles, so only an admin may
//! change it, and that is audited.

mod key_maps;
mod macros;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

pub use self::key_maps::KeyChange;
pub use self::macros::{Macro, MacroInfo};
use super::{Actor, Foundation, Identities, Identity, group_named, user_named};
use crate::audit::{Change, Event, Trail};
use crate::model::keyboard::{self, Content, Remarks};
use crate::model::{AuditAction, Error, GroupId, Reason, Result, UserId};
use crate::store::{GroupRow, Reader, Store};
use crate::vault::{Purpose, Vault};

const EVERYONE: &str = "everyone";

/// Of the JSON that is sealed.
const VERSION: u32 = 1;

pub struct Keyboards {
    store: Store,
    trail: Trail,
    vault: Vault,
    identities: Arc<Identities>,
}

/// Whose key map or macros are meant.
#[derive(Debug, Clone, PartialEq)]
pub enum Owner {
    Everyone,
    Group(String),
    User(String),
}

/// An owner as the database knows it.
struct Holder {
    /// Unique, and covered by the seal.
    key: String,
    /// `everyone`, `@GROUP`, or the user's name.
    label: String,
    user: Option<UserId>,
    group: Option<GroupId>,
}

/// What an import did.
#[derive(Serialize)]
pub struct Imported {
    /// In a sentence.
    pub summary: String,
    #[serde(flatten)]
    pub remarks: Remarks,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    value: T,
}

impl Imported {
    /// The summary, and a line for each line of the file that was skipped.
    pub fn report(&self) -> String {
        let skipped = self.remarks.skipped.iter().map(|it| {
            let key = if it.key.is_empty() {
                String::new()
            } else {
                format!(", {}", it.key)
            };
            format!("\nSkipped line {}{key}: {}", it.line, it.reason)
        });
        self.summary.clone() + &skipped.collect::<String>()
    }
}

impl Owner {
    pub fn own(who: &Identity) -> Self {
        Self::User(who.name().into())
    }

    /// As a user names it: `everyone`, `@GROUP`, or nothing for their own.
    pub fn named(who: &Identity, text: &str) -> Result<Self> {
        match text {
            "" => Ok(Self::own(who)),
            _ if text.eq_ignore_ascii_case(EVERYONE) => Ok(Self::Everyone),
            _ if text.starts_with('@') => Ok(Self::Group(text.into())),
            _ => Err(Error::invalid(
                "To share a key map or a macro, name everyone or @GROUP.",
            )),
        }
    }
}

impl Holder {
    fn everyone() -> Self {
        Self {
            key: EVERYONE.into(),
            label: EVERYONE.into(),
            user: None,
            group: None,
        }
    }

    fn group(group: &GroupRow) -> Self {
        Self {
            key: format!("group {}", group.id),
            label: format!("@{}", group.name),
            user: None,
            group: Some(group.id),
        }
    }

    fn user(id: UserId, name: &str) -> Self {
        Self {
            key: format!("user {id}"),
            label: name.into(),
            user: Some(id),
            group: None,
        }
    }

    /// As [`Owner::named`] reads it.
    fn shared_with(&self) -> String {
        match self.user {
            Some(_) => String::new(),
            None => self.label.clone(),
        }
    }

    async fn of(db: &Reader, owner: &Owner) -> Result<Self> {
        Ok(match owner {
            Owner::Everyone => Self::everyone(),
            Owner::Group(name) => Self::group(&group_named(db, name).await?),
            Owner::User(name) => {
                let user = user_named(db, name).await?;
                Self::user(user.id, &user.name)
            }
        })
    }

    /// Those whose keys and macros this one has too, and itself last. A later one overrides.
    async fn with_those_below(self, db: &Reader) -> Result<Vec<Self>> {
        let mut holders = Vec::from_iter((self.key != EVERYONE).then(Self::everyone));
        if let Some(user) = self.user {
            holders.extend(db.groups_of(user).await?.iter().map(Self::group));
        }
        holders.push(self);
        Ok(holders)
    }

    /// What users do with their own is not audited, as their other preferences are not.
    fn record(&self, tx: &mut Change, actor: Actor<'_>, action: AuditAction, detail: &str) {
        let event = Event::new(action).by(actor);
        match (self.user, actor) {
            (Some(_), Actor::User(_)) => {}
            (Some(_), Actor::Operator) => tx.record(event.user(&self.label).detail(detail)),
            (None, _) => tx.record(event.detail(format!("for {}", self.label)).detail(detail)),
        }
    }
}

impl Keyboards {
    pub(super) fn new(base: &Foundation, identities: Arc<Identities>) -> Self {
        Self {
            store: base.store.clone(),
            trail: base.trail.clone(),
            vault: base.vault.clone(),
            identities,
        }
    }

    /// The owners beside themselves that this user may make changes for.
    pub async fn shared_owners(&self, who: &Identity) -> Result<Vec<String>> {
        if self.identities.admin(who.actor()).is_err() {
            return Ok(Vec::new());
        }
        let groups = self.store.all_groups().await?;
        let holders = [Holder::everyone()].into_iter();
        let holders = holders.chain(groups.iter().map(Holder::group));
        Ok(holders.map(|holder| holder.label).collect())
    }

    /// Stores what [`keyboard::read`] found. A key map is laid over the owner's, and a macro
    /// replaces any of its name.
    pub async fn import(
        &self,
        actor: Actor<'_>,
        owner: &Owner,
        (content, remarks): (Content, Remarks),
    ) -> Result<Imported> {
        let summary = match content {
            Content::Keys(keys) => {
                let count = keys.len();
                let change = KeyChange {
                    set: keys,
                    ..KeyChange::default()
                };
                self.change_keys(actor, owner, change).await?;
                format!("Imported a key map of {count} keys.")
            }
            Content::Macro { name, steps } => {
                let new = Macro { name, steps };
                let name = &new.name;
                match self.save_macro(actor, owner, &new, Some(name)).await? {
                    true => format!("Imported the macro {name}, in place of one of that name."),
                    false => format!("Imported the macro {name}."),
                }
            }
        };
        Ok(Imported { summary, remarks })
    }

    /// As [`keyboard::read`], away from the threads that serve sessions.
    pub async fn read_file(name: String, file: Zeroizing<Vec<u8>>) -> Result<(Content, Remarks)> {
        let read = tokio::task::spawn_blocking(move || keyboard::read(&name, &file));
        let failed = |_| Error::new(Reason::InternalFault, "The file could not be read.");
        read.await.map_err(failed)?
    }

    /// Refuses anyone but the owner, an admin for what is shared, and the operator.
    fn check_role(&self, actor: Actor<'_>, owner: &Owner) -> Result<()> {
        match (actor, owner) {
            (Actor::Operator, _) => Ok(()),
            (Actor::User(who), Owner::User(name)) if name == who.name() => Ok(()),
            (_, Owner::User(_)) => Err(Error::new(
                Reason::NeedsOperator,
                "Another user's keys and macros can be reached only at the command line.",
            )),
            _ => self.identities.admin(actor).map(drop).map_err(|refusal| {
                let text = "Only an admin can change the keys and macros that are shared.";
                Error::new(refusal.reason, text)
            }),
        }
    }

    async fn begin(&self, actor: Actor<'_>, owner: &Owner) -> Result<(Change, Holder)> {
        self.check_role(actor, owner)?;
        if !matches!(owner, Owner::User(_)) {
            self.identities.admin(actor)?.present()?;
        }
        let tx = self.trail.begin().await?;
        if let Some(who) = actor.identity() {
            who.require_person()?;
            self.identities.current_user(&tx, who).await?;
        }
        let holder = Holder::of(&tx, owner).await?;
        Ok((tx, holder))
    }

    fn seal(&self, context: &str, value: &impl Serialize) -> Vec<u8> {
        let version = VERSION;
        let json = Zeroizing::new(serde_json::json!(Versioned { version, value }).to_string());
        (self.vault).seal(Purpose::Keyboards, context, json.as_bytes())
    }

    /// None for what is damaged, or from a later release.
    fn open<T: DeserializeOwned>(&self, context: &str, sealed: &[u8]) -> Option<T> {
        let json = self.vault.unseal(Purpose::Keyboards, context, sealed).ok();
        let read = json.and_then(|json| serde_json::from_slice::<Versioned<T>>(&json).ok());
        let read = read.filter(|read| read.version == VERSION);
        if read.is_none() {
            tracing::warn!(context, "a stored key map or macro cannot be read");
        }
        Some(read?.value)
    }
}

fn new_id() -> i64 {
    rand::random::<i64>() & i64::MAX
}
