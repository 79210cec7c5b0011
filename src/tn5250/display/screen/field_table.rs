//! The input fields, in screen order and never overlapping.
//!
//! A group is the indexes of one field's segments: several for a continued field, else one.

use std::ops::{Deref, DerefMut, Range};

use super::Field;
use crate::tn5250::display::stream::Fault;

/// What the query reply offers.
pub const MAX_FIELDS: u16 = 500;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct FieldTable(Vec<Field>);

impl FieldTable {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Returns the field's cells. One that starts where another does only changes its FFW and
    /// attribute; otherwise it displaces those that it overlaps.
    pub fn define(&mut self, field: Field) -> Result<Range<usize>, Fault> {
        let range = field.range();
        let first = self
            .0
            .partition_point(|other| other.range().end <= range.start);
        if let Some(existing) = self
            .0
            .get_mut(first)
            .filter(|other| other.start() == range.start)
        {
            existing.format = field.format;
            existing.attribute = field.attribute;
            return Ok(existing.range());
        }
        let end = self.0.partition_point(|other| other.start() < range.end);
        if first == end && self.0.len() >= MAX_FIELDS.into() {
            return Err(Fault::TooManyFields);
        }
        self.0.splice(first..end, [field]);
        Ok(range)
    }

    pub fn retain(&mut self, keep: impl FnMut(&Field) -> bool) {
        self.0.retain(keep);
    }

    pub fn index_at(&self, address: usize) -> Option<usize> {
        let index = self.0.partition_point(|field| field.range().end <= address);
        self.0
            .get(index)?
            .range()
            .contains(&address)
            .then_some(index)
    }

    pub fn at(&self, address: usize) -> Option<&Field> {
        self.index_at(address).map(|index| &self.0[index])
    }

    pub fn is_continuation(&self, index: usize) -> bool {
        (1..self.0.len()).contains(&index) && self.0[index].continues(&self.0[index - 1])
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
            .filter(|group| !self.0[group.start].is_bypass())
    }

    /// The group whose first cell is at this address.
    pub fn starting_at(&self, address: usize) -> Option<Range<usize>> {
        self.group_at(address)
            .filter(|group| self.0[group.start].start() == address)
    }

    pub fn groups(&self) -> impl Iterator<Item = Range<usize>> {
        let firsts = (0..self.0.len()).filter(|&index| !self.is_continuation(index));
        firsts.map(|index| self.group(index))
    }

    pub fn is_modified(&self, group: Range<usize>) -> bool {
        self.0[group].iter().any(Field::is_modified)
    }

    pub fn mark_modified(&mut self, group: Range<usize>) {
        self.0[group]
            .iter_mut()
            .for_each(|segment| segment.set_modified(true));
    }
}

impl Deref for FieldTable {
    type Target = [Field];

    fn deref(&self) -> &[Field] {
        &self.0
    }
}

impl DerefMut for FieldTable {
    fn deref_mut(&mut self) -> &mut [Field] {
        &mut self.0
    }
}
