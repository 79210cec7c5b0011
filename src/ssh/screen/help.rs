//! The overlay that lists the user's keys.

use super::canvas::{Canvas, Style};
use crate::ssh::keys::{Action, KeyMap};
use crate::ssh::pty::Size;
use crate::ssh::text;
use crate::tn5250::display::{Aid, Key};

const LARGEST: Size = Size {
    rows: 28,
    columns: 132,
};
const NAME_COLUMNS: usize = 13;
const ENTRY_COLUMNS: usize = 40;

/// Rows above the entries, and below them.
const HEADING_ROWS: usize = 2;
const FOOTING_ROWS: usize = 3;

const fn aid(aid: Aid) -> Action {
    Action::Key(Key::Aid(aid))
}

const ENTRIES: [(&str, Action); 38] = [
    ("Enter", aid(Aid::Enter)),
    ("Field Exit", Action::Key(Key::FieldExit)),
    ("Field+", Action::Key(Key::FieldPlus)),
    ("Field-", Action::Key(Key::FieldMinus)),
    ("New Line", Action::Key(Key::NewLine)),
    ("Reset", Action::Key(Key::Reset)),
    ("F1", aid(Aid::Function(1))),
    ("  to F12", aid(Aid::Function(12))),
    ("F13", aid(Aid::Function(13))),
    ("  to F24", aid(Aid::Function(24))),
    ("Page Up", aid(Aid::PageUp)),
    ("Page Down", aid(Aid::PageDown)),
    ("Attn", Action::Key(Key::Attn)),
    ("SysReq", Action::Key(Key::SysReq)),
    ("Help", aid(Aid::Help)),
    ("Clear", aid(Aid::Clear)),
    ("Print", aid(Aid::Print)),
    ("Leave, held", Action::Detach),
    ("End session", Action::Quit),
    ("Backtab", Action::Key(Key::Backtab)),
    ("Home", Action::Key(Key::Home)),
    ("End", Action::Key(Key::End)),
    ("Word left", Action::Key(Key::WordLeft)),
    ("Word right", Action::Key(Key::WordRight)),
    ("Insert", Action::Key(Key::Insert)),
    ("Delete word", Action::Key(Key::DeleteWord)),
    ("Erase EOF", Action::Key(Key::EraseEof)),
    ("Erase Input", Action::Key(Key::EraseInput)),
    ("Dup", Action::Key(Key::Dup)),
    ("Field Mark", Action::Key(Key::FieldMark)),
    ("Roll left", aid(Aid::RollLeft)),
    ("Roll right", aid(Aid::RollRight)),
    ("PA1", aid(Aid::Pa1)),
    ("PA2", aid(Aid::Pa2)),
    ("PA3", aid(Aid::Pa3)),
    ("Test Request", Action::Key(Key::TestRequest)),
    ("Redraw", Action::Redraw),
    ("Macros", Action::ShowMacros),
];

/// `None` past the last page. `session` says which session this is, for a window that has no
/// status line.
pub fn page(number: usize, keys: &KeyMap, session: &str, window: Size) -> Option<Canvas> {
    let size = window.within(LARGEST);
    let across = (size.columns / ENTRY_COLUMNS).clamp(1, 2);
    let down = size
        .rows
        .saturating_sub(HEADING_ROWS + FOOTING_ROWS)
        .clamp(1, ENTRIES.len().div_ceil(across));
    let all = ENTRIES;
    let entries = all.chunks(across * down).nth(number)?;
    let room = (size.columns / across).saturating_sub(NAME_COLUMNS + 1);

    let mut canvas = Canvas::new(size);
    canvas.write_row(0, &format!(" Keys   {session}"), Style::REVERSE);
    for (index, (name, action)) in entries.iter().enumerate() {
        let (row, column) = (
            HEADING_ROWS + index % down,
            index / down * (size.columns / across),
        );
        canvas.write(row, column, name, Style::GREEN);
        canvas.write(
            row,
            column + NAME_COLUMNS,
            &chords(keys, action.clone(), room),
            Style::BOLD,
        );
    }
    let is_last = (number + 1) * across * down >= ENTRIES.len();
    let next = if is_last {
        "Any key returns."
    } else {
        "Any key: more."
    };
    let footer = [
        "In a signed field, - and + are Field- and Field+, also on the keypad.",
        &format!("{next} Esc x is Esc, then x. To change: ssh USER@gateway keys set"),
    ];
    for (row, line) in (HEADING_ROWS + down + 1..).zip(footer) {
        canvas.write(row, 0, line, Style::BLUE);
    }
    Some(canvas)
}

/// As many of the action's chords as fit, and at least one.
fn chords(keys: &KeyMap, action: Action, room: usize) -> String {
    let labels = keys.chords(action).map(|chord| chord.label());
    let list = labels.reduce(|list, label| {
        let longer = format!("{list}  {label}");
        if text::width(&longer) <= room {
            longer
        } else {
            list
        }
    });
    list.unwrap_or_else(|| "no key".into())
}
