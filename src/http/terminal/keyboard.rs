//! The terminal page's routes for key maps and macros.

use std::collections::BTreeMap;

use axum::Json;
use axum::body::to_bytes;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::IntoParams;

use super::preferences::Preferences;
use crate::broker::{Identity, Imported, KeyChange, Keyboards, Macro, Owner};
use crate::http::api::{Body, Params};
use crate::http::{ApiError, App, Caller, Problem, Routes};
use crate::model::keyboard::{KeyMap, LARGEST_FILE};
use crate::model::{self, Reason};

const LEAVE: &str = "page:leave";
const LEAVE_CHORD: &str = "Ctrl+M";

pub fn routes() -> Routes {
    Routes::new()
        .get("/terminal/keyboard", show)
        .patch("/terminal/keys", change_keys)
        .put("/terminal/macros", save_macro)
        .delete("/terminal/macros", remove_macro)
        .post("/terminal/import", import)
}

#[derive(Default, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
struct Target {
    /// `everyone` or `@GROUP`. Without it, the caller's own keys and macros are meant.
    shared_with: String,
    /// Of the macro to replace or remove, or of the file.
    name: String,
}

/// The action of each chord that differs from the page's defaults. An empty one frees the chord.
pub async fn key_map(
    app: &App,
    identity: &Identity,
    preferences: &Preferences,
) -> model::Result<BTreeMap<String, String>> {
    let (shared, own) = app.broker().keyboards().keys_of(identity).await?;
    let in_browser = |keys: KeyMap| {
        let keys = keys.into_iter();
        keys.filter_map(|(chord, action)| Some((chord.in_browser(), action.in_browser(&chord)?)))
    };
    let shared = shared.into_iter().flat_map(|layer| in_browser(layer.keys));
    let mut keys: BTreeMap<_, _> = shared.collect();
    keys.extend(preferences.keys.clone());
    keys.extend(in_browser(own));
    // Someone who has no mouse must always be able to get out of the terminal.
    if !keys.values().any(|action| action == LEAVE) {
        keys.remove(LEAVE_CHORD);
    }
    Ok(keys)
}

async fn show(State(app): State<App>, Caller(who): Caller) -> Result<Json<Value>, ApiError> {
    let keyboards = app.broker().keyboards();
    let mut macros = keyboards.macros(who.actor(), &Owner::own(&who)).await?;
    macros.extend(keyboards.other_macros(&who).await?);
    let preferences = Preferences::load(&app, &who).await?;
    Ok(Json(json!({
        "keys": key_map(&app, &who, &preferences).await?,
        "macros": macros,
        "shares_with": keyboards.shared_owners(&who).await?,
    })))
}

async fn change_keys(
    State(app): State<App>,
    Caller(who): Caller,
    Params(target): Params<Target>,
    Body(change): Body<KeyChange>,
) -> Result<StatusCode, ApiError> {
    let owner = Owner::named(&who, &target.shared_with)?;
    let keyboards = app.broker().keyboards();
    keyboards.change_keys(who.actor(), &owner, change).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct MacroForm {
    name: String,
    steps: String,
}

async fn save_macro(
    State(app): State<App>,
    Caller(who): Caller,
    Params(target): Params<Target>,
    Body(MacroForm { name, steps }): Body<MacroForm>,
) -> Result<StatusCode, ApiError> {
    let owner = Owner::named(&who, &target.shared_with)?;
    let steps = steps.parse();
    let steps = steps.map_err(|fault: String| model::Error::invalid(fault))?;
    let (keyboards, new) = (app.broker().keyboards(), Macro { name, steps });
    let saved = keyboards.save_macro(who.actor(), &owner, &new, Some(&target.name));
    saved.await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn remove_macro(
    State(app): State<App>,
    Caller(who): Caller,
    Params(target): Params<Target>,
) -> Result<StatusCode, ApiError> {
    let owner = Owner::named(&who, &target.shared_with)?;
    let keyboards = app.broker().keyboards();
    let removed = keyboards.remove_macro(who.actor(), &owner, &target.name);
    removed.await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn import(
    State(app): State<App>,
    Caller(who): Caller,
    Params(target): Params<Target>,
    body: axum::body::Body,
) -> Result<Json<Imported>, ApiError> {
    let owner = Owner::named(&who, &target.shared_with)?;
    let file = to_bytes(body, LARGEST_FILE).await.map_err(|_| {
        let text = "The file is larger than the limit of 4 MiB, or did not arrive whole.";
        Problem::new(StatusCode::PAYLOAD_TOO_LARGE, Reason::TooLarge, text)
    })?;
    let read = Keyboards::read_file(target.name, Vec::from(file).into()).await?;
    let keyboards = app.broker().keyboards();
    Ok(Json(keyboards.import(who.actor(), &owner, read).await?))
}
