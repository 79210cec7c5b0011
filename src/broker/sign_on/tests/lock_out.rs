use std::sync::atomic::{AtomicUsize, Ordering};

use futures_util::future::join_all;
use secrecy::ExposeSecret;
use tokio::sync::Notify;

use super::*;
use crate::broker::totp::{self, TotpKey};
use crate::host::Credential;
use crate::model::{Error, Result, Search, SessionId, Time, lock};

const TOTP_KEY: &str = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";

fn prompted() -> Value {
    json!({"credential": {"password": HOST_PASSWORD, "factor": "prompt"}})
}

impl Shop {
    async fn answer(&self, outcome: Outcome) -> Result<Lease> {
        self.permit().await.unwrap().settle(outcome).await
    }
}

#[tokio::test]
async fn only_a_code_that_judges_the_secret_suspends_it() {
    let shop = Shop::new(json!({}), stored()).await;
    let suspending = ["0002", "0003", "0004", "0005", "0008"];
    for code in suspending
        .into_iter()
        .chain(["0001", "2702", "8901", "8902", "8940"])
    {
        let (who, grant) = shop
            .colleague(&format!("u{code}"), &format!("P{code}"), stored())
            .await;
        assert_refused(
            permit(&shop.broker, &who, grant)
                .await
                .unwrap()
                .settle(refused(code))
                .await,
            code,
        );
        let next = permit(&shop.broker, &who, grant).await;
        assert_eq!(next.is_err(), suspending.contains(&code), "{code}");
    }
    assert_eq!(
        shop.fixture.audit("secret.suspend").await.len(),
        suspending.len()
    );
}

#[tokio::test]
async fn a_suspension_lasts_until_the_secret_is_replaced_or_released() {
    let shop = Shop::new(json!({}), stored()).await;
    let broker = &shop.broker;
    assert_refused(shop.answer(refused("0004")).await, "now suspended");
    broker
        .directory()
        .change_mapping(OPERATOR, shop.grant, from_json(json!({"description": "x"})))
        .await
        .unwrap();
    assert_refused(
        broker
            .accounts()
            .replace_host_password(&shop.ann, shop.grant, HOST_PASSWORD.into())
            .await,
        "suspended",
    );
    assert_refused(shop.permit().await, "0004");

    broker
        .accounts()
        .replace_host_password(&shop.ann, shop.grant, "the new one".into())
        .await
        .unwrap();
    let Credential::Password { password, .. } = shop.permit().await.unwrap().login().credential
    else {
        panic!()
    };
    assert_eq!(password.expose_secret(), "the new one");

    assert_refused(
        shop.answer(Outcome::PanelRefused(None)).await,
        "now suspended",
    );
    let listed = broker
        .directory()
        .secrets(OPERATOR, true, &Search::default())
        .await
        .unwrap()
        .items;
    broker
        .directory()
        .release_secret(OPERATOR, &listed[0].id.to_string())
        .await
        .unwrap();
    shop.open().await.unwrap();
}

#[tokio::test]
async fn many_sign_ons_on_two_gateways_spend_one_try_of_a_wrong_secret() {
    let shop = Shop::new(json!({}), stored()).await;
    let nodes = [shop.broker.clone(), shop.fixture.second_node().await];
    let (bob, copy) = shop.colleague("bob", "ALICE", stored()).await;
    let (people, tries) = ([(&shop.ann, shop.grant), (&bob, copy)], AtomicUsize::new(0));
    join_all((0..12).map(async |n| {
        let (who, grant) = people[n / 2 % 2];
        if let Ok(permit) = permit(&nodes[n % 2], who, grant).await {
            tries.fetch_add(1, Ordering::Relaxed);
            tokio::time::sleep(std::time::Duration::from_millis(200)).await;
            assert!(permit.settle(refused("0004")).await.is_err());
        }
    }))
    .await;
    assert_eq!(tries.into_inner(), 1);
    let (_, late_copy) = shop.colleague("cy", "ALICE", stored()).await;
    assert!(shop.is_suspended(late_copy).await);
}

#[tokio::test]
async fn the_others_wait_for_the_first_and_then_go_together() {
    let shop = Shop::new(json!({}), stored()).await;
    let (first, waiting) = (shop.permit().await.unwrap(), Notify::new());
    let progress = |text: &str| {
        assert_eq!(text, "Waiting for another sign-on as ALICE to finish.");
        waiting.notify_one();
    };
    let others = join_all((0..3).map(|_| {
        shop.broker
            .sign_ons()
            .permit(&shop.ann, ask(shop.grant), &progress)
    }));
    let answer = async {
        waiting.notified().await;
        first.settle(SIGNED_ON).await.unwrap()
    };
    let (permits, _lease) = within_time(async { tokio::join!(others, answer) }).await;
    assert!(permits.iter().all(Result::is_ok));
}

#[tokio::test]
async fn what_a_user_types_may_be_wrong_once_but_not_twice_in_a_row() {
    for mapping in [prompted(), json!({})] {
        let shop = Shop::new(json!({}), mapping).await;
        assert_refused(shop.answer(refused("0004")).await, "0004");
        shop.open().await.unwrap();
        assert_refused(shop.answer(refused("0004")).await, "0004");
        assert!(!shop.is_suspended(shop.grant).await);
        assert_refused(shop.answer(refused("0004")).await, "now suspended");
        assert_refused(shop.permit().await, "suspended");
    }
    let shop = Shop::new(json!({}), prompted()).await;
    assert_refused(shop.answer(refused("0008")).await, "now suspended");
}

#[tokio::test]
async fn typed_factors_go_one_at_a_time_even_after_a_success() {
    let shop = Shop::new(json!({}), prompted()).await;
    shop.open().await.unwrap();
    let tries =
        join_all((0..6).map(async |_| shop.permit().await?.settle(refused("0004")).await)).await;
    let reached_the_host = |tried: &&Result<Lease>| {
        tried
            .as_ref()
            .is_err_and(|e| !e.to_string().starts_with("The secret for"))
    };
    assert_eq!(tries.iter().filter(reached_the_host).count(), 2);
}

#[tokio::test]
async fn different_wrong_passwords_for_one_profile_stop_at_two() {
    let shop = Shop::new(json!({}), stored()).await;
    let (bob, second) = shop
        .colleague(
            "bob",
            "ALICE",
            json!({"credential": {"password": "second"}}),
        )
        .await;
    let (_, third) = shop
        .colleague("cy", "ALICE", json!({"credential": {"password": "third"}}))
        .await;
    let (_, unrelated) = shop.colleague("di", "DIANA", stored()).await;
    assert!(shop.answer(refused("0004")).await.is_err());
    assert!(
        permit(&shop.broker, &bob, second)
            .await
            .unwrap()
            .settle(refused("0004"))
            .await
            .is_err()
    );
    assert!(shop.is_suspended(third).await);
    assert!(!shop.is_suspended(unrelated).await);
}

#[tokio::test]
async fn a_refusal_of_the_old_password_does_not_suspend_the_new() {
    let shop = Shop::new(json!({}), stored()).await;
    let under_way = shop.permit().await.unwrap();
    shop.broker
        .accounts()
        .replace_host_password(&shop.ann, shop.grant, "the new one".into())
        .await
        .unwrap();
    assert!(under_way.settle(refused("0004")).await.is_err());
    assert!(!shop.is_suspended(shop.grant).await);
}

#[tokio::test]
async fn two_typed_tries_stop_a_colleagues_copy_until_the_profile_is_seen_to_work() {
    let shop = Shop::new(json!({}), json!({})).await;
    let (bob, copy) = shop.colleague("bob", "ALICE", stored()).await;
    let (cy, mended) = shop.colleague("cy", "ALICE", stored()).await;
    let open = async |who, grant| {
        permit(&shop.broker, who, grant)
            .await?
            .settle(SIGNED_ON)
            .await
    };
    open(&bob, copy).await.unwrap();
    for _ in 0..2 {
        assert_refused(shop.answer(refused("0004")).await, "0004");
    }
    assert_refused(open(&bob, copy).await, "a third would disable it");
    let replaced = shop
        .broker
        .accounts()
        .replace_host_password(&cy, mended, "new".into());
    replaced.await.unwrap();
    open(&cy, mended).await.unwrap();
    assert!(!shop.is_suspended(copy).await && shop.is_suspended(shop.grant).await);
}

#[tokio::test]
async fn at_level_0_a_password_in_another_case_is_a_copy() {
    let with = |password| json!({"credential": {"password": password}});
    let shop = Shop::new(json!({"password_level": 0}), with("TULIP7")).await;
    let (_, copy) = shop.colleague("bob", "ALICE", with("tulip7")).await;
    let (_, other) = shop.colleague("cy", "ALICE", with("tulip8")).await;
    assert_refused(shop.answer(refused("0004")).await, "now suspended");
    let (_, late) = shop.colleague("di", "ALICE", with("Tulip7")).await;
    assert!(shop.is_suspended(copy).await && shop.is_suspended(late).await);
    assert!(!shop.is_suspended(other).await);
}

#[tokio::test]
async fn a_success_does_not_clear_a_bad_try_that_came_after_it() {
    let shop = Shop::new(json!({}), stored()).await;
    let (bob, typed) = shop.colleague("bob", "ALICE", json!({})).await;
    let mistype = async || {
        permit(&shop.broker, &bob, typed)
            .await?
            .settle(refused("0004"))
            .await
    };
    shop.open().await.unwrap();
    let slow = shop.permit().await.unwrap();
    assert_refused(mistype().await, "0004");
    slow.settle(SIGNED_ON).await.unwrap();
    assert_refused(mistype().await, "now suspended");
}

#[tokio::test]
async fn silence_counts_as_a_try_only_if_the_secret_was_sent() {
    let shop = Shop::new(json!({}), stored()).await;
    shop.open().await.unwrap();
    let forbidden = Outcome::NotSignedOn(Bypass::Forbidden, None);
    let never_asked = Outcome::NotSignedOn(Bypass::NotTried, None);
    for outcome in [silence(false), forbidden, never_asked] {
        for _ in 0..2 {
            assert!(shop.answer(outcome.clone()).await.is_err());
        }
    }
    let crowd = join_all((0..3).map(|_| shop.permit())).await;
    for permit in crowd.into_iter().map(Result::unwrap) {
        assert!(!permit.follows_silence());
        assert_refused(permit.settle(silence(true)).await, "No answer.");
    }
    assert!(!shop.is_suspended(shop.grant).await);
    let mut abandoned = shop.permit().await.unwrap();
    assert!(abandoned.follows_silence());
    abandoned.expect(true);
    drop(abandoned);
    assert_refused(shop.permit().await, "suspended");
}

#[tokio::test]
async fn a_late_first_screen_counts_as_a_try_until_it_comes() {
    let shop = Shop::new(json!({}), stored()).await;
    let mut seats = [
        shop.answer(Outcome::NoScreen).await.unwrap(),
        shop.answer(Outcome::NoScreen).await.unwrap(),
    ];
    assert!(shop.is_suspended(shop.grant).await);
    seats.iter_mut().for_each(Lease::confirm);
    eventually(async || !shop.is_suspended(shop.grant).await).await;
}

#[tokio::test]
async fn a_code_may_be_typed_as_authenticators_show_it() {
    let shop = Shop::new(json!({}), prompted()).await;
    for (typed, sent) in [
        ("123 456", "123456"),
        (" 123\u{A0}456 ", "123456"),
        ("my pin 1", "my pin 1"),
    ] {
        let ask = Ask {
            factor: Some(typed.into()),
            ..ask(shop.grant)
        };
        let permit = shop
            .broker
            .sign_ons()
            .permit(&shop.ann, ask, &|_| ())
            .await
            .unwrap();
        assert_eq!(factor_of(&permit), sent);
    }
}

#[tokio::test]
async fn a_session_that_is_not_signed_on_stays_only_where_the_panel_is_shown() {
    let shop = Shop::new(json!({}), stored()).await;
    let forbidden = Outcome::NotSignedOn(Bypass::Forbidden, None);
    assert_refused(shop.answer(forbidden.clone()).await, "QRMTSIGN");
    shop.broker
        .directory()
        .change_host(OPERATOR, "prod", from_json(json!({"show_panel": true})))
        .await
        .unwrap();
    assert!(
        shop.answer(forbidden)
            .await
            .unwrap()
            .notice()
            .unwrap()
            .contains("QRMTSIGN")
    );
    assert_refused(shop.answer(refused("8901")).await, "8901");
    assert!(
        shop.answer(refused("0004"))
            .await
            .unwrap()
            .notice()
            .unwrap()
            .contains("suspended")
    );
}

#[tokio::test]
async fn with_kerberos_the_kdc_judges_the_secret_and_the_host_does_not() {
    let shop = Shop::new(
        json!({}),
        json!({"credential": {"principal": "ann@EXAMPLE.COM", "password": "*any"}}),
    )
    .await;
    for _ in 0..3 {
        assert_refused(shop.answer(refused("0004")).await, "EIM");
    }
    assert_refused(
        shop.answer(Outcome::KdcRefused {
            reason: "The KDC said no.".into(),
        })
        .await,
        "now suspended",
    );
}

#[tokio::test]
async fn a_printer_neither_uses_nor_proves_the_secret() {
    let shop = Shop::new(json!({}), prompted()).await;
    assert!(shop.answer(refused("0004")).await.is_err());
    let printer = shop.broker.sign_ons().permit_printer(
        &shop.ann,
        shop.grant,
        SessionId::random(),
        "IBM-3812-1".into(),
        Vec::new(),
    );
    let printer = printer.await.unwrap();
    assert!(matches!(printer.login().credential, Credential::None));
    printer.settle(SIGNED_ON).await.unwrap();
    assert_refused(shop.answer(refused("0004")).await, "now suspended");
}

fn factor_of(permit: &Permit) -> String {
    let Credential::Password {
        factor: Some(factor),
        ..
    } = permit.login().credential
    else {
        panic!("no factor")
    };
    factor.code.expose_secret().into()
}

#[tokio::test]
async fn a_stored_factor_is_only_for_someone_who_has_just_passed_the_gateways() {
    let mapping = json!({"credential": {"password": HOST_PASSWORD, "totp_key": TOTP_KEY}});
    let mut shop = Shop::new(json!({"reuse_codes": true}), mapping).await;
    assert_refused(shop.permit().await, "gateway's own MFA");

    let key = shop
        .broker
        .identities()
        .begin_own_enrolment(&shop.ann)
        .await
        .unwrap()
        .key;
    let enrolled = shop
        .broker
        .identities()
        .confirm_own_enrolment(&shop.ann, &code(&key, 0))
        .await
        .unwrap();
    shop.ann = enrolled.identity;
    shop.ann.mfa_at = None;
    assert!(shop.broker.sign_ons().grants(&shop.ann).await.unwrap()[0].asks_code);
    assert_eq!(shop.permit().await.err(), Some(Error::code_needed()));

    let without_code = shop.ann.clone();
    shop.ann = shop
        .broker
        .identities()
        .step_up(&shop.ann, &code(&key, 1))
        .await
        .unwrap();
    let permit = shop.permit().await.unwrap();
    assert!(
        TotpKey::parse(TOTP_KEY)
            .unwrap()
            .step_of(&factor_of(&permit), Time::now())
            .is_some()
    );
    let lease = permit.settle(SIGNED_ON).await.unwrap();
    assert_eq!(
        shop.broker
            .sign_ons()
            .authorize_resume(&without_code, lease.id(), None)
            .await
            .err(),
        Some(Error::code_needed())
    );

    for allowed in [false, true] {
        let form = json!({"mappings": ["prod"], "stored_factor": allowed});
        let token = shop
            .broker
            .issue_token("ann", &format!("{allowed}"), form)
            .await;
        let robot = shop
            .broker
            .identities()
            .check_token(&token.token, origin())
            .await
            .unwrap();
        assert_eq!(
            super::permit(&shop.broker, &robot, shop.grant)
                .await
                .is_ok(),
            allowed
        );
    }
}

#[tokio::test]
async fn a_second_sign_on_in_one_step_waits_for_the_next_code_and_says_so() {
    let mapping = json!({"credential": {"password": HOST_PASSWORD, "totp_key": TOTP_KEY}});
    // The jumps of the clock must not make one node take the other for dead.
    let settings = Settings {
        node_timeout: std::time::Duration::from_mins(10),
        ..Settings::default()
    };
    let mut shop = Shop::with(settings, json!({}), mapping).await;
    shop.ann.mfa_at = Some(Time::now());
    let other = shop.fixture.second_node().await;
    let clock = shop.fixture.clock().clone();
    let to_next_step =
        || clock.advance(totp::start_of(totp::step_at(clock.now()) + 1).since(clock.now()));
    to_next_step();

    let unsent = shop.permit().await.unwrap();
    let first = factor_of(&unsent);
    assert!(
        unsent
            .settle(Outcome::NoAnswer {
                secret_sent: false,
                reason: String::new()
            })
            .await
            .is_err()
    );
    let sent = shop.permit().await.unwrap();
    assert_eq!(
        factor_of(&sent),
        first,
        "a code that never left is still good"
    );
    sent.settle(SIGNED_ON).await.unwrap();

    let said = std::sync::Mutex::new(String::new());
    let progress = |text: &str| {
        *lock(&said) = text.into();
        to_next_step();
    };
    let second = within_time(
        other
            .sign_ons()
            .permit(&shop.ann, ask(shop.grant), &progress),
    )
    .await
    .unwrap();
    assert_ne!(factor_of(&second), first);
    assert!(lock(&said).contains("next code"));
}

#[tokio::test]
async fn a_new_totp_key_alone_does_not_risk_the_last_try() {
    let shop = Shop::new(json!({}), prompted()).await;
    for _ in 0..2 {
        assert_refused(shop.answer(refused("0004")).await, "0004");
    }
    let form = from_json(json!({"credential": {"totp_key": TOTP_KEY}}));
    let directory = shop.broker.directory();
    let changed = directory.change_mapping(OPERATOR, shop.grant, form).await;
    assert!(changed.unwrap().suspended.is_some());
}
