//! Which chord does what: the defaults, and the changes that reach one user.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

use super::chord::{Chord, Code, Modifiers};
use super::dialect::Dialect;
use crate::tn5250::display::{Aid, Key};

/// Each action with its chords. Hints name the first that the terminal can send. After one that
/// works anywhere come IBM ACS's, where a terminal can report them, and tn5250's.
const DEFAULT_CHORDS: &[(&str, &str)] = &[
    ("enter", "enter ctrl+j ctrl+m"),
    ("fieldexit", "ctrl+k alt+x ctrl+enter keypadenter"),
    ("field+", "ctrl+x keypadplus"),
    ("field-", "alt+m keypadminus"),
    ("newline", "alt+enter shift+enter"),
    ("reset", "ctrl+r alt+r"),
    ("attn", "ctrl+a alt+a"),
    ("sysreq", "ctrl+c alt+s shift+esc"),
    ("help", "alt+h alt+f1"),
    ("clear", "alt+c pause"),
    ("print", "ctrl+p alt+p ctrl+pause"),
    ("pageup", "ctrl+b pageup ctrl+u"),
    ("pagedown", "ctrl+f pagedown ctrl+d"),
    ("rollleft", "alt+<"),
    ("rollright", "alt+>"),
    ("pa1", "alt+,"),
    ("pa2", "alt+."),
    ("pa3", "alt+;"),
    ("testrequest", "ctrl+t alt+pause"),
    ("dup", "alt+d shift+insert"),
    ("fieldmark", "alt+k shift+home"),
    ("eraseeof", "alt+e ctrl+end"),
    ("eraseinput", "ctrl+e alt+end"),
    ("insert", "alt+i insert alt+delete"),
    ("backspace", "backspace ctrl+h shift+backspace"),
    ("delete", "delete"),
    ("deleteword", "ctrl+w ctrl+delete"),
    ("tab", "tab ctrl+i"),
    ("backtab", "shift+tab alt+tab"),
    ("home", "ctrl+o home"),
    ("end", "ctrl+n end"),
    ("up", "up"),
    ("down", "down"),
    ("left", "left"),
    ("right", "right"),
    ("wordleft", "alt+b alt+left ctrl+left"),
    ("wordright", "alt+f alt+right ctrl+right"),
    ("keys", "alt+? alt+/"),
    ("macros", "alt+g"),
    ("record", "alt+n"),
    ("redraw", "ctrl+l"),
    ("detach", "alt+z"),
    ("quit", "ctrl+q"),
];

/// After Esc, these are F1 to F24.
const FUNCTION_CHARACTERS: &str = "1234567890-=!@#$%^&*()_+";

static DEFAULTS: LazyLock<Vec<(Chord, Action)>> = LazyLock::new(|| {
    let mut bindings = Vec::new();
    for (action, chords) in DEFAULT_CHORDS {
        let parsed = chords
            .split(' ')
            .map(|chord| chord.parse().ok().zip(action.parse().ok()));
        bindings.extend(parsed.flatten());
    }
    for (character, number) in FUNCTION_CHARACTERS.chars().zip(1..) {
        let action = Action::Key(Key::Aid(Aid::Function(number)));
        bindings.push((Chord::plain(Code::Function(number)), action.clone()));
        if number > 12 {
            bindings.push((
                Chord::new(Modifiers::SHIFT, Code::Function(number - 12)),
                action.clone(),
            ));
        }
        bindings.push((Chord::new(Modifiers::ALT, Code::Char(character)), action));
    }
    bindings
});

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct KeyMap {
    changes: BTreeMap<Chord, Action>,
    /// The terminal in use.
    pub dialect: Dialect,
    /// The chord that [`Self::keep_enter`] gave to Enter, which the user must be told of.
    pub spare_enter: Option<Chord>,
}

impl KeyMap {
    pub fn action(&self, chord: Chord) -> Action {
        let bound = |chord: Chord| {
            let default = || DEFAULTS.iter().find(|(bound, _)| *bound == chord);
            let change = self.changes.get(&chord).cloned();
            change.or_else(|| default().map(|(_, action)| action.clone()))
        };
        let typed = || {
            chord
                .character()
                .map(|character| Action::Key(Key::Char(character)))
        };
        bound(chord)
            .or_else(typed)
            .or_else(|| bound(chord.in_lower_case()))
            .unwrap_or(Action::Nothing)
    }

    /// Every chord that does something other than type itself, the user's own first.
    pub fn bindings(&self) -> impl Iterator<Item = (Chord, Action)> {
        let defaults = DEFAULTS
            .iter()
            .filter(|(chord, _)| !self.changes.contains_key(chord))
            .cloned();
        self.changes()
            .chain(defaults)
            .filter(|(_, action)| *action != Action::Nothing)
    }

    /// The action's chords that work in the terminal. The user is believed about their own, unless
    /// the terminal is known to have few.
    pub fn chords(&self, wanted: Action) -> impl Iterator<Item = Chord> {
        let is_believed =
            |chord: &Chord| self.dialect >= Dialect::Unknown && self.changes.contains_key(chord);
        self.bindings()
            .filter(move |(_, action)| *action == wanted)
            .map(|(chord, _)| chord)
            .filter(move |chord| self.dialect.sends(*chord) || is_believed(chord))
    }

    pub fn changes(&self) -> impl Iterator<Item = (Chord, Action)> {
        self.changes
            .iter()
            .map(|(chord, action)| (*chord, action.clone()))
    }

    pub fn bind(&mut self, chord: Chord, action: Action) {
        self.changes.insert(chord, action);
    }

    /// A map may put Enter where no terminal can send it, as the classic one does on right Ctrl.
    /// Enter then gets a chord that every terminal has.
    pub fn keep_enter(&mut self) {
        let enter = Action::Key(Key::Aid(Aid::Enter));
        let is_sure = |(chord, action)| action == enter && Dialect::LinuxConsole.sends(chord);
        if self.bindings().any(is_sure) {
            return;
        }
        let spare = Some(Chord::control('g')).filter(|it| self.action(*it) == Action::Nothing);
        let spare = spare.unwrap_or(Chord::new(Modifiers::ALT, Code::Enter));
        self.bind(spare, enter);
        self.spare_enter = Some(spare);
    }

    /// Gives the chord its default meaning again.
    pub fn restore(&mut self, chord: Chord) {
        self.changes.remove(&chord);
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Action {
    Key(Key),
    Type(String),
    /// Plays the macro of this name.
    Play(String),
    ShowKeys,
    ShowMacros,
    /// Starts or stops recording a macro.
    Record,
    Redraw,
    /// Leaves, and the session is held.
    Detach,
    /// Ends the session.
    Quit,
    Nothing,
}

const OWN_ACTIONS: [(&str, Action); 7] = [
    ("keys", Action::ShowKeys),
    ("macros", Action::ShowMacros),
    ("record", Action::Record),
    ("redraw", Action::Redraw),
    ("detach", Action::Detach),
    ("quit", Action::Quit),
    ("none", Action::Nothing),
];

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Key(key) => f.write_str(&key.name()),
            Self::Type(text) => write!(f, "text:{text}"),
            Self::Play(name) => write!(f, "macro:{name}"),
            _ => {
                let own = OWN_ACTIONS.into_iter().find(|(_, action)| action == self);
                f.write_str(own.map_or("", |(name, _)| name))
            }
        }
    }
}

impl FromStr for Action {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let own = OWN_ACTIONS
            .into_iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(text));
        let action = match text.split_once(':') {
            Some(("text", text)) => Some(Self::Type(text.into())),
            Some(("macro", name)) => Some(Self::Play(name.into())),
            _ => own.map(|(_, action)| action),
        };
        let key = || Key::from_name(text).map(Self::Key);
        action.or_else(key).ok_or("a terminal has no such action")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_default_parses_and_none_is_bound_twice() {
        for (action, chords) in DEFAULT_CHORDS {
            for chord in chords.split(' ') {
                assert_eq!(
                    KeyMap::default().action(chord.parse().unwrap()).to_string(),
                    *action
                );
            }
        }
    }

    #[test]
    fn enter_always_has_a_key_that_any_terminal_sends() {
        let mut map = KeyMap::default();
        map.keep_enter();
        assert_eq!(map, KeyMap::default());
        for (taken, spare) in [("enter", "ctrl+g"), ("ctrl+g", "alt+enter")] {
            map.bind(taken.parse().unwrap(), Action::Key(Key::FieldExit));
            map.keep_enter();
            assert_eq!(map.spare_enter, spare.parse().ok());
            assert_eq!(map.action(spare.parse().unwrap()).to_string(), "enter");
        }
    }

    #[test]
    fn a_change_overrides_a_default_until_it_is_restored() {
        let (mut map, chord) = (KeyMap::default(), Chord::control('r'));
        map.bind(chord, Action::Nothing);
        assert_eq!(map.action(chord), Action::Nothing);
        assert_eq!(
            map.chords(Action::Key(Key::Reset)).collect::<Vec<_>>(),
            ["alt+r".parse().unwrap()]
        );
        map.restore(chord);
        assert_eq!(map.action(chord), Action::Key(Key::Reset));
    }
}
