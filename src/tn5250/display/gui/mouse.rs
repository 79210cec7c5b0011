//! The mouse events that the host has asked to hear of.

use crate::tn5250::display::{MouseButton, MouseEvent, Position};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct MouseButtons {
    /// Flags, event, second event and AID.
    pub(super) entries: Vec<[u8; 4]>,
    /// The entry whose first event has happened, and where.
    begun: Option<([u8; 4], Position)>,
}

/// What the host wants done about an event.
pub struct Reaction {
    pub moves_cursor: bool,
    /// None after the first of two events.
    pub aid: Option<u8>,
    pub first_event: Option<Position>,
}

const TWO_EVENTS: u8 = 0x80;
const MOVES_CURSOR: u8 = 0x40;
const QUEUES: u8 = 0x20;
const MARKS: u8 = 0x10;
const MAX_ENTRIES: usize = 64;

impl MouseButtons {
    pub fn parse(entries: &[u8]) -> Self {
        let entries = entries.as_chunks().0.iter().take(MAX_ENTRIES);
        Self {
            entries: entries.copied().collect(),
            begun: None,
        }
    }

    pub fn react(&mut self, event: MouseEvent) -> Option<Reaction> {
        let second = self.begun.take().filter(|begun| begun.0[2] == code(event));
        let entry @ [flags, _, _, aid] = second.map(|begun| begun.0).or(self.entry(event))?;
        let waits = flags & TWO_EVENTS != 0 && second.is_none();
        self.begun = waits.then_some((entry, event.position));
        Some(Reaction {
            moves_cursor: flags & MOVES_CURSOR != 0 || second.is_some(),
            aid: (!waits).then_some(aid),
            first_event: second.map(|begun| begun.1),
        })
    }

    /// Whether the event waits while the keyboard is locked.
    pub fn queues(&self, event: MouseEvent) -> bool {
        self.entry(event)
            .is_some_and(|entry| entry[0] & QUEUES != 0)
    }

    /// Whether the host has asked for any event of this button without Shift.
    pub fn uses(&self, button: MouseButton) -> bool {
        let first = 1 + 3 * button as u8;
        let mut events = self.entries.iter().map(|entry| entry[1]);
        events.any(|event| (first..first + 3).contains(&event))
    }

    pub fn marker(&self) -> Option<Position> {
        self.begun
            .filter(|begun| begun.0[0] & MARKS != 0)
            .map(|begun| begun.1)
    }

    fn entry(&self, event: MouseEvent) -> Option<[u8; 4]> {
        self.entries
            .iter()
            .copied()
            .find(|entry| entry[1] == code(event))
    }
}

fn code(event: MouseEvent) -> u8 {
    1 + event.action as u8 + 3 * event.button as u8 + 9 * u8::from(event.shift)
}
