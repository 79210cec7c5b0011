//! Listing, searching and playing recordings.

use axum::Json;
use axum::extract::Path;
use data_encoding::BASE64;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, OpenApi, ToSchema};

use super::{Answer, Call, Params};
use crate::broker::recordings::{Hits, Recording, ScreenSearch, Step, StepKind};
use crate::broker::{Page, Search, SessionId, Time};
use crate::http::Routes;
use crate::http::terminal::frame;

#[derive(OpenApi)]
#[openapi(paths(list_recordings, search_recordings, show_recording, play_recording))]
pub struct Description;

pub fn routes() -> Routes {
    Routes::new()
        .get("/api/v1/recordings", list_recordings)
        .get("/api/v1/recordings/search", search_recordings)
        .get("/api/v1/recordings/{id}", show_recording)
        .get("/api/v1/recordings/{id}/steps", play_recording)
}

/// List recordings, the newest first
#[utoipa::path(get, path = "/api/v1/recordings", tag = "Recordings", params(Search),
    responses((status = OK, body = Page<Recording>)))]
async fn list_recordings(call: Call, Params(search): Params<Search>) -> Answer<Page<Recording>> {
    Ok(Json(call.broker().recordings(call.actor(), &search).await?))
}

/// Find text that was shown or typed
///
/// One call does a bounded amount of work. While the answer has `next`, send it as `cursor`.
#[utoipa::path(get, path = "/api/v1/recordings/search", tag = "Recordings", params(ScreenSearch),
    responses((status = OK, body = Hits)))]
async fn search_recordings(call: Call, Params(search): Params<ScreenSearch>) -> Answer<Hits> {
    Ok(Json(
        call.broker()
            .search_recordings(call.actor(), &search)
            .await?,
    ))
}

/// Describe a recording
#[utoipa::path(get, path = "/api/v1/recordings/{id}", tag = "Recordings",
    responses((status = OK, body = Recording)))]
async fn show_recording(call: Call, Path(id): Path<SessionId>) -> Answer<Recording> {
    Ok(Json(call.broker().recording(call.actor(), id).await?))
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

/// Get a recording's screens, inputs and notes
#[utoipa::path(get, path = "/api/v1/recordings/{id}/steps", tag = "Recordings", params(Steps),
    responses((status = OK, body = Page<RecordedStep>)))]
async fn play_recording(
    call: Call,
    Path(id): Path<SessionId>,
    Params(Steps { offset, limit }): Params<Steps>,
) -> Answer<Page<RecordedStep>> {
    let (broker, limit) = (call.broker(), limit.unwrap_or(50));
    let items = broker
        .play_recording(call.actor(), id, offset, limit)
        .await?;
    let total = broker.recording(call.actor(), id).await?.steps;
    Ok(Json(Page { items, total }.map(RecordedStep::from)))
}
