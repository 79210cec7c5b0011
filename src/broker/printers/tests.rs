use serde_json::json;

use super::*;
use crate::broker::testing::{Fixture, from_json};
use crate::broker::{Actor, Broker, Error, Identity, Role, Time};
use crate::store::args;

const NO_LIMITS: Limits = Limits {
    job: Size(0),
    quota: Size(0),
};

/// A gateway on which `ann` owns PRT01.
async fn gateway() -> (Fixture, Identity) {
    let fixture = Fixture::new().await;
    fixture.host("prod", json!({})).await;
    let ann = fixture.user("ann", Role::User).await;
    let printer = from_json(json!({ "device": "PRT01", "host": "prod", "owner": "ann" }));
    fixture
        .broker
        .add_printer(Actor::Operator, printer)
        .await
        .unwrap();
    (fixture, ann)
}

/// Stores the records of a job, but not its end.
async fn begin(broker: &Broker, records: &[&[u8]]) -> Spooler {
    let printer = broker.hold_printers().await.unwrap().remove(0);
    let mut spooler = broker.spooler(printer.id);
    for data in records {
        spooler.stage(&printer, data);
        assert_eq!(spooler.store(NO_LIMITS).await, Ok(Stored::Durably));
    }
    spooler
}

async fn print(broker: &Broker, records: &[&[u8]]) -> Job {
    let mut spooler = begin(broker, records).await;
    spooler.stage_end();
    assert_eq!(spooler.store(NO_LIMITS).await, Ok(Stored::Durably));
    let jobs = broker.all_print_jobs(Actor::Operator, "").await.unwrap();
    jobs.into_iter().max_by_key(|job| job.ended_at).unwrap()
}

#[tokio::test]
async fn a_node_that_has_lost_a_printer_can_confirm_nothing_more() {
    let (fixture, _) = gateway().await;
    let (first, second) = (&fixture.broker, &fixture.second_node().await);
    let mut spooler = begin(first, &[b"\xC1"]).await;
    let printer = first.hold_printers().await.unwrap().remove(0);
    assert!(second.hold_printers().await.unwrap().is_empty());

    first.stop_node().await;
    assert_eq!(second.hold_printers().await.unwrap().len(), 1);
    spooler.stage(&printer, b"\xC2");
    assert_eq!(spooler.store(NO_LIMITS).await, Ok(Stored::Moved));
    spooler.stage_end();
    assert_eq!(spooler.store(NO_LIMITS).await, Ok(Stored::Moved));
    spooler.interrupt(Interruption::Disconnected).await;
    spooler.stage(&printer, b"\xC3");
    assert_eq!(spooler.store(NO_LIMITS).await, Ok(Stored::Moved));

    let jobs = second.all_print_jobs(Actor::Operator, "").await.unwrap();
    assert_eq!(
        jobs.iter().map(|job| job.state).collect::<Vec<_>>(),
        [JobState::CutShort]
    );
    assert_eq!(second.print_data(&jobs[0]).await.unwrap(), b"\xC1");
}

#[tokio::test]
async fn a_long_job_comes_back_in_order_and_an_altered_one_is_refused() {
    let (fixture, _) = gateway().await;
    let broker = &fixture.broker;
    let data: Vec<u8> = (0..130).collect();
    let job = print(broker, &data.chunks(1).collect::<Vec<_>>()).await;
    assert_eq!(broker.print_data(&job).await.unwrap(), data);

    let alterations = [
        "DELETE FROM print_parts WHERE job_id = $1 AND sequence = 2",
        "UPDATE print_parts SET sequence = 3 WHERE job_id = $1 AND sequence = 1",
    ];
    for sql in alterations {
        let job = print(broker, &[b"A", b"B"]).await;
        assert_eq!(broker.store().execute(sql, args![job.id]).await.unwrap(), 1);
        assert!(
            broker
                .print_data(&job)
                .await
                .unwrap_err()
                .to_string()
                .contains("damaged"),
            "{sql}"
        );
    }
}

#[tokio::test]
async fn jobs_and_their_notices_go_to_owners_alone() {
    let (fixture, ann) = gateway().await;
    let broker = &fixture.broker;
    let (bob, admin) = (
        fixture.user("bob", Role::User).await,
        fixture.user("root", Role::Admin).await,
    );
    broker
        .add_group(
            Actor::Operator,
            "dock",
            from_json(json!({ "add_members": ["bob"] })),
        )
        .await
        .unwrap();
    let mut since = broker.last_print_arrival().await.unwrap();
    let anns = print(broker, &[b"\xC1"]).await;
    broker
        .change_printer(
            admin.actor(),
            "prt01",
            None,
            from_json(json!({ "owner": "@dock" })),
        )
        .await
        .unwrap();
    let docks = print(broker, &[b"\xC2"]).await;

    let arrivals = [(anns.id, ann.user()), (docks.id, bob.user())];
    assert_eq!(broker.print_arrivals(&mut since).await.unwrap(), arrivals);
    assert_eq!(broker.print_arrivals(&mut since).await.unwrap(), []);
    for (who, expected) in [
        (&ann, vec![anns.id]),
        (&bob, vec![docks.id]),
        (&admin, vec![]),
    ] {
        let jobs = broker.all_print_jobs(who.actor(), "").await.unwrap();
        assert_eq!(jobs.iter().map(|job| job.id).collect::<Vec<_>>(), expected);
    }
    assert!(matches!(
        broker.remove_print_job(admin.actor(), anns.id).await,
        Err(Error::NotFound(_))
    ));

    broker
        .change_group(
            Actor::Operator,
            "dock",
            from_json(json!({ "remove_members": ["bob"] })),
        )
        .await
        .unwrap();
    assert!(matches!(
        broker.print_job(bob.actor(), docks.id).await,
        Err(Error::NotFound(_))
    ));
    broker.remove_user(Actor::Operator, "ann").await.unwrap();
    assert!(broker.all_print_jobs(ann.actor(), "").await.is_err());
    assert_eq!(
        broker
            .print_job(Actor::Operator, anns.id)
            .await
            .unwrap()
            .owner,
        None
    );
}

#[tokio::test]
async fn retention_spares_jobs_that_are_arriving_or_yet_to_be_forwarded() {
    let (fixture, _) = gateway().await;
    let broker = &fixture.broker;
    let forward = async |to: &str| {
        broker
            .change_printer(
                Actor::Operator,
                "PRT01",
                None,
                from_json(json!({ "forward": to })),
            )
            .await
            .unwrap();
    };
    let left_after_expiry = async |before| {
        broker.expire_print_jobs(before).await.unwrap();
        let jobs = broker.all_print_jobs(Actor::Operator, "").await.unwrap();
        let mut titles: Vec<_> = jobs.into_iter().map(|job| job.title).collect();
        titles.sort();
        titles.concat()
    };
    let oldest = print(broker, &[b"\xC1"]).await;
    forward("socket://127.0.0.1").await;
    print(broker, &[b"\xC2"]).await;
    let _arriving = begin(broker, &[b"\xC3"]).await;

    let far_off = Time::from_millis(i64::MAX);
    assert_eq!(left_after_expiry(oldest.started_at).await, "ABC");
    assert_eq!(left_after_expiry(far_off).await, "BC");
    forward("").await;
    assert_eq!(left_after_expiry(far_off).await, "C");
}
