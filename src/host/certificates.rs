//! Certificates, keys and fingerprints, read as people bring them.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;
use std::sync::Arc;

use data_encoding::{BASE64, HEXLOWER, HEXLOWER_PERMISSIVE};
use jiff::Timestamp;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use secrecy::SecretString;
use serde::Serialize;
use sha2::{Digest, Sha256};
use utoipa::ToSchema;
use x509_parser::extensions::GeneralName;
use zeroize::Zeroizing;

use crate::model::certificate_file::{CertificateFile, Fault, certified_key};
use crate::tn5250::{Invalid, serde_as_text};

/// The SHA-256 of a certificate's DER.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Pin([u8; 32]);

impl Pin {
    pub fn of(certificate: &[u8]) -> Self {
        Self(Sha256::digest(certificate).into())
    }
}

impl FromStr for Pin {
    type Err = Invalid;

    /// Also takes the whole line that `openssl x509 -fingerprint -sha256` prints.
    fn from_str(text: &str) -> Result<Self, Invalid> {
        let mut digits = text.to_ascii_lowercase();
        digits.retain(|c| !c.is_whitespace() && !matches!(c, ':' | '-' | '=' | '\u{FEFF}'));
        let digits = digits.strip_prefix("sha256").unwrap_or(&digits);
        let digits = digits.strip_prefix("fingerprint").unwrap_or(digits);
        let bytes = HEXLOWER_PERMISSIVE.decode(digits.as_bytes()).ok();
        bytes.and_then(|bytes| bytes.try_into().ok()).map(Self).ok_or_else(|| {
            Invalid(format!(
                "{text:?} is not a pin: write sha256: and the 64 hexadecimal digits of the certificate's SHA-256 fingerprint"
            ))
        })
    }
}

impl fmt::Display for Pin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "sha256:{}", HEXLOWER.encode(&self.0))
    }
}

/// One or more X.509 certificates. As text they are PEM.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Certificates(Vec<CertificateDer<'static>>);

impl Certificates {
    pub fn parse(file: &[u8], password: Option<&SecretString>) -> Result<Self, Fault> {
        let file = CertificateFile::read(file, password)?;
        Ok(Self(file.certificates()?.to_vec()))
    }

    pub fn as_der(&self) -> &[CertificateDer<'static>] {
        &self.0
    }
}

impl FromStr for Certificates {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        Ok(Self::parse(text.as_bytes(), None)?)
    }
}

impl fmt::Display for Certificates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .iter()
            .try_for_each(|der| f.write_str(&pem("CERTIFICATE", der)))
    }
}

serde_as_text!(Pin, Certificates);

/// What an operator wants to know about a host's certificate.
#[derive(Debug, Clone, Serialize, ToSchema)]
#[schema(as = HostCertificate)]
pub struct Description {
    pub subject: String,
    /// Its subjectAltName entries.
    pub names: Vec<String>,
    pub issuer: String,
    #[schema(value_type = String)]
    pub expires: Timestamp,
    #[schema(value_type = String)]
    pub pin: Pin,
}

impl Description {
    pub(super) fn of(der: &[u8]) -> Option<Self> {
        let (_, certificate) = x509_parser::parse_x509_certificate(der).ok()?;
        let name = |name: &GeneralName| match *name {
            GeneralName::DNSName(name) => Some(printable(name)),
            GeneralName::IPAddress(bytes) => {
                let v4 = <[u8; 4]>::try_from(bytes).map(IpAddr::from);
                let address = v4.or_else(|_| <[u8; 16]>::try_from(bytes).map(IpAddr::from));
                Some(address.ok()?.to_string())
            }
            _ => None,
        };
        let names = certificate.subject_alternative_name().ok().flatten();
        let names = names
            .iter()
            .flat_map(|extension| &extension.value.general_names);
        let expires = certificate.validity().not_after.timestamp();
        Some(Self {
            subject: printable(&certificate.subject().to_string()),
            names: names.filter_map(name).collect(),
            issuer: printable(&certificate.issuer().to_string()),
            expires: Timestamp::from_second(expires).unwrap_or(Timestamp::MAX),
            pin: Pin::of(der),
        })
    }
}

/// Text from a certificate that is not yet trusted ends up on terminals and in logs.
fn printable(text: &str) -> String {
    text.chars().filter(|c| !c.is_control()).take(200).collect()
}

/// The certificate and private key that the gateway shows to a host that asks for one.
#[derive(Clone)]
pub struct ClientIdentity {
    key: Arc<CertifiedKey>,
    pem: SecretString,
}

impl ClientIdentity {
    /// One file that holds both may be given twice.
    pub fn parse(
        certificate: &[u8],
        key: &[u8],
        password: Option<&SecretString>,
    ) -> Result<Self, Invalid> {
        let chain = CertificateFile::read(certificate, password)?;
        let certificates = chain.certificates()?;
        let key = CertificateFile::read_key(key, password)?;
        let certified = certified_key(certificates, &key)?;
        let label = match key {
            PrivateKeyDer::Pkcs1(_) => "RSA PRIVATE KEY",
            PrivateKeyDer::Sec1(_) => "EC PRIVATE KEY",
            _ => "PRIVATE KEY",
        };
        let chain = Certificates(certified.cert.clone()).to_string();
        Ok(Self {
            key: Arc::new(certified),
            pem: [chain.as_str(), &pem(label, key.secret_der())]
                .concat()
                .into(),
        })
    }

    /// The certificates and the key together, to be sealed. `from_pem` reads them back.
    pub fn to_pem(&self) -> &SecretString {
        &self.pem
    }

    pub fn from_pem(pem: &[u8]) -> Result<Self, Invalid> {
        Self::parse(pem, pem, None)
    }

    pub fn certified_key(&self) -> Arc<CertifiedKey> {
        Arc::clone(&self.key)
    }
}

impl fmt::Debug for ClientIdentity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientIdentity").finish_non_exhaustive()
    }
}

fn pem(label: &str, der: &[u8]) -> Zeroizing<String> {
    let mut text = Zeroizing::new(String::with_capacity(2 * der.len() + 80));
    text.push_str(&format!("-----BEGIN {label}-----\n"));
    for line in der.chunks(48) {
        BASE64.encode_append(line, &mut text);
        text.push('\n');
    }
    text.push_str(&format!("-----END {label}-----\n"));
    text
}

#[cfg(test)]
mod tests {
    use secrecy::ExposeSecret;

    use super::*;

    fn self_signed() -> rcgen::CertifiedKey<rcgen::KeyPair> {
        rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap()
    }

    #[test]
    fn a_pin_is_read_as_tools_print_it() {
        let pin = Pin([0xAB; 32]);
        let colons = ["AB"; 32].join(":");
        let forms = [
            pin.to_string(),
            format!("SHA256:{colons}"),
            format!("sha256 Fingerprint={colons}\r\n"),
            ["ab"; 32].join(" "),
        ];
        for text in forms {
            assert_eq!(text.parse(), Ok(pin), "{text}");
        }
        assert!(["AB"; 20].join(":").parse::<Pin>().is_err(), "SHA-1");
    }

    #[test]
    fn a_certificate_is_read_however_it_was_saved() {
        let made = self_signed().cert;
        let pem = made.pem();
        let utf16 = format!("\u{FEFF}{}", pem.replace('\n', "\r\n"));
        let files = [
            made.der().to_vec(),
            BASE64.encode(made.der()).into_bytes(),
            format!("\u{FEFF}{}", pem.replace('\n', "\r\n")).into_bytes(),
            format!("Bag Attributes\n  {}", pem.replace('\n', " \n  ")).into_bytes(),
            utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ];
        for file in files {
            let read = Certificates::parse(&file, None).unwrap();
            assert_eq!(read.as_der(), [made.der().clone()]);
            assert_eq!(read.to_string().parse(), Ok(read));
        }
        assert_eq!(
            Certificates::parse(pem.repeat(2).as_bytes(), None)
                .unwrap()
                .0
                .len(),
            2
        );
        for file in [&b""[..], b"hello", &pem.as_bytes()[..200]] {
            assert!(Certificates::parse(file, None).is_err());
        }
    }

    #[test]
    fn a_client_identity_needs_its_own_key() {
        let (ours, other) = (self_signed(), self_signed());
        let key = ours.signing_key.serialize_der();
        let identity = ClientIdentity::parse(ours.cert.der(), &key, None).unwrap();
        assert!(ClientIdentity::from_pem(identity.to_pem().expose_secret().as_bytes()).is_ok());
        let error = ClientIdentity::parse(other.cert.der(), &key, None).unwrap_err();
        assert!(error.0.contains("does not belong"));
    }
}
