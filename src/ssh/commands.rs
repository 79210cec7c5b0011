//! The commands of `ssh USER@gateway COMMAND` that only print or change something of the user's.

use super::keys::{Action, Chord, Dialect, KeyMap};
use super::outcome::Failure;
use super::preferences::{Options, Preferences, Switch};
use super::pty::Pty;
use super::{Caller, text};

pub const HELP: &str = "\
This is a gateway to IBM i screens. It has no shell.

  ssh USER@gateway                 open your host, or choose one
  ssh USER+HOST[+PROFILE]@gateway  open that host

Commands, after the gateway's name:
  menu                     always choose; takes over a session open elsewhere (ssh -t)
  hosts                    the hosts and profiles that you may open
  reason TEXT              open a profile that needs a reason or approval
  access                   your open access requests, and those that you can answer
  access approve ID [TIME] approve one, perhaps for a shorter time
  access deny ID [NOTE]    deny one
  access end ID            withdraw or revoke one
  keys                     your key map
  keys set KEY ACTION      change it, as in: keys set ctrl+g reset
  keys unset KEY           give a key its default meaning
  keys reset               give every key its default meaning
  options                  colour, unicode, mouse and keypad
  options set NAME VALUE   VALUE is auto, on or off
  print list, print get    your print jobs";

pub async fn hosts(caller: &Caller) -> Result<String, Failure> {
    let grants = caller.grants(caller.host.as_deref()).await?;
    let rows = grants.into_iter().map(|grant| {
        let label = grant.label.map(|label| format!("[{}]", label.text));
        [
            grant.host,
            grant.profile,
            grant.description,
            label.unwrap_or_default(),
        ]
    });
    Ok(text::table(&rows.collect::<Vec<_>>()).join("\n"))
}

pub async fn keys(
    caller: &Caller,
    pty: Option<&Pty>,
    arguments: &[&str],
) -> Result<String, Failure> {
    let mut preferences = Preferences::load(caller).await?;
    let keys = &mut preferences.keys;
    let changed: Option<Chord> = match *arguments {
        [] => {
            keys.dialect = pty.map(Pty::dialect).unwrap_or_default();
            return Ok(key_table(keys));
        }
        ["set", chord, action] => {
            let chord = chord.parse().map_err(Failure::Usage)?;
            keys.bind(chord, action.parse().map_err(Failure::Usage)?);
            Some(chord)
        }
        ["unset", chord] => {
            let chord = chord.parse().map_err(Failure::Usage)?;
            keys.restore(chord);
            Some(chord)
        }
        ["reset"] => {
            *keys = KeyMap::default();
            None
        }
        _ => {
            return Err(usage(
                "keys, keys set KEY ACTION, keys unset KEY or keys reset",
            ));
        }
    };
    let summary = match changed {
        Some(chord) => format!("{chord} is {}", keys.action(chord)),
        None => "Every key has its default meaning".into(),
    };
    preferences.save(caller).await?;
    Ok(format!(
        "{summary}, from the next time that you open or resume a session."
    ))
}

pub async fn options(caller: &Caller, arguments: &[&str]) -> Result<String, Failure> {
    let mut preferences = Preferences::load(caller).await?;
    if !arguments.is_empty() {
        set_option(&mut preferences.options, arguments).ok_or_else(|| {
            usage("options, or options set colour|unicode|mouse|keypad auto|on|off")
        })?;
        preferences.save(caller).await?;
    }
    let rows = preferences
        .options
        .by_name()
        .map(|(name, switch)| [name.into(), switch.name().into()]);
    Ok(text::table(&rows).join("\n"))
}

fn set_option(options: &mut Options, arguments: &[&str]) -> Option<()> {
    let ["set", wanted, value] = *arguments else {
        return None;
    };
    let wanted = wanted.replace("color", "colour");
    let (_, switch) = options
        .by_name()
        .into_iter()
        .find(|(name, _)| *name == wanted)?;
    *switch = Switch::ALL
        .into_iter()
        .find(|switch| switch.name() == value)?;
    Some(())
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
        let chords: Vec<_> = if keys.dialect == Dialect::Unknown {
            let bound = keys.bindings().filter(|(_, bound)| *bound == action);
            bound.map(|(chord, _)| chord.to_string()).collect()
        } else {
            keys.chords(action).map(|chord| chord.to_string()).collect()
        };
        [action.to_string(), chords.join("  ")]
    });
    text::table(&rows.collect::<Vec<_>>()).join("\n")
        + "\n\nalt+x is also Esc, then x.\nNo terminal sends every key: the list in a session has those that yours does."
}

fn usage(forms: &str) -> Failure {
    Failure::Usage(format!("Write {forms}."))
}
