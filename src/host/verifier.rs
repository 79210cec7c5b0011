//! Deciding whether a certificate is the host's.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, OnceLock};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{CertificateDer, ServerName, SubjectPublicKeyInfoDer, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_parser::certificate::X509Certificate;

use super::{Pin, Trust};

static SYSTEM_ROOTS: LazyLock<Arc<RootCertStore>> = LazyLock::new(|| {
    let found = rustls_native_certs::load_native_certs();
    for error in &found.errors {
        tracing::warn!(%error, "some of the system's root certificates cannot be read");
    }
    roots(found.certs)
});

/// Verifies one connection, and remembers what it was shown.
#[derive(Debug)]
pub(super) struct Verifier {
    trust: Trust,
    algorithms: WebPkiSupportedAlgorithms,
    shown: OnceLock<CertificateDer<'static>>,
    trusted: AtomicBool,
}

impl Verifier {
    pub fn new(trust: Trust, algorithms: WebPkiSupportedAlgorithms) -> Self {
        Self {
            trust,
            algorithms,
            shown: OnceLock::new(),
            trusted: AtomicBool::new(false),
        }
    }

    pub fn shown(&self) -> Option<&CertificateDer<'static>> {
        self.shown.get()
    }

    /// Whether the certificate passed. The host must still prove that it holds the key.
    pub fn trusts_shown(&self) -> bool {
        self.trusted.load(Ordering::Relaxed)
    }

    fn accept(&self) -> ServerCertVerified {
        self.trusted.store(true, Ordering::Relaxed);
        ServerCertVerified::assertion()
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.shown.get_or_init(|| certificate.clone().into_owned());
        let roots = match &self.trust {
            Trust::Pin(pin) if *pin == Pin::of(certificate) => return Ok(self.accept()),
            Trust::Pin(_) => return Err(CertificateError::ApplicationVerificationFailure.into()),
            // A self-signed certificate that is itself in the CA file needs no chain.
            Trust::Ca(trusted) if trusted.as_der().contains(certificate) => None,
            Trust::Ca(trusted) => Some(roots(trusted.as_der().to_vec())),
            Trust::System => Some(Arc::clone(&SYSTEM_ROOTS)),
        };
        let parsed = ParsedCertificate::try_from(certificate)?;
        match roots {
            Some(roots) => verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &roots,
                intermediates,
                now,
                self.algorithms.all,
            )?,
            None => verify_dates(&parse(certificate)?, now)?,
        }
        verify_server_name(&parsed, name)?;
        Ok(self.accept())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = public_key(certificate)?;
        let key = webpki::RawPublicKeyEntity::try_from(&key)
            .map_err(|_| CertificateError::BadEncoding)?;
        let schemes = self.algorithms.mapping.iter();
        schemes
            .filter(|(scheme, _)| *scheme == signed.scheme)
            .flat_map(|(_, algorithms)| algorithms.iter())
            .any(|algorithm| {
                key.verify_signature(*algorithm, message, signed.signature())
                    .is_ok()
            })
            .then(HandshakeSignatureValid::assertion)
            .ok_or_else(|| CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature_with_raw_key(
            message,
            &public_key(certificate)?,
            signed,
            &self.algorithms,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// Handshake signatures are checked against the bare key, because rustls's own helpers refuse the
/// version 1 certificates that a pin must still work for.
fn public_key<'a>(
    certificate: &'a CertificateDer<'_>,
) -> Result<SubjectPublicKeyInfoDer<'a>, Error> {
    Ok(parse(certificate)?.tbs_certificate.subject_pki.raw.into())
}

fn parse<'a>(certificate: &'a CertificateDer<'_>) -> Result<X509Certificate<'a>, Error> {
    match x509_parser::parse_x509_certificate(certificate) {
        Ok((_, parsed)) => Ok(parsed),
        Err(_) => Err(CertificateError::BadEncoding.into()),
    }
}

fn verify_dates(certificate: &X509Certificate<'_>, now: UnixTime) -> Result<(), CertificateError> {
    let now = i64::try_from(now.as_secs()).unwrap_or(i64::MAX);
    match certificate.validity() {
        dates if now < dates.not_before.timestamp() => Err(CertificateError::NotValidYet),
        dates if now > dates.not_after.timestamp() => Err(CertificateError::Expired),
        _ => Ok(()),
    }
}

fn roots(certificates: Vec<CertificateDer<'static>>) -> Arc<RootCertStore> {
    let mut store = RootCertStore::empty();
    store.add_parsable_certificates(certificates);
    Arc::new(store)
}
