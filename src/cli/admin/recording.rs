//! `gate5250 recording`: lists, searches and plays recordings.

use anyhow::Result;
use clap::Subcommand;
use serde_json::json;

use super::output::Listing;
use crate::broker::OPERATOR;
use crate::cli::progress::Progress;
use crate::model::{SessionId, Time};
use crate::recording::{Hit, Recordings, ScreenSearch, Step, StepKind};

#[derive(Subcommand)]
pub enum Command {
    /// List recordings, newest first
    List(Listing),
    /// Print a line for each screen or input that has the text
    Search {
        text: String,
        #[arg(long)]
        user: Option<String>,
        #[arg(long)]
        host: Option<String>,
        /// A date, or a time in RFC 3339 form
        #[arg(long, value_name = "TIME")]
        since: Option<Time>,
        #[arg(long, value_name = "TIME")]
        until: Option<Time>,
        /// Print each hit as a line of JSON
        #[arg(long)]
        json: bool,
    },
    /// Print a recording's screens and inputs
    Show {
        id: SessionId,
        /// Print only this step, as numbered by search
        #[arg(long, value_name = "NUMBER")]
        step: Option<u64>,
        /// Print each step as a line of JSON
        #[arg(long)]
        json: bool,
    },
}

impl Command {
    pub async fn run(self, recordings: Recordings) -> Result<()> {
        let recordings = &recordings;
        match self {
            Self::List(listing) => {
                let columns = [
                    "id",
                    "started_at",
                    "user",
                    "host",
                    "profile",
                    "device",
                    "steps",
                    "live",
                ];
                listing
                    .print(&columns, async |page| {
                        recordings.recordings(OPERATOR, page).await
                    })
                    .await
            }
            Self::Search {
                text,
                user,
                host,
                since,
                until,
                json,
            } => {
                let query = ScreenSearch {
                    text,
                    recording: None,
                    user,
                    host,
                    since,
                    until,
                    cursor: None,
                };
                search(recordings, query, json).await
            }
            Self::Show { id, step, json } => show(recordings, id, step, json).await,
        }
    }
}

async fn search(recordings: &Recordings, mut query: ScreenSearch, json: bool) -> Result<()> {
    let (mut unreadable, progress) = (0, Progress::start("Searching"));
    loop {
        let hits = recordings.search_recordings(OPERATOR, &query).await?;
        for hit in &hits.items {
            let line = match json {
                true => serde_json::to_string(hit)?,
                false => describe(hit),
            };
            progress.around(|| println!("{line}"));
        }
        if let Some(time) = hits.reached() {
            progress.step(format!("Searching, now back at {time}"));
        }
        unreadable += hits.unreadable;
        query.cursor = hits.next;
        if query.cursor.is_none() {
            break;
        }
    }
    anyhow::ensure!(
        unreadable == 0,
        "{unreadable} steps were not searched, because they are damaged or in a later format. \
         Use the newest gate5250, or a backup."
    );
    Ok(())
}

fn describe(hit: &Hit) -> String {
    let Hit {
        recording,
        step,
        at,
        user,
        host,
        profile,
        row,
        line,
        ..
    } = hit;
    let how = if hit.typed { "typed in row" } else { "row" };
    format!("{recording} step {step} {at} {user} {host} {profile} {how} {row}: {line}")
}

async fn show(recordings: &Recordings, id: SessionId, only: Option<u64>, json: bool) -> Result<()> {
    let length = recordings.recording(OPERATOR, id).await?.steps;
    let mut wanted = only.map_or(0..length, |step| step..step.saturating_add(1));
    anyhow::ensure!(
        wanted.end <= length,
        "Recording {id} has {length} steps, which are numbered from 0."
    );
    while !wanted.is_empty() {
        let count = wanted.end - wanted.start;
        let steps = recordings
            .play_recording(OPERATOR, id, wanted.start, count)
            .await?;
        wanted.start = steps.last().map_or(wanted.end, |step| step.number + 1);
        steps.iter().for_each(|step| print_step(step, json));
    }
    Ok(())
}

fn print_step(
    Step {
        number,
        at,
        kind,
        view,
    }: &Step,
    json: bool,
) {
    let rows: Vec<_> = (1..=view.rows).map(|row| view.row_text(row)).collect();
    if json {
        let mut step = json!(kind);
        step["step"] = json!(number);
        step["at"] = json!(at);
        step["rows"] = json!(rows);
        return println!("{step}");
    }
    print!("--- step {number} {at} ");
    match kind {
        StepKind::Screen => println!("screen\n{}", rows.join("\n")),
        StepKind::Input { key, fields } => {
            println!("[{key}]");
            for field in fields {
                println!("{},{}: {}", field.row, field.column, field.text);
            }
        }
        StepKind::Note { text } => println!("{}", text.replace(char::is_control, " ")),
        StepKind::Unreadable => println!("is missing, damaged or in a later format"),
    }
}
