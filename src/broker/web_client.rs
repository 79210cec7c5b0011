//! What the gateway's own calls to web servers share.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rustls::pki_types::CertificateDer;
use url::{Host, Url};

use crate::host::Certificates;

/// A client that follows no redirect, for a server at `url`.
pub fn builder(
    url: &Url,
    roots: Vec<reqwest::Certificate>,
    limit: Duration,
) -> reqwest::ClientBuilder {
    let client = reqwest::Client::builder()
        .redirect(reqwest::redirect::Policy::none())
        .timeout(limit)
        .user_agent("gate5250")
        .tls_certs_only(roots);
    match is_loopback(url) {
        // A proxy from the environment would take the call off this machine, perhaps in clear.
        true => client.no_proxy(),
        false => client,
    }
}

/// The certificates in `file`, or else the system's. Those are read here, because reqwest's own
/// verifier logs debug output.
pub fn roots(
    file: Option<&Path>,
    parse: impl Fn(&[u8]) -> Result<Certificates>,
) -> Result<Vec<reqwest::Certificate>> {
    let usable = |der: &CertificateDer| webpki::anchor_from_trusted_cert(der).is_ok();
    let read = |path| {
        let roots = parse(&std::fs::read(path)?)?;
        ensure!(
            roots.as_der().iter().all(usable),
            "it holds a certificate that cannot serve as a root; give only the server's CA"
        );
        Ok(roots.as_der().to_vec())
    };
    let roots = match file {
        None => rustls_native_certs::load_native_certs().certs,
        Some(path) => read(path).with_context(|| format!("cannot read {}", path.display()))?,
    };
    let roots = roots.iter().filter(|der| usable(der));
    let roots = roots.map(|der| reqwest::Certificate::from_der(der));
    Ok(roots.collect::<Result<_, _>>()?)
}

/// Whether nobody on the network can read what is sent there.
pub fn is_private(url: &Url) -> bool {
    url.scheme() == "https" || (url.scheme() == "http" && is_loopback(url))
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        name => name == Some(Host::Domain("localhost")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_http_is_only_for_loopback() {
        let private = |url: &str| is_private(&url.parse().unwrap());
        assert!(
            [
                "https://id.test",
                "http://127.0.0.1:1",
                "http://[::1]",
                "http://localhost"
            ]
            .map(private)
                == [true; 4]
        );
        assert!(
            [
                "http://id.test",
                "http://localhost.id.test",
                "ftp://localhost"
            ]
            .map(private)
                == [false; 3]
        );
    }
}
