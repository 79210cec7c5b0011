mod access;
mod approval;
mod devices;
mod lock_out;
mod nodes;
mod property;

use serde_json::{Value, json};

use crate::broker::testing::*;
use crate::broker::*;
use crate::model::{MappingId, Result, Role, SessionId};

const SIGNED_ON: Outcome = Outcome::SignedOn;

/// The host `prod`, on which `ann` is ALICE.
struct Shop {
    fixture: Fixture,
    broker: Broker,
    ann: Identity,
    grant: MappingId,
}

impl Shop {
    async fn new(host: Value, mapping: Value) -> Self {
        Self::with(Settings::default(), host, mapping).await
    }

    async fn with(settings: Settings, host: Value, mapping: Value) -> Self {
        let fixture = Fixture::with(settings).await;
        fixture.host("prod", host).await;
        let ann = fixture.user("ann", Role::User).await;
        let grant = fixture.mapping("ann", "prod", "ALICE", mapping).await.id;
        Self {
            broker: fixture.broker.clone(),
            fixture,
            ann,
            grant,
        }
    }

    /// Another user, with a mapping of their own.
    async fn colleague(&self, name: &str, profile: &str, mapping: Value) -> (Identity, MappingId) {
        let who = self.fixture.user(name, Role::User).await;
        (
            who,
            self.fixture
                .mapping(name, "prod", profile, mapping)
                .await
                .id,
        )
    }

    async fn permit(&self) -> Result<Permit> {
        permit(&self.broker, &self.ann, self.grant).await
    }

    async fn open(&self) -> Result<Lease> {
        self.permit().await?.settle(SIGNED_ON).await
    }

    async fn is_suspended(&self, grant: MappingId) -> bool {
        self.broker
            .directory()
            .mapping(OPERATOR, grant)
            .await
            .unwrap()
            .suspended
            .is_some()
    }
}

fn stored() -> Value {
    json!({"credential": {"password": HOST_PASSWORD}})
}

fn ask(grant: MappingId) -> Ask {
    Ask {
        grant,
        session: SessionId::random(),
        password: Some("typed".into()),
        factor: Some("123456".into()),
        reason: None,
    }
}

async fn permit(broker: &Broker, who: &Identity, grant: MappingId) -> Result<Permit> {
    broker.sign_ons().permit(who, ask(grant), &|_| ()).await
}

fn refused(code: &str) -> Outcome {
    Outcome::Refused(code.parse().unwrap())
}

fn silence(secret_sent: bool) -> Outcome {
    Outcome::NoAnswer {
        secret_sent,
        reason: "No answer.".into(),
    }
}

#[track_caller]
fn assert_refused<T>(result: Result<T>, words: &str) {
    let sentence = result.err().expect("it was allowed").to_string();
    assert!(sentence.contains(words), "{sentence}");
}
