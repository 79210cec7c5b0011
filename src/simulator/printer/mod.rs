//! The practice host's output queues and printer writers.

mod report;

use std::collections::{HashMap, VecDeque};
use std::sync::Mutex;

use anyhow::{Result, bail};
use serde_json::json;
use tokio::sync::watch;

use super::Host;
use crate::host::Connection;
use crate::model::lock;
use crate::tn5250::DeviceName;
use crate::tn5250::printer::{Reply, Request};

/// Where a display's output goes when no printer is associated with it.
const SYSTEM_PRINTER: &str = "PRT01";
const LONGEST_QUEUE: usize = 100;
/// Small, so that every report is a chain of several records.
const RECORD_DATA: usize = 2048;

/// The users whose reports wait for a printer.
type Queue = watch::Sender<VecDeque<String>>;

#[derive(Default)]
pub(super) struct Spool(Mutex<HashMap<String, Queue>>);

impl Spool {
    /// A spool on which a report already waits for each of `printers`.
    pub fn with_reports(printers: &[DeviceName]) -> Self {
        let spool = Self::default();
        for printer in printers {
            spool.print_report(Some(printer.as_str()), "QSYSOPR");
        }
        spool
    }

    /// Returns the sentence for the message line.
    pub fn print_report(&self, printer: Option<&str>, user: &str) -> String {
        let printer = printer.unwrap_or(SYSTEM_PRINTER);
        let queue = self.queue(printer);
        if queue.borrow().len() >= LONGEST_QUEUE {
            return format!("The output queue of {printer} is full.");
        }
        queue.send_modify(|waiting| waiting.push_back(user.to_owned()));
        match queue.receiver_count() {
            0 => format!("The report waits for printer {printer}, which is not connected."),
            _ => format!("The report was sent to printer {printer}."),
        }
    }

    fn queue(&self, printer: &str) -> Queue {
        let mut queues = lock(&self.0);
        queues.entry(printer.to_owned()).or_default().clone()
    }
}

/// Prints each report in turn. One leaves its queue only when its end is confirmed, and so starts
/// again from the top after a lost connection.
pub(super) async fn write(
    host: &Host,
    device: &DeviceName,
    transform: bool,
    link: &mut Connection,
) -> Result<()> {
    let queue = host.spool.queue(device.as_str());
    let mut changes = queue.subscribe();
    loop {
        let next = changes.borrow_and_update().front().cloned();
        let Some(user) = next else {
            tokio::select! {
                _ = changes.changed() => continue,
                record = link.receive() => match record? {
                    Some(_) => continue,
                    None => return Ok(()),
                },
            }
        };
        let data = if transform {
            report::transformed(&user)
        } else {
            report::scs(&user)
        };
        let outcome = if send(link, &data).await? {
            "printed"
        } else {
            "print-cancelled"
        };
        queue.send_modify(|waiting| drop(waiting.pop_front()));
        host.report(json!({ "event": outcome, "device": device, "bytes": data.len() }));
    }
}

/// Returns whether the printer took the whole job.
async fn send(link: &mut Connection, data: &[u8]) -> Result<bool> {
    let chain = data.chunks(RECORD_DATA).enumerate();
    let chain = chain.map(|(index, data)| Request::Print {
        first: index == 0,
        last: false,
        data,
    });
    for request in chain.chain([Request::EndOfJob]) {
        if ask(link, request).await? != Reply::Complete {
            ask(link, Request::Clear).await?;
            return Ok(false);
        }
    }
    Ok(true)
}

/// The printer's answer, however long it signals for attention first.
async fn ask(link: &mut Connection, request: Request<'_>) -> Result<Reply> {
    link.send(&request.to_bytes()).await?;
    loop {
        match link.receive().await?.as_deref().map(Reply::parse) {
            Some(Some(Reply::Intervention | Reply::Ready)) => {}
            Some(Some(reply)) => return Ok(reply),
            Some(None) => bail!("the printer's reply cannot be read"),
            None => bail!("the printer left in the middle of a job"),
        }
    }
}
