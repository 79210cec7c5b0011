//! Kerberos tickets for IBMTICKET, from the system's GSS library.

mod gss;
mod keytab;

use std::time::Duration;

use secrecy::ExposeSecret;
use tokio::sync::Semaphore;
use tokio::time::timeout;
use zeroize::Zeroizing;

pub use self::gss::{Failure, accept};
use super::error::Problem;
use super::login::off_thread;
use super::{Error, KerberosSource, Security, Target};

const KDC_LIMIT: Duration = Duration::from_secs(30);

/// Each exchange with the KDC blocks a thread.
static EXCHANGES: Semaphore = Semaphore::const_new(16);

/// MIT's error numbers, as offsets from the first.
const ERROR_BASE: i32 = -1_765_328_384;
const CLIENT_UNKNOWN: i32 = 6;
const SERVICE_UNKNOWN: i32 = 7;
const CLIENT_REVOKED: i32 = 18;
const KEY_EXPIRED: i32 = 23;
const PREAUTHENTICATION_FAILED: i32 = 24;
const BAD_INTEGRITY: i32 = 31;

pub(super) async fn ticket(
    target: &Target,
    principal: String,
    source: KerberosSource,
    service: Option<String>,
) -> Result<Zeroizing<Vec<u8>>, Error> {
    let service = service_principal(target, &principal, service);
    let exchange = off_thread(&EXCHANGES, move || exchange(&principal, &source, &service));
    timeout(KDC_LIMIT, exchange).await.unwrap_or_else(|_| {
        Err(Error::Kerberos(Problem::new(
            format!(
                "The KDC gave no ticket within {} seconds",
                KDC_LIMIT.as_secs()
            ),
            CHECK_REALM,
        )))
    })
}

fn exchange(
    principal: &str,
    source: &KerberosSource,
    service: &str,
) -> Result<Zeroizing<Vec<u8>>, Error> {
    let (keytab, account) = match source {
        KerberosSource::Password(password) => {
            let own = gss::acquire(principal, gss::Secret::Password(password.expose_secret()));
            let token = own.and_then(|own| own.initiate(service));
            return token.map_err(|failure| explain(failure, principal, service));
        }
        KerberosSource::Keytab(keytab) => (keytab.expose_secret(), None),
        KerberosSource::Delegation(keytab) => {
            let keytab = keytab.expose_secret();
            (keytab, Some(KerberosSource::service_account(keytab)?))
        }
    };
    let file = keytab::File::holding(keytab).map_err(|error| {
        Error::Kerberos(Problem::new(
            format!("The keytab cannot be handed to the GSS library: {error}"),
            "Check the gateway's limits on open files.",
        ))
    })?;
    let holder = account.as_deref().unwrap_or(principal);
    let holders_fault = |failure| explain(failure, holder, service);
    let mut credential =
        gss::acquire(holder, gss::Secret::Keytab(&file.path())).map_err(holders_fault)?;
    if account.is_none() {
        return credential.initiate(service).map_err(holders_fault);
    }
    // The keytab has worked, so nothing from here on may be held against it.
    let refusal = |failure: Failure, remedy: String| {
        let cause = format!("The KDC gave {holder} no ticket for {principal}: {failure}");
        Error::Kerberos(Problem::new(cause, remedy))
    };
    credential.impersonate(principal).map_err(|failure| {
        let remedy = "Check that this is the user's principal, that their account is enabled, and that the service account has a service principal name.";
        refusal(failure, remedy.into())
    })?;
    credential.initiate(service).map_err(|failure| {
        let remedy = format!("Check that {service} exists, that the service account may delegate to it with any protocol, that the user is not protected from delegation, and that krb5.conf has forwardable = true.");
        refusal(failure, remedy)
    })
}

/// With no realm of its own, the service is taken to be in the client's.
fn service_principal(target: &Target, client: &str, given: Option<String>) -> String {
    let host = match &target.security {
        Security::Tls {
            server_name: Some(name),
            ..
        } => name,
        _ => &target.address,
    };
    let service = given.unwrap_or_else(|| format!("krbsvr400/{}", host.to_ascii_lowercase()));
    match client.rsplit_once('@') {
        Some((_, realm)) if !service.contains('@') => format!("{service}@{realm}"),
        _ => service,
    }
}

const CHECK_REALM: &str =
    "Check the realm and its KDC in the gateway's krb5.conf, the network to it, and the clocks.";

fn explain(failure: Failure, principal: &str, service: &str) -> Error {
    let Failure::Call { minor, text, .. } = failure else {
        return Error::Kerberos(Problem::new(
            format!("Kerberos cannot be used: {failure}"),
            "Install libgssapi-krb5-2 (Debian, Ubuntu) or krb5-libs (Red Hat), and restart the gateway.",
        ));
    };
    match minor.cast_signed().wrapping_sub(ERROR_BASE) {
        CLIENT_UNKNOWN
        | CLIENT_REVOKED
        | KEY_EXPIRED
        | PREAUTHENTICATION_FAILED
        | BAD_INTEGRITY => Error::KerberosRefused(Problem::new(
            format!("The KDC refused {principal}: {text}"),
            "Give the gateway the principal's current keytab or password.",
        )),
        SERVICE_UNKNOWN => Error::Kerberos(Problem::new(
            format!("The KDC does not know the host's principal, {service}"),
            "Create it, or set the host's Kerberos service to the one that exists.",
        )),
        _ => Error::Kerberos(Problem::new(
            format!("No Kerberos ticket was obtained for {principal}: {text}"),
            CHECK_REALM,
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_service_is_krbsvr400_in_the_clients_realm_unless_given() {
        let target = Target {
            address: "Prod.Example.com".into(),
            port: 23,
            security: Security::Plain,
        };
        let service =
            |client, given: Option<&str>| service_principal(&target, client, given.map(Into::into));
        assert_eq!(service("ann@CORP", None), "krbsvr400/prod.example.com@CORP");
        assert_eq!(service("ann", None), "krbsvr400/prod.example.com");
        assert_eq!(service("ann@CORP", Some("host/a@OTHER")), "host/a@OTHER");
    }

    #[test]
    fn a_missing_library_names_its_package() {
        let error = explain(Failure::NoLibrary("not found".into()), "ann", "host");
        assert!(error.to_string().contains("libgssapi-krb5-2"));
    }
}
