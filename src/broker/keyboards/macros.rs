//! Macros, by owner and name.

use serde::{Deserialize, Serialize};

use super::{Holder, Keyboards, Owner, new_id};
use crate::broker::{Actor, Identity};
use crate::model::{AuditAction, Error, Name, Reason, Result, parse};
use crate::store::MacroRow;
use crate::tn5250::display::Steps;

/// For each owner.
const MOST_MACROS: usize = 200;
const LONGEST_NAME: usize = 64;

#[derive(Serialize, Deserialize)]
pub struct Macro {
    pub name: String,
    pub steps: Steps,
}

#[derive(Serialize)]
pub struct MacroInfo {
    pub name: String,
    /// `everyone` or `@GROUP`, and empty for a user's own.
    pub shared_with: String,
    /// What it types.
    pub keys: String,
    pub steps: String,
}

impl Macro {
    /// Of the steps' text, in bytes.
    pub const LARGEST: usize = 128 * 1024;
}

impl Keyboards {
    /// The owner's macros and those that are shared with it. Of two with one name, the first is
    /// the one that the name plays.
    pub async fn macros(&self, actor: Actor<'_>, owner: &Owner) -> Result<Vec<MacroInfo>> {
        self.check_role(actor, owner)?;
        let holder = Holder::of(&self.store, owner).await?;
        let mut holders = holder.with_those_below(&self.store).await?;
        holders.reverse();
        self.list(&holders).await
    }

    /// The macros of the groups that an admin is not in.
    pub async fn other_macros(&self, who: &Identity) -> Result<Vec<MacroInfo>> {
        if self.identities.admin(who.actor()).is_err() {
            return Ok(Vec::new());
        }
        let mut wanted = self.store.groups_with_macros().await?;
        let own = self.store.groups_of(who.user()).await?;
        wanted.retain(|id| own.iter().all(|group| group.id != *id));
        let groups = self.store.all_groups().await?;
        let others = groups.iter().filter(|group| wanted.contains(&group.id));
        let holders: Vec<_> = others.map(Holder::group).collect();
        self.list(&holders).await
    }

    /// The macro that this name plays for the owner.
    pub async fn macro_for(&self, actor: Actor<'_>, owner: &Owner, name: &str) -> Result<Macro> {
        self.check_role(actor, owner)?;
        let holder = Holder::of(&self.store, owner).await?;
        for holder in holder.with_those_below(&self.store).await?.iter().rev() {
            if let Some(row) = self.store.macro_named(&holder.key, &lookup(name)).await? {
                return self.open_macro(&row).ok_or_else(|| {
                    let text = "The stored macro cannot be read. Record or import it again.";
                    Error::new(Reason::StoredDataDamaged, text)
                });
            }
        }
        Err(parse::missing(Reason::NoSuchMacro, "macro", name))
    }

    /// Returns whether it took the place of `replaces`. No other macro is ever overwritten.
    pub async fn save_macro(
        &self,
        actor: Actor<'_>,
        owner: &Owner,
        new: &Macro,
        replaces: Option<&str>,
    ) -> Result<bool> {
        let name = new.name.trim();
        if !(1..=LONGEST_NAME).contains(&name.chars().count()) || name.contains(char::is_control) {
            return Err(Error::invalid(format!(
                "A macro needs a name of at most {LONGEST_NAME} characters."
            )));
        }
        if new.steps.keys().is_empty() {
            return Err(Error::invalid("A macro must press at least one key."));
        }
        if new.steps.to_string().len() > Macro::LARGEST {
            let text = "A macro's steps can take at most 128 KiB. Split it.";
            return Err(Error::new(Reason::TooLarge, text));
        }
        let (mut tx, holder) = self.begin(actor, owner).await?;
        let old = match replaces {
            Some(old) => tx.macro_named(&holder.key, &lookup(old)).await?,
            None => None,
        };
        if let Some(old) = &old {
            tx.delete::<MacroRow>(old.id).await?;
        }
        let folded = lookup(name);
        if tx.macro_named(&holder.key, &folded).await?.is_some() {
            return Err(parse::taken("macro", &folded));
        }
        if tx.count_macros(&holder.key).await? >= MOST_MACROS {
            let text = format!("There are {MOST_MACROS} macros already. Remove one first.");
            return Err(Error::new(Reason::TooMany, text));
        }
        let mut row = MacroRow {
            id: new_id(),
            owner: holder.key.clone(),
            user_id: holder.user,
            group_id: holder.group,
            name: folded.into(),
            sealed: Vec::new(),
        };
        let (name, steps) = (name.to_owned(), new.steps.clone());
        row.sealed = self.seal(&context(&row), &Macro { name, steps });
        tx.insert(&row).await?;
        let detail = match old.as_ref().filter(|old| old.name != row.name) {
            Some(old) => format!("macro {}, which was {}", row.name, old.name),
            None => format!("macro {}", row.name),
        };
        holder.record(&mut tx, actor, AuditAction::MacroSet, &detail);
        tx.commit().await?;
        Ok(old.is_some())
    }

    pub async fn remove_macro(&self, actor: Actor<'_>, owner: &Owner, name: &str) -> Result<()> {
        let (mut tx, holder) = self.begin(actor, owner).await?;
        let row = tx.macro_named(&holder.key, &lookup(name)).await?;
        let row = row.ok_or_else(|| {
            let (label, name) = (&holder.label, parse::excerpt(name));
            let text = format!("No macro named {name:?} belongs to {label}.");
            Error::new(Reason::NoSuchMacro, text)
        })?;
        tx.delete::<MacroRow>(row.id).await?;
        let detail = format!("macro {}", row.name);
        holder.record(&mut tx, actor, AuditAction::MacroRemove, &detail);
        tx.commit().await
    }

    /// One that cannot be read is listed with no steps, so that it can be removed.
    async fn list(&self, holders: &[Holder]) -> Result<Vec<MacroInfo>> {
        let mut found = Vec::new();
        for holder in holders {
            for row in self.store.macros_of(&holder.key).await? {
                let opened = self.open_macro(&row).map(|it| (it.name, it.steps));
                let (name, steps) = opened.unwrap_or((row.name, Steps::default()));
                found.push(MacroInfo {
                    name,
                    shared_with: holder.shared_with(),
                    keys: steps.keys(),
                    steps: steps.to_string(),
                });
            }
        }
        Ok(found)
    }

    fn open_macro(&self, row: &MacroRow) -> Option<Macro> {
        self.open(&context(row), &row.sealed)
    }
}

/// PostgreSQL refuses text with a null character, and no macro's name has one.
fn lookup(name: &str) -> Name {
    Name::new(&name.replace('\0', "\u{fffd}"))
}

fn context(row: &MacroRow) -> String {
    format!("macro {} {}", row.owner, row.name)
}
