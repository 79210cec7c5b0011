//! The web certificate: given or self-signed, and replaced while the gateway runs.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use jiff::{SignedDuration, Timestamp, tz::Offset};
use rustls::ServerConfig;
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::ServerName;
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use secrecy::SecretString;
use zeroize::Zeroizing;

use super::Settings;
use crate::model::certificate_file::{CertificateFile, Fault, certified_key};

pub const SELF_SIGNED_FILE: &str = "web-self-signed.pem";
/// Apple's systems refuse a certificate that lasts more than 825 days.
const SELF_SIGNED_LIFE: SignedDuration = SignedDuration::from_hours(800 * 24);
const RENEW_BEFORE: SignedDuration = SignedDuration::from_hours(30 * 24);
const LOOK_EVERY: Duration = Duration::from_secs(10);

#[derive(Debug, Clone)]
pub struct Certificates {
    source: Source,
    current: Arc<Current>,
}

#[derive(Debug, Clone)]
enum Source {
    Given {
        certificate: PathBuf,
        key: PathBuf,
        password: Option<SecretString>,
    },
    SelfSigned {
        file: PathBuf,
        names: Vec<String>,
    },
}

#[derive(Debug)]
struct Current(RwLock<Arc<CertifiedKey>>);

impl Certificates {
    pub fn load(settings: &Settings, data_dir: &Path) -> Result<Self> {
        let source = Source::given(settings).unwrap_or_else(|| Source::SelfSigned {
            file: data_dir.join(SELF_SIGNED_FILE),
            names: own_names(settings),
        });
        let loaded = source.load()?;
        announce(&loaded);
        Ok(Self {
            source,
            current: Arc::new(Current(RwLock::new(Arc::new(loaded)))),
        })
    }

    /// Fails as `load` would for the certificate that the settings name, and gives its expiry.
    pub fn check(settings: &Settings) -> Result<Option<Timestamp>> {
        let source = Source::given(settings).filter(|_| settings.web_tls);
        source.map_or(Ok(None), |source| Ok(expiry(&source.load()?)))
    }

    /// A configuration that always presents the latest certificate.
    pub fn server_config(&self) -> Result<Arc<ServerConfig>> {
        let mut config = ServerConfig::builder_with_provider(default_provider().into())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_cert_resolver(self.current.clone());
        config.alpn_protocols = vec![b"http/1.1".to_vec()];
        Ok(Arc::new(config))
    }

    /// Takes up changed files. If they are unusable, as when half written, the old pair stays.
    pub fn reload(&self) -> Result<()> {
        let loaded = self.source.load()?;
        let mut current = self
            .current
            .0
            .write()
            .unwrap_or_else(PoisonError::into_inner);
        if current.cert != loaded.cert {
            announce(&loaded);
            *current = Arc::new(loaded);
        }
        Ok(())
    }

    /// Reloads for ever: from time to time, and whenever `signal` comes.
    pub async fn keep_fresh(self, mut signal: tokio::signal::unix::Signal) {
        let mut last_problem = None;
        loop {
            let _ = tokio::time::timeout(LOOK_EVERY, signal.recv()).await;
            let certificates = self.clone();
            let outcome = tokio::task::spawn_blocking(move || certificates.reload()).await;
            let problem = outcome
                .ok()
                .and_then(Result::err)
                .map(|error| format!("{error:#}"));
            if let Some(new) = problem.as_ref().filter(|_| problem != last_problem) {
                tracing::warn!("keeping the present web certificate: {new}");
            }
            last_problem = problem;
        }
    }
}

impl ResolvesServerCert for Current {
    fn resolve(&self, _hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(
            self.0
                .read()
                .unwrap_or_else(PoisonError::into_inner)
                .clone(),
        )
    }
}

impl Source {
    fn given(settings: &Settings) -> Option<Self> {
        let certificate = settings.tls_certificate_file.clone()?;
        Some(Self::Given {
            key: settings
                .tls_key_file
                .as_ref()
                .unwrap_or(&certificate)
                .clone(),
            certificate,
            password: settings.tls_key_password.clone(),
        })
    }

    fn load(&self) -> Result<CertifiedKey> {
        match self {
            Self::Given {
                certificate,
                key,
                password,
            } => read_pair(certificate, key, password.as_ref()),
            Self::SelfSigned { file, names } => {
                if file.try_exists()? {
                    let pair = read_pair(file, file, None)?;
                    if still_serves(&pair, names) {
                        return Ok(pair);
                    }
                }
                sign_own(file, names)
                    .with_context(|| format!("cannot write {}", file.display()))?;
                read_pair(file, file, None)
            }
        }
    }
}

fn read_pair(
    certificate: &Path,
    key: &Path,
    password: Option<&SecretString>,
) -> Result<CertifiedKey> {
    let explain = |path: &Path, fault| {
        let remedy = match fault {
            Fault::NeedsPassword | Fault::WrongPassword => "; set tls_key_password to its password",
            Fault::NoKey if path == certificate => " (the setting is tls_key_file)",
            _ => "",
        };
        anyhow!("cannot use {}: {fault}{remedy}", path.display())
    };
    let read = |path: &Path| {
        let bytes = std::fs::read(path).map(Zeroizing::new);
        bytes.with_context(|| format!("cannot read {}", path.display()))
    };
    let chain = CertificateFile::read(&read(certificate)?, password)
        .and_then(|file| Ok(file.certificates()?.to_vec()))
        .map_err(|fault| explain(certificate, fault))?;
    let secret =
        CertificateFile::read_key(&read(key)?, password).map_err(|fault| explain(key, fault))?;
    certified_key(&chain, &secret).map_err(|fault| {
        anyhow!(
            "cannot use {} with {}: {fault}",
            certificate.display(),
            key.display()
        )
    })
}

fn expiry(pair: &CertifiedKey) -> Option<Timestamp> {
    let (_, certificate) = x509_parser::parse_x509_certificate(pair.cert.first()?).ok()?;
    Timestamp::from_second(certificate.validity().not_after.timestamp()).ok()
}

fn announce(pair: &CertifiedKey) {
    let Some(expires) = expiry(pair) else { return };
    crate::metrics::certificate_expiry("web", expires.as_second());
    if expires < Timestamp::now() {
        tracing::warn!(%expires, "the web certificate has expired");
    } else {
        tracing::info!(%expires, "loaded the web certificate");
    }
}

fn own_names(settings: &Settings) -> Vec<String> {
    let public = settings.public_url.as_ref().and_then(|url| url.host_str());
    let public = public.map(|host| host.trim_matches(['[', ']']).to_owned());
    let listening = Some(settings.web_listen.socket().ip())
        .filter(|ip| !ip.is_unspecified() && !ip.is_loopback());
    ["localhost", "127.0.0.1", "::1"]
        .map(String::from)
        .into_iter()
        .chain(public)
        .chain(listening.map(|ip| ip.to_string()))
        .filter(|name| ServerName::try_from(name.as_str()).is_ok())
        .collect()
}

fn still_serves(pair: &CertifiedKey, names: &[String]) -> bool {
    let Some(Ok(certificate)) = pair.cert.first().map(webpki::EndEntityCert::try_from) else {
        return false;
    };
    let covers = |name: &String| {
        ServerName::try_from(name.as_str())
            .is_ok_and(|name| certificate.verify_is_valid_for_subject_name(&name).is_ok())
    };
    // One that was made while the clock was fast is not valid yet.
    let has_begun = |der| {
        x509_parser::parse_x509_certificate(der).is_ok_and(|(_, own)| own.validity().is_valid())
    };
    names.iter().all(covers)
        && pair.cert.first().is_some_and(|der| has_begun(der))
        && expiry(pair).is_some_and(|expires| expires > Timestamp::now() + RENEW_BEFORE)
}

fn sign_own(file: &Path, names: &[String]) -> Result<()> {
    let day = |time: Timestamp| {
        let date = Offset::UTC.to_datetime(time).date();
        rcgen::date_time_ymd(
            date.year().into(),
            date.month().unsigned_abs(),
            date.day().unsigned_abs(),
        )
    };
    let mut params = rcgen::CertificateParams::new(names)?;
    params
        .distinguished_name
        .push(rcgen::DnType::CommonName, "gate5250 (self-signed)");
    params.extended_key_usages = vec![rcgen::ExtendedKeyUsagePurpose::ServerAuth];
    params.not_before = day(Timestamp::now() - SignedDuration::from_hours(24));
    params.not_after = day(Timestamp::now() + SELF_SIGNED_LIFE);
    let key = rcgen::KeyPair::generate()?;

    // A temporary file is readable by its owner alone.
    let folder = file.parent().unwrap_or(Path::new("."));
    let mut draft = tempfile::NamedTempFile::new_in(folder)?;
    if rustix::process::geteuid().is_root() {
        // The service must be able to read it. A root that may not give files away is the service.
        let owner = std::os::unix::fs::MetadataExt::uid(&folder.metadata()?);
        let _ = std::os::unix::fs::fchown(draft.as_file(), Some(owner), None);
    }
    write!(
        draft,
        "{}{}",
        params.self_signed(&key)?.pem(),
        key.serialize_pem()
    )?;
    draft.as_file().sync_all()?;
    draft.persist(file)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn presented(certificates: &Certificates) -> Vec<u8> {
        certificates.current.0.read().unwrap().cert[0].to_vec()
    }

    #[test]
    fn a_self_signed_certificate_lasts_until_the_name_changes() {
        let folder = tempfile::tempdir().unwrap();
        let load =
            |settings: &Settings| presented(&Certificates::load(settings, folder.path()).unwrap());
        let first = load(&Settings::default());
        assert_eq!(load(&Settings::default()), first);
        let named = Settings {
            public_url: "https://gate.example.com".parse().ok(),
            ..Settings::default()
        };
        assert_ne!(load(&named), first);
    }

    #[test]
    fn a_half_replaced_pair_is_not_taken_up() {
        let folder = tempfile::tempdir().unwrap();
        let (certificate, key) = (folder.path().join("cert"), folder.path().join("key"));
        let [old, new] =
            [(); 2].map(|()| rcgen::generate_simple_self_signed(["localhost".into()]).unwrap());
        std::fs::write(
            &certificate,
            format!("\u{feff}{}", old.cert.pem().replace('\n', "\r\n")),
        )
        .unwrap();
        std::fs::write(&key, old.signing_key.serialize_pem()).unwrap();
        let settings = Settings {
            tls_certificate_file: Some(certificate.clone()),
            tls_key_file: Some(key.clone()),
            ..Settings::default()
        };
        let certificates = Certificates::load(&settings, folder.path()).unwrap();

        std::fs::write(&certificate, new.cert.der()).unwrap();
        assert!(
            certificates
                .reload()
                .unwrap_err()
                .to_string()
                .contains("does not belong")
        );
        assert_eq!(presented(&certificates), old.cert.der().to_vec());

        std::fs::write(&key, new.signing_key.serialize_der()).unwrap();
        certificates.reload().unwrap();
        assert_eq!(presented(&certificates), new.cert.der().to_vec());
    }
}
