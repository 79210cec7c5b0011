//! The REST API under `/api/v1`. The console and the account page are its clients too, so
//! whatever they can do, a script can.

mod access_requests;
mod account;
mod attention;
mod audit;
mod document;
mod groups;
mod hosts;
mod import;
mod live_sessions;
mod mappings;
mod passkeys;
mod recordings;
mod request;
mod secrets;
mod tokens;
mod users;

use axum::Json;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

pub use self::request::{Body, Params};
use super::{ApiError, App, Caller, Routes};
use crate::broker::{Actor, Admin, Auditor, Broker, Directory, Identity};
use crate::model::{self, Page};
use crate::recording::Recordings;

pub fn routes() -> Routes {
    Routes::new()
        .merge(access_requests::routes())
        .merge(account::routes())
        .merge(attention::routes())
        .merge(audit::routes())
        .merge(document::routes())
        .merge(groups::routes())
        .merge(hosts::routes())
        .merge(import::routes())
        .merge(live_sessions::routes())
        .merge(mappings::routes())
        .merge(passkeys::routes())
        .merge(recordings::routes())
        .merge(secrets::routes())
        .merge(tokens::routes())
        .merge(users::routes())
}

/// A request from someone who is known. What they may do is for the broker to say.
struct Call {
    app: App,
    who: Identity,
}

impl Call {
    fn broker(&self) -> &Broker {
        self.app.broker()
    }

    fn directory(&self) -> &Directory {
        self.broker().directory()
    }

    fn recordings(&self) -> &Recordings {
        &self.app.0.recordings
    }

    fn auditor(&self) -> model::Result<Auditor<'_>> {
        self.actor().auditor()
    }

    fn admin(&self) -> model::Result<Admin<'_>> {
        self.app.admin(&self.who)
    }

    fn actor(&self) -> Actor<'_> {
        self.who.actor()
    }
}

impl FromRequestParts<App> for Call {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, ApiError> {
        let Caller(who) = Caller::from_request_parts(parts, app).await?;
        let app = app.clone();
        Ok(Self { app, who })
    }
}

type Answer<T> = Result<Json<T>, ApiError>;
type Created<T> = Result<(StatusCode, Json<T>), ApiError>;
type Done = Result<StatusCode, ApiError>;

fn created<T>(thing: T) -> Created<T> {
    Ok((StatusCode::CREATED, Json(thing)))
}

fn done((): ()) -> Done {
    Ok(StatusCode::NO_CONTENT)
}

/// A file for a spreadsheet.
fn csv_file(name: &str, body: impl Into<axum::body::Body>) -> Response {
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (
            header::CONTENT_DISPOSITION,
            format!("attachment; filename={name}.csv"),
        ),
    ];
    (headers, body.into()).into_response()
}

/// A short list, in the form of the long ones.
fn whole<T>(items: Vec<T>) -> Json<Page<T>> {
    let total = items.len() as u64;
    Json(Page { items, total })
}
