//! Why TLS with a host failed, and what to do about it on an IBM i.

use std::io;
use std::sync::atomic::Ordering;

use rustls::{CertificateError, Error};
use x509_parser::public_key::PublicKey;

use super::Connector;
use crate::host::certificates::Description;
use crate::host::error::Problem;
use crate::model::tls_failure::{self, TlsFailure, TlsPeer, USABLE_KEYS};

pub const ENABLE_TLS_12: &str = "Enable TLS 1.2 or 1.3 with an ECDHE and GCM cipher suite on the host (QSSLPCL, QSSLCSL). IBM i 7.1 as shipped has neither.";

const HOST: TlsPeer = TlsPeer {
    name: "the host",
    ca_setting: "the CA file (--ca)",
};

impl Connector {
    pub(super) fn diagnose(&self, error: &io::Error) -> Problem {
        let asked = self.identity.asked.load(Ordering::Relaxed);
        match (tls_failure::find(error), self.certificate()) {
            (Some(Error::InvalidCertificate(fault)), Some(shown)) => self.distrust(fault, &shown),
            (None | Some(Error::AlertReceived(_)), _) if asked => client_certificate_refused(),
            (Some(cause), _) => explain(cause),
            (None, _) => Problem::new(
                format!(
                    "The host closed the connection during the TLS handshake ({})",
                    error.kind()
                ),
                "Check that DCM has assigned the server a certificate, and that it allows TLS 1.2 or later.",
            ),
        }
    }

    fn distrust(&self, fault: &CertificateError, shown: &Description) -> Problem {
        use CertificateError::*;
        let Description {
            pin,
            issuer,
            names,
            expires,
            ..
        } = shown;
        let or_pin = format!("or compare its fingerprint with DCM's and pin it (--pin {pin}).");
        let bits = self.verifier.shown().and_then(|der| rsa_bits(der));
        let (fault, remedy) = match fault {
            ApplicationVerificationFailure => (
                format!("is not the pinned one: its fingerprint is {pin}"),
                "If DCM shows that the certificate was replaced, pin the new one. If not, something else is answering for the host.".into(),
            ),
            // No other remedy would help, so this comes before them.
            _ if let Some(bits @ (..2048 | 8193..)) = bits => (
                format!("has an RSA key of {bits} bits, which the gateway does not take"),
                format!("Assign one in DCM whose key is {USABLE_KEYS}."),
            ),
            _ if self.verifier.trusts_shown() => (
                "is trusted, but the host's signature of the handshake does not verify".into(),
                format!("Check that its key is {USABLE_KEYS}. If it is, something else is answering for the host."),
            ),
            UnknownIssuer => (
                format!("was issued by {issuer}, which is not trusted"),
                format!("Give the issuer's certificate (--ca), {or_pin}"),
            ),
            Expired | ExpiredContext { .. } => (
                format!("or its issuer's has expired; its own runs to {expires}"),
                "Renew it in DCM.".into(),
            ),
            NotValidYet | NotValidYetContext { .. } => (
                "is not valid yet".into(),
                "Check the clocks of the gateway and the host.".into(),
            ),
            NotValidForName | NotValidForNameContext { .. } if names.is_empty() => (
                "has no subjectAltName, so it is valid for no name".into(),
                format!("Issue one that has, {or_pin}"),
            ),
            NotValidForName | NotValidForNameContext { .. } => (
                format!("is for {}, not for {}", names.join(", "), self.name.to_str()),
                format!("Set one of its names as the host's server name, {or_pin}"),
            ),
            other => {
                let TlsFailure { cause, remedy } = HOST.failure(&other.clone().into());
                return Problem::new(capitalised(cause), capitalised(remedy) + ", " + &or_pin);
            }
        };
        Problem::new(format!("The host's certificate {fault}"), remedy)
    }
}

pub fn explain(error: &Error) -> Problem {
    let TlsFailure { cause, remedy } = HOST.failure(error);
    let remedy = match error {
        _ if tls_failure::refuses_client(error) => return client_certificate_refused(),
        _ if tls_failure::is_too_old(error) => ENABLE_TLS_12.into(),
        _ if tls_failure::shares_nothing(error) => format!(
            "Its TLS may be too old. {ENABLE_TLS_12} The key of its certificate must be {USABLE_KEYS}."
        ),
        Error::InvalidMessage(_) => "Check that this is its TLS port, normally 992.".into(),
        _ => capitalised(remedy) + ".",
    };
    Problem::new(capitalised(cause), remedy)
}

fn client_certificate_refused() -> Problem {
    Problem::new(
        "The host wants a client certificate, and got none that it accepts",
        "Give the gateway a client certificate that the host trusts, or turn client authentication off in DCM.",
    )
}

fn capitalised(mut text: String) -> String {
    if let Some(initial) = text.get_mut(..1) {
        initial.make_ascii_uppercase();
    }
    text
}

/// `None` for a key that is not RSA.
fn rsa_bits(certificate: &[u8]) -> Option<usize> {
    let (_, certificate) = x509_parser::parse_x509_certificate(certificate).ok()?;
    let PublicKey::RSA(key) = certificate.public_key().parsed().ok()? else {
        return None;
    };
    let start = key.modulus.iter().position(|&byte| byte != 0)?;
    Some(8 * (key.modulus.len() - start) - key.modulus[start].leading_zeros() as usize)
}
