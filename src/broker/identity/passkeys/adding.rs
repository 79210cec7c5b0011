//! Adding a passkey, in the course of a sign-in or afterwards.

use super::challenge::Use;
use super::{PasskeyAnswer, PasskeyChallenge, Passkeys};
use crate::audit::{Change, Event};
use crate::broker::directory::end_sign_ins;
use crate::broker::identity::codes::{Enrolled, complete, renew};
use crate::broker::identity::{Identity, Pending};
use crate::model::{AuditAction, Error, KeyId, Reason, Result, parse};
use crate::store::{PasskeyRow, Reader, UserRow};

const MOST_PASSKEYS: usize = 20;

impl Passkeys {
    /// For someone who must have a second factor, and has none.
    pub async fn begin_enrolment(&self, pending: &Pending) -> Result<PasskeyChallenge> {
        let identities = &self.identities;
        let user = identities.unenrolled(&identities.store, pending).await?;
        self.offer(&pending.claimed, &user).await
    }

    pub async fn confirm_enrolment(
        &self,
        pending: &Pending,
        name: &str,
        answer: &PasskeyAnswer,
    ) -> Result<Enrolled> {
        let mut tx = self.identities.trail.begin().await?;
        let mut user = self.identities.unenrolled(&tx, pending).await?;
        let recovery_codes = self
            .add(&mut tx, &pending.claimed, &mut user, name, answer)
            .await?;
        Ok(Enrolled {
            identity: complete(tx, user, pending, "new passkey").await?,
            recovery_codes,
        })
    }

    pub async fn begin_own(&self, who: &Identity) -> Result<PasskeyChallenge> {
        who.require_person()?;
        self.party()?;
        let user = self.adding_user(&self.identities.store, who).await?;
        self.offer(who, &user).await
    }

    /// Returns new recovery codes, or none if the user keeps those that they have.
    pub async fn confirm_own(
        &self,
        who: &Identity,
        name: &str,
        answer: &PasskeyAnswer,
    ) -> Result<Vec<String>> {
        let mut tx = self.identities.trail.begin().await?;
        let mut user = self.adding_user(&tx, who).await?;
        // Sign-ins that passed no second factor must not outlast the first one.
        if !user.has_second_factor() {
            end_sign_ins(&tx, who.actor(), &mut user).await?;
            renew(&tx, who).await?;
        }
        let recovery_codes = self.add(&mut tx, who, &mut user, name, answer).await?;
        tx.update(&user).await?;
        tx.commit_change().await?;
        Ok(recovery_codes)
    }

    /// A passkey may sign in by itself, so a browser left open must not be enough to add one.
    async fn adding_user(&self, db: &Reader, who: &Identity) -> Result<UserRow> {
        let user = self.identities.present_user(db, who).await?;
        if self.identities.is_proven(db, who).await? {
            return Ok(user);
        }
        let text = "To show that it is you, sign out and sign in again. Then add your passkey.";
        Err(Error::new(Reason::MfaRequired, text))
    }

    async fn offer(&self, who: &Identity, user: &UserRow) -> Result<PasskeyChallenge> {
        let own = passkeys_with_room(&self.identities.store, user).await?;
        let title = &self.identities.settings.totp_issuer;
        let start = self.party()?.begin_adding(title, user, &own)?;
        self.challenge(Use::Adding(who.sign_in), start)
    }

    /// The caller must write the user's row.
    async fn add(
        &self,
        tx: &mut Change,
        who: &Identity,
        user: &mut UserRow,
        name: &str,
        answer: &PasskeyAnswer,
    ) -> Result<Vec<String>> {
        let party = self.party()?;
        let name = parse::optional_line("passkey's name", name)?.ok_or_else(|| {
            let text = "Give the passkey a name, such as \"Work laptop\".";
            Error::new(Reason::MissingValue, text)
        })?;
        let is_first = passkeys_with_room(tx, user).await?.is_empty();
        let state = self
            .spend_challenge(tx, Use::Adding(who.sign_in), answer)
            .await?;
        let (credential_id, credential) = party.finish_adding(&state, &answer.credential)?;
        if tx.passkey(&credential_id).await?.is_some() {
            let text = "That passkey has been added already.";
            return Err(Error::new(Reason::AlreadyExists, text));
        }
        let passkey = PasskeyRow {
            id: KeyId::random(),
            user_id: user.id,
            name,
            domain: party.domain().into(),
            credential_id,
            credential,
            created_at: tx.now(),
            used_at: None,
        };
        tx.insert(&passkey).await?;
        user.has_passkey = true;
        let event = Event::new(AuditAction::PasskeyAdd).by(who.actor());
        tx.record(event.user(&user.name).detail(passkey.label()));
        if is_first || tx.count_recovery_codes(user.id).await? == 0 {
            return self.identities.issue_recovery_codes(tx, user).await;
        }
        Ok(Vec::new())
    }
}

/// The user's passkeys, unless they may have no more.
async fn passkeys_with_room(db: &Reader, user: &UserRow) -> Result<Vec<PasskeyRow>> {
    let own = db.passkeys(user.id).await?;
    if own.len() >= MOST_PASSKEYS {
        let text = format!("A user can have {MOST_PASSKEYS} passkeys. Remove one first.");
        return Err(Error::new(Reason::TooMany, text));
    }
    Ok(own)
}
