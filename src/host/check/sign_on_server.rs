//! Asking the sign-on server for the password level. It tells anyone, and no sign-on is tried.

use std::ops::RangeInclusive;
use std::time::Duration;

use serde::Serialize;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;
use utoipa::ToSchema;

use crate::host::error::Problem;
use crate::host::{Error, Target, dial};
use crate::tn5250::PasswordLevel;

const TLS_PORT: u16 = 9476;
const PLAIN_PORT: u16 = 8476;
const REPLY_LIMIT: Duration = Duration::from_secs(10);
const MAX_REPLY: u32 = 4096;
/// The server refuses any other seed, with the code 00010004.
const SEEDS: RangeInclusive<u64> = 1..=0xDFFF_FFFF_FFFF_FFFF;

/// "Exchange attributes": the header, the client's version and level, and the head of its seed.
const REQUEST: &[u8] = b"\0\0\0\x34\0\0\xE0\x09\0\0\0\0\0\0\0\0\0\0\x70\x03\
    \0\0\0\x0A\x11\x01\0\0\0\x01\
    \0\0\0\x08\x11\x02\0\x0A\
    \0\0\0\x0E\x11\x03";

/// What a host says about itself.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
pub struct SignOnServer {
    #[schema(value_type = u8)]
    pub password_level: PasswordLevel,
    pub takes_factor: bool,
    /// Such as `7.6`.
    pub release: Option<String>,
}

/// Asks with the target's own trust, on `port` or else the server's usual one.
pub async fn sign_on_server(target: &Target, port: Option<u16>) -> Result<SignOnServer, Error> {
    let usual = if target.is_tls() {
        TLS_PORT
    } else {
        PLAIN_PORT
    };
    let target = Target {
        port: port.unwrap_or(usual),
        ..target.clone()
    };
    let with_remedy = |cause: &str| {
        Problem::new(
            format!(
                "The sign-on server on port {} did not tell the password level. {cause}",
                target.port
            ),
            "Start it (STRHOSTSVR *SIGNON) with the Telnet server's certificate, or give the level as DSPSYSVAL QPWDLVL shows it.",
        )
    };
    match Box::pin(ask(&target)).await {
        Ok(Some(server)) => Ok(server),
        Ok(None) => Err(Error::Protocol(with_remedy(
            "It gave no answer that can be understood",
        ))),
        Err(Error::Tls(problem)) => Err(Error::Network(Problem {
            remedy: "It needs a certificate that the host's --ca or --pin trusts, as the Telnet server does. Or give the level as DSPSYSVAL QPWDLVL shows it.".to_owned(),
            ..with_remedy(&problem.cause)
        })),
        Err(error) => Err(Error::Network(with_remedy(&error.problem().cause))),
    }
}

async fn ask(target: &Target) -> Result<Option<SignOnServer>, Error> {
    let mut stream = dial::dial(target).await?;
    let exchange = async {
        stream.write_all(&request()).await?;
        stream.flush().await?;
        let length @ 4..=MAX_REPLY = stream.read_u32().await? else {
            return Ok(None);
        };
        let mut reply = vec![0; length as usize - 4];
        stream.read_exact(&mut reply).await?;
        Ok(parse(&reply))
    };
    timeout(REPLY_LIMIT, exchange).await.unwrap_or(Ok(None))
}

fn request() -> Vec<u8> {
    [REQUEST, &rand::random_range(SEEDS).to_be_bytes()].concat()
}

/// `reply` is what follows the length.
fn parse(reply: &[u8]) -> Option<SignOnServer> {
    let mut items = reply.get(14..)?.strip_prefix(&[0xF0, 0x03, 0, 0, 0, 0])?;
    let mut server = SignOnServer {
        password_level: PasswordLevel::try_from(0).ok()?,
        takes_factor: false,
        release: None,
    };
    while let Some(&length) = items.first_chunk() {
        match *items
            .split_off(..u32::from_be_bytes(length) as usize)?
            .get(4..)?
        {
            [0x11, 0x19, level] => server.password_level = level.try_into().ok()?,
            [0x11, 0x2E, takes] => server.takes_factor = takes == 1,
            [0x11, 0x01, high, low, release, _] => {
                server.release = Some(format!("{}.{release}", u16::from_be_bytes([high, low])));
            }
            _ => {}
        }
    }
    Some(server)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn parsed(code: &str, items: &str) -> Option<SignOnServer> {
        let hex = format!("0000E00900000000000000000004F003{code}{items}").replace(' ', "");
        parse(&data_encoding::HEXUPPER.decode(hex.as_bytes()).unwrap())
    }

    #[test]
    fn the_reply_gives_level_factor_and_release() {
        let server = parsed(
            "00000000",
            "0000000A1101 00070600 000000071119 04 00000007112E 01",
        )
        .unwrap();
        assert_eq!(
            (server.password_level.number(), server.takes_factor),
            (4, true)
        );
        assert_eq!(server.release.as_deref(), Some("7.6"));
        assert_eq!(parsed("00000000", "").unwrap().password_level.number(), 0);
    }

    #[test]
    fn every_request_has_a_new_seed_that_the_server_takes() {
        let requests: HashSet<_> = (0..1000).map(|_| request()).collect();
        assert_eq!(requests.len(), 1000);
        for request in requests {
            assert_eq!(request.len(), 0x34);
            let seed = &request[0x34 - 8..];
            assert!(seed[0] <= 0xDF && seed != [0; 8], "{seed:02X?}");
        }
    }

    #[test]
    fn a_refusal_or_a_bad_item_gives_no_level() {
        assert_eq!(parsed("00010001", ""), None);
        for items in ["00000000", "000000FF1119 04", "000000071119 09"] {
            assert_eq!(parsed("00000000", items), None, "{items}");
        }
    }
}
