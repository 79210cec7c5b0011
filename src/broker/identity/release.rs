//! The users whom the throttle holds up, and letting one try again at once.

use std::collections::HashMap;
use std::time::Duration;

use super::Guess;
use crate::audit::Event;
use crate::broker::{Auditor, Identities, PresentAdmin, user_named};
use crate::model::{AuditAction, Result};
use crate::store::{DebtRow, LdapTriesRow, UserRow};

impl Identities {
    /// Each with the wait before their next try. Counts are kept by digest, so each user is tried.
    pub async fn throttled_users(&self, _: &Auditor<'_>) -> Result<Vec<(String, Duration)>> {
        let waits = self.throttle.waits(&self.store).await?;
        let at_directory: HashMap<_, _> = self.store.ldap_waits().await?.into_iter().collect();
        if waits.is_empty() && at_directory.is_empty() {
            return Ok(Vec::new());
        }
        let throttled = |user: UserRow| {
            let own = self.throttle_keys(&user).into_iter();
            let own = own.filter_map(|key| waits.get(&key).copied());
            let theirs = at_directory
                .get(&user.name)
                .map(|until| until.since(self.store.now()));
            let longest = own.chain(theirs).max()?;
            Some((user.name, longest))
        };
        let users = self.store.enabled_users().await?;
        Ok(users.into_iter().filter_map(throttled).collect())
    }

    /// Forgets the failures at a user's password and code. Those of an address stay.
    pub async fn release_user(&self, admin: &PresentAdmin<'_>, name: &str) -> Result<()> {
        let mut tx = self.begin_as(admin).await?;
        let user = user_named(&tx, name).await?;
        for key in self.throttle_keys(&user) {
            tx.delete::<DebtRow>(key).await?;
        }
        tx.delete::<LdapTriesRow>(user.id).await?;
        let event = Event::new(AuditAction::UserRelease).by(admin.actor());
        tx.record(event.user(&user.name));
        tx.commit_change().await?;
        self.throttle.forget();
        Ok(())
    }

    fn throttle_keys(&self, UserRow { name, epoch, .. }: &UserRow) -> Vec<Vec<u8>> {
        let guesses = [Guess::Password(name, *epoch), Guess::Code(name, *epoch)];
        let key = |guess| self.throttle.key_of(guess);
        guesses.into_iter().filter_map(key).collect()
    }
}
