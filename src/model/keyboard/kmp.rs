//! The key maps of ACS and PC5250, which are both INI files that end in `.kmp`.

use encoding_rs::WINDOWS_1252;

use super::{
    Action, Chord, KeyMap, Preset, Remarks, Skipped, after, base_name, functions, macro_name,
};
use crate::model::parse::excerpt;
use crate::tn5250::display::Key;

/// More than this are not a key map's lines, and nobody would read the list.
const MOST_SKIPPED: usize = 1000;

const UNKNOWN_KEY: &str = "The gateway does not know this key.";
const KEPT_KEY: &str = "Browsers and terminals do not pass this key on by itself.";

/// Settings that stand among ACS's bindings.
const ACS_SETTINGS: [&str; 6] = [
    "keyVersion",
    "sessionType",
    "codePage",
    "autoApply",
    "disableKeyBuffer",
    "XF:",
];

/// ACS's menu commands, by number.
const ACS_COMMANDS: [(&str, &str); 7] = [
    ("35", "page:print"),
    ("49", "page:next"),
    ("53", "page:cut"),
    ("54", "page:copy"),
    ("55", "page:paste"),
    ("57", "page:select"),
    ("|206", "undo"),
];

/// Runs of IBM's positions on the 101-key and 102-key boards, each with its first number.
const POSITIONS: [(u32, &str); 11] = [
    (1, "` 1 2 3 4 5 6 7 8 9 0 - ="),
    (15, "backspace tab q w e r t y u i o p [ ] \\"),
    (31, "a s d f g h j k l ; ' \\ enter"),
    (45, "intlbackslash z x c v b n m , . /"),
    (58, "leftctrl"),
    (61, "space"),
    (64, "rightctrl"),
    (
        75,
        "insert delete ? ? left home end ? up down pageup pagedown ? ? right",
    ),
    (
        91,
        "keypad7 keypad4 keypad1 ? keypad/ keypad8 keypad5 keypad2 keypad0 keypad* keypad9 \
         keypad6 keypad3 keypad. keypadminus keypadplus ? keypadenter ? esc",
    ),
    (112, "f1 f2 f3 f4 f5 f6 f7 f8 f9 f10 f11 f12"),
    (125, "scrolllock pause"),
];

/// Runs of Java's key codes, likewise.
const JAVA_CODES: [(u32, &str); 13] = [
    (8, "backspace tab enter"),
    (19, "pause"),
    (27, "esc"),
    (32, "space pageup pagedown end home left up right down"),
    (44, ", - . / 0 1 2 3 4 5 6 7 8 9 ? ; ? ="),
    (
        65,
        "a b c d e f g h i j k l m n o p q r s t u v w x y z [ \\ ]",
    ),
    (
        96,
        "keypad0 keypad1 keypad2 keypad3 keypad4 keypad5 keypad6 keypad7 keypad8 keypad9 keypad* \
         keypadplus ? keypadminus keypad. keypad/ f1 f2 f3 f4 f5 f6 f7 f8 f9 f10 f11 f12 ? ? ? delete",
    ),
    (145, "scrolllock"),
    (155, "insert"),
    (192, "`"),
    (222, "'"),
    (512, "@"),
    (61440, "f13 f14 f15 f16 f17 f18 f19 f20 f21 f22 f23 f24"),
];

/// Added to a Java code for the left one of two modifiers, and for the keypad's twin of a key.
const LEFT: u32 = 0x100_0000;
const KEYPAD: u32 = 0x200_0000;

struct Line<'a> {
    number: usize,
    section: &'a str,
    name: &'a str,
    value: Option<&'a str>,
}

/// None if the text is neither a key map nor a session file.
pub fn read(text: &str, remarks: &mut Remarks) -> Option<Result<KeyMap, String>> {
    let lines = lines(text);
    let within = |section: &'static str| {
        (lines.iter()).filter(move |line| line.section.eq_ignore_ascii_case(section))
    };
    let setting = |section, name: &str| {
        let line = within(section).find(|line| line.name.eq_ignore_ascii_case(name));
        Some(line?.value?.trim())
    };
    let is_session = setting("Profile", "ID").is_some_and(|id| id.eq_ignore_ascii_case("WS"));
    let is_acs = within("KeyRemap").next().is_some();
    if !is_acs && (is_session || within("Terminal").next().is_some()) {
        let named = setting("KeyRemapFile", "Filename").or(setting("Keyboard", "DefaultKeyboard"));
        let remedy = match named.map(base_name).filter(|name| !name.is_empty()) {
            Some(name) => format!("Import the key map that it names, {}.", excerpt(name)),
            None => "It uses the emulator's default keys, which are among the presets.".into(),
        };
        return Some(Err(format!(
            "This is a session file, and holds no keys. {remedy}"
        )));
    }
    let (section, preset) = match is_acs {
        true => ("KeyRemap", Preset::Acs),
        false if within("Profile").chain(within("Keyboard")).next().is_some() => {
            ("Keyboard", Preset::Classic)
        }
        false => return None,
    };
    if setting("KeyRemap", "sessionType").is_some_and(|kind| kind != "2") {
        remarks.warn("The map was made for a session that is not a 5250 display.");
    }

    let (mut own, mut num_locked) = (KeyMap::new(), KeyMap::new());
    for line in within(section).filter(|line| !(is_acs && is_acs_setting(line.name))) {
        let binding = match line.value {
            None => Err("The line has no = sign.".into()),
            Some(value) if is_acs => acs_binding(line.name, value),
            Some(value) => pc5250_binding(line.name, value),
        };
        match binding {
            Ok((chord, action)) => {
                if !is_acs && let Some(plain) = under_num_lock(&chord, &action) {
                    num_locked.insert(plain, action.clone());
                }
                own.insert(chord, action);
            }
            Err(_) if remarks.skipped.len() == MOST_SKIPPED => {
                return Some(Err(format!(
                    "More than {MOST_SKIPPED} of the file's lines are not keys."
                )));
            }
            Err(reason) => remarks.skipped.push(Skipped {
                line: line.number,
                key: line.value.map(|_| excerpt(line.name)).unwrap_or_default(),
                reason,
            }),
        }
    }
    let layers = [preset.keys(), num_locked, own];
    Some(Ok(layers.into_iter().flatten().collect()))
}

fn lines(text: &str) -> Vec<Line<'_>> {
    let (mut section, mut lines) = ("", Vec::new());
    for (line, number) in text.lines().map(str::trim_start).zip(1..) {
        if let Some(heading) = line.strip_prefix('[') {
            section = heading.trim_end().trim_end_matches(']').trim();
        } else if !line.is_empty() && !line.starts_with([';', '#']) {
            let pair = line.split_once('=');
            lines.push(Line {
                number,
                section,
                name: pair.map_or(line, |(name, _)| name).trim(),
                value: pair.map(|(_, value)| value),
            });
        }
    }
    lines
}

/// A line such as `T17=17` only declares a modifier.
fn is_acs_setting(name: &str) -> bool {
    ACS_SETTINGS.iter().any(|it| after(it, name).is_some())
        || after("T", name).is_some_and(|code| code.parse::<u32>().is_ok())
}

fn acs_binding(name: &str, value: &str) -> Result<(Chord, Action), String> {
    let (letter, code) = name.split_at_checked(1).ok_or(UNKNOWN_KEY)?;
    let code: u32 = code.parse().map_err(|_| UNKNOWN_KEY)?;
    let held = match letter.to_ascii_uppercase().as_str() {
        "B" => "",
        "S" => "shift+",
        "C" => "ctrl+",
        "A" => "alt+",
        "M" => "meta+",
        _ => return Err("The gateway does not know which modifier this letter means.".into()),
    };
    let chord: Chord = match (code & !(LEFT | KEYPAD), code & (LEFT | KEYPAD)) {
        // A Ctrl key by itself counts as held.
        (17, LEFT) => chord(held.trim_start_matches("ctrl+"), "leftctrl"),
        (17, _) => chord(held.trim_start_matches("ctrl+"), "rightctrl"),
        (10, KEYPAD) => chord(held, "keypadenter"),
        (16 | 18 | 20 | 144 | 154 | 157, _) => Err(KEPT_KEY.into()),
        (224..=227, _) | (_, KEYPAD) => {
            Err("The keypad's cursor keys always act as the main ones do.".into())
        }
        (code, _) => chord(held, in_runs(&JAVA_CODES, code)?),
    }?;
    let (value, written) = (value.trim(), chord.to_string());
    let command = ACS_COMMANDS.iter().find(|(number, _)| *number == value);
    let is_command = value.trim_start_matches('|').parse::<u32>().is_ok();
    let action = match (command, value.parse::<char>()) {
        // A browser pastes by itself on this key, without asking for the clipboard.
        (Some(("55", _)), _) if written.ends_with("+v") => "page:free".parse(),
        (Some((_, action)), _) => action.parse(),
        _ if is_command => Err("This is a menu command that the gateway does not have.".into()),
        _ if value.eq_ignore_ascii_case("[enterreset]") => match written.as_str() {
            "leftctrl" => "reset".parse(),
            _ => "enter".parse(),
        },
        (_, Ok(character)) => typing(&chord, character),
        _ => function(value),
    };
    Ok((chord, action?))
}

fn pc5250_binding(name: &str, value: &str) -> Result<(Chord, Action), String> {
    let (held, key) = [("S-", "shift+"), ("C-", "ctrl+"), ("A-", "alt+")]
        .into_iter()
        .find_map(|(prefix, held)| Some((held, after(prefix, name)?)))
        .unwrap_or(("", name));
    let number = after("KEY", key).and_then(|number| number.parse().ok());
    let chord = match number.ok_or("The gateway does not know this key, or its modifier.")? {
        30 | 44 | 57 | 60 | 62 | 90 | 124 => Err(KEPT_KEY.into()),
        58 | 64 if matches!(held, "ctrl+" | "alt+") => Err(KEPT_KEY.into()),
        number => chord(held, in_runs(&POSITIONS, number)?),
    }?;
    let trimmed = value.trim();
    let quoted = || trimmed.strip_prefix('\'')?.strip_suffix('\'')?.parse().ok();
    let ansi = || {
        let byte = [u8::from_str_radix(after("ansi ", trimmed)?.trim(), 16).ok()?];
        let (text, _) = WINDOWS_1252.decode_without_bom_handling(&byte);
        text.chars().next()
    };
    let action = if let Some(text) = value.trim_start().strip_prefix('"') {
        format!("text:{text}").parse()
    } else if let Some(name) = after("macro ", trimmed) {
        format!("macro:{}", macro_name(name)).parse()
    } else if let Some(character) = quoted().or_else(ansi) {
        typing(&chord, character)
    } else {
        function(trimmed)
    };
    Ok((chord, action?))
}

/// PC5250 has the characters of the keypad's digits and point in its Shift layer, which Num Lock
/// also chooses.
fn under_num_lock(chord: &Chord, action: &Action) -> Option<Chord> {
    let written = chord.to_string();
    let plain = written.strip_prefix("shift+")?;
    let key: char = plain.strip_prefix("keypad")?.parse().ok()?;
    let types = action.to_string().parse::<char>().is_ok();
    plain
        .parse()
        .ok()
        .filter(|_| types && (key == '.' || key.is_ascii_digit()))
}

fn chord(held: &str, key: &str) -> Result<Chord, String> {
    format!("{held}{key}").parse()
}

/// A question mark fills a gap in a run.
fn in_runs(runs: &[(u32, &'static str)], number: u32) -> Result<&'static str, &'static str> {
    let key = runs.iter().find_map(|(first, keys)| {
        let offset = number.checked_sub(*first)?;
        keys.split(' ').nth(offset as usize)
    });
    key.filter(|key| *key != "?").ok_or(UNKNOWN_KEY)
}

/// A key that types its own character is left free, so that Caps Lock still works on it.
fn typing(chord: &Chord, character: char) -> Result<Action, String> {
    match chord.types() && chord.character() == Some(character) {
        true => "free".parse(),
        false if character.is_control() => Err("A key cannot type a control character.".into()),
        false => Ok(Key::Char(character).into()),
    }
}

fn function(value: &str) -> Result<Action, String> {
    let name = value.strip_prefix('[').and_then(|it| it.strip_suffix(']'));
    let name = (name.filter(|name| !name.contains(['[', ']'])))
        .ok_or("The value is not one function, character, text or macro.")?;
    match name.to_ascii_lowercase().as_str() {
        "dead" => "none".parse(),
        "pass" => "free".parse(),
        "rule" => "page:ruler".parse(),
        name => functions::key(name)
            .map(Action::from)
            .ok_or_else(|| format!("The gateway has no function [{}].", excerpt(name))),
    }
}
