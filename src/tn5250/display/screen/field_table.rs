//! The input fields, never overlapping, and in screen order but for keeping each group together.
//!
//! A group is the indexes of one field's segments: several for a continued field, else one.

use std::ops::{Deref, DerefMut, Range};

use super::Field;
use crate::tn5250::display::stream::Fault;

/// What the query reply offers.
pub const MAX_FIELDS: u16 = 500;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct FieldTable {
    fields: Vec<Field>,
    /// A field lies beside a continued one, so the table is not in the order of addresses.
    interleaved: bool,
}

impl FieldTable {
    pub fn clear(&mut self) {
        self.fields.clear();
        self.interleaved = false;
    }

    /// Returns the field's cells. One that starts where another does only changes its FFW and
    /// attribute; otherwise it displaces those that it overlaps.
    pub fn define(&mut self, field: Field, screen_width: usize) -> Result<Range<usize>, Fault> {
        let range = field.range();
        let comes_last =
            !self.interleaved && (self.last()).is_none_or(|last| last.range().end <= range.start);
        if !comes_last {
            if let Some(existing) = self.iter_mut().find(|other| other.start() == range.start) {
                existing.format = field.format;
                existing.attribute = field.attribute;
                return Ok(existing.range());
            }
            self.fields
                .retain(|other| other.range().end <= range.start || other.start() >= range.end);
        }
        if self.len() >= MAX_FIELDS.into() {
            return Err(Fault::TooManyFields);
        }
        let in_place = comes_last && !field.is_later_segment();
        self.fields.push(field);
        if !in_place {
            self.arrange(screen_width);
        }
        Ok(range)
    }

    pub fn retain(&mut self, keep: impl FnMut(&Field) -> bool, screen_width: usize) {
        self.fields.retain(keep);
        self.arrange(screen_width);
    }

    /// Sorts by address, then moves each later segment up behind the one that it continues: the
    /// nearest that is straight above it, or else the nearest.
    fn arrange(&mut self, screen_width: usize) {
        let fields = &mut self.fields;
        fields.sort_by_key(Field::start);
        // The indexes of the segments that still lack their next one.
        let mut open: Vec<usize> = Vec::new();
        for index in 0..fields.len() {
            let mut place = index;
            if fields[index].is_later_segment() && !open.is_empty() {
                let column = |index: usize| fields[index].start() % screen_width;
                let above = open
                    .iter()
                    .rposition(|&other| column(other) == column(index));
                let chosen = above.unwrap_or(open.len() - 1);
                place = open.remove(chosen) + 1;
                fields[place..=index].rotate_right(1);
                open[chosen..].iter_mut().for_each(|other| *other += 1);
            }
            if fields[place].goes_on() {
                open.insert(open.partition_point(|&other| other < place), place);
            }
        }
        self.interleaved = !fields.is_sorted_by_key(Field::start);
    }

    pub fn index_at(&self, address: usize) -> Option<usize> {
        let holds = |field: &Field| field.range().contains(&address);
        if self.interleaved {
            return self.iter().position(holds);
        }
        let index = self.partition_point(|field| field.range().end <= address);
        holds(self.get(index)?).then_some(index)
    }

    pub fn at(&self, address: usize) -> Option<&Field> {
        self.index_at(address).map(|index| &self.fields[index])
    }

    pub fn is_continuation(&self, index: usize) -> bool {
        (1..self.fields.len()).contains(&index)
            && self.fields[index].is_later_segment()
            && self.fields[index - 1].goes_on()
    }

    pub fn group(&self, index: usize) -> Range<usize> {
        let begins = |&index: &usize| !self.is_continuation(index);
        (0..=index).rfind(begins).unwrap_or(0)..(index + 1..).find(begins).unwrap_or(index + 1)
    }

    pub fn group_at(&self, address: usize) -> Option<Range<usize>> {
        self.index_at(address).map(|index| self.group(index))
    }

    /// The group at this address, unless it is a bypass field.
    pub fn input_at(&self, address: usize) -> Option<Range<usize>> {
        self.group_at(address)
            .filter(|group| !self.fields[group.start].is_bypass())
    }

    /// The group whose first cell is at this address.
    pub fn starting_at(&self, address: usize) -> Option<Range<usize>> {
        self.group_at(address)
            .filter(|group| self.fields[group.start].start() == address)
    }

    pub fn groups(&self) -> impl Iterator<Item = Range<usize>> {
        let firsts = (0..self.fields.len()).filter(|&index| !self.is_continuation(index));
        firsts.map(|index| self.group(index))
    }

    pub fn is_modified(&self, group: Range<usize>) -> bool {
        self.fields[group].iter().any(Field::is_modified)
    }

    pub fn mark_modified(&mut self, group: Range<usize>) {
        self.fields[group]
            .iter_mut()
            .for_each(|segment| segment.set_modified(true));
    }
}

impl Deref for FieldTable {
    type Target = [Field];

    fn deref(&self) -> &[Field] {
        &self.fields
    }
}

impl DerefMut for FieldTable {
    fn deref_mut(&mut self) -> &mut [Field] {
        &mut self.fields
    }
}
