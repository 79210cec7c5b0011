//! Reading `gate5250.toml` into entries that know their line.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use serde_json::Value;
use toml::Spanned;

pub struct Entry {
    pub key: String,
    pub value: Value,
    pub line: usize,
}

pub fn read(path: &Path) -> Result<Vec<Entry>> {
    let name = path.display();
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {name}"))?;
    let decoded = crate::model::text::decode(&bytes);
    let text = decoded.text.replace("\r\n", "\n").replace('\r', "\n");
    // Old DOS tools end a file with Ctrl-Z.
    let text = text.trim_end_matches('\u{1a}');
    let line_at = |offset| {
        text.bytes()
            .take(offset)
            .filter(|byte| *byte == b'\n')
            .count()
            + 1
    };

    // The error's own Display quotes the line, which may hold a password.
    let table: BTreeMap<Spanned<String>, toml::Value> = toml::from_str(text).map_err(|error| {
        let line = line_at(error.span().map_or(0, |span| span.start));
        let hint = hint(text.lines().nth(line - 1).unwrap_or_default());
        anyhow!("{name} line {line}: {}{hint}", error.message().trim_end())
    })?;

    let mut entries = Vec::new();
    for (key, value) in table {
        let line = line_at(key.span().start);
        let key = key.into_inner();
        let mut value = serde_json::to_value(value)?;
        if decoded.guessed && !value.to_string().is_ascii() {
            bail!(
                "{name} line {line}: the characters of `{key}` are in doubt, as the file is not Unicode; save it as UTF-8"
            );
        }
        if let Value::String(relative) = &mut value
            && (key.ends_with("_file") || key.ends_with("_dir"))
            && let Some(folder) = path.parent()
        {
            *relative = folder.join(&*relative).to_string_lossy().into_owned();
        }
        entries.push(Entry { key, value, line });
    }
    entries.sort_by_key(|entry| entry.line);
    Ok(entries)
}

/// Names the characters that a word processor puts in and that look right on the page.
fn hint(line: &str) -> &'static str {
    if line.contains(['“', '”', '‘', '’', '„']) {
        "; use straight quotes (\"), not curly ones"
    } else if line
        .chars()
        .any(|c| !c.is_ascii() && c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}')
    {
        "; the line holds a non-breaking or invisible space, so type it again"
    } else {
        ""
    }
}
