//! What a change has changed, in words.

use serde::Serialize;
use serde_json::Value;

/// Describes a change for the audit trail, from the views of a thing before and after it. Views
/// hold no secrets, so neither does this.
pub fn differences<T: Serialize>(before: Option<&T>, after: &T) -> String {
    let (before, after) = (serde_json::json!(before), serde_json::json!(after));
    let mut found = Vec::new();
    compare(&before, &after, &mut found);
    found.join(", ")
}

fn compare(before: &Value, after: &Value, found: &mut Vec<String>) {
    const UNTOLD: [&str; 6] = [
        "id",
        "name",
        "created_at",
        "changed_at",
        "warnings",
        "secret_id",
    ];
    let shown = |value: &Value| value.to_string().chars().take(200).collect::<String>();
    for (name, new) in after.as_object().into_iter().flatten() {
        let old = &before[name];
        let blank = matches!(&*new.to_string(), "null" | "false" | "0" | "\"\"" | "[]");
        if new.is_object() {
            compare(old, new, found);
        } else if old == new || UNTOLD.contains(&name.as_str()) || (before.is_null() && blank) {
        } else if before.is_null() {
            found.push(format!("{name} {}", shown(new)));
        } else {
            found.push(format!("{name} from {} to {}", shown(old), shown(new)));
        }
    }
}
