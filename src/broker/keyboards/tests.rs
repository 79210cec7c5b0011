use serde_json::json;

use super::*;
use crate::broker::OPERATOR;
use crate::broker::testing::{Fixture, from_json, reason};
use crate::model::Role;
use crate::store::args;

fn typing(name: &str, text: &str) -> Macro {
    Macro {
        name: name.into(),
        steps: text.parse().unwrap(),
    }
}

#[tokio::test]
async fn a_user_overrides_a_group_which_overrides_everyone() {
    let fixture = Fixture::new().await;
    let ann = fixture.user("ann", Role::User).await;
    let bob = fixture.user("bob", Role::User).await;
    let members = from_json(json!({ "add_members": ["ann"] }));
    let directory = fixture.broker.directory();
    let added = directory.add_group(OPERATOR, "clerks", members).await;
    added.unwrap();
    let (keyboards, operator) = (fixture.broker.keyboards(), Actor::Operator);
    let plays = async |who: &Identity| {
        let own = Owner::own(who);
        let found = keyboards.macro_for(who.actor(), &own, "GO").await;
        found.unwrap().steps.keys()
    };
    let (everyone, clerks) = (Owner::Everyone, Owner::Group("@Clerks".into()));
    for (owner, text) in [(everyone, "a"), (clerks, "b"), (Owner::own(&ann), "c")] {
        let new = typing("Go", text);
        let saved = keyboards.save_macro(operator, &owner, &new, None).await;
        assert_eq!(saved, Ok(false));
        let again = keyboards.save_macro(operator, &owner, &new, None).await;
        assert_eq!(reason(again), Reason::AlreadyExists);
        let change = from_json(json!({ "set": { "F1": text } }));
        let changed = keyboards.change_keys(operator, &owner, change).await;
        changed.unwrap();
        assert_eq!((&*plays(&ann).await, &*plays(&bob).await), (text, "a"));
    }
    let (shared, own) = keyboards.keys_of(&ann).await.unwrap();
    let maps = shared.iter().map(|layer| &layer.keys).chain([&own]);
    let actions = maps.flat_map(|keys| keys.values().map(ToString::to_string));
    assert_eq!(actions.collect::<String>(), "abc");

    // Whoever can write to the database still cannot give themselves another's macro.
    let theft = "UPDATE macros SET owner = $1 WHERE user_id IS NOT NULL";
    let thief = format!("user {}", bob.user());
    fixture.base.store.tamper(theft, args![thief]).await;
    let own = Owner::own(&bob);
    let stolen = keyboards.macro_for(bob.actor(), &own, "go").await;
    assert_eq!(reason(stolen), Reason::StoredDataDamaged);
}

#[tokio::test]
async fn only_an_admin_shares_and_nobody_reads_another_users() {
    let fixture = Fixture::new().await;
    let ann = fixture.user("ann", Role::User).await;
    let admin = fixture.user("root", Role::Admin).await;
    let (keyboards, new) = (fixture.broker.keyboards(), typing("Go", "hunter2"));
    let save = async |who: &Identity, owner| {
        let saved = keyboards.save_macro(who.actor(), &owner, &new, None);
        saved.await
    };
    assert_eq!(reason(save(&ann, Owner::Everyone).await), Reason::WrongRole);
    save(&ann, Owner::own(&ann)).await.unwrap();
    save(&admin, Owner::Everyone).await.unwrap();
    let anns = Owner::own(&ann);
    let read = keyboards.macros(admin.actor(), &anns).await;
    assert_eq!(reason(read), Reason::NeedsOperator);
    let entries = fixture.audit("macro.set").await;
    assert_eq!(entries.len(), 1);
    assert_eq!(entries[0].detail, "for everyone; macro go");
}
