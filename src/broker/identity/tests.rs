use std::time::Duration;

use futures_util::future::join_all;
use russh::keys::PublicKey;
use serde_json::json;

use crate::broker::testing::*;
use crate::broker::*;
use crate::model::{Clock, Error, Reason, Result, Role, Time};

const KEY: &str =
    "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8g ann@desk";

async fn sign_in(broker: &Broker, name: &str) -> Result<SignIn> {
    broker
        .identities()
        .check_password(name, password_of(name), origin())
        .await
}

async fn pending(broker: &Broker, name: &str) -> Pending {
    match sign_in(broker, name).await.unwrap() {
        SignIn::NeedsCode(pending) | SignIn::NeedsEnrolment(pending) => pending,
        SignIn::Done(_) => panic!("no second factor was asked for"),
    }
}

async fn guess(broker: &Broker, name: &str, address: &str) -> Error {
    broker
        .identities()
        .check_password(name, "wrong".into(), origin_at(address))
        .await
        .unwrap_err()
}

fn throttled(error: &Error) -> bool {
    error.reason == Reason::Throttled
}

#[tokio::test]
async fn every_refused_password_gets_the_same_answer_and_the_trail_says_why() {
    let fixture = Fixture::new().await;
    let broker = &fixture.broker;
    for (name, form) in [
        ("ann", json!({})),
        ("off", json!({"disabled": true})),
        ("far", json!({"networks": ["10.0.0.0/8"]})),
    ] {
        fixture.user(name, Role::User).await;
        broker
            .directory()
            .change_user(OPERATOR, name, from_json(form))
            .await
            .unwrap();
    }
    broker
        .directory()
        .add_user(OPERATOR, "keyonly", UserForm::default())
        .await
        .unwrap();
    assert_eq!(
        guess(broker, "ann", "192.0.2.1").await,
        Error::sign_in_refused()
    );
    for name in ["my-password-by-mistake", "keyonly", "off", "far", "nul\0"] {
        assert_eq!(
            sign_in(broker, name).await.unwrap_err(),
            Error::sign_in_refused()
        );
    }
    let trail: Vec<_> = fixture
        .audit("sign-in.refuse")
        .await
        .into_iter()
        .map(|e| format!("{}: {}", e.user, e.detail))
        .collect();
    let expected = [
        "ann: wrong password",
        ": unknown user",
        "keyonly: wrong password",
        "off: the user is disabled",
        "far: not from an allowed network",
        ": unknown user",
    ];
    assert_eq!(trail, expected);
    let mapped = origin_at("::ffff:10.1.2.3");
    assert_eq!(
        done(
            broker
                .identities()
                .check_password(" FAR ", password_of("far"), mapped)
                .await
                .unwrap()
        )
        .name(),
        "far"
    );
}

#[tokio::test]
async fn an_ssh_key_is_its_users_alone() {
    let fixture = Fixture::new().await;
    let (broker, key) = (&fixture.broker, PublicKey::from_openssh(KEY).unwrap());
    fixture.user("bob", Role::User).await;
    broker
        .directory()
        .add_user(OPERATOR, "ann", from_json(json!({"add_ssh_keys": [KEY]})))
        .await
        .unwrap();
    assert!(
        broker
            .identities()
            .knows_ssh_key("Ann", &key)
            .await
            .unwrap()
    );
    assert!(
        !broker
            .identities()
            .knows_ssh_key("bob", &key)
            .await
            .unwrap()
    );
    assert_eq!(
        broker
            .identities()
            .check_ssh_key("bob", &key, origin())
            .await
            .unwrap_err(),
        Error::sign_in_refused()
    );
    let ann = done(
        broker
            .identities()
            .check_ssh_key("ann", &key, origin())
            .await
            .unwrap(),
    );

    let removal = json!({"remove_ssh_keys": [super::fingerprint(&key)]});
    broker
        .directory()
        .change_user(OPERATOR, "ann", from_json(removal))
        .await
        .unwrap();
    assert!(
        !broker
            .identities()
            .knows_ssh_key("ann", &key)
            .await
            .unwrap()
    );
    assert!(broker.identities().still_valid(&ann).await.is_err());
}

#[tokio::test]
async fn a_code_works_once_even_when_two_gateways_get_it_together() {
    let fixture = Fixture::new().await;
    let nodes = [fixture.broker.clone(), fixture.second_node().await];
    fixture.user("ann", Role::User).await;
    let key = nodes[0]
        .directory()
        .enrol_user(OPERATOR, "ann")
        .await
        .unwrap()
        .key;
    let (pending, earlier, later) = (
        pending(&nodes[0], "ann").await,
        code(&key, 0),
        code(&key, 1),
    );

    let tries = join_all(
        nodes
            .iter()
            .cycle()
            .take(8)
            .map(|node| node.identities().check_code(&pending, &later)),
    )
    .await;
    assert_eq!(tries.iter().filter(|tried| tried.is_ok()).count(), 1);
    assert_eq!(
        nodes[1]
            .identities()
            .check_code(&pending, &earlier)
            .await
            .unwrap_err(),
        Error::sign_in_refused()
    );
}

#[tokio::test]
async fn required_mfa_enrols_at_first_sign_in_and_recovery_codes_work_once() {
    let fixture = Fixture::with(Settings {
        require_mfa: true,
        ..Settings::default()
    })
    .await;
    let broker = &fixture.broker;
    let form = UserForm {
        password: Some(password_of("ann")),
        ..UserForm::default()
    };
    broker
        .directory()
        .add_user(OPERATOR, "ann", form)
        .await
        .unwrap();
    let (owner, thief) = (pending(broker, "ann").await, pending(broker, "ann").await);
    let key = broker
        .identities()
        .begin_enrolment(&owner)
        .await
        .unwrap()
        .key;
    let thiefs_key = broker
        .identities()
        .begin_enrolment(&thief)
        .await
        .unwrap()
        .key;
    assert_ne!(key, thiefs_key);
    assert_eq!(
        key,
        broker
            .identities()
            .begin_enrolment(&owner)
            .await
            .unwrap()
            .key
    );

    assert!(
        broker
            .identities()
            .confirm_enrolment(&owner, "abcdef")
            .await
            .is_err()
    );
    let first = code(&key, 0);
    let enrolled = broker
        .identities()
        .confirm_enrolment(&owner, &first)
        .await
        .unwrap();
    assert!(
        broker
            .identities()
            .confirm_enrolment(&thief, &code(&thiefs_key, 0))
            .await
            .is_err()
    );
    assert!(
        broker
            .accounts()
            .remove_own_totp(&enrolled.identity)
            .await
            .is_err()
    );

    let again = pending(broker, "ann").await;
    assert!(
        broker
            .identities()
            .check_code(&again, &first)
            .await
            .is_err()
    );
    let typed = enrolled.recovery_codes[3].replace('-', " ").to_uppercase();
    let ann = broker
        .identities()
        .check_code(&again, &typed)
        .await
        .unwrap();
    assert!(
        broker
            .identities()
            .check_code(&again, &typed)
            .await
            .is_err()
    );
    assert_eq!(
        broker
            .accounts()
            .account(&ann)
            .await
            .unwrap()
            .recovery_codes,
        9
    );
}

#[tokio::test]
async fn guesses_at_a_user_are_throttled_before_they_are_written() {
    let exempt = vec!["10.0.0.0/8".parse().unwrap()];
    let fixture = Fixture::with(Settings {
        throttle_user_failures: 3,
        throttle_user_exempt: exempt,
        ..Settings::default()
    })
    .await;
    let broker = &fixture.broker;
    fixture.user("ann", Role::User).await;
    for name in ["ann", "nobody"] {
        for address in ["198.51.100.1", "198.51.100.2", "198.51.100.3"] {
            assert_eq!(guess(broker, name, address).await, Error::sign_in_refused());
        }
        assert!(throttled(&guess(broker, name, "198.51.100.4").await));
    }
    assert!(throttled(&sign_in(broker, "ann").await.unwrap_err()));
    assert_eq!(fixture.audit("sign-in.refuse").await.len(), 6);
    broker
        .identities()
        .check_password("ann", password_of("ann"), origin_at("10.0.0.1"))
        .await
        .unwrap();

    let reset = UserForm {
        password: Some(password_of("ann")),
        ..UserForm::default()
    };
    broker
        .directory()
        .change_user(OPERATOR, "ann", reset)
        .await
        .unwrap();
    sign_in(broker, "ann").await.unwrap();
}

#[tokio::test]
async fn guesses_from_one_address_or_ipv6_network_are_throttled() {
    let exempt = vec!["10.0.0.0/8".parse().unwrap()];
    let settings = Settings {
        throttle_users: false,
        throttle_address_failures: 2,
        throttle_address_exempt: exempt,
        ..Settings::default()
    };
    let fixture = Fixture::with(settings).await;
    let mut answers = Vec::new();
    for address in [
        "2001:db8::1",
        "2001:db8::2",
        "2001:db8::3",
        "2001:db8:0:1::1",
    ]
    .into_iter()
    .chain(["10.0.0.1"; 12])
    {
        answers.push(throttled(&guess(&fixture.broker, "ann", address).await));
    }
    assert_eq!(answers[..4], [false, false, true, false]);
    assert!(!answers[4..].contains(&true));
}

#[tokio::test]
async fn guesses_sent_together_do_not_outrun_the_throttle() {
    let fixture = Fixture::with(Settings {
        throttle_user_failures: 3,
        ..Settings::default()
    })
    .await;
    let broker = &fixture.broker;
    fixture.user("ann", Role::User).await;
    let key = broker
        .directory()
        .enrol_user(OPERATOR, "ann")
        .await
        .unwrap()
        .key;
    let pending = pending(broker, "ann").await;

    let codes = join_all((0..40).map(|_| broker.identities().check_code(&pending, "wrong"))).await;
    assert_eq!(
        codes
            .iter()
            .filter(|answer| answer
                .as_ref()
                .is_err_and(|error| error.reason == Reason::SignInRefused))
            .count(),
        3
    );
    // Passing the password again buys no more guesses at the code.
    let again = self::pending(broker, "ann").await;
    assert!(throttled(
        &broker
            .identities()
            .check_code(&again, &code(&key, 0))
            .await
            .unwrap_err()
    ));

    let passwords = join_all((0..40).map(|_| guess(broker, "ann", "198.51.100.1"))).await;
    let hashed = passwords.iter().filter(|answer| !throttled(answer)).count();
    assert!(
        (3..=6).contains(&hashed),
        "up to four hashes run at once, but {hashed} ran"
    );
}

#[tokio::test]
async fn a_throttle_lets_go_with_time() {
    let settings = Settings {
        throttle_user_failures: 2,
        throttle_window: Duration::from_secs(60),
        ..Settings::default()
    };
    let clock = Clock::default();
    let throttle = super::Throttle::new(&settings, crate::vault::Vault::random(), clock.clone());
    let guess = super::Guess::Password("ann", 0);
    throttle.count(guess, origin());
    throttle.count(guess, origin());
    let wait = throttle
        .check_known(guess, origin())
        .unwrap_err()
        .retry_after
        .unwrap();
    assert!(wait <= Duration::from_secs(30) && wait > Duration::from_secs(10));
    clock.advance(wait);
    assert_eq!(throttle.check_known(guess, origin()), Ok(()));
}

#[tokio::test]
async fn nodes_share_one_allowance_but_not_a_debt_from_a_wrong_clock() {
    let fixture = Fixture::with(Settings {
        throttle_user_failures: 3,
        ..Settings::default()
    })
    .await;
    let nodes = [fixture.broker.clone(), fixture.second_node().await];
    let mut answers = Vec::new();
    for node in nodes.iter().cycle().take(6) {
        answers.push(throttled(&guess(node, "ann", "198.51.100.1").await));
    }
    assert_eq!(answers, [false, false, false, true, true, true]);
    let restarted = fixture.second_node().await;
    assert!(throttled(&guess(&restarted, "ann", "198.51.100.2").await));

    let a_year_ahead = "UPDATE guess_debts SET paid_at = paid_at + 31536000000";
    assert_eq!(fixture.base.store.tamper(a_year_ahead, &[]).await, 2);
    let restarted = fixture.second_node().await;
    assert!(!throttled(&guess(&restarted, "ann", "198.51.100.2").await));
}

#[tokio::test]
async fn a_pending_cookie_is_no_sign_in_and_dies_when_the_code_is_given() {
    let fixture = Fixture::new().await;
    let (broker, other) = (&fixture.broker, fixture.second_node().await);
    fixture.user("ann", Role::User).await;
    let key = broker
        .directory()
        .enrol_user(OPERATOR, "ann")
        .await
        .unwrap()
        .key;
    let half = cookie_for(broker, &sign_in(broker, "ann").await.unwrap()).await;
    let Some(SignIn::NeedsCode(pending)) = other
        .identities()
        .read_cookie(&half, origin())
        .await
        .unwrap()
    else {
        panic!("the cookie does not ask for a code");
    };
    let ann = other
        .identities()
        .check_code(&pending, &code(&key, 0))
        .await
        .unwrap();
    assert!(
        broker
            .identities()
            .read_cookie(&half, origin())
            .await
            .unwrap()
            .is_none()
    );

    let full = cookie_for(&other, &SignIn::Done(ann)).await;
    assert_ne!(
        broker.identities().csrf_token(&full),
        broker.identities().csrf_token(&half)
    );
    let ann = done(
        broker
            .identities()
            .read_cookie(&full, origin())
            .await
            .unwrap()
            .unwrap(),
    );
    let waiting = broker.identities().revoked(&ann);
    let ((), signed_out) = within_time(async {
        tokio::join!(waiting, other.identities().end_cookie(&full, origin()))
    })
    .await;
    signed_out.unwrap();
    assert!(
        broker
            .identities()
            .read_cookie(&full, origin())
            .await
            .unwrap()
            .is_none()
    );
}

#[tokio::test]
async fn a_cookie_runs_out() {
    let lifetime = Duration::from_hours(3);
    let fixture = Fixture::with(Settings {
        sign_in_lifetime: lifetime,
        ..Settings::default()
    })
    .await;
    let broker = &fixture.broker;
    let ann = fixture.user("ann", Role::User).await;
    let cookie = cookie_for(broker, &SignIn::Done(ann)).await;
    let read = async || {
        broker
            .identities()
            .read_cookie(&cookie, origin())
            .await
            .unwrap()
    };
    fixture.clock().advance(lifetime - Duration::from_mins(5));
    assert_eq!(done(read().await.unwrap()).name(), "ann");
    fixture.clock().advance(Duration::from_mins(5));
    assert!(read().await.is_none());
}

#[tokio::test]
async fn a_change_of_role_or_credentials_ends_sign_ins_for_good_and_others_do_not() {
    let fixture = Fixture::new().await;
    let broker = &fixture.broker;
    let changes = [
        (json!({"display_name": "Ann", "max_sessions": 3}), true),
        (json!({"disabled": true}), false),
        (json!({"role": "auditor"}), false),
        (json!({"password": "another password"}), false),
        (json!({"networks": ["10.0.0.0/8"]}), false),
    ];
    for (index, (change, survives)) in changes.into_iter().enumerate() {
        let name = format!("user{index}");
        let direct = fixture.user(&name, Role::Admin).await;
        let cookie = cookie_for(broker, &SignIn::Done(direct.clone())).await;
        broker
            .directory()
            .change_user(OPERATOR, &name, from_json(change.clone()))
            .await
            .unwrap();
        let undo = json!({"disabled": false, "role": "admin", "networks": []});
        broker
            .directory()
            .change_user(OPERATOR, &name, from_json(undo))
            .await
            .unwrap();
        assert_eq!(
            broker.identities().still_valid(&direct).await.is_ok(),
            survives,
            "{change}"
        );
        assert_eq!(
            broker
                .identities()
                .read_cookie(&cookie, origin())
                .await
                .unwrap()
                .is_some(),
            survives,
            "{change}"
        );
    }
}

#[tokio::test]
async fn changing_a_credential_needs_a_fresh_code() {
    let fixture = Fixture::new().await;
    let broker = &fixture.broker;
    let ann = fixture.user("ann", Role::User).await;
    let (ann, key) = broker.with_authenticator(&ann).await;
    let stale = Identity {
        mfa_at: Some(Time::now() - Duration::from_hours(1)),
        ..ann
    };
    let cookie = cookie_for(broker, &SignIn::Done(stale)).await;
    let read = async || {
        done(
            broker
                .identities()
                .read_cookie(&cookie, origin())
                .await
                .unwrap()
                .unwrap(),
        )
    };

    let stale = read().await;
    assert_eq!(
        broker.accounts().add_own_ssh_keys(&stale, KEY).await.err(),
        Some(Error::code_needed())
    );
    assert_eq!(
        broker.accounts().remove_own_totp(&stale).await.err(),
        Some(Error::code_needed())
    );
    assert_eq!(
        broker.accounts().new_recovery_codes(&stale).await.err(),
        Some(Error::code_needed())
    );
    assert_eq!(
        broker.identities().begin_own_enrolment(&stale).await.err(),
        Some(Error::code_needed())
    );
    broker
        .identities()
        .step_up(&stale, &code(&key, 1))
        .await
        .unwrap();
    assert_eq!(
        broker
            .accounts()
            .add_own_ssh_keys(&read().await, KEY)
            .await
            .unwrap()
            .ssh_keys[0]
            .comment,
        "ann@desk"
    );
}

#[tokio::test]
async fn a_new_authenticator_ends_the_other_sign_ins() {
    let fixture = Fixture::new().await;
    let (broker, ann) = (&fixture.broker, fixture.user("ann", Role::User).await);
    let thief = done(sign_in(broker, "ann").await.unwrap());
    let thiefs_cookie = cookie_for(broker, &SignIn::Done(thief.clone())).await;
    let (ann, _) = broker.with_authenticator(&ann).await;
    broker.identities().still_valid(&ann).await.unwrap();
    assert!(broker.identities().still_valid(&thief).await.is_err());
    assert!(
        broker
            .identities()
            .read_cookie(&thiefs_cookie, origin())
            .await
            .unwrap()
            .is_none()
    );
}

#[tokio::test]
async fn an_admin_needs_a_fresh_code_to_give_access_and_none_to_take_it_away() {
    let fixture = Fixture::new().await;
    let broker = &fixture.broker;
    let adam = fixture.user("adam", Role::Admin).await;
    let (fresh, _) = broker.with_authenticator(&adam).await;
    let stale = Identity {
        mfa_at: Some(Time::now() - Duration::from_hours(1)),
        ..fresh.clone()
    };
    let actor = &broker.identities().admin(stale.actor()).unwrap();
    let needed = Some(Error::code_needed());
    for form in [
        json!({"role": "admin"}),
        json!({"disabled": false}),
        json!({"groups": []}),
        json!({"networks": []}),
        json!({"remove_totp": true}),
        json!({"password": "a fine password"}),
        json!({"add_ssh_keys": [KEY]}),
    ] {
        assert_eq!(
            broker
                .directory()
                .change_user(actor, "adam", from_json(form))
                .await
                .err(),
            needed
        );
    }
    let token = broker
        .issue_token("adam", "t", json!({"scopes": ["read"]}))
        .await;
    assert_eq!(
        broker
            .directory()
            .allow_token_factor(actor, token.info.id, true)
            .await
            .err(),
        needed
    );
    assert_eq!(actor.present().err(), needed);
    let (directory, present) = (broker.directory(), &broker.admin(&fresh).unwrap());
    directory
        .add_user(present, "eve", UserForm::default())
        .await
        .unwrap();
    directory
        .add_group(
            present,
            "clerks",
            from_json(json!({"add_members": ["eve"]})),
        )
        .await
        .unwrap();
    let members =
        |change: &str| directory.change_group(actor, "clerks", from_json(json!({change: ["eve"]})));
    members("remove_members").await.unwrap();
    assert_eq!(members("add_members").await.err(), needed);
    directory
        .change_user(actor, "eve", from_json(json!({"disabled": true})))
        .await
        .unwrap();
    directory.remove_user(actor, "eve").await.unwrap();
}

#[tokio::test]
async fn a_demotion_reaches_a_token_that_is_in_use() {
    let fixture = Fixture::new().await;
    let broker = &fixture.broker;
    fixture.user("audrey", Role::Auditor).await;
    let token = broker
        .issue_token("audrey", "t", json!({"scopes": ["read"]}))
        .await;
    let robot = broker
        .identities()
        .check_token(&token.token, origin())
        .await
        .unwrap();
    let mut waiting = std::pin::pin!(broker.identities().revoked(&robot));
    assert!(
        tokio::time::timeout(Duration::from_millis(100), &mut waiting)
            .await
            .is_err()
    );
    broker
        .directory()
        .change_user(OPERATOR, "audrey", from_json(json!({"role": "user"})))
        .await
        .unwrap();
    within_time(waiting).await;
}

#[tokio::test]
async fn a_revocation_is_not_lost_to_one_failed_query() {
    let fixture = Fixture::new().await;
    let (broker, db) = (&fixture.broker, fixture.broker.store());
    let ann = fixture.user("ann", Role::User).await;
    // Made straight in the database, the change brings no tick that would prompt a second look.
    db.tamper("UPDATE users SET disabled = 1", &[]).await;
    db.tamper("ALTER TABLE users RENAME COLUMN totp_step TO hidden", &[])
        .await;
    let mut waiting = std::pin::pin!(broker.identities().revoked(&ann));
    assert!(
        tokio::time::timeout(Duration::from_millis(100), &mut waiting)
            .await
            .is_err()
    );
    db.tamper("ALTER TABLE users RENAME COLUMN hidden TO totp_step", &[])
        .await;
    let passing_time = eventually(async || {
        fixture.clock().advance(Duration::from_secs(1));
        false
    });
    tokio::select! {
        () = waiting => {}
        () = passing_time => {}
    }
}
