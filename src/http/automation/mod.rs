//! Sessions for robots, under `/api/v1/sessions`. A robot has a token, and no IBM i password.

mod access;
mod held;
mod messages;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use tokio::time::{Instant, timeout, timeout_at};

use super::api::Body;
use super::{ApiError, App, Caller, Problem, api_routes};
use crate::broker::LiveSession;
use crate::model::{Reason, SessionId};
use crate::session::{self, Ending, Frame, Input, Reaction, Request, Script};
use crate::tn5250::display::{Keyboard, parse_keys};
use access::{Robot, choose, require_token};

pub use held::Holds;
use messages::{
    FillRequest, KeysRequest, OpenedSession, SessionRequest, SessionScreen, WaitRequest, is_ready,
};

/// These routes' part of the OpenAPI document.
type Answer<T> = Result<Json<T>, ApiError>;

/// As many as a screen can have.
const MAX_FIELDS: usize = 500;
/// Enough to fill the largest screen.
const MAX_KEYS: usize = 4096;

api_routes! {
    "Automation" {
        /// Sign on, and wait for the first screen
        post "/api/v1/sessions" => open_session {
            request_body = SessionRequest,
            responses((status = CREATED, description = "The session and its screen", body = OpenedSession),
                (status = BAD_GATEWAY, description = "The host could not be reached"))
        }

        /// List the sessions that this token has open
        get "/api/v1/sessions" => list_open_sessions {
            responses((status = OK, description = "The oldest first", body = Vec<LiveSession>))
        }

        /// Read the screen as it is now
        get "/api/v1/sessions/{id}/screen" => read_screen {
            params(("id" = String, Path)),
            responses((status = OK, description = "The screen", body = SessionScreen))
        }

        /// Replace the text of fields, without sending the screen
        post "/api/v1/sessions/{id}/fields" => fill_fields {
            params(("id" = String, Path)), request_body = FillRequest,
            responses((status = OK, description = "The screen", body = SessionScreen),
                (status = CONFLICT, description = "The host is busy"),
                (status = UNPROCESSABLE_ENTITY, description = "A field refused its text; those before it are filled"))
        }

        /// Press keys, and wait for the host's answer to each that reaches it
        post "/api/v1/sessions/{id}/keys" => press_keys {
            params(("id" = String, Path)), request_body = KeysRequest,
            responses((status = OK, description = "The screen. It is not `ready` if the time ran out after the last key", body = SessionScreen),
                (status = CONFLICT, description = "The host's error, or the time limit, left keys unpressed"),
                (status = GONE, description = "The session was cut short"),
                (status = UNPROCESSABLE_ENTITY, description = "An operator error; the keys after it were dropped"))
        }

        /// Wait until the host is ready for input, or shows some text
        post "/api/v1/sessions/{id}/wait" => wait_for_screen {
            params(("id" = String, Path)), request_body = WaitRequest,
            responses((status = OK, description = "The screen", body = SessionScreen),
                (status = REQUEST_TIMEOUT, description = "The time ran out; the session goes on"),
                (status = GONE, description = "The session ended first"))
        }

        /// End the session, and free its device
        delete "/api/v1/sessions/{id}" => close_session {
            params(("id" = String, Path)),
            responses((status = NO_CONTENT, description = "Ended"))
        }
    }
}

async fn open_session(
    State(app): State<App>,
    Caller(robot): Caller,
    Body(request): Body<SessionRequest>,
) -> Result<(StatusCode, Json<OpenedSession>), ApiError> {
    require_token(&robot)?;
    let patience = request.timeout_ms.duration()?;
    let grant = choose(
        Box::pin(app.broker().sign_ons().grants(&robot)).await?,
        &request,
    )?
    .id;
    let request = Request {
        reason: request.reason,
        ..Request::new(grant, request.password, request.factor)
    };
    let attachment = Box::pin(app.sessions().open(&robot, request, &|_| ())).await?;
    let info = attachment.info().clone();
    let mut visit = app.0.holds.visit(info.id, &robot).await;
    let hold = visit.begin(attachment);
    if let Ok(Err(ending)) = timeout(patience, hold.attachment.settled(&Reaction::default())).await
    {
        return Err(gone(&ending).into());
    }
    let opened = OpenedSession {
        id: info.id,
        host: info.host,
        system: info.system,
        profile: info.profile,
        device: info.device,
        recorded: info.recorded,
        screen: hold.screen(),
    };
    Ok((StatusCode::CREATED, Json(opened)))
}

async fn list_open_sessions(
    State(app): State<App>,
    Caller(robot): Caller,
) -> Answer<Vec<LiveSession>> {
    require_token(&robot)?;
    Ok(Json(Box::pin(app.sessions().own_sessions(&robot)).await?))
}

async fn read_screen(
    State(app): State<App>,
    robot: Robot,
    Path(id): Path<SessionId>,
) -> Answer<SessionScreen> {
    let mut visit = robot.visit(&app, id).await?;
    Ok(Json(visit.hold(&app, &robot.identity).await?.screen()))
}

async fn fill_fields(
    State(app): State<App>,
    robot: Robot,
    Path(id): Path<SessionId>,
    Body(request): Body<FillRequest>,
) -> Answer<SessionScreen> {
    let mut visit = robot.visit(&app, id).await?;
    at_most(MAX_FIELDS, request.fields.len(), "fields")?;
    let hold = visit.hold(&app, &robot.identity).await?;
    let mut frame = hold.attachment.frame();
    if frame.view.keyboard == Keyboard::Waiting {
        return Err(Problem::new(
            StatusCode::CONFLICT,
            Reason::HostBusy,
            "The host is busy. Wait until it is ready.",
        )
        .into());
    }
    let form = frame.view.form();
    let positions: Vec<_> = request
        .fields
        .iter()
        .map(|field| field.position(&form))
        .collect::<Result<_, _>>()?;
    for (position, field) in positions.into_iter().zip(request.fields) {
        let notice = frame.notice;
        let applied = hold
            .attachment
            .send(Input::Fill {
                position,
                text: field.text,
            })
            .await;
        frame = hold
            .attachment
            .until(|frame| frame.applied >= applied)
            .await
            .map_err(|ending| gone(&ending))?;
        if let Some(refusal) = frame.notice.as_ref().filter(|_| frame.notice != notice) {
            hold.notice = Some(refusal.serial);
            return Err(Problem::new(
                StatusCode::UNPROCESSABLE_ENTITY,
                Reason::InputRefused,
                &*refusal.text,
            )
            .into());
        }
    }
    Ok(Json(hold.screen()))
}

async fn press_keys(
    State(app): State<App>,
    robot: Robot,
    Path(id): Path<SessionId>,
    Body(request): Body<KeysRequest>,
) -> Answer<SessionScreen> {
    let mut visit = robot.visit(&app, id).await?;
    let patience = request.timeout_ms.duration()?;
    let keys = parse_keys(&request.keys).map_err(|error| {
        Problem::new(
            StatusCode::BAD_REQUEST,
            Reason::InvalidValue,
            format!("keys: {error}."),
        )
    })?;
    at_most(MAX_KEYS, keys.len(), "keys")?;
    let hold = visit.hold(&app, &robot.identity).await?;

    let deadline = Instant::now() + patience;
    let mut script = Script::new(keys);
    let mut ended = None;
    while let Some(step) = script.next_step() {
        let reaction = hold.attachment.perform(step).await;
        match timeout_at(deadline, hold.attachment.settled(&reaction)).await {
            Ok(Ok(frame)) if script.may_go_on(&frame.view) => continue,
            Ok(Err(ending)) if ending.is_clean() && ending != Ending::Moved && script.is_done() => {
                ended = Some(ending.to_string())
            }
            Ok(Err(ending)) => return Err(gone(&ending).into()),
            Ok(Ok(_)) => {}
            // The screen that is returned must at least show the keys.
            Err(_) => {
                _ = hold
                    .attachment
                    .until(|frame| reaction.is_applied(frame))
                    .await
            }
        }
        break;
    }
    let (status, reason, cause) = match &hold.attachment.frame().view.keyboard {
        Keyboard::Error {
            code: Some(code),
            text,
        } => (
            StatusCode::UNPROCESSABLE_ENTITY,
            Reason::InputRefused,
            format!("{text} ({code:04})."),
        ),
        _ if script.is_done() => {
            let mut screen = hold.screen();
            screen.ended = ended;
            return Ok(Json(screen));
        }
        Keyboard::Error { text, .. } => (
            StatusCode::CONFLICT,
            Reason::InputRefused,
            format!("The host says: {text}"),
        ),
        _ => (
            StatusCode::CONFLICT,
            Reason::TimedOut,
            "The host did not answer in time.".to_owned(),
        ),
    };
    Err(Problem::new(
        status,
        reason,
        format!("{cause} No further key was pressed."),
    )
    .into())
}

async fn wait_for_screen(
    State(app): State<App>,
    robot: Robot,
    Path(id): Path<SessionId>,
    Body(request): Body<WaitRequest>,
) -> Answer<SessionScreen> {
    let mut visit = robot.visit(&app, id).await?;
    let patience = request.timeout_ms.duration()?;
    let hold = visit.hold(&app, &robot.identity).await?;
    let has_text = |Frame { view, .. }: &Frame| {
        let shows = |text: &String| (1..=view.rows).any(|row| view.row_text(row).contains(text));
        request.text.as_ref().is_none_or(shows)
    };
    let wanted =
        |frame: &Frame| has_text(frame) && (request.ready == Some(false) || is_ready(&frame.view));
    match timeout(patience, hold.attachment.until(wanted)).await {
        Ok(Ok(frame)) => Ok(Json(hold.screen_of(&frame))),
        Ok(Err(ending)) => Err(gone(&ending).into()),
        Err(_) => {
            let lack = if has_text(&hold.attachment.frame()) {
                "the host is still busy"
            } else {
                "the text is not on the screen"
            };
            let sentence = format!(
                "After {} ms {lack}. The session goes on.",
                patience.as_millis()
            );
            Err(Problem::new(StatusCode::REQUEST_TIMEOUT, Reason::TimedOut, sentence).into())
        }
    }
}

async fn close_session(
    State(app): State<App>,
    robot: Robot,
    Path(id): Path<SessionId>,
) -> Result<StatusCode, ApiError> {
    robot.require_owner(&app, id).await?;
    let robot = robot.identity;
    // This needs no database, but must wait its turn, so it cannot cut a long `wait` short.
    let quit = || async { app.0.holds.visit(id, &robot).await.quit().await };
    if !app.broker().cluster().is_ready() && quit().await {
        return Ok(StatusCode::NO_CONTENT);
    }
    match Box::pin(app.sessions().end(&robot, id)).await {
        Ok(()) | Err(session::Error::Gone) => app.0.holds.forget(id),
        Err(session::Error::Broker(error)) if error.is_unavailable() && quit().await => {}
        Err(error) => return Err(error.into()),
    }
    Ok(StatusCode::NO_CONTENT)
}

fn at_most(limit: usize, count: usize, what: &str) -> Result<(), Problem> {
    if count <= limit {
        return Ok(());
    }
    Err(Problem::new(
        StatusCode::BAD_REQUEST,
        Reason::TooMany,
        format!("A request takes at most {limit} {what}. Split it."),
    ))
}

fn gone(ending: &Ending) -> Problem {
    let (status, reason) = match ending {
        Ending::Moved => (StatusCode::CONFLICT, Reason::SessionMoved),
        _ => (StatusCode::GONE, Reason::SessionEnded),
    };
    Problem::new(status, reason, ending.to_string())
}
