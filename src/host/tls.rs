//! The TLS handshake with a host, and its failures in words.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use rustls::client::{ResolvesClientCert, Resumption};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::ServerName;
use rustls::sign::CertifiedKey;
use rustls::{
    AlertDescription as Alert, CertificateError, ClientConfig, PeerIncompatible, SignatureScheme,
};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use super::certificates::Description;
use super::error::Problem;
use super::verifier::Verifier;
use super::{ClientIdentity, Error, Security, Target};

const HANDSHAKE_LIMIT: Duration = Duration::from_secs(15);

pub(super) const ENABLE_TLS_12: &str = "Enable TLS 1.2 or 1.3 with an ECDHE and GCM cipher suite on the host (QSSLPCL, QSSLCSL). IBM i 7.1 as shipped has neither.";
const GIVE_CLIENT_CERTIFICATE: &str = "Give the gateway a client certificate that the host trusts, or turn client authentication off in DCM.";

static PROVIDER: LazyLock<Arc<CryptoProvider>> =
    LazyLock::new(|| Arc::new(rustls::crypto::aws_lc_rs::default_provider()));

/// Makes one connection.
pub(super) struct Connector {
    name: ServerName<'static>,
    verifier: Arc<Verifier>,
    identity: Arc<Identity>,
}

impl Connector {
    /// `None` for a target without TLS.
    pub fn for_target(target: &Target) -> Result<Option<Self>, Error> {
        let Security::Tls {
            trust,
            server_name,
            client_identity,
        } = &target.security
        else {
            return Ok(None);
        };
        let name = server_name.as_ref().unwrap_or(&target.address);
        let name = ServerName::try_from(name.clone()).map_err(|_| {
            Error::Tls(Problem::new(
                format!("No certificate can have the name {name:?}"),
                "Give a DNS name or an IP address.",
            ))
        })?;
        Ok(Some(Self {
            name,
            verifier: Arc::new(Verifier::new(
                trust.clone(),
                PROVIDER.signature_verification_algorithms,
            )),
            identity: Arc::new(Identity {
                key: client_identity.as_ref().map(ClientIdentity::certified_key),
                asked: AtomicBool::new(false),
            }),
        }))
    }

    pub async fn connect(&self, socket: TcpStream) -> Result<TlsStream<TcpStream>, Error> {
        let mut config = ClientConfig::builder_with_provider(Arc::clone(&PROVIDER))
            .with_safe_default_protocol_versions()
            .map_err(|error| Error::Tls(explain(&error)))?
            .dangerous()
            .with_custom_certificate_verifier(self.verifier.clone())
            .with_client_cert_resolver(self.identity.clone());
        // Every connection is verified afresh, and none keeps a session cache.
        config.resumption = Resumption::disabled();
        let handshake = TlsConnector::from(Arc::new(config)).connect(self.name.clone(), socket);
        match timeout(HANDSHAKE_LIMIT, handshake).await {
            Ok(done) => done.map_err(|error| Error::Tls(self.diagnose(&error))),
            Err(_) => Err(Error::network(
                format!(
                    "The host did not finish the TLS handshake within {} seconds",
                    HANDSHAKE_LIMIT.as_secs()
                ),
                "Check that this is its TLS port, normally 992.",
            )),
        }
    }

    /// The certificate that the host showed, trusted or not.
    pub fn certificate(&self) -> Option<Description> {
        Description::of(self.verifier.shown()?)
    }

    fn diagnose(&self, error: &io::Error) -> Problem {
        match (cause_of(error), self.certificate()) {
            (Some(rustls::Error::InvalidCertificate(fault)), Some(shown)) => {
                self.distrust(fault, &shown)
            }
            _ if self.identity.asked.load(Ordering::Relaxed) => client_certificate_refused(),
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
        let (fault, remedy) = match fault {
            ApplicationVerificationFailure => (
                format!("is not the pinned one: its fingerprint is {pin}"),
                "If DCM shows that the certificate was replaced, pin the new one. If not, something else is answering for the host.".into(),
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
            BadSignature => (
                "or its signature of the handshake does not verify".into(),
                "Replace an RSA key of under 2048 bits. Otherwise the CA file is out of date, or something else is answering for the host.".into(),
            ),
            other => (
                format!("cannot be verified ({other}), as happens if it is self-signed, of version 1 or signed with SHA-1"),
                format!("Replace it, {or_pin}"),
            ),
        };
        Problem::new(format!("The host's certificate {fault}"), remedy)
    }
}

/// Offers the client certificate, if there is one, and notes that the host wanted it.
#[derive(Debug)]
struct Identity {
    key: Option<Arc<CertifiedKey>>,
    asked: AtomicBool,
}

impl ResolvesClientCert for Identity {
    fn resolve(
        &self,
        _issuers: &[&[u8]],
        _schemes: &[SignatureScheme],
    ) -> Option<Arc<CertifiedKey>> {
        self.asked.store(true, Ordering::Relaxed);
        self.key.clone()
    }

    fn has_certs(&self) -> bool {
        self.key.is_some()
    }
}

pub(super) fn cause_of(error: &io::Error) -> Option<&rustls::Error> {
    error.get_ref()?.downcast_ref()
}

pub(super) fn explain(error: &rustls::Error) -> Problem {
    use rustls::Error::{AlertReceived, InvalidMessage};
    match error {
        AlertReceived(Alert::ProtocolVersion)
        | rustls::Error::PeerIncompatible(PeerIncompatible::ServerDoesNotSupportTls12Or13) => {
            Problem::new(
                "The host's TLS is too old: the gateway needs TLS 1.2 or later",
                ENABLE_TLS_12,
            )
        }
        AlertReceived(Alert::HandshakeFailure | Alert::InsufficientSecurity)
        | rustls::Error::PeerIncompatible(_) => Problem::new(
            "The host shares no TLS version or cipher suite with the gateway; its TLS may be too old",
            ENABLE_TLS_12,
        ),
        // Under TLS 1.3 these come after the handshake has seemed to succeed.
        AlertReceived(
            Alert::CertificateRequired
            | Alert::BadCertificate
            | Alert::UnknownCA
            | Alert::CertificateUnknown
            | Alert::CertificateExpired
            | Alert::CertificateRevoked
            | Alert::UnsupportedCertificate
            | Alert::AccessDenied,
        ) => client_certificate_refused(),
        InvalidMessage(_) => Problem::new(
            "The host sent something that is not TLS",
            "Check that this is its TLS port, normally 992.",
        ),
        other => Problem::new(
            format!("TLS with the host failed: {other}"),
            "Try again, and if it recurs check the host's TLS settings and any proxy on the way.",
        ),
    }
}

fn client_certificate_refused() -> Problem {
    Problem::new(
        "The host wants a client certificate, and got none that it accepts",
        GIVE_CLIENT_CERTIFICATE,
    )
}
