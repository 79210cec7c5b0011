//! Key maps, which the browser and SSH share, and the files in which IBM's emulators keep key
//! maps and macros.

mod action;
mod chord;
mod functions;
mod hascript;
mod kmp;
mod plain_macro;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use serde::Serialize;

pub use self::action::Action;
pub use self::chord::Chord;
use super::{Error, Result, text, words};
use crate::tn5250::display::Steps;

/// The longest macro that was seen has 740 kB, and twice that in UTF-16.
pub const LARGEST_FILE: usize = 4 << 20;

const PASSWORD_WARNING: &str = "The file has text to type, and emulators record passwords as plain \
    text. The gateway seals it, but whoever may use it can read it. Look it over, and use a prompt \
    for any password.";

/// One layer of a key map: the keys that it changes.
pub type KeyMap = BTreeMap<Chord, Action>;

words! {
    pub enum Preset {
        Classic = "classic",
        Acs = "acs",
    }
}

impl Preset {
    /// Both name the same keys, so each undoes the other.
    pub fn keys(self) -> KeyMap {
        let keys = [
            ("rightctrl", "enter", "newline"),
            ("leftctrl", "reset", "reset"),
            ("enter", "fieldexit", "enter"),
            ("keypadenter", "fieldexit", "enter"),
            ("shift+enter", "newline", "newline"),
            ("scrolllock", "help", "free"),
        ];
        let binding = |(chord, classic, acs): (&str, &str, &str)| {
            let action = if self == Self::Classic { classic } else { acs };
            chord.parse().ok().zip(action.parse().ok())
        };
        keys.into_iter().filter_map(binding).collect()
    }
}

/// What a file holds.
#[derive(Debug, PartialEq)]
pub enum Content {
    Keys(KeyMap),
    Macro { name: String, steps: Steps },
}

/// What the person who imports a file should know.
#[derive(Debug, Default, PartialEq, Serialize)]
pub struct Remarks {
    pub skipped: Vec<Skipped>,
    pub warnings: Vec<String>,
}

/// A line of a key map that had no effect. Its value is left out, as it may be a password.
#[derive(Debug, PartialEq, Serialize)]
pub struct Skipped {
    pub line: usize,
    pub key: String,
    pub reason: String,
}

impl Remarks {
    fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

/// Tells the kind of file by its content. A macro with no name of its own is named for the file.
pub fn read(file_name: &str, bytes: &[u8]) -> Result<(Content, Remarks)> {
    let decoded = text::decode(bytes);
    // PC5250 ends a recorded macro with the end-of-file mark of DOS.
    let text = decoded.text.split('\x1a').next().unwrap_or_default();
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let mut remarks = Remarks::default();
    let content = content(file_name, &text, &mut remarks)
        .map_err(|reason| Error::invalid(format!("Nothing was imported. {reason}")))?;
    if match &content {
        Content::Keys(keys) => keys.values().any(Action::is_text),
        Content::Macro { steps, .. } => steps.has_text(),
    } {
        remarks.warn(PASSWORD_WARNING);
    }
    Ok((content, remarks))
}

fn content(file_name: &str, text: &str, remarks: &mut Remarks) -> Result<Content, String> {
    let has_line =
        |wanted: &str| (text.lines()).any(|line| line.trim().eq_ignore_ascii_case(wanted));
    let (name, steps) = if text.trim_start().starts_with('<') {
        hascript::read(text.trim_start(), remarks)?
    } else if has_line("[PCOMM SCRIPT HEADER]") {
        return Err(
            "This macro is a VBScript program, and only a straight run of keys can be \
                    imported. Record it again here."
                .into(),
        );
    } else if let Some(keys) = kmp::read(text, remarks) {
        return keys.map(Content::Keys);
    } else {
        (String::new(), plain_macro::read(text, remarks)?)
    };
    if steps.keys().is_empty() {
        return Err("The macro presses no keys.".into());
    }
    let name = match name.trim() {
        "" => macro_name(file_name).to_owned(),
        name => name.to_owned(),
    };
    Ok(Content::Macro { name, steps })
}

/// The last part of a path, which may be from Windows.
fn base_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// The name that a key map has for the macro in a file.
fn macro_name(path: &str) -> &str {
    let name = base_name(path);
    match name.rsplit_once('.') {
        Some((stem, ending)) if ending.eq_ignore_ascii_case("mac") => stem,
        _ => name,
    }
}

/// What follows a word at the start of the text, in any letter case.
fn after<'a>(word: &str, text: &'a str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(word.len())?;
    start.eq_ignore_ascii_case(word).then_some(rest)
}
