//! What robots send and get.

use std::time::Duration;

use axum::http::StatusCode;
use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::http::Problem;
use crate::model::{MappingId, Reason, SessionId};
use crate::tn5250::display::{ChoiceView, FormField, Keyboard, Position, View};

const DEFAULT_TIMEOUT_MS: u32 = 30_000;
const MAX_TIMEOUT_MS: u32 = 300_000;

/// Which mapping to sign on with. Leave out what the token's mappings make obvious.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SessionRequest {
    pub host: Option<String>,
    pub profile: Option<String>,
    pub mapping: Option<MappingId>,
    /// Only for a mapping that holds no password.
    #[schema(value_type = Option<String>, write_only)]
    pub password: Option<SecretString>,
    /// Only for a mapping whose factor is `prompt`.
    #[schema(value_type = Option<String>, write_only)]
    pub factor: Option<SecretString>,
    /// Only for a profile that needs one.
    pub reason: Option<String>,
    /// How long to wait for the first screen.
    #[serde(default)]
    pub timeout_ms: Timeout,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct FillRequest {
    pub fields: Vec<FieldValue>,
}

/// The text for a field, which is named by its label or by any of its cells.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct FieldValue {
    label: Option<String>,
    row: Option<u8>,
    column: Option<u8>,
    pub text: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct KeysRequest {
    /// Text, and key names in brackets. No Enter is added.
    #[schema(example = "2[enter]")]
    pub keys: String,
    /// How long to wait for the host's answer.
    #[serde(default)]
    pub timeout_ms: Timeout,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct WaitRequest {
    /// Text that must be within one row.
    pub text: Option<String>,
    /// Whether the host must also be waiting for input. It must, unless this is false.
    pub ready: Option<bool>,
    #[serde(default)]
    pub timeout_ms: Timeout,
}

/// Milliseconds.
#[derive(Clone, Copy, Deserialize, ToSchema)]
#[schema(as = TimeoutMs, default = 30_000)]
pub struct Timeout(u32);

#[derive(Serialize, ToSchema)]
pub struct OpenedSession {
    pub id: SessionId,
    pub host: String,
    /// The host's name for itself.
    pub system: String,
    pub profile: String,
    pub device: Option<String>,
    pub recorded: bool,
    pub screen: SessionScreen,
}

#[derive(Serialize, ToSchema)]
pub struct SessionScreen {
    rows: u8,
    columns: u8,
    /// A string for each row, without trailing blanks. Non-display text is blank.
    text: Vec<String>,
    cursor: ScreenPosition,
    keyboard: KeyboardState,
    /// The host has finished the screen, and waits for a key.
    ready: bool,
    message_waiting: bool,
    error: Option<ScreenError>,
    fields: Vec<ScreenField>,
    choices: Vec<ScreenChoice>,
    /// A sentence from the gateway, given once.
    pub notice: Option<String>,
    /// Why the session is over, if these keys ended it.
    pub ended: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct ScreenPosition {
    row: u8,
    column: u8,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum KeyboardState {
    Ready,
    Waiting,
    Error,
    SystemRequest,
}

#[derive(Serialize, ToSchema)]
struct ScreenError {
    /// An operator error's four digits. A message from the host has none.
    code: Option<String>,
    text: String,
}

#[derive(Serialize, ToSchema)]
struct ScreenField {
    row: u8,
    column: u8,
    length: u16,
    /// The text before it in its row.
    label: String,
    /// Null for a non-display field.
    text: Option<String>,
    protected: bool,
    modified: bool,
}

#[derive(Serialize, ToSchema)]
struct ScreenChoice {
    row: u8,
    column: u8,
    text: String,
    selected: bool,
    available: bool,
}

impl FieldValue {
    pub fn position(&self, form: &[FormField]) -> Result<Position, Problem> {
        let label = match (&self.label, self.row, self.column) {
            (None, Some(row), Some(column)) => return Ok(Position::new(row, column)),
            (Some(label), None, None) => label.trim(),
            _ => {
                let sentence = "Give each field either a label, or a row and a column.";
                return Err(Problem::new(
                    StatusCode::BAD_REQUEST,
                    Reason::InvalidValue,
                    sentence,
                ));
            }
        };
        let mut named = form
            .iter()
            .filter(|field| !field.bypass && field.label.eq_ignore_ascii_case(label));
        let sentence = match (named.next(), named.next()) {
            (Some(field), None) => return Ok(field.position),
            (None, _) => format!("No field on this screen has the label {label:?}."),
            _ => format!("Several fields have the label {label:?}. Give a row and a column."),
        };
        Err(Problem::new(
            StatusCode::UNPROCESSABLE_ENTITY,
            Reason::NoSuchField,
            sentence,
        ))
    }
}

impl Timeout {
    pub fn duration(self) -> Result<Duration, Problem> {
        if self.0 > MAX_TIMEOUT_MS {
            let sentence =
                format!("timeout_ms is at most {MAX_TIMEOUT_MS}. Wait again for longer.");
            return Err(Problem::new(
                StatusCode::BAD_REQUEST,
                Reason::InvalidValue,
                sentence,
            ));
        }
        Ok(Duration::from_millis(self.0.into()))
    }
}

impl Default for Timeout {
    fn default() -> Self {
        Self(DEFAULT_TIMEOUT_MS)
    }
}

impl From<&View> for SessionScreen {
    fn from(view: &View) -> Self {
        let (keyboard, error) = match &view.keyboard {
            Keyboard::Ready => (KeyboardState::Ready, None),
            Keyboard::Waiting => (KeyboardState::Waiting, None),
            Keyboard::SystemRequest => (KeyboardState::SystemRequest, None),
            Keyboard::Error { code, text } => {
                let code = code.map(|code| format!("{code:04}"));
                (
                    KeyboardState::Error,
                    Some(ScreenError {
                        code,
                        text: text.clone(),
                    }),
                )
            }
        };
        let choice = |choice: &ChoiceView| ScreenChoice {
            row: choice.position.row,
            column: choice.position.column,
            text: view.text_at(choice.position, choice.length.into()),
            selected: choice.selected,
            available: choice.available,
        };
        Self {
            rows: view.rows,
            columns: view.columns,
            text: (1..=view.rows).map(|row| view.row_text(row)).collect(),
            cursor: ScreenPosition {
                row: view.cursor.row,
                column: view.cursor.column,
            },
            keyboard,
            ready: is_ready(view),
            message_waiting: view.message_waiting,
            error,
            fields: view.form().into_iter().map(ScreenField::from).collect(),
            choices: view.choices.iter().map(choice).collect(),
            notice: None,
            ended: None,
        }
    }
}

impl From<FormField> for ScreenField {
    fn from(field: FormField) -> Self {
        Self {
            row: field.position.row,
            column: field.position.column,
            length: field.length,
            label: field.label,
            text: (!field.hidden).then_some(field.text),
            protected: field.bypass,
            modified: field.modified,
        }
    }
}

pub fn is_ready(view: &View) -> bool {
    view.awaiting_input && view.keyboard != Keyboard::Waiting
}
