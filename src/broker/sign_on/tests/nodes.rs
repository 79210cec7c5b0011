use std::time::Duration;

use super::*;
use crate::model::{NodeId, Origin, Search, SessionId, Time, Way};
use crate::store::{NodeRow, SessionConditions, SessionRow};

async fn shop() -> Shop {
    Shop::new(json!({"session": {"device": "ONLY"}}), stored()).await
}

/// Lets heartbeats go by until something holds.
async fn in_time(shop: &Shop, holds: impl AsyncFn() -> bool) {
    eventually(async || {
        shop.fixture.clock().advance(Duration::from_secs(1));
        holds().await
    })
    .await;
}

async fn devices(broker: &Broker) -> Vec<(NodeId, Option<String>)> {
    let sessions = broker
        .sign_ons()
        .live_sessions(OPERATOR, &Search::default())
        .await
        .unwrap()
        .items;
    sessions
        .into_iter()
        .map(|session| (session.node, session.device))
        .collect()
}

/// Leaves the rows of a session on a node that is not running.
async fn strand_session(shop: &Shop) -> NodeId {
    let (lease, db) = (shop.open().await.unwrap(), shop.broker.store());
    let row: SessionRow = db.find(lease.id()).await.unwrap().unwrap();
    lease.release("").await;
    let node = NodeRow {
        id: NodeId::random(),
        link_address: None,
        seen_at: Time::now(),
    };
    db.writer().insert(&node).await.unwrap();
    db.writer()
        .insert(&SessionRow {
            node_id: node.id,
            ..row
        })
        .await
        .unwrap();
    node.id
}

#[tokio::test]
async fn a_silent_nodes_leases_expire() {
    let shop = shop().await;
    strand_session(&shop).await;
    assert_refused(shop.permit().await, "Every device name");
    in_time(&shop, async || devices(&shop.broker).await.is_empty()).await;
    assert!(
        shop.fixture
            .audit("session.end")
            .await
            .last()
            .unwrap()
            .detail
            .contains("stopped answering")
    );
    shop.open().await.unwrap();
}

#[tokio::test]
async fn a_restart_after_a_crash_frees_the_leases_at_once_and_spares_a_running_node() {
    let shop = Shop::new(json!({}), stored()).await;
    let crashed = strand_session(&shop).await;
    std::fs::write(
        shop.fixture.folder.path().join(format!(".node-{crashed}")),
        "",
    )
    .unwrap();
    let _lease = shop.open().await.unwrap();
    let restarted = shop.fixture.second_node().await;
    assert_eq!(
        devices(&restarted).await,
        [(shop.broker.cluster().node(), None)]
    );
}

#[tokio::test]
async fn a_node_that_was_taken_for_dead_takes_its_leases_back() {
    let shop = shop().await;
    let (broker, lease) = (&shop.broker, shop.open().await.unwrap());
    let other = shop.fixture.second_node().await;
    let row: SessionRow = broker.store().find(lease.id()).await.unwrap().unwrap();
    // The other node has leased the name meanwhile, and is about to hear that it is busy.
    let rival = SessionRow {
        id: SessionId::random(),
        node_id: other.cluster().node(),
        ..row
    };
    let tx = broker.trail().begin().await.unwrap();
    tx.delete::<NodeRow>(broker.cluster().node()).await.unwrap();
    tx.insert(&rival).await.unwrap();
    tx.commit().await.unwrap();

    in_time(&shop, async || {
        devices(broker)
            .await
            .contains(&(broker.cluster().node(), None))
    })
    .await;
    broker
        .store()
        .writer()
        .delete::<SessionRow>(rival.id)
        .await
        .unwrap();
    in_time(&shop, async || {
        devices(broker).await == [(broker.cluster().node(), Some("ONLY".into()))]
    })
    .await;
}

#[tokio::test]
async fn a_robots_idle_session_is_not_held_for_a_person() {
    let shop = shop().await;
    let lease = shop.open().await.unwrap();
    for (way, held) in [(Way::Ssh, true), (Way::Api, false)] {
        let address = shop.ann.origin().address;
        lease.set_client(Origin::new(address, way), None).await;
        lease.set_detached(true).await;
        let sessions = shop
            .broker
            .sign_ons()
            .own_sessions(&shop.ann)
            .await
            .unwrap();
        assert_eq!(sessions[0].awaits_its_user(), held);
    }
}

#[tokio::test]
async fn a_node_that_stops_leaves_nothing() {
    let shop = shop().await;
    let (lease, other) = (shop.open().await.unwrap(), shop.fixture.second_node().await);
    lease.set_detached(true).await;
    assert!(
        other.sign_ons().own_sessions(&shop.ann).await.unwrap()[0]
            .detached_at
            .is_some()
    );
    shop.broker.sign_ons().stop_node().await;
    assert_eq!(devices(&other).await, []);
    assert!(
        other
            .store()
            .other_nodes(other.cluster().node())
            .await
            .unwrap()
            .is_empty()
    );
}

#[tokio::test]
async fn tries_whose_answers_were_lost_with_their_nodes_count_against_the_secret() {
    let shop = Shop::new(json!({}), stored()).await;
    for _ in 0..2 {
        let node = shop.fixture.second_node().await;
        let _under_way = permit(&node, &shop.ann, shop.grant).await.unwrap();
        node.sign_ons().stop_node().await;
    }
    assert_refused(shop.permit().await, "suspended");
}

#[tokio::test]
async fn each_of_many_sessions_is_checked_once_though_it_has_no_row() {
    let shop = shop().await;
    let (lease, db) = (shop.open().await.unwrap(), shop.broker.store());
    let row: SessionRow = db.find(lease.id()).await.unwrap().unwrap();
    let copy = |_| SessionRow {
        id: SessionId::random(),
        ..row.clone()
    };
    let rows: Vec<_> = (0..250).map(copy).collect();
    let found = db.session_conditions(&rows).await.unwrap();
    assert_eq!(found.len(), rows.len());
    for row in rows {
        let is_granted =
            |found: &SessionConditions| found.id == row.id && found.granted == Some(true);
        assert!(found.iter().any(is_granted));
    }
}

#[tokio::test]
async fn a_change_that_pauses_in_a_running_process_keeps_its_lock() {
    let shop = shop().await;
    let other = shop.fixture.second_node().await;
    let slow = shop.broker.trail().begin().await.unwrap();
    let finish = async {
        // A process that had frozen would have lost the lock by then.
        tokio::time::sleep(Duration::from_secs(6)).await;
        slow.commit_change().await
    };
    let wait = async { other.trail().begin().await.map(drop) };
    assert_eq!(tokio::join!(finish, wait), (Ok(()), Ok(())));
}
