//! A screen's fields for those who cannot see it: programs, and people who listen to it.

use super::cell::text_of;
use super::{Cell, FieldView, Position, Role, View};

/// A whole field, with its segments joined.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FormField {
    pub position: Position,
    pub length: u16,
    /// The text before it in its row, without the dots that lead to it.
    pub label: String,
    /// Empty if it is hidden.
    pub text: String,
    pub hidden: bool,
    pub bypass: bool,
    pub modified: bool,
}

impl View {
    pub fn form(&self) -> Vec<FormField> {
        let describe = |segments: &[FieldView]| {
            let first = &segments[0];
            let mut cells: Vec<Cell> = Vec::new();
            let label = self.label(first.position);
            for segment in segments {
                cells.extend(self.run(segment.position, segment.length.into()));
            }
            let length = cells.len() as u16;
            cells.retain(|cell| !matches!(cell.role(), Role::ShiftOut | Role::ShiftIn));
            FormField {
                position: first.position,
                length,
                label,
                text: text_of(&cells),
                hidden: first.hidden,
                bypass: first.bypass,
                modified: segments.iter().any(|segment| segment.modified),
            }
        };
        self.fields
            .chunk_by(|_, next| next.continuation)
            .map(describe)
            .collect()
    }

    fn label(&self, position: Position) -> String {
        let end = self.index(position).unwrap_or(0);
        let field_ends = (self.fields.iter())
            .filter_map(|field| Some(self.index(field.position)? + usize::from(field.length)));
        let after = field_ends.filter(|&other| other <= end).max().unwrap_or(0);
        let start = after.max((end + 1).saturating_sub(position.column.into()));
        let before = self.cells.get(start..end).unwrap_or_default();
        let within_window = before.rsplit(|cell| cell.role() == Role::Frame).next();
        let text = text_of(within_window.unwrap_or_default());
        text.trim_end_matches([' ', '.', ':']).trim().to_owned()
    }
}
