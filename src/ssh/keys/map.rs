//! Which chord does what: the defaults, and one user's changes to them.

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
        bindings.push((Chord::plain(Code::Function(number)), action));
        if number > 12 {
            bindings.push((
                Chord::new(Modifiers::SHIFT, Code::Function(number - 12)),
                action,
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
}

impl KeyMap {
    pub fn action(&self, chord: Chord) -> Action {
        let bound = |chord: Chord| {
            let default = || DEFAULTS.iter().find(|(bound, _)| *bound == chord);
            let change = self.changes.get(&chord).copied();
            change.or_else(|| default().map(|(_, action)| *action))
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
            .copied()
            .filter(|(chord, _)| !self.changes.contains_key(chord));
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
        self.changes.iter().map(|(chord, action)| (*chord, *action))
    }

    pub fn bind(&mut self, chord: Chord, action: Action) {
        self.changes.insert(chord, action);
    }

    /// Gives the chord its default meaning again.
    pub fn restore(&mut self, chord: Chord) {
        self.changes.remove(&chord);
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Key(Key),
    ShowKeys,
    Redraw,
    /// Leaves, and the session is held.
    Detach,
    /// Ends the session.
    Quit,
    Nothing,
}

const OWN_ACTIONS: [(&str, Action); 5] = [
    ("keys", Action::ShowKeys),
    ("redraw", Action::Redraw),
    ("detach", Action::Detach),
    ("quit", Action::Quit),
    ("none", Action::Nothing),
];

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::Key(key) = self {
            return f.write_str(&key.name());
        }
        let own = OWN_ACTIONS.iter().find(|(_, action)| action == self);
        f.write_str(own.map_or("", |(name, _)| name))
    }
}

impl FromStr for Action {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let own = OWN_ACTIONS
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(text));
        let key = || Key::from_name(text).map(Self::Key);
        own.map(|(_, action)| *action).or_else(key).ok_or_else(|| {
            let names: Vec<_> = DEFAULT_CHORDS.iter().map(|(name, _)| *name).collect();
            format!(
                "\"{text}\" is not an action. Give a character, f1 to f24, none, or one of: {}.",
                names.join(", ")
            )
        })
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
