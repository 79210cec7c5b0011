//! `ssh USER@gateway keys` and `ssh USER@gateway macro`.

use std::time::Duration;

use tokio::time::timeout;
use zeroize::Zeroizing;

use super::keys::{self, Action, Dialect, KeyMap};
use super::outcome::Failure;
use super::preferences::Preferences;
use super::pty::Pty;
use super::wire::{Event, Wire};
use super::{Caller, text};
use crate::broker::{KeyChange, Keyboards, Macro, Owner};
use crate::model::keyboard::{Chord, Content, LARGEST_FILE};
use crate::model::text::decode;

const READING_TIME: Duration = Duration::from_secs(10 * 60);

const KEYS_USAGE: &str = "Write keys, keys set KEY ACTION, keys unset KEY, keys reset, \
    keys preset classic|acs, or keys import < FILE.";

const MACRO_USAGE: &str = "Usage:
  macro list [--json]            the macros that you can play
  macro show NAME                its steps
  macro set NAME < FILE          add or replace it, with the steps in the file
  macro rename NAME --to NAME
  macro remove NAME
  macro import [NAME] < FILE     a .mac file of ACS or PC5250

An admin adds --for everyone or --for @GROUP to share. Play and record in a session.";

pub async fn keys(wire: &mut Wire, caller: &Caller, words: &[&str]) -> Result<String, Failure> {
    let (words, owner) = split_owner(caller, words)?;
    let mut preferences = Preferences::load(caller).await?;
    let earlier = preferences.clone();
    let mut change = KeyChange::default();
    let summary = match *words {
        [] if matches!(owner, Owner::User(_)) => {
            let mut keys = preferences.key_map(caller).await?;
            keys.dialect = wire.pty().map(Pty::dialect).unwrap_or_default();
            return Ok(key_table(&keys));
        }
        ["import"] => return import(wire, caller, &owner, None).await,
        ["set", chord, ref action @ ..] if !action.is_empty() => {
            let action = action.join(" ").parse().map_err(Failure::Usage)?;
            let chord = parse_chord(chord)?;
            let summary = format!("{chord} is {action}");
            change.set.insert(chord, action);
            summary
        }
        ["unset", written] => {
            if let Ok(chord) = written.parse() {
                preferences.keys.restore(chord);
            }
            let chord = change.unset.insert(parse_chord(written)?);
            format!("{chord} has its default meaning")
        }
        ["reset"] => {
            (change.reset, preferences.keys) = (true, KeyMap::default());
            "Every key has its default meaning".into()
        }
        ["preset", name] => {
            let preset = name.parse().map_err(Failure::Usage)?;
            change.preset = Some(preset);
            format!("The keys are those of the {preset} preset")
        }
        _ => return Err(Failure::Usage(KEYS_USAGE.into())),
    };
    let (keyboards, actor) = (caller.broker().keyboards(), caller.identity.actor());
    keyboards.change_keys(actor, &owner, change).await?;
    if matches!(owner, Owner::User(_)) && preferences != earlier {
        preferences.save(caller).await?;
    }
    Ok(format!(
        "{summary}, from the next time that you open or resume a session."
    ))
}

pub async fn macros(wire: &mut Wire, caller: &Caller, words: &[&str]) -> Result<String, Failure> {
    let (words, owner) = split_owner(caller, words)?;
    let (keyboards, actor) = (caller.broker().keyboards(), caller.identity.actor());
    let (verb, rest) = words.split_first().unwrap_or((&"list", &[]));
    let name = rest.join(" ");
    Ok(match (*verb, name.as_str()) {
        ("list", "--json") => {
            let macros = keyboards.macros(actor, &owner).await?;
            format!("{:#}", serde_json::json!(macros))
        }
        ("list", "") => {
            let macros = keyboards.macros(actor, &owner).await?;
            let rows = macros.into_iter().map(|it| [it.name, it.shared_with]);
            match text::table(&rows.collect::<Vec<_>>()) {
                lines if lines.is_empty() => "There are no macros.".into(),
                lines => lines.join("\n"),
            }
        }
        ("import", name) => import(wire, caller, &owner, Some(name)).await?,
        (_, "") => return Err(Failure::Usage(MACRO_USAGE.into())),
        ("show", name) => {
            let found = keyboards.macro_for(actor, &owner, name).await?;
            found.steps.to_string()
        }
        ("set", name) => {
            let steps = decode(&read_input(wire).await?).text.parse();
            let new = Macro {
                name: name.into(),
                steps: steps.map_err(Failure::Usage)?,
            };
            keyboards
                .save_macro(actor, &owner, &new, Some(name))
                .await?;
            format!("Saved the macro {name}.")
        }
        ("rename", names) if let Some((old, name)) = names.split_once(" --to ") => {
            let mut found = keyboards.macro_for(actor, &owner, old).await?;
            found.name = name.into();
            match keyboards
                .save_macro(actor, &owner, &found, Some(old))
                .await?
            {
                true => format!("The macro {old} is now named {name}."),
                false => format!("The macro {old} is shared, so {name} is a copy of it."),
            }
        }
        ("remove", name) => {
            keyboards.remove_macro(actor, &owner, name).await?;
            format!("Removed the macro {name}.")
        }
        _ => return Err(Failure::Usage(MACRO_USAGE.into())),
    })
}

fn split_owner<'a>(
    caller: &Caller,
    words: &'a [&'a str],
) -> Result<(&'a [&'a str], Owner), Failure> {
    let flag = words.iter().position(|word| *word == "--for");
    let Some(flag) = flag else {
        return Ok((words, Owner::own(&caller.identity)));
    };
    let owner = Owner::named(&caller.identity, &words[flag + 1..].join(" "))?;
    match owner {
        Owner::User(_) => Err(Failure::Usage(
            "Write --for everyone or --for @GROUP.".into(),
        )),
        _ => Ok((&words[..flag], owner)),
    }
}

/// A name that a terminal knows means what it does there: `ctrl+shift+a` is `ctrl+a`.
fn parse_chord(text: &str) -> Result<Chord, Failure> {
    let known = text.parse().map(|chord: keys::Chord| chord.to_string());
    let name = known.as_deref().unwrap_or(text);
    name.parse().map_err(Failure::Usage)
}

/// `macro_name` is none for a key map, and empty for a macro that keeps its own name.
async fn import(
    wire: &mut Wire,
    caller: &Caller,
    owner: &Owner,
    macro_name: Option<&str>,
) -> Result<String, Failure> {
    let mut read = Keyboards::read_file(String::new(), read_input(wire).await?).await?;
    let usage = |text: &str| Err(Failure::Usage(text.into()));
    match (&mut read.0, macro_name) {
        (Content::Keys(_), Some(_)) => return usage("That is a key map. Use keys import."),
        (Content::Macro { .. }, None) => return usage("That is a macro. Use macro import."),
        (Content::Macro { name, .. }, Some(given)) if !given.is_empty() => *name = given.into(),
        _ => {}
    }
    let (keyboards, actor) = (caller.broker().keyboards(), caller.identity.actor());
    let imported = keyboards.import(actor, owner, read).await?;
    let warnings = imported.remarks.warnings.iter();
    let warnings = warnings.map(|warning| format!("\nWarning: {warning}"));
    Ok(imported.report() + &warnings.collect::<String>())
}

async fn read_input(wire: &mut Wire) -> Result<Zeroizing<Vec<u8>>, Failure> {
    if wire.pty().is_some() {
        let text = "This reads a file. Leave out ssh -t, and add < FILE.";
        return Err(Failure::Usage(text.into()));
    }
    let mut file = Zeroizing::new(Vec::new());
    while file.len() <= LARGEST_FILE {
        let event = timeout(READING_TIME, wire.next()).await;
        match event.map_err(|_| Failure::cancelled())? {
            Some(Event::Data(data)) => file.extend_from_slice(&Zeroizing::new(data)),
            Some(Event::Eof) => return Ok(file),
            Some(Event::Resize(_)) => {}
            Some(Event::Break) => return Err(Failure::cancelled()),
            None => return Err(Failure::Gone),
        }
    }
    Err(Failure::Usage("The file is larger than 4 MiB.".into()))
}

/// The whole map, unless the terminal is known by name.
fn key_table(keys: &KeyMap) -> String {
    let mut actions: Vec<Action> = Vec::new();
    for (_, action) in KeyMap::default().bindings().chain(keys.bindings()) {
        if !actions.contains(&action) {
            actions.push(action);
        }
    }
    let rows = actions.into_iter().map(|action| {
        let name = action.to_string();
        let chords: Vec<_> = if keys.dialect == Dialect::Unknown {
            let bound = keys.bindings().filter(|(_, bound)| *bound == action);
            bound.map(|(chord, _)| chord.to_string()).collect()
        } else {
            keys.chords(action).map(|chord| chord.to_string()).collect()
        };
        [name, chords.join("  ")]
    });
    text::table(&rows.collect::<Vec<_>>()).join("\n")
        + "\n\nalt+x is also Esc, then x.\nNo terminal sends every key: the list in a session has those that yours does."
}
