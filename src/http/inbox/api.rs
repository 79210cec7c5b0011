//! Print jobs and printers under `/api/v1`.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::Response;
use utoipa::OpenApi;

use super::{Wanted, content};
use crate::broker::printers::{Job, JobFormat, JobId, NewPrinter, Printer, PrinterForm};
use crate::broker::{Page, Search};
use crate::http::api::{Body, Params};
use crate::http::{ApiError, App, Caller, Routes};

/// These routes' part of the OpenAPI document.
#[derive(OpenApi)]
#[openapi(
    paths(
        list_jobs,
        show_job,
        get_job,
        remove_job,
        list_printers,
        add_printer,
        show_printer,
        change_printer,
        remove_printer
    ),
    components(schemas(JobFormat))
)]
pub struct Description;

type Answer<T> = Result<Json<T>, ApiError>;

pub fn routes() -> Routes {
    Routes::new()
        .get("/api/v1/print-jobs", list_jobs)
        .get("/api/v1/print-jobs/{id}", show_job)
        .get("/api/v1/print-jobs/{id}/content", get_job)
        .delete("/api/v1/print-jobs/{id}", remove_job)
        .get("/api/v1/printers", list_printers)
        .post("/api/v1/printers", add_printer)
        .get("/api/v1/printers/{host}/{device}", show_printer)
        .patch("/api/v1/printers/{host}/{device}", change_printer)
        .delete("/api/v1/printers/{host}/{device}", remove_printer)
}

/// List your print jobs, the newest first
#[utoipa::path(get, path = "/api/v1/print-jobs", tag = "Print jobs", params(Search),
    responses((status = OK, description = "One page of jobs", body = Page<Job>)))]
async fn list_jobs(
    State(app): State<App>,
    Caller(caller): Caller,
    Params(search): Params<Search>,
) -> Answer<Page<Job>> {
    Ok(Json(
        Box::pin(app.broker().print_jobs(caller.actor(), &search)).await?,
    ))
}

/// Describe one of your print jobs
#[utoipa::path(get, path = "/api/v1/print-jobs/{id}", tag = "Print jobs", params(("id" = String, Path)),
    responses((status = OK, description = "The job", body = Job)))]
async fn show_job(
    State(app): State<App>,
    Caller(caller): Caller,
    Path(id): Path<JobId>,
) -> Answer<Job> {
    Ok(Json(
        Box::pin(app.broker().print_job(caller.actor(), id)).await?,
    ))
}

/// Get one of your print jobs as a file
#[utoipa::path(get, path = "/api/v1/print-jobs/{id}/content", tag = "Print jobs", params(("id" = String, Path), Wanted),
    responses(
        (status = OK, description = "The file", content(("application/pdf"), ("text/plain"), ("application/octet-stream"))),
        (status = UNPROCESSABLE_ENTITY, description = "The job cannot be had in that format"),
    ))]
async fn get_job(
    State(app): State<App>,
    Caller(caller): Caller,
    Path(id): Path<JobId>,
    Params(wanted): Params<Wanted>,
) -> Result<Response, ApiError> {
    Ok(content(&app, &caller, id, wanted).await?)
}

/// Delete one of your print jobs
#[utoipa::path(delete, path = "/api/v1/print-jobs/{id}", tag = "Print jobs", params(("id" = String, Path)),
    responses((status = NO_CONTENT, description = "Deleted")))]
async fn remove_job(
    State(app): State<App>,
    Caller(caller): Caller,
    Path(id): Path<JobId>,
) -> Result<StatusCode, ApiError> {
    Box::pin(app.broker().remove_print_job(caller.actor(), id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// List printers
#[utoipa::path(get, path = "/api/v1/printers", tag = "Printers", params(Search),
    responses((status = OK, description = "One page of printers", body = Page<Printer>)))]
async fn list_printers(
    State(app): State<App>,
    Caller(caller): Caller,
    Params(search): Params<Search>,
) -> Answer<Page<Printer>> {
    Ok(Json(
        Box::pin(app.broker().printers(caller.actor(), &search)).await?,
    ))
}

/// Add a printer
#[utoipa::path(post, path = "/api/v1/printers", tag = "Printers", request_body = NewPrinter,
    responses((status = CREATED, description = "The printer", body = Printer)))]
async fn add_printer(
    State(app): State<App>,
    Caller(caller): Caller,
    Body(new): Body<NewPrinter>,
) -> Result<(StatusCode, Json<Printer>), ApiError> {
    Ok((
        StatusCode::CREATED,
        Json(Box::pin(app.broker().add_printer(caller.actor(), new)).await?),
    ))
}

/// Describe a printer
#[utoipa::path(get, path = "/api/v1/printers/{host}/{device}", tag = "Printers",
    params(("host" = String, Path), ("device" = String, Path)),
    responses((status = OK, description = "The printer", body = Printer)))]
async fn show_printer(
    State(app): State<App>,
    Caller(caller): Caller,
    Path((host, device)): Path<(String, String)>,
) -> Answer<Printer> {
    Ok(Json(
        Box::pin(app.broker().printer(caller.actor(), &device, Some(&host))).await?,
    ))
}

/// Change a printer
#[utoipa::path(patch, path = "/api/v1/printers/{host}/{device}", tag = "Printers", request_body = PrinterForm,
    params(("host" = String, Path), ("device" = String, Path)),
    responses((status = OK, description = "The printer", body = Printer)))]
async fn change_printer(
    State(app): State<App>,
    Caller(caller): Caller,
    Path((host, device)): Path<(String, String)>,
    Body(form): Body<PrinterForm>,
) -> Answer<Printer> {
    Ok(Json(
        Box::pin(
            app.broker()
                .change_printer(caller.actor(), &device, Some(&host), form),
        )
        .await?,
    ))
}

/// Remove a printer, and keep its jobs
#[utoipa::path(delete, path = "/api/v1/printers/{host}/{device}", tag = "Printers",
    params(("host" = String, Path), ("device" = String, Path)),
    responses((status = NO_CONTENT, description = "Removed")))]
async fn remove_printer(
    State(app): State<App>,
    Caller(caller): Caller,
    Path((host, device)): Path<(String, String)>,
) -> Result<StatusCode, ApiError> {
    Box::pin(
        app.broker()
            .remove_printer(caller.actor(), &device, Some(&host)),
    )
    .await?;
    Ok(StatusCode::NO_CONTENT)
}
