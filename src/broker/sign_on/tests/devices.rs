use futures_util::future::join_all;

use super::*;
use crate::model::MappingId;
use crate::tn5250::StartupCode;

fn pool(pattern: &str) -> Value {
    json!({"session": {"device": pattern}})
}

const BUSY: StartupCode = StartupCode::DEVICE_BUSY;
const VARIED_OFF: StartupCode = StartupCode::DEVICE_VARIED_OFF;

fn name(permit: &Permit) -> String {
    permit.device().unwrap().unwrap().to_string()
}

async fn open_as(broker: &Broker, who: &Identity, grant: MappingId) -> (String, Lease) {
    let permit = permit(broker, who, grant).await.unwrap();
    (name(&permit), permit.settle(SIGNED_ON).await.unwrap())
}

/// The names that are offered to a host that refuses all with one code, and the last word.
async fn offers(shop: &Shop, code: StartupCode) -> (Vec<String>, String) {
    let mut permit = shop.permit().await.unwrap();
    let mut names = vec![name(&permit)];
    loop {
        match permit.next_device(code).await {
            Ok(next) => names.push(next.to_string()),
            Err(refusal) => return (names, refusal.to_string()),
        }
    }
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
            .sign_ons()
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
        let (names, refusal) = offers(&shop, BUSY).await;
        assert_eq!(names, ["A", "B", "C"]);
        assert!(refusal.contains("8902"));
    }
    assert!(!shop.is_suspended(shop.grant).await);
}

#[tokio::test]
async fn the_names_offered_for_one_sign_on_are_bounded_and_the_next_goes_on_from_there() {
    let shop = Shop::new(pool("W{nnn}"), stored()).await;
    let (names, refusal) = offers(&shop, VARIED_OFF).await;
    assert_eq!(names.len(), 16);
    assert!(refusal.contains("VRYCFG"));
    let (names, _) = offers(&shop, BUSY).await;
    assert_eq!((&*names[0], names.len()), ("W017", 64));
}

#[tokio::test]
async fn a_faulty_name_rests_and_is_shown_until_it_works() {
    let shop = Shop::new(pool("A,B"), stored()).await;
    let mut first = shop.permit().await.unwrap();
    first.next_device(VARIED_OFF).await.unwrap();
    first.settle(SIGNED_ON).await.unwrap().release("").await;
    let host = shop
        .broker
        .directory()
        .host(OPERATOR, "prod")
        .await
        .unwrap();
    assert!(host.warnings[0].contains("The device is varied off"));
    assert_eq!(shop.fixture.audit("device.rest").await[0].device, "A");

    let (bob, bobs) = shop.colleague("bob", "BOB", stored()).await;
    let (name, _lease) = open_as(&shop.broker, &bob, bobs).await;
    assert_eq!(name, "B");
    assert_eq!(open_as(&shop.broker, &bob, bobs).await.0, "A");
    let host = shop
        .broker
        .directory()
        .host(OPERATOR, "prod")
        .await
        .unwrap();
    assert!(host.device_faults.is_empty());
}

#[tokio::test]
async fn with_no_pattern_the_host_picks_and_is_asked_once() {
    let shop = Shop::new(json!({}), stored()).await;
    let mut permit = shop.permit().await.unwrap();
    assert_eq!(permit.device().unwrap(), None);
    assert_refused(permit.next_device(BUSY).await, "8902");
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
    let (name, lease) = open_as(&shop.broker, &shop.ann, shop.grant).await;
    assert_eq!(name, "WS2");
    lease.release("").await;

    shop.broker
        .directory()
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

#[tokio::test]
async fn a_mapping_has_its_own_code_page_and_terminal_type_and_spells_names_in_it() {
    let host = json!({"ccsid": 285, "terminal_type": "IBM-3179-2", "password_level": 0});
    let shop = Shop::new(host, json!({"credential": {"password": "pay£1"}})).await;
    let danish =
        json!({"ccsid": 277, "credential": {"password": "RØD"}, "session": {"library": "løn"}});
    let (bob, danish) = shop.colleague("bob", "søren", danish).await;
    let (cy, japanese) = shop.colleague("cy", "CY", json!({"ccsid": 939})).await;
    let (di, wide) = shop
        .colleague("di", "DI", json!({"terminal_type": "ibm-3477-fc"}))
        .await;
    for (who, grant, expected) in [
        (&shop.ann, shop.grant, "IBM-3179-2 ALICE pay$1 UKB 285 697"),
        (&bob, danish, "IBM-3179-2 S@REN R@D DMB 277 697 L@N"),
        (&cy, japanese, "IBM-5555-C01 CY typed JPB 1027 1172"),
        (&di, wide, "IBM-3477-FC DI typed UKB 285 697"),
    ] {
        let login = permit(&shop.broker, who, grant).await.unwrap().login();
        let crate::host::Credential::Password {
            profile, password, ..
        } = &login.credential
        else {
            panic!("no password")
        };
        let password = secrecy::ExposeSecret::expose_secret(password);
        let values = login
            .variables
            .iter()
            .map(|it| str::from_utf8(it.value()).unwrap());
        let values = values.collect::<Vec<_>>().join(" ");
        assert_eq!(
            format!("{} {profile} {password} {values}", login.terminal_type),
            expected
        );
    }
    assert!(shop.broker.sign_ons().grants(&bob).await.unwrap()[0].has_profile("Søren"));
}
