//! Printers, the nodes that hold them, and their jobs.

use super::{Reader, Result, Writer, args, listing, record};
use crate::model::{GroupId, HostId, JobId, NodeId, Page, PrinterId, Search, Time, UserId, words};

words! {
    /// Who connects a printer to its host.
    pub enum PrinterMode {
        /// The gateway, all the time. Jobs go to the owner's inbox.
        Gateway = "gateway",
        /// The owner's own emulator, through an SSH tunnel.
        Emulator = "emulator",
        /// Nobody. Jobs wait on the host.
        Off = "off",
    }
}

words! {
    pub enum PrinterState {
        /// No running gateway holds it.
        Stopped = "stopped",
        Connecting = "connecting",
        Ready = "ready",
        /// It has told the host that it cannot store a job for now.
        Intervention = "intervention",
        /// The connection failed, and will be tried again.
        Retrying = "retrying",
    }
}

words! {
    pub enum JobState {
        Receiving = "receiving",
        Complete = "complete",
        CutShort = "cut-short",
    }
}

words! {
    pub enum JobFormat {
        Text = "text",
        Pdf = "pdf",
        /// SCS as the host sent it, or what host print transform made.
        Raw = "raw",
    }
}

words! {
    pub enum Forwarding {
        Waiting = "waiting",
        Sent = "sent",
        /// It is not tried again unless its owner asks.
        Failed = "failed",
    }
}

record! {
    #[derive(Clone, PartialEq)]
    pub struct PrinterRow in "printers" {
        id: PrinterId,
        host_id: HostId,
        device: String,
        user_id: Option<UserId>,
        group_id: Option<GroupId>,
        description: String,
        mode: PrinterMode,
        ccsid: Option<u32>,
        options: String,
        forward: Option<String>,
        forward_format: Option<JobFormat>,
        quota: Option<u64>,
        created_at: Time,
        forward_charset: Option<String>,
    }
}

listing! {
    pub struct PrinterListing {
        printer: PrinterRow,
        host_name: String,
        owner: String,
        node_id: Option<NodeId>,
        state: Option<PrinterState>,
        detail: Option<String>,
        stored: u64,
        owner_disabled: bool,
        failed_jobs: u64,
        forwarding_error: Option<String>,
    }
}

record! {
    #[derive(Clone)]
    pub struct JobRow in "print_jobs" {
        id: JobId,
        version: u8,
        printer_id: PrinterId,
        device: String,
        host_name: String,
        user_id: Option<UserId>,
        group_id: Option<GroupId>,
        node_id: NodeId,
        ccsid: u32,
        state: JobState,
        reason: Option<String>,
        size: u64,
        parts: u64,
        summary: Vec<u8>,
        started_at: Time,
        ended_at: Option<Time>,
        forwarding: Option<Forwarding>,
        forwarding_error: Option<String>,
    }
}

listing! {
    pub struct JobListing { job: JobRow, owner: Option<String> }
}

/// True of a row `t` that the user `$1` owns, alone or through a group.
const OWNED: &str =
    "(t.user_id = $1 OR t.group_id IN (SELECT group_id FROM memberships WHERE user_id = $1))";
/// The printers that a node should connect. `$1` is the mode `gateway`.
const WANTED: &str = "SELECT t.id FROM printers t LEFT JOIN users u ON u.id = t.user_id
    WHERE t.mode = $1 AND coalesce(u.disabled, 0) = 0";
const WITH_OWNER: &str =
    "LEFT JOIN users u ON u.id = t.user_id LEFT JOIN user_groups g ON g.id = t.group_id";
const OWNER: &str = "coalesce(u.name, '@' || g.name) AS owner";
const NEWEST_FIRST: &str = "t.started_at DESC, t.ended_at DESC, t.id";

/// Of the rows that `$1` owns, or of all when it is null.
fn owned_by(user: Option<UserId>) -> &'static str {
    if user.is_some() { OWNED } else { "$1 IS NULL" }
}

/// The jobs of `$1` that match the pattern `$2`.
fn found_jobs(owner: Option<UserId>) -> String {
    format!(
        "FROM print_jobs t {WITH_OWNER} WHERE {} AND lower(t.device || ' ' || t.host_name || ' '
            || coalesce(u.name, g.name, '')) LIKE lower($2) ESCAPE '!'",
        owned_by(owner)
    )
}

/// The columns and the tables of a [`PrinterListing`].
fn listed_printers() -> (String, String) {
    let columns = format!(
        "t.*, h.name AS host_name, {OWNER}, l.node_id, l.state, l.detail,
        (SELECT CAST(coalesce(sum(size), 0) AS BIGINT) FROM print_jobs WHERE printer_id = t.id) AS stored,
        coalesce(u.disabled, 0) AS owner_disabled,
        (SELECT count(*) FROM print_jobs WHERE printer_id = t.id AND forwarding = '{failed}') AS failed_jobs,
        (SELECT forwarding_error FROM print_jobs WHERE printer_id = t.id AND forwarding = '{waiting}'
            AND forwarding_error IS NOT NULL ORDER BY ended_at LIMIT 1) AS forwarding_error",
        failed = Forwarding::Failed,
        waiting = Forwarding::Waiting,
    );
    let from = format!(
        "FROM printers t JOIN hosts h ON h.id = t.host_id {WITH_OWNER}
        LEFT JOIN printer_leases l ON l.printer_id = t.id"
    );
    (columns, from)
}

impl Reader {
    pub async fn printer_page(
        &self,
        owner: Option<UserId>,
        search: &Search,
    ) -> Result<Page<PrinterListing>> {
        let (columns, from) = listed_printers();
        let from = format!(
            "{from} WHERE {} AND lower(t.device || ' ' || h.name || ' ' || coalesce(u.name, g.name)
                || ' ' || t.description) LIKE lower($2) ESCAPE '!'",
            owned_by(owner)
        );
        self.page(
            [&columns, &from, "t.device, h.name"],
            args![owner, search.pattern()],
            search,
        )
        .await
    }

    /// One for each host that has such a device.
    pub async fn printers_named(&self, device: &str) -> Result<Vec<PrinterListing>> {
        let (columns, from) = listed_printers();
        self.all(
            &format!("SELECT {columns} {from} WHERE t.device = $1 ORDER BY h.name"),
            args![device],
        )
        .await
    }

    pub async fn emulator_printers(&self, owner: UserId, host: HostId) -> Result<Vec<String>> {
        let sql = format!(
            "SELECT device FROM printers t WHERE {OWNED} AND host_id = $2 AND mode = $3 ORDER BY device"
        );
        self.all(&sql, args![owner, host, PrinterMode::Emulator])
            .await
    }

    /// Those of a user, a group or a host, whichever is given.
    pub async fn printers_of(
        &self,
        user: Option<UserId>,
        group: Option<GroupId>,
        host: Option<HostId>,
    ) -> Result<Vec<PrinterListing>> {
        let (columns, from) = listed_printers();
        let sql = format!(
            "SELECT {columns} {from} WHERE t.user_id = $1 OR t.group_id = $2 OR t.host_id = $3 ORDER BY t.device"
        );
        self.all(&sql, args![user, group, host]).await
    }

    pub async fn has_unleased_printers(&self) -> Result<bool> {
        let sql = format!(
            "SELECT count(*) FROM ({WANTED}) w WHERE id NOT IN (SELECT printer_id FROM printer_leases)"
        );
        self.one(&sql, args![PrinterMode::Gateway]).await
    }

    /// Those that a node holds although their owner has been disabled.
    pub async fn unwanted_printers(&self) -> Result<Vec<PrinterListing>> {
        let (columns, from) = listed_printers();
        let sql =
            format!("SELECT {columns} {from} WHERE l.node_id IS NOT NULL AND u.disabled <> 0");
        self.all(&sql, &[]).await
    }

    pub async fn leased_printers(&self, node: NodeId) -> Result<Vec<PrinterRow>> {
        self.select(
            "WHERE id IN (SELECT printer_id FROM printer_leases WHERE node_id = $1)",
            args![node],
        )
        .await
    }

    /// The printer, if the node holds it.
    pub async fn leased_printer(
        &self,
        printer: PrinterId,
        node: NodeId,
    ) -> Result<Option<PrinterRow>> {
        let clause = "WHERE id IN (SELECT printer_id FROM printer_leases WHERE printer_id = $1 AND node_id = $2)";
        Ok(self.select(clause, args![printer, node]).await?.pop())
    }

    /// Some of the parts that follow the first `after`. Parts count from 1.
    pub async fn parts_after(&self, job: JobId, after: u64) -> Result<Vec<Vec<u8>>> {
        let sql = "SELECT body FROM print_parts WHERE job_id = $1 AND sequence > $2 ORDER BY sequence LIMIT 128";
        self.all(sql, args![job, after]).await
    }

    pub async fn last_job_end(&self) -> Result<Option<Time>> {
        self.one("SELECT max(ended_at) FROM print_jobs", &[]).await
    }

    pub async fn open_jobs(&self, printer: PrinterId, node: NodeId) -> Result<Vec<JobRow>> {
        self.select(
            "WHERE ended_at IS NULL AND printer_id = $1 AND node_id = $2",
            args![printer, node],
        )
        .await
    }

    /// Jobs that no node can finish.
    pub async fn abandoned_jobs(&self) -> Result<Vec<JobRow>> {
        let clause = "WHERE ended_at IS NULL AND NOT EXISTS (SELECT 1 FROM printer_leases l
            WHERE l.printer_id = print_jobs.printer_id AND l.node_id = print_jobs.node_id)";
        self.select(clause, &[]).await
    }

    pub async fn bytes_stored(&self, printer: PrinterId, besides: JobId) -> Result<u64> {
        let sql = "SELECT CAST(coalesce(sum(size), 0) AS BIGINT) FROM print_jobs WHERE printer_id = $1 AND id <> $2";
        self.one(sql, args![printer, besides]).await
    }

    pub async fn job_page(
        &self,
        owner: Option<UserId>,
        search: &Search,
    ) -> Result<Page<JobListing>> {
        let (columns, from) = (format!("t.*, {OWNER}"), found_jobs(owner));
        self.page(
            [&columns, &from, NEWEST_FIRST],
            args![owner, search.pattern()],
            search,
        )
        .await
    }

    /// In one query, as jobs that arrive between pages would repeat some.
    pub async fn all_jobs(
        &self,
        owner: Option<UserId>,
        search: &Search,
    ) -> Result<Vec<JobListing>> {
        let sql = format!(
            "SELECT t.*, {OWNER} {} ORDER BY {NEWEST_FIRST}",
            found_jobs(owner)
        );
        self.all(&sql, args![owner, search.pattern()]).await
    }

    pub async fn job_listing(
        &self,
        owner: Option<UserId>,
        job: JobId,
    ) -> Result<Option<JobListing>> {
        let sql = format!("SELECT t.*, {OWNER} {} AND t.id = $3", found_jobs(owner));
        self.optional(&sql, args![owner, "%", job]).await
    }

    /// Each job that ended in a span of time, once for each of its owners.
    pub async fn arrivals(&self, after: Time, until: Time) -> Result<Vec<(JobId, UserId)>> {
        let sql = "SELECT t.id, coalesce(t.user_id, m.user_id) FROM print_jobs t
            LEFT JOIN memberships m ON m.group_id = t.group_id
            WHERE t.ended_at > $1 AND t.ended_at <= $2 AND coalesce(t.user_id, m.user_id) IS NOT NULL
            ORDER BY t.ended_at";
        self.all(sql, args![after, until]).await
    }

    pub async fn next_to_forward(&self, printer: PrinterId) -> Result<Option<JobId>> {
        let sql = "SELECT id FROM print_jobs WHERE printer_id = $1 AND forwarding = $2 ORDER BY ended_at LIMIT 1";
        self.optional(sql, args![printer, Forwarding::Waiting])
            .await
    }

    /// Jobs that ended before a time, but for those that their printer has yet to forward.
    pub async fn expired_jobs(&self, before: Time) -> Result<Vec<JobId>> {
        // Ends only rise, so after one by a fast clock they all lie ahead.
        let sql = "SELECT id FROM print_jobs
            WHERE (ended_at < $1 OR (ended_at > $3 AND started_at < $1))
            AND NOT (coalesce(forwarding, '') = $2 AND printer_id IN (SELECT id FROM printers))";
        self.all(sql, args![before, Forwarding::Waiting, self.now()])
            .await
    }
}

impl Writer {
    pub async fn lease_free_printers(&self, node: NodeId) -> Result<()> {
        let sql = format!(
            "INSERT INTO printer_leases (printer_id, node_id, state, detail)
            SELECT id, $2, $3, '' FROM printers WHERE id IN ({WANTED}) ON CONFLICT DO NOTHING"
        );
        self.execute(
            &sql,
            args![PrinterMode::Gateway, node, PrinterState::Connecting],
        )
        .await
        .map(drop)
    }

    pub async fn end_printer_lease(&self, printer: PrinterId) -> Result<()> {
        self.execute(
            "DELETE FROM printer_leases WHERE printer_id = $1",
            args![printer],
        )
        .await
        .map(drop)
    }

    /// Returns whether that is news.
    pub async fn set_printer_state(
        &self,
        printer: PrinterId,
        node: NodeId,
        state: PrinterState,
        detail: &str,
    ) -> Result<bool> {
        let sql = "UPDATE printer_leases SET state = $3, detail = $4
            WHERE printer_id = $1 AND node_id = $2 AND (state <> $3 OR detail <> $4)";
        Ok(self
            .execute(sql, args![printer, node, state, detail])
            .await?
            > 0)
    }

    /// Makes this transaction wait for the disk, even where PostgreSQL is set not to. SQLite is
    /// opened so that every transaction does.
    pub async fn insist_on_durability(&self) -> Result<()> {
        if self.is_postgres() {
            let sql = "SELECT set_config('synchronous_commit', 'on', true)
                WHERE current_setting('synchronous_commit') = 'off'";
            self.execute(sql, &[]).await?;
        }
        Ok(())
    }

    /// Adds the part that `job` counts last, unless the job has ended. It may be repeated, for
    /// when the answer to a commit was lost.
    pub async fn add_part(&self, job: &JobRow, body: &[u8]) -> Result<bool> {
        let grow = "UPDATE print_jobs SET size = $2, parts = $3, summary = $4 WHERE id = $1 AND state = $5";
        if self
            .execute(
                grow,
                args![
                    job.id,
                    job.size,
                    job.parts,
                    job.summary,
                    JobState::Receiving
                ],
            )
            .await?
            == 0
        {
            return Ok(false);
        }
        let insert = "INSERT INTO print_parts (job_id, sequence, body) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
        self.execute(insert, args![job.id, job.parts, body])
            .await
            .map(|_| true)
    }

    pub async fn end_job(&self, job: &JobRow) -> Result<()> {
        let sql = "UPDATE print_jobs SET state = $2, reason = $3, ended_at = $4, forwarding = $5 WHERE id = $1";
        self.execute(
            sql,
            args![job.id, job.state, job.reason, job.ended_at, job.forwarding],
        )
        .await
        .map(drop)
    }

    /// Of a job that is waiting. Returns whether that is news.
    pub async fn set_forwarding(
        &self,
        job: JobId,
        state: Forwarding,
        error: Option<&str>,
    ) -> Result<bool> {
        let sql = "UPDATE print_jobs SET forwarding = $2, forwarding_error = $3 WHERE id = $1 AND forwarding = $4
            AND (forwarding <> $2 OR coalesce(forwarding_error, '') <> coalesce($3, ''))";
        Ok(self
            .execute(sql, args![job, state, error, Forwarding::Waiting])
            .await?
            > 0)
    }

    /// Returns false unless the job is whole and not waiting, and its printer has a destination.
    pub async fn forward_again(&self, job: JobId) -> Result<bool> {
        let sql = "UPDATE print_jobs SET forwarding = $2, forwarding_error = NULL
            WHERE id = $1 AND state = $3 AND coalesce(forwarding, '') <> $2
            AND printer_id IN (SELECT id FROM printers WHERE forward IS NOT NULL)";
        Ok(self
            .execute(sql, args![job, Forwarding::Waiting, JobState::Complete])
            .await?
            > 0)
    }

    pub async fn stop_forwarding(&self, printer: PrinterId) -> Result<()> {
        let sql = "UPDATE print_jobs SET forwarding = NULL, forwarding_error = NULL
            WHERE printer_id = $1 AND forwarding = $2";
        self.execute(sql, args![printer, Forwarding::Waiting])
            .await
            .map(drop)
    }
}
