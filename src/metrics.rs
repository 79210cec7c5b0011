//! The process's Prometheus metrics. No label names a user.

use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

const RESPONSE_BUCKETS: [f64; 11] = [
    0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0,
];

type Label = [(&'static str, String); 1];

struct Metrics {
    sessions: Gauge,
    sessions_opened: Counter,
    sign_ons: Family<Label, Counter>,
    host_response: Histogram,
    certificate_expiry: Family<Label, Gauge>,
    refused_connections: Family<Label, Counter>,
}

static METRICS: LazyLock<Metrics> = LazyLock::new(|| Metrics {
    sessions: Gauge::default(),
    sessions_opened: Counter::default(),
    sign_ons: Family::default(),
    host_response: Histogram::new(RESPONSE_BUCKETS),
    certificate_expiry: Family::default(),
    refused_connections: Family::default(),
});

pub fn session_opened() {
    METRICS.sessions.inc();
    METRICS.sessions_opened.inc();
}

pub fn session_closed() {
    METRICS.sessions.dec();
}

/// Counts a sign-on by the host's startup code, or by a word for why there was none.
pub fn sign_on(code: &str) {
    METRICS.sign_ons.get_or_create(&label("code", code)).inc();
}

/// The time from an AID key to the host's answer.
pub fn host_response(time: Duration) {
    METRICS.host_response.observe(time.as_secs_f64());
}

pub fn certificate_expiry(certificate: &str, unix_time: i64) {
    METRICS
        .certificate_expiry
        .get_or_create(&label("certificate", certificate))
        .set(unix_time);
}

pub fn connection_refused(reason: &str) {
    METRICS
        .refused_connections
        .get_or_create(&label("reason", reason))
        .inc();
}

/// A stored password, by the ids that name no user. Times are seconds since 1970.
pub struct Secret {
    pub host: String,
    pub id: String,
    pub changed: i64,
    pub expires: Option<i64>,
    pub rotated: Option<i64>,
    pub failures: i64,
}

static SECRETS: Mutex<Vec<Secret>> = Mutex::new(Vec::new());

/// They take the place of those that were given before.
pub fn secrets(all: Vec<Secret>) {
    *SECRETS.lock().unwrap_or_else(PoisonError::into_inner) = all;
}

fn register_secrets(registry: &mut Registry) {
    type Figure = fn(&Secret) -> Option<i64>;
    let gauges: [(_, _, Figure); 4] = [
        (
            "changed_timestamp_seconds",
            "When a stored password was entered or changed",
            |it| Some(it.changed),
        ),
        (
            "expiry_timestamp_seconds",
            "When a stored password expires",
            |it| it.expires,
        ),
        (
            "rotated_timestamp_seconds",
            "When the gateway last changed a password",
            |it| it.rotated,
        ),
        (
            "failures",
            "Failures in a row to change or check a password",
            |it| Some(it.failures),
        ),
    ];
    let secrets = SECRETS.lock().unwrap_or_else(PoisonError::into_inner);
    for (name, help, figure) in gauges {
        let family = Family::<_, Gauge>::default();
        for secret in secrets.iter() {
            let ([host], [id]) = (label("host", &secret.host), label("secret", &secret.id));
            figure(secret).map(|value| family.get_or_create(&[host, id]).set(value));
        }
        registry.register(format!("secret_{name}"), help, family);
    }
}

/// How the last sync with the company's directory ended, on whichever node.
pub struct Directory {
    /// Seconds since 1970, or 0 if no sync has succeeded.
    pub synced: i64,
    pub is_failing: bool,
    pub held: usize,
    pub skipped: usize,
}

static DIRECTORY: Mutex<Option<Directory>> = Mutex::new(None);

pub fn directory(state: Directory) {
    *DIRECTORY.lock().unwrap_or_else(PoisonError::into_inner) = Some(state);
}

fn register_directory(registry: &mut Registry) {
    let Some(state) = &*DIRECTORY.lock().unwrap_or_else(PoisonError::into_inner) else {
        return;
    };
    for (name, help, value) in [
        (
            "sync_timestamp_seconds",
            "When a sync last succeeded",
            state.synced,
        ),
        (
            "sync_failing",
            "1 if the last sync failed",
            state.is_failing.into(),
        ),
        (
            "held_removals",
            "Removals that wait for an admin",
            state.held as i64,
        ),
        (
            "skipped_accounts",
            "Accounts that cannot become users",
            state.skipped as i64,
        ),
    ] {
        let gauge: Gauge = Gauge::default();
        gauge.set(value);
        registry.register(format!("directory_{name}"), help, gauge);
    }
}

/// A host chooses its codes, so a value is cut down to characters that need no escaping.
fn label(name: &'static str, value: &str) -> Label {
    let plain = |c: char| c.is_ascii_alphanumeric() || "-_.:".contains(c);
    [(name, value.replace(|c| !plain(c), "_"))]
}

/// Everything, in the OpenMetrics text format.
pub fn render() -> String {
    let metrics = &*METRICS;
    let mut registry = Registry::with_prefix("gate5250");
    registry.register(
        "sessions",
        "Live sessions on this node",
        metrics.sessions.clone(),
    );
    registry.register(
        "sessions_opened",
        "Sessions opened",
        metrics.sessions_opened.clone(),
    );
    registry.register(
        "sign_ons",
        "Sign-ons by startup code",
        metrics.sign_ons.clone(),
    );
    registry.register(
        "host_response_seconds",
        "Time from an AID key to the host's answer",
        metrics.host_response.clone(),
    );
    registry.register(
        "certificate_expiry_timestamp_seconds",
        "When a certificate expires",
        metrics.certificate_expiry.clone(),
    );
    registry.register(
        "refused_connections",
        "Connections refused before sign-in",
        metrics.refused_connections.clone(),
    );
    register_secrets(&mut registry);
    register_directory(&mut registry);
    if let Ok(runtime) = tokio::runtime::Handle::try_current() {
        let tasks: Gauge = Gauge::default();
        tasks.set(runtime.metrics().num_alive_tasks() as i64);
        registry.register("tasks", "Live asynchronous tasks", tasks);
    }
    let mut text = String::new();
    // Writing to a string cannot fail.
    let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
    text
}

#[test]
fn a_hosts_code_cannot_break_out_of_its_label() {
    sign_on("\"}\nx");
    assert!(render().contains("gate5250_sign_ons_total{code=\"___x\"} 1\n"));
}
