//! Everyone's live sessions, on every node. Watching one is the WebSocket's job.

use axum::Json;
use axum::extract::Path;
use serde::Deserialize;
use utoipa::ToSchema;

use super::{Answer, Body, Call, Done, Params, done};
use crate::broker::LiveSession;
use crate::http::api_routes;
use crate::model::{Page, Search, SessionId};

api_routes! {
    "Live sessions" {
        /// List live sessions and the devices that they hold, the newest first
        get "/api/v1/live-sessions" => list_live_sessions {
            params(Search), responses((status = OK, body = Page<LiveSession>))
        }

        /// Show a message to a session's user
        post "/api/v1/live-sessions/{id}/message" => message_live_session {
            request_body = Message, responses((status = NO_CONTENT))
        }

        /// End a session
        ///
        /// An admin can end anyone's, and a user their own. The answer comes once the device is free.
        delete "/api/v1/live-sessions/{id}" => end_live_session {
            responses((status = NO_CONTENT))
        }
    }
}

async fn list_live_sessions(
    call: Call,
    Params(search): Params<Search>,
) -> Answer<Page<LiveSession>> {
    Ok(Json(
        call.broker()
            .sign_ons()
            .live_sessions(&call.auditor()?, &search)
            .await?,
    ))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Message {
    text: String,
}

async fn message_live_session(
    call: Call,
    Path(id): Path<SessionId>,
    Body(Message { text }): Body<Message>,
) -> Done {
    done(call.app.sessions().message(&call.who, id, &text).await?)
}

async fn end_live_session(call: Call, Path(id): Path<SessionId>) -> Done {
    done(call.app.sessions().end(&call.who, id).await?)
}
