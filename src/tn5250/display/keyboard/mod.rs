//! The keyboard's states: who may type when, and what becomes of keys that come too early.

mod checks;
mod choices;
mod content;
mod editing;
mod movement;
pub(super) mod paste;
mod recording;
mod system_request;
mod undo;

pub(super) use self::recording::Recording;
use self::undo::Before;
pub(super) use self::undo::Edits;
use super::cell::hides;
use super::screen::{Lock, OperatorError, Screen};
use super::stream::record::{flag, opcode};
use super::{Aid, Behaviour, Key, MouseAction, MouseEvent, Output, Position, Terminal};
use crate::tn5250::ccsid::Ccsid;

/// Input that waits for the host.
pub(super) enum Typed {
    Key(Key, Source),
    Paste(Box<str>),
}

/// Only a person's keyboard has a keypad, whose signs may arrive as plain characters.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    Keyboard,
    Text,
}

/// The AID that a key sends, if any.
type Outcome = Result<Option<u8>, OperatorError>;

const MAX_TYPE_AHEAD: usize = 4096;
const MAX_WAITING_PASTES: usize = 16;

impl Terminal {
    pub fn press(&mut self, key: Key) {
        self.route(key, Source::Keyboard);
        self.settle();
    }

    /// Presses keys for someone who cannot watch the screen. An error on show is reset first,
    /// and a new one drops the keys after it, so that a later Enter cannot send half the input.
    pub fn run_script(&mut self, keys: &[Key]) {
        if self.screen.error.is_some() && keys.first() != Some(&Key::Aid(Aid::Help)) {
            self.press(Key::Reset);
        }
        for key in precomposed(keys, self.screen.model.ccsid) {
            self.route(key, Source::Text);
            self.settle();
            if self.screen.error.is_some() {
                break;
            }
        }
    }

    fn route(&mut self, key: Key, source: Source) {
        match key {
            Key::Reset => self.reset(),
            Key::Attn if self.system_request.is_none() => {
                self.trace_key(key);
                self.record_aside(key);
                self.interrupt(key, flag::ATTENTION, &[]);
            }
            _ if self.screen.error.is_some() => self.press_during_error(key, source),
            _ if self.system_request.is_some() => self.press_on_system_request_line(key),
            Key::SysReq => {
                self.trace_key(key);
                self.record_aside(key);
                self.system_request = Some(String::new());
            }
            _ if self.takes_input() => self.act(key, source),
            Key::Mouse(event) if !self.screen.gui.mouse.queues(event) => {}
            _ => self.queue(Typed::Key(key, source)),
        }
    }

    fn takes_input(&self) -> bool {
        !self.is_interrupted() && self.host_allows_typing() && self.type_ahead.is_empty()
    }

    fn act(&mut self, mut key: Key, source: Source) {
        if source == Source::Keyboard && self.behaviour == Behaviour::Forgiving {
            key = self.screen.sign_key(key).unwrap_or(key);
        }
        if key == Key::Undo {
            return self.undo();
        }
        self.trace_key(key);
        let before = undo::is_edit(key).then(|| Before::of(&self.screen));
        self.record_check();
        let (address, mut first_event) = (self.screen.cursor, None);
        let outcome = match key {
            Key::TestRequest => {
                self.record_aside(key);
                return self.interrupt(key, flag::TEST_REQUEST, &[]);
            }
            Key::Mouse(event) => self.screen.mouse(event, &mut first_event),
            _ => self.screen.press(key),
        };
        if let Some(before) = before {
            self.edits.note(&before, &mut self.screen, Some(key));
        }
        let checked = |aid| self.screen.check_before_sending(aid).map(|()| aid);
        let outcome = outcome.transpose().map(|aid| aid.and_then(checked));
        self.record_key(address, key, outcome.transpose());
        match outcome {
            Some(Ok(aid)) => self.send_aid(aid, first_event),
            Some(Err(error)) => self.raise(error),
            None => {}
        }
    }

    /// A trace may begin after the edit, so it gets the result and not the key.
    fn undo(&mut self) {
        let address = self.screen.cursor;
        if self.edits.undo(&mut self.screen) {
            self.record_key(address, Key::Undo, Ok(None));
            self.trace_snapshot("an undo");
        } else {
            let text = "There is nothing to undo on this screen.";
            self.emit(Output::Notice(text.to_owned()));
        }
    }

    /// Takes a changed copy of the screen as one edit.
    fn adopt(&mut self, mut screen: Screen) {
        self.edits
            .note(&Before::of(&self.screen), &mut screen, None);
        self.screen = screen;
    }

    pub(super) fn send_aid(&mut self, aid: u8, first_event: Option<Position>) {
        (self.edits, self.screen.unsent) = (Edits::default(), false);
        self.screen.lock();
        let Some(read) = self.screen.read.take() else {
            self.held_aid = Some((aid, self.screen.cursor));
            return;
        };
        self.send(
            flag::NONE,
            opcode::PUT_GET,
            &self.screen.reply(aid, first_event, read),
        );
        self.report(aid_name(aid), self.screen.sent_fields(aid, read));
        self.screen
            .gui
            .scroll_bars_mut()
            .for_each(|bar| bar.distance = 0);
    }

    /// Sends a key that needs no read. Keys typed ahead were not meant for the screen it brings.
    fn interrupt(&mut self, key: Key, flags: u8, data: &[u8]) {
        if key != Key::TestRequest {
            self.discard_type_ahead();
        }
        self.send(flags, opcode::NONE, data);
        self.report(key.name(), Vec::new());
    }

    fn raise(&mut self, error: OperatorError) {
        self.screen.show_operator_error(error);
        self.beep();
    }

    fn beep(&mut self) {
        if self.behaviour == Behaviour::Forgiving {
            self.emit(Output::Alarm);
        }
    }

    fn press_during_error(&mut self, key: Key, source: Source) {
        let Some(error) = &mut self.screen.error else {
            return;
        };
        if key == Key::Aid(Aid::Help) {
            if !std::mem::replace(&mut error.helped, true) {
                let code = error.packed_code();
                self.trace_key(key);
                self.record_aside(key);
                self.send(flag::HELP, opcode::NONE, &code);
            }
        } else if self.behaviour == Behaviour::Forgiving
            && error.cause != Some(OperatorError::OVERRUN)
            && ends_error(key)
        {
            self.discard_type_ahead();
            self.press(Key::Reset);
            self.route(key, source);
        } else if !matches!(key, Key::Mouse(_)) {
            self.beep();
        }
    }

    fn reset(&mut self) {
        self.trace_key(Key::Reset);
        self.record_reset();
        self.type_ahead = Default::default();
        self.screen.insert = false;
        if self.screen.error.is_some() {
            self.end_error();
        } else if self.system_request.is_some() {
            self.system_request = None;
        } else if self.held_aid.take().is_some() {
            self.screen.lock = Lock::Freed;
        } else if self.stranded && !self.host_allows_typing() {
            self.begin_read(self.last_read);
            self.trace_snapshot("Reset, after a record that was abandoned");
        }
    }

    pub(super) fn end_error(&mut self) {
        if self
            .screen
            .error
            .take()
            .is_some_and(|error| error.cause.is_none())
        {
            self.screen.lock = Lock::Freed;
        }
    }

    fn queue(&mut self, typed: Typed) {
        if self.behaviour == Behaviour::Strict {
            return;
        }
        let pastes = || {
            self.type_ahead
                .iter()
                .filter(|typed| matches!(typed, Typed::Paste(_)))
        };
        let full = self.type_ahead.len() >= MAX_TYPE_AHEAD
            || matches!(typed, Typed::Paste(_)) && pastes().count() >= MAX_WAITING_PASTES;
        if full {
            self.raise(OperatorError::OVERRUN)
        } else {
            self.type_ahead.push_back(typed)
        }
    }

    /// Stops at an error, since a Tab or Enter further on would end it unseen.
    pub(super) fn replay_type_ahead(&mut self) {
        while !self.is_interrupted() && self.host_allows_typing() {
            match self.type_ahead.pop_front() {
                Some(Typed::Key(key, source)) => self.act(key, source),
                Some(Typed::Paste(text)) => self.paste_now(&text),
                None => return self.type_ahead.shrink_to(0),
            }
        }
    }

    pub(super) fn discard_type_ahead(&mut self) {
        if !std::mem::take(&mut self.type_ahead).is_empty() {
            self.emit(Output::Notice(
                "The keys that were typed ahead are discarded.".to_owned(),
            ));
        }
    }
}

impl Screen {
    pub(super) fn hides_typing_at(&self, address: usize) -> bool {
        let field = self.fields.at(address);
        field.is_some_and(|field| field.is_hidden(&self.buffer))
            || hides(self.buffer.attribute_at(address))
    }

    fn press(&mut self, key: Key) -> Outcome {
        if let Some(outcome) = self.press_on_choice(key) {
            return outcome;
        }
        match key {
            Key::Aid(aid) => return Ok(Some(aid.code())),
            Key::Char(character) => return self.type_character(character),
            Key::FieldMark => return self.field_mark(),
            Key::FieldExit | Key::FieldPlus => return self.exit_field(false),
            Key::FieldMinus => return self.exit_field(true),
            Key::Dup => return self.dup(),
            Key::Home => return self.go_home(),
            Key::NewLine => self.leave_for(self.new_line())?,
            Key::Tab => self.leave_for(self.next_stop(&self.tab_stops(), self.cursor))?,
            Key::Backtab => self.leave_for(self.previous_stop())?,
            Key::Backspace => self.backspace()?,
            Key::Delete => self.delete()?,
            Key::DeleteWord => self.delete_word()?,
            Key::EraseEof => self.erase_to_end()?,
            Key::EraseInput => self.erase_input(),
            Key::Erase(first, last) => self.erase_rectangle(first, last)?,
            Key::Insert => self.insert = !self.insert,
            _ => self.step(key),
        }
        Ok(None)
    }
}

/// The keys, with each run of characters joined to its accents.
fn precomposed(keys: &[Key], ccsid: Ccsid) -> Vec<Key> {
    let character = |key: &Key| match *key {
        Key::Char(character) => Some(character),
        _ => None,
    };
    let runs = keys.chunk_by(|a, b| character(a).is_some() == character(b).is_some());
    runs.flat_map(
        |run| match run.iter().map(character).collect::<Option<String>>() {
            Some(text) => ccsid.precompose(&text).chars().map(Key::Char).collect(),
            None => run.to_vec(),
        },
    )
    .collect()
}

fn ends_error(key: Key) -> bool {
    use Key::{Backtab, Down, End, Home, Left, NewLine, Right, Tab, Up, WordLeft, WordRight};
    matches!(
        key,
        Tab | Backtab | Home | End | NewLine | Up | Down | Left | Right | WordLeft | WordRight
    ) || matches!(key, Key::Aid(_) | Key::SysReq | Key::MoveTo(_))
        || matches!(
            key,
            Key::Mouse(MouseEvent {
                action: MouseAction::Press,
                ..
            })
        )
}

/// A host may give a choice or a mouse button an AID that no key has.
pub(super) fn aid_name(code: u8) -> String {
    Aid::from_code(code).map_or_else(|| format!("aid-{code:02x}"), |aid| Key::Aid(aid).name())
}
