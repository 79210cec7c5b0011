//! Password substitutes: proof of a password that is good for one pair of seeds.

use des::Des;
use des::cipher::{BlockCipherEncrypt, KeyInit};
use sha1::Sha1;
use sha2::{Digest, Sha256, Sha512};
use zeroize::Zeroizing;

use super::names::to_ebcdic;
use super::{Invalid, PasswordLevel, Profile};

pub type Seed = [u8; 8];

/// Telnet signs on once for each pair of seeds, so the sequence number is always 1.
const SEQUENCE: u64 = 1;
const PBKDF2_ROUNDS: u32 = 10_022;

/// A password as the host stores it. It needs no seed, so the slow part of a sign-on can be done
/// before the host is called.
#[derive(Clone)]
pub struct PasswordToken {
    profile: Profile,
    hash: Hash,
}

#[derive(Clone)]
enum Hash {
    Des(Zeroizing<u64>),
    Sha1(Zeroizing<[u8; 20]>),
    Pbkdf2(Zeroizing<[u8; 64]>),
}

impl PasswordToken {
    /// Takes milliseconds of processor time at level 4.
    pub fn derive(
        level: PasswordLevel,
        profile: &Profile,
        password: &str,
    ) -> Result<Self, Invalid> {
        let password = level.normalise(password)?;
        let hash = match level.number() {
            0 | 1 => Hash::Des(des_token(profile, &password).into()),
            2 | 3 => {
                let hash = Sha1::new().chain_update(padded_utf16(profile));
                let hash: [u8; 20] = hash.chain_update(utf16(&password)).finalize().into();
                Hash::Sha1(hash.into())
            }
            _ => Hash::Pbkdf2(pbkdf2_token(profile, &password).into()),
        };
        let profile = profile.clone();
        Ok(Self { profile, hash })
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    /// The value of IBMSUBSPW.
    pub fn substitute(&self, server: Seed, client: Seed) -> Zeroizing<Vec<u8>> {
        let user = padded_utf16(&self.profile);
        let rest = [&server[..], &client, &user, &SEQUENCE.to_be_bytes()].concat();
        Zeroizing::new(match &self.hash {
            Hash::Des(token) => des_substitute(**token, &self.profile, server, client).to_vec(),
            Hash::Sha1(token) => Sha1::new()
                .chain_update(token)
                .chain_update(rest)
                .finalize()
                .to_vec(),
            Hash::Pbkdf2(token) => Sha512::new()
                .chain_update(token)
                .chain_update(rest)
                .finalize()
                .to_vec(),
        })
    }
}

fn des_token(profile: &Profile, password: &str) -> u64 {
    let [mut user @ .., ninth, tenth] = to_ebcdic::<10>(profile.as_str());
    if profile.as_str().len() > 8 {
        // The last two characters are folded into the others, two bits into each.
        let mut extra = u16::from_be_bytes([ninth, tenth]);
        for byte in &mut user {
            *byte ^= extra.to_be_bytes()[0] & 0xC0;
            extra <<= 2;
        }
    }
    let token = |part: &str| {
        let key = (u64::from_be_bytes(to_ebcdic(part)) ^ 0x5555_5555_5555_5555) << 1;
        des(key, u64::from_be_bytes(user))
    };
    match password.split_at_checked(8) {
        Some((head, tail)) if !tail.is_empty() => token(head) ^ token(tail),
        _ => token(password),
    }
}

fn des_substitute(token: u64, profile: &Profile, server: Seed, client: Seed) -> [u8; 8] {
    let server = u64::from_be_bytes(server).wrapping_add(SEQUENCE);
    let user = u128::from_be_bytes(to_ebcdic(profile.as_str()));
    let blocks = [
        server,
        u64::from_be_bytes(client),
        (user >> 64) as u64 ^ server,
        user as u64 ^ server,
        SEQUENCE,
    ];
    let chained = blocks
        .iter()
        .fold(0, |last, block| des(token, last ^ block));
    chained.to_be_bytes()
}

fn des(key: u64, block: u64) -> u64 {
    let mut block = block.to_be_bytes().into();
    Des::new(&key.to_be_bytes().into()).encrypt_block(&mut block);
    u64::from_be_bytes(block.into())
}

fn pbkdf2_token(profile: &Profile, password: &str) -> [u8; 64] {
    let wide = utf16(password);
    let tail = &wide[wide.len().saturating_sub(8)..];
    let salt = Sha256::new()
        .chain_update(padded_utf16(profile))
        .chain_update(tail)
        .chain_update(&utf16("    ")[tail.len()..])
        .finalize();
    pbkdf2::pbkdf2_hmac_array::<Sha512, 64>(password.as_bytes(), &salt, PBKDF2_ROUNDS)
}

fn padded_utf16(profile: &Profile) -> Zeroizing<Vec<u8>> {
    utf16(&format!("{profile:10}"))
}

pub(super) fn utf16(text: &str) -> Zeroizing<Vec<u8>> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(2 * text.len()));
    bytes.extend(text.encode_utf16().flat_map(u16::to_be_bytes));
    bytes
}

#[cfg(test)]
mod tests {
    use data_encoding::HEXUPPER;

    use super::*;

    /// Level, profile, password, server seed, client seed, and the substitute or REFUSED.
    fn check(case: &[&str]) {
        let seed = |hex: &str| u64::from_str_radix(hex, 16).unwrap().to_be_bytes();
        let token =
            PasswordToken::derive(case[0].parse().unwrap(), &case[1].parse().unwrap(), case[2]);
        let substitute =
            token.map(|token| HEXUPPER.encode(&token.substitute(seed(case[3]), seed(case[4]))));
        assert_eq!(
            substitute.as_deref().unwrap_or("REFUSED"),
            case[5],
            "{case:?}"
        );
    }

    #[test]
    fn the_drafts_examples() {
        let level_4 = "81AE4149D6EBCDA8FBF2DFC5D5585D4F6F14D12C6F42A8A8ECD7AEB9AE4D5924\
                       6CF602E08612752203CB0550D5F70D41176BD3CCB044E337222706023D5C4A75";
        let cases = [
            "0 USER123 ABCDEFG 7D4C2319F28004B2 08BEF662D851F4B1 5A58BD50E4DD9B5F",
            "1 dummyusr dummypw 7D3E488F18080404 4E4142334E414233 DFB0402F22ABA3BA",
            "2 USER123 AbCdEfGh123?+ 3E3A71C78795E5F5 B1C806D5D377D994 E7FAB5F034BEDA42E91F439DD07532A24140E3DD",
            &format!("4 USER123 AbCdEfGh123?+ 3E3A71C78795E5F5 B1C806D5D377D994 {level_4}"),
        ];
        for case in cases {
            check(&case.split(' ').collect::<Vec<_>>());
        }
    }

    mod conformance {
        #[test]
        #[ignore = "needs the conformance data"]
        fn every_substitute_matches_jtopen() {
            let folder = std::env::var("GATE5250_CONFORMANCE").unwrap();
            let table =
                std::fs::read_to_string(format!("{folder}/signon/substitutes.tsv")).unwrap();
            let cases: Vec<_> = table
                .lines()
                .filter(|line| !line.starts_with('#'))
                .collect();
            assert!(cases.len() >= 81);
            for case in cases {
                super::check(&case.split('\t').collect::<Vec<_>>());
            }
        }
    }
}
