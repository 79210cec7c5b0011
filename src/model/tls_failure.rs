//! TLS failures in words. rustls and webpki display most of their errors as debug output, so none
//! of their text is passed on, not even for an error that is not known here.

use std::error::Error as StdError;
use std::{fmt, io};

use rustls::pki_types::pem;
use rustls::{AlertDescription as Alert, CertificateError, Error, PeerIncompatible};

/// The keys that can sign a handshake, on either side.
pub const USABLE_KEYS: &str = "RSA of 2048 to 8192 bits (not RSA-PSS), P-256, P-384 or P-521";

const INSPECT: &str = "look at its TLS with `openssl s_client`, and at any proxy on the way";

/// Both parts start in lower case and have no full stop.
pub struct TlsFailure {
    pub cause: String,
    pub remedy: String,
}

/// The other end of a connection, as messages name it.
pub struct TlsPeer {
    pub name: &'static str,
    /// The flag or setting that takes the certificates to trust.
    pub ca_setting: &'static str,
}

impl TlsPeer {
    /// Whoever has connected to one of our listeners.
    pub const CLIENT: Self = Self {
        name: "the client",
        ca_setting: "the client's own settings",
    };

    /// `None` if TLS is not what failed.
    pub fn find_failure(&self, error: &(dyn StdError + 'static)) -> Option<TlsFailure> {
        if find::<pem::Error>(error).is_some() {
            return Some(TlsFailure {
                cause: format!("a PEM file for TLS with {} is damaged", self.name),
                remedy: "copy it again, whole".into(),
            });
        }
        find(error).map(|error| self.failure(error))
    }

    /// Any error as a cause, whether or not TLS is what failed.
    pub fn cause(&self, error: &(dyn StdError + 'static)) -> String {
        let failure = self.find_failure(error);
        failure.map_or_else(|| error.to_string(), |failure| failure.cause)
    }

    pub fn failure(&self, error: &Error) -> TlsFailure {
        let (fault, remedy): (&str, &str) = match error {
            Error::InvalidCertificate(fault) => return self.certificate_failure(fault),
            Error::NoCertificatesPresented => ("showed no certificate", "give it one"),
            _ if is_too_old(error) => ("has TLS that is too old", "enable TLS 1.2 or 1.3 on it"),
            _ if shares_nothing(error) => (
                "shares no TLS version, cipher suite or kind of key with the gateway",
                &format!(
                    "enable an ECDHE and GCM cipher suite on it, and give it a key that is {USABLE_KEYS}"
                ),
            ),
            _ if refuses_client(error) && self.name == Self::CLIENT.name => (
                "does not trust the gateway's certificate",
                "give the gateway one that it trusts",
            ),
            _ if refuses_client(error) => (
                "wants a client certificate, and got none that it accepts",
                "give the gateway one that it trusts",
            ),
            Error::AlertReceived(Alert::UnrecognisedName) => (
                "does not serve the name by which the gateway called it",
                "use a name from its certificate",
            ),
            Error::AlertReceived(alert) => (
                &format!("ended the connection with TLS alert {}", u8::from(*alert)),
                "look for the reason in its log",
            ),
            Error::InvalidMessage(_) => (
                "sent something that is not TLS",
                "check that this is its TLS port",
            ),
            Error::DecryptError => ("sent data that cannot be decrypted", INSPECT),
            Error::PeerMisbehaved(_)
            | Error::PeerSentOversizedRecord
            | Error::InappropriateMessage { .. }
            | Error::InappropriateHandshakeMessage { .. } => ("broke the rules of TLS", INSPECT),
            _ => ("cannot be reached over TLS, for an unknown reason", INSPECT),
        };
        TlsFailure {
            cause: format!("{} {fault}", self.name),
            remedy: remedy.into(),
        }
    }

    fn certificate_failure(&self, fault: &CertificateError) -> TlsFailure {
        let (fault, remedy) = certificate_fault(fault, self.ca_setting);
        TlsFailure {
            cause: format!("{}'s certificate {fault}", self.name),
            remedy,
        }
    }
}

impl fmt::Display for TlsFailure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.cause, self.remedy)
    }
}

/// Why the gateway cannot present a certificate with a key.
pub fn unusable_identity(error: &Error) -> TlsFailure {
    let (cause, remedy) = match error {
        Error::InconsistentKeys(_) => (
            "the private key does not belong to the certificate".into(),
            "give the key that it was issued for, and put the certificate before its issuers'"
                .into(),
        ),
        Error::InvalidCertificate(fault) => {
            let (fault, remedy) = certificate_fault(fault, "the file");
            (format!("the certificate {fault}"), remedy)
        }
        _ => (
            "the private key is damaged, or of a kind that cannot be used".into(),
            format!("use one that is {USABLE_KEYS}"),
        ),
    };
    TlsFailure { cause, remedy }
}

/// The first error of a type among `error` and its causes.
pub fn find<'a, E: StdError + 'static>(error: &'a (dyn StdError + 'static)) -> Option<&'a E> {
    // The source of an I/O error skips the error that it wraps.
    let cause = match error.downcast_ref().and_then(io::Error::get_ref) {
        Some(wrapped) => Some(wrapped as &dyn StdError),
        None => error.source(),
    };
    error.downcast_ref().or_else(|| find(cause?))
}

pub fn is_too_old(error: &Error) -> bool {
    matches!(
        error,
        Error::AlertReceived(Alert::ProtocolVersion)
            | Error::PeerIncompatible(PeerIncompatible::ServerDoesNotSupportTls12Or13)
    )
}

pub fn shares_nothing(error: &Error) -> bool {
    matches!(
        error,
        Error::AlertReceived(Alert::HandshakeFailure | Alert::InsufficientSecurity)
            | Error::PeerIncompatible(_)
    )
}

/// Under TLS 1.3 these come after the handshake has seemed to succeed.
pub fn refuses_client(error: &Error) -> bool {
    matches!(
        error,
        Error::AlertReceived(
            Alert::CertificateRequired
                | Alert::BadCertificate
                | Alert::UnknownCA
                | Alert::CertificateUnknown
                | Alert::CertificateExpired
                | Alert::CertificateRevoked
                | Alert::UnsupportedCertificate
                | Alert::AccessDenied
        )
    )
}

/// What follows the words "the certificate", and the remedy.
fn certificate_fault(fault: &CertificateError, ca_setting: &str) -> (String, String) {
    use CertificateError::*;
    let (fault, remedy): (&str, &str) = match fault {
        UnknownIssuer => (
            "comes from an issuer that is not trusted",
            &format!("give the issuer's certificate in {ca_setting}"),
        ),
        Expired | ExpiredContext { .. } => ("or its issuer's has expired", "renew it"),
        NotValidYet | NotValidYetContext { .. } => {
            ("is not valid yet", "check the clocks at both ends")
        }
        NotValidForName | NotValidForNameContext { .. } => (
            "is not for the name by which the gateway called it",
            "use a name from its subjectAltName, or have it issued for this one",
        ),
        BadSignature => (
            "has a signature that does not verify",
            &format!(
                "check that {ca_setting} is up to date, and that no key in the chain is RSA of under 2048 bits"
            ),
        ),
        UnsupportedSignatureAlgorithmContext {
            signature_algorithm_id: id,
            ..
        } => (
            &format!("or its issuer's is signed with {}", weak_algorithm(id)),
            "have it issued again with SHA-256 and plain RSA or ECDSA",
        ),
        UnsupportedSignatureAlgorithmForPublicKeyContext { .. } => (
            "or its issuer's has a kind of key that the gateway cannot verify",
            &format!("use keys that are {USABLE_KEYS}"),
        ),
        InvalidPurpose | InvalidPurposeContext { .. } => (
            "is not meant for a server",
            "have it issued with the extended key usage serverAuth",
        ),
        BadEncoding => ("is damaged", "have it issued again"),
        Other(other) => webpki_fault(other.0.downcast_ref()),
        _ => webpki_fault(None),
    };
    (fault.into(), remedy.into())
}

fn webpki_fault(fault: Option<&webpki::Error>) -> (&'static str, &'static str) {
    use webpki::Error::*;
    match fault {
        Some(UnsupportedCertVersion) => (
            "is older than X.509 version 3",
            "have it issued with a subjectAltName",
        ),
        Some(CaUsedAsEndEntity) => (
            "is marked as a CA's, as self-signed ones often are",
            "have one issued that is not so marked",
        ),
        Some(UnsupportedCriticalExtension) => (
            "has a critical extension that the gateway does not know",
            "have it issued without that extension",
        ),
        Some(EndEntityUsedAsCa | PathLenConstraintViolated | NameConstraintViolation) => (
            "comes from an issuer that is not allowed to issue it",
            "have it issued by a CA whose constraints allow it",
        ),
        _ => (
            "cannot be verified",
            "look at it and its chain with `openssl verify`",
        ),
    }
}

/// `id` is the content of an AlgorithmIdentifier, which starts with an object identifier.
fn weak_algorithm(id: &[u8]) -> &'static str {
    const MD5_RSA: &[u8] = b"\x06\x09\x2A\x86\x48\x86\xF7\x0D\x01\x01\x04";
    const SHA1_RSA: &[u8] = b"\x06\x09\x2A\x86\x48\x86\xF7\x0D\x01\x01\x05";
    const RSA_PSS: &[u8] = b"\x06\x09\x2A\x86\x48\x86\xF7\x0D\x01\x01\x0A";
    const SHA1_ECDSA: &[u8] = b"\x06\x07\x2A\x86\x48\xCE\x3D\x04\x01";
    if id.starts_with(SHA1_RSA) || id.starts_with(SHA1_ECDSA) {
        "SHA-1, which is no longer safe"
    } else if id.starts_with(MD5_RSA) {
        "MD5, which is no longer safe"
    } else if id.starts_with(RSA_PSS) {
        "a form of RSA-PSS that the gateway cannot verify"
    } else {
        "an algorithm that the gateway cannot verify"
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rustls::{CertRevocationListError, OtherError, PeerMisbehaved};

    use super::*;

    const PEER: TlsPeer = TlsPeer {
        name: "the server",
        ca_setting: "ca_file",
    };

    #[test]
    fn rare_and_unknown_errors_pass_on_none_of_the_librarys_text() {
        let foreign = || OtherError(Arc::new(io::Error::other("SomeVariant")));
        let webpki = OtherError(Arc::new(webpki::Error::MaximumPathDepthExceeded));
        let unknown = "the server cannot be reached over TLS, for an unknown reason";
        let unverified = "the server's certificate cannot be verified";
        let cases: [(Error, _); _] = [
            (foreign().into(), unknown),
            (CertRevocationListError::ParseError.into(), unknown),
            (CertificateError::Other(foreign()).into(), unverified),
            (CertificateError::Other(webpki).into(), unverified),
            (CertificateError::InvalidOcspResponse.into(), unverified),
            (
                PeerMisbehaved::InvalidKeyShare.into(),
                "the server broke the rules of TLS",
            ),
            (
                Error::AlertReceived(Alert::Unknown(200)),
                "the server ended the connection with TLS alert 200",
            ),
        ];
        for (error, cause) in cases {
            assert_eq!(PEER.failure(&error).cause, cause);
        }
    }

    #[test]
    fn a_failure_is_found_however_it_is_wrapped() {
        let inner = io::Error::other(Error::from(CertificateError::UnknownIssuer));
        let outer = anyhow::Error::new(io::Error::other(inner)).context("no answer");
        assert_eq!(
            PEER.find_failure(outer.as_ref()).unwrap().to_string(),
            "the server's certificate comes from an issuer that is not trusted; give the issuer's certificate in ca_file"
        );
        assert!(PEER.find_failure(&io::Error::other("reset")).is_none());
    }
}
