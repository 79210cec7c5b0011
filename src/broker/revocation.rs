//! Hearing of changes, and finding the sign-ins and sessions that they end.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio::time::sleep;

use super::identity::{Proof, allows};
use super::{Broker, Error, Identity, Result, SessionId, Time, TokenId, UserId};
use crate::store::{CookieRow, Db, SessionFooting, SignInId, TokenRow, UserRow};

/// A burst of changes is taken up together.
const PAUSE: Duration = Duration::from_millis(100);
/// How soon a doubt is checked again when the database could not settle it.
const RETRY: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct News {
    ticks: watch::Sender<u64>,
    standing: watch::Sender<Arc<Standing>>,
    nudge: Notify,
    /// Another tick is wanted, though nothing has changed.
    again: AtomicBool,
}

impl News {
    /// Has the revision read now, and not at the next poll.
    pub fn nudge(&self) {
        self.nudge.notify_one();
    }

    fn repeat(&self) {
        self.again.store(true, Ordering::Relaxed);
    }
}

/// The sign-ins that are good, read once for all who wait on [`Broker::revoked`].
#[derive(Default)]
struct Standing {
    epochs: HashMap<UserId, i64>,
    cookies: HashSet<SignInId>,
    tokens: HashSet<TokenId>,
}

impl Standing {
    async fn read(db: &Db) -> Result<Self> {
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

impl Broker {
    /// Ticks when any process changes users, grants, hosts or printers, when a grant or a token
    /// expires, and after the database has been out of reach.
    pub fn changes(&self) -> watch::Receiver<u64> {
        self.0.news.ticks.subscribe()
    }

    /// [`Error::Unavailable`] says nothing about the sign-in. Any other error ends it.
    pub async fn still_valid(&self, who: &Identity) -> Result<()> {
        self.current_user(self.store(), who).await.map(drop)
    }

    /// Resolves when a sign-in ends. Any number can wait, at no query for each.
    pub async fn revoked(&self, who: &Identity) {
        let mut standing = self.0.news.standing.subscribe();
        let expiry = match who.proof {
            Proof::Cookie { expires_at } => expires_at.since(Time::now()),
            _ => Duration::MAX,
        };
        let ended = async {
            // A sign-in that is newer than the list is missing from it too, so each doubt is checked.
            loop {
                match Box::pin(self.still_valid(who)).await {
                    Ok(()) => {
                        while standing.changed().await.is_ok()
                            && standing.borrow_and_update().includes(who)
                        {}
                    }
                    Err(Error::Unavailable(_)) => sleep(RETRY).await,
                    Err(_) => return,
                }
            }
        };
        let _ = tokio::time::timeout(expiry, ended).await;
    }

    /// The sessions of this node that must end, each with the reason.
    pub async fn revoked_sessions(&self) -> Result<Vec<(SessionId, String)>> {
        let footings = self.store().session_footings(self.node()).await;
        let footings = footings.inspect_err(|_| self.0.news.repeat())?;
        let ended = |footing: &SessionFooting| Some((footing.id, fault(footing)?.to_owned()));
        let revoked: Vec<_> = footings.iter().filter_map(ended).collect();
        // One that is still signing on cannot be ended yet, so ticks go on until all are gone.
        if !revoked.is_empty() {
            self.0.news.repeat();
        }
        Ok(revoked)
    }

    /// The user as they are now, unless the sign-in has ended.
    pub(super) async fn current_user(&self, db: &Db, who: &Identity) -> Result<UserRow> {
        let ended = || Error::Forbidden("Your sign-in has ended. Sign in again.".into());
        let user: UserRow = db.find(who.user).await?.ok_or_else(ended)?;
        let now = Time::now();
        let stands = match &who.proof {
            Proof::Direct => user.epoch == who.epoch,
            Proof::Cookie { expires_at } => {
                *expires_at > now && db.find::<CookieRow>(who.sign_in).await?.is_some()
            }
            Proof::Token(token) => db
                .find::<TokenRow>(token.id)
                .await?
                .is_some_and(|token| token.expires_at > now),
        };
        if stands && user.role == who.role && self.bar(&user, who.origin).is_none() {
            Ok(user)
        } else {
            Err(ended())
        }
    }

    /// Turns changes of the revision into ticks, for as long as the node runs.
    pub(super) async fn watch_changes(self) {
        let mut listener = self.store().listener();
        let mut seen = None;
        loop {
            seen = self.look(seen).await.ok();
            sleep(PAUSE).await;
            let expiry = seen.and_then(|seen| seen.next_expiry);
            tokio::select! {
                () = listener.wait() => {}
                () = self.0.news.nudge.notified() => {}
                () = sleep(expiry.map_or(Duration::MAX, |at| at.since(Time::now()))) => {}
            }
        }
    }

    async fn look(&self, before: Option<Seen>) -> Result<Seen> {
        let (news, now) = (&self.0.news, Time::now());
        let revision = self.store().revision().await?;
        let again = news.again.swap(false, Ordering::Relaxed);
        let holds =
            |seen: &Seen| seen.revision == revision && seen.next_expiry.is_none_or(|at| at > now);
        if let Some(seen) = before.filter(|seen| holds(seen) && !again) {
            return Ok(seen);
        }
        news.ticks.send_modify(|ticks| *ticks += 1);
        if news.standing.receiver_count() > 0 {
            news.standing
                .send_replace(Arc::new(Standing::read(self.store()).await?));
        }
        Ok(Seen {
            revision,
            next_expiry: self.store().next_expiry(now).await?,
        })
    }
}

#[derive(Clone, Copy)]
struct Seen {
    revision: i64,
    next_expiry: Option<Time>,
}

fn fault(session: &SessionFooting) -> Option<&'static str> {
    let networks = [&session.user_networks, &session.mapping_networks];
    Some(match session.disabled {
        None => "Your account was removed.",
        Some(true) => "Your account was disabled.",
        _ if session.granted != Some(true) => "Your access to this host was removed.",
        _ if session.expires_at.is_some_and(|at| at <= Time::now()) => {
            "Your access to this host has expired."
        }
        _ if session.stopped => "An admin ended this session.",
        _ if session.token_ended => "The API token was removed or has expired.",
        _ if networks
            .into_iter()
            .flatten()
            .any(|networks| !allows(networks, session.address)) =>
        {
            "Access from your network is no longer allowed."
        }
        _ => return None,
    })
}
