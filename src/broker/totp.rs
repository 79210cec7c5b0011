//! Time-based codes (RFC 6238), for the gateway's own factor and for a host's.

use std::time::Duration;

use data_encoding::Specification;
use totp_rs::{Builder, Totp};
use url::Url;
use zeroize::Zeroizing;

use crate::model::{Error, Reason, Result, Time};

pub(super) const DIGITS: usize = 6;
const STEP_SECONDS: u64 = 30;
/// The `lead` of a host's code. A sign-on waits for the next step, and nodes' clocks may differ.
pub(super) const HOST_LEAD: u64 = 1;
/// The `lead` of a user's code. Setting the clock back by less does not let a code be replayed.
pub(super) const USER_LEAD: u64 = 10;

/// Six digits by HMAC-SHA-1 every 30 seconds, which every authenticator app can make.
pub(super) struct TotpKey(Totp);

impl TotpKey {
    pub const LENGTH: usize = 20;

    pub fn new(bytes: &[u8]) -> Self {
        Self(Builder::new().with_secret(bytes).build_noncompliant())
    }

    /// Reads Base32 in either case, with any blanks, hyphens and padding, or an `otpauth:` URI.
    pub fn parse(text: &str) -> Result<Self> {
        let text = text.trim();
        let invalid = |fault: &str| {
            Error::new(
                Reason::InvalidFactor,
                format!("That is not a TOTP key: {fault}."),
            )
        };
        let base32 = match Url::parse(text) {
            Ok(uri) if uri.scheme() == "otpauth" => secret_of(&uri).map_err(invalid)?,
            _ => Zeroizing::new(text.to_owned()),
        };
        let letters = base32
            .chars()
            .filter(|&c| !c.is_whitespace() && c != '-' && c != '=');
        let letters = Zeroizing::new(letters.map(|c| c.to_ascii_uppercase()).collect::<String>());
        let mut lenient = Specification::new();
        lenient.symbols.push_str("ABCDEFGHIJKLMNOPQRSTUVWXYZ234567");
        lenient.check_trailing_bits = false;
        let bytes = lenient
            .encoding()
            .ok()
            .and_then(|base32| base32.decode(letters.as_bytes()).ok());
        match bytes.map(Zeroizing::new) {
            Some(bytes) if (10..=128).contains(&bytes.len()) => Ok(Self::new(&bytes)),
            _ => Err(invalid(
                "it must be 16 or more Base32 characters (A to Z, 2 to 7), and IBM i shows 32",
            )),
        }
    }

    pub fn bytes(&self) -> &[u8] {
        self.0.secret().as_bytes()
    }

    pub fn base32(&self) -> String {
        self.0.secret().to_base32()
    }

    pub fn code(&self, step: u64) -> String {
        self.0.generate(step * STEP_SECONDS).to_string()
    }

    /// The step of `code`, if it is the present one or a neighbour.
    pub fn step_of(&self, code: &str, now: Time) -> Option<u64> {
        let digits: String = code.chars().filter(|c| !c.is_whitespace()).collect();
        self.0.check(&digits, step_at(now) * STEP_SECONDS)
    }

    /// What an authenticator app reads from a QR code.
    pub fn uri(&self, issuer: &str, account: &str) -> String {
        let escape = |text: &str| {
            url::form_urlencoded::byte_serialize(text.as_bytes())
                .collect::<String>()
                .replace('+', "%20")
        };
        let (issuer, account) = (escape(issuer), escape(account));
        format!(
            "otpauth://totp/{issuer}:{account}?secret={}&issuer={issuer}",
            self.base32()
        )
    }
}

fn secret_of(uri: &Url) -> Result<Zeroizing<String>, &'static str> {
    let usual = [("algorithm", "SHA1"), ("digits", "6"), ("period", "30")];
    let differs = |(name, expected): &(&str, &str)| {
        uri.query_pairs()
            .any(|(key, value)| key == *name && !value.eq_ignore_ascii_case(expected))
    };
    if uri.host_str() != Some("totp") || usual.iter().any(differs) {
        return Err("the URI must be for six digits by SHA-1 every 30 seconds");
    }
    let secret = uri.query_pairs().find(|(key, _)| key == "secret");
    secret
        .map(|(_, value)| Zeroizing::new(value.into_owned()))
        .ok_or("the URI has no secret")
}

pub(super) fn step_at(time: Time) -> u64 {
    time.since(Time::from_millis(0)).as_secs() / STEP_SECONDS
}

/// Whether the code of `step` is used up, when that of `last` was the last one used.
///
/// A `last` that is more than `lead` steps ahead was noted by a clock that was fast. It counts for
/// nothing, or it would block every code until that time came.
pub(super) fn is_spent(step: u64, last: u64, lead: u64) -> bool {
    (step..=step + lead).contains(&last)
}

pub(super) fn start_of(step: u64) -> Time {
    Time::from_millis(0) + Duration::from_secs(step.saturating_mul(STEP_SECONDS))
}

#[cfg(test)]
mod tests {
    use super::*;

    const RFC_6238_KEY: &[u8] = b"12345678901234567890";

    #[test]
    fn codes_match_rfc_6238() {
        let key = TotpKey::new(RFC_6238_KEY);
        for (seconds, code) in [
            (59, "287082"),
            (1_111_111_109, "081804"),
            (1_234_567_890, "005924"),
        ] {
            assert_eq!(key.code(step_at(Time::from_millis(seconds * 1000))), code);
        }
    }

    #[test]
    fn one_step_of_drift_is_allowed_and_no_more() {
        let key = TotpKey::new(RFC_6238_KEY);
        let found: Vec<_> = (998..=1002)
            .map(|step| key.step_of(&key.code(step), start_of(1000)))
            .collect();
        assert_eq!(found, [None, Some(999), Some(1000), Some(1001), None]);
    }

    #[test]
    fn keys_are_read_as_people_bring_them() {
        for text in [
            "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ",
            " gezd gnbv gy3t qojq\r\ngezd-gnbv-gy3t-qojq====\r\n",
            "otpauth://totp/Prod:ALICE?secret=GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ&digits=6",
            &TotpKey::new(RFC_6238_KEY).uri("Acme & Co", "ann@example.com"),
        ] {
            assert_eq!(
                TotpKey::parse(text).unwrap().bytes(),
                RFC_6238_KEY,
                "{text}"
            );
        }
        for text in [
            "",
            "123456",
            "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJ1",
            "otpauth://totp/x?secret=GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ&digits=8",
        ] {
            assert!(TotpKey::parse(text).is_err(), "{text}");
        }
    }
}
