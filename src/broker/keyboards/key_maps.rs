//! The layers of a key map: everyone's, each group's, and the user's.

use serde::Deserialize;

use super::{Holder, Keyboards, Owner, new_id};
use crate::broker::{Actor, Identity};
use crate::model::keyboard::{Chord, KeyMap, Preset};
use crate::model::{AuditAction, Error, Reason, Result};
use crate::store::KeyMapRow;

const MOST_KEYS: usize = 500;

pub struct Layer {
    /// `everyone`, `@GROUP`, or the user's name.
    pub owner: String,
    pub keys: KeyMap,
}

/// Its parts are applied in this order.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct KeyChange {
    pub reset: bool,
    pub preset: Option<Preset>,
    pub set: KeyMap,
    #[serde(skip)]
    pub unset: Option<Chord>,
}

impl Keyboards {
    /// The keys that are shared with a user, and their own, which override them.
    pub async fn keys_of(&self, who: &Identity) -> Result<(Vec<Layer>, KeyMap)> {
        let rows = self.store.key_maps_reaching(who.user()).await?;
        if rows.is_empty() {
            return Ok(Default::default());
        }
        let own = Holder::user(who.user(), who.name());
        let holders = own.with_those_below(&self.store).await?;
        let mut layers = self.stack(holders, &rows);
        let own = layers.pop().map(|layer| layer.keys);
        Ok((layers, own.unwrap_or_default()))
    }

    /// The owner's layer and those below it, the lowest first.
    pub async fn layers(&self, actor: Actor<'_>, owner: &Owner) -> Result<Vec<Layer>> {
        self.check_role(actor, owner)?;
        let holder = Holder::of(&self.store, owner).await?;
        let holders = holder.with_those_below(&self.store).await?;
        let mut rows = Vec::new();
        for holder in &holders {
            rows.extend(self.store.key_map(&holder.key).await?);
        }
        Ok(self.stack(holders, &rows))
    }

    pub async fn change_keys(
        &self,
        actor: Actor<'_>,
        owner: &Owner,
        change: KeyChange,
    ) -> Result<()> {
        let (mut tx, holder) = self.begin(actor, owner).await?;
        let mut keys = KeyMap::new();
        if let Some(row) = tx.key_map(&holder.key).await? {
            if !change.reset {
                keys = self.open(&context(&holder), &row.sealed).ok_or_else(|| {
                    let text = "The stored key map cannot be read. Reset it, and start again.";
                    Error::new(Reason::StoredDataDamaged, text)
                })?;
            }
            tx.delete::<KeyMapRow>(row.id).await?;
        }
        let mut set = change.preset.map(Preset::keys).unwrap_or_default();
        set.extend(change.set);

        let mut details = Vec::from_iter(change.reset.then(|| "reset".to_owned()));
        details.extend(set.iter().map(|(chord, action)| match action.is_text() {
            true => format!("{chord} types text"),
            false => format!("{chord} is {action}"),
        }));
        keys.extend(set);
        if let Some(chord) = change.unset {
            keys.remove(&chord);
            details.push(format!("{chord} unset"));
        }
        if keys.len() > MOST_KEYS {
            let text = format!("A key map can change at most {MOST_KEYS} keys.");
            return Err(Error::new(Reason::TooMany, text));
        }
        if !keys.is_empty() {
            let row = KeyMapRow {
                id: new_id(),
                owner: holder.key.clone(),
                user_id: holder.user,
                group_id: holder.group,
                sealed: self.seal(&context(&holder), &keys),
            };
            tx.insert(&row).await?;
        }
        holder.record(&mut tx, actor, AuditAction::KeysSet, &details.join(", "));
        tx.commit().await
    }

    /// A layer that cannot be read is empty, so that it keeps nobody from their work.
    fn stack(&self, holders: Vec<Holder>, rows: &[KeyMapRow]) -> Vec<Layer> {
        let layer = |holder: Holder| {
            let row = rows.iter().find(|row| row.owner == holder.key);
            let keys = row.and_then(|row| self.open(&context(&holder), &row.sealed));
            Layer {
                owner: holder.label,
                keys: keys.unwrap_or_default(),
            }
        };
        holders.into_iter().map(layer).collect()
    }
}

fn context(holder: &Holder) -> String {
    format!("keys {}", holder.key)
}
