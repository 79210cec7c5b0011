//! A broker on a fresh database, with shorthands for what tests set up.

use secrecy::SecretString;
use tempfile::TempDir;

use super::totp::{self, TotpKey};
use super::{Broker, Foundation, Identity, OPERATOR, PresentAdmin, *};
use crate::audit::{AuditEntry, AuditQuery, Trail};
use crate::model::{Clock, Origin, Reason, Result, Role, Search, Time, Way};
use crate::store::Store;

pub const HOST_PASSWORD: &str = "orchard-7-lantern";

pub struct Fixture {
    pub broker: Broker,
    pub base: Foundation,
    pub folder: TempDir,
    pub database_url: Option<String>,
}

impl Fixture {
    /// Its node is started.
    pub async fn new() -> Self {
        Self::with(Settings::default()).await
    }

    pub async fn with(settings: Settings) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let database_url = crate::store::testing::fresh_database_url().await;
        let opened = Foundation::open(
            folder.path(),
            database_url.as_deref(),
            settings,
            Clock::default(),
        );
        let base = opened.await.unwrap();
        let broker = Broker::new(&base);
        broker.sign_ons().start_node(None).await.unwrap();
        Self {
            broker,
            base,
            folder,
            database_url,
        }
    }

    /// Another gateway on the same database.
    pub async fn second_node(&self) -> Broker {
        let broker = Broker::new(&self.reopen().await.unwrap());
        broker.sign_ons().start_node(None).await.unwrap();
        broker
    }

    pub async fn reopen(&self) -> Result<Foundation> {
        let (url, settings) = (self.database_url.as_deref(), (*self.base.settings).clone());
        Foundation::open(self.folder.path(), url, settings, self.clock().clone()).await
    }

    /// All the nodes of a fixture share it.
    pub fn clock(&self) -> &Clock {
        self.base.store.clock()
    }

    /// `form` is a [`HostForm`] in JSON. The password level is 4 unless it gives one.
    pub async fn host(&self, name: &str, form: serde_json::Value) -> HostInfo {
        let mut form: HostForm = from_json(form);
        form.address = Some("127.0.0.1".into());
        form.password_level.get_or_insert(4);
        self.broker
            .directory()
            .add_host(OPERATOR, name, form)
            .await
            .unwrap()
    }

    /// Adds a user whose password is [`password_of`] their name, and signs them in.
    pub async fn user(&self, name: &str, role: Role) -> Identity {
        let form = UserForm {
            role: Some(role),
            password: Some(password_of(name)),
            ..UserForm::default()
        };
        self.broker
            .directory()
            .add_user(OPERATOR, name, form)
            .await
            .unwrap();
        done(
            self.broker
                .identities()
                .check_password(name, password_of(name), origin())
                .await
                .unwrap(),
        )
    }

    /// `owner` is a user, or a group with `@` before it. `form` is a [`MappingForm`] in JSON.
    pub async fn mapping(
        &self,
        owner: &str,
        host: &str,
        profile: &str,
        form: serde_json::Value,
    ) -> MappingInfo {
        let key = MappingKey::new(owner, host, Some(profile));
        self.broker
            .directory()
            .add_mapping(OPERATOR, &key, from_json(form))
            .await
            .unwrap()
    }

    /// The audit entries whose action starts with this, the oldest first.
    pub async fn audit(&self, action: &str) -> Vec<AuditEntry> {
        let query = AuditQuery {
            action: Some(action.into()),
            ..AuditQuery::default()
        };
        let search = Search {
            limit: Search::MAX_LIMIT,
            ..Search::default()
        };
        let page = self
            .broker
            .audit(OPERATOR)
            .entries(&query, &search)
            .await
            .unwrap();
        page.items.into_iter().rev().collect()
    }
}

pub fn from_json<T: serde::de::DeserializeOwned>(value: serde_json::Value) -> T {
    serde_json::from_value(value).unwrap()
}

pub fn password_of(name: &str) -> SecretString {
    format!("{name}'s long password").into()
}

pub fn origin() -> Origin {
    origin_at("192.0.2.1")
}

pub fn origin_at(address: &str) -> Origin {
    Origin::new(address.parse().unwrap(), Way::Web)
}

pub fn done(sign_in: SignIn) -> Identity {
    match sign_in {
        SignIn::Done(identity) => identity,
        other => panic!("not signed in: {other:?}"),
    }
}

/// The code of a Base32 key, `steps` from now.
pub fn code(key: &str, steps: u64) -> String {
    TotpKey::parse(key)
        .unwrap()
        .code(totp::step_at(Time::now()) + steps)
}

pub async fn cookie_for(broker: &Broker, sign_in: &SignIn) -> String {
    let cookie = broker.identities().issue_cookie(sign_in).await.unwrap();
    secrecy::ExposeSecret::expose_secret(&cookie.value).to_owned()
}

/// Fails a test that would otherwise hang.
pub async fn within_time<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(std::time::Duration::from_secs(90), work)
        .await
        .expect("it never happened")
}

pub async fn eventually(holds: impl AsyncFn() -> bool) {
    within_time(async {
        while !holds().await {
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        }
    })
    .await;
}

impl Broker {
    pub fn store(&self) -> &Store {
        &self.0.store
    }

    pub fn trail(&self) -> &Trail {
        &self.0.trail
    }

    /// Sets up the user's own authenticator. Returns them with its code just given, and its key.
    pub async fn with_authenticator(&self, who: &Identity) -> (Identity, String) {
        let identities = self.identities();
        let key = identities.begin_own_enrolment(who).await.unwrap().key;
        let enrolled = identities.confirm_own_enrolment(who, &code(&key, 0)).await;
        (enrolled.unwrap().identity, key)
    }

    /// `form` is a [`TokenForm`] in JSON.
    pub async fn issue_token(&self, user: &str, name: &str, form: serde_json::Value) -> NewToken {
        let added = self
            .directory()
            .add_token(OPERATOR.actor(), user, name, from_json(form));
        added.await.unwrap()
    }

    pub fn admin<'a>(&self, who: &'a Identity) -> Result<PresentAdmin<'a>> {
        self.identities().admin(who.actor())?.present()
    }
}

#[track_caller]
pub fn reason<T>(result: Result<T>) -> Reason {
    result.err().expect("it was allowed").reason
}
