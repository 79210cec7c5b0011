//! Whether the provider's MFA counts as the gateway's.

use std::time::Duration;

use super::settings::ProviderMfa;
use super::{Claims, Settings};
use crate::model::Time;

const CLOCK_SKEW: Duration = Duration::from_mins(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum NoMfa {
    #[error("sso_mfa is \"never\"")]
    NotTrusted,
    #[error(
        "the ID token has no amr or acr; have the provider send one, or set sso_mfa to \"always\" if it demands MFA of everyone"
    )]
    NoMethods,
    #[error("neither amr nor acr holds one of sso_mfa_values")]
    OtherMethods,
    #[error(
        "the ID token has no auth_time, so the MFA may be of any age; have the provider send it"
    )]
    NoTime,
    #[error("the ID token's auth_time is not within mfa_freshness of the gateway's clock")]
    Stale,
}

pub fn judge(
    settings: &Settings,
    claims: &Claims,
    freshness: Duration,
    now: Time,
) -> Result<(), NoMfa> {
    let mut methods = claims.texts("amr");
    if let Some(list) = claims.text("amr") {
        methods.extend(list.split([' ', ',']).map(Into::into));
    }
    methods.extend(claims.texts("acr"));
    let shows_mfa = methods
        .iter()
        .any(|it| settings.sso_mfa_values.contains(it));
    match settings.sso_mfa {
        ProviderMfa::Never => return Err(NoMfa::NotTrusted),
        ProviderMfa::Claimed if methods.is_empty() => return Err(NoMfa::NoMethods),
        ProviderMfa::Claimed if !shows_mfa => return Err(NoMfa::OtherMethods),
        ProviderMfa::Claimed | ProviderMfa::Always => {}
    }
    match claims.time("auth_time") {
        None => Err(NoMfa::NoTime),
        Some(at) if now.apart(at) > freshness + CLOCK_SKEW => Err(NoMfa::Stale),
        Some(_) => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::NoMfa::*;
    use super::ProviderMfa::*;
    use super::*;

    #[test]
    fn the_providers_mfa_counts_only_as_set_and_while_it_is_recent() {
        let now = Time::now().millis() / 1000;
        for (claims, expected) in [
            (
                json!({ "amr": ["pwd", "mfa"], "auth_time": now }),
                [None, None],
            ),
            (
                json!({ "amr": "pwd mfa", "auth_time": now.to_string() }),
                [None, None],
            ),
            (
                json!({ "acr": "mfa", "auth_time": now as f64 + 0.5 }),
                [None, None],
            ),
            (
                json!({ "amr": ["pwd"], "auth_time": now }),
                [Some(OtherMethods), None],
            ),
            (
                json!({ "amr": { "mfa": false }, "acr": "no mfa", "auth_time": now }),
                [Some(OtherMethods), None],
            ),
            (json!({ "auth_time": now }), [Some(NoMethods), None]),
            (json!({ "amr": ["mfa"] }), [Some(NoTime); 2]),
            (
                json!({ "amr": ["mfa"], "auth_time": "NaN" }),
                [Some(NoTime); 2],
            ),
            (
                json!({ "amr": ["mfa"], "auth_time": now - 3600 }),
                [Some(Stale); 2],
            ),
            (
                json!({ "amr": ["mfa"], "auth_time": now * 1000 }),
                [Some(Stale); 2],
            ),
        ] {
            let read = serde_json::from_value(claims.clone()).unwrap();
            let [never, found @ ..] = [Never, Claimed, Always].map(|sso_mfa| {
                let settings = Settings {
                    sso_mfa,
                    ..Settings::default()
                };
                judge(&settings, &read, Duration::from_mins(10), Time::now()).err()
            });
            assert_eq!((never, found), (Some(NotTrusted), expected), "{claims}");
        }
    }
}
