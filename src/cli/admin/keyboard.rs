//! `gate5250 keys` and `gate5250 macro`

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use clap::{Args, Subcommand};
use serde_json::json;

use super::input;
use super::output::Output;
use crate::broker::{Actor, Broker, KeyChange, Macro, Owner};
use crate::model::keyboard::{self, Action, Chord, Content, LARGEST_FILE, Preset, Remarks};

const OPERATOR: Actor<'static> = Actor::Operator;

#[derive(Subcommand)]
pub enum Keys {
    /// Lay a .kmp file of ACS or PC5250 over a key map
    Import {
        /// The file; - is standard input
        file: PathBuf,
        #[command(flatten)]
        whose: Whose,
    },
    /// Lay a preset over a key map
    Preset {
        /// classic (right Ctrl is Enter, and Enter is Field Exit) or acs
        preset: Preset,
        #[command(flatten)]
        whose: Whose,
    },
    /// List the keys that differ from the defaults, and whose map each is in
    List(Whose),
    /// Bind a key
    Set {
        /// Such as ctrl+g, shift+f1 or rightctrl
        key: Chord,
        /// Such as fieldexit, none, text:TEXT or macro:NAME
        action: Action,
        #[command(flatten)]
        whose: Whose,
    },
    /// Take a key out of a key map
    Unset {
        key: Chord,
        #[command(flatten)]
        whose: Whose,
    },
    /// Empty a key map
    Reset(Whose),
}

#[derive(Subcommand)]
pub enum Macros {
    /// Import a .mac file of ACS or PC5250, in place of any macro of its name
    Import {
        /// The file; - is standard input
        file: PathBuf,
        /// In place of the name that the macro or its file has
        #[arg(long)]
        name: Option<String>,
        #[command(flatten)]
        whose: Whose,
    },
    /// List the macros that a user, a group or everyone can play
    List(Whose),
    /// Print a macro's steps
    Show(NamedMacro),
    /// Add or replace a macro, with the steps on standard input
    Set(NamedMacro),
    /// Remove a macro
    Remove(NamedMacro),
}

#[derive(Args)]
pub struct Whose {
    /// For this user, and not for everyone
    #[arg(long, value_name = "NAME", conflicts_with = "group")]
    user: Option<String>,
    /// For this group, and not for everyone
    #[arg(long, value_name = "NAME")]
    group: Option<String>,
    #[command(flatten)]
    output: Output,
}

#[derive(Args)]
pub struct NamedMacro {
    name: String,
    #[command(flatten)]
    whose: Whose,
}

impl Whose {
    fn owner(&self) -> Owner {
        match (&self.user, &self.group) {
            (Some(user), _) => Owner::User(user.clone()),
            (_, Some(group)) => Owner::Group(group.clone()),
            _ => Owner::Everyone,
        }
    }

    async fn import(&self, broker: &Broker, read: (Content, Remarks)) -> Result<()> {
        let owner = self.owner();
        let imported = broker.keyboards().import(OPERATOR, &owner, read).await?;
        for warning in &imported.remarks.warnings {
            eprintln!("Warning: {warning}");
        }
        let report = imported.report();
        self.output.done(&imported, format_args!("{report}"));
        Ok(())
    }
}

impl Keys {
    pub async fn run(self, broker: &Broker) -> Result<()> {
        let mut change = KeyChange::default();
        let whose = match self {
            Self::Import { file, whose } => {
                let read = read(&file)?;
                if !matches!(read.0, Content::Keys(_)) {
                    bail!("{} is a macro. Use `macro import`.", file.display());
                }
                return whose.import(broker, read).await;
            }
            Self::List(whose) => return list_keys(broker, &whose).await,
            Self::Preset { preset, whose } => {
                change.preset = Some(preset);
                whose
            }
            Self::Set { key, action, whose } => {
                change.set.insert(key, action);
                whose
            }
            Self::Unset { key, whose } => {
                change.unset = Some(key);
                whose
            }
            Self::Reset(whose) => {
                change.reset = true;
                whose
            }
        };
        let owner = whose.owner();
        let changed = broker.keyboards().change_keys(OPERATOR, &owner, change);
        changed.await?;
        list_keys(broker, &whose).await
    }
}

async fn list_keys(broker: &Broker, whose: &Whose) -> Result<()> {
    let mut rows = BTreeMap::new();
    for layer in broker.keyboards().layers(OPERATOR, &whose.owner()).await? {
        for (chord, action) in layer.keys {
            let row = json!({ "key": chord.to_string(), "action": action, "owner": layer.owner });
            rows.insert(chord, row);
        }
    }
    let columns = ["key", "action", "owner"];
    whose.output.table(&columns, rows.into_values().collect());
    Ok(())
}

impl Macros {
    pub async fn run(self, broker: &Broker) -> Result<()> {
        let keyboards = broker.keyboards();
        match self {
            Self::Import { file, name, whose } => {
                let mut read = read(&file)?;
                match (&mut read.0, name) {
                    (Content::Keys(_), _) => {
                        bail!("{} is a key map. Use `keys import`.", file.display())
                    }
                    (Content::Macro { name, .. }, Some(given)) => *name = given,
                    _ => {}
                }
                whose.import(broker, read).await?;
            }
            Self::List(whose) => {
                let macros = keyboards.macros(OPERATOR, &whose.owner()).await?;
                let rows = macros.iter().map(|it| json!(it)).collect();
                whose.output.table(&["name", "shared_with", "keys"], rows);
            }
            Self::Show(NamedMacro { name, whose }) => {
                let found = keyboards.macro_for(OPERATOR, &whose.owner(), &name).await?;
                whose.output.done(&found, format_args!("{}", found.steps));
            }
            Self::Set(NamedMacro { name, whose }) => {
                let steps = input::text(Path::new("-"))?.parse();
                let steps = steps.map_err(|fault: String| anyhow!(fault))?;
                let (new, owner) = (Macro { name, steps }, whose.owner());
                let saved = keyboards.save_macro(OPERATOR, &owner, &new, Some(&new.name));
                saved.await?;
                let name = &new.name;
                let output = whose.output;
                output.done(&new, format_args!("Saved the macro {name}."));
            }
            Self::Remove(NamedMacro { name, whose }) => {
                let owner = whose.owner();
                keyboards.remove_macro(OPERATOR, &owner, &name).await?;
                whose.output.removed("macro", &name);
            }
        }
        Ok(())
    }
}

fn read(file: &Path) -> Result<(Content, Remarks)> {
    let bytes = input::bytes_up_to(file, LARGEST_FILE as u64)?;
    let name = file.to_string_lossy();
    Ok(keyboard::read(
        if name == "-" { "" } else { &name },
        &bytes,
    )?)
}
