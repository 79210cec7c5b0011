//! A user's theme, colours, font size, ruler and key map.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};

use crate::broker::Identity;
use crate::http::{ApiError, App, Caller, Problem};
use crate::model;

/// The stored preference. Its name carries the version of its format.
const NAME: &str = "web.v1";

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Preferences {
    pub theme: Theme,
    ruler: bool,
    /// In pixels. With 0, the screen fills the window.
    font_size: u8,
    /// The user's changes to each theme: `#rrggbb` by the name of the colour.
    colours: BTreeMap<String, BTreeMap<String, String>>,
    /// The keys that were changed for the browser alone. An empty action frees the chord.
    pub keys: BTreeMap<String, String>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Theme {
    #[default]
    Green,
    Light,
    Contrast,
}

impl Theme {
    pub fn name(self) -> &'static str {
        match self {
            Self::Green => "green",
            Self::Light => "light",
            Self::Contrast => "contrast",
        }
    }
}

impl Preferences {
    pub async fn load(app: &App, identity: &Identity) -> model::Result<Self> {
        let stored = app.broker().accounts().preference(identity, NAME).await?;
        let read = stored.and_then(|json| serde_json::from_str(&json).ok());
        Ok(read.unwrap_or_default())
    }
}

pub async fn get(
    State(app): State<App>,
    Caller(identity): Caller,
) -> Result<Json<Preferences>, ApiError> {
    Ok(Json(Preferences::load(&app, &identity).await?))
}

pub async fn put(
    State(app): State<App>,
    Caller(identity): Caller,
    Json(preferences): Json<Preferences>,
) -> Result<StatusCode, ApiError> {
    let json = serde_json::to_string(&preferences).map_err(Problem::internal)?;
    app.broker()
        .accounts()
        .set_preference(&identity, NAME, Some(&json))
        .await?;
    Ok(StatusCode::NO_CONTENT)
}
