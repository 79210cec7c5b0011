//! Whether each host answers. All the nodes keep one record of that, and audit each change once.

use std::time::Duration;

use serde::Serialize;
use tokio::time::timeout;
use utoipa::ToSchema;

use crate::audit::Event;
use crate::broker::{Host, SignOns};
use crate::host::{Greeting, Problem};
use crate::model::{AuditAction, HostId, Result, Time, words};
use crate::store::{HealthRow, HostRow, Reader};

/// A sign-on must not wait long for a database that is slow.
const WRITE_LIMIT: Duration = Duration::from_secs(5);

words! {
    pub enum HostState {
        Up = "up",
        Down = "down",
    }
}

/// Whether a host's Telnet server answers, as the latest sign-on or check found.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct HostHealth {
    pub state: HostState,
    pub since: Time,
    /// Why it is down.
    pub cause: Option<String>,
    pub remedy: Option<String>,
    /// When the certificate that it showed to the latest check expires.
    pub certificate_expires_at: Option<Time>,
}

/// `None` if nothing has tried the host yet.
pub(in crate::broker) async fn host_health(
    db: &Reader,
    host: HostId,
) -> Result<Option<HostHealth>> {
    let row = read(db, host).await?;
    Ok(row.since.map(|since| HostHealth {
        state: match row.cause {
            Some(_) => HostState::Down,
            None => HostState::Up,
        },
        since,
        cause: row.cause,
        remedy: row.remedy,
        certificate_expires_at: row.certificate_expires_at,
    }))
}

impl SignOns {
    /// Notes what came of a connection that took `time`: a failure, or else that the host answered.
    pub async fn note_contact(&self, host: &Host, time: Duration, failure: Option<&Problem>) {
        self.note_health(host, time, failure, None).await;
    }

    pub async fn note_greeting(&self, host: &Host, time: Duration, greeting: &Greeting) {
        let failure = greeting.failure.as_ref();
        let expires = greeting.certificate_expires;
        let expires = expires.map(|at| Time::from_millis(at.as_millisecond()));
        self.note_health(host, time, failure, expires).await;
    }

    /// If the database fails, that is logged where it arises, and the next connection tells again.
    async fn note_health(
        &self,
        host: &Host,
        time: Duration,
        failure: Option<&Problem>,
        expires: Option<Time>,
    ) {
        let is_news = |row: &HealthRow| {
            row.since.is_none()
                || row.cause.as_ref() != failure.map(|problem| &problem.cause)
                || expires.is_some_and(|at| row.certificate_expires_at != Some(at))
        };
        let note = async {
            if !is_news(&read(&self.store, host.id()).await?) {
                return Ok(());
            }
            let mut tx = self.trail.begin().await?;
            let (mut row, now) = (read(&tx, host.id()).await?, tx.shared_now().await?);
            let was_down = row.cause.is_some();
            // A connection that hung while the host came back says nothing of it now.
            let is_overtaken = !was_down && row.since.is_some_and(|at| at.apart(now) < time);
            if (failure.is_some() && is_overtaken) || tx.find::<HostRow>(host.id()).await?.is_none()
            {
                return Ok(());
            }
            let event = |action| Event::new(action).host(&host.name);
            match (failure, row.since) {
                (Some(problem), _) if !was_down => {
                    tx.record(event(AuditAction::HostDown).detail(problem));
                }
                (None, Some(since)) if was_down => {
                    let detail = format_args!("It had been down since {since}.");
                    tx.record(event(AuditAction::HostUp).detail(detail));
                }
                _ => {}
            }
            if row.since.is_none() || was_down != failure.is_some() {
                row.since = Some(now);
            }
            row.cause = failure.map(|problem| problem.cause.clone());
            row.remedy = failure.map(|problem| problem.remedy.clone());
            row.certificate_expires_at = expires.or(row.certificate_expires_at);
            tx.save_health(&row).await?;
            tx.commit().await
        };
        let _ = timeout(WRITE_LIMIT, Box::pin(note)).await;
    }

    /// The hosts that this node is to check now, which no other node will until they are due again.
    pub async fn claim_checks(&self, when_up: Duration, when_down: Duration) -> Result<Vec<Host>> {
        if due(&self.store, when_up, when_down).await?.is_empty() {
            return Ok(Vec::new());
        }
        let tx = self.trail.begin().await?;
        let mut hosts = Vec::new();
        for (host, claimed) in due(&tx, when_up, when_down).await? {
            tx.save_health(&claimed).await?;
            // One whose settings are damaged must not keep the others from being checked.
            hosts.extend(Host::new(&self.vault, &host).ok());
        }
        tx.commit().await?;
        Ok(hosts)
    }
}

/// Each host comes with its record as it is once the check is claimed.
async fn due(
    db: &Reader,
    when_up: Duration,
    when_down: Duration,
) -> Result<Vec<(HostRow, HealthRow)>> {
    let (now, mut found) = (db.shared_now().await?, Vec::new());
    for host in db.all_hosts().await? {
        let mut row = read(db, host.id).await?;
        let interval = match row.cause {
            Some(_) => when_down,
            None => when_up,
        };
        if row.checked_at.unwrap_or(host.created_at).apart(now) >= interval {
            row.checked_at = Some(now);
            found.push((host, row));
        }
    }
    Ok(found)
}

async fn read(db: &Reader, host_id: HostId) -> Result<HealthRow> {
    Ok(db.find(host_id).await?.unwrap_or(HealthRow {
        host_id,
        since: None,
        cause: None,
        remedy: None,
        checked_at: None,
        certificate_expires_at: None,
    }))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::broker::testing::Fixture;

    const MINUTE: Duration = Duration::from_mins(1);

    fn refusal() -> Problem {
        Problem {
            cause: "It refused".into(),
            remedy: "Start it.".into(),
        }
    }

    #[tokio::test]
    async fn one_node_checks_a_host_and_each_change_is_audited_once() {
        let it = Fixture::new().await;
        let other = it.second_node().await;
        let (one, other) = (it.broker.sign_ons(), other.sign_ons());
        it.host("prod", json!({})).await;
        let claim = async |node: &SignOns| node.claim_checks(MINUTE * 5, MINUTE).await.unwrap();
        assert!(claim(one).await.is_empty());
        it.clock().advance(MINUTE * 5);
        let host = claim(one).await.remove(0);
        assert!(claim(other).await.is_empty());

        let changes = async || {
            let (down, up) = (it.audit("host.down").await, it.audit("host.up").await);
            (down.len(), up.len())
        };
        one.note_contact(&host, Duration::ZERO, None).await;
        assert_eq!(changes().await, (0, 0));
        for node in [one, other] {
            node.note_contact(&host, Duration::ZERO, Some(&refusal()))
                .await;
        }
        assert_eq!(changes().await, (1, 0));
        it.clock().advance(MINUTE);
        assert_eq!(claim(other).await.len(), 1);
        for node in [one, other] {
            node.note_contact(&host, Duration::ZERO, None).await;
        }
        one.note_contact(&host, MINUTE * 60, Some(&refusal())).await;
        assert_eq!(changes().await, (1, 1));
    }
}
