//! `/healthz`, `/readyz` and `/metrics`.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::routing::get;
use axum::{Json, Router};
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use serde_json::{Map, Value, json};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use crate::broker::Broker;
use crate::metrics;
use crate::net::{Listener, Pulse};

const REQUEST_TIME: Duration = Duration::from_secs(30);

pub struct Probes {
    broker: Broker,
    listeners: Vec<(&'static str, Pulse)>,
    stop: CancellationToken,
}

type Answer = (StatusCode, Json<Value>);

impl Probes {
    pub fn new(
        broker: Broker,
        listeners: Vec<(&'static str, Pulse)>,
        stop: CancellationToken,
    ) -> Arc<Self> {
        Arc::new(Self {
            broker,
            listeners,
            stop,
        })
    }

    pub fn router(self: &Arc<Self>) -> Router {
        Router::new()
            .route("/healthz", get(health))
            .route("/readyz", get(readiness))
            .with_state(self.clone())
    }

    pub async fn serve_with_metrics(self: Arc<Self>, mut listener: Listener) {
        let metrics = || async {
            (
                [(header::CONTENT_TYPE, metrics::CONTENT_TYPE)],
                metrics::render(),
            )
        };
        let service = TowerToHyperService::new(self.router().route("/metrics", get(metrics)));
        loop {
            let client = listener.accept().await;
            let request = http1::Builder::new()
                .keep_alive(false)
                .max_buf_size(16 * 1024)
                .serve_connection(TokioIo::new(client.stream), service.clone());
            tokio::spawn(async move {
                let _ = timeout(REQUEST_TIME, request).await;
                drop(client.guard);
            });
        }
    }

    fn checks(&self) -> Map<String, Value> {
        let mut checks = Map::from_iter([(
            "database".to_owned(),
            self.broker.cluster().is_ready().into(),
        )]);
        checks.extend(
            self.listeners
                .iter()
                .map(|(name, pulse)| ((*name).to_owned(), pulse.is_accepting().into())),
        );
        checks
    }
}

/// Fails only if a restart would help. It would not mend the database, and would end live sessions.
async fn health(State(probes): State<Arc<Probes>>) -> Answer {
    let alive =
        probes.stop.is_cancelled() || probes.listeners.iter().all(|(_, pulse)| pulse.is_open());
    answer(alive, probes.checks())
}

async fn readiness(State(probes): State<Arc<Probes>>) -> Answer {
    let checks = probes.checks();
    answer(
        !probes.stop.is_cancelled() && checks.values().all(|check| check == true),
        checks,
    )
}

fn answer(ok: bool, checks: Map<String, Value>) -> Answer {
    let status = if ok {
        StatusCode::OK
    } else {
        StatusCode::SERVICE_UNAVAILABLE
    };
    (status, Json(json!({ "ok": ok, "checks": checks })))
}
