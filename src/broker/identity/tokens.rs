//! Signing in with an API token.

use std::sync::Arc;
use std::time::Duration;

use super::{Guess, Proof, TokenLimits};
use crate::audit::Event;
use crate::broker::{Identities, Identity};
use crate::model::{AuditAction, Error, Origin, Result};
use crate::store::{TokenRow, UserRow};

/// A token's use is written, and audited, at most this often.
const USE_NOTED_EVERY: Duration = Duration::from_hours(1);

impl Identities {
    /// A good token is never throttled, so a stranger at the same address cannot stop a robot.
    pub async fn check_token(&self, value: &str, origin: Origin) -> Result<Identity> {
        let db = &self.store;
        let Some(token) = db
            .live_token(&self.vault.digest("token", value.trim()))
            .await?
        else {
            return Err(self
                .refuse_bearer(origin, "", "an unknown or expired token")
                .await);
        };
        let user: UserRow = db
            .find(token.user_id)
            .await?
            .ok_or_else(Error::sign_in_refused)?;
        if let Some(fault) = self.why_barred(&user, origin) {
            return Err(self.refuse_bearer(origin, &user.name, fault).await);
        }
        let TokenRow {
            id,
            name,
            scopes,
            mappings,
            stored_factor,
            used_at,
            digest,
            expires_at,
            ..
        } = token;
        let limits = TokenLimits {
            id,
            name,
            scopes,
            mappings,
            stored_factor,
            digest,
            expires_at,
        };
        let who = Identity {
            proof: Proof::Token(Arc::new(limits)),
            ..Identity::new(&user, origin, None)
        };
        if used_at.is_none_or(|at| self.store.now().apart(at) >= USE_NOTED_EVERY) {
            let mut tx = self.trail.begin().await?;
            tx.note_token_use(id).await?;
            tx.record(
                Event::new(AuditAction::SignInAccept)
                    .by(who.actor())
                    .user(&user.name),
            );
            tx.commit().await?;
        }
        Ok(who)
    }

    /// Whether this is the token that `who` was made from, unexpired and from the same address.
    /// It does not ask the database, so it cannot tell whether the token has been removed.
    pub fn is_same_token(&self, who: &Identity, value: &str, origin: Origin) -> bool {
        who.origin.address == origin.address
            && who.token().is_some_and(|token| {
                token.expires_at > self.store.now()
                    && token.digest == self.vault.digest("token", value.trim())
            })
    }

    pub(in crate::broker) async fn refuse_bearer(
        &self,
        origin: Origin,
        user: &str,
        fault: &str,
    ) -> Error {
        if let Err(throttled) = self.check_address(origin).await {
            return throttled;
        }
        let recorded = self
            .record_refusal(self.refusal(Guess::Key, origin, fault).user(user))
            .await;
        recorded.err().unwrap_or(Error::sign_in_refused())
    }
}
