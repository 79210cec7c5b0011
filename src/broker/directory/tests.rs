use std::time::Duration;

use serde_json::{Value, json};

use super::ssh_keys;
use crate::audit::{Anchor, AuditFormat, AuditQuery, Event};
use crate::broker::testing::*;
use crate::broker::*;
use crate::model::{AuditAction, Reason, Result, Role, Search, SessionId};

const BLOB: &str = "AAAAC3NzaC1lZDI1NTE5AAAAIAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8g";

async fn shop() -> Fixture {
    let fixture = Fixture::new().await;
    fixture.host("prod", json!({})).await;
    fixture.user("ann", Role::User).await;
    fixture
}

async fn token_of(broker: &Broker, user: &str, scope: &str) -> Identity {
    let token = broker
        .issue_token(user, scope, json!({"scopes": [scope]}))
        .await;
    broker
        .identities()
        .check_token(&token.token, origin())
        .await
        .unwrap()
}

#[tokio::test]
async fn a_role_and_a_scope_must_both_allow_a_call() {
    let fixture = shop().await;
    let broker = &fixture.broker;
    let admin = fixture.user("adam", Role::Admin).await;
    fixture.user("demoted", Role::Admin).await;
    let token = broker
        .issue_token("demoted", "old", json!({"scopes": ["write"]}))
        .await;
    broker
        .directory()
        .change_user(OPERATOR, "demoted", from_json(json!({"role": "user"})))
        .await
        .unwrap();
    let cases = [
        (admin, [true, true]),
        (fixture.user("audrey", Role::Auditor).await, [true, false]),
        (fixture.user("bob", Role::User).await, [false, false]),
        (token_of(broker, "adam", "write").await, [true, true]),
        (token_of(broker, "adam", "read").await, [true, false]),
        (token_of(broker, "adam", "print").await, [false, false]),
        (
            broker
                .identities()
                .check_token(&token.token, origin())
                .await
                .unwrap(),
            [false, false],
        ),
    ];
    for (index, (who, expected)) in cases.into_iter().enumerate() {
        let (read, write) = (who.actor().auditor().is_ok(), broker.admin(&who).is_ok());
        assert_eq!([read, write], expected, "case {index}");
    }
}

#[tokio::test]
async fn nobody_widens_their_reach_with_a_token() {
    let fixture = shop().await;
    let broker = &fixture.broker;
    let bob = fixture.user("bob", Role::User).await;
    fixture.mapping("bob", "prod", "BOB", json!({})).await;
    let anns = fixture.mapping("ann", "prod", "ALICE", json!({})).await.id;
    for (user, form) in [
        ("ann", json!({"mappings": ["prod"]})),
        ("bob", json!({"mappings": [anns]})),
        ("bob", json!({"mappings": ["prod"], "stored_factor": true})),
        ("bob", json!({"scopes": ["read"]})),
        ("bob", json!({"scopes": ["sessions"]})),
        ("bob", json!({"mappings": ["prod"], "expires": "never"})),
        ("bob", json!({"mappings": ["prod"], "expires": "10years"})),
    ] {
        assert!(
            broker
                .directory()
                .add_token(bob.actor(), user, "t", from_json(form.clone()))
                .await
                .is_err(),
            "{form}"
        );
    }
    let robot = token_of(broker, "bob", "print").await;
    assert!(
        broker
            .directory()
            .add_token(
                robot.actor(),
                "bob",
                "t",
                from_json(json!({"mappings": ["prod"]}))
            )
            .await
            .is_err()
    );
    assert!(
        broker
            .accounts()
            .add_own_ssh_keys(&robot, BLOB)
            .await
            .is_err()
    );
    assert!(
        broker
            .identities()
            .issue_cookie(&SignIn::Done(robot))
            .await
            .is_err()
    );

    let brief = broker
        .directory()
        .add_token(
            bob.actor(),
            "bob",
            "t",
            from_json(json!({"mappings": ["prod"], "expires": "5s"})),
        )
        .await
        .unwrap();
    within_time(
        broker.identities().revoked(
            &broker
                .identities()
                .check_token(&brief.token, origin())
                .await
                .unwrap(),
        ),
    )
    .await;
    assert!(
        broker
            .identities()
            .check_token(&brief.token, origin())
            .await
            .is_err()
    );
}

#[tokio::test]
async fn the_last_admin_cannot_lock_the_console() {
    let fixture = shop().await;
    let (broker, adam) = (&fixture.broker, fixture.user("adam", Role::Admin).await);
    let adam = &broker.admin(&adam).unwrap();
    for form in [json!({"role": "auditor"}), json!({"disabled": true})] {
        assert_eq!(
            reason(
                broker
                    .directory()
                    .change_user(adam, "adam", from_json(form))
                    .await
            ),
            Reason::LastAdmin
        );
    }
    assert!(broker.directory().remove_user(adam, "adam").await.is_err());
    fixture.user("eve", Role::Admin).await;
    broker.directory().remove_user(adam, "adam").await.unwrap();
    assert!(broker.directory().remove_user(adam, "ann").await.is_err());
}

#[tokio::test]
async fn an_invitation_works_once_and_does_not_skip_the_authenticator() {
    let fixture = shop().await;
    let broker = &fixture.broker;
    let invite = async || {
        broker
            .directory()
            .invite(OPERATOR, "ann")
            .await
            .unwrap()
            .path
            .replace("/invitation/", "")
    };
    let (replaced, token) = (invite().await, invite().await);
    assert!(broker.accounts().invited(&replaced).await.is_err());
    assert_eq!(broker.accounts().invited(&token).await.unwrap(), "ann");
    assert_eq!(
        reason(
            broker
                .accounts()
                .accept_invitation(&token, "short".into(), origin())
                .await
        ),
        Reason::InvalidPassword
    );
    done(
        broker
            .accounts()
            .accept_invitation(&token, "a fine password".into(), origin())
            .await
            .unwrap(),
    );
    assert!(
        broker
            .accounts()
            .accept_invitation(&token, "a thief's password".into(), origin())
            .await
            .is_err()
    );
    done(
        broker
            .identities()
            .check_password("ann", "a fine password".into(), origin())
            .await
            .unwrap(),
    );

    broker
        .directory()
        .enrol_user(OPERATOR, "ann")
        .await
        .unwrap();
    let accepted = broker
        .accounts()
        .accept_invitation(&invite().await, "yet another one".into(), origin())
        .await;
    assert!(matches!(accepted, Ok(SignIn::NeedsCode(_))));
}

#[tokio::test]
async fn an_invitation_runs_out() {
    let fixture = Fixture::with(Settings {
        invitation_lifetime: Duration::ZERO,
        ..Settings::default()
    })
    .await;
    fixture.user("ann", Role::User).await;
    let path = fixture
        .broker
        .directory()
        .invite(OPERATOR, "ann")
        .await
        .unwrap()
        .path;
    assert!(
        fixture
            .broker
            .accounts()
            .invited(&path.replace("/invitation/", ""))
            .await
            .is_err()
    );
}

#[tokio::test]
async fn a_new_password_needs_the_old_and_ends_every_other_browser() {
    let fixture = Fixture::new().await;
    let (broker, ann) = (
        &fixture.broker,
        SignIn::Done(fixture.user("ann", Role::User).await),
    );
    let (here, there) = (
        cookie_for(broker, &ann).await,
        cookie_for(broker, &ann).await,
    );
    let ann = done(
        broker
            .identities()
            .read_cookie(&here, origin())
            .await
            .unwrap()
            .unwrap(),
    );
    assert!(
        broker
            .accounts()
            .change_password(&ann, "a guess".into(), "a fine password".into())
            .await
            .is_err()
    );
    broker
        .accounts()
        .change_password(&ann, password_of("ann"), "a fine password".into())
        .await
        .unwrap();
    assert!(
        broker
            .identities()
            .read_cookie(&here, origin())
            .await
            .unwrap()
            .is_some()
    );
    assert!(
        broker
            .identities()
            .read_cookie(&there, origin())
            .await
            .unwrap()
            .is_none()
    );
    assert!(
        broker
            .identities()
            .check_password("ann", password_of("ann"), origin())
            .await
            .is_err()
    );
}

#[tokio::test]
async fn a_shared_secret_is_changed_once_and_only_by_an_admin() {
    let fixture = shop().await;
    let (broker, bob) = (&fixture.broker, fixture.user("bob", Role::User).await);
    broker
        .directory()
        .add_secret(
            OPERATOR,
            "dock",
            "prod",
            "DOCK",
            from_json(json!({"password": "first"})),
        )
        .await
        .unwrap();
    fixture
        .mapping("ann", "prod", "DOCK", json!({"secret": "dock"}))
        .await;
    let grant = fixture.mapping("bob", "prod", "DOCK", json!({})).await.id;
    broker
        .directory()
        .change_mapping(OPERATOR, grant, from_json(json!({"secret": "Dock"})))
        .await
        .unwrap();
    assert_eq!(
        broker
            .directory()
            .secrets(OPERATOR, false, &Search::default())
            .await
            .unwrap()
            .total,
        1
    );

    assert!(
        broker
            .accounts()
            .replace_host_password(&bob, grant, "bob's".into())
            .await
            .is_err()
    );
    assert!(
        broker
            .directory()
            .change_mapping(
                OPERATOR,
                grant,
                from_json(json!({"credential": {"password": "x"}}))
            )
            .await
            .is_err()
    );
    assert!(
        broker
            .directory()
            .remove_secret(OPERATOR, "dock")
            .await
            .is_err()
    );
    assert_eq!(
        broker
            .directory()
            .change_secret(OPERATOR, "dock", from_json(json!({"password": "second"})))
            .await
            .unwrap()
            .mappings,
        2
    );

    let ask = Ask {
        grant,
        session: SessionId::random(),
        password: None,
        factor: None,
        reason: None,
    };
    let login = broker
        .sign_ons()
        .permit(&bob, ask, &|_| ())
        .await
        .unwrap()
        .login();
    let crate::host::Credential::Password { password, .. } = login.credential else {
        panic!()
    };
    assert_eq!(secrecy::ExposeSecret::expose_secret(&password), "second");
}

#[tokio::test]
async fn a_sealed_password_does_not_open_in_another_row_or_for_another_host() {
    let fixture = shop().await;
    let (broker, bob) = (&fixture.broker, fixture.user("bob", Role::User).await);
    let credential = json!({"credential": {"password": HOST_PASSWORD}});
    let elsewhere = fixture.host("elsewhere", json!({})).await.id;
    let anns = fixture
        .mapping("ann", "prod", "ALICE", credential.clone())
        .await
        .secret_id;
    let copied = fixture
        .mapping("bob", "prod", "ALICE", credential.clone())
        .await;
    let moved = fixture.mapping("bob", "prod", "BOB", credential).await;
    let copy =
        "UPDATE secrets SET password = (SELECT password FROM secrets WHERE id = $1) WHERE id = $2";
    broker
        .store()
        .tamper(copy, crate::store::args![anns, copied.secret_id])
        .await;
    let redirect = "UPDATE secrets SET host_id = $1 WHERE id = $2";
    broker
        .store()
        .tamper(redirect, crate::store::args![elsewhere, moved.secret_id])
        .await;
    for grant in [copied.id, moved.id] {
        let ask = Ask {
            grant,
            session: SessionId::random(),
            password: None,
            factor: None,
            reason: None,
        };
        assert!(
            broker
                .sign_ons()
                .permit(&bob, ask, &|_| ())
                .await
                .err()
                .unwrap()
                .to_string()
                .contains("altered")
        );
    }
}

#[tokio::test]
async fn a_credential_that_cannot_work_is_refused_when_it_is_entered() {
    let fixture = shop().await;
    let broker = &fixture.broker;
    broker
        .directory()
        .change_host(OPERATOR, "prod", from_json(json!({"password_level": 1})))
        .await
        .unwrap();
    let key = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";
    for (credential, words) in [
        (json!({"password": "elevenchars"}), "at most 10"),
        (json!({"password": ""}), "empty"),
        (json!({"factor": "stored"}), "needs the profile's TOTP key"),
        (json!({"factor": "prompt", "totp_key": key}), "only with"),
        (json!({"totp_key": "not base32!"}), "not a TOTP key"),
        (json!({"keytab": "BQI="}), "principal"),
        (
            json!({"principal": "ann@EXAMPLE.COM", "factor": "prompt"}),
            "no additional factor",
        ),
    ] {
        let key = MappingKey::new("ann", "prod", Some("ALICE"));
        let refusal = broker
            .directory()
            .add_mapping(OPERATOR, &key, from_json(json!({"credential": credential})))
            .await
            .unwrap_err();
        assert!(refusal.to_string().contains(words), "{refusal}");
    }
    assert_eq!(
        broker
            .directory()
            .secrets(OPERATOR, false, &Search::default())
            .await
            .unwrap()
            .total,
        0
    );

    let kerberos =
        json!({"credential": {"principal": "ann@EXAMPLE.COM", "password": "for the KDC"}});
    let id = fixture.mapping("ann", "prod", "ALICE", kerberos).await.id;
    let plain = broker
        .directory()
        .change_mapping(
            OPERATOR,
            id,
            from_json(json!({"credential": {"principal": ""}})),
        )
        .await
        .unwrap();
    assert!(
        !plain.has_password,
        "the KDC's password must not go to the host"
    );
}

#[tokio::test]
async fn a_host_that_would_be_unsafe_or_cannot_work_is_refused() {
    let fixture = shop().await;
    let before = json!(
        fixture
            .broker
            .directory()
            .host(OPERATOR, "prod")
            .await
            .unwrap()
    );
    for (form, words) in [
        (json!({"address": "prod:23"}), "Port 23"),
        (json!({"plain": true, "clear_password": true}), "needs TLS"),
        (
            json!({"plain": true, "fill_panel": "6,53/7,53"}),
            "needs TLS",
        ),
        (json!({"plain": true, "pin": "ab".repeat(32)}), "needs TLS"),
        (json!({"password_level": 5}), "level"),
        (json!({"ccsid": 1}), "CCSID"),
        (
            json!({"masks": ["(4"]}),
            "not a regular expression: unclosed group",
        ),
        (
            json!({"session": {"variables": ["IBMSUBSPW=x"]}}),
            "the gateway sets it",
        ),
        (
            json!({"session": {"variables": [format!("X={}", "x".repeat(600))]}}),
            "leaves room",
        ),
        (json!({"description": "two\nlines"}), "one line"),
    ] {
        let refusal = fixture
            .broker
            .directory()
            .change_host(OPERATOR, "prod", from_json(form))
            .await
            .unwrap_err();
        assert!(refusal.to_string().contains(words), "{refusal}");
    }
    assert_eq!(
        json!(
            fixture
                .broker
                .directory()
                .host(OPERATOR, "prod")
                .await
                .unwrap()
        ),
        before
    );
}

#[tokio::test]
async fn removals_take_their_secrets_along() {
    let fixture = shop().await;
    let broker = &fixture.broker;
    let secrets = async || {
        broker
            .directory()
            .secrets(OPERATOR, false, &Search::default())
            .await
            .unwrap()
            .total
    };
    fixture.user("bob", Role::User).await;
    broker
        .directory()
        .add_group(OPERATOR, "clerks", GroupForm::default())
        .await
        .unwrap();
    for owner in ["ann", "bob", "@clerks"] {
        fixture.mapping(owner, "prod", "ALICE", json!({})).await;
    }
    broker
        .directory()
        .remove_user(OPERATOR, "ann")
        .await
        .unwrap();
    broker
        .directory()
        .remove_group(OPERATOR, "clerks")
        .await
        .unwrap();
    assert_eq!(secrets().await, 1);
    assert_eq!(
        reason(
            broker
                .directory()
                .remove_host(OPERATOR, "prod", false)
                .await
        ),
        Reason::InUse
    );
    broker
        .directory()
        .remove_host(OPERATOR, "prod", true)
        .await
        .unwrap();
    assert_eq!(secrets().await, 0);
}

#[tokio::test]
async fn a_search_is_literal_in_any_case_and_pages_in_order() {
    let fixture = Fixture::new().await;
    let broker = &fixture.broker;
    broker
        .directory()
        .add_group(OPERATOR, "clerks", GroupForm::default())
        .await
        .unwrap();
    for (name, shown) in [
        ("a_b", "100% Ann"),
        ("axb", "Bob O'Neil"),
        ("cy", "Cy ONEIL"),
    ] {
        let groups = if name == "a_b" {
            json!([])
        } else {
            json!(["clerks"])
        };
        broker
            .directory()
            .add_user(
                OPERATOR,
                name,
                from_json(json!({"display_name": shown, "groups": groups})),
            )
            .await
            .unwrap();
    }
    let found = async |group, text: &str, offset| -> Value {
        let page = broker
            .directory()
            .users(
                OPERATOR,
                group,
                &Search {
                    text: text.into(),
                    offset,
                    limit: 1,
                },
            )
            .await
            .unwrap();
        json!([
            page.total,
            page.items.first().map(|user| (&user.name, &user.groups))
        ])
    };
    assert_eq!(found(None, "A_B", 0).await, json!([1, ["a_b", []]]));
    assert_eq!(found(None, "%", 0).await, json!([1, ["a_b", []]]));
    assert_eq!(found(None, "neil", 1).await, json!([2, ["cy", ["clerks"]]]));
    assert_eq!(
        found(Some("clerks"), "", 0).await,
        json!([2, ["axb", ["clerks"]]])
    );
    assert_eq!(found(None, "' OR 1=1 --\0", 0).await, json!([0, null]));
}

#[test]
fn ssh_keys_are_read_as_people_bring_them() {
    let (head, tail) = BLOB.split_at(40);
    let rfc_4716 = format!(
        "---- BEGIN SSH2 PUBLIC KEY ----\r\nSubject: ann\r\nComment: \"Ann's \\\r\ndesk\"\r\n{head}\r\n{tail}\r\n---- END SSH2 PUBLIC KEY ----\r\n"
    );
    for text in [
        format!("\u{feff}# mine\r\n\r\n  ssh-ed25519\t{BLOB} Ann's desk \r\n"),
        rfc_4716.replace("\r\n", "\r"),
        rfc_4716,
    ] {
        let keys = ssh_keys::parse(&text).unwrap();
        assert_eq!(
            keys.iter()
                .map(|key| key.to_openssh().unwrap())
                .collect::<Vec<_>>(),
            [format!("ssh-ed25519 {BLOB} Ann's desk")]
        );
    }
    for (text, words) in [
        (
            "-----BEGIN OPENSSH PRIVATE KEY-----\nb3BlbnNzaA".into(),
            "private key",
        ),
        (format!("from=\"10.0.0.1\" ssh-ed25519 {BLOB}"), "options"),
        (format!("ssh-ed25519 {head}"), "cut short"),
        ("\n".into(), "empty"),
    ] {
        assert!(
            ssh_keys::parse(&text)
                .unwrap_err()
                .to_string()
                .contains(words),
            "{text}"
        );
    }
}

#[tokio::test]
async fn verification_finds_each_kind_of_tampering() {
    let cases = [
        (
            "UPDATE audit SET detail = 'x' WHERE sequence = 2",
            "Entry 2 was edited",
        ),
        (
            "UPDATE audit SET at = at + 1 WHERE sequence = 1",
            "Entry 1 was edited",
        ),
        (
            "UPDATE audit SET user_name = '', host = user_name WHERE sequence = 3",
            "Entry 3 was edited",
        ),
        (
            "DELETE FROM audit WHERE sequence = 1",
            "Entry 1 was removed",
        ),
        (
            "DELETE FROM audit WHERE sequence = 2",
            "Entry 2 was removed",
        ),
        (
            "DELETE FROM audit WHERE sequence = 3",
            "Entry 3 was removed",
        ),
        ("DELETE FROM audit", "Entries 1 to 3 were removed"),
        (
            "UPDATE audit SET sequence = 0 WHERE sequence = 1",
            "before the first",
        ),
        ("UPDATE gateway SET audit_sequence = 2", "end of the trail"),
    ];
    for (sql, fault) in cases {
        let fixture = shop().await;
        let whole = fixture.broker.audit(OPERATOR).verify(None).await.unwrap();
        assert_eq!((whole.entries, whole.faults.len()), (3, 0));
        fixture.broker.store().tamper(sql, &[]).await;
        let faults = fixture
            .broker
            .audit(OPERATOR)
            .verify(None)
            .await
            .unwrap()
            .faults;
        assert!(faults.concat().contains(fault), "{sql}: {faults:?}");
    }
}

#[tokio::test]
async fn later_entries_do_not_heal_a_cut_and_an_anchor_shows_a_roll_back() {
    let fixture = shop().await;
    let (broker, db) = (&fixture.broker, fixture.broker.store());
    let earlier = db.gateway().await.unwrap();
    broker
        .directory()
        .remove_user(OPERATOR, "ann")
        .await
        .unwrap();
    let anchor: Anchor = broker
        .audit(OPERATOR)
        .verify(None)
        .await
        .unwrap()
        .anchor
        .unwrap()
        .parse()
        .unwrap();
    let faults = async |anchor| {
        broker
            .audit(OPERATOR)
            .verify(anchor)
            .await
            .unwrap()
            .faults
            .len()
    };
    assert_eq!(faults(Some(&anchor)).await, 0);

    db.tamper("DELETE FROM audit WHERE sequence = 4", &[]).await;
    let forge = "UPDATE gateway SET audit_sequence = 3, audit_link = (SELECT mac FROM audit WHERE sequence = 3)";
    db.tamper(forge, &[]).await;
    assert_eq!(faults(None).await, 1);
    broker
        .directory()
        .add_group(OPERATOR, "later", GroupForm::default())
        .await
        .unwrap();
    assert_eq!(faults(None).await, 1);

    db.tamper("DELETE FROM audit WHERE sequence = 4", &[]).await;
    let tx = db.begin_exclusive().await.unwrap();
    tx.update(&earlier).await.unwrap();
    tx.commit().await.unwrap();
    assert_eq!((faults(None).await, faults(Some(&anchor)).await), (0, 1));
}

#[tokio::test]
async fn two_gateways_write_one_chain() {
    let fixture = Fixture::new().await;
    let nodes = [fixture.broker.clone(), fixture.second_node().await];
    let writes = (0..60).map(|n| {
        nodes[n % 2]
            .trail()
            .record(Event::new(AuditAction::UserAdd).detail("nul\0 and\nmore"))
    });
    let (written, meanwhile) = tokio::join!(futures_util::future::join_all(writes), async {
        nodes[0].audit(OPERATOR).verify(None).await
    });
    assert!(written.iter().all(Result::is_ok) && meanwhile.unwrap().faults.is_empty());
    let found = nodes[1].audit(OPERATOR).verify(None).await.unwrap();
    assert_eq!((found.entries, found.faults.len()), (60, 0));
}

#[tokio::test]
async fn no_exported_cell_can_become_a_formula() {
    let fixture = Fixture::new().await;
    let cases = [
        ("=1+1", "'=1+1"),
        (" +a", " '+a"),
        ("-2", "'-2"),
        ("@SUM(1,2)", "'@SUM(1,2)"),
        ("\t=a", " '=a"),
        ("a;\"=b", "a;\"'=b"),
        ("a-b", "a-b"),
    ];
    for (text, _) in cases {
        fixture
            .broker
            .trail()
            .record(Event::new(AuditAction::UserAdd).detail(text))
            .await
            .unwrap();
    }
    let mut export = fixture
        .broker
        .audit(OPERATOR)
        .export(AuditQuery::default(), AuditFormat::Csv);
    let text = export.next().await.unwrap().unwrap();
    assert_eq!(export.next().await.unwrap(), None);
    let details: Vec<_> = csv::Reader::from_reader(text.as_bytes())
        .records()
        .map(|row| row.unwrap()[11].to_owned())
        .collect();
    assert_eq!(details, cases.map(|(_, safe)| safe));
}
