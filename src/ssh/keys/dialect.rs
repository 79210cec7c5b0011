//! Which keys a terminal can send. All dialects are read alike; this decides what users are told.

use super::chord::{Chord, Code, Modifiers};

/// Each has the keys of those before it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dialect {
    LinuxConsole,
    /// PuTTY and macOS Terminal, which send some other key for most chords with Shift or Ctrl.
    Plain,
    /// `TERM=xterm` says nothing: those two send it too, also by way of another machine.
    #[default]
    Unknown,
    /// Shift and Ctrl with function and editing keys.
    Xterm,
    /// xterm's `modifyOtherKeys`.
    OtherKeys,
    Kitty,
}

impl Dialect {
    /// Asks for the kind of terminal, `modifyOtherKeys` and the kitty protocol.
    pub const QUESTION: &str = "\x1b[>c\x1b[?4m\x1b[?u";

    /// Whether the chord is sure to arrive as itself. Esc can go before any key.
    pub(super) fn sends(self, chord: Chord) -> bool {
        let least = match (chord.modifiers.without(Modifiers::ALT), chord.code) {
            // The keypad depends on Num Lock, and Shift+Insert pastes.
            (_, Code::Keypad(_)) | (Modifiers::SHIFT, Code::Insert) => return false,
            (_, Code::KeypadEnter | Code::Pause | Code::Function(13..)) => Self::Kitty,
            (Modifiers::NONE, _) => Self::LinuxConsole,
            // Elsewhere these are Backspace, Tab, Enter and Esc.
            (_, Code::Char('h' | 'i' | 'j' | 'm' | '[') | Code::Backspace | Code::Escape) => {
                Self::Kitty
            }
            (_, Code::Char('a'..='z' | ' ' | '\\'..='_')) => Self::LinuxConsole,
            (Modifiers::SHIFT, Code::Tab) => Self::Plain,
            (_, Code::Char(_) | Code::Enter | Code::Tab) => Self::OtherKeys,
            _ => Self::Xterm,
        };
        self >= least
    }
}
