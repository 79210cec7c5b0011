//! Splits a terminal's bytes into keys, pastes and mouse reports.

use super::chord::{Chord, Code, Modifiers};
use super::dialect::Dialect;
use super::sequence::{self, Mouse, Sequence};

/// The longest paste. A full 27x132 screen of double-byte text is a tenth of it.
pub const MAX_PASTE_BYTES: usize = 64 * 1024;

/// Several times the longest sequence that a terminal sends for a key.
const MAX_SEQUENCE_BYTES: usize = 64;

const ESC: u8 = 0x1b;
const PASTE_END: &[u8] = b"\x1b[201~";

/// Reads every terminal's dialect at once, a byte at a time.
///
/// Esc is only ever a prefix, so nothing depends on timing and any split of the bytes gives the
/// same events.
#[derive(Debug, Default)]
pub struct Decoder {
    state: State,
    /// The unfinished character, sequence or paste.
    held: Vec<u8>,
    /// An earlier Esc, which adds Alt to the next key.
    prefixed: bool,
    after_return: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    Chord(Chord),
    Mouse(Mouse),
    Paste(String),
    /// A paste longer than [`MAX_PASTE_BYTES`], none of which is kept.
    PasteTooLong,
    /// Bytes that are not UTF-8.
    NotText,
    /// The terminal's answer to [`Dialect::QUESTION`].
    Dialect(Dialect),
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
enum State {
    #[default]
    Ground,
    Character,
    Escape,
    /// After `ESC [`.
    Csi,
    /// After `ESC O`.
    Ss3,
    /// After `ESC [ [`.
    LinuxFunction,
    /// After `ESC [ M`.
    LegacyMouse,
    /// With the number of bytes of the end marker seen so far.
    Paste(usize),
}

impl Decoder {
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Event> {
        bytes.iter().filter_map(|&byte| self.push(byte)).collect()
    }

    /// Whether Esc was pressed and waits for the key that it prefixes.
    pub fn is_prefixed(&self) -> bool {
        self.state == State::Escape || (self.state == State::Ground && self.prefixed)
    }

    /// Forgets a waiting Esc, where the caller has taken it for a key of its own.
    pub fn drop_prefix(&mut self) {
        if self.is_prefixed() {
            self.reset();
        }
    }

    fn push(&mut self, byte: u8) -> Option<Event> {
        // Some clients send CR LF or CR NUL for one press of Return.
        if std::mem::take(&mut self.after_return) && matches!(byte, b'\n' | 0) {
            return None;
        }
        match self.state {
            State::Ground => self.begin(byte),
            State::Character => self.continue_character(byte),
            State::Escape => match byte {
                b'[' => self.enter(State::Csi),
                b'O' => self.enter(State::Ss3),
                _ => {
                    self.prefixed = true;
                    self.begin(byte)
                }
            },
            State::Paste(matched) => self.continue_paste(matched, byte),
            State::LegacyMouse => {
                self.held.push(byte);
                let report = <[u8; 3]>::try_from(self.held.as_slice()).ok()?;
                self.finish(sequence::legacy_mouse(report))
            }
            // A control key always gets out of a sequence that was cut short.
            _ if !(0x20..0x7f).contains(&byte) => {
                self.reset();
                self.begin(byte)
            }
            State::LinuxFunction => self.finish(sequence::linux_function(byte)),
            State::Csi if self.held.is_empty() && byte == b'[' => self.enter(State::LinuxFunction),
            State::Csi if self.held.is_empty() && byte == b'M' => self.enter(State::LegacyMouse),
            // rxvt ends shifted keys with `$`.
            State::Csi | State::Ss3 if byte < 0x40 && byte != b'$' => {
                if self.held.len() < MAX_SEQUENCE_BYTES {
                    self.held.push(byte);
                }
                None
            }
            State::Csi | State::Ss3 if self.held.len() == MAX_SEQUENCE_BYTES => self.finish(None),
            State::Csi => self.finish(sequence::csi(&self.held, byte)),
            State::Ss3 => self.finish(sequence::ss3(&self.held, byte)),
        }
    }

    fn begin(&mut self, byte: u8) -> Option<Event> {
        let chord = match byte {
            ESC => return self.enter(State::Escape),
            0x80.. => return self.continue_character(byte),
            b'\r' | b'\n' => Chord::plain(Code::Enter),
            b'\t' => Chord::plain(Code::Tab),
            0x08 | 0x7f => Chord::plain(Code::Backspace),
            0 => Chord::control(' '),
            1..0x20 => Chord::control(char::from(byte + 0x40)),
            _ => Chord::plain(Code::Char(char::from(byte))),
        };
        self.after_return = byte == b'\r';
        self.finish(Some(Sequence::Chord(chord)))
    }

    /// The byte that breaks a character is dropped with it, unless it begins a sequence, whose
    /// remainder would otherwise be typed as text.
    fn continue_character(&mut self, byte: u8) -> Option<Event> {
        self.state = State::Character;
        self.held.push(byte);
        match std::str::from_utf8(&self.held) {
            Ok(text) => {
                let typed = text.chars().find(|character| !character.is_control());
                self.finish(typed.map(|typed| Sequence::Chord(Chord::plain(Code::Char(typed)))))
            }
            Err(error) if error.error_len().is_none() => None,
            Err(_) => {
                self.reset();
                if byte == ESC {
                    self.state = State::Escape;
                }
                Some(Event::NotText)
            }
        }
    }

    fn continue_paste(&mut self, matched: usize, byte: u8) -> Option<Event> {
        let matched = match byte {
            _ if PASTE_END.get(matched) == Some(&byte) => matched + 1,
            ESC => 1,
            _ => 0,
        };
        let too_long = self.held.len() == MAX_PASTE_BYTES + PASTE_END.len();
        if !too_long {
            self.held.push(byte);
        }
        if matched < PASTE_END.len() {
            return self.enter(State::Paste(matched));
        }
        let mut text = std::mem::take(&mut self.held);
        self.reset();
        if too_long {
            return Some(Event::PasteTooLong);
        }
        text.truncate(text.len() - PASTE_END.len());
        Some(String::from_utf8(text).map_or(Event::NotText, Event::Paste))
    }

    fn finish(&mut self, sequence: Option<Sequence>) -> Option<Event> {
        let prefix = if self.prefixed {
            Modifiers::ALT
        } else {
            Modifiers::NONE
        };
        self.reset();
        match sequence? {
            // The kitty protocol reports Esc as a key. It is a prefix there too.
            Sequence::Chord(chord) if chord == Chord::plain(Code::Escape) => {
                self.prefixed = true;
                None
            }
            Sequence::Chord(chord) => Some(Event::Chord(Chord::new(
                chord.modifiers | prefix,
                chord.code,
            ))),
            Sequence::Mouse(mouse) => Some(Event::Mouse(mouse)),
            Sequence::Dialect(dialect) => Some(Event::Dialect(dialect)),
            Sequence::PasteStart => self.enter(State::Paste(0)),
        }
    }

    fn enter(&mut self, state: State) -> Option<Event> {
        self.state = state;
        None
    }

    fn reset(&mut self) {
        self.state = State::Ground;
        self.held.clear();
        self.prefixed = false;
    }
}
