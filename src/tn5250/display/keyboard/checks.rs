//! What must hold before the cursor leaves a field, and before a screen is sent.

use super::content::Content;
use crate::tn5250::display::Aid;
use crate::tn5250::display::screen::{CheckDigit, DUP, Entry, OperatorError, Screen, is_blank};

impl Screen {
    /// Moves the cursor, unless the field that it is in fails a check: then to that field's start.
    pub(super) fn leave_for(&mut self, address: usize) -> Result<(), OperatorError> {
        let checked = self.check_field(false);
        let start = self
            .fields
            .group_at(self.cursor)
            .map(|group| self.fields[group.start].start());
        self.move_cursor(start.filter(|_| checked.is_err()).unwrap_or(address));
        self.entry = Entry::Idle;
        checked
    }

    pub(super) fn check_before_sending(&mut self, aid: u8) -> Result<(), OperatorError> {
        let may_be_unfinished = matches!(Aid::from_code(aid), Some(Aid::Help | Aid::Clear));
        self.check_field(self.entry == Entry::Typing && !may_be_unfinished)?;
        if self.header.masks(aid) || !self.is_modified() {
            return Ok(());
        }
        let untouched = self.fields.groups().find(|group| {
            let field = &self.fields[group.start];
            field.is_mandatory_enter()
                && !field.is_bypass()
                && !self.fields.is_modified(group.clone())
        });
        let Some(group) = untouched else {
            return Ok(());
        };
        self.move_cursor(self.fields[group.start].start());
        Err(OperatorError::MANDATORY_ENTER)
    }

    pub(super) fn check_field(&self, unfinished: bool) -> Result<(), OperatorError> {
        let Some(group) = self.fields.input_at(self.cursor) else {
            return Ok(());
        };
        let field = &self.fields[group.start];
        let content = || Content::load(&self.buffer, &self.fields[group.clone()]);
        if field.is_mandatory_fill() && content().is_partly_filled() {
            Err(OperatorError::MANDATORY_FILL)
        } else if unfinished && field.adjust_fill().is_some() {
            Err(OperatorError::UNFINISHED)
        } else if field
            .check_digit()
            .is_some_and(|rule| !passes(rule, content().data()))
        {
            Err(OperatorError::CHECK_DIGIT)
        } else {
            Ok(())
        }
    }
}

/// An empty field passes, and so does one that Dup leaves for the host to fill.
fn passes(rule: CheckDigit, data: &[u8]) -> bool {
    let typed = data.iter().rev().filter(|&&byte| !is_blank(byte));
    let mut digits = typed.map(|byte| u32::from(byte & 0x0F));
    let Some(check) = digits.next().filter(|_| !data.contains(&DUP)) else {
        return true;
    };
    let (modulus, sum) = match rule {
        CheckDigit::Modulus10 => {
            let products = digits
                .zip([2, 1].into_iter().cycle())
                .map(|(digit, weight)| digit * weight);
            (
                10,
                products
                    .map(|product| product / 10 + product % 10)
                    .sum::<u32>(),
            )
        }
        CheckDigit::Modulus11 => (
            11,
            digits
                .zip((2..=7).cycle())
                .map(|(digit, weight)| digit * weight)
                .sum(),
        ),
    };
    check < 10 && check == (modulus - sum % modulus) % modulus
}
