//! Listing and removing passkeys. Only their owner can add one, by way of `Passkeys`.

use serde::Serialize;
use utoipa::ToSchema;

use super::users::end_sign_ins;
use crate::audit::{Change, Event};
use crate::broker::Actor;
use crate::model::{AuditAction, Error, KeyId, Reason, Result, Time, parse};
use crate::store::{PasskeyRow, UserRow};

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct PasskeyInfo {
    pub id: KeyId,
    pub name: String,
    /// The host name that it was made for. It works for no other.
    pub domain: String,
    pub created_at: Time,
    pub used_at: Option<Time>,
}

impl From<PasskeyRow> for PasskeyInfo {
    fn from(row: PasskeyRow) -> Self {
        Self {
            id: row.id,
            name: row.name,
            domain: row.domain,
            created_at: row.created_at,
            used_at: row.used_at,
        }
    }
}

/// Removes the passkeys with these ids, or with `all` every one, and writes the user's row.
pub(super) async fn remove(
    tx: &mut Change,
    actor: Actor<'_>,
    user: &mut UserRow,
    ids: &[String],
    all: bool,
) -> Result<()> {
    if ids.is_empty() && !(all && user.has_passkey) {
        return Ok(());
    }
    let passkeys = tx.passkeys(user.id).await?;
    let has_id = |passkey: &PasskeyRow, id: &String| passkey.id.to_string() == id.trim();
    let is_unknown = |id: &&String| !passkeys.iter().any(|passkey| has_id(passkey, id));
    if let Some(id) = ids.iter().find(is_unknown) {
        let id = parse::excerpt(id);
        let text = format!("{} has no passkey with the id {id:?}.", user.name);
        return Err(Error::new(Reason::NoSuchPasskey, text));
    }
    let (going, kept): (Vec<_>, Vec<_>) = passkeys
        .into_iter()
        .partition(|passkey| all || ids.iter().any(|id| has_id(passkey, id)));
    for passkey in going {
        tx.delete::<PasskeyRow>(passkey.id).await?;
        let event = Event::new(AuditAction::PasskeyRemove).by(actor);
        tx.record(event.user(&user.name).detail(passkey.label()));
    }
    user.has_passkey = !kept.is_empty();
    // It may be in the wrong hands.
    end_sign_ins(tx, actor, user).await?;
    Ok(tx.update(&*user).await?)
}
