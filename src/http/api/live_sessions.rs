//! Everyone's live sessions, on every node. Watching one is the WebSocket's job.

use axum::Json;
use axum::extract::Path;
use serde::Deserialize;
use utoipa::{OpenApi, ToSchema};

use super::{Answer, Body, Call, Done, Params, done};
use crate::broker::{LiveSession, Page, Search, SessionId};
use crate::http::Routes;

#[derive(OpenApi)]
#[openapi(paths(list_live_sessions, message_live_session, end_live_session))]
pub struct Description;

pub fn routes() -> Routes {
    Routes::new()
        .get("/api/v1/live-sessions", list_live_sessions)
        .post("/api/v1/live-sessions/{id}/message", message_live_session)
        .delete("/api/v1/live-sessions/{id}", end_live_session)
}

/// List live sessions and the devices that they hold, the newest first
#[utoipa::path(get, path = "/api/v1/live-sessions", tag = "Live sessions", params(Search),
    responses((status = OK, body = Page<LiveSession>)))]
async fn list_live_sessions(
    call: Call,
    Params(search): Params<Search>,
) -> Answer<Page<LiveSession>> {
    Ok(Json(
        call.broker().live_sessions(call.actor(), &search).await?,
    ))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Message {
    text: String,
}

/// Show a message to a session's user
#[utoipa::path(post, path = "/api/v1/live-sessions/{id}/message", tag = "Live sessions",
    request_body = Message, responses((status = NO_CONTENT)))]
async fn message_live_session(
    call: Call,
    Path(id): Path<SessionId>,
    Body(Message { text }): Body<Message>,
) -> Done {
    done(call.app.sessions().message(&call.who, id, &text).await?)
}

/// End a session
///
/// An admin can end anyone's, and a user their own. The answer comes once the device is free.
#[utoipa::path(delete, path = "/api/v1/live-sessions/{id}", tag = "Live sessions",
    responses((status = NO_CONTENT)))]
async fn end_live_session(call: Call, Path(id): Path<SessionId>) -> Done {
    done(call.app.sessions().end(&call.who, id).await?)
}
