//! Jobs as a table for a terminal.

use super::printers::{Job, Size};

/// A line of headings, then a line for each job, then what stands in the way of forwarding any.
/// Titles hold no control characters.
pub fn job_table(jobs: &[Job]) -> String {
    let owners = jobs
        .iter()
        .flat_map(|job| &job.owner)
        .map(|owner| owner.chars().count())
        .fold(5, usize::max);
    let row = |[id, time, device, owner, state, pages, size, title]: [&str; 8]| {
        let line = format!(
            "{id:16}  {time:16}  {device:10}  {owner:owners$}  {state:9}  {pages:>5}  {size:>9}  {title}"
        );
        line.trim_end().to_owned()
    };
    let headings = row([
        "ID",
        "RECEIVED (UTC)",
        "PRINTER",
        "OWNER",
        "STATE",
        "PAGES",
        "SIZE",
        "TITLE",
    ]);
    let rows = jobs.iter().map(|job| {
        let pages = job
            .pages
            .map_or_else(String::new, |pages| pages.to_string());
        let (id, state, size) = (
            job.id.to_string(),
            job.state.to_string(),
            Size(job.size).rounded(),
        );
        row([
            &id,
            &job.received(),
            &job.device,
            job.owner.as_deref().unwrap_or("-"),
            &state,
            &pages,
            &size,
            job.caption(),
        ])
    });
    let faults = jobs.iter().filter_map(|job| {
        let (state, fault) = job.forwarding.zip(job.forwarding_error.as_ref())?;
        Some(format!("Forwarding of {}: {state}. {fault}", job.id))
    });
    std::iter::once(headings)
        .chain(rows)
        .chain(faults)
        .collect::<Vec<_>>()
        .join("\n")
}
