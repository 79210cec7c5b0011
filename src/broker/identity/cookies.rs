//! A browser's sign-in, kept in the database so that it holds on every node and can be ended.

use std::time::Duration;

use data_encoding::BASE64URL_NOPAD;
use secrecy::SecretString;

use super::{Pending, Proof, SignIn};
use crate::audit::Event;
use crate::broker::{Identities, Identity};
use crate::model::{AuditAction, Origin, Result, SignInId};
use crate::store::{CookieRow, CookieStage, Exclusive, Reader};
use crate::vault::bearer_value;

/// The time for entering a code, or for installing an authenticator app.
const PENDING_LIFETIME: Duration = Duration::from_mins(15);

/// The `method` of a finished sign-in that set up an authenticator without showing who was there.
/// Its codes then prove nothing about that.
const ENROLLED_UNPROVEN: &str = "enrolled unproven";

pub struct Cookie {
    pub value: SecretString,
    pub lifetime: Duration,
}

impl Identities {
    pub async fn issue_cookie(&self, sign_in: &SignIn) -> Result<Cookie> {
        let (stage, who, method) = match sign_in {
            SignIn::Done(who) => (CookieStage::Done, who, ""),
            SignIn::NeedsCode(step) => (CookieStage::NeedsCode, &step.claimed, &*step.method),
            SignIn::NeedsEnrolment(step) => {
                (CookieStage::NeedsEnrolment, &step.claimed, &*step.method)
            }
        };
        who.require_person()?;
        let lifetime = match stage {
            CookieStage::Done => self.settings.sign_in_lifetime,
            _ => PENDING_LIFETIME,
        };
        let value = bearer_value();
        let cookie = CookieRow {
            id: SignInId::random(),
            digest: self.vault.digest("cookie", &value),
            user_id: who.user,
            stage,
            method: method.into(),
            mfa_at: who.mfa_at,
            expires_at: self.store.now() + lifetime,
        };
        let tx = self.trail.begin().await?;
        self.current_user(&tx, who).await?;
        tx.insert(&cookie).await?;
        tx.commit().await?;
        Ok(Cookie {
            value: value.into(),
            lifetime,
        })
    }

    /// `None` for a cookie that is unknown, expired, ended, or shown from a network not allowed.
    pub async fn read_cookie(&self, value: &str, origin: Origin) -> Result<Option<SignIn>> {
        let Some((cookie, claimed)) = self.cookie_holder(value, origin).await? else {
            return Ok(None);
        };
        let method = cookie.method;
        Ok(match cookie.stage {
            CookieStage::Done if self.settings.require_mfa && cookie.mfa_at.is_none() => None,
            CookieStage::Done => Some(SignIn::Done(claimed)),
            CookieStage::NeedsCode => Some(SignIn::NeedsCode(Pending { claimed, method })),
            CookieStage::NeedsEnrolment => {
                Some(SignIn::NeedsEnrolment(Pending { claimed, method }))
            }
        })
    }

    /// Signs out. A cookie that is not known is left at that.
    pub async fn end_cookie(&self, value: &str, origin: Origin) -> Result<()> {
        let Some((cookie, who)) = self.cookie_holder(value, origin).await? else {
            return Ok(());
        };
        let mut tx = self.trail.begin().await?;
        if tx.delete::<CookieRow>(cookie.id).await? && cookie.stage == CookieStage::Done {
            tx.record(
                Event::new(AuditAction::SignInEnd)
                    .by(who.actor())
                    .user(who.name()),
            );
        }
        tx.commit_change().await
    }

    /// What a form must send back with this cookie. Another site can neither read nor compute it.
    pub fn csrf_token(&self, cookie: &str) -> String {
        BASE64URL_NOPAD.encode(&self.vault.digest("csrf", cookie))
    }

    /// Whether the browser has just signed in, or passed a factor that one left open cannot have
    /// given itself.
    pub(super) async fn is_proven(&self, db: &Reader, who: &Identity) -> Result<bool> {
        let cookie = db.find::<CookieRow>(who.sign_in).await?;
        Ok(cookie.is_some_and(|cookie| {
            let signed_in_at = cookie.expires_at - self.settings.sign_in_lifetime;
            let is_new = signed_in_at.apart(db.now()) <= self.settings.mfa_freshness;
            cookie.method != ENROLLED_UNPROVEN && (is_new || self.is_fresh(who))
        }))
    }

    /// Keeps a new authenticator from making a browser proven that was not.
    pub(super) async fn note_enrolment(&self, db: &Exclusive, who: &Identity) -> Result<()> {
        if !self.is_proven(db, who).await?
            && let Some(cookie) = db.find::<CookieRow>(who.sign_in).await?
        {
            let method = ENROLLED_UNPROVEN.into();
            db.update(&CookieRow { method, ..cookie }).await?;
        }
        Ok(())
    }

    async fn cookie_holder(
        &self,
        value: &str,
        origin: Origin,
    ) -> Result<Option<(CookieRow, Identity)>> {
        let Some(cookie) = self
            .store
            .live_cookie(&self.vault.digest("cookie", value))
            .await?
        else {
            return Ok(None);
        };
        let user = self.store.find(cookie.user_id).await?;
        Ok(user
            .filter(|user| self.why_barred(user, origin).is_none())
            .map(|user| {
                let who = Identity {
                    sign_in: cookie.id,
                    proof: Proof::Cookie {
                        expires_at: cookie.expires_at,
                    },
                    ..Identity::new(&user, origin, cookie.mfa_at)
                };
                (cookie, who)
            }))
    }
}
