//! `gate5250 replay`: runs a trace through the terminal, and prints the state after each step.

use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};
use data_encoding::HEXUPPER;
use serde::Serialize;

use crate::tn5250::display::{Keyboard, Output, Terminal, View};
use crate::tn5250::trace::Trace;

#[derive(Serialize)]
struct State {
    size: [u8; 2],
    text: Vec<String>,
    attrs: Vec<String>,
    cursor: [u8; 2],
    locked: bool,
    message_waiting: bool,
    fields: Vec<(u8, u8, u16, bool)>,
    sent: Vec<String>,
    insert: bool,
    awaiting_input: bool,
    operator_error: Option<String>,
    notices: Vec<String>,
}

pub fn run(file: &Path) -> Result<()> {
    let bytes = std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))?;
    let trace = Trace::parse(&crate::model::text::decode(&bytes).text)
        .with_context(|| format!("{} is not a trace", file.display()))?;
    let mut terminal = trace.terminal();
    let mut out = BufWriter::new(std::io::stdout().lock());
    for step in &trace.steps {
        step.apply(&mut terminal);
        writeln!(out, "{}", serde_json::to_string(&State::of(&mut terminal))?)?;
    }
    Ok(out.flush()?)
}

impl State {
    fn of(terminal: &mut Terminal) -> Self {
        let (mut sent, mut notices) = (Vec::new(), Vec::new());
        while let Some(output) = terminal.next_output() {
            match output {
                Output::Record(record) => sent.push(HEXUPPER.encode(&record)),
                Output::Notice(notice) => notices.push(notice),
                Output::Alarm | Output::Submitted(_) => {}
            }
        }
        let view = terminal.view();
        let mut fields: Vec<_> = (view.fields.iter())
            .map(|field| {
                (
                    field.position.row,
                    field.position.column,
                    field.length,
                    field.modified,
                )
            })
            .collect();
        fields.sort_unstable();
        Self {
            size: [view.rows, view.columns],
            text: (1..=view.rows).map(|row| view.row_text(row)).collect(),
            attrs: (1..=view.rows).map(|row| attributes(&view, row)).collect(),
            cursor: [view.cursor.row, view.cursor.column],
            locked: matches!(view.keyboard, Keyboard::Waiting | Keyboard::Error { .. }),
            message_waiting: view.message_waiting,
            fields,
            sent,
            insert: view.insert,
            awaiting_input: view.awaiting_input,
            operator_error: match view.keyboard {
                Keyboard::Error { code, .. } => code.map(|code| format!("{code:04}")),
                _ => None,
            },
            notices,
        }
    }
}

fn attributes(view: &View, row: u8) -> String {
    let bytes: Vec<u8> = view.row(row).iter().map(|cell| cell.attribute()).collect();
    HEXUPPER.encode(&bytes)
}
