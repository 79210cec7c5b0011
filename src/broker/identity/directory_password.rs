//! The password of a user who comes from the company's directory.

use secrecy::SecretString;

use super::Guess;
use crate::broker::Identities;
use crate::broker::ldap::Verdict;
use crate::model::{Error, Origin, Reason, Result};
use crate::store::UserRow;

const WOULD_LOCK: &str =
    "not sent, since one more wrong password would lock the directory's account";

impl Identities {
    /// It takes no turn at the hasher, so a directory that is down holds up no local user.
    pub(super) async fn match_directory_password(
        &self,
        user: &UserRow,
        password: SecretString,
        guess: Guess<'_>,
        origin: Origin,
    ) -> Result<()> {
        let turn = self.ldap.turn(user.id).await?;
        self.throttle.check(&self.store, guess, origin).await?;
        let verdict = match self.why_barred(user, origin) {
            Some(fault) => Verdict::Refused(fault.into()),
            None => self.ldap.try_password(user, &password).await?,
        };
        let (fault, error) = match &verdict {
            Verdict::Right => return Ok(()),
            Verdict::Refused(fault) => (fault.as_str(), Error::sign_in_refused()),
            Verdict::Expired => (
                "the directory's password has expired",
                Error::new(
                    Reason::PasswordExpired,
                    "Your company password must be changed. Change it where you usually do, and then sign in again.",
                ),
            ),
            Verdict::Wait(wait) => (WOULD_LOCK, Error::throttled(*wait)),
            Verdict::Spent => (
                WOULD_LOCK,
                Error::new(
                    Reason::Throttled,
                    "One more wrong password would lock your company account, so the gateway tries no more. Ask an admin.",
                ),
            ),
        };
        let event = self.refusal(guess, origin, fault).user(&user.name);
        drop(turn);
        self.record_refusal(event).await?;
        Err(error)
    }
}
