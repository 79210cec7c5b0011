//! A stored job as a file that someone can use.

mod fonts;
mod pdf;
#[cfg(test)]
mod tests;

use tokio::sync::Semaphore;

use self::fonts::Fonts;
use super::Printers;
use super::printers::{Job, JobFormat, JobState};
use crate::broker::Actor;
use crate::model::{self, JobId};
use crate::tn5250::printer::Language;
use crate::tn5250::printer::scs::{self, Page};

/// A few bytes of SCS can stand for a great deal of white space.
const MOST_TEXT: usize = 256 << 20;

/// Each rendering takes a core, and holds a job and its output in memory.
static RENDERINGS: Semaphore = Semaphore::const_new(2);

pub struct Document {
    pub bytes: Vec<u8>,
    pub format: JobFormat,
    pub media_type: &'static str,
    /// Safe in a path and in a header.
    pub file_name: String,
    /// Says that the job is not whole, and why.
    pub warning: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Refused(#[from] model::Error),
    #[error("This job came from the host as {}, which is not converted. Get it in the raw format.", .0.name())]
    NotConverted(Language),
    #[error("A PDF holds at most {} pages. Get this job as text.", pdf::MOST_PAGES)]
    TooManyPages,
    #[error("This job's text is over {} MiB. Get it in the raw format.", MOST_TEXT >> 20)]
    TooMuchText,
    #[error("The job could not be converted ({0}). Get it in the raw format.")]
    Failed(String),
}

/// A job for one of its owners, in a format or else in the one that suits it.
pub async fn fetch(
    printers: &Printers,
    actor: Actor<'_>,
    id: JobId,
    format: Option<JobFormat>,
) -> Result<Document, Error> {
    let job = printers.print_job(actor, id).await?;
    let format = format.unwrap_or(job.usual_format());
    if !job.formats.contains(&format) {
        return Err(Error::NotConverted(job.language));
    }
    printers.note_print_job_read(actor, &job, format).await?;
    Box::pin(render(printers, job, format)).await
}

pub(super) async fn render(
    printers: &Printers,
    job: Job,
    format: JobFormat,
) -> Result<Document, Error> {
    let turn = RENDERINGS
        .acquire()
        .await
        .map_err(|error| Error::Failed(error.to_string()))?;
    let data = printers.print_data(&job).await?;
    let rendering = tokio::task::spawn_blocking(move || {
        let _turn = turn;
        let (extension, media_type) = file_type(job.language, format);
        Ok(Document {
            file_name: file_name(&job, extension),
            bytes: convert(&job, data, format)?,
            format,
            media_type,
            warning: job.warning(),
        })
    });
    rendering
        .await
        .map_err(|error| Error::Failed(error.to_string()))?
}

fn convert(job: &Job, data: Vec<u8>, format: JobFormat) -> Result<Vec<u8>, Error> {
    match format {
        _ if job.language != Language::Scs => Ok(scs::unwrap_transform(&data)),
        JobFormat::Raw => Ok(data),
        JobFormat::Text => text(&mut scs::pages(&data, job.setup)),
        JobFormat::Pdf => {
            let fonts =
                Fonts::new(job.ccsid).ok_or_else(|| Error::Failed("no fonts".to_owned()))?;
            pdf::write(&mut scs::pages(&data, job.setup), &job.title, fonts)
        }
    }
}

/// UTF-8, with a form feed between pages.
fn text(pages: &mut dyn Iterator<Item = Page>) -> Result<Vec<u8>, Error> {
    let mut text = Vec::new();
    for (number, page) in pages.enumerate() {
        text.extend((number > 0).then_some(b'\x0C'));
        text.extend_from_slice(page.text().as_bytes());
        if text.len() > MOST_TEXT {
            return Err(Error::TooMuchText);
        }
    }
    Ok(text)
}

fn file_type(language: Language, format: JobFormat) -> (&'static str, &'static str) {
    const BYTES: &str = "application/octet-stream";
    match (language, format) {
        (Language::Pdf, _) | (_, JobFormat::Pdf) => ("pdf", "application/pdf"),
        (_, JobFormat::Text) => ("txt", "text/plain; charset=utf-8"),
        (Language::Scs, _) => ("scs", BYTES),
        (Language::Pcl, _) => ("pcl", BYTES),
        (Language::PostScript, _) => ("ps", BYTES),
        (Language::Other, _) => ("prn", BYTES),
    }
}

/// Such as `PRT01-20310328T170000Z-0123456789abcdef.pdf`.
fn file_name(job: &Job, extension: &str) -> String {
    let device = job
        .device
        .replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    let time: String = job
        .started_at
        .to_string()
        .replace(['-', ':'], "")
        .chars()
        .take(15)
        .collect();
    let partial = if job.state == JobState::Complete {
        ""
    } else {
        "-partial"
    };
    format!("{device}-{time}Z-{}{partial}.{extension}", job.id)
}
