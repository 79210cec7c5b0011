//! Recordings and their sealed chunks.

use std::net::IpAddr;

use super::record::insert_sql;
use super::{Reader, Record, Result, Value, Writer, args, listing, record};
use crate::model::{Name, Page, Search, SessionId, Time, Way};

/// How many chunks one statement inserts.
const INSERT_ROWS: usize = 64;

const LISTED: &str = "r.*, \
    (SELECT count(*) FROM live_sessions s WHERE s.id = r.id) AS live, \
    coalesce((SELECT c.first_step + c.steps FROM recording_chunks c WHERE c.recording_id = r.id \
        ORDER BY c.first_step DESC LIMIT 1), 0) AS steps";

record! {
    #[derive(Clone)]
    pub struct RecordingRow in "recordings" {
        id: SessionId,
        user_name: String,
        host_name: String,
        profile: String,
        device: Option<String>,
        way: Way,
        address: IpAddr,
        started_at: Time,
        ended_at: Option<Time>,
    }
}

record! {
    pub struct ChunkRow in "recording_chunks" {
        recording_id: SessionId,
        first_step: u64,
        steps: u64,
        format: u32,
        sealed: Vec<u8>,
    }
}

listing! {
    pub struct RecordingListing { row: RecordingRow, live: bool, steps: u64 }
}

/// Which recordings a search reads.
pub struct RecordingScope<'a> {
    pub id: Option<SessionId>,
    pub user: Option<&'a str>,
    pub host: Option<&'a str>,
    pub since: Option<Time>,
    pub until: Option<Time>,
}

impl Reader {
    pub async fn recordings(&self, search: &Search) -> Result<Page<RecordingListing>> {
        let from = "FROM recordings r WHERE lower(r.user_name || ' ' || r.host_name || ' ' || \
            r.profile || ' ' || coalesce(r.device, '')) LIKE lower($1) ESCAPE '!'";
        let order = "r.started_at DESC, r.id DESC";
        self.page([LISTED, from, order], args![search.pattern()], search)
            .await
    }

    pub async fn recording(&self, id: SessionId) -> Result<Option<RecordingListing>> {
        let sql = format!("SELECT {LISTED} FROM recordings r WHERE r.id = $1");
        self.optional(&sql, args![id]).await
    }

    /// Recordings in scope, newest first, from the one with this start and id.
    pub async fn recordings_from(
        &self,
        scope: &RecordingScope<'_>,
        from: Option<(Time, SessionId)>,
        limit: u32,
    ) -> Result<Vec<RecordingRow>> {
        let mut clause = "WHERE 1 = 1".to_owned();
        let mut values: Vec<Value> = Vec::new();
        let mut require = |test: &str, bound: &[Value]| {
            let mut test = test.to_owned();
            for value in bound {
                values.push(value.clone());
                test = test.replacen('?', &format!("${}", values.len()), 1);
            }
            clause += &format!(" AND {test}");
        };
        if let Some(id) = scope.id {
            require("id = ?", args![id]);
        }
        if let Some(user) = scope.user {
            require("user_name = ?", args![Name::new(user)]);
        }
        if let Some(host) = scope.host {
            require("host_name = ?", args![Name::new(host)]);
        }
        if let Some(since) = scope.since {
            require("(ended_at IS NULL OR ended_at >= ?)", args![since]);
        }
        if let Some(until) = scope.until {
            require("started_at < ?", args![until]);
        }
        if let Some((started_at, id)) = from {
            require("(started_at, id) <= (?, ?)", args![started_at, id]);
        }
        let clause = format!("{clause} ORDER BY started_at DESC, id DESC LIMIT {limit}");
        self.select(&clause, &values).await
    }

    /// The chunks that hold a recording's steps from `first` on, in order.
    pub async fn chunks_from(
        &self,
        id: SessionId,
        first: u64,
        limit: u32,
    ) -> Result<Vec<ChunkRow>> {
        let clause = "WHERE recording_id = $1 AND first_step >= coalesce((SELECT max(first_step) \
            FROM recording_chunks WHERE recording_id = $1 AND first_step <= $2), 0) \
            ORDER BY first_step LIMIT $3";
        self.select(clause, args![id, first, limit]).await
    }
}

impl Writer {
    /// A chunk that is there already is left alone: its commit's answer may have been lost. One
    /// whose recording has expired is dropped, as it would fail the others for ever.
    pub async fn insert_chunks(&self, chunks: &[ChunkRow]) -> Result<()> {
        let mut rest = chunks;
        while !rest.is_empty() {
            // Powers of two, so that few different statements are ever prepared.
            let (rows, later) = rest.split_at(INSERT_ROWS.min(1 << rest.len().ilog2()));
            let sql = insert_sql(ChunkRow::TABLE, ChunkRow::COLUMNS, rows.len());
            let sql = sql.replacen("VALUES", "SELECT * FROM (VALUES", 1)
                + ") AS new WHERE EXISTS (SELECT 1 FROM recordings WHERE id = new.column1) \
                    ON CONFLICT DO NOTHING";
            let values: Vec<_> = rows.iter().flat_map(Record::values).collect();
            self.execute(&sql, &values).await?;
            rest = later;
        }
        Ok(())
    }

    pub async fn end_recording(&self, id: SessionId, at: Time) -> Result<()> {
        let sql = "UPDATE recordings SET ended_at = $2 WHERE id = $1";
        self.execute(sql, args![id, at]).await.map(drop)
    }

    /// Gives an end to the recordings of sessions that vanished with their node.
    pub async fn end_orphaned_recordings(&self, at: Time) -> Result<()> {
        let sql = "UPDATE recordings SET ended_at = $1 \
            WHERE ended_at IS NULL AND id NOT IN (SELECT id FROM live_sessions)";
        self.execute(sql, args![at]).await.map(drop)
    }

    /// Removes some of the recordings that ended before the cut-off, and says how many.
    pub async fn delete_old_recordings(&self, cut_off: Time, limit: u32) -> Result<u64> {
        let sql = "DELETE FROM recordings WHERE id IN (SELECT id FROM recordings \
            WHERE ended_at < $1 AND id NOT IN (SELECT id FROM live_sessions) LIMIT $2)";
        self.execute(sql, args![cut_off, limit]).await
    }
}
