//! Everything that a client may see of a terminal. Non-display data is blank here.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::cell::{Cell, Colour, text_of};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct View {
    pub rows: u8,
    pub columns: u8,
    /// Row by row. Windows, choices, scroll bars and the error and System Request lines are
    /// already painted in.
    pub cells: Vec<Cell>,
    pub cursor: Position,
    pub keyboard: Keyboard,
    pub insert: bool,
    pub message_waiting: bool,
    /// How many keys and pastes wait for the host.
    pub queued_keys: u16,
    /// A read is pending: the host has finished the screen.
    pub awaiting_input: bool,
    /// The operator has changed a field since the host last had the screen.
    #[serde(default)]
    pub unsent: bool,
    /// The host has asked to hear of the right mouse button.
    #[serde(default)]
    pub takes_right_button: bool,
    /// In screen order, but the segments of a continued field are together.
    pub fields: Vec<FieldView>,
    /// Oldest first.
    pub windows: Vec<Rectangle>,
    pub choices: Vec<ChoiceView>,
    /// These lie between cells, so they are not painted in.
    pub grid_lines: Vec<GridLine>,
}

/// Rows and columns count from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Position {
    pub row: u8,
    pub column: u8,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Keyboard {
    Ready,
    /// The host has the screen.
    Waiting,
    /// `code` is an operator error's number; a message from the host has none.
    Error {
        code: Option<u16>,
        text: String,
    },
    SystemRequest,
}

/// An input field, or one segment of a continued field.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct FieldView {
    /// The first data cell.
    pub position: Position,
    pub length: u16,
    pub hidden: bool,
    pub bypass: bool,
    pub modified: bool,
    /// This goes on from the segment before it.
    pub continuation: bool,
    pub hints: Hints,
}

/// Enough for a client to guess the effect of most keys without knowing the field rules.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hints {
    /// In this many cells from the start, an accepted character replaces the cell and moves the
    /// cursor one to the right, and Backspace and Delete close up the field. Elsewhere, no guess.
    pub plain_cells: u16,
    pub accepts: Accepts,
    pub upper_case: bool,
    /// Where Tab puts the cursor when it comes to this field, if it stops here at all.
    pub tab_stop: Option<Position>,
    /// Where Tab goes from this field. None if leaving it might be refused.
    pub tab: Option<Position>,
    /// Where the cursor goes after a character in the last cell. None if more happens than that.
    pub when_full: Option<Position>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Accepts {
    #[default]
    Anything,
    /// Letters, blanks and `,.-`.
    Letters,
    /// Digits, blanks and `,.+-`.
    Numeric,
    Digits,
    Nothing,
}

/// For a window, its frame: the corner characters lie in the corner cells.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rectangle {
    pub position: Position,
    pub rows: u8,
    pub columns: u8,
}

/// One choice of a selection field, by the cells of its text.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct ChoiceView {
    pub position: Position,
    pub length: u8,
    pub kind: ChoiceKind,
    pub selected: bool,
    pub available: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ChoiceKind {
    Menu,
    Single,
    Multiple,
    Button,
}

/// Runs from the top left corner of a cell, which may be one past the last row or column.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct GridLine {
    pub position: Position,
    pub vertical: bool,
    /// In cells.
    pub length: u8,
    pub colour: Colour,
    pub style: LineStyle,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum LineStyle {
    Solid,
    Thick,
    Double,
    Dotted,
    Dashed,
    ThickDashed,
    DoubleDashed,
}

impl View {
    /// The cells of a row, counted from 1; none if there is no such row.
    pub fn row(&self, row: u8) -> &[Cell] {
        self.run(Position::new(row, 1), self.columns.into())
    }

    /// A row as the operator sees it, without trailing blanks.
    pub fn row_text(&self, row: u8) -> String {
        text_of(self.row(row))
    }

    /// What shows in a run of cells, such as a field, without trailing blanks.
    pub fn text_at(&self, position: Position, length: u16) -> String {
        text_of(self.run(position, length.into()))
    }

    /// The index in `cells` of a position on the screen.
    pub fn index(&self, position: Position) -> Option<usize> {
        position.index(self.rows, self.columns)
    }

    pub fn field_at(&self, position: Position) -> Option<&FieldView> {
        let index = self.index(position)?;
        self.fields.iter().find(|field| {
            let start = self.index(field.position);
            start.is_some_and(|start| (start..start + usize::from(field.length)).contains(&index))
        })
    }

    pub(super) fn run(&self, position: Position, length: usize) -> &[Cell] {
        let cells = self
            .index(position)
            .and_then(|start| self.cells.get(start..start + length));
        cells.unwrap_or_default()
    }
}

/// The screen before the host has written to it.
impl Default for View {
    fn default() -> Self {
        Self {
            rows: 24,
            columns: 80,
            cells: vec![Cell::BLANK; 24 * 80],
            cursor: Position::new(1, 1),
            keyboard: Keyboard::Waiting,
            insert: false,
            message_waiting: false,
            queued_keys: 0,
            awaiting_input: false,
            unsent: false,
            takes_right_button: false,
            fields: Vec::new(),
            windows: Vec::new(),
            choices: Vec::new(),
            grid_lines: Vec::new(),
        }
    }
}

impl Position {
    pub const fn new(row: u8, column: u8) -> Self {
        Self { row, column }
    }

    pub(super) fn index(self, rows: u8, columns: u8) -> Option<usize> {
        let on_screen = (1..=rows).contains(&self.row) && (1..=columns).contains(&self.column);
        on_screen.then(|| {
            usize::from(self.row - 1) * usize::from(columns) + usize::from(self.column - 1)
        })
    }
}

impl fmt::Display for Position {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{},{}", self.row, self.column)
    }
}

impl Keyboard {
    /// Why the keyboard takes no typing, and which key frees it.
    pub fn explanation(&self) -> Option<String> {
        Some(match self {
            Self::Ready => return None,
            Self::Waiting => "Waiting for the host. SysReq interrupts.".to_owned(),
            Self::Error {
                code: Some(code),
                text,
            } => format!("{text} ({code:04}). Press Reset."),
            Self::Error { code: None, .. } => "The host reports an error. Press Reset.".to_owned(),
            Self::SystemRequest => "System Request: Enter sends it, Reset cancels.".to_owned(),
        })
    }
}
