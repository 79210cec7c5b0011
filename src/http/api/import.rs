//! Loading users and mappings from a file.

use axum::Json;
use axum::body::{Body, to_bytes};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::json;
use utoipa::IntoParams;

use super::{Call, Params};
use crate::broker::{Directory, ImportReport};
use crate::http::{ApiError, Problem, api_routes};
use crate::model::Reason;

api_routes! {
    "Import" {
        /// Load users and mappings from a file, all or nothing
        ///
        /// The body is the file itself: CSV or an .xlsx workbook, of up to 16 MiB.
        post "/api/v1/import" => import {
            params(Options),
            request_body(content_type = "application/octet-stream"),
            responses(
                (status = OK, body = ImportReport),
                (status = UNPROCESSABLE_ENTITY, description = "Rows have errors. The report also has the fields of a refusal.", body = ImportReport)
            )
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Options {
    /// Check the file and count the changes, and save nothing.
    dry_run: Option<bool>,
    /// For CSV that is neither Unicode nor Windows-1252, such as `windows-1250`.
    encoding: Option<String>,
}

async fn import(
    call: Call,
    Params(options): Params<Options>,
    body: Body,
) -> Result<Response, ApiError> {
    // Only an admin may make the gateway hold a body of this size.
    let admin = call.admin()?;
    let admin = admin.present()?;
    let file = to_bytes(body, Directory::LARGEST_IMPORT)
        .await
        .map_err(|_| {
            Problem::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                Reason::TooLarge,
                "The file is larger than the limit of 16 MiB, or did not arrive whole.",
            )
        })?;
    let (encoding, dry_run) = (options.encoding.as_deref(), options.dry_run == Some(true));
    let imported = call
        .directory()
        .import(&admin, Vec::from(file).into(), encoding, dry_run);
    let report: ImportReport = Box::pin(imported).await?;
    if report.errors.is_empty() {
        return Ok(Json(report).into_response());
    }
    let mut refusal = json!(report);
    refusal["error"] = "unprocessable_entity".into();
    refusal["reason"] = json!(Reason::InvalidValue);
    refusal["message"] = "Nothing was imported, because the file has errors.".into();
    Ok((StatusCode::UNPROCESSABLE_ENTITY, Json(refusal)).into_response())
}
