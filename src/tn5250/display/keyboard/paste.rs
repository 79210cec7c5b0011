//! Text that arrives all at once: a paste, or a program's value for a field.
//!
//! Both obey the field rules, never send the screen, and change nothing if they are refused.

use super::{Source, Typed};
use crate::tn5250::display::screen::{Entry, OperatorError, Screen};
use crate::tn5250::display::{Key, Output, Position, Terminal};

/// Never holds the text, which may be a password.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum FillError {
    #[error("The screen is not ready for input.")]
    NotReady,
    #[error("There is no input field at {0}.")]
    NoField(Position),
    #[error("The text is too long for the field at {0}.")]
    TooLong(Position),
    #[error("The field at {position} refuses the text. {reason} ({code:04}).")]
    Refused {
        position: Position,
        code: u16,
        reason: &'static str,
    },
}

/// One paste under way.
struct Paster<'a> {
    screen: &'a mut Screen,
    /// Where it began, and so where each further line does if a field is there.
    column: usize,
    /// Tabs divide it into cells, so text must not spill from one field to the next.
    tabular: bool,
    negative: bool,
    /// The keys that would do the same, each with the cursor's address, for a macro.
    typed: Vec<(usize, Key)>,
}

enum Stop {
    Refused(OperatorError),
    CellTooLong,
    NoMoreFields,
}

impl Terminal {
    pub fn paste(&mut self, text: &str) {
        let text = self.screen.model.ccsid.precompose(text);
        if self.screen.error.is_some() {
            self.beep();
        } else if self.system_request.is_some() {
            let line = text.lines().next().unwrap_or_default().chars().take(80);
            line.for_each(|character| self.route(Key::Char(character), Source::Text));
        } else if self.takes_input() {
            self.paste_now(&text);
        } else {
            self.queue(Typed::Paste(text.into()));
        }
    }

    pub(super) fn paste_now(&mut self, text: &str) {
        let text = text
            .replace("\r\n", "\n")
            .replace(['\r', '\u{2028}', '\u{2029}'], "\n");
        let text = text.trim_end_matches('\n');
        let mut screen = self.screen.clone();
        let column = screen.cursor % screen.buffer.width();
        let mut paster = Paster {
            screen: &mut screen,
            column,
            tabular: text.contains('\t'),
            negative: false,
            typed: Vec::new(),
        };
        let outcome = paster.paste(text);
        if matches!(outcome, Ok(()) | Err((Stop::NoMoreFields, _))) {
            self.record_paste(&paster.typed);
        }
        let Err((stop, offset)) = outcome else {
            self.adopt(screen);
            return self.trace_snapshot("a paste");
        };

        let (done, rest) = text.split_at(offset);
        let line = done.matches('\n').count() + 1;
        let character = done
            .chars()
            .rev()
            .take_while(|&character| character != '\n')
            .count()
            + 1;
        let place = format!("line {line}, character {character}");
        let notice = match stop {
            Stop::NoMoreFields => {
                self.adopt(screen);
                format!("The fields ran out: the text from {place} on was not pasted.")
            }
            Stop::CellTooLong => {
                format!("Nothing was pasted: the cell at {place} is too long for its field.")
            }
            Stop::Refused(error) => {
                self.screen.show_operator_error(error);
                // Text that missed the fields may have been meant for a hidden one.
                let secret = screen
                    .fields
                    .at(screen.cursor)
                    .is_none_or(|field| field.is_hidden(&screen.buffer));
                let culprit = rest.chars().next().filter(|_| !secret);
                let culprit = culprit
                    .map(|character| format!(", {character:?}"))
                    .unwrap_or_default();
                format!("Nothing was pasted. {}: {place}{culprit}.", error.text())
            }
        };
        self.beep();
        self.emit(Output::Notice(notice));
        self.trace_snapshot("a paste");
    }

    /// Types text that must not show. Unless all of it goes into the non-display field at the
    /// cursor, none is typed, and there is an operator error. The cursor stays in the field.
    pub fn type_secret(&mut self, text: &str) {
        let mut screen = self.screen.clone();
        let text = screen.model.ccsid.precompose(text);
        let typed = text.chars().try_for_each(|character| {
            if !(self.takes_input() && screen.hides_typing_at(screen.cursor)) {
                return Err(OperatorError::PROTECTED);
            }
            screen.store_character(character)
        });
        match typed {
            Ok(()) => self.adopt(screen),
            Err(OperatorError::EXIT_DUE) => self.raise(OperatorError::NO_ROOM),
            Err(error) => self.raise(error),
        }
        self.trace_snapshot("a macro's prompt was answered");
    }

    /// Replaces the content of the field at a position, as typing it and Field Exit would. An
    /// error on show is reset first. The cursor is left at the field's start.
    pub fn fill(&mut self, position: Position, text: &str) -> Result<(), FillError> {
        if self.screen.error.is_some() {
            self.press(Key::Reset);
        }
        if !self.takes_input() {
            return Err(FillError::NotReady);
        }
        let mut screen = self.screen.clone();
        let group = screen
            .buffer
            .address(position)
            .and_then(|at| screen.fields.input_at(at));
        let start = screen.fields[group.ok_or(FillError::NoField(position))?.start].start();
        let text = screen.model.ccsid.precompose(text);
        screen.fill(start, &text).map_err(|error| match error {
            OperatorError::EXIT_DUE | OperatorError::NO_ROOM => FillError::TooLong(position),
            _ => FillError::Refused {
                position,
                code: error.code(),
                reason: error.text(),
            },
        })?;
        screen.insert = self.screen.insert;
        self.adopt(screen);
        self.trace_snapshot("a field was filled");
        Ok(())
    }
}

impl Screen {
    fn fill(&mut self, start: usize, text: &str) -> Result<(), OperatorError> {
        (self.cursor, self.entry, self.insert) = (start, Entry::Idle, false);
        let mut edit = self.edit()?;
        edit.content.clear();
        self.commit(&mut edit)?;
        let signless = text
            .strip_prefix(['-', '+'])
            .or(text.strip_suffix(['-', '+']))
            .filter(|_| edit.field.is_signed());
        for character in signless.unwrap_or(text).chars() {
            self.store_character(character)?;
        }
        let negative = signless.is_some() && text.contains('-');
        self.close_field(self.edit_after_typed()?, negative)?;
        self.check_field(false)?;
        self.cursor = start;
        Ok(())
    }
}

impl Paster<'_> {
    /// On failure, gives the offset in the text at which it stopped.
    fn paste(&mut self, text: &str) -> Result<(), (Stop, usize)> {
        for (offset, character) in text.char_indices() {
            let rest = &text[offset + character.len_utf8()..];
            self.take(character, rest).map_err(|stop| (stop, offset))?;
        }
        self.finish().map_err(|error| (error.into(), text.len()))
    }

    fn take(&mut self, character: char, rest: &str) -> Result<(), Stop> {
        let screen = &*self.screen;
        // Between digits, as in a date or a range, a hyphen is no sign.
        let between_digits =
            screen.entry != Entry::Idle && rest.starts_with(|next: char| next.is_ascii_digit());
        let takes_sign = !between_digits
            && (screen.fields.at(screen.cursor)).is_some_and(|field| field.is_signed());
        match character {
            '\t' => self.leave_for(self.next_field()),
            '\n' => self.leave_for(self.next_line()),
            '-' | '−' if takes_sign && !self.negative => {
                self.negative = true;
                Ok(())
            }
            '+' if takes_sign => Ok(()),
            '\u{AD}' | '\u{200B}' | '\u{2060}' | '\u{FEFF}' => Ok(()),
            // These look like blanks, but a host would not find them equal to one.
            '\u{A0}' | '\u{2000}'..='\u{200A}' | '\u{202F}' => self.put(' '),
            _ => match (self.put(character), stand_in(character)) {
                (Err(Stop::Refused(_)), Some(plain)) => {
                    plain.chars().try_for_each(|plain| self.put(plain))
                }
                (result, _) => result,
            },
        }
    }

    fn put(&mut self, character: char) -> Result<(), Stop> {
        if self.screen.entry == Entry::ExitDue {
            if self.tabular {
                return if character == ' ' {
                    Ok(())
                } else {
                    Err(Stop::CellTooLong)
                };
            }
            self.leave_for(self.next_field())?;
        }
        let address = self.screen.cursor;
        self.screen.store_character(character)?;
        self.typed.push((address, Key::Char(character)));
        Ok(())
    }

    /// Never round to the top again, where it would overwrite its own beginning.
    fn next_field(&self) -> Option<usize> {
        let screen = &*self.screen;
        let next = screen.next_stop(&screen.tab_stops(), screen.cursor);
        let group = screen.fields.group_at(screen.cursor);
        let directed =
            (group.clone()).is_some_and(|group| screen.fields[group.start].progression().is_some());
        let here = group.map_or(screen.cursor, |group| {
            screen.tab_stop(group.start).unwrap_or(screen.cursor)
        });
        Some(next).filter(|&next| next > here || directed && self.tabular)
    }

    fn next_line(&self) -> Option<usize> {
        let (screen, width) = (&*self.screen, self.screen.buffer.width());
        let first = screen.input_from((screen.cursor / width + 1) * width)?;
        let below = first - first % width + self.column;
        Some(
            if screen.fields.starting_at(below).is_some() && screen.fields.input_at(below).is_some()
            {
                below
            } else {
                first
            },
        )
    }

    fn leave_for(&mut self, target: Option<usize>) -> Result<(), Stop> {
        self.adjust()?;
        Ok(self.screen.leave_for(target.ok_or(Stop::NoMoreFields)?)?)
    }

    /// A number that was pasted into a right-adjusted field is finished as by Field Exit.
    fn adjust(&mut self) -> Result<(), OperatorError> {
        let negative = std::mem::take(&mut self.negative);
        match self.screen.edit_after_typed() {
            Ok(edit) if self.screen.entry != Entry::Idle && edit.field.adjust_fill().is_some() => {
                let key = if negative {
                    Key::FieldMinus
                } else {
                    Key::FieldExit
                };
                self.typed.push((self.screen.cursor, key));
                self.screen.close_field(edit, negative)
            }
            _ => Ok(()),
        }
    }

    /// The last field stays open for more typing, unless it is full or has its sign.
    fn finish(&mut self) -> Result<(), OperatorError> {
        if self.negative || self.tabular {
            self.adjust()?;
        }
        let screen = &mut *self.screen;
        let waits = screen
            .edit()
            .is_ok_and(|edit| edit.field.needs_exit_key() || edit.field.auto_enter().is_some());
        if screen.entry == Entry::ExitDue && !waits {
            screen.leave_for(screen.next_stop(&screen.tab_stops(), screen.cursor))?;
        }
        Ok(())
    }
}

impl From<OperatorError> for Stop {
    fn from(error: OperatorError) -> Self {
        Self::Refused(error)
    }
}

/// What a word processor's typography was before it was improved.
fn stand_in(character: char) -> Option<&'static str> {
    Some(match character {
        '‘' | '’' | '‚' | '‛' | '′' => "'",
        '“' | '”' | '„' | '‟' | '″' => "\"",
        '‐' | '‑' | '‒' | '–' | '—' | '―' | '−' => "-",
        '…' => "...",
        '•' => "*",
        '\u{3000}' => " ",
        'ﬁ' => "fi",
        'ﬂ' => "fl",
        _ => return None,
    })
}
