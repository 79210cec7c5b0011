//! Key exchange on the curve P-521, which rustls leaves out.
//!
//! Under TLS 1.2 a server may show a certificate only if the client offers its curve for key
//! exchange (RFC 8422, section 5.1), so a host with a P-521 key cannot be reached without this.

use aws_lc_rs::agreement::{self, ECDH_P521, EphemeralPrivateKey, PublicKey, UnparsedPublicKey};
use aws_lc_rs::rand::SystemRandom;
use rustls::crypto::{ActiveKeyExchange, GetRandomFailed, SharedSecret, SupportedKxGroup};
use rustls::{Error, NamedGroup, PeerMisbehaved};

/// The first byte of a point in the only form that TLS allows. AWS-LC would take others.
const UNCOMPRESSED: u8 = 4;

#[derive(Debug)]
pub struct P521;

struct Exchange {
    private: EphemeralPrivateKey,
    public: PublicKey,
}

impl SupportedKxGroup for P521 {
    fn start(&self) -> Result<Box<dyn ActiveKeyExchange>, Error> {
        let private = EphemeralPrivateKey::generate(&ECDH_P521, &SystemRandom::new())
            .map_err(|_| GetRandomFailed)?;
        let public = private.compute_public_key().map_err(|_| GetRandomFailed)?;
        Ok(Box::new(Exchange { private, public }))
    }

    fn name(&self) -> NamedGroup {
        NamedGroup::secp521r1
    }
}

impl ActiveKeyExchange for Exchange {
    fn complete(self: Box<Self>, peer: &[u8]) -> Result<SharedSecret, Error> {
        let invalid = Error::from(PeerMisbehaved::InvalidKeyShare);
        if peer.first() != Some(&UNCOMPRESSED) {
            return Err(invalid);
        }
        let peer = UnparsedPublicKey::new(&ECDH_P521, peer);
        agreement::agree_ephemeral(self.private, peer, invalid, |secret| Ok(secret.into()))
    }

    fn pub_key(&self) -> &[u8] {
        self.public.as_ref()
    }

    fn group(&self) -> NamedGroup {
        NamedGroup::secp521r1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_uncompressed_point_on_the_curve_is_taken() {
        let takes = |point: &[u8]| P521.start().unwrap().complete(point).is_ok();
        let point = P521.start().unwrap().pub_key().to_vec();
        assert!(takes(&point));

        let compressed = [&[2 | (point[132] & 1)], &point[1..67]].concat();
        let mut off_the_curve = point.clone();
        off_the_curve[132] ^= 1;
        for point in [&[][..], &[0], &point[..132], &compressed, &off_the_curve] {
            assert!(!takes(point), "{point:02X?}");
        }
    }
}
