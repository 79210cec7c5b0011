//! Records a macro. A key is noted when it takes effect and not when it is pressed, because only
//! then is it known whether one that was typed ahead, or pasted, lands in a non-display field.

use crate::tn5250::display::screen::OperatorError;
use crate::tn5250::display::{
    Aid, Key, MouseAction, Output, Position, Role, Step, Steps, Terminal, View,
};

const MOST_STEPS: usize = 10_000;

/// A screen's title is looked for in this many rows, from its top or that of its newest window.
const TITLE_ROWS: u8 = 3;

#[derive(Default)]
pub struct Recording {
    steps: Vec<Step>,
    /// The screen on show has had its check.
    checked: bool,
    /// Playing the steps so far leaves the cursor where it is now.
    in_place: bool,
    /// The non-display field that is being typed in.
    secret_field: Option<Position>,
    /// The non-display fields of this screen that have a prompt, each with its place in `steps`.
    prompts: Vec<(Position, usize)>,
}

impl Terminal {
    pub fn start_recording(&mut self) {
        self.recording = Some(Box::default());
    }

    pub fn stop_recording(&mut self) -> Option<Steps> {
        let mut steps = self.recording.take()?.steps;
        steps.truncate(MOST_STEPS);
        Some(Steps(steps))
    }

    /// Comes before the first key can change the screen.
    pub(super) fn record_check(&mut self) {
        self.record(|recording, terminal| {
            if !std::mem::replace(&mut recording.checked, true) {
                recording.steps.extend(title(&terminal.view()));
            }
        });
    }

    /// Notes a key that was pressed at `address`. One that was refused is left out, since it may
    /// be part of a password that missed its field.
    pub(super) fn record_key(
        &mut self,
        address: usize,
        key: Key,
        outcome: Result<Option<u8>, OperatorError>,
    ) {
        self.record(|recording, terminal| match outcome {
            Ok(aid) => recording.take(terminal, address, key, aid),
            Err(_) => recording.in_place = false,
        });
    }

    /// Notes the keys that would have the effect of a paste, each with the address that it had.
    pub(super) fn record_paste(&mut self, typed: &[(usize, Key)]) {
        self.record_check();
        self.record(|recording, terminal| {
            let mut previous = None;
            for &(address, key) in typed {
                if matches!(key, Key::Char(_)) && previous.is_some_and(|at| at + 1 != address) {
                    recording.in_place = false;
                }
                recording.take(terminal, address, key, None);
                previous = Some(address);
            }
            recording.in_place = false;
        });
    }

    /// Notes a key that does not act on the screen's fields, such as Attn.
    pub(super) fn record_aside(&mut self, key: Key) {
        self.record(|recording, _| {
            recording.steps.push(Step::Key(key));
            if matches!(key, Key::Attn | Key::Aid(_)) {
                recording.leave_screen();
            }
        });
    }

    /// Most presses of Reset change nothing, or end the error of a key that was left out.
    pub(super) fn record_reset(&mut self) {
        let error = self.screen.error.as_ref();
        let from_host = error.is_some_and(|error| error.cause.is_none());
        if from_host || self.screen.insert || self.system_request.is_some() {
            self.record_aside(Key::Reset);
        }
    }

    fn record(&mut self, note: impl FnOnce(&mut Recording, &Self)) {
        let has_room = |recording: &Recording| recording.steps.len() < MOST_STEPS;
        let Some(mut recording) = self.recording.take_if(|recording| has_room(recording)) else {
            return;
        };
        note(&mut recording, self);
        if !has_room(&recording) {
            let text = format!("The macro is full at {MOST_STEPS} steps. Stop recording now.");
            self.emit(Output::Notice(text));
        }
        self.recording = Some(recording);
    }
}

impl Recording {
    fn take(&mut self, terminal: &Terminal, address: usize, key: Key, aid: Option<u8>) {
        let screen = &terminal.screen;
        let position = screen.buffer.position(address);
        let hidden_field = screen.hides_typing_at(address).then(|| {
            let group = screen.fields.input_at(address);
            let start = group.map_or(address, |group| screen.fields[group.start].start());
            screen.buffer.position(start)
        });
        let in_secret = hidden_field.is_some() && hidden_field == self.secret_field;
        match (key, hidden_field) {
            (Key::Char(_), Some(field)) => {
                if !in_secret {
                    self.prompt(&terminal.view(), field, position);
                }
                self.in_place = false;
                // The field may send itself when it is full, which an answer never makes it do.
                let sent = aid.and_then(Aid::from_code).map(Key::Aid);
                self.steps.extend(sent.map(Step::Key));
            }
            (Key::Mouse(event), _) if event.action == MouseAction::Release && aid.is_none() => {}
            // Corrections, and the cursor's place, would tell how long the secret is.
            _ if in_secret && !leaves_field(key) => {}
            _ => {
                let places_cursor = matches!(key, Key::MoveTo(_) | Key::Mouse(_));
                if !(self.in_place || in_secret || places_cursor) {
                    self.steps.push(Step::Key(Key::MoveTo(position)));
                }
                self.steps.push(Step::Key(key));
                (self.in_place, self.secret_field) = (key != Key::Undo, None);
            }
        }
        if aid.is_some() {
            self.leave_screen();
        }
    }

    /// A field that is typed in twice is asked for once, at the later place.
    fn prompt(&mut self, view: &View, field: Position, cursor: Position) {
        let go_there = Step::Key(Key::MoveTo(field));
        for (_, index) in self.prompts.iter().filter(|(asked, _)| *asked == field) {
            self.steps[*index] = go_there.clone();
        }
        if !self.in_place || cursor != field {
            self.steps.push(go_there);
        }
        let form = view.form();
        let described = form.iter().find(|described| described.position == field);
        let label = described.map_or("", |described| &described.label);
        self.prompts.push((field, self.steps.len()));
        self.steps.push(Step::prompt(label, true));
        self.secret_field = Some(field);
    }

    /// The host places the cursor on its next screen.
    fn leave_screen(&mut self) {
        (self.checked, self.in_place, self.secret_field) = (false, true, None);
        self.prompts.clear();
    }
}

fn leaves_field(key: Key) -> bool {
    use Key::{Backtab, EraseInput, FieldExit, FieldMinus, FieldPlus, Home, NewLine, Tab};
    matches!(
        key,
        Tab | Backtab | Home | NewLine | FieldExit | FieldPlus | FieldMinus | EraseInput
    ) || matches!(
        key,
        Key::Aid(_) | Key::MoveTo(_) | Key::Mouse(_) | Key::Erase(..)
    )
}

/// A check for the words nearest the middle of the first row that has any. Those with a digit or
/// a colon are passed over, since a date, a system's name or a number changes from day to day.
fn title(view: &View) -> Option<Step> {
    let (corner, width) = match view.windows.last() {
        Some(window) => (window.position, window.columns),
        None => (Position::new(1, 1), view.columns),
    };
    let columns = corner.column..corner.column.saturating_add(width);
    let middle = usize::from(corner.column) + usize::from(width) / 2;
    (corner.row..corner.row.saturating_add(TITLE_ROWS)).find_map(|row| {
        let written = columns.clone().filter(|&column| {
            let at = Position::new(row, column);
            let cell = view.index(at).and_then(|index| view.cells.get(index));
            cell.is_some_and(|cell| cell.glyph() != ' ' && cell.role() != Role::Frame)
                && view.field_at(at).is_none()
        });
        let written: Vec<u8> = written.collect();
        let phrases = written.chunk_by(|a, b| b - a <= 2).filter_map(|run| {
            let (first, last) = (*run.first()?, *run.last()?);
            let at = Position::new(row, first);
            let text = view.text_at(at, u16::from(last - first) + 1);
            let is_steady = !text.contains(|c: char| c.is_numeric() || c == ':');
            let letters = text.chars().filter(|c| c.is_alphabetic()).count();
            let distance = middle.abs_diff((usize::from(first) + usize::from(last)) / 2);
            (is_steady && letters >= 3).then_some((distance, at, text))
        });
        let (_, at, text) = phrases.min()?;
        Step::expect(Some(at), &text)
    })
}
