//! What the operator has changed since the host last had the screen, and how to take it back.

use std::collections::VecDeque;
use std::mem::{Discriminant, discriminant};

use crate::tn5250::display::Key;
use crate::tn5250::display::cell::{hides, is_attribute};
use crate::tn5250::display::screen::{Entry, Field, Screen};

const MOST_STEPS: usize = 50;

#[derive(Default)]
pub struct Edits {
    steps: VecDeque<Step>,
}

/// The parts of a screen that an edit can change.
pub struct Before {
    cursor: usize,
    entry: Entry,
    bytes: Vec<u8>,
    modified: Vec<bool>,
}

struct Step {
    cursor: usize,
    entry: Entry,
    fields: Vec<Content>,
    /// The kind of key that joins this step, and where the cursor must still be for that.
    run: Option<(Discriminant<Key>, usize)>,
}

/// What a field held.
struct Content {
    index: usize,
    bytes: Box<[u8]>,
    modified: bool,
}

impl Before {
    pub(super) fn of(screen: &Screen) -> Self {
        Self {
            cursor: screen.cursor,
            entry: screen.entry,
            bytes: screen.buffer.to_vec(),
            modified: screen.fields.iter().map(Field::is_modified).collect(),
        }
    }
}

impl Edits {
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    /// The host may change the fields, so the steps would no longer fit them.
    pub(in crate::tn5250::display) fn forget(&mut self, screen: &mut Screen) {
        screen.unsent |= !std::mem::take(&mut self.steps).is_empty();
    }

    /// Notes what an edit changed. A run of typing or of deleting in one field is one step.
    pub(super) fn note(&mut self, before: &Before, screen: &mut Screen, key: Option<Key>) {
        let mut fields = Vec::new();
        for ((index, field), &modified) in screen.fields.iter().enumerate().zip(&before.modified) {
            let bytes = &before.bytes[field.range()];
            if *bytes == screen.buffer[field.range()] && modified == field.is_modified() {
                continue;
            }
            let partly_hidden = bytes.iter().any(|&byte| is_attribute(byte) && hides(byte));
            if partly_hidden || field.is_hidden(&screen.buffer) {
                screen.unsent = true;
            } else {
                fields.push(Content {
                    index,
                    bytes: bytes.into(),
                    modified,
                });
            }
        }
        let kind = key
            .filter(|key| matches!(key, Key::Char(_) | Key::Backspace | Key::Delete))
            .map(|key| discriminant(&key));
        let run = kind.map(|kind| (kind, screen.cursor));
        if let (Some(last), Some(kind)) = (self.steps.back_mut(), kind)
            && last.run == Some((kind, before.cursor))
            && (fields.iter()).all(|new| last.fields.iter().any(|old| old.index == new.index))
        {
            last.run = run;
        } else if !fields.is_empty() {
            if self.steps.len() == MOST_STEPS {
                self.steps.pop_front();
                screen.unsent = true;
            }
            self.steps.push_back(Step {
                cursor: before.cursor,
                entry: before.entry,
                fields,
                run,
            });
        }
    }

    /// Takes back the last step. False if there is none.
    pub(super) fn undo(&mut self, screen: &mut Screen) -> bool {
        let Some(step) = self.steps.pop_back() else {
            return false;
        };
        for old in step.fields {
            if let Some(field) = screen.fields.get_mut(old.index) {
                field.set_modified(old.modified);
                for (address, &byte) in field.range().zip(old.bytes.iter()) {
                    screen.buffer[address] = byte;
                }
            }
        }
        (screen.cursor, screen.entry) = (step.cursor, step.entry);
        true
    }
}

pub(super) fn is_edit(key: Key) -> bool {
    use Key::{Backspace, Delete, DeleteWord, Dup, EraseEof, EraseInput};
    use Key::{FieldExit, FieldMark, FieldMinus, FieldPlus};
    matches!(key, Key::Char(_) | Key::Erase(..))
        || matches!(key, Backspace | Delete | DeleteWord | EraseEof | EraseInput)
        || matches!(key, FieldExit | FieldPlus | FieldMinus | FieldMark | Dup)
}
