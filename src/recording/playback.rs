//! Turns stored steps back into screens.

use serde::Serialize;
use unicode_width::UnicodeWidthChar;
use utoipa::ToSchema;

use super::chunk::Opener;
use super::step::{Body, Input};
use super::{Recordings, off_thread};
use crate::audit::Event;
use crate::broker::Auditor;
use crate::model::{AuditAction, Result, SessionId, Time};
use crate::store::ChunkRow;
use crate::tn5250::display::{Cell, Position, Role, View};

const MAX_STEPS: u64 = 100;
/// How far back the screen under an input or a note is looked for.
const LOOK_BACK: u64 = 32;

pub struct Step {
    /// From 0.
    pub number: u64,
    pub at: Time,
    pub kind: StepKind,
    /// The screen as it was then. For an input, it shows what was typed.
    pub view: View,
}

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum StepKind {
    /// The host wrote to the screen.
    Screen,
    /// An AID key was sent, with these fields. Non-display fields are never among them.
    Input {
        key: String,
        fields: Vec<TypedField>,
    },
    /// Something happened to the session, such as a watcher joining or its end.
    Note { text: String },
    /// The stored step is missing, altered, or in a later format.
    Unreadable,
}

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
pub struct TypedField {
    pub row: u8,
    pub column: u8,
    pub text: String,
}

impl Recordings {
    /// Up to `limit` steps from the one numbered `from`, and at most 100. Each call is audited.
    pub async fn play_recording(
        &self,
        auditor: &Auditor<'_>,
        id: SessionId,
        from: u64,
        limit: u64,
    ) -> Result<Vec<Step>> {
        let recording = self.recording(auditor, id).await?;
        let end = recording
            .steps
            .min(from.saturating_add(limit.clamp(1, MAX_STEPS)));
        if from >= end {
            return Ok(Vec::new());
        }
        let event = Event::new(AuditAction::RecordingPlay)
            .by(auditor.actor())
            .user(&recording.user);
        let detail = format!("steps {from} to {}", end - 1);
        self.trail
            .record(event.host(&recording.host).session(id).detail(detail))
            .await?;
        let first = from.saturating_sub(LOOK_BACK);
        let mut chunks = self
            .store
            .chunks_from(id, first, (end - first) as u32)
            .await?;
        chunks.retain(|chunk| chunk.first_step < end);
        let opener = Opener::new(self.key.clone());
        off_thread(move || play(opener, &chunks, from..end, recording.started_at)).await
    }
}

fn play(
    mut opener: Opener,
    chunks: &[ChunkRow],
    wanted: std::ops::Range<u64>,
    started_at: Time,
) -> Vec<Step> {
    let unreadable = |number| Step {
        number,
        at: started_at,
        kind: StepKind::Unreadable,
        view: View::default(),
    };
    let mut steps: Vec<_> = wanted.clone().map(unreadable).collect();
    let mut view = View::default();
    for chunk in chunks {
        for (number, entry) in (chunk.first_step..).zip(opener.open(chunk).unwrap_or_default()) {
            let kind = match entry.body {
                Body::Screen(picture) => {
                    view = picture.view();
                    StepKind::Screen
                }
                Body::Input(input) => show_input(&mut view, input),
                Body::Note(text) => StepKind::Note {
                    text: text.to_owned(),
                },
            };
            if wanted.contains(&number) {
                let step = Step {
                    number,
                    at: entry.at,
                    kind,
                    view: view.clone(),
                };
                steps[(number - wanted.start) as usize] = step;
            }
        }
    }
    steps
}

fn show_input(view: &mut View, input: Input) -> StepKind {
    if view.index(input.cursor()).is_some() {
        view.cursor = input.cursor();
    }
    let typed = input.fields().map(|(position, text)| {
        show_text(view, position, text);
        TypedField {
            row: position.row,
            column: position.column,
            text: text.to_owned(),
        }
    });
    let fields = typed.collect();
    StepKind::Input {
        key: input.0,
        fields,
    }
}

/// Writes text over the field that starts at a position, through all its segments.
fn show_text(view: &mut View, position: Position, text: &str) {
    let mut fields = view.fields.chunk_by(|_, next| next.continuation);
    let segments = fields
        .find(|segments| segments[0].position == position)
        .unwrap_or_default();
    let places: Vec<_> = segments
        .iter()
        .filter_map(|segment| Some((view.index(segment.position)?, usize::from(segment.length))))
        .flat_map(|(start, length)| start..start + length)
        .collect();
    let mut glyphs = text.chars().flat_map(|glyph| match glyph.width() {
        Some(2) => vec![(glyph, Role::WideHead), (' ', Role::WideTail)],
        _ => vec![(glyph, Role::Text)],
    });
    for place in places {
        let (glyph, role) = glyphs.next().unwrap_or((' ', Role::Text));
        if let Some(cell) = view.cells.get_mut(place) {
            *cell = Cell::new(glyph, cell.attribute(), role);
        }
    }
}
