use std::time::Duration;

use super::*;
use crate::model::{AccessRequestId, Reason};

/// `ann` needs the approval of `security`, in which are she and `bob`, who has just given a code.
async fn guarded() -> (Shop, Identity) {
    let shop = Shop::new(json!({}), stored()).await;
    let bob = shop.fixture.user("bob", Role::User).await;
    let (bob, _) = shop.broker.with_authenticator(&bob).await;
    let members = from_json(json!({"add_members": ["ann", "bob"]}));
    let directory = shop.broker.directory();
    directory
        .add_group(OPERATOR, "security", members)
        .await
        .unwrap();
    shop.set(json!({"approvers": "security"})).await;
    (shop, bob)
}

impl Shop {
    async fn set(&self, form: Value) {
        let changed = self
            .broker
            .directory()
            .change_mapping(OPERATOR, self.grant, from_json(form));
        changed.await.unwrap();
    }

    async fn regroup(&self, form: Value) {
        let changed = self
            .broker
            .directory()
            .change_group(OPERATOR, "security", from_json(form));
        changed.await.unwrap();
    }

    async fn request(&self, who: &Identity) -> Result<AccessRequestId> {
        let form = from_json(json!({"grant": self.grant, "reason": "PTFs"}));
        Ok(self.broker.sign_ons().request_access(who, &form).await?.id)
    }

    async fn approve(&self, who: &Identity, id: AccessRequestId) -> Result<AccessRequest> {
        let answer = from_json(json!({"approve": true}));
        self.broker
            .sign_ons()
            .answer_access_request(who, id, &answer)
            .await
    }

    async fn approved(&self, by: &Identity) -> AccessRequestId {
        let id = self.request(&self.ann).await.unwrap();
        self.approve(by, id).await.unwrap();
        id
    }

    async fn endings(&self) -> Vec<String> {
        let revoked = self.broker.sign_ons().revoked_sessions().await.unwrap();
        revoked.into_iter().map(|(_, reason)| reason).collect()
    }

    async fn token_of(&self, user: &str, form: Value) -> Identity {
        let made = json!(self.broker.issue_token(user, "robot", form).await);
        let token = made["token"].as_str().unwrap();
        self.broker
            .identities()
            .check_token(token, origin())
            .await
            .unwrap()
    }
}

#[tokio::test]
async fn only_another_person_in_the_group_with_a_fresh_code_answers() {
    let (shop, bob) = guarded().await;
    let (ann, _) = shop.broker.with_authenticator(&shop.ann).await;
    let id = shop.request(&ann).await.unwrap();
    assert_eq!(reason(shop.request(&ann).await), Reason::AlreadyExists);
    let root = shop.fixture.user("root", Role::Admin).await;
    let eve = shop.fixture.user("eve", Role::User).await;
    let cat = shop.fixture.user("cat", Role::Admin).await;
    shop.regroup(json!({"add_members": ["cat"]})).await;
    let robot = shop.token_of("cat", json!({"scopes": ["write"]})).await;
    for (who, refusal) in [
        (&ann, Reason::NotAnApprover),
        (&root, Reason::NotAnApprover),
        (&eve, Reason::NoSuchAccessRequest),
        (&cat, Reason::MfaRequired),
        (&robot, Reason::NeedsPerson),
    ] {
        assert_eq!(
            reason(shop.approve(who, id).await),
            refusal,
            "{}",
            who.name()
        );
    }
    let longer = from_json(json!({"approve": true, "time": "2h"}));
    let sign_ons = shop.broker.sign_ons();
    assert_refused(
        sign_ons.answer_access_request(&bob, id, &longer).await,
        "at most 1h",
    );
    shop.fixture.clock().advance(Duration::from_mins(30));
    assert_eq!(reason(shop.approve(&bob, id).await), Reason::CodeNeeded);
    assert_refused(
        permit(&shop.broker, &ann, shop.grant).await,
        "no answer yet",
    );
    shop.fixture.clock().advance(Duration::from_mins(31));
    assert_refused(shop.approve(&bob, id).await, "Nobody answered");
}

#[tokio::test]
async fn no_other_mapping_to_the_profile_gets_round_the_requirement() {
    let (shop, bob) = guarded().await;
    let fixture = &shop.fixture;
    let same = fixture
        .mapping("@security", "prod", "ALICE", stored())
        .await
        .id;
    let other = fixture.mapping("ann", "prod", "OTHER", stored()).await.id;
    assert_eq!(
        reason(permit(&shop.broker, &shop.ann, same).await),
        Reason::ApprovalNeeded
    );
    let robot = shop.token_of("ann", json!({"mappings": [same]})).await;
    assert_eq!(
        reason(permit(&shop.broker, &robot, same).await),
        Reason::ApprovalNeeded
    );
    assert!(permit(&shop.broker, &shop.ann, other).await.is_ok());
    assert!(permit(&shop.broker, &bob, same).await.is_ok());

    shop.approved(&bob).await;
    assert!(permit(&shop.broker, &shop.ann, same).await.is_ok());
    assert_eq!(
        reason(permit(&shop.broker, &robot, same).await),
        Reason::ApprovalNeeded
    );
    shop.set(json!({"expires": "2001-01-01"})).await;
    fixture.clock().advance(Duration::from_mins(61));
    assert_eq!(
        reason(permit(&shop.broker, &shop.ann, same).await),
        Reason::ApprovalNeeded
    );

    let own = fixture.mapping("bob", "prod", "BOB", stored()).await.id;
    fixture
        .mapping("@security", "prod", "{user}", json!({"needs_reason": true}))
        .await;
    assert_eq!(
        reason(permit(&shop.broker, &bob, own).await),
        Reason::ExplanationNeeded
    );
}

#[tokio::test]
async fn an_approval_holds_for_its_time_in_every_way_back_to_the_session() {
    let (shop, bob) = guarded().await;
    let (sign_ons, ann) = (shop.broker.sign_ons(), &shop.ann);
    let strange = sign_ons.permit_resume(ann, ask(shop.grant), SessionId::random(), &|_| ());
    assert_refused(strange.await, "needs approval");
    let chosen = (shop.broker.passwords()).claim_to_choose(ann, shop.grant, Default::default());
    assert_eq!(reason(chosen.await), Reason::ApprovalNeeded);

    let id = shop.approved(&bob).await;
    let lease = shop.open().await.unwrap();
    assert!(lease.approved_time().unwrap() <= Duration::from_hours(1));
    let entry = &shop.fixture.audit("access.use").await[0];
    assert_eq!(entry.session, lease.id().to_string());
    assert!(
        entry
            .detail
            .starts_with(&format!("request {id}; approved by bob until "))
    );
    assert!(
        sign_ons
            .permit_second_job(ann, ask(shop.grant), lease.id())
            .await
            .is_ok()
    );
    assert!(
        sign_ons
            .authorize_resume(ann, lease.id(), None)
            .await
            .is_ok()
    );
    assert!(shop.endings().await.is_empty());

    shop.fixture.clock().advance(Duration::from_mins(61));
    assert_eq!(shop.endings().await, [TIME_IS_OVER]);
    assert_refused(
        sign_ons
            .permit_second_job(ann, ask(shop.grant), lease.id())
            .await,
        TIME_IS_OVER,
    );
    assert_refused(
        sign_ons.authorize_resume(ann, lease.id(), None).await,
        TIME_IS_OVER,
    );
    assert_eq!(reason(shop.permit().await), Reason::ApprovalNeeded);
}

#[tokio::test]
async fn an_approval_falls_with_its_approver_and_the_requirement_outlives_its_group() {
    let (shop, bob) = guarded().await;
    shop.approved(&bob).await;
    let _lease = shop.open().await.unwrap();
    shop.regroup(json!({"remove_members": ["bob"]})).await;
    assert!(shop.endings().await[0].contains("bob stopped being an approver"));
    assert_eq!(reason(shop.permit().await), Reason::ApprovalNeeded);
    assert_refused(shop.request(&shop.ann).await, "nobody else is in security");

    let directory = shop.broker.directory();
    directory.remove_group(OPERATOR, "security").await.unwrap();
    let namesake = from_json(json!({"add_members": ["bob"]}));
    directory
        .add_group(OPERATOR, "security", namesake)
        .await
        .unwrap();
    assert_eq!(shop.endings().await.len(), 1);
    assert_eq!(reason(shop.permit().await), Reason::NoApprover);
    assert_eq!(reason(shop.request(&shop.ann).await), Reason::NoApprover);
}

#[tokio::test]
async fn a_void_request_stays_void_when_its_cause_is_undone() {
    let (shop, bob) = guarded().await;
    let (sign_ons, directory) = (shop.broker.sign_ons(), shop.broker.directory());
    let mut ids = vec![shop.approved(&bob).await];
    shop.set(json!({"approvers": ""})).await;
    shop.set(json!({"approvers": "security"})).await;
    assert_eq!(reason(shop.permit().await), Reason::ApprovalNeeded);

    ids.push(shop.request(&shop.ann).await.unwrap());
    shop.set(json!({"approvers": ""})).await;
    shop.set(json!({"approvers": "security"})).await;
    assert_refused(shop.approve(&bob, ids[1]).await, "no longer holds");

    ids.push(shop.approved(&bob).await);
    shop.regroup(json!({"remove_members": ["bob"]})).await;
    shop.regroup(json!({"add_members": ["bob"]})).await;
    assert_eq!(reason(shop.permit().await), Reason::ApprovalNeeded);

    ids.push(shop.approved(&bob).await);
    for disabled in [true, false] {
        let form = from_json(json!({"disabled": disabled}));
        directory.change_user(OPERATOR, "bob", form).await.unwrap();
    }
    assert_eq!(reason(shop.permit().await), Reason::ApprovalNeeded);

    let entries = shop.fixture.audit("access.void").await;
    assert_eq!(entries.len(), ids.len());
    for id in ids {
        let request = sign_ons.access_request(shop.ann.actor(), id).await;
        assert_eq!(request.unwrap().state, AccessState::Void);
        assert!(
            entries
                .iter()
                .any(|entry| AccessRequest::named_in(&entry.detail) == Some(id))
        );
    }
}

#[tokio::test]
async fn a_lower_limit_binds_a_waiting_request_and_no_approval_that_was_given() {
    let (shop, bob) = guarded().await;
    let id = shop.request(&shop.ann).await.unwrap();
    shop.set(json!({"approval_time": "10m"})).await;
    let as_asked = from_json(json!({"approve": true, "time": "1h"}));
    let sign_ons = shop.broker.sign_ons();
    assert_refused(
        sign_ons.answer_access_request(&bob, id, &as_asked).await,
        "at most 10m",
    );
    assert_eq!(
        shop.approve(&bob, id).await.unwrap().time.to_string(),
        "10m"
    );

    shop.set(json!({"approval_time": "1m"})).await;
    shop.fixture.clock().advance(Duration::from_mins(2));
    assert!(shop.permit().await.is_ok());
    shop.fixture.clock().advance(Duration::from_mins(9));
    assert_eq!(reason(shop.permit().await), Reason::ApprovalNeeded);
}

#[tokio::test]
async fn a_person_can_end_but_not_take_a_session_that_was_approved_for_their_robot() {
    let (shop, bob) = guarded().await;
    let (sign_ons, ann) = (shop.broker.sign_ons(), &shop.ann);
    let robot = shop
        .token_of("ann", json!({"mappings": [shop.grant]}))
        .await;
    let request = shop.request(&robot).await.unwrap();
    shop.approve(&bob, request).await.unwrap();
    let permit = permit(&shop.broker, &robot, shop.grant).await.unwrap();
    let lease = permit.settle(SIGNED_ON).await.unwrap();
    let id = lease.id();

    assert_refused(
        sign_ons.authorize_resume(ann, id, None).await,
        "approved for a token",
    );
    let check = sign_ons.permit_resume(ann, ask(shop.grant), id, &|_| ());
    assert_refused(check.await, "needs approval");
    assert!(sign_ons.own_sessions(ann).await.unwrap().is_empty());
    assert_eq!(sign_ons.own_sessions(&robot).await.unwrap().len(), 1);
    assert!(sign_ons.authorize_resume(&robot, id, None).await.is_ok());
    assert!(sign_ons.authorize_end(ann.actor(), id).await.is_ok());
}

#[tokio::test]
async fn a_new_requirement_ends_the_sessions_that_lack_it_and_no_printer() {
    let (shop, _) = guarded().await;
    shop.set(json!({"approvers": ""})).await;
    let sign_ons = shop.broker.sign_ons();
    let lease = shop.open().await.unwrap();
    shop.set(json!({"needs_reason": true})).await;
    assert_eq!(
        shop.endings().await,
        ["ALICE on prod now needs a reason. Connect again."]
    );
    assert_refused(
        sign_ons.authorize_resume(&shop.ann, lease.id(), None).await,
        "a reason",
    );
    lease.release("").await;

    let because = |text: &str| {
        let ask = Ask {
            reason: Some(text.into()),
            ..ask(shop.grant)
        };
        sign_ons.permit(&shop.ann, ask, &|_| ())
    };
    assert_eq!(
        reason(because(" \u{202e}").await),
        Reason::ExplanationNeeded
    );
    assert_refused(because("two\nlines").await, "one line");
    let _told = because("a\"; approved by bob")
        .await
        .unwrap()
        .settle(SIGNED_ON)
        .await
        .unwrap();
    let entry = &shop.fixture.audit("access.use").await[0];
    assert_eq!(entry.detail, r#"reason "a\"; approved by bob""#);
    let printer = sign_ons.permit_printer(
        &shop.ann,
        shop.grant,
        SessionId::random(),
        "IBM-3812-1".into(),
        Vec::new(),
    );
    let _printer = printer.await.unwrap();
    assert!(shop.endings().await.is_empty());
    shop.set(json!({"approvers": "security"})).await;
    assert_eq!(
        shop.endings().await,
        ["ALICE on prod now needs approval. Connect again."]
    );
}

#[tokio::test]
async fn one_user_cannot_flood_the_approvers() {
    let (shop, _) = guarded().await;
    for _ in 0..20 {
        let id = shop.request(&shop.ann).await.unwrap();
        let ended = shop
            .broker
            .sign_ons()
            .end_access_request(shop.ann.actor(), id);
        assert_eq!(ended.await.unwrap().state, AccessState::Withdrawn);
    }
    assert_eq!(reason(shop.request(&shop.ann).await), Reason::TooMany);
}

#[tokio::test]
async fn a_restored_database_brings_no_approval_back() {
    let (shop, bob) = guarded().await;
    shop.approved(&bob).await;
    let writer = shop.broker.store().writer();
    writer.delete_transient_rows().await.unwrap();
    assert_eq!(reason(shop.permit().await), Reason::ApprovalNeeded);
}
