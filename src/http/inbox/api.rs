//! Print jobs and printers under `/api/v1`.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::Response;

use super::{Wanted, content};
use crate::http::api::{Body, Params};
use crate::http::{ApiError, App, Caller, api_routes};
use crate::model::{JobId, Page, Search};
use crate::printing::printers::{Job, NewPrinter, Printer, PrinterForm};

/// These routes' part of the OpenAPI document.
type Answer<T> = Result<Json<T>, ApiError>;

api_routes! {
    "Print jobs" {
        /// List your print jobs, the newest first
        get "/api/v1/print-jobs" => list_jobs {
            params(Search),
            responses((status = OK, description = "One page of jobs", body = Page<Job>))
        }

        /// Describe one of your print jobs
        get "/api/v1/print-jobs/{id}" => show_job {
            params(("id" = String, Path)),
            responses((status = OK, description = "The job", body = Job))
        }

        /// Get one of your print jobs as a file
        get "/api/v1/print-jobs/{id}/content" => get_job {
            params(("id" = String, Path), Wanted),
            responses((status = OK, description = "The file", content(("application/pdf"), ("text/plain"), ("application/octet-stream"))),
                (status = UNPROCESSABLE_ENTITY, description = "The job cannot be had in that format"))
        }

        /// Forward one of your print jobs again
        post "/api/v1/print-jobs/{id}/resend" => resend_job {
            params(("id" = String, Path)),
            responses((status = OK, description = "The job", body = Job))
        }

        /// Delete one of your print jobs
        delete "/api/v1/print-jobs/{id}" => remove_job {
            params(("id" = String, Path)),
            responses((status = NO_CONTENT, description = "Deleted"))
        }
    }

    "Printers" {
        /// List printers
        get "/api/v1/printers" => list_printers {
            params(Search),
            responses((status = OK, description = "One page of printers", body = Page<Printer>))
        }

        /// Add a printer
        post "/api/v1/printers" => add_printer {
            request_body = NewPrinter,
            responses((status = CREATED, description = "The printer", body = Printer))
        }

        /// Describe a printer
        get "/api/v1/printers/{host}/{device}" => show_printer {
            params(("host" = String, Path), ("device" = String, Path)),
            responses((status = OK, description = "The printer", body = Printer))
        }

        /// Change a printer
        patch "/api/v1/printers/{host}/{device}" => change_printer {
            request_body = PrinterForm, params(("host" = String, Path), ("device" = String, Path)),
            responses((status = OK, description = "The printer", body = Printer))
        }

        /// Remove a printer, and keep its jobs
        delete "/api/v1/printers/{host}/{device}" => remove_printer {
            params(("host" = String, Path), ("device" = String, Path)),
            responses((status = NO_CONTENT, description = "Removed"))
        }
    }
}

async fn list_jobs(
    State(app): State<App>,
    Caller(caller): Caller,
    Params(search): Params<Search>,
) -> Answer<Page<Job>> {
    Ok(Json(
        Box::pin(app.printers().print_jobs(caller.actor(), &search)).await?,
    ))
}

async fn show_job(
    State(app): State<App>,
    Caller(caller): Caller,
    Path(id): Path<JobId>,
) -> Answer<Job> {
    Ok(Json(
        Box::pin(app.printers().print_job(caller.actor(), id)).await?,
    ))
}

async fn get_job(
    State(app): State<App>,
    Caller(caller): Caller,
    Path(id): Path<JobId>,
    Params(wanted): Params<Wanted>,
) -> Result<Response, ApiError> {
    Ok(content(&app, &caller, id, wanted).await?)
}

async fn resend_job(
    State(app): State<App>,
    Caller(caller): Caller,
    Path(id): Path<JobId>,
) -> Answer<Job> {
    Ok(Json(
        Box::pin(app.printers().resend_print_job(caller.actor(), id)).await?,
    ))
}

async fn remove_job(
    State(app): State<App>,
    Caller(caller): Caller,
    Path(id): Path<JobId>,
) -> Result<StatusCode, ApiError> {
    Box::pin(app.printers().remove_print_job(caller.actor(), id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn list_printers(
    State(app): State<App>,
    Caller(caller): Caller,
    Params(search): Params<Search>,
) -> Answer<Page<Printer>> {
    Ok(Json(
        Box::pin(app.printers().printers(&caller.actor().auditor()?, &search)).await?,
    ))
}

async fn add_printer(
    State(app): State<App>,
    Caller(caller): Caller,
    Body(new): Body<NewPrinter>,
) -> Result<(StatusCode, Json<Printer>), ApiError> {
    Ok((
        StatusCode::CREATED,
        Json(
            Box::pin(
                app.printers()
                    .add_printer(&app.admin(&caller)?.present()?, new),
            )
            .await?,
        ),
    ))
}

async fn show_printer(
    State(app): State<App>,
    Caller(caller): Caller,
    Path((host, device)): Path<(String, String)>,
) -> Answer<Printer> {
    Ok(Json(
        Box::pin(
            app.printers()
                .printer(&caller.actor().auditor()?, &device, Some(&host)),
        )
        .await?,
    ))
}

async fn change_printer(
    State(app): State<App>,
    Caller(caller): Caller,
    Path((host, device)): Path<(String, String)>,
    Body(form): Body<PrinterForm>,
) -> Answer<Printer> {
    Ok(Json(
        Box::pin(app.printers().change_printer(
            &app.admin(&caller)?.present()?,
            &device,
            Some(&host),
            form,
        ))
        .await?,
    ))
}

async fn remove_printer(
    State(app): State<App>,
    Caller(caller): Caller,
    Path((host, device)): Path<(String, String)>,
) -> Result<StatusCode, ApiError> {
    Box::pin(
        app.printers()
            .remove_printer(&app.admin(&caller)?, &device, Some(&host)),
    )
    .await?;
    Ok(StatusCode::NO_CONTENT)
}
