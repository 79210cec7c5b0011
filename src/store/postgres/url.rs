//! Reads a database URL. sqlx takes one server, and ignores a parameter that it does not know.

use std::str::FromStr;

use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::form_urlencoded;

use crate::store::{Error, Result};

const CA_FILE: &[&str] = &["sslrootcert", "ssl-root-cert", "ssl-ca"];

/// The others that sqlx acts on.
const OBEYED: &[&str] = &[
    "application_name",
    "dbname",
    "host",
    "hostaddr",
    "options",
    "password",
    "port",
    "ssl-cert",
    "ssl-key",
    "ssl-mode",
    "sslcert",
    "sslkey",
    "sslmode",
    "statement-cache-capacity",
    "user",
];

/// Other clients' parameters that come along with a copied URL, and promise no protection.
const HARMLESS: &[&str] = &[
    "ApplicationName",
    "client_encoding",
    "connect_timeout",
    "connection_limit",
    "fallback_application_name",
    "keepalives",
    "keepalives_count",
    "keepalives_idle",
    "keepalives_interval",
    "load_balance_hosts",
    "pgbouncer",
    "pool_timeout",
    "sslcompression",
    "sslsni",
    "tcp_user_timeout",
];

/// How to reach each of the URL's servers, in its order.
pub fn parse(url: &str) -> Result<Vec<PgConnectOptions>> {
    if url.contains('#') {
        return Err(invalid(
            "has a #, which hides what follows; write it as %23",
        ));
    }
    if std::env::var("PGSSLMODE").is_ok_and(|mode| mode.parse::<PgSslMode>().is_err()) {
        return Err(invalid(
            "goes with PGSSLMODE, which names no mode; set that to verify-full, or unset it",
        ));
    }
    let (url, query) = url.split_once('?').unwrap_or((url, ""));
    let (scheme, rest) = url.split_once("://").unwrap_or((url, ""));
    let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
    let (user, servers) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
    // With a ? in the password, the query has the @ and then the server and the database.
    let has_server = |part: &str| {
        part.split_once('@')
            .is_some_and(|(_, rest)| rest.contains('/'))
    };
    let is_cut = query.split(['=', '&']).next().unwrap_or("").contains('@')
        || (user.is_empty() && path.is_empty() && has_server(query));
    if !url.contains("://") || is_cut {
        return Err(invalid(
            "must be postgres://USER:PASSWORD@SERVER/DATABASE, with any ? in the password as %3F",
        ));
    }
    let parameters = obeyed(query)?;
    let names_ca = parameters
        .iter()
        .any(|(name, _)| CA_FILE.contains(&&**name))
        || std::env::var_os("PGSSLROOTCERT").is_some();

    // Servers are listed before the path, or in the parameters, with one item for each or for all.
    let is_list = |name: &str| matches!(name, "host" | "hostaddr" | "port");
    let lists = parameters.iter().filter(|(name, _)| is_list(name));
    let lists = lists.map(|(_, list)| list.as_str()).chain([servers]);
    let lengths: Vec<_> = lists.map(|list| list.split(',').count()).collect();
    let count = lengths.iter().copied().max().unwrap_or(1);
    if lengths.iter().any(|&length| length != 1 && length != count) {
        return Err(invalid("must list as many ports as servers"));
    }
    if count > 1 && servers.contains(',') && servers.split(',').any(str::is_empty) {
        return Err(invalid("has a comma with no server beside it"));
    }
    let server = |index: usize| -> Result<PgConnectOptions> {
        let item = |list: &str| list.split(',').nth(index).unwrap_or(list).to_owned();
        let mut query = form_urlencoded::Serializer::new(String::new());
        for (name, value) in &parameters {
            query.append_pair(
                name,
                &if is_list(name) {
                    item(value)
                } else {
                    value.clone()
                },
            );
        }
        let url = format!(
            "{scheme}://{user}{}{path}?{}",
            item(servers),
            query.finish()
        );
        Ok(complete(PgConnectOptions::from_str(&url)?, names_ca))
    };
    (0..count).map(server).collect()
}

/// Refuses whatever is not known, since a misspelt `sslmode` must not mean a connection in clear.
fn obeyed(query: &str) -> Result<Vec<(String, String)>> {
    let mut kept: Vec<(String, String)> = Vec::new();
    for (name, value) in form_urlencoded::parse(query.as_bytes()) {
        let remedy = match (&*name, &*value) {
            (known, _)
                if OBEYED.contains(&known)
                    || CA_FILE.contains(&known)
                    || (known.starts_with("options[") && known.ends_with(']')) =>
            {
                kept.push((name.into_owned(), value.into_owned()));
                continue;
            }
            (known, _) if HARMLESS.contains(&known) => continue,
            ("target_session_attrs", "any" | "primary" | "read-write")
            | ("channel_binding" | "gssencmode", "disable" | "prefer")
            | ("sslnegotiation", "postgres") => continue,
            ("target_session_attrs", _) => "the gateway uses only a server that takes writes",
            _ => "for TLS, use sslmode=verify-full and sslrootcert",
        };
        // What follows a password may be the rest of it.
        let is_plain = name
            .chars()
            .all(|c| c.is_ascii_alphabetic() || "_-".contains(c));
        let parameter = match is_plain && kept.last().is_none_or(|(last, _)| last != "password") {
            true => format!("the parameter \"{name}\""),
            false => "a parameter".to_owned(),
        };
        return Err(invalid(&format!(
            "has {parameter}, which the gateway cannot obey, so remove it; {remedy}"
        )));
    }
    Ok(kept)
}

fn complete(mut options: PgConnectOptions, names_ca: bool) -> PgConnectOptions {
    // PostgreSQL's own clients check the certificate in this case, and sqlx would not.
    if names_ca && matches!(options.get_ssl_mode(), PgSslMode::Require) {
        options = options.ssl_mode(PgSslMode::VerifyCa);
    }
    // By this name the nodes know each other's connections.
    if options.get_application_name().is_none_or(str::is_empty) {
        options = options.application_name("gate5250");
    }
    // PgBouncer refuses a client that sets this, and no column holds a fraction.
    options.extra_float_digits(None).disable_statement_logging()
}

fn invalid(fault: &str) -> Error {
    Error::Url(fault.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn servers(url: &str) -> Vec<String> {
        let show = |server: &PgConnectOptions| {
            let (user, database) = (server.get_username(), server.get_database().unwrap());
            let (host, port) = (server.get_host(), server.get_port());
            format!("{user}@{host}:{port}/{database}")
        };
        parse(url).unwrap().iter().map(show).collect()
    }

    fn refusal(query: &str) -> String {
        let url = format!("postgres://ann@db/x?{query}");
        parse(&url).unwrap_err().to_string()
    }

    #[test]
    fn servers_are_listed_in_either_place() {
        assert_eq!(
            servers("postgres://ann:a,b@c@one:1,[::1]:2/x?target_session_attrs=read-write"),
            ["ann@one:1/x", "ann@[::1]:2/x"]
        );
        assert_eq!(
            servers("postgresql:///x?host=one,two&port=7&user=ann"),
            ["ann@one:7/x", "ann@two:7/x"]
        );
        assert!(refusal("host=a,b,c&port=1,2").contains("as many ports"));
        assert!(parse("postgres://ann@one,/x").is_err());
    }

    #[test]
    fn a_parameter_that_would_be_ignored_is_refused_unless_it_is_harmless() {
        for query in [
            "ssl=true",
            "sslMode=require",
            "sslmod=require",
            "requiressl=1",
            "sslcrl=revoked.pem",
            "channel_binding=require",
            "gssencmode=require",
            "require_auth=scram-sha-256",
            "target_session_attrs=standby",
        ] {
            let name = query.split('=').next().unwrap();
            assert!(refusal(query).contains(&format!("\"{name}\"")), "{query}");
        }
        assert!(refusal("user=a#&sslmode=require").contains("%23"));
        parse("postgres://ann@db/x?connect_timeout=5&gssencmode=disable&options[a]=b").unwrap();
    }

    #[test]
    fn a_refusal_quotes_no_part_of_a_password() {
        assert!(!refusal("password=quiet&hush=1").contains("hush"));
        for url in [
            "postgres://ann:12?hush@db/x",
            "postgres://ann:12?hush=more@db/x",
        ] {
            assert!(!parse(url).unwrap_err().to_string().contains("hush"));
        }
    }

    #[test]
    fn a_ca_that_is_named_with_require_is_checked() {
        let server = &parse("postgres://ann@db/x?sslmode=require&sslrootcert=ca.pem").unwrap()[0];
        assert!(matches!(server.get_ssl_mode(), PgSslMode::VerifyCa));
    }
}
