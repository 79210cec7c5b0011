//! What `gate5250 status` prints, and its exit status, which follows the usual one for monitoring.

use anyhow::Result;
use serde_json::{Value, json};

use super::control::Status;
use crate::attention::Severity;
use crate::cli::admin::output::Output;
use crate::cli::failure::Exit;

const COLUMNS: [&str; 6] = [
    "pid",
    "version",
    "draining",
    "sessions",
    "seconds_left",
    "replaced_by",
];

pub const WARNING: Exit = Exit(1);
pub const ERROR: Exit = Exit(2);

/// `is_complete` says whether every process answered.
pub fn report(processes: &[Status], is_complete: bool, output: Output) -> Result<()> {
    output.table(&COLUMNS, processes.iter().map(|it| json!(it)).collect());
    let mut concerns: Vec<&Value> = Vec::new();
    for concern in processes
        .iter()
        .flat_map(|it| it.attention.iter().flatten())
    {
        let is_same = |known: &&Value| {
            let parts = ["severity", "kind", "name", "host"];
            parts.iter().all(|part| known[part] == concern[part])
        };
        if !concerns.iter().any(is_same) {
            concerns.push(concern);
        }
    }
    if !output.json {
        println!();
        for concern in &concerns {
            let [severity, kind, problem, remedy] = ["severity", "kind", "problem", "remedy"]
                .map(|part| concern[part].as_str().unwrap_or_default())
                .map(|text| text.replace(char::is_control, " "));
            println!("{severity:8} {kind:12} {problem}\n{:21} {remedy}", "");
        }
        match processes.iter().filter_map(|it| it.not_listed).max() {
            Some(more) => println!("There are {more} more, which the console lists."),
            None if concerns.is_empty() => println!("Nothing needs attention."),
            None => {}
        }
    }
    let is_error = |concern: &&Value| concern["severity"] == json!(Severity::Error);
    if concerns.iter().any(is_error) {
        Err(ERROR.into())
    } else if !concerns.is_empty() || !is_complete {
        Err(WARNING.into())
    } else {
        Ok(())
    }
}
