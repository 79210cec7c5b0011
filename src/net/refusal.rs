//! Turning a connection away in its own protocol, at next to no cost.

use super::Protocol;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Refusal {
    TooMany,
    TooManyFromAddress,
    NoDescriptors,
    BadProxyHeader,
}

impl Refusal {
    pub fn label(self) -> &'static str {
        match self {
            Self::TooMany => "too_many",
            Self::TooManyFromAddress => "too_many_from_address",
            Self::NoDescriptors => "no_descriptors",
            Self::BadProxyHeader => "bad_proxy_header",
        }
    }

    pub fn sentence(self) -> &'static str {
        match self {
            Self::TooMany => "Too many connections are waiting to sign in. Try again shortly.",
            Self::TooManyFromAddress => {
                "Too many connections from your address are waiting to sign in. Try again shortly."
            }
            Self::NoDescriptors => {
                "The gateway has run out of file descriptors. Try again shortly."
            }
            Self::BadProxyHeader => {
                "The gateway expects a PROXY protocol header from this address."
            }
        }
    }

    pub fn message(self, protocol: Protocol) -> Vec<u8> {
        let sentence = self.sentence();
        match protocol {
            Protocol::Ssh => ssh_disconnect(sentence),
            Protocol::Http => format!(
                "HTTP/1.1 503 Service Unavailable\r\nContent-Type: text/plain\r\nRetry-After: 5\r\n\
                 Connection: close\r\nContent-Length: {}\r\n\r\n{sentence}\n",
                sentence.len() + 1
            )
            .into_bytes(),
            // Words would cost a handshake, so this is a fatal internal_error alert.
            Protocol::Https => vec![21, 3, 3, 0, 2, 2, 80],
        }
    }
}

/// A version line and SSH_MSG_DISCONNECT (RFC 4253, 11.1), which clients show to their user.
fn ssh_disconnect(sentence: &str) -> Vec<u8> {
    const DISCONNECT: u8 = 1;
    const TOO_MANY_CONNECTIONS: u32 = 12;
    let payload = [
        &[DISCONNECT][..],
        &TOO_MANY_CONNECTIONS.to_be_bytes(),
        &(sentence.len() as u32).to_be_bytes(),
        sentence.as_bytes(),
        &[0; 4], // no language tag
    ]
    .concat();
    let padding = 4 + (8 - (payload.len() + 9) % 8) % 8;
    [
        &b"SSH-2.0-gate5250\r\n"[..],
        &((1 + payload.len() + padding) as u32).to_be_bytes(),
        &[padding as u8],
        &payload,
        &vec![0; padding],
    ]
    .concat()
}
