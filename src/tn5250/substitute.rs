//! Password substitutes: proof of a password that is good for one pair of seeds.

use des::Des;
use des::cipher::{BlockCipherEncrypt, KeyInit};
use sha1::Sha1;
use sha2::{Digest, Sha256, Sha512};
use zeroize::Zeroizing;

use super::names::to_ebcdic;
use super::{Invalid, PasswordLevel, Profile};

pub type Seed = [u8; 8];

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
        self.block(server, client, 1)
    }

    /// The substitute is block 1. A password change hides its passwords under the blocks after it.
    pub(super) fn block(&self, server: Seed, client: Seed, sequence: u64) -> Zeroizing<Vec<u8>> {
        let user = padded_utf16(&self.profile);
        let rest = [&server[..], &client, &user, &sequence.to_be_bytes()].concat();
        Zeroizing::new(match &self.hash {
            Hash::Des(token) => {
                des_substitute(**token, &self.profile, server, client, sequence).to_vec()
            }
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

fn des_substitute(
    token: u64,
    profile: &Profile,
    server: Seed,
    client: Seed,
    sequence: u64,
) -> [u8; 8] {
    let server = u64::from_be_bytes(server).wrapping_add(sequence);
    let user = u128::from_be_bytes(to_ebcdic(profile.as_str()));
    let blocks = [
        server,
        u64::from_be_bytes(client),
        (user >> 64) as u64 ^ server,
        user as u64 ^ server,
        sequence,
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

    /// Computed from the draft's text with Python's hashlib and `openssl enc`. The practice host
    /// checks substitutes with the code above, so signing on to it does not show that they are right.
    #[test]
    fn every_level_matches_an_independent_computation() {
        let cases = [
            "0|A|B|457C769F39D86441|99C0E5BDBCFBC85B|AA19D3B59C700F1E",
            "0|clerk_01|tulip7ab|37CE91CBDE1FC1B0|EA6B44F130436DD7|2AF0985108838B47",
            "0|WAREHOUSE|NINECHARS|29FE69BD9E8CEBA6|A07D1DEC25B1B087|0C428EE5C7C61CB8",
            "0|$PAY#ROLL@|@TEN_#$ONE|EFE26C07FF0D21D7|DB0B33777738A5C6|9D03BC8A398722CC",
            "1|ANN|7SEEDLING|74D37FF136EAC13F|553223A63841460D|4CA33B4612A89BEA",
            "1|NIGHTSHIFT|Tulip7seed|12FFFFFFFFFFFFFF|3B6AA1E68D682728|8C1979203DAD1214",
            "1|ANN|ROSE|FFFFFFFFFFFFFFFF|F610FB1C7FD92D5F|BD0BA617B1B3D7C4",
            "2|ann|x|A2E81478007152DE|A8651F3FCE597961|836408B30A8D3D051C31AEF54A17406673EE9097",
            "2|$PAY#ROLL@|7 Seeds, Mixed Case|68E9338B87FE1A1A|45CFED925923D43F|A21B3C2CEF3EA57053B71B2755453ED2039CD579",
            "3|ANN| blanks at both ends  |99735B0320DB2EBB|A29A7B376C967C68|160A895864ADD753A17A9C9CD3F6CC6D2C92C4F4",
            "3|WAREHOUSE|Søren€日本語|1D288C47B1829C2E|219C95EA9DCC11DE|9C4CD8671240149BDDC7F0215DA27F3E69A0F26B",
            "4|ann|aB3|459506C4F129B263|5ED2DB28768B0DC3|0F93CD4FA9B217215D1DE0761BE6D5488C5A8166310494D95033FE2A8B2E20F404C4640F29552A44A4A42406040EFA0B6406E6492A9A703D884AE4F222065544",
            "4|$PAY#ROLL@|four|57D311CC481E6A12|EA4286231C69309E|35C9867B38D484F9158994B99ADD44EF74197C3553190242DDDA8CEF1E11BC680838D8B78747AEAEB5080BE6E6F201283E28CED68F81CBFD14827C83B0A88FE3",
            "4|WAREHOUSE|7 blanks stay  |4B5E119E7EC0E071|665C6F207889DA21|D01631C183462A92D60FAE9905F7F6093E0E28BAE96E30F335F837C916AE4028367661E284342EC9F110B01B2E4DFF3C4F0C61BFE12601F1959EBFD1EDCB211A",
            "4|ANN|Søren€日本語|30517400B918EBF8|AA6114DFB2335C01|43127017DB5768A3FDBB07951A3659807592835471CECF2B9B7FA2E20AB59AC14B7F8EC21BA832722FC5941F48503B679C621823AE752A9696A6B37E18E7E132",
        ];
        for case in cases {
            check(&case.split('|').collect::<Vec<_>>());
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
