//! What the provider says of a person. Providers disagree on the type of nearly every claim, so
//! each is read only when it is used, in whatever form it came.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::model::Time;

/// Only the signed token may speak of how the person was checked.
const TOKEN_ONLY: [&str; 3] = ["amr", "acr", "auth_time"];

#[derive(Serialize, Deserialize)]
pub struct Claims(Map<String, Value>);

impl Claims {
    /// A claim by its name, or by a path such as `realm_access.roles`.
    pub fn get(&self, name: &str) -> Option<&Value> {
        let found = self.0.get(name).or_else(|| {
            let mut path = name.split('.');
            let top = self.0.get(path.next()?)?;
            path.try_fold(top, |value, step| value.get(step))
        });
        found.filter(|value| !value.is_null())
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.get(name)?.as_str()
    }

    /// Seconds since 1970, as a number or as text.
    pub fn time(&self, name: &str) -> Option<Time> {
        let value = self.get(name)?;
        let seconds = value.as_f64().or_else(|| value.as_str()?.parse().ok())?;
        (seconds.is_finite()).then(|| Time::from_millis((seconds * 1000.0) as i64))
    }

    /// Whether the claim is there and is anything but true.
    pub fn denies(&self, name: &str) -> bool {
        self.get(name).is_some() && !self.affirms(name)
    }

    fn affirms(&self, name: &str) -> bool {
        (self.texts(name).iter()).any(|text| text.eq_ignore_ascii_case("true") || text == "1")
    }

    /// A claim that holds one value or a list of them.
    pub fn texts(&self, name: &str) -> Vec<String> {
        let text = |value: &Value| match value {
            Value::String(text) => Some(text.clone()),
            Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
            _ => None,
        };
        match self.get(name) {
            Some(Value::Array(items)) => items.iter().filter_map(text).collect(),
            other => other.and_then(text).into_iter().collect(),
        }
    }

    /// Zitadel gives its roles as an object's keys.
    pub fn groups(&self, name: &str) -> Vec<String> {
        match self.get(name) {
            Some(Value::Object(roles)) => roles.keys().cloned().collect(),
            _ => self.texts(name),
        }
    }

    /// Whether the provider has a value for the claim, and did not send it. Entra ID does that for
    /// someone in more than 200 groups.
    pub fn withholds(&self, name: &str) -> bool {
        let elsewhere = self.get("_claim_names").and_then(|names| names.get(name));
        let is_noted = elsewhere.is_some() || (name == "groups" && self.affirms("hasgroups"));
        is_noted && self.get(name).is_none()
    }

    pub fn add_user_info(&mut self, user_info: Self) {
        for (name, value) in user_info.0 {
            if !TOKEN_ONLY.contains(&name.as_str()) && self.get(&name).is_none() {
                self.0.insert(name, value);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_claim_is_found_by_name_before_path_and_in_any_form() {
        let claims: Claims = serde_json::from_value(json!({
            "https://id.test/groups": ["a", 1, null, "b"],
            "realm_access": { "roles": "c" },
            "roles": { "d": { "1": "id.test" } },
            "yes": "True", "no": "False", "nought": 0, "null": null,
        }))
        .unwrap();
        assert_eq!(claims.texts("https://id.test/groups"), ["a", "1", "b"]);
        assert_eq!(claims.texts("realm_access.roles"), ["c"]);
        assert_eq!(claims.groups("roles"), ["d"]);
        assert!(claims.texts("realm_access.groups").is_empty());
        let denied = ["yes", "no", "nought", "null", "absent"].map(|name| claims.denies(name));
        assert_eq!(denied, [false, true, true, false, false]);
    }
}
