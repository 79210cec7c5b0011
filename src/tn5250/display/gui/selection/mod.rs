//! Selection fields: menu bars, single and multiple choices, lists, pull-downs and push buttons.

mod definition;
mod wire;

use std::ops::Range;

use super::ScrollBar;
use crate::tn5250::display::cell::{hides, style, text_of};
use crate::tn5250::display::ebcdic::MINUS;
use crate::tn5250::display::screen::{BLANK, Buffer};
use crate::tn5250::display::{Cell, ChoiceKind, ChoiceView, Role};
use wire::{choice, flag};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Selection {
    /// What the reply names: the cell after the field's first attribute.
    pub address: usize,
    pub kind: ChoiceKind,
    pub choices: Vec<Choice>,
    pub modified: bool,
    pub scroll_bar: Option<ScrollBar>,
    /// Selects the choice under the cursor, as `/` does.
    pub selection_character: u8,
    /// What an arrow that leaves a pull-down sends.
    pub cancel_aid: Option<u8>,
    /// The first of a choice number's two digits.
    pub typed_digit: Option<u8>,
    flags: [u8; 3],
    has_indicators: bool,
    underlines_mnemonics: bool,
    /// Available, selected and unavailable under the cursor; the same away from it; the
    /// indicator; an unavailable indicator.
    attributes: [u8; 8],
    separator: Option<Separator>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Choice {
    /// The first cell of the text.
    pub start: usize,
    pub selected: bool,
    pub available: bool,
    pub aid: Option<u8>,
    /// The digits that select it, if it has a number.
    pub number: Box<[u8]>,
    flags: u8,
    /// An offset into the text.
    mnemonic: Option<usize>,
    text: Box<[u8]>,
}

/// The line under a menu bar.
#[derive(Debug, Clone, PartialEq, Eq)]
struct Separator {
    cells: Range<usize>,
    attribute: Option<u8>,
    character: Option<u8>,
}

/// The reply for the first choice.
const FIRST_CHOICE: u8 = 0x20;
const CHOSEN: u8 = 0xF1;

impl Selection {
    pub fn index_at(&self, address: usize) -> Option<usize> {
        let indicator = if self.has_indicators { 2 } else { 0 };
        self.choices.iter().position(|choice| {
            (choice.start.saturating_sub(indicator)..choice.range().end).contains(&address)
        })
    }

    /// Every choice if Tab steps through them, else the chosen one or the first.
    pub fn tab_stops(&self) -> Vec<usize> {
        let stops = || self.choices.iter().filter(|choice| choice.takes_cursor());
        if self.tab_steps() {
            return stops().map(|choice| choice.start).collect();
        }
        let chosen = stops().find(|choice| choice.selected && self.kind != ChoiceKind::Multiple);
        chosen
            .or(stops().next())
            .map(|choice| choice.start)
            .into_iter()
            .collect()
    }

    pub fn tab_steps(&self) -> bool {
        self.flags[1] & flag::TAB_STEPS != 0
    }

    pub fn confines_arrows(&self) -> bool {
        self.flags[1] & flag::CONFINES_ARROWS != 0
    }

    pub fn enter_selects(&self) -> bool {
        self.flags[0] & flag::ENTER_SELECTS != 0
    }

    pub fn auto_enters(&self, selected: bool, by_number: bool) -> bool {
        match self.flags[0] & flag::AUTO_ENTER {
            flag::ON_SELECT => selected,
            flag::ON_ANY_CHANGE => true,
            flag::UNLESS_BY_NUMBER => selected && !by_number,
            _ => false,
        }
    }

    pub fn set(&mut self, index: usize, selected: bool) {
        if self.kind != ChoiceKind::Multiple {
            self.deselect_all();
        }
        self.choices[index].selected = selected;
        self.modified = true;
    }

    pub fn keyboard_unlocked(&mut self) {
        if self.flags[2] & flag::DESELECT_AT_UNLOCK != 0 {
            self.deselect_all();
        }
    }

    fn deselect_all(&mut self) {
        self.choices
            .iter_mut()
            .for_each(|choice| choice.selected = false);
    }

    pub fn is_modified(&self) -> bool {
        self.modified || self.scroll_bar.as_ref().is_some_and(|bar| bar.modified)
    }

    pub fn reply(&self) -> Vec<u8> {
        let mut chosen = self.choices.iter().map(|choice| choice.selected);
        let mut reply = match self.kind {
            ChoiceKind::Multiple => chosen
                .map(|chosen| if chosen { CHOSEN } else { 0 })
                .collect(),
            _ => vec![
                0,
                chosen
                    .position(|chosen| chosen)
                    .map_or(0, |n| FIRST_CHOICE + n as u8),
            ],
        };
        reply.extend(self.scroll_bar.iter().flat_map(ScrollBar::reply));
        reply
    }

    /// The reverse of `reply`.
    pub fn follow(&mut self, reply: &[u8]) {
        self.modified = true;
        for (index, choice) in self.choices.iter_mut().enumerate() {
            choice.selected = match self.kind {
                ChoiceKind::Multiple => reply.get(index) == Some(&CHOSEN),
                _ => reply.get(1) == Some(&(FIRST_CHOICE + index as u8)),
            };
        }
    }

    pub fn chosen_texts(&self, buffer: &Buffer) -> impl Iterator<Item = (usize, String)> {
        self.choices
            .iter()
            .filter(|choice| choice.selected)
            .map(|choice| {
                let cells = buffer.cells(choice.range(), buffer.attribute_at(choice.start));
                (choice.start, text_of(&cells))
            })
    }

    pub fn draw(&self, buffer: &mut Buffer) {
        for choice in &self.choices {
            let mut cells = Vec::new();
            if self.has_indicators {
                cells.extend([self.indicator_attribute(choice), BLANK]);
            }
            cells.push(self.attribute(choice, false));
            // In the first columns there is no room for all that comes before the text.
            cells.drain(..cells.len().saturating_sub(choice.start % buffer.width()));
            let start = choice.start - cells.len();
            cells.extend_from_slice(&choice.text);
            buffer.overlay(start, &cells);
        }
        if let Some(bar) = &self.scroll_bar {
            bar.draw(buffer);
        }
        if let Some(Separator {
            cells: range,
            attribute,
            character,
        }) = &self.separator
        {
            let mut cells = vec![character.unwrap_or(MINUS); range.len()];
            match attribute {
                Some(attribute) => {
                    cells[0] = *attribute;
                    buffer.overlay(range.start, &cells[..range.len() - 1]);
                }
                None => buffer[range.clone()].copy_from_slice(&cells),
            }
        }
    }

    /// Adds what changes as the operator works: colours, indicators and the cursor's place.
    pub fn paint(&self, buffer: &Buffer, cursor: usize, cells: &mut [Cell]) {
        let current = self.index_at(cursor);
        for (index, choice) in self.choices.iter().enumerate() {
            let attribute = self.attribute(choice, current == Some(index));
            for (offset, cell) in cells[choice.range()].iter_mut().enumerate() {
                let underlined = self.underlines_mnemonics && choice.mnemonic == Some(offset);
                *cell = cell.with_attribute(if underlined {
                    underline(attribute)
                } else {
                    attribute
                });
            }
            let column = choice.start % buffer.width();
            if self.has_indicators && column >= 2 {
                let glyphs = if self.kind == ChoiceKind::Multiple {
                    ['☐', '☑']
                } else {
                    ['○', '●']
                };
                let glyph = glyphs[usize::from(choice.selected)];
                cells[choice.start - 2] =
                    Cell::new(glyph, self.indicator_attribute(choice), Role::Text);
            } else if self.kind == ChoiceKind::Button && choice.has_box() {
                cells[choice.start - 1] = Cell::new('[', attribute, Role::Text);
                cells[choice.range().end] = Cell::new(']', attribute, Role::Text);
            }
        }
        if let Some(Separator {
            cells: range,
            character: None,
            ..
        }) = &self.separator
        {
            for cell in cells[range.clone()]
                .iter_mut()
                .filter(|cell| cell.glyph() == '-')
            {
                *cell = cell.with_glyph('─');
            }
        }
    }

    pub fn views(&self, buffer: &Buffer) -> impl Iterator<Item = ChoiceView> {
        self.choices.iter().map(|choice| ChoiceView {
            position: buffer.position(choice.start),
            length: choice.text.len() as u8,
            kind: self.kind,
            selected: choice.selected,
            available: choice.available,
        })
    }

    fn attribute(&self, choice: &Choice, under_cursor: bool) -> u8 {
        let state = if choice.available {
            usize::from(choice.selected)
        } else {
            2
        };
        self.attributes[state + if under_cursor { 0 } else { 3 }]
    }

    fn indicator_attribute(&self, choice: &Choice) -> u8 {
        self.attributes[if choice.available { 6 } else { 7 }]
    }
}

impl Choice {
    pub fn range(&self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }

    pub fn takes_cursor(&self) -> bool {
        self.flags & choice::TAKES_NO_CURSOR == 0
    }

    /// Whether the up, down, left or right arrow, counted from 0, asks the host to scroll.
    pub fn scrolls(&self, arrow: usize) -> bool {
        self.flags & choice::UP_SCROLLS >> arrow != 0
    }

    pub fn mnemonic(&self) -> Option<u8> {
        self.text.get(self.mnemonic?).copied()
    }

    fn has_box(&self) -> bool {
        self.flags & choice::NO_BOX == 0
    }
}

/// A bright, reversed attribute has no underlined form: that one means hidden.
fn underline(attribute: u8) -> u8 {
    match attribute | style::UNDERLINE {
        underlined if hides(underlined) => underlined & !style::REVERSE,
        underlined => underlined,
    }
}
