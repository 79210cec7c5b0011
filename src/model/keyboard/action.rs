//! What a key is bound to.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{Chord, after};
use crate::tn5250::display::Key;

const LONGEST: usize = 1000;

/// The gateway's own actions that the terminal page has too, where they begin with `page:`.
const IN_BOTH: [&str; 3] = ["keys", "macros", "record"];
const IN_TERMINAL: [&str; 3] = ["redraw", "detach", "quit"];

/// The key does nothing.
const NONE: &str = "none";
/// The key has no function, so it types its character if it has one.
const FREE: &str = "free";

/// A 5250 key's name, a character, `text:TEXT`, `macro:NAME`, or one of the gateway's own actions.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Action(String);

impl Action {
    pub fn is_text(&self) -> bool {
        self.0.starts_with("text:")
    }

    pub fn is_free(&self) -> bool {
        self.0 == FREE
    }

    /// As the terminal page knows it, where an empty action frees the key. A binding that the
    /// page cannot carry out leaves the key to the layers below.
    pub fn in_browser(&self, chord: &Chord) -> Option<String> {
        Some(match self.0.as_str() {
            NONE if chord.types() => "page:none".into(),
            NONE | FREE | "page:free" => String::new(),
            name if IN_TERMINAL.contains(&name) => return None,
            name if IN_BOTH.contains(&name) => format!("page:{name}"),
            name => name.into(),
        })
    }
}

impl From<Key> for Action {
    fn from(key: Key) -> Self {
        Self(key.name())
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl FromStr for Action {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.chars().count() > LONGEST || text.contains(char::is_control) {
            return Err(format!(
                "A key can type one line of at most {LONGEST} characters. For more, use a macro."
            ));
        }
        let rest = |word| after(word, text).filter(|rest| !rest.is_empty());
        if let Some(typed) = rest("text:") {
            return Ok(Self(format!("text:{typed}")));
        }
        if let Some(name) = rest("macro:") {
            return Ok(Self(format!("macro:{}", name.trim())));
        }
        let lower = text.to_ascii_lowercase();
        let bare = lower.strip_prefix("page:");
        if let Some(name) = bare.filter(|name| IN_BOTH.contains(name)) {
            return Ok(Self(name.into()));
        }
        let mut own = IN_BOTH.iter().chain(&IN_TERMINAL).chain(&[NONE, FREE]);
        if rest("page:").is_some() || own.any(|name| *name == lower) {
            return Ok(Self(lower));
        }
        Key::from_name(text).map(Self::from).ok_or_else(|| {
            format!(
                "\"{text}\" is not an action. Give a character, a key's name such as enter, \
                 fieldexit or f3, text:TEXT, macro:NAME, or one of: {NONE}, {FREE}, {}.",
                [IN_BOTH, IN_TERMINAL].concat().join(", ")
            )
        })
    }
}

impl TryFrom<String> for Action {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Action> for String {
    fn from(action: Action) -> Self {
        action.0
    }
}
