//! A macro's steps, and the text that they are shown, edited and stored as.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{Key, Position, View, parse_keys};

/// In milliseconds.
pub const LONGEST_PAUSE: u32 = 60_000;

/// Serialized as their text, such as `[expect Main Menu]2[enter][prompt Customer][enter]`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Steps(pub Vec<Step>);

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Step {
    Key(Key),
    /// Asks the user, and types the answer. A secret goes only into a non-display field.
    Prompt {
        label: String,
        secret: bool,
    },
    Check(Check),
    /// In milliseconds.
    Pause(u32),
}

/// What must be true of the screen for a macro to go on.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Check {
    /// In any letter case, at a position or anywhere.
    Text(Option<Position>, String),
    Cursor(Position),
}

impl Step {
    pub fn prompt(label: &str, secret: bool) -> Self {
        let label = label.replace('[', "(").replace(']', ")");
        let label = match label.replace(char::is_control, " ").trim() {
            "" if secret => "Password".to_owned(),
            "" => "Value".to_owned(),
            label => label.to_owned(),
        };
        Self::Prompt { label, secret }
    }

    /// A check for as much of the text as a step can hold, if any is left.
    pub fn expect(at: Option<Position>, text: &str) -> Option<Self> {
        let text = text.split(|c: char| c == ']' || c.is_control()).next()?;
        let text = text.trim_end();
        (!text.is_empty()).then(|| Self::Check(Check::Text(at, text.to_owned())))
    }

    /// Reads what stands between brackets, unless it is a key.
    fn from_name(name: &str) -> Option<Self> {
        let (head, text) = name.split_once(' ')?;
        let position = |text: &str| match Key::from_name(&format!("@{text}"))? {
            Key::MoveTo(position) => Some(position),
            _ => None,
        };
        match head.to_ascii_lowercase().as_str() {
            "prompt" => Some(Self::prompt(text, false)),
            "secret" => Some(Self::prompt(text, true)),
            "cursor" => position(text).map(|at| Self::Check(Check::Cursor(at))),
            "pause" => (text.trim().parse().ok())
                .filter(|time| *time <= LONGEST_PAUSE)
                .map(Self::Pause),
            "expect" => Self::expect(None, text),
            head => Self::expect(Some(position(head.strip_prefix("expect@")?)?), text),
        }
    }
}

impl Check {
    pub fn holds(&self, view: &View) -> bool {
        match self {
            Self::Cursor(position) => view.cursor == *position,
            Self::Text(None, text) => {
                let text = text.to_lowercase();
                (1..=view.rows).any(|row| view.row_text(row).to_lowercase().contains(&text))
            }
            Self::Text(Some(at), text) => {
                let rest = (u16::from(view.columns) + 1).saturating_sub(at.column.into());
                let shown = view.text_at(*at, rest).to_lowercase();
                shown.starts_with(&text.to_lowercase())
            }
        }
    }
}

impl Steps {
    /// What the macro types, on one line, without its checks and pauses.
    pub fn keys(&self) -> String {
        let typing = |step: &&Step| matches!(step, Step::Key(_) | Step::Prompt { .. });
        self.0.iter().filter(typing).map(Step::to_string).collect()
    }

    pub fn has_text(&self) -> bool {
        (self.0.iter()).any(|step| matches!(step, Step::Key(Key::Char(_))))
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Key(Key::Char(' ')) => f.write_str(" "),
            Self::Key(key) => write!(f, "{key}"),
            Self::Prompt { label, secret } if *secret => write!(f, "[secret {label}]"),
            Self::Prompt { label, .. } => write!(f, "[prompt {label}]"),
            Self::Check(Check::Text(None, text)) => write!(f, "[expect {text}]"),
            Self::Check(Check::Text(Some(at), text)) => write!(f, "[expect@{at} {text}]"),
            Self::Check(Check::Cursor(at)) => write!(f, "[cursor {at}]"),
            Self::Pause(time) => write!(f, "[pause {time}]"),
        }
    }
}

/// With a line for each screen.
impl fmt::Display for Steps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut sent = false;
        for step in &self.0 {
            write!(f, "{}{step}", if sent { "\n" } else { "" })?;
            sent = matches!(step, Step::Key(Key::Aid(_) | Key::Attn));
        }
        Ok(())
    }
}

/// An error gives the place and never the text, which may be part of a password.
impl FromStr for Steps {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut steps = Vec::new();
        for (line, number) in text.replace("\r\n", "\n").split(['\n', '\r']).zip(1..) {
            let mut rest = line;
            while !rest.is_empty() {
                rest = take_step(rest, &mut steps).map_err(|fault| {
                    let at = line[..line.len() - rest.len()].chars().count() + 1;
                    format!("Line {number}, character {at}: {fault}.")
                })?;
            }
        }
        Ok(Self(steps))
    }
}

/// Returns the text after the step.
fn take_step<'a>(text: &'a str, steps: &mut Vec<Step>) -> Result<&'a str, &'static str> {
    let mut characters = text.chars();
    match characters.next().filter(|first| !first.is_control()) {
        None => Err("a control character cannot be typed. For Tab, write [tab]"),
        Some('[') if !text.starts_with("[[") => {
            let (name, rest) = (characters.as_str().split_once(']'))
                .ok_or("this [ is never closed. To type a [, write [[")?;
            match Step::from_name(name) {
                Some(step) => steps.push(step),
                None => {
                    let keys = parse_keys(&format!("[{name}]")).map_err(|_| {
                        "this is not a step. Steps are such as [enter], [f3], [@5,10], \
                         [prompt LABEL], [secret LABEL], [expect TEXT], [cursor 5,10], and \
                         [pause 500] with up to 60000 ms"
                    })?;
                    steps.extend(keys.into_iter().map(Step::Key));
                }
            }
            Ok(rest)
        }
        Some(character) => {
            steps.push(Step::Key(Key::Char(character)));
            Ok(text.strip_prefix("[[").unwrap_or(characters.as_str()))
        }
    }
}

impl TryFrom<String> for Steps {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Steps> for String {
    fn from(steps: Steps) -> Self {
        steps.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_read_back_from_their_text() {
        let text = "[expect@1,36 Main Menu][@21,7]a [[b] é[enter]\n\
                    [expect Order][cursor 6,28][prompt Item no.][secret PIN][pause 600][f4]\n\
                    [sysreqline]2 ";
        let steps: Steps = text.parse().unwrap();
        assert_eq!(steps.to_string(), text);
        assert_eq!(
            steps.keys(),
            "[@21,7]a [[b] é[enter][prompt Item no.][secret PIN][f4][sysreqline]2 "
        );
        assert_eq!(text.replace('\n', "\r\n").parse(), Ok(steps));
    }

    #[test]
    fn a_fault_is_named_by_its_place_and_not_its_text() {
        for (text, place) in [
            ("a[enter]\nxy[hunter2]", "Line 2, character 3"),
            ("[hunter2", "Line 1, character 1"),
            ("é\thunter2", "Line 1, character 2"),
            ("[pause 60001]", "Line 1, character 1"),
            ("[expect@0,1 hunter2]", "Line 1, character 1"),
        ] {
            let fault = text.parse::<Steps>().unwrap_err();
            assert!(fault.starts_with(place) && !fault.contains("hunter2"));
        }
    }
}
