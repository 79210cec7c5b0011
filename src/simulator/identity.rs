//! The practice host's certificate.

use std::fs::{self, OpenOptions};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use rcgen::{CertificateParams, DnType, KeyPair};
use rustls::ServerConfig;
use rustls::sign::SingleCertAndKey;
use tokio_rustls::TlsAcceptor;

use crate::host::{ClientIdentity, Pin};

#[derive(Clone)]
pub(super) struct Identity {
    pub acceptor: TlsAcceptor,
    pub pin: Pin,
}

impl Identity {
    /// A file that does not exist yet is written, so that the pin stays the same next time.
    pub fn load_or_make(file: Option<&Path>) -> Result<Self> {
        let Some(path) = file else {
            return Self::from_pem(&self_signed()?);
        };
        let load = || match fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let pem = self_signed()?;
                let mut file = OpenOptions::new()
                    .write(true)
                    .create_new(true)
                    .mode(0o600)
                    .open(path)?;
                file.write_all(&pem)?;
                Self::from_pem(&pem)
            }
            read => Self::from_pem(&read?),
        };
        load().with_context(|| format!("cannot use {}", path.display()))
    }

    fn from_pem(pem: &[u8]) -> Result<Self> {
        let key = ClientIdentity::from_pem(pem)?.certified_key();
        let pin = Pin::of(key.end_entity_cert()?);
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let mut config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_cert_resolver(Arc::new(SingleCertAndKey::from(key)));
        config.send_tls13_tickets = 0;
        let acceptor = Arc::new(config).into();
        Ok(Self { acceptor, pin })
    }
}

fn self_signed() -> Result<Vec<u8>> {
    let key = KeyPair::generate()?;
    let mut parameters =
        CertificateParams::new(["localhost", "127.0.0.1", "::1"].map(String::from))?;
    parameters
        .distinguished_name
        .push(DnType::CommonName, "gate5250 practice host");
    Ok((parameters.self_signed(&key)?.pem() + &key.serialize_pem()).into_bytes())
}
