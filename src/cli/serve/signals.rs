//! The signals that stop a gateway.

use anyhow::Result;
use tokio::signal::unix::{Signal, SignalKind, signal};

/// Made before the gateway starts, so that an early signal still stops it in order.
pub struct StopSignals(Vec<Signal>);

impl StopSignals {
    pub fn new() -> Result<Self> {
        Self(Vec::new())
            .and(SignalKind::terminate())?
            .and(SignalKind::interrupt())
    }

    pub fn and(mut self, kind: SignalKind) -> Result<Self> {
        self.0.push(signal(kind)?);
        Ok(self)
    }

    pub(super) async fn next(&mut self) {
        futures_util::future::select_all(self.0.iter_mut().map(|signal| Box::pin(signal.recv())))
            .await;
    }
}
