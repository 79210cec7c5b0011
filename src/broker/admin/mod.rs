//! Administration and self-service. Each call checks the role of whoever asks, and audits.
//!
//! A form serves both to add a thing and to change it. What it leaves out stays as it is, and
//! empty text clears a value.

mod account;
mod audit_trail;
mod groups;
mod host_form;
mod hosts;
mod import;
mod invitations;
mod mappings;
pub(super) mod parse;
mod secrets;
mod ssh_keys;
#[cfg(test)]
mod tests;
mod tokens;
mod users;

use serde::Serialize;
use serde_json::Value;

pub use self::audit_trail::{Anchor, AuditEntry, AuditExport, AuditFormat, Verification};
pub use self::groups::{GroupForm, GroupInfo};
pub use self::host_form::{HostForm, SessionForm};
pub use self::hosts::HostInfo;
pub use self::import::ImportReport;
pub use self::mappings::{MappingFilter, MappingForm, MappingInfo, MappingKey};
pub use self::secrets::{CredentialForm, SecretInfo};
pub use self::tokens::{NewToken, TokenForm, TokenInfo};
pub(super) use self::users::end_sign_ins;
pub use self::users::{UserDetail, UserForm, UserInfo};
use super::{Actor, Broker, Change, Need, Result};
use crate::store::Db;

impl Broker {
    /// Begins an admin's change. Their sign-in is checked again inside it, since it may have ended
    /// while the request was on its way.
    pub(super) async fn begin_as_admin(&self, actor: Actor<'_>) -> Result<Change> {
        actor.require(Need::Write)?;
        let tx = self.begin().await?;
        if let Some(who) = actor.identity() {
            self.current_user(&tx, who).await?;
        }
        Ok(tx)
    }

    /// For an admin's change that opens a way in, which a browser left open must not be enough for.
    async fn require_presence(&self, db: &Db, actor: Actor<'_>) -> Result<()> {
        match actor.identity().filter(|who| who.token().is_none()) {
            Some(who) => self.present_user(db, who).await.map(drop),
            None => Ok(()),
        }
    }
}

/// Describes a change for the audit trail, from the views of a thing before and after it. Views
/// hold no secrets, so neither does this.
pub(super) fn differences<T: Serialize>(before: Option<&T>, after: &T) -> String {
    let (before, after) = (serde_json::json!(before), serde_json::json!(after));
    let mut found = Vec::new();
    compare(&before, &after, &mut found);
    found.join(", ")
}

fn compare(before: &Value, after: &Value, found: &mut Vec<String>) {
    const UNTOLD: [&str; 6] = [
        "id",
        "name",
        "created_at",
        "changed_at",
        "warnings",
        "secret_id",
    ];
    let shown = |value: &Value| value.to_string().chars().take(200).collect::<String>();
    for (name, new) in after.as_object().into_iter().flatten() {
        let old = &before[name];
        let blank = matches!(&*new.to_string(), "null" | "false" | "0" | "\"\"" | "[]");
        if new.is_object() {
            compare(old, new, found);
        } else if old == new || UNTOLD.contains(&name.as_str()) || (before.is_null() && blank) {
        } else if before.is_null() {
            found.push(format!("{name} {}", shown(new)));
        } else {
            found.push(format!("{name} from {} to {}", shown(old), shown(new)));
        }
    }
}
