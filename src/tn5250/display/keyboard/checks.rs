//! What must hold before the cursor leaves a field, and before a screen is sent.

use super::content::Content;
use crate::tn5250::display::Aid;
use crate::tn5250::display::ebcdic::DIGIT;
use crate::tn5250::display::screen::{CheckDigit, DUP, Entry, OperatorError, Screen, is_blank};

impl Screen {
    /// Moves the cursor, unless that takes it out of a field that fails a check.
    pub(super) fn leave_for(&mut self, address: usize) -> Result<(), OperatorError> {
        if self.fields.group_at(address) != self.fields.group_at(self.cursor) {
            self.check_field(false)?;
        }
        self.place_cursor(address);
        self.entry = Entry::Idle;
        Ok(())
    }

    pub(super) fn check_before_sending(&mut self, aid: u8) -> Result<(), OperatorError> {
        if let Some(Aid::Help | Aid::Clear | Aid::RecordBackspace) = Aid::from_code(aid) {
            return Ok(());
        }
        self.check_field(self.entry == Entry::Typing)?;
        if self.header.masks(aid) || !self.is_modified() {
            return Ok(());
        }
        let untouched = self.fields.groups().find(|group| {
            let field = &self.fields[group.start];
            field.is_mandatory_enter()
                && !field.is_bypass()
                && !self.fields.is_modified(group.clone())
        });
        untouched.map_or(Ok(()), |group| {
            self.send_back(group.start, OperatorError::MANDATORY_ENTER)
        })
    }

    pub(super) fn check_field(&mut self, unfinished: bool) -> Result<(), OperatorError> {
        let Some(group) = self.fields.input_at(self.cursor) else {
            return Ok(());
        };
        let field = &self.fields[group.start];
        let content = || Content::load(&self.buffer, &self.fields[group.clone()]);
        if field.is_mandatory_fill()
            && self.fields.is_modified(group.clone())
            && content().is_partly_filled()
        {
            self.send_back(group.start, OperatorError::MANDATORY_FILL)
        } else if unfinished && field.adjust_fill().is_some() && field.auto_enter().is_none() {
            Err(OperatorError::UNFINISHED)
        } else if field
            .check_digit()
            .is_some_and(|rule| !passes(rule, content().data()))
        {
            self.send_back(group.start, OperatorError::CHECK_DIGIT)
        } else {
            Ok(())
        }
    }

    /// Fails with the cursor at the start of the field that has this index.
    pub(super) fn send_back(
        &mut self,
        index: usize,
        error: OperatorError,
    ) -> Result<(), OperatorError> {
        self.cursor = self.first_cell(&self.fields[index]);
        self.entry = Entry::Idle;
        Err(error)
    }
}

/// An empty field passes, and so does one that Dup leaves for the host to fill.
fn passes(rule: CheckDigit, data: &[u8]) -> bool {
    let typed = data.iter().rev().filter(|&&byte| !is_blank(byte));
    let mut digits = typed.map(|byte| u32::from(byte & DIGIT));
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
