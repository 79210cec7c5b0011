//! Finding out what a host that turns modern TLS down would speak instead.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

const LIMIT: Duration = Duration::from_secs(5);

/// RSA and ECDHE key exchange with CBC, 3DES and RC4, and RSA key exchange with GCM.
const OLD_SUITES: [u16; 16] = [
    0x009C, 0x009D, 0xC023, 0xC024, 0xC027, 0xC028, 0xC013, 0xC014, 0xC009, 0xC00A, 0x003C, 0x003D,
    0x002F, 0x0035, 0x000A, 0x0005,
];

/// Sends a hello that offers only old cipher suites, and names what the reply picks. The
/// handshake goes no further.
pub(super) async fn probe(mut socket: TcpStream) -> Option<&'static str> {
    let mut reply = [0; 11];
    let exchange = async {
        socket.write_all(&hello()).await?;
        socket.read_exact(&mut reply).await
    };
    timeout(LIMIT, exchange).await.ok()?.ok()?;
    // A handshake record, whose first message is a ServerHello, which starts with the version.
    match reply {
        [22, .., 2, _, _, _, 3, 0] => Some("SSL 3"),
        [22, .., 2, _, _, _, 3, 1] => Some("TLS 1.0"),
        [22, .., 2, _, _, _, 3, 2] => Some("TLS 1.1"),
        [22, .., 2, _, _, _, 3, 3] => Some("TLS 1.2 with only old cipher suites or signatures"),
        _ => None,
    }
}

fn hello() -> Vec<u8> {
    let counted = |bytes: &[u8]| [&(bytes.len() as u16).to_be_bytes(), bytes].concat();
    let suites = OLD_SUITES.map(u16::to_be_bytes);
    // The curves P-256, P-384 and P-521.
    let curves = b"\0\x0A\0\x08\0\x06\0\x17\0\x18\0\x19";
    // Signatures by RSA and by ECDSA, with SHA-256, SHA-384, SHA-512 and SHA-1.
    let signatures =
        b"\0\x0D\0\x12\0\x10\x04\x01\x04\x03\x05\x01\x05\x03\x06\x01\x06\x03\x02\x01\x02\x03";
    let (version, no_session, no_compression) = ([3, 3], [0], [1, 0]);
    let body = [
        &version[..],
        &rand::random::<[u8; 32]>(),
        &no_session,
        &counted(suites.as_flattened()),
        &no_compression,
        &counted(&[&curves[..], signatures].concat()),
    ];
    let message = [&[1, 0], &counted(&body.concat())[..]].concat();
    [&[22, 3, 1], &counted(&message)[..]].concat()
}
