//! The TLS handshake with a host.

mod diagnosis;
mod p521;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use rustls::client::{ResolvesClientCert, Resumption};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::ServerName;
use rustls::sign::CertifiedKey;
use rustls::{ClientConfig, SignatureScheme};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

pub(super) use self::diagnosis::{ENABLE_TLS_12, explain};
use super::certificates::Description;
use super::error::Problem;
use super::verifier::Verifier;
use super::{ClientIdentity, Error, Security, Target};

const HANDSHAKE_LIMIT: Duration = Duration::from_secs(15);

static PROVIDER: LazyLock<Arc<CryptoProvider>> = LazyLock::new(|| {
    let mut provider = rustls::crypto::aws_lc_rs::default_provider();
    // It is the slowest, so it comes last.
    provider.kx_groups.push(&p521::P521);
    Arc::new(provider)
});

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
