//! `gate5250 settings`: the settings in force, in the form of the file.

use std::io::{self, Write};

use anyhow::Result;
use serde_json::Value;

use super::Context;
use crate::settings::Settings;

pub fn show(context: &Context) -> Result<()> {
    context.settings.net.check()?;
    let values = context.settings.shown();
    let mut out = io::stdout().lock();
    for key in Settings::keys() {
        match (values.get(key), context.given.origin(key)) {
            (None, Some(origin)) => writeln!(out, "# {key} is secret, from {origin}"),
            (None | Some(Value::Null), _) => writeln!(out, "# {key} is not set"),
            (Some(value), Some(origin)) => writeln!(out, "{key} = {value}  # from {origin}"),
            (Some(value), None) => writeln!(out, "{key} = {value}"),
        }?;
    }
    Ok(())
}
