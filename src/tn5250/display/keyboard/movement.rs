//! The keys that only move the cursor.

use std::ops::Range;

use super::Outcome;
use super::content::Content;
use crate::tn5250::ccsid::SHIFT_OUT;
use crate::tn5250::display::screen::{Entry, Field, Screen, Script};
use crate::tn5250::display::{Aid, Cell, Key, Role};

impl Screen {
    /// Where Tab can put the cursor, in screen order.
    pub fn tab_stops(&self) -> Vec<usize> {
        let fields = (0..self.fields.len()).filter_map(|index| self.tab_stop(index));
        let mut stops: Vec<_> = fields.chain(self.gui.tab_stops()).collect();
        stops.sort_unstable();
        stops
    }

    pub fn tab_stop(&self, index: usize) -> Option<usize> {
        let field = &self.fields[index];
        (!field.is_bypass() && !self.fields.is_continuation(index)).then(|| self.first_cell(field))
    }

    /// Past the SO, in a field that keeps one there.
    pub(super) fn first_cell(&self, field: &Field) -> usize {
        let framed = match field.script() {
            Script::Only => true,
            Script::Either => self.buffer[field.start()] == SHIFT_OUT,
            _ => false,
        };
        field.start() + usize::from(framed && field.range().len() > 1)
    }

    pub fn next_stop(&self, stops: &[usize], from: usize) -> usize {
        let field = self
            .fields
            .group_at(from)
            .map(|group| &self.fields[group.start]);
        let chosen = field.and_then(Field::progression).and_then(|number| {
            self.tab_stop(
                self.fields
                    .groups()
                    .nth(usize::from(number).checked_sub(1)?)?
                    .start,
            )
        });
        let from = field.map_or(from, Field::start);
        let from = from.max(self.own_stop(from).unwrap_or(0));
        let next = stops
            .get(stops.partition_point(|&stop| stop <= from))
            .or(stops.first());
        chosen.or(next.copied()).unwrap_or(0)
    }

    pub(super) fn previous_stop(&self) -> usize {
        let own = self.own_stop(self.cursor);
        let group = self.fields.input_at(self.cursor);
        if let Some(own) = own.filter(|&own| group.is_some() && own < self.cursor) {
            return own;
        }
        let leading_here = group.and_then(|group| {
            let number = self.fields.groups().position(|other| other == group)? + 1;
            let leads =
                |index: &usize| self.fields[*index].progression().map(usize::from) == Some(number);
            (0..self.fields.len())
                .filter(leads)
                .find_map(|index| self.tab_stop(index))
        });
        let from = own.map_or(self.cursor, |own| own.min(self.cursor));
        let stops = self.tab_stops();
        let previous = stops.iter().rfind(|&&stop| stop < from).or(stops.last());
        leading_here.or(previous.copied()).unwrap_or(0)
    }

    /// The stop of the field or choice at this address.
    fn own_stop(&self, address: usize) -> Option<usize> {
        match self.gui.choice_at(address) {
            Some((selection, index)) if selection.tab_steps() => {
                Some(selection.choices[index].start)
            }
            Some((selection, _)) => selection.tab_stops().pop(),
            None => self.tab_stop(self.fields.group_at(address)?.start),
        }
    }

    /// Sends Record Backspace if the cursor is there already. A home on a field's fixed SO is
    /// never reached, so it sends nothing.
    pub(super) fn go_home(&mut self) -> Outcome {
        let home = self.home();
        let field = self.fields.at(home).filter(|field| field.start() == home);
        let target = field.map_or(home, |field| self.first_cell(field));
        if target == home && self.cursor == home {
            return Ok(Some(Aid::RecordBackspace.code()));
        }
        self.leave_for(target).map(|()| None)
    }

    pub(super) fn step(&mut self, key: Key) {
        let target = match key {
            // The cursor counts as past the last cell, although it shows there.
            Key::Left if self.entry == Entry::ExitDue => {
                self.entry = Entry::Idle;
                None
            }
            Key::Up | Key::Down | Key::Left | Key::Right => Some(self.arrow(key, self.cursor)),
            Key::End => self.end_of_text(),
            Key::WordLeft | Key::WordRight => self.word(key == Key::WordRight),
            Key::MoveTo(position) => self.buffer.address(position),
            _ => None,
        };
        if let Some(target) = target {
            self.place_cursor(target);
        }
    }

    pub fn place_cursor(&mut self, address: usize) {
        self.move_cursor(self.buffer.character_start(address));
    }

    /// Where an arrow key leads from an address.
    pub(super) fn arrow(&self, key: Key, from: usize) -> usize {
        let (rows, columns) = self.arrow_bounds(from);
        let width = self.buffer.width();
        let count = rows.len() * columns.len();
        let origin = (from / width - rows.start) * columns.len() + from % width - columns.start;
        let address = |index: usize| {
            (rows.start + index % count / columns.len()) * width
                + columns.start
                + index % columns.len()
        };
        let stride = match key {
            Key::Right => 1,
            Key::Left => count - 1,
            Key::Down => columns.len(),
            _ => count - columns.len(),
        };
        let allowed =
            |&address: &usize| !self.header.cursor_keeps_to_input() || self.is_input(address);
        let path = (1..=count).map(|steps| address(origin + steps * stride));
        let target = match key {
            Key::Left | Key::Right => path
                .filter(allowed)
                .find(|&to| !self.buffer.is_second_byte(to)),
            _ => path.take(rows.len()).find_map(|to| {
                let row = to - to % width;
                let right = (to..row + columns.end).find(allowed);
                let left = (row + columns.start..=to).rfind(allowed);
                // ACS measures from the next row's cell, even when it has to go further.
                let aim = address(origin + stride);
                (right.into_iter().chain(left)).min_by_key(|other| other.abs_diff(aim))
            }),
        };
        target.unwrap_or(from)
    }

    /// The rows and columns, from 0, within which the arrow keys wrap.
    fn arrow_bounds(&self, from: usize) -> (Range<usize>, Range<usize>) {
        let width = self.buffer.width();
        let window = self
            .gui
            .windows()
            .next_back()
            .filter(|window| window.confines_cursor);
        (window.map(|window| window.inside()))
            .filter(|(rows, columns)| {
                rows.contains(&(from / width)) && columns.contains(&(from % width))
            })
            .unwrap_or((0..self.buffer.rows().into(), 0..width))
    }

    fn is_input(&self, address: usize) -> bool {
        self.fields
            .at(address)
            .is_some_and(|field| !field.is_bypass())
            || self.gui.choice_at(address).is_some()
    }

    pub(super) fn new_line(&self) -> usize {
        let width = self.buffer.width();
        let row_start = (self.cursor / width + 1) * width % self.buffer.len();
        self.input_from(row_start)
            .or_else(|| self.input_from(0))
            .unwrap_or(row_start)
    }

    /// The first input cell at or after an address.
    pub(super) fn input_from(&self, from: usize) -> Option<usize> {
        let fields = self
            .fields
            .iter()
            .filter(|field| !field.is_bypass() && field.range().end > from);
        let choices = self.gui.tab_stops().filter(|&stop| stop >= from);
        fields
            .map(|field| self.first_cell(field).max(from))
            .chain(choices)
            .min()
    }

    /// Of the field that the cursor is in, or else of the next.
    fn end_of_text(&self) -> Option<usize> {
        let group = (self.fields.input_at(self.cursor)).or_else(|| {
            self.fields
                .input_at(self.next_stop(&self.tab_stops(), self.cursor))
        })?;
        let content = Content::load(&self.buffer, &self.fields[group]);
        Some(content.address(content.text_end().min(content.area().end.saturating_sub(1))))
    }

    /// The start of the nearest word on show, round the screen. Each double-byte character is a
    /// word, and hidden text has none.
    fn word(&self, forwards: bool) -> Option<usize> {
        let cells = self.visible_cells();
        let blank = |cell: Cell| {
            cell.role() == Role::Frame || cell.glyph().is_whitespace() && !cell.is_wide_tail()
        };
        let stride = if forwards { 1 } else { cells.len() - 1 };
        let mut path = (1..=cells.len()).map(|steps| (self.cursor + steps * stride) % cells.len());
        path.find(|&at| {
            !blank(cells[at])
                && !cells[at].is_wide_tail()
                && (at == 0 || blank(cells[at - 1]) || cells[at].is_wide_head())
        })
    }
}
