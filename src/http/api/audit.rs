//! The audit trail.

use axum::Json;
use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use serde::Deserialize;
use utoipa::IntoParams;

use super::request::Filtered;
use super::{Answer, Call, Params};
use crate::audit::{AuditEntry, AuditExport, AuditFormat, AuditQuery, Verification};
use crate::http::{ApiError, api_routes};
use crate::model::{self, Page};

api_routes! {
    "Audit" {
        /// List audit entries, the newest first
        get "/api/v1/audit" => list_audit {
            params(AuditQuery, Search), responses((status = OK, body = Page<AuditEntry>))
        }

        /// Export audit entries, the oldest first
        get "/api/v1/audit/export" => export_audit {
            params(AuditQuery, Export),
            responses((status = OK, content(("application/jsonl"), ("text/csv"))))
        }

        /// Verify the hash chain
        get "/api/v1/audit/verify" => verify_audit {
            params(Earlier), responses((status = OK, body = Verification))
        }
    }
}

async fn list_audit(
    call: Call,
    Filtered(query, search): Filtered<AuditQuery>,
) -> Answer<Page<AuditEntry>> {
    Ok(Json(
        call.broker()
            .audit(&call.auditor()?)
            .entries(&query, &search)
            .await?,
    ))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Export {
    /// `jsonl` unless given.
    format: Option<AuditFormat>,
}

async fn export_audit(
    call: Call,
    Filtered(query, Export { format }): Filtered<AuditQuery, Export>,
) -> Result<Response, ApiError> {
    let format = format.unwrap_or_default();
    let export = call.broker().audit(&call.auditor()?).export(query, format);
    let (content, disposition) = match format {
        AuditFormat::Jsonl => ("application/jsonl", "attachment; filename=audit.jsonl"),
        AuditFormat::Csv => ("text/csv; charset=utf-8", "attachment; filename=audit.csv"),
    };
    // A failure part way breaks the response off, so that half an export cannot pass for whole.
    let batches = stream::try_unfold(export, |mut export: AuditExport| async move {
        model::Result::<_>::Ok(export.next().await?.map(|lines| (lines, export)))
    });
    let headers = [
        (header::CONTENT_TYPE, content),
        (header::CONTENT_DISPOSITION, disposition),
    ];
    Ok((headers, Body::from_stream(batches)).into_response())
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Earlier {
    /// The anchor of an earlier verification, which shows whether the trail was rolled back since.
    anchor: Option<String>,
}

async fn verify_audit(
    call: Call,
    Params(Earlier { anchor }): Params<Earlier>,
) -> Answer<Verification> {
    let anchor = anchor.map(|text| text.parse()).transpose()?;
    Ok(Json(
        call.broker()
            .audit(&call.auditor()?)
            .verify(anchor.as_ref())
            .await?,
    ))
}
