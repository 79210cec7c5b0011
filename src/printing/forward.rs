//! Sends a printer's finished jobs on, in order, to a folder or a port 9100 printer.

use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use super::backoff::Backoff;
use super::device::Device;
use super::printers::{Destination, Forwarding, HeldPrinter, JobFormat};
use super::render::{self, Document, Error};
use crate::broker::Actor;
use crate::model::JobId;

const CONNECT_LIMIT: Duration = Duration::from_secs(10);
/// A printer that is out of paper stops reading, and starting over would print pages twice.
const STALL_LIMIT: Duration = Duration::from_secs(15 * 60);
/// Some printers never close their end.
const CLOSE_LIMIT: Duration = Duration::from_secs(30);

pub async fn run(device: &Device) {
    let mut changes = device.printer.clone();
    let mut backoff = Backoff::default();
    while !device.stop.is_cancelled() {
        let printer = changes.borrow_and_update().clone();
        let wait = match forward_next(device, &printer).await {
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
            () = device.job_finished.notified(), if wait.is_none() => {}
            () = sleep(wait.unwrap_or_default()), if wait.is_some() => {}
        }
    }
}

/// Returns whether there was a job.
async fn forward_next(device: &Device, printer: &HeldPrinter) -> Result<bool, String> {
    let printers = &device.printers;
    let Some(destination) = &printer.forward else {
        return Ok(false);
    };
    let Some(job) = printers
        .next_to_forward(printer.id)
        .await
        .map_err(|error| error.to_string())?
    else {
        return Ok(false);
    };
    let (state, fault) = match document(device, job, printer.forward_format).await {
        Ok(document) => match deliver(document, destination).await {
            Ok(()) => (Forwarding::Sent, None),
            Err(error) => (
                Forwarding::Waiting,
                Some(format!("{destination} did not take the job: {error}.")),
            ),
        },
        Err(Error::Refused(error)) if error.is_unavailable() => return Err(error.to_string()),
        Err(error) => (Forwarding::Failed, Some(error.to_string())),
    };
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
async fn document(
    device: &Device,
    job: JobId,
    format: Option<JobFormat>,
) -> Result<Document, Error> {
    let job = device.printers.print_job(Actor::Operator, job).await?;
    let format = format
        .filter(|format| job.formats.contains(format))
        .unwrap_or(job.usual_format());
    render::render(&device.printers, job, format).await
}

async fn deliver(document: Document, destination: &Destination) -> io::Result<()> {
    match destination {
        Destination::Folder(folder) => {
            let folder = folder.clone();
            tokio::task::spawn_blocking(move || write_file(&folder, &document)).await?
        }
        Destination::Socket { host, port } => send(host, *port, &for_a_printer(document)).await,
    }
}

/// The file appears whole or not at all, so that a program may watch the folder.
fn write_file(folder: &Path, document: &Document) -> io::Result<()> {
    let mut file = tempfile::Builder::new()
        .prefix(".")
        .suffix(".part")
        .tempfile_in(folder)?;
    file.as_file()
        .set_permissions(std::fs::Permissions::from_mode(0o640))?;
    file.write_all(&document.bytes)?;
    file.as_file().sync_all()?;
    file.persist(folder.join(&document.file_name))?;
    std::fs::File::open(folder)?.sync_all()
}

/// A printer needs a carriage return on each line of text, and a form feed after the last page.
fn for_a_printer(document: Document) -> Vec<u8> {
    if document.format != JobFormat::Text {
        return document.bytes;
    }
    let lines: Vec<&[u8]> = document.bytes.split(|&byte| byte == b'\n').collect();
    let mut bytes = lines.join(&b"\r\n"[..]);
    bytes.push(b'\x0C');
    bytes
}

async fn send(host: &str, port: u16, bytes: &[u8]) -> io::Result<()> {
    let mut stream = timeout(CONNECT_LIMIT, TcpStream::connect((host, port))).await??;
    let (mut reader, mut writer) = stream.split();
    let write = async {
        for chunk in bytes.chunks(64 * 1024) {
            timeout(STALL_LIMIT, writer.write_all(chunk)).await??;
        }
        writer.shutdown().await
    };
    // Status that the printer sends back is read and dropped. Its close is the only receipt.
    let mut status = tokio::io::sink();
    let mut read = std::pin::pin!(tokio::io::copy(&mut reader, &mut status));
    tokio::select! {
        biased;
        written = write => written?,
        closed = &mut read => return closed.and(Err(io::Error::other("it closed the connection early"))),
    }
    timeout(CLOSE_LIMIT, read)
        .await
        .map_or(Ok(()), |closed| closed.map(drop))
}
