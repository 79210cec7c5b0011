//! The PROXY protocol, versions 1 and 2.

use std::io;
use std::net::IpAddr;

use ppp::{v1, v2};
use tokio::io::{AsyncRead, AsyncReadExt};

const LONGEST_TEXT_HEADER: usize = 107;
const BINARY_SIGNATURE: &[u8; 12] = b"\r\n\r\n\0\r\nQUIT\n";

/// Reads exactly the header. It names no client when the proxy speaks for itself.
pub async fn read_header(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Option<IpAddr>> {
    let mut header = vec![0; BINARY_SIGNATURE.len()];
    stream.read_exact(&mut header).await?;
    if header == BINARY_SIGNATURE {
        header.resize(16, 0);
        stream.read_exact(&mut header[12..]).await?;
        header.resize(
            16 + usize::from(u16::from_be_bytes([header[14], header[15]])),
            0,
        );
        stream.read_exact(&mut header[16..]).await?;
        let header = v2::Header::try_from(&header[..]).map_err(io::Error::other)?;
        return Ok(match (header.command, header.addresses) {
            (v2::Command::Proxy, v2::Addresses::IPv4(ends)) => Some(ends.source_address.into()),
            (v2::Command::Proxy, v2::Addresses::IPv6(ends)) => {
                Some(ends.source_address.to_canonical())
            }
            _ => None,
        });
    }
    while header.starts_with(b"PROXY ")
        && !header.ends_with(b"\n")
        && header.len() < LONGEST_TEXT_HEADER
    {
        header.push(stream.read_u8().await?);
    }
    Ok(
        match v1::Header::try_from(&header[..])
            .map_err(io::Error::other)?
            .addresses
        {
            v1::Addresses::Tcp4(ends) => Some(ends.source_address.into()),
            v1::Addresses::Tcp6(ends) => Some(ends.source_address.to_canonical()),
            v1::Addresses::Unknown => None,
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn client(header: &[u8]) -> io::Result<Option<String>> {
        let bytes = [header, b"SSH-2.0-"].concat();
        let mut rest = &bytes[..];
        let address = read_header(&mut rest).await?;
        assert_eq!(rest, b"SSH-2.0-");
        Ok(address.map(|address| address.to_string()))
    }

    #[tokio::test]
    async fn a_header_gives_the_client_and_leaves_what_follows() {
        let binary = |command: u8| {
            [
                &BINARY_SIGNATURE[..],
                &[
                    command, 0x11, 0, 12, 192, 0, 2, 7, 127, 0, 0, 1, 1, 1, 0, 22,
                ],
            ]
            .concat()
        };
        for (header, expected) in [
            (
                &b"PROXY TCP4 192.0.2.7 127.0.0.1 5000 22\r\n"[..],
                Some("192.0.2.7"),
            ),
            (
                b"PROXY TCP6 2001:db8::7 ::1 5000 22\r\n",
                Some("2001:db8::7"),
            ),
            (b"PROXY UNKNOWN\r\n", None),
            (&binary(0x21), Some("192.0.2.7")),
            (&binary(0x20), None),
        ] {
            assert_eq!(client(header).await.unwrap().as_deref(), expected);
        }
    }

    #[tokio::test]
    async fn anything_else_is_an_error() {
        let endless = [&b"PROXY "[..], &[b'1'; 500]].concat();
        for header in [
            &b"GET / HTTP/1.1\r\n"[..],
            b"PROXY TCP4 x y 1 2\r\n",
            &endless,
            BINARY_SIGNATURE,
        ] {
            assert!(client(header).await.is_err());
        }
    }
}
