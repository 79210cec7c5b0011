use std::time::Duration;

use serde_json::json;

use super::*;
use crate::broker::testing::{Fixture, from_json, reason};
use crate::broker::{Actor, Broker, Identity, OPERATOR};
use crate::model::{Reason, Role};
use crate::printing::Printers;
use crate::store::args;

const NO_LIMITS: Limits = Limits {
    job: Size(0),
    quota: Size(0),
};

fn printers_of(base: &Foundation) -> Printers {
    Printers::new(base, Broker::new(base).identities().clone())
}

/// A gateway on which `ann` owns PRT01.
async fn gateway() -> (Fixture, Identity) {
    let fixture = Fixture::new().await;
    fixture.host("prod", json!({})).await;
    let ann = fixture.user("ann", Role::User).await;
    let printer = from_json(json!({ "device": "PRT01", "host": "prod", "owner": "ann" }));
    printers_of(&fixture.base)
        .add_printer(OPERATOR, printer)
        .await
        .unwrap();
    (fixture, ann)
}

/// Stores the records of a job, but not its end.
async fn begin(printers: &Printers, records: &[&[u8]]) -> Spooler {
    let printer = printers.hold_printers().await.unwrap().remove(0);
    let mut spooler = printers.spooler(printer.id);
    for data in records {
        spooler.stage(&printer, data);
        assert_eq!(spooler.store(NO_LIMITS).await, Ok(Stored::Durably));
    }
    spooler
}

async fn print(printers: &Printers, records: &[&[u8]]) -> Job {
    let mut spooler = begin(printers, records).await;
    spooler.stage_end();
    assert_eq!(spooler.store(NO_LIMITS).await, Ok(Stored::Durably));
    let jobs = printers.all_print_jobs(Actor::Operator, "").await.unwrap();
    jobs.into_iter().max_by_key(|job| job.ended_at).unwrap()
}

#[tokio::test]
async fn a_node_that_has_lost_a_printer_can_confirm_nothing_more() {
    let (fixture, _) = gateway().await;
    let other = fixture.reopen().await.unwrap();
    Broker::new(&other)
        .sign_ons()
        .start_node(None)
        .await
        .unwrap();
    let (first, second) = (&printers_of(&fixture.base), &printers_of(&other));
    let mut spooler = begin(first, &[b"\xC1"]).await;
    let printer = first.hold_printers().await.unwrap().remove(0);
    assert!(second.hold_printers().await.unwrap().is_empty());

    fixture.broker.sign_ons().stop_node().await;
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
    let printers = &printers_of(&fixture.base);
    let data: Vec<u8> = (0..130).collect();
    let job = print(printers, &data.chunks(1).collect::<Vec<_>>()).await;
    assert_eq!(printers.print_data(&job).await.unwrap(), data);

    let alterations = [
        "DELETE FROM print_parts WHERE job_id = $1 AND sequence = 2",
        "UPDATE print_parts SET sequence = 3 WHERE job_id = $1 AND sequence = 1",
    ];
    for sql in alterations {
        let job = print(printers, &[b"A", b"B"]).await;
        assert_eq!(fixture.broker.store().tamper(sql, args![job.id]).await, 1);
        assert!(
            printers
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
    let printers = &printers_of(&fixture.base);
    let (bob, admin) = (
        fixture.user("bob", Role::User).await,
        fixture.user("root", Role::Admin).await,
    );
    fixture
        .broker
        .directory()
        .add_group(
            OPERATOR,
            "dock",
            from_json(json!({ "add_members": ["bob"] })),
        )
        .await
        .unwrap();
    let mut since = printers.last_print_arrival().await.unwrap();
    let anns = print(printers, &[b"\xC1"]).await;
    printers
        .change_printer(
            &fixture.broker.admin(&admin).unwrap(),
            "prt01",
            None,
            from_json(json!({ "owner": "@dock" })),
        )
        .await
        .unwrap();
    let docks = print(printers, &[b"\xC2"]).await;

    let arrivals = [(anns.id, ann.user()), (docks.id, bob.user())];
    assert_eq!(printers.print_arrivals(&mut since).await.unwrap(), arrivals);
    assert_eq!(printers.print_arrivals(&mut since).await.unwrap(), []);
    for (who, expected) in [
        (&ann, vec![anns.id]),
        (&bob, vec![docks.id]),
        (&admin, vec![]),
    ] {
        let jobs = printers.all_print_jobs(who.actor(), "").await.unwrap();
        assert_eq!(jobs.iter().map(|job| job.id).collect::<Vec<_>>(), expected);
    }
    assert_eq!(
        reason(printers.remove_print_job(admin.actor(), anns.id).await),
        Reason::NoSuchPrintJob
    );

    fixture
        .broker
        .directory()
        .change_group(
            OPERATOR,
            "dock",
            from_json(json!({ "remove_members": ["bob"] })),
        )
        .await
        .unwrap();
    assert_eq!(
        reason(printers.print_job(bob.actor(), docks.id).await),
        Reason::NoSuchPrintJob
    );
    fixture
        .broker
        .directory()
        .remove_user(OPERATOR, "ann")
        .await
        .unwrap();
    assert!(printers.all_print_jobs(ann.actor(), "").await.is_err());
    assert_eq!(
        printers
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
    let printers = &printers_of(&fixture.base);
    let forward = async |to: &str| {
        printers
            .change_printer(OPERATOR, "PRT01", None, from_json(json!({ "forward": to })))
            .await
            .unwrap();
    };
    let left_after_expiry = async |before| {
        printers.expire_print_jobs(before).await.unwrap();
        let jobs = printers.all_print_jobs(Actor::Operator, "").await.unwrap();
        let mut titles: Vec<_> = jobs.into_iter().map(|job| job.title).collect();
        titles.sort();
        titles.concat()
    };
    print(printers, &[b"\xC1"]).await;
    forward("socket://127.0.0.1").await;
    print(printers, &[b"\xC2"]).await;
    let _arriving = begin(printers, &[b"\xC3"]).await;

    fixture.clock().advance(Duration::from_hours(2));
    let (long, short) = (Duration::from_hours(3), Duration::from_hours(1));
    assert_eq!(left_after_expiry(long).await, "ABC");
    assert_eq!(left_after_expiry(short).await, "BC");
    forward("").await;
    assert_eq!(left_after_expiry(short).await, "C");
}
