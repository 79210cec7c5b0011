//! Listing, searching and playing recordings.

use axum::Json;
use axum::body::Body;
use axum::extract::Path;
use axum::response::Response;
use data_encoding::BASE64;
use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Answer, Call, Params, csv_file};
use crate::http::terminal::frame;
use crate::http::{ApiError, api_routes};
use crate::model::{self, Page, Search, SessionId, Time};
use crate::recording::{Hits, Recording, ScreenSearch, Step, StepKind, VisitExport};

api_routes! {
    "Recordings" {
        /// List recordings, the newest first
        get "/api/v1/recordings" => list_recordings {
            params(Search), responses((status = OK, body = Page<Recording>))
        }

        /// Find text that was shown or typed
        ///
        /// One call does a bounded amount of work. While the answer has `next`, send it as `cursor`.
        get "/api/v1/recordings/search" => search_recordings {
            params(ScreenSearch), responses((status = OK, body = Hits))
        }

        /// Export the visits in which text was shown or typed
        ///
        /// It searches to the end, and has a line for each recording that has hits.
        get "/api/v1/recordings/search/export" => export_visits {
            params(ScreenSearch), responses((status = OK, content(("text/csv"))))
        }

        /// Describe a recording
        get "/api/v1/recordings/{id}" => show_recording {
            responses((status = OK, body = Recording))
        }

        /// Get a recording's screens, inputs and notes
        get "/api/v1/recordings/{id}/steps" => play_recording {
            params(Steps), responses((status = OK, body = Page<RecordedStep>))
        }
    }
}

async fn list_recordings(call: Call, Params(search): Params<Search>) -> Answer<Page<Recording>> {
    Ok(Json(
        call.recordings()
            .recordings(&call.auditor()?, &search)
            .await?,
    ))
}

async fn search_recordings(call: Call, Params(search): Params<ScreenSearch>) -> Answer<Hits> {
    Ok(Json(
        call.recordings()
            .search_recordings(&call.auditor()?, &search)
            .await?,
    ))
}

async fn export_visits(
    call: Call,
    Params(search): Params<ScreenSearch>,
) -> Result<Response, ApiError> {
    let mut export = VisitExport::new(call.recordings().clone(), search);
    // A search that is refused must be refused before the file begins.
    let first = export.next(&call.auditor()?).await?.unwrap_or_default();
    // A failure part way breaks the response off, so that half an export cannot pass for whole.
    let rest = stream::try_unfold((export, call), |(mut export, call)| async move {
        let lines = export.next(&call.auditor()?).await?;
        model::Result::<_>::Ok(lines.map(|lines| (lines, (export, call))))
    });
    let whole = stream::iter([Ok(first)]).chain(rest);
    Ok(csv_file("visits", Body::from_stream(whole)))
}

async fn show_recording(call: Call, Path(id): Path<SessionId>) -> Answer<Recording> {
    Ok(Json(
        call.recordings().recording(&call.auditor()?, id).await?,
    ))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Steps {
    /// The number of the first step, from 0.
    #[serde(default)]
    offset: u64,
    /// How many steps to return: 50 unless given, and at most 100.
    limit: Option<u64>,
}

#[derive(Serialize, ToSchema)]
struct RecordedStep {
    number: u64,
    at: Time,
    #[serde(flatten)]
    kind: StepKind,
    /// The screen's rows, without trailing blanks. For an input, they show what was typed.
    lines: Vec<String>,
    /// The same screen with its colours: a whole frame of the WebSocket protocol, in Base64.
    frame: String,
}

impl From<Step> for RecordedStep {
    fn from(
        Step {
            number,
            at,
            kind,
            view,
        }: Step,
    ) -> Self {
        let line = |row| view.row_text(row).trim_end().to_owned();
        Self {
            number,
            at,
            kind,
            lines: (1..=view.rows).map(line).collect(),
            frame: BASE64.encode(&frame::encode(None, &view, 0)),
        }
    }
}

async fn play_recording(
    call: Call,
    Path(id): Path<SessionId>,
    Params(Steps { offset, limit }): Params<Steps>,
) -> Answer<Page<RecordedStep>> {
    let (recordings, limit) = (call.recordings(), limit.unwrap_or(50));
    let items = recordings
        .play_recording(&call.auditor()?, id, offset, limit)
        .await?;
    let total = recordings.recording(&call.auditor()?, id).await?.steps;
    Ok(Json(Page { items, total }.map(RecordedStep::from)))
}
