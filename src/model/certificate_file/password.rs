//! What a password protects: PKCS #12's own ciphers (RFC 7292) and PBES2 (RFC 8018).

use std::cell::Cell;
use std::num::NonZeroU32;

use aws_lc_rs::{digest, hmac, pbkdf2};
use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockCipherDecrypt, BlockModeDecrypt, KeyInit, KeyIvInit};
use zeroize::Zeroizing;

use super::Fault;
use super::ber::{Element, SEQUENCE};

/// The rounds of hashing that one file may ask for, which take a few seconds.
const MOST_ROUNDS: u32 = 10_000_000;

type Secret = Zeroizing<Vec<u8>>;
type Decrypt = fn(&[u8], &[u8], &[u8]) -> Option<Secret>;

/// What a derived key is for (RFC 7292, B.3).
#[derive(Clone, Copy)]
enum Purpose {
    Key = 1,
    Iv = 2,
    Mac = 3,
}

pub struct Password<'a> {
    text: &'a str,
    /// Some programs leave the closing null out of an empty password.
    has_null: Cell<bool>,
    rounds_left: Cell<u32>,
}

impl<'a> Password<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            text,
            has_null: Cell::new(true),
            rounds_left: Cell::new(MOST_ROUNDS),
        }
    }

    pub fn refused(&self) -> Fault {
        if self.text.is_empty() {
            Fault::NeedsPassword
        } else {
            Fault::WrongPassword
        }
    }

    /// Checks a file's MacData (RFC 7292, section 4).
    pub fn verify(&self, mac_data: Element, content: &[u8]) -> Result<(), Fault> {
        let read = || {
            let [digest_info, salt] = mac_data.first()?;
            let [algorithm, mac] = digest_info.first()?;
            let [name] = algorithm.first()?;
            let rounds = mac_data
                .parts()?
                .get(2)
                .map_or(Some(1), |rounds| rounds.number())?;
            Some((name.identifier(), mac.bytes()?, salt.bytes()?, rounds))
        };
        let (name, mac, salt, rounds) = read().ok_or(Fault::Damaged)?;
        let algorithm = match name.as_str() {
            "1.3.14.3.2.26" => hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY,
            "2.16.840.1.101.3.4.2.1" => hmac::HMAC_SHA256,
            "2.16.840.1.101.3.4.2.2" => hmac::HMAC_SHA384,
            "2.16.840.1.101.3.4.2.3" => hmac::HMAC_SHA512,
            _ => return Err(Fault::UnknownCipher),
        };
        let hash = algorithm.digest_algorithm();
        for has_null in [true, false] {
            self.has_null.set(has_null || !self.text.is_empty());
            let key = self.derive(hash, Purpose::Mac, &salt, rounds, hash.output_len())?;
            if hmac::verify(&hmac::Key::new(algorithm, &key), content, &mac).is_ok() {
                return Ok(());
            }
        }
        Err(self.refused())
    }

    pub fn decrypt(&self, algorithm: Element, data: Element) -> Result<Secret, Fault> {
        let [name, parameters] = algorithm.first().ok_or(Fault::Damaged)?;
        let data = data.bytes().ok_or(Fault::Damaged)?;
        let (decrypt, length): (Decrypt, _) = match name.identifier().as_str() {
            "1.2.840.113549.1.5.13" => return self.decrypt_pbes2(parameters, &data),
            "1.2.840.113549.1.12.1.3" => (decrypt_cbc::<des::TdesEde3>, 24),
            "1.2.840.113549.1.12.1.4" => (decrypt_cbc::<des::TdesEde2>, 16),
            "1.2.840.113549.1.12.1.5" => (decrypt_cbc::<rc2::Rc2>, 16),
            "1.2.840.113549.1.12.1.6" => (decrypt_cbc::<rc2::Rc2>, 5),
            _ => return Err(Fault::UnknownCipher),
        };
        let (salt, rounds) = salt_and_rounds(parameters).ok_or(Fault::Damaged)?;
        let sha1 = &digest::SHA1_FOR_LEGACY_USE_ONLY;
        let key = self.derive(sha1, Purpose::Key, &salt, rounds, length)?;
        let iv = self.derive(sha1, Purpose::Iv, &salt, rounds, 8)?;
        decrypt(&key, &iv, &data).ok_or(self.refused())
    }

    fn decrypt_pbes2(&self, parameters: Element, data: &[u8]) -> Result<Secret, Fault> {
        let read = || {
            let [derivation, cipher] = parameters.first()?;
            Some((derivation.first()?, cipher.first()?))
        };
        let ([derivation, settings], [cipher, iv]) = read().ok_or(Fault::Damaged)?;
        let (decrypt, length): (Decrypt, _) = match cipher.identifier().as_str() {
            _ if derivation.identifier() != "1.2.840.113549.1.5.12" => {
                return Err(Fault::UnknownCipher);
            }
            "2.16.840.1.101.3.4.1.2" => (decrypt_cbc::<aes::Aes128>, 16),
            "2.16.840.1.101.3.4.1.22" => (decrypt_cbc::<aes::Aes192>, 24),
            "2.16.840.1.101.3.4.1.42" => (decrypt_cbc::<aes::Aes256>, 32),
            "1.2.840.113549.3.7" => (decrypt_cbc::<des::TdesEde3>, 24),
            _ => return Err(Fault::UnknownCipher),
        };
        let (salt, rounds) = salt_and_rounds(settings).ok_or(Fault::Damaged)?;
        let mut optional = settings.parts().into_iter().flatten();
        let function = optional.find(|part| part.tag == SEQUENCE);
        let function = function
            .and_then(Element::first)
            .map(|[name]| name.identifier());
        let function = match function.as_deref() {
            None | Some("1.2.840.113549.2.7") => pbkdf2::PBKDF2_HMAC_SHA1,
            Some("1.2.840.113549.2.9") => pbkdf2::PBKDF2_HMAC_SHA256,
            Some("1.2.840.113549.2.10") => pbkdf2::PBKDF2_HMAC_SHA384,
            Some("1.2.840.113549.2.11") => pbkdf2::PBKDF2_HMAC_SHA512,
            Some(_) => return Err(Fault::UnknownCipher),
        };
        let mut key = Zeroizing::new(vec![0; length]);
        pbkdf2::derive(
            function,
            self.spend(rounds)?,
            &salt,
            self.text.as_bytes(),
            &mut key,
        );
        decrypt(&key, &iv.bytes().ok_or(Fault::Damaged)?, data).ok_or(self.refused())
    }

    /// RFC 7292, B.2.
    fn derive(
        &self,
        hash: &'static digest::Algorithm,
        purpose: Purpose,
        salt: &[u8],
        rounds: u32,
        length: usize,
    ) -> Result<Secret, Fault> {
        let size = hash.block_len();
        let null = self.has_null.get().then_some(0);
        let wide = self
            .text
            .encode_utf16()
            .chain(null)
            .flat_map(u16::to_be_bytes);
        let wide = Zeroizing::new(wide.collect::<Vec<_>>());
        let mut input = Zeroizing::new(vec![purpose as u8; size]);
        for part in [salt, &wide] {
            input.extend(part.iter().cycle().take(part.len().next_multiple_of(size)));
        }
        let mut key = Zeroizing::new(Vec::new());
        while key.len() < length {
            let mut sum = digest::digest(hash, &input);
            for _ in 1..self.spend(rounds)?.get() {
                sum = digest::digest(hash, sum.as_ref());
            }
            let sum = sum.as_ref();
            key.extend_from_slice(sum);
            for block in input[size..].chunks_mut(size) {
                let mut carry = 1;
                for (index, byte) in block.iter_mut().enumerate().rev() {
                    let total = u16::from(*byte) + u16::from(sum[index % sum.len()]) + carry;
                    (*byte, carry) = (total as u8, total >> 8);
                }
            }
        }
        key.truncate(length);
        Ok(key)
    }

    fn spend(&self, rounds: u32) -> Result<NonZeroU32, Fault> {
        let left = self.rounds_left.get().checked_sub(rounds);
        self.rounds_left.set(left.ok_or(Fault::UnknownCipher)?);
        NonZeroU32::new(rounds).ok_or(Fault::Damaged)
    }
}

fn salt_and_rounds(parameters: Element) -> Option<(Vec<u8>, u32)> {
    let [salt, rounds] = parameters.first()?;
    Some((salt.bytes()?, rounds.number()?))
}

fn decrypt_cbc<C: BlockCipherDecrypt + KeyInit>(
    key: &[u8],
    iv: &[u8],
    data: &[u8],
) -> Option<Secret> {
    let mut plain = Zeroizing::new(data.to_vec());
    let cipher = cbc::Decryptor::<C>::new_from_slices(key, iv).ok()?;
    let length = cipher.decrypt_padded::<Pkcs7>(&mut plain).ok()?.len();
    plain.truncate(length);
    Some(plain)
}
