//! The one request of the sign-on server that the gateway makes: exchange attributes.

use std::ops::RangeInclusive;
use std::sync::Arc;

use anyhow::{Result, ensure};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::Host;

const SERVER_ID: [u8; 2] = [0xE0, 0x09];
const RELEASE_7_6: [u8; 4] = [0, 7, 6, 0];
const SEEDS: RangeInclusive<u64> = 1..=0xDFFF_FFFF_FFFF_FFFF;
const SUCCESS: [u8; 4] = [0; 4];
const BAD_SEED: [u8; 4] = [0, 1, 0, 4];

pub(super) async fn serve(host: Arc<Host>, socket: TcpStream) -> Result<()> {
    let mut stream = host.secure(socket).await?;
    let mut request = [0; 44];
    stream.read_exact(&mut request).await?;
    ensure!(
        request[..4] == [0, 0, 0, 52]
            && request[6..8] == SERVER_ID
            && request[18..20] == [0x70, 0x03],
        "not a request for attributes"
    );
    let counted = |parts: &[&[u8]]| {
        let content = parts.concat();
        [&(content.len() as u32 + 4).to_be_bytes(), &content[..]].concat()
    };
    let seed = stream.read_u64().await?;
    let answer = if SEEDS.contains(&seed) {
        [
            &SUCCESS[..],
            &counted(&[&[0x11, 0x01], &RELEASE_7_6]),
            &counted(&[&[0x11, 0x03], &rand::random_range(SEEDS).to_be_bytes()]),
            &counted(&[&[0x11, 0x19, host.config.password_level.number()]]),
            &counted(&[&[0x11, 0x2E, host.accounts.any_has_factor().into()]]),
        ]
        .concat()
    } else {
        BAD_SEED.to_vec()
    };
    let reply = counted(&[&[0, 0], &SERVER_ID, &[0; 8], &[0, 4, 0xF0, 0x03], &answer]);
    stream.write_all(&reply).await?;
    Ok(stream.shutdown().await?)
}
