//! Keys in a selection field, and the mouse.

use super::Outcome;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::display::gui::{Choice, Selection};
use crate::tn5250::display::screen::{OperatorError, Screen};
use crate::tn5250::display::{Aid, ChoiceKind, Key, MouseEvent, Position};

/// In the order of a choice's scrolling flags, with the key that each then sends.
const ARROWS: [(Key, Aid); 4] = [
    (Key::Up, Aid::PageUp),
    (Key::Down, Aid::PageDown),
    (Key::Left, Aid::RollLeft),
    (Key::Right, Aid::RollRight),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Choose {
    Toggle,
    Select,
    ByNumber,
}

impl Screen {
    /// None if the cursor is not on a choice, or the key acts there as anywhere.
    pub(super) fn press_on_choice(&mut self, key: Key) -> Option<Outcome> {
        let (selection, index) = self.gui.choice_at(self.cursor)?;
        let enter_selects = selection.enter_selects();
        if let Some(arrow) = ARROWS.iter().position(|arrow| arrow.0 == key) {
            return Some(Ok(self.arrow_on_choice(arrow)));
        }
        Some(match key {
            Key::Char(character) => self.type_on_choice(character),
            Key::Aid(Aid::Enter) if enter_selects => self
                .choose(index, Choose::Select)
                .map(|aid| aid.or(Some(Aid::Enter.code()))),
            Key::Backspace
            | Key::Delete
            | Key::DeleteWord
            | Key::EraseEof
            | Key::FieldExit
            | Key::FieldPlus
            | Key::FieldMinus
            | Key::Dup
            | Key::FieldMark => Err(OperatorError::EDIT_IN_SELECTION),
            _ => return None,
        })
    }

    fn current_selection(&mut self) -> Result<(&mut Selection, usize), OperatorError> {
        let cursor = self.cursor;
        let mut selections = self.gui.selections_mut();
        let found = selections.find_map(|other| other.index_at(cursor).map(|index| (other, index)));
        found.ok_or(OperatorError::PROTECTED)
    }

    fn type_on_choice(&mut self, character: char) -> Outcome {
        let ccsid = self.model.ccsid;
        let (selection, current) = self.current_selection()?;
        let first_digit = selection.typed_digit.take();
        let byte = ccsid.encode_byte(character);
        if character == ' ' {
            return self.choose(current, Choose::Toggle);
        }
        if character == '/' || byte == Some(selection.selection_character) {
            return self.choose(current, Choose::Select);
        }
        let choices = &selection.choices;
        if let Some(index) = choices
            .iter()
            .position(|choice| has_mnemonic(choice, character, ccsid))
        {
            return self.choose(index, Choose::Select);
        }
        let byte = byte.ok_or(OperatorError::NO_SUCH_CHOICE)?;
        let numbered = |number: &[u8]| choices.iter().position(|choice| *choice.number == *number);
        let begins_longer = choices
            .iter()
            .any(|choice| matches!(*choice.number, [first, _] if first == byte));
        let index = match first_digit.and_then(|first| numbered(&[first, byte])) {
            Some(index) => Some(index),
            None => {
                let index = numbered(&[byte]);
                selection.typed_digit = begins_longer.then_some(byte);
                index
            }
        };
        match index {
            // A second digit may yet name another choice.
            Some(index) if selection.typed_digit.is_some() => {
                self.choose(index, Choose::ByNumber).map(|_| None)
            }
            Some(index) => self.choose(index, Choose::ByNumber),
            None if begins_longer => Ok(None),
            None => Err(OperatorError::NO_SUCH_CHOICE),
        }
    }

    fn choose(&mut self, index: usize, how: Choose) -> Outcome {
        let (selection, _) = self.current_selection()?;
        let Choice {
            start,
            selected,
            available,
            aid,
            ..
        } = selection.choices[index];
        if !available {
            return Err(OperatorError::UNAVAILABLE);
        }
        let toggles = how == Choose::Toggle
            && matches!(selection.kind, ChoiceKind::Single | ChoiceKind::Multiple);
        let selected = !(toggles && selected);
        selection.set(index, selected);
        let sends = selection.auto_enters(selected, how == Choose::ByNumber);
        self.move_cursor(start);
        Ok(sends.then(|| aid.unwrap_or(Aid::Enter.code())))
    }

    fn arrow_on_choice(&mut self, arrow: usize) -> Option<u8> {
        let (selection, index) = self.gui.choice_at(self.cursor)?;
        let (key, scroll) = ARROWS[arrow];
        let current = &selection.choices[index];
        if current.scrolls(arrow) {
            return Some(scroll.code());
        }
        // How far each choice lies in the arrow's direction, and how far to the side.
        let place = |address: usize| (address / self.buffer.width(), address % self.buffer.width());
        let (row, column) = place(current.start);
        let others = selection
            .choices
            .iter()
            .filter(|choice| choice.takes_cursor())
            .filter_map(|choice| {
                let (to_row, to_column) = place(choice.start);
                let (down, right) = (
                    to_row as isize - row as isize,
                    to_column as isize - column as isize,
                );
                match key {
                    Key::Up => Some((-down, right.abs(), choice.start)),
                    Key::Down => Some((down, right.abs(), choice.start)),
                    _ if down != 0 => None,
                    Key::Left => Some((-right, 0, choice.start)),
                    _ => Some((right, 0, choice.start)),
                }
            });
        let target = match others.clone().filter(|other| other.0 > 0).min() {
            Some(nearest) => nearest.2,
            None if selection.confines_arrows() => others.min()?.2,
            None if selection.cancel_aid.is_some() => return selection.cancel_aid,
            None => {
                let path =
                    std::iter::successors(Some(self.cursor), |&from| Some(self.arrow(key, from)));
                path.take(self.buffer.width())
                    .find(|&to| selection.index_at(to) != Some(index))?
            }
        };
        self.place_cursor(target);
        None
    }

    /// Sets `first_event` if the host wants to hear where a pair of events began.
    pub(super) fn mouse(
        &mut self,
        event: MouseEvent,
        first_event: &mut Option<Position>,
    ) -> Outcome {
        let Some(address) = self.buffer.address(event.position) else {
            return Ok(None);
        };
        let is_click = event == MouseEvent::click(event.position);
        if is_click && let Some(outcome) = self.click_on_control(address) {
            return outcome;
        }
        let reaction = self.gui.mouse.react(event);
        if reaction
            .as_ref()
            .map_or(is_click, |reaction| reaction.moves_cursor)
        {
            self.place_cursor(address);
        }
        Ok(reaction.and_then(|reaction| {
            *first_event = reaction.first_event;
            reaction.aid
        }))
    }

    fn click_on_control(&mut self, address: usize) -> Option<Outcome> {
        if let Some((selection, index)) = self.gui.choice_at(address) {
            if !selection.choices[index].takes_cursor() {
                return Some(Ok(None));
            }
            self.move_cursor(address);
            return Some(self.choose(index, Choose::Toggle));
        }
        let scrolled = self
            .gui
            .scroll_bars_mut()
            .find_map(|bar| Some((bar.click(address)?, bar.moves_cursor)));
        let (aid, moves_cursor) = match scrolled {
            Some((aid, moves_cursor)) => (aid.code(), moves_cursor),
            None => (
                self.fields[self.fields.group_at(address)?.start].click_aid()?,
                true,
            ),
        };
        if moves_cursor {
            self.place_cursor(address);
        }
        Some(Ok(Some(aid)))
    }
}

fn has_mnemonic(choice: &Choice, character: char, ccsid: Ccsid) -> bool {
    let mnemonic = choice.mnemonic().map(|byte| ccsid.decode_byte(byte));
    mnemonic.is_some_and(|mnemonic| mnemonic.to_lowercase().eq(character.to_lowercase()))
}
