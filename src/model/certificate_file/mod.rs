//! Files of certificates and keys as people bring them: PEM, DER, bare Base64, PKCS #7 or PKCS #12.

mod ber;
mod containers;
mod password;

use std::cmp::Reverse;

use data_encoding::BASE64;
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use secrecy::{ExposeSecret, SecretString};
use x509_parser::certificate::X509Certificate;
use zeroize::Zeroizing;

use self::ber::{Element, OCTET_STRING, SEQUENCE};
use self::password::Password;
use super::tls_failure::unusable_identity;
use crate::tn5250::Invalid;

/// More than any chain, and few enough to put in order.
const LONGEST_CHAIN: usize = 1000;

#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error(
        "the file holds no certificate, or a damaged one: give X.509 in PEM, DER, PKCS #7 or PKCS #12"
    )]
    Damaged,
    #[error(
        "the file holds no private key: give the certificate's key too, or export the certificate with it"
    )]
    NoKey,
    #[error("the file is protected by a password, and none was given")]
    NeedsPassword,
    #[error("the password does not open the file")]
    WrongPassword,
    #[error(
        "the file is protected in a way that the gateway cannot open: export it again with AES-256 or Triple DES, or convert it with openssl"
    )]
    UnknownCipher,
}

impl From<Fault> for Invalid {
    fn from(fault: Fault) -> Self {
        Self(fault.to_string())
    }
}

pub struct CertificateFile {
    certificates: Vec<CertificateDer<'static>>,
    /// The first key. One that cannot be read matters only if it is wanted.
    key: Result<PrivateKeyDer<'static>, Fault>,
}

impl CertificateFile {
    /// It may hash a password for some seconds.
    pub fn read(bytes: &[u8], password: Option<&SecretString>) -> Result<Self, Fault> {
        let password = Password::new(password.map_or("", ExposeSecret::expose_secret));
        let mut file = Self {
            certificates: Vec::new(),
            key: Err(Fault::NoKey),
        };
        let decode = |text: &str| BASE64.decode(text.as_bytes()).map(Zeroizing::new);
        let text = tidy(bytes);
        if !text.contains("-----BEGIN") {
            file.add(decode(&text).as_ref().map_or(bytes, |der| der), &password)?;
        }
        for block in text.split("-----BEGIN").skip(1) {
            let (label, rest) = block.split_once("-----").ok_or(Fault::Damaged)?;
            let body = rest.split_once("-----END").map(|(body, _)| decode(body));
            match (label, body) {
                ("CERTIFICATE" | "PKCS7" | "PKCS12", Some(Ok(der))) => file.add(&der, &password)?,
                ("CERTIFICATE" | "PKCS7" | "PKCS12", _) => return Err(Fault::Damaged),
                (_, Some(Ok(der))) if label.ends_with("PRIVATEKEY") => {
                    file.add(&der, &password).unwrap_or(());
                }
                _ if rest.starts_with("Proc-Type") => file.add_key(Err(Fault::UnknownCipher)),
                _ => {}
            }
        }
        Ok(file)
    }

    /// There is at least one.
    pub fn certificates(&self) -> Result<&[CertificateDer<'static>], Fault> {
        Some(self.certificates.as_slice())
            .filter(|found| !found.is_empty())
            .ok_or(Fault::Damaged)
    }

    pub fn read_key(
        bytes: &[u8],
        password: Option<&SecretString>,
    ) -> Result<PrivateKeyDer<'static>, Fault> {
        match Self::read(bytes, password) {
            Err(Fault::Damaged) => Err(Fault::NoKey),
            file => file?.key,
        }
    }

    /// The content decides, since a browser labels any binary file as a certificate.
    fn add(&mut self, der: &[u8], password: &Password) -> Result<(), Fault> {
        let file = Element::read(der).ok_or(Fault::Damaged)?;
        match file.parts().ok_or(Fault::Damaged)?[..] {
            [version, ..] if version.number() == Some(3) => self.add_pkcs12(file, password)?,
            [version, ..] if version.number().is_some() => self.add_key(Ok(file.whole)),
            [kind, _] if kind.identifier() == containers::SIGNED_DATA => self.add_pkcs7(file)?,
            [algorithm, data] if (algorithm.tag, data.tag) == (SEQUENCE, OCTET_STRING) => {
                self.add_encrypted_key(file, password);
            }
            _ => self.add_certificate(file.whole)?,
        }
        Ok(())
    }

    fn add_certificate(&mut self, der: &[u8]) -> Result<(), Fault> {
        parsed(der).ok_or(Fault::Damaged)?;
        self.certificates.push(der.to_vec().into());
        Ok(())
    }

    fn add_key(&mut self, der: Result<&[u8], Fault>) {
        if self.key.is_err() {
            self.key = der.and_then(|der| der.to_vec().try_into().map_err(|_| Fault::NoKey));
        }
    }
}

/// The key with its certificate, and then each issuer in turn, whatever order they came in.
pub fn certified_key(
    certificates: &[CertificateDer<'static>],
    key: &PrivateKeyDer<'static>,
) -> Result<CertifiedKey, Invalid> {
    let unusable = |error| Invalid(unusable_identity(&error).to_string());
    let provider = default_provider().key_provider;
    let key = provider
        .load_private_key(key.clone_key())
        .map_err(unusable)?;
    let mut rest: Vec<_> = (certificates.iter().take(LONGEST_CHAIN))
        .filter_map(|der| Some((der, parsed(der)?)))
        .collect();
    // A renewed certificate may have the key and the name of the one before.
    rest.sort_by_key(|(_, certificate)| Reverse(certificate.validity().not_after.timestamp()));
    let public = key.public_key();
    let is_own =
        |certificate: &X509Certificate| Some(certificate.public_key().raw) == public.as_deref();
    let mut next = rest.iter().position(|(_, certificate)| is_own(certificate));
    let mut chain = Vec::new();
    while let Some(place) = next {
        let (der, certificate) = rest.remove(place);
        rest.retain(|(other, _)| *other != der);
        chain.push(der.clone());
        let issuer = certificate.issuer().as_raw();
        next = rest
            .iter()
            .position(|(_, other)| other.subject().as_raw() == issuer && !is_own(other));
    }
    if chain.is_empty() {
        return Err(Invalid(
            "the private key does not belong to the certificate; give the key that it was issued for".into(),
        ));
    }
    // An issuer's name may be spelt in another way than in its own certificate.
    let others = rest.iter().filter(|(_, certificate)| !is_own(certificate));
    chain.extend(others.map(|(der, _)| (*der).clone()));
    let certified = CertifiedKey::new(chain, key.clone());
    certified.keys_match().map_err(unusable)?;
    Ok(certified)
}

fn parsed(der: &[u8]) -> Option<X509Certificate<'_>> {
    let (_, certificate) = x509_parser::parse_x509_certificate(der).ok()?;
    Some(certificate)
}

/// PEM is ASCII, so dropping every other byte undoes a byte order mark and UTF-16 alike. Blanks and
/// the ends of lines go too.
fn tidy(file: &[u8]) -> Zeroizing<String> {
    let mut text = Zeroizing::new(String::with_capacity(file.len()));
    let kept = file.iter().filter(|byte| byte.is_ascii_graphic());
    text.extend(kept.map(|&byte| char::from(byte)));
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_damage_to_a_file_panics() {
        let made = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
        let open = |tag: u8, parts: &[&[u8]]| [&[tag, 0x80], &parts.concat()[..], &[0, 0]].concat();
        let string = |bytes: &[u8]| {
            let piece = |piece: &[u8]| [&[OCTET_STRING, piece.len() as u8], piece].concat();
            open(
                0x24,
                &[&bytes.chunks(100).flat_map(piece).collect::<Vec<_>>()],
            )
        };
        let typed = |arcs: &[u8], value: &[u8]| {
            let kind = [
                &[6, 7 + arcs.len() as u8],
                &b"\x2A\x86\x48\x86\xF7\x0D\x01"[..],
                arcs,
            ];
            open(SEQUENCE, &[&kind.concat(), &open(0xA0, &[value])])
        };
        let data = |items: &[&[u8]]| typed(&[7, 1], &string(&open(SEQUENCE, items)));
        let certificate = typed(
            &[12, 10, 1, 3],
            &typed(&[9, 22, 1], &string(made.cert.der())),
        );
        let key = typed(&[12, 10, 1, 1], &made.signing_key.serialize_der());
        let whole = open(
            SEQUENCE,
            &[&[2, 1, 3], &data(&[&data(&[&certificate, &key])])],
        );

        let file = CertificateFile::read(&whole, None).unwrap();
        let identity = certified_key(file.certificates().unwrap(), file.key.as_ref().unwrap());
        assert_eq!(identity.unwrap().cert, [made.cert.der().clone()]);
        for place in 0..whole.len() {
            assert!(CertificateFile::read(&whole[..place], None).is_err());
            for byte in [0, 0x80, 0x84, 0xFF] {
                let mut damaged = whole.clone();
                damaged[place] = byte;
                let _ = CertificateFile::read(&damaged, None);
            }
        }
        assert!(CertificateFile::read(&[SEQUENCE, 0x80].repeat(100_000), None).is_err());
    }
}
