//! The names that IBM's emulators have for the 5250 keys.

use crate::tn5250::display::Key;

/// Those that differ from the gateway's by more than blanks and letter case. In PC5250 it is the
/// text that rolls, so Roll Up is Page Down.
const RENAMED: [(&str, &str); 19] = [
    ("enter/ctrl", "enter"),
    ("pagedn", "pagedown"),
    ("rollup", "pagedown"),
    ("rolldown", "pageup"),
    ("printhost", "print"),
    ("hostprint", "print"),
    ("sysattn", "attn"),
    ("test", "testrequest"),
    ("tabfield", "tab"),
    ("eof", "end"),
    ("endfield", "end"),
    ("backtabword", "wordleft"),
    ("tabword", "wordright"),
    ("deletechar", "delete"),
    ("inserttoggle", "insert"),
    ("erinp", "eraseinput"),
    ("fldext", "fieldexit"),
    ("fieldplus", "field+"),
    ("fieldminus", "field-"),
];

/// Functions of the emulators that the gateway lacks.
const LACKING: &str = "bof erasefld cursel dspsosi altview altcsr unmark aplkbd +cr rule \
    markleft markright markup markdown moveleft moveright moveup movedown";

/// The key for what stands between brackets.
pub fn key(name: &str) -> Option<Key> {
    let name = name.to_ascii_lowercase().replace(' ', "");
    let name = match RENAMED.iter().find(|(theirs, _)| *theirs == name) {
        Some((_, ours)) => *ours,
        None if name.starts_with("pf") => &name[1..],
        None => name.as_str(),
    };
    Key::from_name(name).filter(|key| {
        !matches!(
            key,
            Key::Char(_) | Key::MoveTo(_) | Key::Mouse(_) | Key::Erase(..)
        )
    })
}

/// How a message refers to a name that [`key`] does not know. One that is no function of the
/// emulators either may be part of a password, and is not repeated.
pub fn describe(name: &str) -> String {
    let known = LACKING.split(' ').find(|it| it.eq_ignore_ascii_case(name));
    match known {
        Some(name) => format!("[{name}], a function that the gateway does not have"),
        None => "a name in brackets that is no key of the gateway's".into(),
    }
}
