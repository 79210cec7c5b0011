//! The gateway's own clients against both servers, over TLS on loopback.

use secrecy::{ExposeSecret, SecretString};
use serde_json::{Value, json};

use crate::host::servers::{
    Account, CommandJob, Failure, PasswordRules, ProfileChange, Refusal, Rule, ServerOptions,
    Servers, Verified, new_password,
};
use crate::host::{Pin, Security, Target, Trust};
use crate::simulator::{self, Config, Running};
use crate::tn5250::servers::{Class, FactorDoubt};
use crate::tn5250::{PasswordLevel, Profile};

const OLD: &str = "TULIP7SEED";
const NEW: &str = "ROSE4HIP";

struct Site {
    host: Running,
    servers: Servers,
}

fn name(text: &str) -> Profile {
    text.parse().unwrap()
}

fn account(profile: &str, password: &str) -> Account {
    Account {
        profile: name(profile),
        password: password.into(),
        factor: None,
    }
}

fn servers(host: &Running, level: PasswordLevel, pins: [Option<Pin>; 2]) -> Servers {
    let target = Target {
        address: "127.0.0.1".into(),
        port: host.address.port(),
        security: host.pin.map_or(Security::Plain, |pin| Security::Tls {
            trust: Trust::Pin(pin),
            server_name: None,
            client_identity: None,
        }),
    };
    let options = |address: std::net::SocketAddr, pin| ServerOptions {
        port: Some(address.port()),
        pin,
    };
    let (sign_on, command) = (
        options(host.sign_on_address, pins[0]),
        options(host.command_address, pins[1]),
    );
    Servers::new(&target, level, sign_on, command)
}

#[track_caller]
fn refusal<T>(result: Result<T, Failure>) -> Refusal {
    match result.err() {
        Some(Failure::Refused(refusal)) => refusal,
        other => panic!("{other:?}"),
    }
}

#[track_caller]
fn rule(result: Result<(), Failure>) -> Rule {
    match refusal(result) {
        Refusal::NewPassword { rule, .. } => rule,
        other => panic!("{other:?}"),
    }
}

impl Site {
    /// It has ANN, and RECON with `*SECADM` and authority on ANN.
    async fn new(level: u8, config: Config) -> Self {
        let password_level = level.try_into().unwrap();
        let profiles = ["ANN", "RECON"].map(|profile| simulator::Account {
            profile: name(profile),
            password: OLD.into(),
            totp_key: None,
        });
        let config = Config {
            password_level,
            profiles: profiles.into(),
            ..config
        };
        let host = simulator::start(config).await.unwrap();
        let site = Self {
            servers: servers(&host, password_level, [None; 2]),
            host,
        };
        site.order(json!({ "profile": "RECON", "authorities": ["*SECADM"], "grants": ["ANN"] }));
        site
    }

    fn order(&self, order: Value) -> Value {
        self.host
            .obey(&serde_json::from_value(order).unwrap())
            .unwrap()
    }

    fn ann(&self, key: &str) -> Value {
        self.order(json!({ "profile": "ANN" }))[key].clone()
    }

    async fn verify(&self, account: &Account) -> Result<Verified, Failure> {
        self.servers.connect_sign_on().await?.verify(account).await
    }

    async fn change(&self, old: &str, new: &str) -> Result<(), Failure> {
        let client = self.servers.connect_sign_on().await?;
        client.change(&account("ANN", old), &new.into()).await
    }

    async fn job(&self, account: &Account) -> Result<CommandJob, Failure> {
        self.servers.connect_command().await?.sign_on(account).await
    }

    async fn reconcile(&self) -> CommandJob {
        self.job(&account("RECON", OLD)).await.unwrap()
    }
}

#[tokio::test]
async fn at_every_level_an_expired_password_is_changed_and_then_taken_over() {
    for level in 0..=4 {
        let site = Site::new(level, Config::default()).await;
        site.order(json!({ "values": { "QPWDEXPITV": "30" }, "profile": "ANN", "age_days": 30 }));
        assert_eq!(
            refusal(site.verify(&account("ANN", OLD)).await),
            Refusal::Expired
        );
        assert_eq!(
            refusal(site.job(&account("ANN", OLD)).await),
            Refusal::Expired
        );
        site.change(OLD, NEW).await.unwrap();
        let verified = site.verify(&account("ANN", NEW)).await.unwrap();
        assert!((28 * 24..=30 * 24).contains(&verified.expires_in.unwrap().as_hours()));
        assert_eq!(verified.warning_days, Some(7));

        let mut job = site.reconcile().await;
        let rules = PasswordRules::read(
            level.try_into().unwrap(),
            &job.system_values().await.unwrap(),
        );
        let unknown = new_password(&rules, &name("ANN"), None).unwrap();
        job.set_password(&name("ANN"), &unknown).await.unwrap();
        assert_eq!(site.ann("password"), unknown.expose_secret());
        job.close().await;
    }
}

#[tokio::test]
async fn bad_tries_at_both_servers_add_up_and_only_an_order_enables_the_profile() {
    let site = Site::new(2, Config::default()).await;
    let (ann, wrong) = (name("ANN"), account("ANN", "wrong"));
    assert_eq!(
        refusal(site.verify(&wrong).await),
        Refusal::WrongPassword(FactorDoubt::None)
    );
    assert_eq!(refusal(site.job(&wrong).await), Refusal::LastTry);
    assert_eq!(refusal(site.change("wrong", NEW).await), Refusal::Disabled);

    let mut job = site.reconcile().await;
    let info = job.profile(&ann).await.unwrap();
    assert_eq!(
        (info.enabled, info.bad_tries, info.has_password),
        (false, 3, true)
    );
    let new = SecretString::from("Søren-пароль-1");
    assert_eq!(
        refusal(job.set_password(&ann, &new).await),
        Refusal::Disabled
    );
    job.change_profile(&ann, ProfileChange::Enable)
        .await
        .unwrap();
    job.set_password(&ann, &new).await.unwrap();
    site.verify(&account("ANN", new.expose_secret()))
        .await
        .unwrap();

    site.order(json!({ "profile": "ANN", "password": "*NONE" }));
    assert_eq!(refusal(site.verify(&wrong).await), Refusal::NoPassword);
    assert!(!job.profile(&ann).await.unwrap().has_password);
}

#[tokio::test]
async fn a_refused_password_names_its_rule_and_the_old_one_stands() {
    let site = Site::new(2, Config::default()).await;
    let (mut job, ann) = (site.reconcile().await, name("ANN"));
    for (values, new, broken) in [
        (json!({}), OLD, Rule::UsedBefore),
        (json!({ "QPWDMAXLEN": "8" }), "nine-long", Rule::TooLong),
        (
            json!({ "QPWDRQDDGT": "1" }),
            "nodigit",
            Rule::TooFew(Class::Digit),
        ),
        (json!({ "QPWDRULES": "*MINLEN12" }), NEW, Rule::TooShort),
        (
            json!({ "QPWDRULES": "*SPCCHRLMTLST" }),
            "last-",
            Rule::Last(Class::Special),
        ),
        (json!({ "QPWDCHGBLK": "24" }), NEW, Rule::TooSoon),
    ] {
        site.order(json!({ "values": values }));
        assert_eq!(rule(site.change(OLD, new).await), broken);
        assert_eq!(rule(job.set_password(&ann, &new.into()).await), broken);
        assert_eq!(
            (site.ann("password"), site.ann("bad_tries")),
            (json!(OLD), json!(0))
        );
    }
    let told = site.change(OLD, NEW).await.unwrap_err().to_string();
    assert!(
        told.contains("too recent") && told.contains("CPF22ED"),
        "{told}"
    );
    job.change_profile(&ann, ProfileChange::Expire)
        .await
        .unwrap();
    job.set_password(&ann, &NEW.into()).await.unwrap();
    assert_eq!(site.ann("expired"), false);
}

#[tokio::test]
async fn a_factor_is_needed_at_both_servers() {
    let fixed_factors = vec![(name("ANN"), "460904".into())];
    let site = Site::new(
        2,
        Config {
            fixed_factors,
            ..Config::default()
        },
    )
    .await;
    let with = |factor: &str| Account {
        factor: Some(factor.into()),
        ..account("ANN", OLD)
    };
    let needed = refusal(site.verify(&account("ANN", OLD)).await);
    assert_eq!(needed, Refusal::WrongPassword(FactorDoubt::MayBeNeeded));
    site.verify(&with("460904")).await.unwrap();
    let wrong = refusal(site.job(&with("111111")).await);
    assert_eq!(wrong, Refusal::WrongPassword(FactorDoubt::MayBeWrong));
    let mut job = site.job(&with("460904")).await.unwrap();
    assert!(job.profile(&name("ANN")).await.unwrap().needs_factor);
    let client = site.servers.connect_sign_on().await.unwrap();
    client.change(&with("460904"), &NEW.into()).await.unwrap();
}

#[tokio::test]
async fn authority_limits_what_is_read_and_changed_and_a_hidden_group_is_not_harmless() {
    let site = Site::new(2, Config::default()).await;
    site.order(json!({ "profile": "ADMINS", "authorities": ["*ALLOBJ"] }));
    site.order(json!({ "profile": "ANN", "groups": ["CLERKS", "ADMINS"], "text": "Order desk" }));
    let mut job = site.reconcile().await;
    let is_closed = |refusal| matches!(refusal, Refusal::NotAuthorised(_));
    let info = job.profile(&name("ANN")).await.unwrap();
    assert_eq!(info.text, "Order desk");
    assert!(is_closed(refusal(job.power(&info).await)));
    assert!(is_closed(refusal(
        job.set_password(&name("ADMINS"), &NEW.into()).await
    )));
    assert_eq!(
        refusal(job.profile(&name("NOBODY")).await),
        Refusal::UnknownProfile
    );

    site.order(
        json!({ "profile": "RECON", "authorities": [], "grants": ["ANN", "CLERKS", "ADMINS"] }),
    );
    let power = job.power(&info).await.unwrap().unwrap();
    assert_eq!(power.to_string(), "*ALLOBJ through the group ADMINS");
    assert!(job.profile(&name("CLERKS")).await.unwrap().is_group);
    site.order(json!({ "profile": "ADMINS", "authorities": [] }));
    assert_eq!(job.power(&info).await.unwrap(), None);
    assert!(is_closed(refusal(
        job.set_password(&name("ANN"), &NEW.into()).await
    )));
    assert!(is_closed(refusal(
        job.change_profile(&name("ANN"), ProfileChange::Enable)
            .await
    )));
}

#[tokio::test]
async fn a_list_longer_than_a_page_comes_whole() {
    let site = Site::new(2, Config::default()).await;
    for number in 0..600 {
        site.order(json!({ "profile": format!("U{number:03}"), "enabled": number != 599 }));
    }
    assert_eq!(site.reconcile().await.profiles().await.unwrap().len(), 2);
    site.order(json!({ "profile": "RECON", "authorities": ["*ALLOBJ"] }));
    let all = site.reconcile().await.profiles().await.unwrap();
    let disabled: Vec<_> = all
        .iter()
        .filter(|info| !info.enabled)
        .map(|info| &info.name)
        .collect();
    assert_eq!((all.len(), disabled), (602, vec![&name("U599")]));
}

#[tokio::test]
async fn a_lost_answer_is_told_apart_from_a_request_that_was_never_sent() {
    let site = Site::new(2, Config::default()).await;
    let plan = |request, when, kind| {
        site.order(json!({ "profile": "ANN", "password": OLD }));
        site.order(json!({ "faults": [{ "request": request, "when": when, "kind": kind }] }));
    };
    for kind in ["close", "error"] {
        for (when, then) in [("before", OLD), ("after", NEW)] {
            plan("change", when, kind);
            assert!(matches!(
                site.change(OLD, NEW).await,
                Err(Failure::Unanswered(_))
            ));
            assert_eq!(site.ann("password"), then);
            plan("set-password", when, kind);
            let set = site
                .reconcile()
                .await
                .set_password(&name("ANN"), &NEW.into())
                .await;
            assert!(matches!(set, Err(Failure::Unanswered(_))));
            assert_eq!(site.ann("password"), then);
        }
        plan("greet", "before", kind);
        assert!(matches!(
            site.change(OLD, NEW).await,
            Err(Failure::NotSent(_))
        ));
    }
    plan("read", "before", "close");
    let mut job = site.reconcile().await;
    for _ in 0..2 {
        let set = job.set_password(&name("ANN"), &NEW.into()).await;
        assert!(matches!(set, Err(Failure::NotSent(_))));
    }
}

#[tokio::test]
async fn no_password_goes_without_tls_trust_and_the_right_level() {
    let not_sent = |failure: Option<Failure>, why: &str| match failure {
        Some(Failure::NotSent(error)) => assert!(error.to_string().contains(why), "{error}"),
        other => panic!("{other:?}"),
    };
    let plain = Site::new(
        2,
        Config {
            tls: false,
            ..Config::default()
        },
    )
    .await;
    not_sent(plain.servers.connect_sign_on().await.err(), "only over TLS");
    not_sent(plain.servers.connect_command().await.err(), "only over TLS");

    let site = Site::new(
        2,
        Config {
            own_certificates: true,
            ..Config::default()
        },
    )
    .await;
    let [sign_on, command] = [site.host.sign_on_pin, site.host.command_pin];
    not_sent(
        site.servers.connect_sign_on().await.err(),
        &format!("--sign-on-pin {}", sign_on.unwrap()),
    );
    not_sent(
        site.servers.connect_command().await.err(),
        &format!("--command-pin {}", command.unwrap()),
    );

    let pinned = |level: u8| servers(&site.host, level.try_into().unwrap(), [sign_on, command]);
    not_sent(
        pinned(4).connect_sign_on().await.err(),
        "--password-level to 2",
    );
    not_sent(
        pinned(0).connect_command().await.err(),
        "--password-level to 2",
    );
    assert!(pinned(3).connect_sign_on().await.is_ok() && pinned(3).connect_command().await.is_ok());
}
