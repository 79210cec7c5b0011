//! Whether a sign-in still holds, and word of when it ends.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use super::Proof;
use crate::broker::{Identities, Identity};
use crate::model::{Error, Reason, Result, SignInId, TokenId, UserId};
use crate::store::{CookieRow, Reader, TokenRow, UserRow};

/// How soon a doubt is checked again when the database could not settle it.
const RETRY: Duration = Duration::from_secs(2);

/// The sign-ins that are good, read once for all who wait on [`Identities::revoked`].
#[derive(Default)]
pub struct ValidSignIns {
    epochs: HashMap<UserId, i64>,
    cookies: HashSet<SignInId>,
    tokens: HashSet<TokenId>,
}

impl ValidSignIns {
    async fn read(db: &Reader) -> Result<Self> {
        Ok(Self {
            epochs: db.enabled_user_epochs().await?.into_iter().collect(),
            cookies: db.live_cookie_ids().await?.into_iter().collect(),
            tokens: db.live_token_ids().await?.into_iter().collect(),
        })
    }

    fn includes(&self, who: &Identity) -> bool {
        self.epochs.get(&who.user) == Some(&who.epoch)
            && match &who.proof {
                Proof::Direct => true,
                Proof::Cookie { .. } => self.cookies.contains(&who.sign_in),
                Proof::Token(token) => self.tokens.contains(&token.id),
            }
    }
}

impl Identities {
    /// An error that [`Error::is_unavailable`] says nothing about the sign-in. Any other error ends it.
    pub async fn still_valid(&self, who: &Identity) -> Result<()> {
        self.current_user(&self.store, who).await.map(drop)
    }

    /// Resolves when a sign-in ends. Any number can wait, at no query for each.
    pub async fn revoked(&self, who: &Identity) {
        let mut valid = self.valid.subscribe();
        let expiry = match who.proof {
            Proof::Cookie { expires_at } => expires_at.since(self.store.now()),
            _ => Duration::MAX,
        };
        let ended = async {
            // A sign-in that is newer than the list is missing from it too, so each doubt is checked.
            loop {
                match Box::pin(self.still_valid(who)).await {
                    Ok(()) => {
                        while valid.changed().await.is_ok()
                            && valid.borrow_and_update().includes(who)
                        {}
                    }
                    Err(error) if error.is_unavailable() => self.store.clock().sleep(RETRY).await,
                    Err(_) => return,
                }
            }
        };
        tokio::select! {
            () = ended => {}
            () = self.store.clock().sleep(expiry) => {}
        }
    }

    /// Reads the list again at each change, for ever.
    pub(in crate::broker) async fn watch_sign_ins(&self) {
        let mut changes = self.cluster.changes();
        while changes.changed().await.is_ok() {
            // The change may be the release of a throttled user.
            self.throttle.forget();
            if self.valid.receiver_count() == 0 {
                continue;
            }
            match ValidSignIns::read(&self.store).await {
                Ok(valid) => drop(self.valid.send_replace(Arc::new(valid))),
                Err(_) => self.cluster.tick_again(),
            }
        }
    }

    /// The user as they are now, unless the sign-in has ended.
    pub async fn current_user(&self, db: &Reader, who: &Identity) -> Result<UserRow> {
        let ended = || {
            Error::new(
                Reason::SignInEnded,
                "Your sign-in has ended. Sign in again.",
            )
        };
        let user: UserRow = db.find(who.user).await?.ok_or_else(ended)?;
        let now = db.now();
        let holds = match &who.proof {
            Proof::Direct => user.epoch == who.epoch,
            Proof::Cookie { expires_at } => {
                *expires_at > now && db.find::<CookieRow>(who.sign_in).await?.is_some()
            }
            Proof::Token(token) => db
                .find::<TokenRow>(token.id)
                .await?
                .is_some_and(|token| token.expires_at > now),
        };
        if holds && user.role == who.role && self.why_barred(&user, who.origin).is_none() {
            Ok(user)
        } else {
            Err(ended())
        }
    }
}
