//! The keys that change a field.

use std::ops::Range;

use super::Outcome;
use super::content::Content;
use crate::tn5250::ccsid::{Code, SHIFT_OUT};
use crate::tn5250::display::screen::{DUP, Entry, FIELD_MARK, Field, NULL};
use crate::tn5250::display::screen::{OperatorError, Screen, Script, Shift};
use crate::tn5250::display::{Key, Position};

/// A change to the field under the cursor, which takes effect when it is committed.
pub struct Edit {
    group: Range<usize>,
    /// The first segment, whose rules hold for all.
    pub field: Field,
    pub content: Content,
    pub offset: usize,
}

impl Screen {
    pub(super) fn edit(&self) -> Result<Edit, OperatorError> {
        let group = self
            .fields
            .input_at(self.cursor)
            .ok_or(OperatorError::PROTECTED)?;
        let field = self.fields[group.start].clone();
        if field.shift() == Shift::NoKeyboard {
            return Err(OperatorError::NO_KEYBOARD_INPUT);
        }
        let content = Content::load(&self.buffer, &self.fields[group.clone()]);
        Ok(Edit {
            offset: content.offset(self.cursor),
            group,
            field,
            content,
        })
    }

    /// As `edit`, but past the last cell if the cursor only rests there after typing it.
    pub(super) fn edit_after_typed(&self) -> Result<Edit, OperatorError> {
        let mut edit = self.edit()?;
        if self.entry == Entry::ExitDue {
            edit.offset = edit.content.area().end;
        }
        Ok(edit)
    }

    pub(super) fn commit(&mut self, edit: &mut Edit) -> Result<(), OperatorError> {
        edit.content.store(&mut self.buffer)?;
        self.fields.mark_modified(edit.group.clone());
        if self.entry == Entry::ExitDue {
            self.entry = Entry::Typing;
        }
        Ok(())
    }

    pub(super) fn type_character(&mut self, character: char) -> Outcome {
        let (edit, code, insert) = self.prepare_character(character)?;
        self.type_code(edit, code, insert)
    }

    pub(super) fn field_mark(&mut self) -> Outcome {
        let edit = self.edit_for_data()?;
        if !edit.field.allows_dup() {
            return Err(OperatorError::NO_DUP);
        }
        self.type_code(edit, Code::Single(FIELD_MARK), self.insert)
    }

    fn type_code(&mut self, edit: Edit, code: Code, insert: bool) -> Outcome {
        // ACS inserts nothing in the last cell, even if that is empty.
        if insert && edit.content.is_last_cell(edit.offset) {
            return Err(OperatorError::NO_ROOM);
        }
        let waits = edit.field.needs_exit_key();
        self.store(edit, code, insert)?;
        if waits || self.entry != Entry::ExitDue {
            return Ok(None);
        }
        self.finish_field()
    }

    /// The cursor stays in the field, even if this fills it.
    pub(super) fn store_character(&mut self, character: char) -> Result<(), OperatorError> {
        let (edit, code, insert) = self.prepare_character(character)?;
        self.store(edit, code, insert)
    }

    /// Where a character goes, its code, and whether it is inserted.
    fn prepare_character(&self, character: char) -> Result<(Edit, Code, bool), OperatorError> {
        if let Some((edit, pair)) = self.composition(character) {
            return Ok((edit, Code::Double(pair), false));
        }
        let edit = self.edit_for_data()?;
        let ccsid = self.model.ccsid;
        check_shift(edit.field.shift(), character)?;
        let upper = upper_case(character).filter(|_| edit.field.is_upper_case());
        let pair = edit
            .content
            .holds_only_pairs()
            .then(|| ccsid.encode_pair(character))
            .flatten();
        let code = (pair.map(Code::Double))
            .or_else(|| ccsid.encode_byte(upper?).map(Code::Single))
            .or_else(|| ccsid.encode_char(character));
        Ok((edit, code.ok_or(OperatorError::UNDEFINED)?, self.insert))
    }

    /// A combining mark may join the character before it, to make a pair of their own.
    fn composition(&self, mark: char) -> Option<(Edit, [u8; 2])> {
        let ccsid = Some(self.model.ccsid).filter(|ccsid| ccsid.is_double_byte())?;
        let mut edit = self.edit_after_typed().ok()?;
        let (base, _) = ccsid.decode_pair(edit.content.pair_before(edit.offset)?);
        edit.offset -= 2;
        Some((edit, ccsid.compose(base, mark)?))
    }

    fn edit_for_data(&self) -> Result<Edit, OperatorError> {
        let edit = self.edit()?;
        if self.entry == Entry::ExitDue {
            return Err(OperatorError::EXIT_DUE);
        }
        if edit.field.is_signed() && edit.offset >= edit.content.area().end {
            return Err(OperatorError::SIGN_POSITION);
        }
        Ok(edit)
    }

    fn store(&mut self, mut edit: Edit, code: Code, insert: bool) -> Result<(), OperatorError> {
        let next = edit.content.put(edit.offset, code, insert)?;
        self.commit(&mut edit)?;
        let full = edit.content.is_end(next);
        let offset = if full {
            edit.content.character_start(next - 1)
        } else {
            next
        };
        self.cursor = edit.content.address(offset);
        self.entry = if full { Entry::ExitDue } else { Entry::Typing };
        Ok(())
    }

    /// Sends the field's automatic Enter, or else goes on to the next field.
    fn finish_field(&mut self) -> Outcome {
        self.entry = Entry::Idle;
        let group = self.fields.input_at(self.cursor);
        let aid = group.and_then(|group| self.fields[group.start].auto_enter());
        if aid.is_none() {
            self.leave_for(self.next_stop(&self.tab_stops(), self.cursor))?;
        }
        Ok(aid)
    }

    /// The exit key that a typed sign stands for in a signed field. A minus in the first cell is
    /// none, or the digits of -12 would go to the next field.
    pub(super) fn sign_key(&self, key: Key) -> Option<Key> {
        let signed = || (self.edit_after_typed().ok()).filter(|edit| edit.field.is_signed());
        match key {
            Key::Char('+') => signed().map(|_| Key::FieldPlus),
            Key::Char('-') => (signed()?.offset > 0).then_some(Key::FieldMinus),
            _ => None,
        }
    }

    pub(super) fn exit_field(&mut self, negative: bool) -> Outcome {
        let edit = self.edit_after_typed()?;
        let at_start = edit.offset <= edit.content.area().start;
        if edit.field.is_mandatory_enter()
            && (at_start || !self.fields.is_modified(edit.group.clone()))
        {
            return Err(OperatorError::EXIT_WITHOUT_DATA);
        }
        if negative && !matches!(edit.field.shift(), Shift::Signed | Shift::Numeric) {
            return Err(OperatorError::FIELD_MINUS);
        }
        self.close_field(edit, negative)?;
        self.finish_field()
    }

    /// What an exit key does to the data: erases the rest, adjusts, and sets the sign.
    pub(super) fn close_field(
        &mut self,
        mut edit: Edit,
        negative: bool,
    ) -> Result<(), OperatorError> {
        edit.content.fill_from(edit.offset, NULL);
        if edit.field.is_mandatory_fill() && edit.content.is_partly_filled() {
            return self.send_back(edit.group.start, OperatorError::MANDATORY_FILL);
        }
        if let Some(fill) = edit.field.adjust_fill() {
            edit.content.right_adjust(fill);
        }
        edit.content.set_sign(negative)?;
        self.commit(&mut edit)?;
        self.entry = Entry::Idle;
        Ok(())
    }

    pub(super) fn dup(&mut self) -> Outcome {
        let mut edit = self.edit_after_typed()?;
        if !edit.field.allows_dup() {
            return Err(OperatorError::NO_DUP);
        }
        edit.content.fill_from(edit.offset, DUP);
        self.commit(&mut edit)?;
        self.finish_field()
    }

    pub(super) fn delete(&mut self) -> Result<(), OperatorError> {
        self.remove(Content::delete)
    }

    pub(super) fn delete_word(&mut self) -> Result<(), OperatorError> {
        self.remove(Content::delete_word)
    }

    pub(super) fn backspace(&mut self) -> Result<(), OperatorError> {
        if self.entry == Entry::ExitDue {
            // The cursor is still on the character that was typed last.
            return self.delete();
        }
        self.remove(|content, offset| {
            content.delete(content.previous(offset).ok_or(OperatorError::PROTECTED)?)
        })
    }

    /// `change` takes the cursor's offset, and gives its new one.
    fn remove(
        &mut self,
        change: fn(&mut Content, usize) -> Result<usize, OperatorError>,
    ) -> Result<(), OperatorError> {
        let mut edit = self.edit()?;
        let offset = change(&mut edit.content, edit.offset)?;
        self.commit(&mut edit)?;
        self.cursor = edit.content.address(offset);
        Ok(())
    }

    pub(super) fn erase_to_end(&mut self) -> Result<(), OperatorError> {
        let mut edit = self.edit()?;
        edit.content.fill_from(edit.offset, NULL);
        self.commit(&mut edit)
    }

    /// What does not show could not be copied, so it stays. So does the cursor.
    pub(super) fn erase_rectangle(
        &mut self,
        first: Position,
        last: Position,
    ) -> Result<(), OperatorError> {
        let cells = self.visible_cells();
        let chosen: Vec<bool> = (cells.iter().enumerate())
            .map(|(address, cell)| {
                let Position { row, column } = self.buffer.position(address);
                (first.row..=last.row).contains(&row)
                    && (first.column..=last.column).contains(&column)
                    && !cell.is_hidden()
            })
            .collect();
        for group in self.fields.groups().collect::<Vec<_>>() {
            let field = self.fields[group.start].clone();
            if field.is_bypass() || field.shift() == Shift::NoKeyboard {
                continue;
            }
            let mut content = Content::load(&self.buffer, &self.fields[group.clone()]);
            if content.erase(|address| chosen[address]) {
                self.commit(&mut Edit {
                    group,
                    field,
                    content,
                    offset: 0,
                })?;
            }
        }
        Ok(())
    }

    /// An either field that held pairs keeps its SO, and so goes on taking pairs.
    pub(super) fn erase_input(&mut self) {
        let shifts: Vec<_> = (self.fields.iter())
            .filter(|field| field.script() == Script::Either && !field.is_later_segment())
            .map(Field::start)
            .filter(|&start| self.buffer[start] == SHIFT_OUT)
            .collect();
        self.erase_fields(true);
        for start in shifts {
            self.buffer[start] = SHIFT_OUT;
        }
        self.entry = Entry::Idle;
        self.move_cursor(self.home());
    }
}

fn check_shift(shift: Shift, character: char) -> Result<(), OperatorError> {
    let (letter, digit) = (character.is_alphabetic(), character.is_ascii_digit());
    match shift {
        Shift::Letters if !letter && !",.- ".contains(character) => {
            Err(OperatorError::LETTERS_ONLY)
        }
        Shift::Numeric if !digit && !",.+- ".contains(character) => {
            Err(OperatorError::NUMERIC_ONLY)
        }
        Shift::Digits | Shift::Signed if !digit => Err(OperatorError::DIGITS_ONLY),
        _ => Ok(()),
    }
}

/// None for ß, whose capital is two letters, and for µ, whose capital is Greek.
fn upper_case(character: char) -> Option<char> {
    let mut upper = character.to_uppercase();
    if upper.len() == 1 && character != 'µ' {
        upper.next()
    } else {
        None
    }
}
