use futures_util::future::join_all;

use super::*;

fn pool(pattern: &str) -> Value {
    json!({"session": {"device": pattern}})
}

async fn next(permit: &mut Permit) -> String {
    permit.next_device().await.unwrap().unwrap().to_string()
}

async fn open_as(broker: &Broker, who: &Identity, grant: GrantId) -> (String, Seat) {
    let mut permit = permit(broker, who, grant).await.unwrap();
    (
        next(&mut permit).await,
        permit.settle(SIGNED_ON).await.unwrap(),
    )
}

#[tokio::test]
async fn two_gateways_never_give_out_one_name_twice() {
    let shop = Shop::new(pool("WS{n}"), stored()).await;
    let nodes = [shop.broker.clone(), shop.fixture.second_node().await];
    let open = join_all((0..9).map(|n| open_as(&nodes[n % 2], &shop.ann, shop.grant))).await;
    let mut names: Vec<_> = open.iter().map(|(name, _)| name.clone()).collect();
    names.sort();
    assert_eq!(names, (1..=9).map(|n| format!("WS{n}")).collect::<Vec<_>>());
    assert_refused(shop.permit().await, "Every device name");
    drop(open);
    eventually(async || {
        shop.broker
            .own_sessions(&shop.ann)
            .await
            .unwrap()
            .is_empty()
    })
    .await;
}

#[tokio::test]
async fn a_busy_name_is_followed_by_the_next_and_never_offered_again() {
    let shop = Shop::new(pool("A,B,A,C"), stored()).await;
    for _ in 0..3 {
        let mut permit = shop.permit().await.unwrap();
        assert_eq!(
            [
                next(&mut permit).await,
                next(&mut permit).await,
                next(&mut permit).await
            ],
            ["A", "B", "C"]
        );
        assert_refused(permit.next_device().await, "8902");
    }
    assert!(!shop.is_suspended(shop.grant).await);
}

#[tokio::test]
async fn the_names_offered_on_one_connection_are_bounded() {
    let shop = Shop::new(pool("W{nnn}"), stored()).await;
    let (mut permit, mut offered) = (shop.permit().await.unwrap(), 0);
    while permit.next_device().await.is_ok() {
        offered += 1;
    }
    assert_eq!(offered, 64);
}

#[tokio::test]
async fn with_no_pattern_the_host_picks_and_is_asked_once() {
    let shop = Shop::new(json!({}), stored()).await;
    let mut permit = shop.permit().await.unwrap();
    assert_eq!(permit.next_device().await.unwrap(), None);
    assert_refused(permit.next_device().await, "8902");
}

#[tokio::test]
async fn a_user_gets_their_previous_name_while_the_pattern_still_makes_it() {
    let shop = Shop::new(pool("WS{n}"), stored()).await;
    let (bob, bobs) = shop.colleague("bob", "BOB", stored()).await;
    let (_, first) = open_as(&shop.broker, &bob, bobs).await;
    let (name, second) = open_as(&shop.broker, &shop.ann, shop.grant).await;
    assert_eq!(name, "WS2");
    first.release("").await;
    second.release("").await;
    let (name, seat) = open_as(&shop.broker, &shop.ann, shop.grant).await;
    assert_eq!(name, "WS2");
    seat.release("").await;

    shop.broker
        .change_mapping(OPERATOR, shop.grant, from_json(pool("{user}{nn}")))
        .await
        .unwrap();
    assert_eq!(
        open_as(&shop.broker, &shop.ann, shop.grant).await.0,
        "ANN01"
    );
}

#[tokio::test]
async fn a_mappings_variables_override_the_hosts_and_those_the_code_pages() {
    let host = json!({"ccsid": 273, "session": {"library": "qgpl", "menu": "main", "variables": ["KBDTYPE=AGE"]}});
    let mapping =
        json!({"session": {"library": "sales", "printer": "prt01", "variables": ["SITE=x'01'"]}});
    let login = Shop::new(host, mapping)
        .await
        .permit()
        .await
        .unwrap()
        .login();
    let sent: Vec<_> = login.variables.iter().map(ToString::to_string).collect();
    let expected = [
        "CODEPAGE=273",
        "CHARSET=697",
        "IBMIMENU=MAIN",
        "KBDTYPE=AGE",
        "IBMCURLIB=SALES",
        "IBMASSOCPRT=PRT01",
        "SITE=x'01'",
    ];
    assert_eq!(sent, expected);
}
