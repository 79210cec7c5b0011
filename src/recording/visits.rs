//! A search's hits as CSV, with a line for each visit. A visit is one recorded session.

use serde::Serialize;
use serde_json::json;

use super::{Hit, Recordings, ScreenSearch};
use crate::broker::Auditor;
use crate::model::{Result, SessionId, Time, csv};

const COLUMNS: [&str; 11] = [
    "user",
    "host",
    "profile",
    "device",
    "first_at",
    "last_at",
    "shown",
    "typed",
    "line",
    "recording",
    "step",
];

#[derive(Serialize)]
struct Visit {
    user: String,
    host: String,
    profile: String,
    device: Option<String>,
    first_at: Time,
    last_at: Time,
    /// How many screens had the text, and how many inputs.
    shown: u64,
    typed: u64,
    /// The row or field of the first hit.
    line: String,
    recording: SessionId,
    step: u64,
}

pub struct VisitExport {
    recordings: Recordings,
    /// `None` once it has reached the end.
    search: Option<ScreenSearch>,
    /// What waits to be given out.
    text: String,
    /// The latest visit, to which the next call's hits may belong.
    open: Option<Visit>,
    unreadable: u64,
}

impl VisitExport {
    pub fn new(recordings: Recordings, search: ScreenSearch) -> Self {
        Self {
            recordings,
            search: Some(search),
            text: [csv::UTF_8_MARK, &csv::heading(&COLUMNS)].concat(),
            open: None,
            unreadable: 0,
        }
    }

    /// The lines from one more stretch of the search, which may be none, or `None` at the end.
    pub async fn next(&mut self, auditor: &Auditor<'_>) -> Result<Option<String>> {
        let Some(search) = self.search.take() else {
            return Ok(None);
        };
        let hits = self.recordings.search_recordings(auditor, &search).await?;
        self.unreadable += hits.unreadable;
        for hit in hits.items {
            self.add(hit);
        }
        self.search = (hits.next).map(|next| ScreenSearch {
            cursor: Some(next),
            ..search
        });
        if self.search.is_none() {
            self.close_visit();
            if let steps @ 1.. = self.unreadable {
                let line = format!("{steps} steps could not be opened, and so were not searched.");
                self.text += &csv::line(&COLUMNS, &json!({ "line": line }));
            }
        }
        Ok(Some(std::mem::take(&mut self.text)))
    }

    fn add(&mut self, hit: Hit) {
        if self.open.as_ref().map(|visit| visit.recording) != Some(hit.recording) {
            self.close_visit();
        }
        let visit = self.open.get_or_insert(Visit {
            user: hit.user,
            host: hit.host,
            profile: hit.profile,
            device: hit.device,
            first_at: hit.at,
            last_at: hit.at,
            shown: 0,
            typed: 0,
            line: hit.line,
            recording: hit.recording,
            step: hit.step,
        });
        visit.last_at = hit.at;
        match hit.typed {
            true => visit.typed += 1,
            false => visit.shown += 1,
        }
    }

    fn close_visit(&mut self) {
        if let Some(visit) = self.open.take() {
            self.text += &csv::line(&COLUMNS, &json!(visit));
        }
    }
}
