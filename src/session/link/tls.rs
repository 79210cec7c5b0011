//! Mutual TLS between nodes. Each derives the same certificate authority from a key in the vault,
//! so holding the master key is what makes a node, and there is nothing to distribute or renew.

use std::error::Error;
use std::sync::Arc;

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, PKCS_ED25519,
};
use rustls::pki_types::{PrivateKeyDer, PrivatePkcs8KeyDer, ServerName};
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio::net::TcpStream;
use tokio_rustls::{TlsAcceptor, TlsConnector, TlsStream};
use zeroize::Zeroizing;

use crate::model::tls_failure::{self, TlsPeer};

const NODE_NAME: &str = "node.gate5250.invalid";
/// What comes before the seed in an Ed25519 key in PKCS #8 form (RFC 8410).
const ED25519_PREFIX: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";

#[derive(Clone)]
pub struct Tls {
    acceptor: TlsAcceptor,
    connector: TlsConnector,
    name: ServerName<'static>,
}

impl Tls {
    pub fn new(seed: &[u8; 32]) -> Result<Self, Box<dyn Error>> {
        let der = Zeroizing::new([ED25519_PREFIX, seed].concat());
        let der = PrivatePkcs8KeyDer::from(der.as_slice());
        let mut authority = CertificateParams::default();
        authority
            .distinguished_name
            .push(DnType::CommonName, "gate5250 nodes");
        authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        let authority_key = KeyPair::from_pkcs8_der_and_sign_algo(&der, &PKCS_ED25519)?;
        let authority = CertifiedIssuer::self_signed(authority, authority_key)?;

        let key = KeyPair::generate_for(&PKCS_ED25519)?;
        let node = CertificateParams::new([NODE_NAME.to_owned()])?.signed_by(&key, &authority)?;
        let chain = vec![node.der().clone()];
        let key = PrivateKeyDer::from(PrivatePkcs8KeyDer::from(key.serialize_der()));

        let mut roots = RootCertStore::empty();
        roots.add(authority.der().clone())?;
        let roots = Arc::new(roots);
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let versions = [&rustls::version::TLS13];
        let verifier =
            WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone()).build()?;
        let server = ServerConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&versions)?
            .with_client_cert_verifier(verifier)
            .with_single_cert(chain.clone(), key.clone_key())?;
        let client = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&versions)?
            .with_root_certificates(roots)
            .with_client_auth_cert(chain, key)?;
        Ok(Self {
            acceptor: Arc::new(server).into(),
            connector: Arc::new(client).into(),
            name: NODE_NAME.try_into()?,
        })
    }

    pub async fn accept(&self, stream: TcpStream) -> std::io::Result<TlsStream<TcpStream>> {
        Ok(self.acceptor.accept(stream).await?.into())
    }

    pub async fn connect(&self, address: &str) -> std::io::Result<TlsStream<TcpStream>> {
        let stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        Ok(self
            .connector
            .connect(self.name.clone(), stream)
            .await?
            .into())
    }
}

/// A failure of the link in words. Nodes have no certificates to set, so TLS has one remedy.
pub fn describe(error: &(dyn Error + 'static)) -> String {
    use rustls::Error::{AlertReceived, InvalidCertificate};
    const NODE: TlsPeer = TlsPeer {
        name: "the other end",
        ca_setting: "the master key",
    };
    let cause = match tls_failure::find(error) {
        None => return error.to_string(),
        Some(InvalidCertificate(_) | AlertReceived(_)) => {
            "the other end is not a gateway with the same master key".into()
        }
        Some(other) => NODE.failure(other).cause,
    };
    format!("{cause}; check that each gateway's link_address leads straight to its link_listen")
}

#[cfg(test)]
mod tests {
    use tokio::net::TcpListener;

    use super::*;

    type End = std::io::Result<TlsStream<TcpStream>>;

    async fn meet(server: &Tls, client: &Tls) -> (End, End) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let accept = async { server.accept(listener.accept().await.unwrap().0).await };
        tokio::join!(accept, client.connect(&address))
    }

    async fn accepts(server: &Tls, client: &Tls) -> bool {
        meet(server, client).await.0.is_ok()
    }

    #[tokio::test]
    async fn only_nodes_with_the_same_key_link_up() {
        let node = |seed| Tls::new(&[seed; 32]).unwrap();
        assert!(accepts(&node(1), &node(1)).await);
        assert!(!accepts(&node(1), &node(2)).await);
    }

    #[tokio::test]
    async fn both_ends_say_that_the_master_keys_differ() {
        let (accepted, connected) =
            meet(&Tls::new(&[1; 32]).unwrap(), &Tls::new(&[2; 32]).unwrap()).await;
        for end in [accepted, connected] {
            assert_eq!(
                describe(&end.unwrap_err()),
                "the other end is not a gateway with the same master key; check that each gateway's link_address leads straight to its link_listen"
            );
        }
    }

    #[tokio::test]
    async fn a_caller_that_trusts_the_node_must_still_prove_itself() {
        let node = Tls::new(&[1; 32]).unwrap();
        let mut config = ClientConfig::clone(node.connector.config());
        let other = Tls::new(&[2; 32]).unwrap();
        config.client_auth_cert_resolver =
            other.connector.config().client_auth_cert_resolver.clone();
        let outsider = Tls {
            connector: Arc::new(config).into(),
            ..node.clone()
        };
        assert!(!accepts(&node, &outsider).await);
    }
}
