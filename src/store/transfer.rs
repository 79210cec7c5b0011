//! Copies of a whole SQLite database: into a file, or into PostgreSQL.

use super::record::insert_sql;
use super::{Reader, Result, ToValue, Value, Writer, args};

/// Rows go over in batches this small because one of them may hold a large piece of a print job.
const BATCH: usize = 64;

impl Reader {
    /// What SQLite finds wrong with its file, if anything.
    pub async fn damage(&self) -> Result<Option<String>> {
        let finding: String = self.one("PRAGMA integrity_check(1)", &[]).await?;
        Ok((finding != "ok").then_some(finding))
    }

    /// Copies every row into `target`, which has the same tables, all empty. Returns the number of
    /// rows of each table. `progress` is told how many rows are done, and of how many.
    pub async fn copy_into(
        &self,
        target: &Writer,
        progress: impl Fn(u64, u64),
    ) -> Result<Vec<(String, u64)>> {
        // In the order they were made, so each comes after the tables that it refers to.
        let tables = "SELECT name FROM sqlite_schema WHERE type = 'table'
            AND name NOT LIKE 'sqlite%' AND name <> '_sqlx_migrations' ORDER BY rowid";
        let tables: Vec<String> = self.all(tables, &[]).await?;
        let (mut copied, mut done, mut total) = (Vec::new(), 0, 0);
        for table in &tables {
            total += self.count_rows(table).await?;
        }
        for table in tables {
            let progress = |rows| progress(done + rows, total);
            let rows = self.copy_table(&table, target, progress).await?;
            done += rows;
            copied.push((table, rows));
        }
        target.recount().await?;
        Ok(copied)
    }

    pub async fn count_rows(&self, table: &str) -> Result<u64> {
        self.one(&format!("SELECT count(*) FROM {table}"), &[])
            .await
    }

    async fn copy_table(
        &self,
        table: &str,
        target: &Writer,
        progress: impl Fn(u64),
    ) -> Result<u64> {
        let described = "SELECT name, upper(type) FROM pragma_table_info($1) ORDER BY cid";
        let columns: Vec<(String, String)> = self.all(described, args![table]).await?;
        let names: Vec<&str> = columns.iter().map(|(name, _)| name.as_str()).collect();
        let read = format!(
            "SELECT {}, rowid AS copied_to FROM {table} WHERE rowid > $1 ORDER BY rowid LIMIT {BATCH}",
            names.join(", ")
        );
        let (mut last, mut count) = (i64::MIN, 0);
        loop {
            let rows = self.rows(&read, args![last]).await?;
            if rows.is_empty() {
                return Ok(count);
            }
            let write = insert_sql(table, &names, rows.len());
            let mut values = Vec::new();
            for mut row in rows {
                last = row.take("copied_to")?;
                let typed = row.values.into_iter().zip(&columns);
                values.extend(typed.map(|(value, (_, kind))| with_typed_null(value, kind)));
            }
            count += target.execute(&write, &values).await?;
            progress(count);
        }
    }
}

impl Writer {
    /// Writes a consistent copy into a new or empty file, while others go on writing.
    pub async fn snapshot_into(&self, path: &str) -> Result<()> {
        self.execute("VACUUM INTO $1", args![path]).await.map(drop)
    }

    /// Empties SQLite's log, so that what was just overwritten does not linger in it.
    pub async fn scrub(&self) -> Result<()> {
        if !self.is_postgres() {
            self.execute("PRAGMA wal_checkpoint(TRUNCATE)", &[]).await?;
        }
        Ok(())
    }

    /// Has PostgreSQL count its tables again after a bulk load. Until it does, it plans for empty
    /// ones, and a list of 10,000 users takes minutes.
    pub async fn recount(&self) -> Result<()> {
        if self.is_postgres() {
            self.execute(
                "ANALYZE users, user_groups, memberships, secrets, mappings",
                &[],
            )
            .await?;
        }
        Ok(())
    }

    /// Marks a snapshot as a backup, and adds the files that go with it.
    pub async fn pack(&self, files: &[(String, Vec<u8>)]) -> Result<()> {
        self.execute(
            "CREATE TABLE backup_files (name TEXT PRIMARY KEY, sealed BYTEA NOT NULL)",
            &[],
        )
        .await?;
        for (name, sealed) in files {
            self.execute(
                "INSERT INTO backup_files (name, sealed) VALUES ($1, $2)",
                args![name, sealed],
            )
            .await?;
        }
        Ok(())
    }

    /// Undoes [`Self::pack`]. A plain copy of a database has no files.
    pub async fn unpack(&self) -> Result<Vec<(String, Vec<u8>)>> {
        if !self
            .one::<bool>(
                "SELECT count(*) FROM sqlite_schema WHERE name = 'backup_files'",
                &[],
            )
            .await?
        {
            return Ok(Vec::new());
        }
        let files = self
            .all("SELECT name, sealed FROM backup_files", &[])
            .await?;
        self.execute("DROP TABLE backup_files", &[]).await?;
        Ok(files)
    }

    /// Deletes what was true only at the time of a copy: nodes, their sessions, and sign-ins and
    /// approvals that may have been ended since.
    pub async fn delete_transient_rows(&self) -> Result<()> {
        for table in ["cookies", "tickets"] {
            self.execute(&format!("DELETE FROM {table}"), &[]).await?;
        }
        self.revoke_access_requests().await?;
        self.delete_nodes().await
    }

    pub async fn delete_nodes(&self) -> Result<()> {
        self.execute("DELETE FROM nodes", &[]).await.map(drop)
    }

    /// Empties a database in which nothing has been done and on which no gateway runs. Returns
    /// whether it was one.
    pub async fn clear_if_unused(&self) -> Result<bool> {
        let used = "SELECT (SELECT count(*) FROM nodes) + (SELECT count(*) FROM gateway WHERE audit_sequence > 0)";
        if self.one(used, &[]).await? {
            return Ok(false);
        }
        self.execute("DELETE FROM gateway", &[]).await?;
        self.execute("DELETE FROM clock_spans", &[]).await?;
        Ok(true)
    }
}

/// SQLite's nulls have no type, and PostgreSQL's must.
fn with_typed_null(value: Value, declared: &str) -> Value {
    match declared {
        _ if !value.is_null() => value,
        "TEXT" => String::NULL,
        "BYTEA" => <[u8]>::NULL,
        _ => i64::NULL,
    }
}
