//! A user's display options, and the keys that they changed for SSH alone in an earlier release.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Caller;
use super::keys::{Action, Chord, KeyMap};
use super::outcome::Failure;
use crate::model::keyboard;
use crate::tn5250::display::Key;

const NAME: &str = "ssh";
const VERSION: u32 = 1;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Preferences {
    pub keys: KeyMap,
    pub options: Options,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Options {
    pub colour: Switch,
    pub unicode: Switch,
    pub mouse: Switch,
    pub keypad: Switch,
}

impl Options {
    pub fn by_name(&mut self) -> [(&'static str, &mut Switch); 4] {
        [
            ("colour", &mut self.colour),
            ("unicode", &mut self.unicode),
            ("mouse", &mut self.mouse),
            ("keypad", &mut self.keypad),
        ]
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Switch {
    /// Decided by what the client says of its terminal.
    #[default]
    Auto,
    On,
    Off,
}

impl Switch {
    pub const ALL: [Self; 3] = [Self::Auto, Self::On, Self::Off];

    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::On => "on",
            Self::Off => "off",
        }
    }

    pub fn or(self, detected: bool) -> bool {
        self == Self::On || (self == Self::Auto && detected)
    }
}

#[derive(Serialize, Deserialize)]
struct Stored {
    version: u32,
    keys: BTreeMap<String, String>,
    options: Options,
}

impl Preferences {
    /// Preferences that this release cannot read give way to the defaults, so that they never
    /// keep anyone from their work.
    pub async fn load(caller: &Caller) -> Result<Self, Failure> {
        let Some(stored) = caller
            .broker()
            .accounts()
            .preference(&caller.identity, NAME)
            .await?
        else {
            return Ok(Self::default());
        };
        Ok(Self::parse(&stored).unwrap_or_else(|| {
            tracing::warn!(
                user = caller.identity.name(),
                "unreadable SSH preferences; using the defaults"
            );
            Self::default()
        }))
    }

    /// Every layer that reaches the user, as far as a terminal has its keys and actions.
    pub async fn key_map(&self, caller: &Caller) -> Result<KeyMap, Failure> {
        let keyboards = caller.broker().keyboards();
        let (shared, own) = keyboards.keys_of(&caller.identity).await?;
        let shared = shared.iter().flat_map(|layer| in_terminal(&layer.keys));
        let mut keys = KeyMap::default();
        for (chord, action) in shared.chain(self.keys.changes()).chain(in_terminal(&own)) {
            keys.bind(chord, action);
        }
        keys.keep_enter();
        Ok(keys)
    }

    pub async fn save(&self, caller: &Caller) -> Result<(), Failure> {
        let stored = self.to_json();
        Ok(caller
            .broker()
            .accounts()
            .set_preference(&caller.identity, NAME, Some(&stored))
            .await?)
    }

    fn parse(json: &str) -> Option<Self> {
        let stored = serde_json::from_str::<Stored>(json)
            .ok()
            .filter(|stored| stored.version == VERSION)?;
        let mut keys = KeyMap::default();
        for (chord, action) in &stored.keys {
            keys.bind(chord.parse().ok()?, action.parse().ok()?);
        }
        Some(Self {
            keys,
            options: stored.options,
        })
    }

    fn to_json(&self) -> String {
        let keys = self
            .keys
            .changes()
            .map(|(chord, action)| (chord.to_string(), action.to_string()));
        serde_json::json!(Stored {
            version: VERSION,
            keys: keys.collect(),
            options: self.options
        })
        .to_string()
    }
}

fn in_terminal(keys: &keyboard::KeyMap) -> impl Iterator<Item = (Chord, Action)> {
    keys.iter().filter_map(|(chord, action)| {
        let chord: Chord = chord.in_terminal()?.parse().ok()?;
        let action = match chord.character() {
            _ if !action.is_free() => action.to_string().parse().ok()?,
            Some(character) => Action::Key(Key::Char(character)),
            None => Action::Nothing,
        };
        Some((chord, action))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_form_reads_back_as_it_was() {
        let json = r#"{"version":1,"keys":{"ctrl+q":"none","enter":"fieldexit"},"options":{"colour":"off","unicode":"auto","mouse":"on","keypad":"auto"}}"#;
        assert_eq!(Preferences::parse(json).unwrap().to_json(), json);
        assert_eq!(Preferences::parse(&json.replace(":1,", ":2,")), None);
    }
}
