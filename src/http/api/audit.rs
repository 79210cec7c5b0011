//! The audit trail, and the reports of access.

use std::collections::HashSet;

use axum::Json;
use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::request::Filtered;
use super::{Answer, Call, Params, csv_file};
use crate::audit::{AuditEntry, AuditExport, AuditFormat, AuditQuery, Verification};
use crate::broker::{Access, AccessQuery};
use crate::http::{ApiError, api_routes};
use crate::model::{self, Page, SessionId, csv};

api_routes! {
    "Audit" {
        /// List audit entries, the newest first
        get "/api/v1/audit" => list_audit {
            params(AuditQuery, Search), responses((status = OK, body = Page<ListedEntry>))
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

        /// List what a user can reach, or who can sign on as a profile
        get "/api/v1/access" => list_access {
            params(AccessQuery, Search), responses((status = OK, body = Page<Access>))
        }

        /// Export what a user can reach, or who can sign on as a profile
        get "/api/v1/access/export" => export_access {
            params(AccessQuery), responses((status = OK, content(("text/csv"))))
        }
    }
}

#[derive(Serialize, ToSchema)]
struct ListedEntry {
    #[serde(flatten)]
    entry: AuditEntry,
    /// Whether its session was recorded, and the recording is still kept.
    has_recording: bool,
}

async fn list_audit(
    call: Call,
    Filtered(query, search): Filtered<AuditQuery>,
) -> Answer<Page<ListedEntry>> {
    let auditor = call.auditor()?;
    let trail = call.broker().audit(&auditor);
    let page = trail.entries(&query, &search).await?;
    let sessions = page.items.iter().filter_map(|it| it.session.parse().ok());
    let mut recorded = HashSet::new();
    for id in sessions.collect::<HashSet<SessionId>>() {
        if call.recordings().has_recording(&auditor, id).await? {
            recorded.insert(id.to_string());
        }
    }
    Ok(Json(page.map(|entry| ListedEntry {
        has_recording: recorded.contains(&entry.session),
        entry,
    })))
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

async fn list_access(
    call: Call,
    Filtered(query, search): Filtered<AccessQuery>,
) -> Answer<Page<Access>> {
    let all = Box::pin(call.directory().access(&call.auditor()?, &query)).await?;
    let text = |it: &Access| format!("{} {} {} {}", it.user, it.display_name, it.host, it.profile);
    Ok(Json(search.pick(all, text)))
}

async fn export_access(
    call: Call,
    Params(query): Params<AccessQuery>,
) -> Result<Response, ApiError> {
    let all = Box::pin(call.directory().access(&call.auditor()?, &query)).await?;
    let text = [csv::UTF_8_MARK, &Access::to_csv(&all)].concat();
    Ok(csv_file("access", text))
}
