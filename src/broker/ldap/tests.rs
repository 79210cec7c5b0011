//! The sync's decisions, for states that a real server is hard to catch in.

use std::time::Duration;

use serde_json::json;

use super::account::Account;
use super::apply::apply;
use super::plan::{Known, Plan, Step};
use super::reading::Snapshot;
use crate::broker::directory::ensure_group;
use crate::broker::testing::Fixture;
use crate::broker::{Actor, user_named};
use crate::model::{Role, parse};
use crate::store::Standing::{self, Active, Disabled};
use crate::store::{GroupRow, UserRow};

/// Each is an id, a name, a standing, and whether the account is in the linked group.
fn snapshot(accounts: &[(&str, &str, Standing, bool)]) -> Snapshot {
    let mut snapshot = Snapshot::default();
    let members = snapshot.members.entry("g".into()).or_default();
    for &(id, name, standing, is_member) in accounts {
        members.extend(is_member.then(|| id.to_owned()));
        let account = Account {
            id: id.into(),
            dn: format!("CN={id}"),
            name: parse::name("user", name),
            standing,
            display_name: String::new(),
            principal: Some(format!("{name}@CORP.TEST")),
            profile: None,
            ssh_keys: Vec::new(),
            primary_group: None,
            uid: None,
            faults: Vec::new(),
        };
        snapshot.accounts.insert(id.into(), account);
    }
    snapshot
}

const FOUR: [(&str, &str, Standing, bool); 4] = [
    ("1", "ann", Active, true),
    ("2", "bob", Active, true),
    ("3", "cat", Active, true),
    ("4", "dan", Active, true),
];

/// A gateway that has synced [`FOUR`], with their group linked as `staff`.
async fn synced() -> (Fixture, GroupRow) {
    let fixture = Fixture::new().await;
    let mut tx = fixture.base.trail.begin().await.unwrap();
    let mut group = ensure_group(&mut tx, Actor::Operator, "staff")
        .await
        .unwrap();
    group.ldap_id = Some("g".into());
    tx.update(&group).await.unwrap();
    tx.commit().await.unwrap();
    sync(&fixture, &snapshot(&FOUR)).await;
    (fixture, group)
}

async fn plan(fixture: &Fixture, snapshot: &Snapshot) -> Plan {
    let known = Known::read(&fixture.base.store).await.unwrap();
    let mut plan = Plan::new(&known, snapshot);
    plan.hold_if_many(&known, snapshot, 20, 0);
    plan
}

async fn sync(fixture: &Fixture, snapshot: &Snapshot) -> Plan {
    let plan = plan(fixture, snapshot).await;
    let mut tx = fixture.base.trail.begin().await.unwrap();
    for step in &plan.steps {
        apply(&mut tx, step).await.unwrap();
    }
    tx.commit().await.unwrap();
    plan
}

fn told(steps: &[Step]) -> Vec<String> {
    steps.iter().map(ToString::to_string).collect()
}

async fn user(fixture: &Fixture, name: &str) -> UserRow {
    user_named(&fixture.base.store, name).await.unwrap()
}

#[tokio::test]
async fn what_only_one_reading_misses_is_not_removed() {
    let (fixture, _) = synced().await;
    let earlier = plan(&fixture, &snapshot(&FOUR[..3])).await;
    let mut later = plan(&fixture, &snapshot(&[FOUR[1], ("3", "cat", Active, false)])).await;
    assert_eq!(later.steps.len(), 3);
    later.keep_agreed(&earlier);
    assert_eq!(told(&later.steps), ["dan: cut off, as the account is gone"]);
}

#[tokio::test]
async fn a_rebuilt_directory_stops_the_sync_and_takes_nobodys_name_or_principal() {
    let (fixture, _) = synced().await;
    let rebuilt = FOUR.map(|(_, name, ..)| (name, name, Active, true));
    let plan = sync(&fixture, &snapshot(&rebuilt)).await;
    assert_eq!(
        (plan.steps.len(), plan.held.len(), plan.skipped.len()),
        (0, 4, 4)
    );
}

#[tokio::test]
async fn someone_who_comes_back_while_losses_are_held_does_not_bring_old_groups() {
    let (fixture, _) = synced().await;
    let mut accounts = FOUR;
    accounts[0].2 = Disabled;
    sync(&fixture, &snapshot(&accounts)).await;
    let plan = sync(
        &fixture,
        &snapshot(&FOUR.map(|(id, name, ..)| (id, name, Active, false))),
    )
    .await;
    assert_eq!(told(&plan.steps), ["ann: active again, leaves @staff"]);
    assert_eq!(plan.held.len(), 3);
}

#[tokio::test]
async fn a_leavers_name_and_principal_pass_to_a_joiner_but_their_profile_does_not() {
    let (fixture, _) = synced().await;
    let leaver = user(&fixture, "ann").await;
    let mut accounts = FOUR;
    accounts[0].0 = "5";
    for _ in 0..2 {
        sync(&fixture, &snapshot(&accounts)).await;
    }
    let leaver = user(&fixture, &format!("ann.{}", leaver.id)).await;
    assert_eq!(
        (leaver.profile.as_deref(), leaver.principal),
        (Some("ANN"), None)
    );
    assert_eq!(
        user(&fixture, "ann").await.principal.unwrap(),
        "ann@CORP.TEST"
    );
}

#[tokio::test]
async fn two_accounts_of_one_name_take_nothing_from_its_user() {
    let (fixture, _) = synced().await;
    let twins = [
        ("0", "ann", Active, true),
        ("8", "eve", Active, true),
        ("9", "Eve", Active, true),
    ];
    let plan = plan(&fixture, &snapshot(&[&FOUR[..], &twins].concat())).await;
    assert_eq!((plan.steps.len(), plan.skipped.len()), (0, 3));
}

#[tokio::test]
async fn single_sign_on_adds_nobody_from_the_directory_to_a_linked_group() {
    let (fixture, group) = synced().await;
    let (db, ann) = (fixture.base.store.writer(), user(&fixture, "ann").await.id);
    assert!(db.remove_member(group.id, ann).await.unwrap());
    assert!(!db.add_member(group.id, ann, true).await.unwrap());
    assert!(db.add_member(group.id, ann, false).await.unwrap());
}

#[tokio::test]
async fn a_node_that_fell_silent_loses_the_sync_and_can_write_no_more() {
    let fixture = Fixture::new().await;
    let second = fixture.second_node().await;
    let (one, other) = (fixture.broker.ldap(), second.ldap());
    let claim = one.claim(Duration::ZERO).await.unwrap().unwrap();
    assert!(other.claim(Duration::ZERO).await.unwrap().is_none());
    fixture.clock().advance(Duration::from_secs(21));
    assert!(
        other
            .claim(Duration::from_hours(1))
            .await
            .unwrap()
            .is_some()
    );
    assert!(one.begin_with(claim).await.is_err());
}

async fn give_token(fixture: &Fixture, name: &str) {
    let form = json!({"scopes": ["print"]});
    fixture.broker.issue_token(name, "job", form).await;
}

#[tokio::test]
async fn only_those_who_use_the_gateway_count_towards_the_limit_and_are_held() {
    let (fixture, _) = synced().await;
    let stayers = ["eve", "fay", "gil"].map(|name| (name, name, Active, true));
    sync(&fixture, &snapshot(&[&FOUR[..], &stayers].concat())).await;
    let mut ann = user(&fixture, "ann").await;
    ann.signed_in_at = Some(fixture.clock().now());
    let tx = fixture.base.trail.begin().await.unwrap();
    tx.update(&ann).await.unwrap();
    tx.commit().await.unwrap();
    give_token(&fixture, "bob").await;
    let known = Known::read(&fixture.base.store).await.unwrap();
    let left = snapshot(&[&FOUR[3..], &stayers].concat());
    for (most, allowed, held) in [(2, 0, 0), (1, 0, 2), (1, 1, 2), (1, 2, 0)] {
        let mut plan = Plan::new(&known, &left);
        plan.hold_if_many(&known, &left, most, allowed);
        assert_eq!((plan.held.len(), plan.steps.len()), (held, 3 - held));
        assert!(plan.steps.iter().any(|step| step.name == "cat"));
    }
}

#[tokio::test]
async fn a_rename_keeps_the_profile_of_a_user_who_has_only_a_token() {
    let (fixture, _) = synced().await;
    give_token(&fixture, "ann").await;
    let mut accounts = FOUR;
    (accounts[0].1, accounts[1].1) = ("anne", "rob");
    sync(&fixture, &snapshot(&accounts)).await;
    assert_eq!(user(&fixture, "anne").await.profile.unwrap(), "ANN");
    assert_eq!(user(&fixture, "rob").await.profile, None);
}

#[tokio::test]
async fn single_sign_on_keeps_its_say_only_over_the_local_members_of_a_linked_group() {
    let (fixture, mut group) = synced().await;
    let ann = user(&fixture, "ann").await.id;
    let local = fixture.user("local", Role::User).await.user();
    let db = fixture.base.trail.begin().await.unwrap();
    let link = group.ldap_id.take();
    db.update(&group).await.unwrap();
    db.remove_member(group.id, ann).await.unwrap();
    for member in [ann, local] {
        assert!(db.add_member(group.id, member, true).await.unwrap());
    }
    group.ldap_id = link;
    db.update(&group).await.unwrap();
    db.hand_memberships_to_ldap().await.unwrap();
    for (member, count) in [(ann, 0), (local, 1)] {
        assert_eq!(db.sso_groups(member).await.unwrap().len(), count);
    }
}
