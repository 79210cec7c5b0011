//! Signing in to SSH by approving a short code in a browser, perhaps on another node.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};
use tokio::time::timeout;

use super::Guess;
use crate::audit::Event;
use crate::broker::{Identities, Identity, SignIn};
use crate::model::{AuditAction, Error, Name, Origin, Reason, Result, Time};
use crate::store::{Reader, TicketRow};

const LIFETIME: Duration = Duration::from_mins(4);

/// It carries the version of the ticket's payload.
const PURPOSE: &str = "approval.v1";

/// No vowels, so no words, and nothing that looks like a digit.
const LETTERS: &[u8] = b"BCDFGHJKLMNPQRSTVWXZ";

/// What an SSH client shows its user, and then waits on.
pub struct BrowserApproval {
    pub code: String,
    digest: Vec<u8>,
    origin: Origin,
    /// Held until the verdict is known.
    undecided: Option<Arc<Identities>>,
}

impl BrowserApproval {
    /// Where the code is entered, under the public URL.
    pub const PATH: &str = "/approve";
}

/// Anyone can ask for a code, and it costs a write, so one that is left counts as a failure.
impl Drop for BrowserApproval {
    fn drop(&mut self) {
        if let Some(identities) = &self.undecided {
            identities.throttle.count(Guess::Key, self.origin);
        }
    }
}

/// The SSH client behind a code.
#[derive(Serialize, Deserialize)]
pub struct Asker {
    pub address: IpAddr,
    verdict: Option<Verdict>,
}

#[derive(Serialize, Deserialize)]
enum Verdict {
    /// With the time at which the browser passed MFA.
    Approved(Option<i64>),
    Denied,
}

impl Identities {
    /// Does the same whether or not there is such a user.
    pub async fn begin_approval(
        self: &Arc<Self>,
        name: &str,
        origin: Origin,
    ) -> Result<BrowserApproval> {
        self.check_address(origin).await?;
        let code = new_code();
        let digest = self.approval_digest(name, &code);
        let asker = Asker {
            address: origin.address,
            verdict: None,
        };
        let ticket = TicketRow {
            digest: digest.clone(),
            purpose: PURPOSE.into(),
            user_id: None,
            payload: serde_json::to_vec(&asker).unwrap_or_default(),
            expires_at: self.store.now() + LIFETIME,
        };
        self.store.writer().insert(&ticket).await?;
        Ok(BrowserApproval {
            code,
            digest,
            origin,
            undecided: Some(self.clone()),
        })
    }

    /// Safe to cancel. The sign-in has as much MFA as the browser that approved it.
    pub async fn await_approval(&self, mut approval: BrowserApproval) -> Result<SignIn> {
        let (digest, origin) = (approval.digest.clone(), approval.origin);
        let decided = timeout(LIFETIME, self.decision(&digest))
            .await
            .unwrap_or(Ok(None))?;
        approval.undecided = None;
        self.store.writer().delete::<TicketRow>(digest).await?;
        let Some((
            TicketRow {
                user_id: Some(user),
                ..
            },
            Verdict::Approved(mfa_at),
        )) = decided
        else {
            let text = "The sign-in was denied in the browser, or not approved in time.";
            let event = self.refusal(Guess::Key, origin, "an SSH sign-in was not approved");
            self.record_refusal(event).await?;
            return Err(Error::new(Reason::NoSuchApproval, text));
        };
        let mut sign_in = self
            .admit(user, "approval in a browser", mfa_at.is_some(), origin)
            .await?;
        if let SignIn::Done(identity) = &mut sign_in {
            identity.mfa_at = mfa_at.map(Time::from_millis);
        }
        Ok(sign_in)
    }

    /// Who is waiting, as this user, with this code.
    pub async fn approval_asker(&self, who: &Identity, code: &str) -> Result<Asker> {
        Ok(self.undecided(&self.store, who, code).await?.1)
    }

    pub async fn decide_approval(&self, who: &Identity, code: &str, approve: bool) -> Result<()> {
        let mut tx = self.trail.begin().await?;
        let (mut ticket, mut asker) = self.undecided(&tx, who, code).await?;
        let (verdict, action) = match approve {
            true => (
                Verdict::Approved(who.mfa_at.map(Time::millis)),
                AuditAction::SignInApprove,
            ),
            false => (Verdict::Denied, AuditAction::SignInDeny),
        };
        asker.verdict = Some(verdict);
        ticket.user_id = Some(who.user);
        ticket.payload = serde_json::to_vec(&asker).unwrap_or_default();
        tx.update(&ticket).await?;
        let event = Event::new(action).by(who.actor()).user(who.name());
        tx.record(event.detail(format!("SSH from {}", asker.address)));
        tx.commit_change().await
    }

    /// `None` if the ticket has gone.
    async fn decision(&self, digest: &[u8]) -> Result<Option<(TicketRow, Verdict)>> {
        let mut changes = self.cluster.changes();
        while let Some((ticket, asker)) = read_ticket(&self.store, digest).await? {
            if let Some(verdict) = asker.verdict {
                return Ok(Some((ticket, verdict)));
            }
            if changes.changed().await.is_err() {
                break;
            }
        }
        Ok(None)
    }

    async fn undecided(
        &self,
        db: &Reader,
        who: &Identity,
        code: &str,
    ) -> Result<(TicketRow, Asker)> {
        who.require_person()?;
        self.current_user(db, who).await?;
        let found = read_ticket(db, &self.approval_digest(who.name(), code)).await?;
        found.filter(|(_, asker)| asker.verdict.is_none()).ok_or_else(|| {
            Error::new(Reason::NoSuchApproval, format!(
                "No SSH sign-in as {} is waiting with that code. Check the code and the user name \
                 in your ssh command.",
                who.name()
            ))
        })
    }

    /// The name is part of it, so that a code means nothing to any other user.
    fn approval_digest(&self, name: &str, code: &str) -> Vec<u8> {
        let letters: String = code.chars().filter(char::is_ascii_alphabetic).collect();
        let value = format!("{} {}", letters.to_uppercase(), Name::new(name));
        self.vault.digest(PURPOSE, &value)
    }
}

async fn read_ticket(db: &Reader, digest: &[u8]) -> Result<Option<(TicketRow, Asker)>> {
    Ok(db.live_ticket(PURPOSE, digest).await?.and_then(|ticket| {
        let asker = serde_json::from_slice(&ticket.payload).ok()?;
        Some((ticket, asker))
    }))
}

fn new_code() -> String {
    let half = || -> String {
        let letters = (0..4).filter_map(|_| LETTERS.choose(&mut rand::rng()));
        letters.copied().map(char::from).collect()
    };
    format!("{}-{}", half(), half())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::broker::testing::Fixture;
    use crate::broker::testing::origin;

    #[tokio::test]
    async fn codes_that_are_asked_for_and_left_are_throttled() {
        let fixture = Fixture::with(crate::broker::Settings {
            throttle_address_failures: 2,
            ..Default::default()
        })
        .await;
        let identities = fixture.broker.identities();
        for _ in 0..2 {
            drop(identities.begin_approval("ann", origin()).await.unwrap());
        }
        let third = identities.begin_approval("ann", origin()).await;
        assert_eq!(third.err().unwrap().reason, Reason::Throttled);
    }
}
