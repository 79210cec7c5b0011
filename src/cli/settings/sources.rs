//! Laying the file, the variables and the flags over each other.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, bail};
use serde_json::Value;

use super::{General, Settings, Values, file};

const PREFIX: &str = "GATE5250_";
const FILE_NAME: &str = "gate5250.toml";

/// Where settings come from, weakest first.
#[derive(Default)]
pub struct Sources {
    pub file: Option<PathBuf>,
    pub variables: Vec<(String, String)>,
    pub flags: Vec<(&'static str, String)>,
}

/// The settings that someone gave, each already checked, and where it was given.
#[derive(Default)]
pub struct Given {
    values: Values,
    origins: BTreeMap<String, String>,
    pub warnings: Vec<String>,
}

impl Sources {
    /// This process's variables, with `flags` over them.
    pub fn of_process(flags: Vec<(&'static str, String)>) -> Result<Self> {
        let mut variables = Vec::new();
        for (name, value) in std::env::vars_os() {
            if let Some(name) = name.to_str().filter(|name| name.starts_with(PREFIX)) {
                let Ok(value) = value.into_string() else {
                    bail!("{name} is not UTF-8 text");
                };
                variables.push((name.to_owned(), value));
            }
        }
        Ok(Self {
            file: None,
            variables,
            flags,
        })
    }

    /// The first `gate5250.toml` in the data directory, the current one and `/etc/gate5250`.
    pub fn usual_file(&self) -> Option<PathBuf> {
        let flag = self
            .flags
            .iter()
            .find(|(key, _)| *key == "data_dir")
            .map(|flag| &flag.1);
        let variable = self
            .variables
            .iter()
            .find(|(name, _)| name == "GATE5250_DATA_DIR");
        let data_dir = flag
            .or(variable.map(|variable| &variable.1))
            .map_or_else(|| General::default().data_dir, PathBuf::from);
        [data_dir, PathBuf::new(), "/etc/gate5250".into()]
            .into_iter()
            .map(|folder| folder.join(FILE_NAME))
            .find(|path| path.exists())
    }

    pub fn read(&self) -> Result<Given> {
        let keys = Settings::keys();
        let mut given = Given::default();
        if let Some(path) = &self.file {
            for entry in file::read(path)? {
                let origin = format!("{} line {}", path.display(), entry.line);
                let key = entry.key;
                if keys.contains(key.as_str()) {
                    given.set(&key, entry.value, origin)?;
                } else if entry.value.is_object() {
                    bail!(
                        "{origin}: there are no sections; remove [{key}] and write each setting by its full name"
                    );
                } else {
                    bail!(
                        "{origin}: `{key}` is not a setting; did you mean `{}`?",
                        nearest_key(&key)
                    );
                }
            }
        }
        for (name, text) in &self.variables {
            let key = name.trim_start_matches(PREFIX).to_lowercase();
            if keys.contains(key.as_str()) {
                // Compose files and unit files leave a variable empty to mean "not set".
                if !text.is_empty() {
                    given.set(&key, Value::from(text.as_str()), name.clone())?;
                }
                continue;
            }
            // Other programs use the prefix too (Kubernetes, for a service of this name).
            let nearest = nearest_key(&key);
            if strsim::damerau_levenshtein(&key, nearest) <= 2 {
                let nearest = nearest.to_uppercase();
                given.warnings.push(format!(
                    "{name} is not a setting; did you mean {PREFIX}{nearest}?"
                ));
            }
        }
        for (key, text) in &self.flags {
            given.set(
                key,
                Value::from(text.as_str()),
                format!("--{}", key.replace('_', "-")),
            )?;
        }
        Ok(given)
    }
}

impl Given {
    pub fn settings(&self) -> Result<Settings> {
        Ok(Settings::from_values(self.values.clone())?)
    }

    pub fn origin(&self, key: &str) -> Option<&str> {
        self.origins.get(key).map(String::as_str)
    }

    /// Takes the first reading of `value` that the key's type accepts.
    fn set(&mut self, key: &str, value: Value, origin: String) -> Result<()> {
        let mut problem = String::new();
        for reading in readings(value) {
            let alone = Values::from_iter([(key.to_owned(), reading.clone())]);
            match Settings::from_values(alone) {
                Ok(_) => {
                    self.values.insert(key.to_owned(), reading);
                    self.origins.insert(key.to_owned(), origin);
                    return Ok(());
                }
                // A reading of the right shape tells more than one of the wrong shape.
                Err(error) if problem.is_empty() || problem.starts_with("invalid type") => {
                    let error = error.to_string();
                    if problem.is_empty() || !error.starts_with("invalid type") {
                        problem = error;
                    }
                }
                Err(_) => {}
            }
        }
        let defaults = Settings::default().shown();
        match defaults.get(key) {
            None => bail!("{origin}: the value does not suit `{key}`, which takes text in quotes"),
            Some(Value::Null) => bail!("{origin}: `{key}`: {}", in_plain_words(&problem)),
            Some(default) => bail!(
                "{origin}: `{key}`: {} (the default is {default})",
                in_plain_words(&problem)
            ),
        }
    }
}

/// Text may also stand for a number, a switch, or a list separated by commas or blanks.
fn readings(value: Value) -> Vec<Value> {
    let Some(text) = value.as_str().map(|text| text.trim().to_owned()) else {
        return vec![value];
    };
    let mut readings = vec![value];
    readings.extend(
        text.parse::<toml::Value>()
            .ok()
            .and_then(|typed| serde_json::to_value(typed).ok()),
    );
    match text.to_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => readings.push(true.into()),
        "false" | "no" | "off" | "0" => readings.push(false.into()),
        _ => {}
    }
    readings.push(
        text.split([',', ' '])
            .filter(|item| !item.is_empty())
            .collect(),
    );
    readings
}

fn in_plain_words(problem: &str) -> String {
    let mut problem = problem
        .replace("invalid type: ", "found ")
        .replace("unknown variant", "found");
    for number in ["usize", "u64", "u32", "u16", "u8", "i64", "i32"] {
        problem = problem.replace(
            &format!("expected {number}"),
            "expected a whole number in range",
        );
    }
    problem
        .replace("a boolean", "true or false")
        .replace("a sequence", "a list")
}

fn nearest_key(mistyped: &str) -> &'static str {
    let mistyped = mistyped.to_lowercase().replace(['-', ' ', '.'], "_");
    let likeness = |key: &str| strsim::normalized_damerau_levenshtein(&mistyped, key);
    Settings::keys()
        .into_iter()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
        .unwrap_or_default()
}
