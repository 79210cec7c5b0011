//! The gateway's second factor: codes, enrolment and recovery codes.

use data_encoding::BASE32_NOPAD;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Actor, Factors, Guess, Pending, Proof, accept};
use crate::audit::{Change, Event};
use crate::broker::directory::end_sign_ins;
use crate::broker::totp::{TotpKey, USER_LEAD, is_spent};
use crate::broker::{Identities, Identity};
use crate::model::{AuditAction, Error, Reason, Result};
use crate::store::{CookieRow, Exclusive, Reader, UserRow, Writer};
use crate::vault::Purpose;

const RECOVERY_CODES: usize = 10;

/// A TOTP key, to be put in an authenticator app.
#[derive(Serialize, ToSchema)]
pub struct Enrolment {
    /// The `otpauth://` URI, for a QR code.
    pub uri: String,
    /// The key in Base32, for typing.
    pub key: String,
}

pub struct Enrolled {
    pub identity: Identity,
    /// Shown this once.
    pub recovery_codes: Vec<String>,
}

impl Identities {
    /// Takes a code from the authenticator or a recovery code. Either works once.
    pub async fn check_code(&self, pending: &Pending, code: &str) -> Result<Identity> {
        let (tx, user, kind) = self.spend_code(&pending.claimed, code).await?;
        complete(tx, user, pending, kind).await
    }

    /// Renews the second factor of someone who is signed in.
    pub async fn step_up(&self, who: &Identity, code: &str) -> Result<Identity> {
        who.require_person()?;
        let (tx, user, kind) = self.spend_code(who, code).await?;
        tx.update(&user).await?;
        finish_step_up(tx, who, kind).await
    }

    /// The key is the same each time for one sign-in, and is not stored until it is confirmed.
    pub async fn begin_enrolment(&self, pending: &Pending) -> Result<Enrolment> {
        let user = self.unenrolled(&self.store, pending).await?;
        Ok(self.enrolment(&self.offered_key(&pending.claimed, &user), &user))
    }

    pub async fn confirm_enrolment(&self, pending: &Pending, code: &str) -> Result<Enrolled> {
        let mut tx = self.trail.begin().await?;
        let mut user = self.unenrolled(&tx, pending).await?;
        let recovery_codes = self
            .enrol(&mut tx, &pending.claimed, &mut user, code)
            .await?;
        let identity = complete(tx, user, pending, "new authenticator").await?;
        Ok(Enrolled {
            identity,
            recovery_codes,
        })
    }

    /// Offers a key to someone who is signed in, to add a factor or replace the one they have.
    pub async fn begin_own_enrolment(&self, who: &Identity) -> Result<Enrolment> {
        let user = self.present_user(&self.store, who).await?;
        Ok(self.enrolment(&self.offered_key(who, &user), &user))
    }

    pub async fn confirm_own_enrolment(&self, who: &Identity, code: &str) -> Result<Enrolled> {
        let mut tx = self.trail.begin().await?;
        let mut user = self.present_user(&tx, who).await?;
        let recovery_codes = self.enrol(&mut tx, who, &mut user, code).await?;
        self.note_enrolment(&tx, who).await?;
        // The authenticator that it replaces may be in the wrong hands.
        end_sign_ins(&tx, who.actor(), &mut user).await?;
        tx.update(&user).await?;
        let identity = Identity {
            epoch: user.epoch,
            factors: Factors::of(&user),
            ..renew(&tx, who).await?
        };
        tx.commit_change().await?;
        Ok(Enrolled {
            identity,
            recovery_codes,
        })
    }

    /// Whether the second factor was passed just now.
    pub(in crate::broker) fn is_fresh(&self, who: &Identity) -> bool {
        who.mfa_at
            .is_some_and(|at| self.store.now().apart(at) <= self.settings.mfa_freshness)
    }

    /// The user, if they have just shown that they are there. A browser left open is not enough
    /// to change credentials.
    pub(in crate::broker) async fn present_user(
        &self,
        db: &Reader,
        who: &Identity,
    ) -> Result<UserRow> {
        who.require_person()?;
        let user = self.current_user(db, who).await?;
        if user.has_second_factor() && !self.is_fresh(who) {
            return Err(Error::code_needed());
        }
        Ok(user)
    }

    pub(in crate::broker) fn enrolment(&self, key: &TotpKey, user: &UserRow) -> Enrolment {
        Enrolment {
            uri: key.uri(&self.settings.totp_issuer, &user.name),
            key: key.base32(),
        }
    }

    /// Replaces a user's recovery codes, as a change of its own.
    pub(in crate::broker) async fn renew_recovery_codes(
        &self,
        mut tx: Change,
        actor: Actor<'_>,
        user: &UserRow,
    ) -> Result<Vec<String>> {
        if !user.has_second_factor() {
            return Err(Error::new(
                Reason::NoAuthenticator,
                "Recovery codes stand in for an authenticator or a passkey. Set one up first.",
            ));
        }
        let codes = self.issue_recovery_codes(&tx, user).await?;
        let event = Event::new(AuditAction::TotpRecoveryCodes).by(actor);
        tx.record(event.user(&user.name));
        tx.commit().await?;
        Ok(codes)
    }

    /// Replaces a user's recovery codes.
    pub(super) async fn issue_recovery_codes(
        &self,
        db: &Writer,
        user: &UserRow,
    ) -> Result<Vec<String>> {
        let make = |_| {
            let letters = BASE32_NOPAD
                .encode(&rand::random::<[u8; 10]>())
                .to_lowercase();
            [
                &letters[..4],
                &letters[4..8],
                &letters[8..12],
                &letters[12..],
            ]
            .join("-")
        };
        let codes: Vec<_> = (0..RECOVERY_CODES).map(make).collect();
        let digests: Vec<_> = codes
            .iter()
            .map(|code| self.recovery_digest(user, code))
            .collect();
        db.replace_recovery_codes(user.id, &digests).await?;
        Ok(codes)
    }

    /// On success the caller must write the user's row, which has the step that is now spent.
    async fn spend_code(
        &self,
        who: &Identity,
        code: &str,
    ) -> Result<(Change, UserRow, &'static str)> {
        let guess = Guess::Code(who.name(), who.epoch);
        self.throttle.check_known(guess, who.origin)?;
        let mut tx = self.trail.begin().await?;
        self.throttle.check(&tx, guess, who.origin).await?;
        let mut user = self.current_user(&tx, who).await?;
        let step = match &user.totp_key {
            Some(sealed) => {
                TotpKey::new(&self.vault.unseal(Purpose::UserTotpKey, user.id, sealed)?)
                    .step_of(code, self.store.now())
            }
            None if user.has_passkey => None,
            None => return Err(Error::sign_in_refused()),
        };
        let fault = match step {
            Some(step) if !is_spent(step, user.totp_step, USER_LEAD) => {
                user.totp_step = step;
                return Ok((tx, user, "authenticator"));
            }
            Some(_) => "a code that was used already",
            None if tx
                .spend_recovery_code(user.id, &self.recovery_digest(&user, code))
                .await? =>
            {
                return Ok((tx, user, "recovery code"));
            }
            None => "wrong code",
        };
        tx.record(self.refusal(guess, who.origin, fault).user(&user.name));
        self.throttle.share(&tx).await?;
        tx.commit().await?;
        Err(Error::sign_in_refused())
    }

    /// A first factor alone must never replace a second.
    pub(super) async fn unenrolled(&self, db: &Reader, pending: &Pending) -> Result<UserRow> {
        let user = self.current_user(db, &pending.claimed).await?;
        if user.has_second_factor() {
            Err(Error::sign_in_refused())
        } else {
            Ok(user)
        }
    }

    async fn enrol(
        &self,
        tx: &mut Change,
        who: &Identity,
        user: &mut UserRow,
        code: &str,
    ) -> Result<Vec<String>> {
        let key = self.offered_key(who, user);
        user.totp_step = key.step_of(code, tx.now()).ok_or_else(|| {
            Error::new(
                Reason::WrongCode,
                "That code does not match. Check the device's clock, and enter its next code.",
            )
        })?;
        user.totp_key = Some(self.vault.seal(Purpose::UserTotpKey, user.id, key.bytes()));
        tx.record(
            Event::new(AuditAction::TotpEnrol)
                .by(who.actor())
                .user(&user.name),
        );
        self.issue_recovery_codes(tx, user).await
    }

    /// Derived from the sign-in, so that any node can repeat it and no other sign-in can see it.
    fn offered_key(&self, who: &Identity, user: &UserRow) -> TotpKey {
        let place = format!("{} {} {}", user.id, who.sign_in, user.totp_step);
        let old = user.totp_key.as_deref().unwrap_or_default();
        TotpKey::new(
            &self
                .vault
                .key(Purpose::Enrolment)
                .mac(&[place.as_bytes(), old])[..TotpKey::LENGTH],
        )
    }

    fn recovery_digest(&self, user: &UserRow, code: &str) -> Vec<u8> {
        let letters: String = code.chars().filter(char::is_ascii_alphanumeric).collect();
        self.vault.digest(
            "recovery code",
            &format!("{} {}", user.id, letters.to_lowercase()),
        )
    }
}

pub(super) async fn complete(
    tx: Change,
    user: UserRow,
    pending: &Pending,
    second: &str,
) -> Result<Identity> {
    tx.delete::<CookieRow>(pending.claimed.sign_in).await?;
    let identity = Identity::new(&user, pending.claimed.origin, Some(tx.now()));
    accept(
        tx,
        user,
        &identity,
        &format!("{} and {second}", pending.method),
    )
    .await?;
    Ok(identity)
}

pub(super) async fn finish_step_up(
    mut tx: Change,
    who: &Identity,
    factor: &str,
) -> Result<Identity> {
    let renewed = renew(&tx, who).await?;
    tx.record(
        Event::new(AuditAction::SignInRenew)
            .by(who.actor())
            .user(who.name())
            .detail(factor),
    );
    tx.commit().await?;
    Ok(renewed)
}

pub(super) async fn renew(db: &Exclusive, who: &Identity) -> Result<Identity> {
    let mfa_at = Some(db.now());
    if let Proof::Cookie { .. } = who.proof
        && let Some(cookie) = db.find::<CookieRow>(who.sign_in).await?
    {
        db.update(&CookieRow { mfa_at, ..cookie }).await?;
    }
    Ok(Identity {
        mfa_at,
        ..who.clone()
    })
}
