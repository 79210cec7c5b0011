//! Sends a printer's finished jobs on, in order, to a folder or a port 9100 printer.

mod backlog;
mod folder;
mod socket;

use std::io;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::sleep;

use super::backoff::Backoff;
use super::device::Device;
use super::printers::{Destination, Forwarding, HeldPrinter, JobFormat};
use super::render::{self, Document, Error};
use crate::broker::Actor;
use crate::model::JobId;

/// Each try that breaks off may have printed some pages.
const MOST_TRIES: u32 = 3;
/// How often the job of a stalled printer is looked up, in case it has been deleted.
const LOOK_EVERY: Duration = Duration::from_secs(1);

/// How one try ended.
enum Outcome {
    Confirmed,
    /// The printer took the whole job and the mark of its end, and then did this.
    Unconfirmed(&'static str),
    /// The whole job left the gateway, but the printer hung up before its end, or long after.
    InDoubt,
    /// Only a part was taken.
    Broken(io::Error),
    /// Nothing was taken, and no later job would be, so there is no limit to such tries.
    Unreachable(io::Error),
}

struct Forwarder<'a> {
    device: &'a Device,
    /// The last job to break off, and how often it has.
    broken: Option<(JobId, u32)>,
    closes: socket::Closes,
}

pub async fn run(device: &Device) {
    let mut forwarder = Forwarder {
        device,
        broken: None,
        closes: socket::Closes::default(),
    };
    let mut changes = device.printer.clone();
    // A job can be sent again from any process.
    let mut any_change = device.printers.cluster.changes();
    let mut backoff = Backoff::default();
    let mut destination = None;
    while !device.stop.is_cancelled() {
        let printer = changes.borrow_and_update().clone();
        if destination != printer.forward {
            destination.clone_from(&printer.forward);
            (forwarder.broken, forwarder.closes) = Default::default();
        }
        let wait = match Box::pin(forwarder.forward_next(&printer)).await {
            Ok(true) => Some(Duration::ZERO),
            Ok(false) => None,
            Err(reason) => {
                tracing::warn!(reason, "a job was not forwarded, and will be tried again");
                Some(backoff.next_wait())
            }
        };
        if wait.is_none_or(|wait| wait.is_zero()) {
            backoff = Backoff::default();
        }
        tokio::select! {
            () = device.stop.cancelled() => {}
            Ok(()) = changes.changed() => backoff = Backoff::default(),
            Ok(()) = any_change.changed(), if wait.is_none() => {}
            () = device.job_finished.notified(), if wait.is_none() => {}
            () = sleep(wait.unwrap_or_default()), if wait.is_some() => {}
        }
    }
}

impl Forwarder<'_> {
    /// Returns whether there was a job.
    async fn forward_next(&mut self, printer: &HeldPrinter) -> Result<bool, String> {
        let printers = &self.device.printers;
        let Some(destination) = &printer.forward else {
            return Ok(false);
        };
        let next = printers.next_to_forward(printer.id).await;
        let Some(job) = next.map_err(|error| error.to_string())? else {
            return Ok(false);
        };
        let (state, fault) = match self.document(printer, job).await {
            Ok(document) => match self.deliver(printer, job, document, destination).await {
                Some(outcome) => self.judge(job, outcome, destination),
                None => {
                    tracing::info!(%job, "a stalled job was withdrawn from the printer");
                    return Ok(true);
                }
            },
            Err(Error::Refused(error)) if error.is_unavailable() => return Err(error.to_string()),
            Err(error) => (Forwarding::Failed, Some(error.to_string())),
        };
        if state == Forwarding::Failed {
            self.broken = None;
            tracing::warn!(%job, reason = fault, "a job was not forwarded, and is given up");
        }
        // Only the note is tried again, or a full disk would print the job over and over.
        let mut backoff = Backoff::default();
        while let Err(error) = printers
            .note_forwarding(printer, job, state, fault.as_deref())
            .await
        {
            tracing::warn!(%error, %job, "the forwarding of a job was not noted");
            sleep(backoff.next_wait()).await;
        }
        fault
            .filter(|_| state == Forwarding::Waiting)
            .map_or(Ok(true), Err)
    }

    /// The format is for SCS. What the host has transformed goes on as it is.
    async fn document(&self, printer: &HeldPrinter, job: JobId) -> Result<Document, Error> {
        let printers = &self.device.printers;
        let job = printers.print_job(Actor::Operator, job).await?;
        let format = (printer.forward_format)
            .or(printer.forward_charset.map(|_| JobFormat::Text))
            .filter(|format| job.formats.contains(format))
            .unwrap_or(job.usual_format());
        let mut document = render::render(printers, job, format).await?;
        if format != JobFormat::Text {
            return Ok(document);
        }
        let is_for_printer = matches!(printer.forward, Some(Destination::Socket { .. }));
        let charset = printer.forward_charset;
        let converted = tokio::task::spawn_blocking(move || {
            let mut text = String::from_utf8_lossy(&document.bytes).into_owned();
            // A printer needs a carriage return on each line, and a form feed after the last page.
            if is_for_printer {
                text = text.replace('\n', "\r\n") + "\x0C";
            }
            document.bytes = match charset {
                Some(charset) => charset.encode(&text),
                None => text.into_bytes(),
            };
            document
        });
        converted
            .await
            .map_err(|error| Error::Failed(error.to_string()))
    }

    /// `None` if the job was withdrawn from a stalled printer.
    async fn deliver(
        &mut self,
        printer: &HeldPrinter,
        job: JobId,
        document: Document,
        destination: &Destination,
    ) -> Option<Outcome> {
        let address = match destination {
            Destination::Folder(folder) => {
                return Some(folder::send(folder.clone(), document).await);
            }
            Destination::Socket { host, port } => (host.as_str(), *port),
        };
        let (stalled, is_stalled) = watch::channel(false);
        tokio::select! {
            outcome = socket::send(address, &document.bytes, &mut self.closes, &stalled) => Some(outcome),
            () = report_stalls(self.device, printer, job, is_stalled) => None,
        }
    }

    fn judge(
        &mut self,
        job: JobId,
        outcome: Outcome,
        to: &Destination,
    ) -> (Forwarding, Option<String>) {
        const CHECK: &str = "Check that it has printed.";
        let (state, fault) = match outcome {
            Outcome::Confirmed => return (Forwarding::Sent, None),
            Outcome::Unconfirmed(deed) => (
                Forwarding::Sent,
                format!("{to} was sent the whole job, but {deed}. {CHECK}"),
            ),
            Outcome::InDoubt => (
                Forwarding::Failed,
                format!("{to} hung up early, and may not have read the whole job. {CHECK}"),
            ),
            Outcome::Unreachable(error) => (
                Forwarding::Waiting,
                format!("{to} did not take the job: {error}."),
            ),
            Outcome::Broken(error) => {
                let earlier = self.broken.filter(|(broken, _)| *broken == job);
                let tries = 1 + earlier.map_or(0, |(_, tries)| tries);
                self.broken = Some((job, tries));
                let state = if tries < MOST_TRIES {
                    Forwarding::Waiting
                } else {
                    Forwarding::Failed
                };
                (
                    state,
                    format!(
                        "{to} took only a part of the job, at try {tries} of {MOST_TRIES}: {error}."
                    ),
                )
            }
        };
        (state, Some(fault))
    }
}

/// Shows a stall on the job. It ends if the stalled job is deleted, or is to go somewhere else.
async fn report_stalls(
    device: &Device,
    printer: &HeldPrinter,
    job: JobId,
    is_stalled: watch::Receiver<bool>,
) {
    const STALLED: &str = "The printer has stopped taking the job. Check it for paper and for a jam; the job goes on from where it stopped.";
    let printers = &device.printers;
    let mut shown = false;
    loop {
        sleep(LOOK_EVERY).await;
        let stalled = *is_stalled.borrow();
        if stalled != shown {
            let noted = printers.note_forwarding(
                printer,
                job,
                Forwarding::Waiting,
                stalled.then_some(STALLED),
            );
            shown = if noted.await.is_ok() { stalled } else { shown };
        }
        if stalled
            && (device.current().forward != printer.forward
                || printers.awaits_forwarding(job).await == Ok(false))
        {
            return;
        }
    }
}
