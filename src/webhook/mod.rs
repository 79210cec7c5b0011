//! Tells one receiver of what needs a person's attention.
//!
//! It follows the audit trail, which has all that any process did and holds no secret. What is to
//! be told waits in the database, and whichever node is first claims each try.

mod receiver;

use std::time::Duration;

use data_encoding::HEXLOWER;
use serde_json::{Value, json};
use tokio::time::sleep;
use url::Url;

use self::receiver::ANSWER_TIME;
pub use self::receiver::{Receiver, Settings};
use crate::audit::{Event, Trail};
use crate::broker::{AccessRequest, Foundation};
use crate::model::{AuditAction, Result};
use crate::store::{AuditRow, DeliveryRow, Store};

const TOLD: &[AuditAction] = &[
    AuditAction::AccessRequest,
    AuditAction::AccessApprove,
    AuditAction::AccessDeny,
    AuditAction::AccessWithdraw,
    AuditAction::AccessRevoke,
    AuditAction::AccessVoid,
    AuditAction::SecretSuspend,
    AuditAction::SecretRotateFail,
    AuditAction::HostDown,
    AuditAction::HostUp,
];

const POLL: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_mins(5);
/// An older notice is given up at its next failure.
const LIFETIME: Duration = Duration::from_hours(72);

pub struct Webhook {
    receiver: Receiver,
    store: Store,
    trail: Trail,
}

impl Webhook {
    pub async fn start(base: &Foundation, receiver: Receiver) -> Result<Self> {
        base.store.writer().start_webhook().await?;
        Ok(Self {
            receiver,
            store: base.store.clone(),
            trail: base.trail.clone(),
        })
    }

    /// Delivers for ever. Links in notices start with `public_url`.
    pub async fn serve(self, public_url: Url) {
        loop {
            // A failure of the database is logged where it arises, and the next round tries again.
            if !matches!(self.deliver_next(&public_url).await, Ok(true)) {
                sleep(POLL).await;
            }
        }
    }

    /// Returns whether anything was due.
    async fn deliver_next(&self, public_url: &Url) -> Result<bool> {
        let (db, writer) = (&self.store, self.store.writer());
        if db.webhook_is_behind().await? {
            let tx = self.trail.begin().await?;
            tx.queue_deliveries(TOLD, tx.now() - LIFETIME).await?;
            tx.commit().await?;
        }
        let now = db.shared_now().await?;
        let Some(due) = db.due_delivery(now, now + LONGEST_PAUSE * 2).await? else {
            return Ok(false);
        };
        // If this node dies now, another tries again when the claim has run out.
        if !writer.claim_delivery(&due, now + ANSWER_TIME * 3).await? {
            return Ok(true);
        }
        let sequence = due.sequence;
        let Some(entry) = db.find::<AuditRow>(sequence).await? else {
            writer.delete::<DeliveryRow>(sequence).await?;
            return Ok(true);
        };
        // A restored database uses sequence numbers again, so the id is from the entry's digest.
        let id: String = HEXLOWER.encode(&entry.mac).chars().take(32).collect();
        let notice = self.notice(&entry, public_url).await?;
        match self.receiver.send(&id, notice).await {
            Ok(()) => drop(writer.delete::<DeliveryRow>(sequence).await?),
            Err(cause) if db.now().since(entry.at) < LIFETIME => {
                tracing::warn!(sequence, %cause, "the webhook failed, and will be tried again");
                let until = db.shared_now().await? + pause_after(due.tries);
                writer.put_off_delivery(sequence, until).await?;
            }
            Err(cause) => {
                let mut tx = self.trail.begin().await?;
                tx.delete::<DeliveryRow>(sequence).await?;
                let detail = format!("entry {sequence} was not delivered: {cause}");
                tx.record(Event::new(AuditAction::WebhookFail).detail(detail));
                tx.commit().await?;
            }
        }
        Ok(true)
    }

    async fn notice(&self, entry: &AuditRow, public_url: &Url) -> Result<Value> {
        let mut notice = json!({
            "action": entry.action,
            "at": entry.at,
            "sequence": entry.sequence,
            "actor": entry.actor,
            "user": entry.user_name,
            "host": entry.host,
            "profile": entry.profile,
            "detail": entry.detail,
        });
        if entry.action.starts_with("access.")
            && let Some(id) = AccessRequest::named_in(&entry.detail)
            && let Some(request) = self.store.access_request(id).await?
        {
            notice["request"] = json!({
                "id": id,
                "reason": request.reason,
                "approvers": request.approvers_name,
                "url": public_url.join("/access-requests").ok(),
            });
        }
        Ok(notice)
    }
}

/// It doubles from two seconds.
fn pause_after(earlier_tries: u32) -> Duration {
    LONGEST_PAUSE.min(Duration::from_secs(2 << earlier_tries.min(16)))
}

#[cfg(test)]
mod tests {
    use tokio::net::TcpListener;

    use super::*;
    use crate::broker::testing::Fixture;

    #[tokio::test]
    async fn a_notice_is_tried_until_it_is_too_old_and_history_is_not_sent() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url: Url = format!("http://{}", listener.local_addr().unwrap())
            .parse()
            .unwrap();
        // Each call is hung up on.
        tokio::spawn(async move { while listener.accept().await.is_ok() {} });
        let settings = Settings {
            webhook_url: Some(url.as_str().into()),
            webhook_secret: Some("sixteen-letters!".into()),
            webhook_ca_file: None,
        };
        let fixture = Fixture::new().await;
        let (db, trail) = (&fixture.base.store, &fixture.base.trail);
        trail
            .record(Event::new(AuditAction::HostDown))
            .await
            .unwrap();
        let receiver = Receiver::new(&settings).unwrap().unwrap();
        let webhook = Webhook::start(&fixture.base, receiver).await.unwrap();
        assert!(!webhook.deliver_next(&url).await.unwrap());

        trail.record(Event::new(AuditAction::HostUp)).await.unwrap();
        for (later, waiting) in [(Duration::ZERO, 1), (LONGEST_PAUSE, 1), (LIFETIME, 0)] {
            fixture.clock().advance(later);
            assert!(webhook.deliver_next(&url).await.unwrap());
            assert_eq!(db.count_deliveries().await.unwrap(), waiting);
        }
        assert_eq!(fixture.audit("webhook.fail").await.len(), 1);
    }
}
