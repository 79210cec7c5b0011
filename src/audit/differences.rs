//! What a change has changed, in words.

use serde::Serialize;
use serde_json::Value;

/// Two lists with more text than this are told by what differs, which a reader could not find.
const LONG_LIST: usize = 200;

/// Describes a change for the audit trail, from the views of a thing before and after it. Views
/// hold no secrets, so neither does this.
pub fn differences<T: Serialize>(before: Option<&T>, after: &T) -> String {
    let (before, after) = (serde_json::json!(before), serde_json::json!(after));
    let mut found = Vec::new();
    compare(&before, &after, &mut found);
    found.join(", ")
}

fn compare<'a>(before: &'a Value, after: &'a Value, found: &mut Vec<String>) {
    const UNTOLD: [&str; 6] = [
        "id",
        "name",
        "created_at",
        "changed_at",
        "warnings",
        "secret_id",
    ];
    let fields = |view: &'a Value| view.as_object().into_iter().flat_map(|view| view.keys());
    let dropped = fields(before).filter(|name| after.get(name).is_none());
    for name in fields(after).chain(dropped) {
        let (old, new) = (&before[name], &after[name]);
        let blank = matches!(&*new.to_string(), "null" | "false" | "0" | "\"\"" | "[]");
        if new.is_object() {
            compare(old, new, found);
        } else if old == new || UNTOLD.contains(&name.as_str()) || (before.is_null() && blank) {
        } else if before.is_null() {
            found.push(format!("{name} {new}"));
        } else {
            let change = list_change(old, new).unwrap_or_else(|| format!("from {old} to {new}"));
            found.push(format!("{name} {change}"));
        }
    }
}

fn list_change(old: &Value, new: &Value) -> Option<String> {
    let is_long = [old, new].map(|list| list.to_string().len() > LONG_LIST);
    let (old, new) = (old.as_array()?, new.as_array()?);
    let told = [("gained", new, old), ("lost", old, new)].map(|(verb, here, there)| {
        let only_here: Value = here
            .iter()
            .filter(|item| !there.contains(item))
            .cloned()
            .collect();
        only_here.get(0).map(|_| format!("{verb} {only_here}"))
    });
    let told: Vec<_> = told.into_iter().flatten().collect();
    (is_long.contains(&true) && !told.is_empty()).then(|| told.join(" and "))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn no_change_is_told_as_the_same_value_twice() {
        let told = |old, new| differences(Some(&json!({"x": old})), &json!({"x": new}));
        let list = |range: std::ops::Range<u32>| json!(range.collect::<Vec<_>>());
        assert_eq!(told(list(0..1), list(0..2)), "x from [0] to [0,1]");
        assert_eq!(
            told(list(0..99), list(1..100)),
            "x gained [99] and lost [0]"
        );
        let long = "a".repeat(300);
        assert_eq!(
            told(json!([long, "b"]), json!(["b", long])),
            format!(r#"x from ["{long}","b"] to ["b","{long}"]"#)
        );
        assert_eq!(told(json!({"y": 1}), json!({})), "y from 1 to null");
    }
}
