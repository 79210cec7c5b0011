//! Approving a short code in a browser, perhaps on another node, in place of a password or a code
//! over SSH. This is how SSH users reach single sign-on and passkeys.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};

use super::codes::{complete, finish_step_up};
use super::{Guess, Pending};
use crate::audit::Event;
use crate::broker::{Identities, Identity, SignIn};
use crate::model::{AuditAction, Error, Name, Origin, Reason, Result, Time, UserId};
use crate::store::{Reader, TicketRow};

const LIFETIME: Duration = Duration::from_mins(4);

/// It carries the version of the ticket's payload.
const PURPOSE: &str = "approval.v1";

/// How audit entries name it.
const METHOD: &str = "approval in a browser";

/// No vowels, so no words, and nothing that looks like a digit.
const LETTERS: &[u8] = b"BCDFGHJKLMNPQRSTVWXZ";

/// What an SSH client shows its user, and then waits on.
pub struct BrowserApproval {
    pub code: String,
    digest: Vec<u8>,
    origin: Origin,
    /// Held, for a stranger's code, until the verdict is known.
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
    /// Whether only a browser with fresh MFA may approve.
    #[serde(default)]
    needs_fresh_mfa: bool,
    verdict: Option<Verdict>,
}

#[derive(Serialize, Deserialize)]
enum Verdict {
    /// With the time at which the browser passed MFA.
    Approved(Option<i64>),
    Denied,
}

/// A decided ticket, or `None` for one that has expired.
type Decision = Option<(TicketRow, Verdict)>;

impl Identities {
    /// In place of a password. It does the same whether or not there is such a user.
    pub async fn begin_approval(
        self: &Arc<Self>,
        name: &str,
        origin: Origin,
        needs_fresh_mfa: bool,
    ) -> Result<BrowserApproval> {
        self.check_address(origin).await?;
        let mut approval = self.new_approval(name, origin, needs_fresh_mfa).await?;
        approval.undecided = Some(self.clone());
        Ok(approval)
    }

    /// The sign-in has as much MFA as the browser that approved it.
    pub async fn await_approval(&self, approval: BrowserApproval) -> Result<SignIn> {
        let origin = approval.origin;
        let verdict = self.await_verdict(approval).await?;
        let (user, mfa_at) = self.approver(verdict, origin).await?;
        let mut sign_in = self.admit(user, METHOD, mfa_at.is_some(), origin).await?;
        if let SignIn::Done(identity) = &mut sign_in {
            identity.mfa_at = mfa_at;
        }
        Ok(sign_in)
    }

    /// In place of the code of a sign-in.
    pub async fn begin_code_approval(&self, pending: &Pending) -> Result<BrowserApproval> {
        self.check_address(pending.claimed.origin).await?;
        self.begin_step_up_approval(&pending.claimed).await
    }

    pub async fn await_code_approval(
        &self,
        pending: &Pending,
        approval: BrowserApproval,
    ) -> Result<Identity> {
        let verdict = self.await_verdict(approval).await?;
        let mfa_at = self.approved_mfa(&pending.claimed, verdict).await?;
        let tx = self.trail.begin().await?;
        let user = self.current_user(&tx, &pending.claimed).await?;
        let identity = complete(tx, user, pending, METHOD).await?;
        Ok(Identity { mfa_at, ..identity })
    }

    /// In place of a fresh code from someone who is signed in.
    pub async fn begin_step_up_approval(&self, who: &Identity) -> Result<BrowserApproval> {
        who.require_person()?;
        self.new_approval(who.name(), who.origin, true).await
    }

    /// `None` if the code expires. That is no failure, since it was offered unasked.
    pub async fn await_step_up_approval(
        &self,
        who: &Identity,
        approval: BrowserApproval,
    ) -> Result<Option<Identity>> {
        let verdict @ Some(_) = self.await_verdict(approval).await? else {
            return Ok(None);
        };
        let mfa_at = self.approved_mfa(who, verdict).await?;
        let tx = self.trail.begin().await?;
        self.current_user(&tx, who).await?;
        let identity = finish_step_up(tx, who, METHOD).await?;
        Ok(Some(Identity { mfa_at, ..identity }))
    }

    /// Whether awaiting it would have to wait for the browser.
    pub async fn is_waiting(&self, approval: &BrowserApproval) -> Result<bool> {
        let found = read_ticket(&self.store, &approval.digest).await?;
        Ok(found.is_some_and(|(_, asker)| asker.verdict.is_none()))
    }

    /// Who is waiting, as this user, with this code.
    pub async fn approval_asker(&self, who: &Identity, code: &str) -> Result<Asker> {
        Ok(self.undecided(&self.store, who, code).await?.1)
    }

    /// Whether the browser must renew its own second factor before it can approve.
    pub fn needs_step_up(&self, who: &Identity, asker: &Asker) -> bool {
        asker.needs_fresh_mfa && !self.is_fresh(who)
    }

    pub async fn decide_approval(&self, who: &Identity, code: &str, approve: bool) -> Result<()> {
        let mut tx = self.trail.begin().await?;
        let (mut ticket, mut asker) = self.undecided(&tx, who, code).await?;
        let (verdict, action) = match approve {
            true if self.needs_step_up(who, &asker) => return Err(Error::code_needed()),
            true => (
                Verdict::Approved(who.mfa_at.map(Time::millis)),
                AuditAction::SignInApprove,
            ),
            false => (Verdict::Denied, AuditAction::SignInDeny),
        };
        asker.verdict = Some(verdict);
        ticket.user_id = Some(who.user);
        // The user has still to go back to the SSH window.
        ticket.expires_at = tx.now() + LIFETIME;
        ticket.payload = serde_json::to_vec(&asker).unwrap_or_default();
        tx.update(&ticket).await?;
        let event = Event::new(action).by(who.actor()).user(who.name());
        tx.record(event.detail(format!("SSH from {}", asker.address)));
        tx.commit_change().await
    }

    async fn new_approval(
        &self,
        name: &str,
        origin: Origin,
        needs_fresh_mfa: bool,
    ) -> Result<BrowserApproval> {
        let code = new_code();
        let digest = self.approval_digest(name, &code);
        let asker = Asker {
            address: origin.address,
            needs_fresh_mfa,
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
            undecided: None,
        })
    }

    /// When the browser of this same user passed MFA.
    async fn approved_mfa(&self, who: &Identity, decided: Decision) -> Result<Option<Time>> {
        match self.approver(decided, who.origin).await? {
            (user, mfa_at @ Some(_)) if user == who.user => Ok(mfa_at),
            _ => Err(Error::sign_in_refused()),
        }
    }

    /// It is safe to cancel.
    async fn await_verdict(&self, mut approval: BrowserApproval) -> Result<Decision> {
        let digest = approval.digest.clone();
        let decided = self.decision(&digest).await?;
        approval.undecided = None;
        self.store.writer().delete::<TicketRow>(digest).await?;
        Ok(decided)
    }

    /// Who approved, and when their browser passed MFA. Anything else is audited as a failure.
    async fn approver(&self, decided: Decision, origin: Origin) -> Result<(UserId, Option<Time>)> {
        if let Some((ticket, Verdict::Approved(mfa_at))) = decided
            && let Some(user) = ticket.user_id
        {
            return Ok((user, mfa_at.map(Time::from_millis)));
        }
        let event = self.refusal(Guess::Key, origin, "an SSH sign-in was not approved");
        self.record_refusal(event).await?;
        let text = "The sign-in was denied in the browser, or not approved in time.";
        Err(Error::new(Reason::NoSuchApproval, text))
    }

    async fn decision(&self, digest: &[u8]) -> Result<Decision> {
        let mut changes = self.cluster.changes();
        while let Some((ticket, asker)) = read_ticket(&self.store, digest).await? {
            if let Some(verdict) = asker.verdict {
                return Ok(Some((ticket, verdict)));
            }
            let left = ticket.expires_at.since(self.store.now());
            tokio::select! {
                Ok(()) = changes.changed() => {}
                () = self.store.clock().sleep(left) => {}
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
    use crate::broker::testing::{Fixture, done, origin};
    use crate::model::Role;

    #[tokio::test]
    async fn codes_that_are_asked_for_and_left_are_throttled() {
        let fixture = Fixture::with(crate::broker::Settings {
            throttle_address_failures: 2,
            ..Default::default()
        })
        .await;
        let identities = fixture.broker.identities();
        for _ in 0..2 {
            drop(
                identities
                    .begin_approval("ann", origin(), false)
                    .await
                    .unwrap(),
            );
        }
        let third = identities.begin_approval("ann", origin(), false).await;
        assert_eq!(third.err().unwrap().reason, Reason::Throttled);
    }

    #[tokio::test]
    async fn a_code_that_is_approved_at_the_last_moment_still_works() {
        let fixture = Fixture::new().await;
        let ann = fixture.user("ann", Role::User).await;
        let identities = fixture.broker.identities();
        let approval = identities
            .begin_approval("ann", origin(), false)
            .await
            .unwrap();
        fixture.clock().advance(Duration::from_mins(3));
        identities
            .decide_approval(&ann, &approval.code, true)
            .await
            .unwrap();
        fixture.clock().advance(Duration::from_mins(2));
        assert_eq!(
            done(identities.await_approval(approval).await.unwrap()).name(),
            "ann"
        );
    }

    #[tokio::test]
    async fn an_offer_that_expires_is_no_failure_but_one_that_is_denied_is() {
        let fixture = Fixture::new().await;
        let ann = fixture.user("ann", Role::User).await;
        let identities = fixture.broker.identities();
        let left = identities.begin_step_up_approval(&ann).await.unwrap();
        fixture.clock().advance(LIFETIME);
        assert!(
            identities
                .await_step_up_approval(&ann, left)
                .await
                .unwrap()
                .is_none()
        );
        assert_eq!(fixture.audit("sign-in.refuse").await.len(), 0);

        let denied = identities.begin_step_up_approval(&ann).await.unwrap();
        identities
            .decide_approval(&ann, &denied.code, false)
            .await
            .unwrap();
        let refusal = identities.await_step_up_approval(&ann, denied).await;
        assert_eq!(refusal.unwrap_err().reason, Reason::NoSuchApproval);
        assert_eq!(fixture.audit("sign-in.refuse").await.len(), 1);
    }
}
