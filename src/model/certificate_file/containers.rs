//! The files that hold several certificates, and perhaps a key: PKCS #12 (RFC 7292) and PKCS #7.
//! They are read here because the crates for them take DER alone, and exports may be in BER.

use zeroize::Zeroizing;

use super::ber::{Element, FIRST_OPTION, SEQUENCE};
use super::password::Password;
use super::{CertificateFile, Fault};

const DATA: &str = "1.2.840.113549.1.7.1";
pub const SIGNED_DATA: &str = "1.2.840.113549.1.7.2";
const ENCRYPTED_DATA: &str = "1.2.840.113549.1.7.6";
const KEY_BAG: &str = "1.2.840.113549.1.12.10.1.1";
const ENCRYPTED_KEY_BAG: &str = "1.2.840.113549.1.12.10.1.2";
const CERTIFICATE_BAG: &str = "1.2.840.113549.1.12.10.1.3";

impl CertificateFile {
    pub(super) fn add_pkcs12(&mut self, file: Element, password: &Password) -> Result<(), Fault> {
        let [_version, content] = file.first().ok_or(Fault::Damaged)?;
        let content = match typed(content)? {
            (kind, content) if kind == DATA => {
                Zeroizing::new(content.bytes().ok_or(Fault::Damaged)?)
            }
            _ => return Err(Fault::UnknownCipher),
        };
        if let Some([_, _, mac_data]) = file.first() {
            password.verify(mac_data, &content)?;
        }
        for safe in list(&content).ok_or(Fault::Damaged)? {
            let bags = match typed(safe)? {
                (kind, safe) if kind == DATA => Zeroizing::new(safe.bytes().ok_or(Fault::Damaged)?),
                (kind, safe) if kind == ENCRYPTED_DATA => {
                    let encrypted = safe.first().and_then(|[_version, content]| content.first());
                    let [_kind, algorithm, data] = encrypted.ok_or(Fault::Damaged)?;
                    password.decrypt(algorithm, data)?
                }
                _ => return Err(Fault::UnknownCipher),
            };
            for bag in list(&bags).ok_or(Fault::Damaged)? {
                match typed(bag)? {
                    (kind, key) if kind == KEY_BAG => self.add_key(Ok(key.whole)),
                    (kind, key) if kind == ENCRYPTED_KEY_BAG => {
                        self.add_encrypted_key(key, password)
                    }
                    (kind, bag) if kind == CERTIFICATE_BAG => {
                        self.add_certificate(&typed(bag)?.1.bytes().ok_or(Fault::Damaged)?)?;
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    }

    pub(super) fn add_pkcs7(&mut self, file: Element) -> Result<(), Fault> {
        let parts = typed(file)?.1.parts().ok_or(Fault::Damaged)?;
        let certificates = parts.into_iter().find(|part| part.tag == FIRST_OPTION);
        let certificates = certificates.and_then(Element::parts).unwrap_or_default();
        certificates
            .iter()
            .try_for_each(|certificate| self.add_certificate(certificate.whole))
    }

    /// An EncryptedPrivateKeyInfo (RFC 5958).
    pub(super) fn add_encrypted_key(&mut self, key: Element, password: &Password) {
        let parts = key.first().ok_or(Fault::Damaged);
        let plain = parts.and_then(|[algorithm, data]| password.decrypt(algorithm, data));
        // One wrong password in 256 leaves padding that looks right.
        self.add_key(match &plain {
            Ok(plain) if list(plain).is_some() => Ok(plain),
            Ok(_) => Err(password.refused()),
            Err(fault) => Err(*fault),
        });
    }
}

/// A sequence of an identifier, and the value that it gives the type of.
fn typed(element: Element) -> Result<(String, Element), Fault> {
    let [kind, wrapped] = element.first().ok_or(Fault::Damaged)?;
    let [value] = wrapped.first().ok_or(Fault::Damaged)?;
    Ok((kind.identifier(), value))
}

fn list(bytes: &[u8]) -> Option<Vec<Element<'_>>> {
    Element::read(bytes)
        .filter(|list| list.tag == SEQUENCE)?
        .parts()
}
