//! Finds text in recordings by opening them. There is no index, since one would tell a reader of
//! the database what the sealed screens say.

use regex::{Regex, RegexBuilder};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::chunk::Opener;
use super::step::{Body, Entry};
use super::{Recordings, off_thread};
use crate::audit::Event;
use crate::broker::Auditor;
use crate::model::{AuditAction, Error, Result, SessionId, Time};
use crate::store::{ChunkRow, RecordingRow, RecordingScope};

const MAX_TEXT: usize = 132;
/// One call stops at the first chunk that brings it this many hits, or this much work.
const ENOUGH_HITS: usize = 100;
const ENOUGH_STEPS: u64 = 100_000;
/// The work that looking into a recording counts as, in steps.
const RECORDING_COST: u64 = 50;
const ROWS_AT_ONCE: u32 = 200;

#[derive(Debug, Clone, Default, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub struct ScreenSearch {
    /// What was shown or typed, within one row or field. Letter case and spacing do not matter.
    pub text: String,
    /// Look in this recording alone.
    pub recording: Option<SessionId>,
    pub user: Option<String>,
    pub host: Option<String>,
    pub since: Option<Time>,
    pub until: Option<Time>,
    /// The `next` of the answer before, to go on from there.
    pub cursor: Option<String>,
}

/// The newest recording comes first, and its steps in order.
#[derive(Debug, Default, Serialize, ToSchema)]
pub struct Hits {
    pub items: Vec<Hit>,
    /// Present when there is more to read, even if nothing has been found yet.
    pub next: Option<String>,
    /// How many steps could not be opened, and so were not searched.
    pub unreadable: u64,
}

impl Hits {
    /// The start of the recording with which the search goes on.
    pub fn reached(&self) -> Option<Time> {
        Some(read_cursor(self.next.as_deref()?).ok()?.0)
    }
}

/// The first match in a step.
#[derive(Debug, Serialize, ToSchema)]
pub struct Hit {
    pub recording: SessionId,
    pub step: u64,
    pub at: Time,
    pub user: String,
    pub host: String,
    pub profile: String,
    pub device: Option<String>,
    pub row: u8,
    /// Whether the user sent the text, rather than the host.
    pub typed: bool,
    /// The whole row or field.
    pub line: String,
}

/// One call's search, which moves between the async and the blocking threads.
struct Scan {
    opener: Opener,
    pattern: Regex,
    since: Option<Time>,
    until: Option<Time>,
    hits: Hits,
    work: u64,
}

impl Recordings {
    /// Each call is audited, without its text, which may be what a mask hides.
    pub async fn search_recordings(
        &self,
        auditor: &Auditor<'_>,
        search: &ScreenSearch,
    ) -> Result<Hits> {
        let ScreenSearch { since, until, .. } = *search;
        let mut scan = Box::new(Scan {
            opener: Opener::new(self.key.clone()),
            pattern: pattern(&search.text)?,
            since,
            until,
            hits: Hits::default(),
            work: 0,
        });
        let (user, host) = (given(&search.user), given(&search.host));
        let scope = RecordingScope {
            id: search.recording,
            user,
            host,
            since,
            until,
        };
        let cursor = given(&search.cursor).map(read_cursor).transpose()?;
        let mut from = cursor.map(|(started_at, id, _)| (started_at, id));
        'recordings: loop {
            let mut recordings = self
                .store
                .recordings_from(&scope, from, ROWS_AT_ONCE + 1)
                .await?;
            let later = (recordings.len() > ROWS_AT_ONCE as usize).then(|| recordings.pop());
            for recording in recordings {
                let resumed = cursor.filter(|cursor| cursor.1 == recording.id);
                scan = self
                    .scan_recording(scan, recording, resumed.map_or(0, |c| c.2))
                    .await?;
                if scan.hits.next.is_some() {
                    break 'recordings;
                }
            }
            let Some(next) = later.flatten() else { break };
            from = Some((next.started_at, next.id));
        }
        let mut seen: Vec<_> = scan
            .hits
            .items
            .iter()
            .map(|hit| hit.recording.to_string())
            .collect();
        seen.dedup();
        let detail = match seen.as_slice() {
            [] => "no hits".to_owned(),
            seen => format!("hits in {}", seen.join(" ")),
        };
        self.trail
            .record(
                Event::new(AuditAction::RecordingSearch)
                    .by(auditor.actor())
                    .detail(detail),
            )
            .await?;
        Ok(scan.hits)
    }

    async fn scan_recording(
        &self,
        mut scan: Box<Scan>,
        recording: RecordingRow,
        mut step: u64,
    ) -> Result<Box<Scan>> {
        scan.work += RECORDING_COST;
        loop {
            let mut chunks = self
                .store
                .chunks_from(recording.id, step, ROWS_AT_ONCE)
                .await?;
            let more = chunks.len() == ROWS_AT_ONCE as usize;
            chunks.retain(|chunk| chunk.first_step >= step);
            let Some(last) = chunks.last() else {
                return Ok(scan);
            };
            step = last.first_step.saturating_add(last.steps.max(1));
            let recording = recording.clone();
            scan = off_thread(move || {
                scan.read(&recording, &chunks);
                scan
            })
            .await?;
            if !more || scan.hits.next.is_some() {
                return Ok(scan);
            }
        }
    }
}

impl Scan {
    fn read(&mut self, recording: &RecordingRow, chunks: &[ChunkRow]) {
        for chunk in chunks {
            if self.hits.items.len() >= ENOUGH_HITS || self.work >= ENOUGH_STEPS {
                let started_at = recording.started_at.millis();
                self.hits.next = Some(format!(
                    "{started_at}.{}.{}",
                    recording.id, chunk.first_step
                ));
                return;
            }
            self.work = self.work.saturating_add(chunk.steps);
            let Some(entries) = self.opener.open(chunk) else {
                self.hits.unreadable = self.hits.unreadable.saturating_add(chunk.steps);
                continue;
            };
            for (step, entry) in (chunk.first_step..).zip(entries) {
                let in_time = self.since.is_none_or(|since| entry.at >= since)
                    && self.until.is_none_or(|until| entry.at < until);
                if let Some((row, line)) = find(&self.pattern, &entry).filter(|_| in_time) {
                    self.hits.items.push(Hit {
                        recording: recording.id,
                        step,
                        at: entry.at,
                        user: recording.user_name.clone(),
                        host: recording.host_name.clone(),
                        profile: recording.profile.clone(),
                        device: recording.device.clone(),
                        row,
                        typed: matches!(entry.body, Body::Input(_)),
                        line: line.trim().to_owned(),
                    });
                }
            }
        }
    }
}

/// The row of a step's first match, and the line or field that has it.
fn find<'a>(pattern: &Regex, entry: &'a Entry) -> Option<(u8, &'a str)> {
    match &entry.body {
        Body::Screen(picture) => {
            let before = &picture.text[..pattern.find(picture.text)?.start()];
            let index = before.matches('\n').count();
            Some(((index + 1) as u8, picture.text.split('\n').nth(index)?))
        }
        Body::Input(input) => {
            let (position, text) = input.fields().find(|field| pattern.is_match(field.1))?;
            Some((position.row, text))
        }
        Body::Note(_) => None,
    }
}

fn pattern(text: &str) -> Result<Regex> {
    let words: Vec<_> = text.split_whitespace().map(regex::escape).collect();
    let invalid = || {
        Error::invalid(format!(
            "Give the text to look for: from 1 to {MAX_TEXT} characters."
        ))
    };
    if words.is_empty() || text.chars().count() > MAX_TEXT {
        return Err(invalid());
    }
    let pattern = words.join("[ \u{a0}\u{3000}]+");
    RegexBuilder::new(&pattern)
        .case_insensitive(true)
        .build()
        .map_err(|_| invalid())
}

/// A form sends an empty text for a box that was left alone.
fn given(text: &Option<String>) -> Option<&str> {
    text.as_deref().filter(|text| !text.trim().is_empty())
}

fn read_cursor(text: &str) -> Result<(Time, SessionId, u64)> {
    let read = || {
        let (started_at, rest) = text.split_once('.')?;
        let (id, step) = rest.split_once('.')?;
        Some((
            Time::from_millis(started_at.parse().ok()?),
            id.parse().ok()?,
            step.parse().ok()?,
        ))
    };
    read().ok_or_else(|| {
        Error::invalid("The cursor is not the `next` of a search. Search again without it.")
    })
}
