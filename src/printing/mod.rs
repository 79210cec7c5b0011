//! The printers that the gateway keeps connected, and the jobs that they receive.

mod backoff;
mod device;
mod forward;
mod intake;
mod listing;
pub mod printers;
mod render;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub use self::listing::job_table;
pub use self::printers::Printers;
use self::printers::{HeldPrinter, Size};
pub use self::render::{Error, fetch};
use crate::model::{self, PrinterId};

/// How often old jobs are deleted, at the longest.
const SWEEP: Duration = Duration::from_secs(60);
/// How soon the printers are read again when the database did not answer.
const RETRY: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    /// How long a print job is kept. A job that is yet to be forwarded is kept until it has been.
    /// `0s` keeps jobs for ever.
    #[serde(with = "humantime_serde")]
    pub print_retention: Duration,
    /// The largest print job. The host is told to cancel a larger one, and keeps its spooled file.
    pub max_print_job_size: Size,
    /// The most that one printer's jobs may take up, unless it has its own `--quota`. A printer at
    /// its quota tells the host that it needs attention, and jobs wait there. 0 is no limit.
    pub print_quota: Size,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            print_retention: Duration::from_secs(30 * 24 * 60 * 60),
            max_print_job_size: Size(64 << 20),
            print_quota: Size(1 << 30),
        }
    }
}

/// Keeps every printer connected that no other node holds. After `draining`, each finishes its job
/// and is left to the other nodes. After `stop`, those jobs have only a few seconds. It returns once
/// the host connections are closed.
pub async fn serve(
    printers: Printers,
    settings: Settings,
    draining: CancellationToken,
    stop: CancellationToken,
) {
    let tasks = TaskTracker::new();
    let supervisor = Supervisor {
        printers: printers.clone(),
        settings,
        draining: draining.clone(),
        stop: stop.clone(),
        tasks: tasks.clone(),
        running: HashMap::new(),
    };
    draining
        .run_until_cancelled(Box::pin(supervisor.run()))
        .await;
    tasks.close();
    tasks.wait().await;
    // A printer may have been leased and never started.
    stop.run_until_cancelled(release(&printers, None)).await;
}

async fn release(printers: &Printers, only: Option<PrinterId>) {
    while printers.release_printers(only).await.is_err() {
        tokio::time::sleep(RETRY).await;
    }
}

/// Keeps a task running for each printer that this node holds.
struct Supervisor {
    printers: Printers,
    settings: Settings,
    draining: CancellationToken,
    stop: CancellationToken,
    tasks: TaskTracker,
    running: HashMap<PrinterId, Running>,
}

struct Running {
    printer: watch::Sender<Arc<HeldPrinter>>,
    stop: CancellationToken,
    hurry: CancellationToken,
    task: JoinHandle<()>,
}

impl Supervisor {
    async fn run(mut self) {
        let mut changes = self.printers.cluster.changes();
        let retention = self.settings.print_retention;
        let sweep = if retention.is_zero() {
            SWEEP
        } else {
            retention.clamp(Duration::from_secs(1), SWEEP)
        };
        let mut sweeps = tokio::time::interval(sweep);
        sweeps.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            let failed = self
                .reconcile()
                .await
                .inspect_err(|error| tracing::warn!(%error, "printers were not read"));
            tokio::select! {
                Ok(()) = changes.changed() => {}
                () = tokio::time::sleep(RETRY), if failed.is_err() => {}
                _ = sweeps.tick() => self.sweep().await,
            }
        }
    }

    async fn reconcile(&mut self) -> model::Result<()> {
        let held = self.printers.hold_printers().await?;
        self.running.retain(|id, running| {
            if !held.iter().any(|printer| printer.id == *id) {
                running.stop.cancel();
                running.hurry.cancel();
            }
            !running.task.is_finished()
        });
        for printer in held {
            match self.running.get(&printer.id) {
                Some(running) if !running.stop.is_cancelled() => {
                    if **running.printer.borrow() != printer {
                        running.printer.send_replace(Arc::new(printer));
                    }
                }
                _ => self.launch(printer),
            }
        }
        Ok(())
    }

    fn launch(&mut self, printer: HeldPrinter) {
        let id = printer.id;
        let earlier = self.running.remove(&id);
        let (printer, receiver) = watch::channel(Arc::new(printer));
        let (stop, hurry) = (self.draining.child_token(), self.stop.child_token());
        let run = device::run(
            self.printers.clone(),
            self.settings.clone(),
            receiver,
            stop.clone(),
            hurry.clone(),
        );
        let (printers, draining) = (self.printers.clone(), self.draining.clone());
        let hurried = hurry.clone();
        let task = self.tasks.spawn(async move {
            // A printer turned off and on again must not meet its own last connection.
            if let Some(earlier) = earlier {
                let _ = earlier.task.await;
            }
            Box::pin(run).await;
            if draining.is_cancelled() {
                hurried
                    .run_until_cancelled(release(&printers, Some(id)))
                    .await;
            }
        });
        self.running.insert(
            id,
            Running {
                printer,
                stop,
                hurry,
                task,
            },
        );
    }

    async fn sweep(&self) {
        let retention = self.settings.print_retention;
        if !retention.is_zero()
            && let Err(error) = self.printers.expire_print_jobs(retention).await
        {
            tracing::warn!(%error, "old print jobs were not deleted");
        }
    }
}
