//! `gate5250 trace`: captures a live session as a file for `replay`.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

use anyhow::{Context as _, Result, bail};
use tokio::signal::unix::{SignalKind, signal};

use super::Context;
use crate::broker::{Broker, LiveSession, OPERATOR};
use crate::model::Search;
use crate::session;

#[derive(clap::Args)]
pub struct Args {
    /// A session's id, or the name of its user or device
    session: String,
    /// A new file to write [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Args {
    pub async fn run(self, context: &Context) -> Result<()> {
        let base = context.open().await?;
        let broker = Broker::new(&base);
        let live = find(&broker, &self.session).await?;
        let mut out: Box<dyn Write + Send> = match &self.output {
            // It holds all that is on the user's screens.
            Some(path) => Box::new(
                (File::options()
                    .write(true)
                    .create_new(true)
                    .mode(0o600)
                    .open(path))
                .with_context(|| format!("cannot create {}; name a new file", path.display()))?,
            ),
            None => Box::new(std::io::stdout()),
        };
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        let mut capture = session::trace(&broker, &base.vault, OPERATOR, live.id)
            .await
            .inspect_err(|_| {
                self.output
                    .iter()
                    .for_each(|empty| _ = std::fs::remove_file(empty));
            })?;
        eprintln!(
            "Tracing the session of {} on {}. Press Ctrl+C to stop.",
            live.user, live.host
        );
        writeln!(out, "# Captured by gate5250 {}", env!("CARGO_PKG_VERSION"))?;
        loop {
            let lines = tokio::select! {
                biased;
                lines = capture.recv() => lines,
                _ = interrupt.recv() => None,
                _ = terminate.recv() => None,
            };
            let Some(lines) = lines else { break };
            out.write_all(lines.as_bytes())
                .context("cannot write the trace")?;
        }
        eprintln!("Done. Hidden fields are blanked, but all that was on show is in the trace.");
        Ok(out.flush()?)
    }
}

async fn find(broker: &Broker, name: &str) -> Result<LiveSession> {
    let mut search = Search {
        limit: Search::MAX_LIMIT,
        ..Search::default()
    };
    let mut found = Vec::new();
    loop {
        let page = broker
            .sign_ons()
            .live_sessions(OPERATOR, &search)
            .await?
            .items;
        if page.is_empty() {
            break;
        }
        search.offset += page.len() as u32;
        found.extend(page.into_iter().filter(|live| {
            let names = [&live.id.to_string(), &live.user];
            names
                .into_iter()
                .chain(&live.device)
                .any(|known| known.eq_ignore_ascii_case(name))
        }));
    }
    if found.len() > 1 {
        let each: Vec<_> = found
            .iter()
            .map(|live| format!("{} on {}", live.id, live.host))
            .collect();
        bail!(
            "{name} has several sessions. Give the id of one: {}.",
            each.join(", ")
        );
    }
    found.pop().with_context(|| {
        format!("no live session is known as {name:?}; `gate5250 session list` shows them")
    })
}
