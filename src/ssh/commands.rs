//! The commands of `ssh USER@gateway COMMAND` that only print or change something of the user's.

use super::outcome::Failure;
use super::preferences::{Options, Preferences, Switch};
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
  keys preset classic      Enter is Field Exit, as on a 5250 keyboard
  keys import < FILE       take a .kmp file of ACS or PC5250
  macro list, macro help   your macros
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

fn usage(forms: &str) -> Failure {
    Failure::Usage(format!("Write {forms}."))
}
