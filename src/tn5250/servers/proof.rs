//! Proving a password to a server, and hiding one password under another.

use std::ops::RangeInclusive;

use zeroize::Zeroizing;

use super::frame::{Frame, item};
use crate::tn5250::names::to_ebcdic;
use crate::tn5250::substitute::utf16;
use crate::tn5250::{
    FactorCcsid, Invalid, PasswordLevel, PasswordToken, Profile, Seed, name_bytes,
};

/// A server refuses any other seed, with the code 00010004.
pub const SEEDS: RangeInclusive<u64> = 1..=0xDFFF_FFFF_FFFF_FFFF;
const UTF_8: u32 = 1208;

/// They are good for one connection.
#[derive(Debug, Clone, Copy)]
pub struct Seeds {
    pub server: Seed,
    pub client: Seed,
}

/// A password in the forms that a request needs. Making one takes milliseconds at level 4.
#[derive(Clone)]
pub struct Password {
    pub(super) level: PasswordLevel,
    pub(super) text: Zeroizing<String>,
    token: PasswordToken,
}

impl Password {
    /// As a sign-on takes it.
    pub fn new(level: PasswordLevel, profile: &Profile, text: &str) -> Result<Self, Invalid> {
        Ok(Self {
            level,
            text: level.normalise(text)?,
            token: PasswordToken::derive(level, profile, text)?,
        })
    }

    /// As a change takes it, old or new.
    pub fn in_change(level: PasswordLevel, profile: &Profile, text: &str) -> Result<Self, Invalid> {
        Self::new(level, profile, without_padding(text))
    }

    pub fn substitute(&self, seeds: Seeds) -> Zeroizing<Vec<u8>> {
        self.token.substitute(seeds.server, seeds.client)
    }

    /// Adds this password's blocks to `bytes`, which hides them, or shows them again. `sequence`
    /// is the number of the last block that the request has used.
    pub fn mask(&self, bytes: &mut [u8], seeds: Seeds, sequence: &mut u64) {
        for chunk in bytes.chunks_mut(self.block_length()) {
            *sequence += 1;
            let block = self.token.block(seeds.server, seeds.client, *sequence);
            for (byte, key) in chunk.iter_mut().zip(block.iter()) {
                *byte ^= key;
            }
        }
    }

    /// The text as it is protected, filled up to whole blocks, and its length without the filling.
    pub fn filled(&self) -> (Zeroizing<Vec<u8>>, usize) {
        let (bytes, filler) = match self.level.is_like_a_name() {
            true => (name_bytes(&self.text).into(), 0x40),
            false => (utf16(&self.text), 0),
        };
        let mut filled = vec![filler; bytes.len().next_multiple_of(self.block_length())];
        filled[..bytes.len()].copy_from_slice(&bytes);
        (filled.into(), bytes.len())
    }

    /// Names the hash in a request's template.
    pub fn type_byte(level: PasswordLevel) -> u8 {
        match level.number() {
            0 | 1 => 0x01,
            2 | 3 => 0x03,
            _ => 0x07,
        }
    }

    fn block_length(&self) -> usize {
        match self.level.number() {
            0 | 1 => 8,
            2 | 3 => 20,
            _ => 64,
        }
    }
}

/// Refuses a new password that no profile can have, or that the host would keep in another form
/// than the one that a sign-on then sends.
pub fn check_new_password(level: PasswordLevel, text: &str) -> Result<(), Invalid> {
    if level.normalise(text)? != level.normalise(without_padding(text))? {
        return Err(Invalid("a new password cannot end in a blank".into()));
    }
    Ok(())
}

fn without_padding(text: &str) -> &str {
    text.trim_end_matches([' ', '\0', '\u{3000}'])
}

/// What signs a profile on.
pub struct Proof {
    pub password: Password,
    factor: Option<Zeroizing<Vec<u8>>>,
}

impl Proof {
    pub fn new(password: Password, factor: Option<&str>) -> Result<Self, Invalid> {
        let factor = factor.map(|factor| FactorCcsid::try_from(UTF_8)?.encode(factor));
        Ok(Self {
            password,
            factor: factor.transpose()?,
        })
    }

    pub(super) fn has_factor(&self) -> bool {
        self.factor.is_some()
    }

    pub(super) fn name(&self) -> [u8; 10] {
        to_ebcdic(self.password.token.profile().as_str())
    }

    pub(super) fn type_byte(&self) -> u8 {
        Password::type_byte(self.password.level)
    }

    pub(super) fn add_factor(&self, request: Frame) -> Frame {
        match &self.factor {
            Some(factor) => request.with(item::FACTOR, &[&UTF_8.to_be_bytes(), factor]),
            None => request,
        }
    }
}
