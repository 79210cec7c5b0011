use futures_util::future::join_all;

use super::*;
use crate::model::{MappingId, Reason, Result, Role, Search};

#[tokio::test]
async fn a_user_has_their_own_grants_and_their_groups_and_no_others() {
    let shop = Shop::new(json!({"description": "Orders"}), stored()).await;
    let (fixture, broker) = (&shop.fixture, &shop.broker);
    let (_, bobs) = shop.colleague("bob", "BOB", stored()).await;
    broker
        .directory()
        .add_group(
            OPERATOR,
            "Night shift",
            from_json(json!({"add_members": ["ann"]})),
        )
        .await
        .unwrap();
    fixture
        .mapping("@night shift", "prod", "ALICE", json!({}))
        .await;
    fixture
        .mapping(
            "@night shift",
            "prod",
            "NIGHT",
            json!({"description": "Batch"}),
        )
        .await;
    let expired = fixture
        .mapping("ann", "prod", "OLD", json!({"expires": "2001-01-01"}))
        .await
        .id;

    let grants = broker.sign_ons().grants(&shop.ann).await.unwrap();
    let seen: Vec<_> = grants
        .iter()
        .map(|grant| (&*grant.profile, &*grant.description, grant.asks_password))
        .collect();
    assert_eq!(seen, [("ALICE", "Orders", false), ("NIGHT", "Batch", true)]);
    for grant in [bobs, expired, MappingId::random()] {
        assert_refused(permit(broker, &shop.ann, grant).await, "no such grant");
    }
    let untyped = Ask {
        password: None,
        ..ask(grants[1].id)
    };
    assert_refused(
        broker.sign_ons().permit(&shop.ann, untyped, &|_| ()).await,
        "needs the password",
    );
    assert_eq!(fixture.audit("session.refuse").await.len(), 4);
}

#[tokio::test]
async fn a_mapping_holds_to_its_networks_when_opened_and_when_resumed() {
    let shop = Shop::new(json!({}), json!({"networks": ["192.0.2.0/24"]})).await;
    let lease = shop.open().await.unwrap();
    let away = done(
        shop.broker
            .identities()
            .check_password("ann", password_of("ann"), origin_at("203.0.113.9"))
            .await
            .unwrap(),
    );
    assert_refused(
        permit(&shop.broker, &away, shop.grant).await,
        "from 203.0.113.9",
    );
    assert_refused(
        shop.broker
            .sign_ons()
            .authorize_resume(&away, lease.id(), None)
            .await,
        "from 203.0.113.9",
    );
}

#[tokio::test]
async fn each_limit_holds_across_gateways_and_gives_its_reason() {
    let cases = [
        (
            Settings {
                max_sessions_per_user: 3,
                ..Settings::default()
            },
            0,
            "You have reached the limit of 3 sessions",
        ),
        (Settings::default(), 3, "prod has reached the limit of 3"),
        (
            Settings {
                max_sessions: 3,
                ..Settings::default()
            },
            0,
            "The gateway has reached the limit of 3",
        ),
    ];
    for (settings, host_limit, reason) in cases {
        let shop = Shop::with(settings, json!({"max_sessions": host_limit}), stored()).await;
        let nodes = [shop.broker.clone(), shop.fixture.second_node().await];
        let open = async |n: usize| {
            permit(&nodes[n % 2], &shop.ann, shop.grant)
                .await?
                .settle(SIGNED_ON)
                .await
        };
        let (mut seats, refusals): (Vec<_>, Vec<_>) = join_all((0..8).map(open))
            .await
            .into_iter()
            .partition(Result::is_ok);
        assert_eq!(seats.len(), 3);
        refusals
            .into_iter()
            .for_each(|refusal| assert_refused(refusal, reason));
        seats.pop().unwrap().unwrap().release("Done.").await;
        shop.open().await.unwrap();
    }
}

#[tokio::test]
async fn a_users_own_limit_takes_the_place_of_the_gateways() {
    let shop = Shop::with(
        Settings {
            max_sessions_per_user: 1,
            ..Settings::default()
        },
        json!({}),
        stored(),
    )
    .await;
    shop.broker
        .directory()
        .change_user(OPERATOR, "ann", from_json(json!({"max_sessions": 2})))
        .await
        .unwrap();
    let _seats = (shop.open().await.unwrap(), shop.open().await.unwrap());
    shop.broker
        .directory()
        .change_user(OPERATOR, "ann", from_json(json!({"max_sessions": null})))
        .await
        .unwrap();
    assert_refused(shop.open().await, "limit of 1 session.");
}

#[tokio::test]
async fn a_new_address_or_trust_suspends_the_hosts_secrets_until_it_is_confirmed() {
    let shop = Shop::new(json!({}), stored()).await;
    let change = async |form: Value| {
        shop.broker
            .directory()
            .change_host(OPERATOR, "prod", from_json(form))
            .await
            .unwrap()
    };
    change(json!({"address": "127.0.0.1:992", "description": "the same place", "ccsid": 500}))
        .await;
    shop.open().await.unwrap();
    for form in [
        json!({"address": "other.example"}),
        json!({"address": "other.example:993"}),
        json!({"pin": "ab".repeat(32)}),
        json!({"pin": ""}),
        json!({"server_name": "prod.example"}),
        json!({"kerberos_service": "krbsvr400/other"}),
        json!({"plain": true}),
    ] {
        change(form).await;
        shop.broker
            .accounts()
            .replace_host_password(&shop.ann, shop.grant, "no way round".into())
            .await
            .unwrap();
        assert_refused(shop.permit().await, "An admin must confirm");
        assert_eq!(
            shop.broker
                .directory()
                .secrets(OPERATOR, true, &Search::default())
                .await
                .unwrap()
                .total,
            1
        );
        change(json!({"confirm": true})).await;
        shop.open().await.unwrap();
    }
}

#[tokio::test]
async fn whatever_a_session_rests_on_ends_it_when_another_process_takes_it_away() {
    let shop = Shop::new(json!({}), stored()).await;
    let (broker, cli) = (
        &shop.broker,
        Broker::new(&shop.fixture.reopen().await.unwrap()),
    );
    let _bystander = shop.open().await.unwrap();
    let cases = [
        "disabled",
        "account was removed",
        "host was removed",
        "expired",
        "network",
        "An admin ended",
    ];
    for (index, reason) in cases.into_iter().enumerate() {
        let name = format!("user{index}");
        let (who, grant) = shop.colleague(&name, "BOB", stored()).await;
        let lease = permit(broker, &who, grant)
            .await
            .unwrap()
            .settle(SIGNED_ON)
            .await
            .unwrap();
        let mut changes = broker.cluster().changes();
        match index {
            0 => drop(
                cli.directory()
                    .change_user(OPERATOR, &name, from_json(json!({"disabled": true})))
                    .await
                    .unwrap(),
            ),
            1 => cli.directory().remove_user(OPERATOR, &name).await.unwrap(),
            2 => cli
                .directory()
                .remove_mapping(OPERATOR, grant)
                .await
                .unwrap(),
            3 => drop(
                cli.directory()
                    .change_mapping(OPERATOR, grant, from_json(json!({"expires": "2s"})))
                    .await
                    .unwrap(),
            ),
            4 => drop(
                cli.directory()
                    .change_mapping(
                        OPERATOR,
                        grant,
                        from_json(json!({"networks": ["10.0.0.0/8"]})),
                    )
                    .await
                    .unwrap(),
            ),
            _ => drop(
                cli.sign_ons()
                    .stop_session(OPERATOR.actor(), lease.id())
                    .await
                    .unwrap(),
            ),
        }
        let mut revoked = Vec::new();
        while revoked.is_empty() {
            within_time(changes.changed()).await.unwrap();
            revoked = broker.sign_ons().revoked_sessions().await.unwrap();
        }
        assert_eq!((revoked.len(), revoked[0].0), (1, lease.id()));
        assert!(revoked[0].1.contains(reason), "{revoked:?}");
        lease.release(reason).await;
    }
}

#[tokio::test]
async fn leaving_a_group_ends_the_sessions_and_cookies_that_it_gave() {
    let shop = Shop::new(json!({}), stored()).await;
    let broker = &shop.broker;
    broker
        .directory()
        .add_group(
            OPERATOR,
            "clerks",
            from_json(json!({"add_members": ["ann"]})),
        )
        .await
        .unwrap();
    let grant = shop
        .fixture
        .mapping("@clerks", "prod", "CLERK", stored())
        .await
        .id;
    let lease = permit(broker, &shop.ann, grant)
        .await
        .unwrap()
        .settle(SIGNED_ON)
        .await
        .unwrap();
    let cookie = cookie_for(broker, &SignIn::Done(shop.ann.clone())).await;
    assert_eq!(broker.sign_ons().revoked_sessions().await.unwrap(), []);
    broker
        .directory()
        .change_user(OPERATOR, "ann", from_json(json!({"groups": []})))
        .await
        .unwrap();
    assert_eq!(
        broker.sign_ons().revoked_sessions().await.unwrap()[0].0,
        lease.id()
    );
    assert!(
        broker
            .identities()
            .read_cookie(&cookie, origin())
            .await
            .unwrap()
            .is_none()
    );
}

#[tokio::test]
async fn a_token_reaches_only_its_mappings_and_its_own_sessions() {
    let shop = Shop::new(json!({}), stored()).await;
    let broker = &shop.broker;
    let robots = shop
        .fixture
        .mapping("ann", "prod", "ROBOT", stored())
        .await
        .id;
    let token = broker
        .directory()
        .add_token(
            shop.ann.actor(),
            "ann",
            "night",
            from_json(json!({"mappings": ["prod/robot"]})),
        )
        .await
        .unwrap();
    let robot = broker
        .identities()
        .check_token(&token.token, origin())
        .await
        .unwrap();
    assert_refused(permit(broker, &robot, shop.grant).await, "no such grant");
    let anns = permit(broker, &shop.ann, robots)
        .await
        .unwrap()
        .settle(SIGNED_ON)
        .await
        .unwrap();
    let own = permit(broker, &robot, robots)
        .await
        .unwrap()
        .settle(SIGNED_ON)
        .await
        .unwrap();
    assert_refused(
        broker
            .sign_ons()
            .authorize_resume(&robot, anns.id(), None)
            .await,
        "no such session",
    );
    assert_refused(
        broker
            .sign_ons()
            .authorize_end(robot.actor(), anns.id())
            .await,
        "no such session",
    );
    broker
        .sign_ons()
        .authorize_resume(&robot, own.id(), None)
        .await
        .unwrap();

    broker
        .directory()
        .remove_token(shop.ann.actor(), token.info.id)
        .await
        .unwrap();
    let revoked: Vec<_> = broker
        .sign_ons()
        .revoked_sessions()
        .await
        .unwrap()
        .into_iter()
        .map(|(id, _)| id)
        .collect();
    assert_eq!(revoked, [own.id()]);
    assert!(
        broker
            .identities()
            .check_token(&token.token, origin())
            .await
            .is_err()
    );
}

#[tokio::test]
async fn who_may_resume_watch_message_and_end() {
    let shop = Shop::new(json!({}), stored()).await;
    let (broker, lease) = (&shop.broker, shop.open().await.unwrap());
    for (who, expected) in [
        (shop.ann.clone(), [true, false, false, true]),
        (shop.fixture.user("bob", Role::User).await, [false; 4]),
        (
            shop.fixture.user("audrey", Role::Auditor).await,
            [false, true, false, false],
        ),
        (
            shop.fixture.user("adam", Role::Admin).await,
            [false, true, true, true],
        ),
    ] {
        let allowed = [
            broker
                .sign_ons()
                .authorize_resume(&who, lease.id(), None)
                .await
                .is_ok(),
            async {
                broker
                    .sign_ons()
                    .authorize_watch(&who.actor().auditor()?, lease.id())
                    .await
            }
            .await
            .is_ok(),
            async {
                let admin = broker.admin(&who)?;
                broker
                    .sign_ons()
                    .authorize_message(&admin, lease.id(), "Hello")
                    .await
            }
            .await
            .is_ok(),
            broker
                .sign_ons()
                .authorize_end(who.actor(), lease.id())
                .await
                .is_ok(),
        ];
        assert_eq!(allowed, expected, "{}", who.name());
    }
    let watches = shop.fixture.audit("session.watch").await;
    let seen: Vec<_> = watches
        .iter()
        .map(|e| (&*e.actor, &*e.user, &*e.profile, &*e.address))
        .collect();
    assert_eq!(
        seen,
        [
            ("audrey", "ann", "ALICE", "192.0.2.1"),
            ("adam", "ann", "ALICE", "192.0.2.1")
        ]
    );
}

#[tokio::test]
async fn nothing_happens_that_cannot_be_audited_and_a_refusal_is_kept_until_it_can_be() {
    let shop = Shop::new(json!({}), stored()).await;
    let (broker, db) = (&shop.broker, shop.broker.store());
    let (bob, bobs) = shop.colleague("bob", "BOB", stored()).await;
    let under_way = shop.permit().await.unwrap();
    db.tamper("ALTER TABLE audit RENAME TO hidden", &[]).await;
    assert_refused(
        permit(broker, &bob, bobs).await,
        "database is not available",
    );
    assert_refused(
        broker
            .identities()
            .check_password("bob", password_of("bob"), origin())
            .await,
        "database is not available",
    );
    assert_refused(
        broker.directory().remove_user(OPERATOR, "bob").await,
        "database is not available",
    );
    assert_refused(
        under_way.settle(refused("0004")).await,
        "database is not available",
    );

    db.tamper("ALTER TABLE hidden RENAME TO audit", &[]).await;
    assert_refused(within_time(shop.permit()).await, "suspended");
    permit(broker, &bob, bobs).await.unwrap();
    assert_eq!(
        broker.audit(OPERATOR).verify(None).await.unwrap().faults,
        [""; 0]
    );
}

#[tokio::test]
async fn a_token_cannot_reach_its_session_from_outside_the_mappings_networks() {
    let shop = Shop::new(json!({}), json!({"networks": ["192.0.2.0/24"]})).await;
    let broker = &shop.broker;
    let token = broker
        .issue_token("ann", "t", json!({"mappings": ["prod"]}))
        .await
        .token;
    let near = broker
        .identities()
        .check_token(&token, origin())
        .await
        .unwrap();
    let far = broker
        .identities()
        .check_token(&token, origin_at("203.0.113.9"))
        .await
        .unwrap();
    let _lease = permit(broker, &near, shop.grant)
        .await
        .unwrap()
        .settle(SIGNED_ON)
        .await
        .unwrap();
    assert_eq!(
        broker.sign_ons().own_sessions(&near).await.unwrap().len(),
        1
    );
    assert!(
        broker
            .sign_ons()
            .own_sessions(&far)
            .await
            .unwrap()
            .is_empty()
    );
}

#[tokio::test]
async fn a_first_factor_alone_does_not_resume_what_the_hosts_factor_opened() {
    let shop = Shop::new(json!({}), json!({"credential": {"factor": "prompt"}})).await;
    let (broker, lease) = (&shop.broker, shop.open().await.unwrap());
    let resume = async |who: &Identity| {
        broker
            .sign_ons()
            .authorize_resume(who, lease.id(), None)
            .await
    };
    let sign_in = async || {
        broker
            .identities()
            .check_password("ann", password_of("ann"), origin())
            .await
            .unwrap()
    };
    resume(&shop.ann).await.unwrap();
    let thief = done(sign_in().await);
    assert_eq!(reason(resume(&thief).await), Reason::FactorNeeded);

    // Neither a new authenticator nor a change to the mapping opens it.
    let (enrolled, _) = broker.with_authenticator(&thief).await;
    let no_factor = from_json(json!({"credential": {"factor": "none"}}));
    broker
        .directory()
        .change_mapping(OPERATOR, shop.grant, no_factor)
        .await
        .unwrap();
    assert_eq!(reason(resume(&enrolled).await), Reason::FactorNeeded);
}
