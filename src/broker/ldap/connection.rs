//! Connections to the directory's servers, always over verified TLS.

use std::panic::AssertUnwindSafe;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::FutureExt;
use ldap3::controls::{Control, ControlType, PagedResults};
use ldap3::{LdapConnAsync, LdapConnSettings, LdapError, LdapResult, Scope, SearchResult};
use rustls::{ClientConfig, RootCertStore};
use tokio::time::{Instant, timeout};
use tokio_util::task::AbortOnDropHandle;
use url::Url;

use super::entry::Entry;
use super::{Settings, not_set_up, unavailable};
use crate::host::Certificates;
use crate::model::parse::excerpt;
use crate::model::tls_failure::TlsPeer;
use crate::model::{Error, Result, lock};

const SERVER: TlsPeer = TlsPeer {
    name: "the server",
    ca_setting: "ldap_ca_file",
};

const CONNECT_TIME: Duration = Duration::from_secs(10);
const ANSWER_TIME: Duration = Duration::from_secs(30);
const LOOK_UP_TIME: Duration = Duration::from_mins(1);
const READING_TIME: Duration = Duration::from_mins(4);
/// Longer than directories usually remember a wrong password.
const PAUSE_AFTER_REFUSAL: Duration = Duration::from_hours(1);
/// OpenLDAP's usual limit. Active Directory's is 1,000.
const PAGE: i32 = 500;
/// The values of one attribute that are asked for at once. Active Directory gives 1,500 at most.
const RANGE: u64 = 1000;

pub const INVALID_CREDENTIALS: u32 = 49;
const SIZE_LIMIT_EXCEEDED: u32 = 4;
const NO_SUCH_OBJECT: u32 = 32;

pub struct Servers {
    settings: Arc<Settings>,
    /// The one that answered last. Starting with it spares a sign-in the wait for one that is down.
    preferred: AtomicUsize,
    /// When a server last refused the gateway's own password, and what to say of that.
    refusal: Mutex<Option<(Instant, String)>>,
}

pub struct Connection {
    pub url: Url,
    ldap: ldap3::Ldap,
    _driver: AbortOnDropHandle<ldap3::result::Result<()>>,
}

impl Servers {
    pub fn new(settings: Arc<Settings>) -> Self {
        Self {
            settings,
            preferred: AtomicUsize::new(0),
            refusal: Mutex::default(),
        }
    }

    /// Does a short piece of reading at any server that can.
    pub async fn look_up<T, F>(&self, work: impl Fn(Connection) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let first = self.preferred.load(Ordering::Relaxed);
        self.try_each(first, LOOK_UP_TIME, work).await
    }

    /// Keeps to the listed order, so that all the nodes sync with the same server. One that lags
    /// behind would otherwise let back in whom another has cut off.
    pub async fn read_whole<T, F>(&self, work: impl Fn(Connection) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        self.try_each(0, READING_TIME, work).await
    }

    async fn try_each<T, F>(
        &self,
        first: usize,
        limit: Duration,
        work: impl Fn(Connection) -> F,
    ) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let urls = &self.settings.ldap_urls;
        if urls.is_empty() {
            return Err(not_set_up());
        }
        let mut faults = Vec::new();
        for index in (first..urls.len()).chain(0..first) {
            let url = &urls[index];
            let attempt = async {
                let connection = self.connect_to(url).await?;
                work(connection).await
            };
            match timeout(limit, Box::pin(attempt)).await {
                Ok(Ok(done)) => {
                    self.preferred.store(index, Ordering::Relaxed);
                    return Ok(done);
                }
                Ok(Err(fault)) => faults.push(fault.to_string()),
                Err(_) => faults.push(format!(
                    "{url} could not be read in {} seconds. Narrow ldap_base or ldap_user_filter.",
                    limit.as_secs()
                )),
            }
        }
        faults.sort();
        faults.dedup();
        Err(unavailable(faults.join(" ")))
    }

    /// Binds as the gateway's own account. Once its password is refused, no server is called for a
    /// long time, since every try brings that account nearer to being locked.
    pub async fn connect_to(&self, url: &Url) -> Result<Connection> {
        let refusal = lock(&self.refusal).clone();
        if let Some((_, text)) = refusal.filter(|(at, _)| at.elapsed() < PAUSE_AFTER_REFUSAL) {
            return Err(unavailable(text));
        }
        let settings = self.settings.clone();
        let tls = tokio::task::spawn_blocking(move || {
            settings.check_values().and_then(|()| tls(&settings))
        });
        let tls = tls
            .await
            .map_err(|cause| unavailable(cause.to_string()))??;
        let options = LdapConnSettings::new()
            .set_config(tls)
            .set_conn_timeout(CONNECT_TIME);
        let (driver, ldap) =
            answer(url, LdapConnAsync::from_url_with_settings(options, url)).await?;
        let mut connection = Connection {
            url: url.clone(),
            ldap,
            _driver: AbortOnDropHandle::new(tokio::spawn(driver.drive())),
        };
        let (dn, password) = self.settings.service_account();
        let result = connection.bind(dn, password).await?;
        if result.rc == 0 {
            return Ok(connection);
        }
        let mut text = format!(
            "{url} refused the gateway's own account ({}). Check ldap_bind_dn and ldap_bind_password.",
            describe(&result)
        );
        if result.rc == INVALID_CREDENTIALS {
            text += " A running gateway tries again after an hour, or when it is restarted.";
            *lock(&self.refusal) = Some((Instant::now(), text.clone()));
        }
        Err(unavailable(text))
    }
}

/// Whether a server would check it. With no password, many answer "success" and check nothing, and
/// some read only as far as a NUL.
pub fn can_bind_with(text: &str) -> bool {
    !text.is_empty() && !text.contains('\0')
}

impl Connection {
    pub async fn bind(&mut self, dn: &str, password: &str) -> Result<LdapResult> {
        if !can_bind_with(dn) || !can_bind_with(password) {
            return Err(unavailable(
                "The gateway does not bind without a name and a password.",
            ));
        }
        answer(&self.url, self.ldap.simple_bind(dn, password)).await
    }

    /// Everything under `base` that matches, or an error: never a part. Referrals are not followed.
    pub async fn search(
        &mut self,
        base: &str,
        filter: &str,
        wanted: &[&str],
    ) -> Result<Vec<Entry>> {
        let (mut entries, mut cookie) = (Vec::new(), Vec::new());
        loop {
            let ldap = self.ldap.with_controls(PagedResults { size: PAGE, cookie });
            let page = async {
                let found = ldap.search(base, Scope::Subtree, filter, wanted).await?;
                let next = found.1.ctrls.iter().find_map(|control| match control {
                    Control(Some(ControlType::PagedResults), raw) => {
                        Some(raw.parse::<PagedResults>().cookie)
                    }
                    _ => None,
                });
                Ok::<_, LdapError>((found, next.unwrap_or_default()))
            };
            let (found, next) = answer(&self.url, page).await?;
            entries.extend(self.entries(base, found)?);
            if next.is_empty() {
                return Ok(entries);
            }
            cookie = next;
        }
    }

    pub async fn read(&mut self, dn: &str, wanted: &[&str]) -> Result<Entry> {
        let search = self.ldap.search(dn, Scope::Base, "(objectClass=*)", wanted);
        let found = answer(&self.url, search).await?;
        self.entries(dn, found)?
            .pop()
            .ok_or_else(|| unavailable(format!("{} does not let the gateway read {dn}.", self.url)))
    }

    /// All the values of an attribute, which Active Directory gives a range at a time.
    pub async fn read_in_ranges(&mut self, dn: &str, name: &str) -> Result<Vec<String>> {
        let (mut values, mut start) = (Vec::new(), 0_u64);
        loop {
            let asked = format!("{name};range={start}-{}", start.saturating_add(RANGE - 1));
            let entry = self.read(dn, &[&asked]).await?;
            let broken = || unavailable(format!("{} gave only a part of {dn}.", self.url));
            let Some((attribute, range)) = entry.range_of(name) else {
                let whole = entry.texts(name).map(String::from);
                return if start == 0 {
                    Ok(whole.collect())
                } else {
                    Err(broken())
                };
            };
            values.extend(entry.texts(attribute).map(String::from));
            match range
                .strip_prefix(&format!("{start}-"))
                .ok_or_else(broken)?
            {
                "*" => return Ok(values),
                end => {
                    let next = end.parse::<u64>().ok().and_then(|end| end.checked_add(1));
                    start = next.filter(|next| *next > start).ok_or_else(broken)?;
                }
            }
        }
    }

    fn entries(&self, base: &str, SearchResult(found, result): SearchResult) -> Result<Vec<Entry>> {
        if result.rc != 0 {
            let remedy = match result.rc {
                SIZE_LIMIT_EXCEEDED => "Lift its size limit for the gateway's account.",
                NO_SUCH_OBJECT => "Check ldap_base and ldap_group_base.",
                _ => "Check the settings, and what the gateway's account may read.",
            };
            return Err(unavailable(format!(
                "{} did not finish a search of {base} ({}). {remedy}",
                self.url,
                describe(&result)
            )));
        }
        let entries = found.into_iter().map(|entry| Entry::read(entry.0));
        entries
            .collect::<Option<_>>()
            .ok_or_else(|| not_ldap(&self.url))
    }
}

pub fn describe(result: &LdapResult) -> String {
    let text = excerpt(&result.text.replace(char::is_control, " "));
    format!("LDAP result {} {text}", result.rc).trim().into()
}

/// Waits for a server, for a limited time. The library panics on some answers that break the rules.
async fn answer<T>(url: &Url, work: impl Future<Output = Result<T, LdapError>>) -> Result<T> {
    let work = AssertUnwindSafe(Box::pin(work)).catch_unwind();
    let fault = match timeout(ANSWER_TIME, work).await {
        Ok(Ok(Ok(answer))) => return Ok(answer),
        Ok(Err(_)) => return Err(not_ldap(url)),
        Err(_) | Ok(Ok(Err(LdapError::Timeout { .. }))) => "it did not answer in time".into(),
        Ok(Ok(Err(LdapError::Io { source }))) => SERVER
            .find_failure(&source)
            .map_or_else(|| source.to_string(), |failure| failure.to_string()),
        Ok(Ok(Err(LdapError::DNSName { .. }))) => "call it by a name from its certificate".into(),
        Ok(Ok(Err(LdapError::FilterParsing))) => "a setting does not fit in an LDAP filter".into(),
        Ok(Ok(Err(_))) => "the connection was lost".into(),
    };
    Err(unavailable(format!("{url} cannot be used: {fault}.")))
}

fn not_ldap(url: &Url) -> Error {
    unavailable(format!("{url} sent something that is not LDAP."))
}

/// It is made for each connection, so a new `ldap_ca_file` needs no restart.
pub fn tls(settings: &Settings) -> Result<Arc<ClientConfig>> {
    let mut roots = RootCertStore::empty();
    if let Some(path) = &settings.ldap_ca_file {
        let unusable = |cause: String| {
            Error::invalid(format!(
                "ldap_ca_file, {}, cannot be used: {cause}.",
                path.display()
            ))
        };
        let file = std::fs::read(path).map_err(|cause| unusable(cause.to_string()))?;
        let found =
            Certificates::parse(&file, None).map_err(|cause| unusable(cause.to_string()))?;
        roots.add_parsable_certificates(found.as_der().iter().cloned());
    } else {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    }
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|cause| unavailable(SERVER.failure(&cause).to_string()))?;
    Ok(Arc::new(
        config.with_root_certificates(roots).with_no_client_auth(),
    ))
}
