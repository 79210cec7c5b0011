//! Tables for people, and JSON for scripts.

use anyhow::Result;
use clap::Args;
use serde::Serialize;
use serde_json::{Value, json};
use unicode_width::UnicodeWidthStr;

use crate::model::{self, Page, Search};

/// The most characters of a table's cell. `show` and `--json` have the rest.
const WIDEST: usize = 60;

#[derive(Args, Clone, Copy)]
pub struct Output {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

/// The arguments of a command about one thing.
#[derive(Args)]
pub struct Named {
    pub name: String,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Listing {
    /// Only those that contain this text
    #[arg(
        long,
        value_name = "TEXT",
        default_value = "",
        hide_default_value = true
    )]
    search: String,
    #[command(flatten)]
    pub output: Output,
}

impl Listing {
    /// Prints every page of a list. As a table it has only `columns`.
    pub async fn print<T: Serialize>(
        &self,
        columns: &[&str],
        fetch: impl AsyncFn(&Search) -> model::Result<Page<T>>,
    ) -> Result<()> {
        let (mut pages, mut items) = (Search::pages(), Vec::new());
        while let Some(mut search) = pages.wanted() {
            search.text.clone_from(&self.search);
            let page = pages.take(fetch(&search).await?);
            items.extend(page.iter().map(|item| json!(item)));
        }
        self.output.table(columns, items);
        Ok(())
    }
}

impl Output {
    /// A column may name a member of a member, as in `health.state`.
    pub fn table(self, columns: &[&str], items: Vec<Value>) {
        if self.json {
            return println!("{:#}", Value::Array(items));
        }
        let heading = |column: &&str| {
            column
                .trim_end_matches(".state")
                .trim_start_matches("has_")
                .trim_end_matches("_at")
                .replace('_', " ")
                .to_uppercase()
        };
        let mut rows = vec![columns.iter().map(heading).collect::<Vec<_>>()];
        rows.extend(items.iter().map(|item| {
            columns
                .iter()
                .map(|column| match *column {
                    // No other command shows an audit entry whole.
                    "detail" => shown(&item[column]),
                    _ => shorten(shown(
                        column.split('.').fold(item, |part, name| &part[name]),
                    )),
                })
                .collect()
        }));
        print_aligned(&rows);
    }

    pub fn show(self, item: &impl Serialize) {
        let item = json!(item);
        if self.json {
            return println!("{item:#}");
        }
        let mut rows = Vec::new();
        describe(&item, &mut rows);
        print_aligned(&rows);
    }

    /// Reports a change: the thing as it now is in JSON, or else a sentence.
    pub fn done(self, item: &impl Serialize, sentence: std::fmt::Arguments<'_>) {
        if self.json {
            println!("{:#}", json!(item));
        } else {
            println!("{sentence}");
        }
    }

    pub fn removed(self, kind: &str, name: &str) {
        self.done(
            &json!({ "removed": name }),
            format_args!("Removed the {kind} {name}."),
        );
    }
}

fn describe(item: &Value, rows: &mut Vec<Vec<String>>) {
    for (name, value) in item.as_object().into_iter().flatten() {
        let lines = match value {
            Value::Object(_) => {
                describe(value, rows);
                continue;
            }
            Value::Array(values) if !values.is_empty() => values.iter().map(shown).collect(),
            Value::String(text) if text.contains('\n') => {
                text.lines().map(|line| shown(&line.into())).collect()
            }
            _ => vec![shown(value)],
        };
        let mut label = name.replace('_', " ");
        rows.extend(
            lines
                .into_iter()
                .map(|line| vec![std::mem::take(&mut label), line]),
        );
    }
}

fn shown(value: &Value) -> String {
    let text = match value {
        Value::Null => String::new(),
        Value::Bool(yes) => if *yes { "yes" } else { "no" }.into(),
        Value::Number(number) => number.to_string(),
        Value::String(text) => text.replace(char::is_control, " "),
        Value::Array(values) => values.iter().map(shown).collect::<Vec<_>>().join(", "),
        Value::Object(fields) => fields.values().map(shown).collect::<Vec<_>>().join("  "),
    };
    if text.is_empty() { "-".into() } else { text }
}

fn shorten(text: String) -> String {
    match text.char_indices().nth(WIDEST) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text,
    }
}

fn print_aligned(rows: &[Vec<String>]) {
    let columns = rows.first().map_or(0, Vec::len);
    let width = |column: usize| {
        rows.iter()
            .map(|row| row[column].width())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<_> = (0..columns).map(width).collect();
    for row in rows {
        let padded = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| cell.clone() + &" ".repeat(width + 2 - cell.width()));
        println!("{}", padded.collect::<String>().trim_end());
    }
}
