//! The print inbox: its page, its notices, and the JSON routes for jobs and printers.

mod api;
mod arrivals;

use askama::Template;
use axum::extract::{Path, Query, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};
use serde::Deserialize;
use utoipa::IntoParams;

#[cfg(test)]
pub use self::api::description;
use super::{App, Page, PageError, Problem, Routes, Visitor, render};
use crate::broker::Identity;
use crate::model::{JobId, Reason, Search};
use crate::printing;
use crate::printing::printers::{
    Forwarding, Job, JobFormat, JobState, Printer, PrinterMode, PrinterState, Size,
};

pub fn routes() -> Routes {
    Routes::new()
        .get("/inbox", inbox)
        .get("/inbox/{id}", open)
        .post("/inbox/{id}/resend", resend)
        .post("/inbox/{id}/remove", remove)
        .merge(arrivals::routes())
        .merge(api::routes())
}

#[derive(Template)]
#[template(path = "inbox.html")]
struct InboxPage {
    page: Page,
    printers: Vec<Printer>,
    jobs: crate::model::Page<Job>,
    /// The offsets of the neighbouring pages.
    newer: Option<u32>,
    older: Option<u32>,
}

async fn inbox(
    State(app): State<App>,
    visitor: Visitor,
    Query(search): Query<Search>,
) -> Result<Response, PageError> {
    let search = Search {
        offset: search.offset,
        ..Search::default()
    };
    let jobs = Box::pin(app.printers().print_jobs(visitor.identity.actor(), &search)).await?;
    let next = search.offset.saturating_add(search.size());
    render(&InboxPage {
        printers: Box::pin(app.printers().own_printers(&visitor.identity)).await?,
        page: visitor.page,
        newer: (search.offset > 0).then(|| search.offset.saturating_sub(search.size())),
        older: (u64::from(next) < jobs.total).then_some(next),
        jobs,
    })
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Wanted {
    /// Unless given, `pdf` where the job has that format, and else `raw`.
    format: Option<JobFormat>,
}

async fn open(
    State(app): State<App>,
    visitor: Visitor,
    Path(id): Path<JobId>,
    Query(wanted): Query<Wanted>,
) -> Result<Response, PageError> {
    Ok(content(&app, &visitor.identity, id, wanted).await?)
}

async fn resend(
    State(app): State<App>,
    visitor: Visitor,
    Path(id): Path<JobId>,
) -> Result<Redirect, PageError> {
    Box::pin(
        app.printers()
            .resend_print_job(visitor.identity.actor(), id),
    )
    .await?;
    Ok(Redirect::to("/inbox"))
}

async fn remove(
    State(app): State<App>,
    visitor: Visitor,
    Path(id): Path<JobId>,
) -> Result<Redirect, PageError> {
    Box::pin(
        app.printers()
            .remove_print_job(visitor.identity.actor(), id),
    )
    .await?;
    Ok(Redirect::to("/inbox"))
}

async fn content(
    app: &App,
    identity: &Identity,
    id: JobId,
    wanted: Wanted,
) -> Result<Response, Problem> {
    let fetched = Box::pin(printing::fetch(
        app.printers(),
        identity.actor(),
        id,
        wanted.format,
    ))
    .await;
    let document = fetched.map_err(|error| match error {
        printing::Error::Refused(error) => error.into(),
        other => Problem::new(
            StatusCode::UNPROCESSABLE_ENTITY,
            Reason::FormatUnavailable,
            other.to_string(),
        ),
    })?;
    let placement = if document.format == JobFormat::Raw {
        "attachment"
    } else {
        "inline"
    };
    let headers = [
        (header::CONTENT_TYPE, document.media_type.to_owned()),
        (
            header::CONTENT_DISPOSITION,
            format!("{placement}; filename=\"{}\"", document.file_name),
        ),
    ];
    Ok((headers, document.bytes).into_response())
}

/// A badge's words and its class.
type Badge = (&'static str, &'static str);

fn printer_badge(printer: &Printer) -> Badge {
    match (printer.mode, printer.state) {
        (PrinterMode::Emulator, _) => ("For your emulator", ""),
        (PrinterMode::Off, _) => ("Off", ""),
        (_, PrinterState::Ready) if printer.stuck_jobs > 0 => ("Jobs are stuck", "error"),
        (_, PrinterState::Ready) => ("Ready", "good"),
        (_, PrinterState::Connecting | PrinterState::Stopped) => ("Connecting", "warning"),
        (_, PrinterState::Intervention) => ("Needs attention", "error"),
        (_, PrinterState::Retrying) => ("Not connected", "error"),
    }
}

fn job_badge(job: &Job) -> Option<Badge> {
    let has_fault = job.forwarding_error.is_some();
    match (job.state, job.forwarding) {
        (JobState::Receiving, _) => Some(("Arriving", "")),
        (JobState::CutShort, _) => Some(("Cut short", "warning")),
        (_, Some(Forwarding::Waiting)) if has_fault => Some(("Held up", "error")),
        (_, Some(Forwarding::Sent)) if has_fault => Some(("Not confirmed", "warning")),
        (_, Some(Forwarding::Waiting)) => Some(("To be forwarded", "")),
        (_, Some(Forwarding::Sent)) => Some(("Forwarded", "good")),
        (_, Some(Forwarding::Failed)) => Some(("Not forwarded", "error")),
        (_, None) => None,
    }
}

fn can_be_resent(job: &Job) -> bool {
    matches!(job.forwarding, Some(Forwarding::Sent | Forwarding::Failed))
}

fn format_label(job: &Job, format: &JobFormat) -> &'static str {
    match format {
        JobFormat::Pdf => "PDF",
        JobFormat::Text => "Text",
        JobFormat::Raw if job.formats.len() == 1 => "Download",
        JobFormat::Raw => "Raw",
    }
}

fn group(job: &Job) -> Option<&str> {
    job.owner.as_deref()?.strip_prefix('@')
}

fn size(job: &Job) -> String {
    Size(job.size).rounded()
}
