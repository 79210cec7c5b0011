//! Reads and replaces any column of bytes, for a change of the root key.

use crate::store::record::tuples_sql;
use crate::store::{Exclusive, Reader, Result, Value};

/// A row may hold a large piece of a recording or a print job.
const BATCH: usize = 64;

/// A walk through the values of one column that are not empty.
pub struct ColumnWalk<'a> {
    tx: &'a Exclusive,
    table: &'a str,
    name: &'a str,
    key: Vec<&'a str>,
    others: Vec<&'a str>,
    /// The key of the last row read.
    after: Vec<Value>,
}

pub struct StoredBytes {
    key: Vec<Value>,
    pub others: Vec<Value>,
    pub bytes: Vec<u8>,
}

impl Reader {
    /// Every column of bytes in the gateway's tables, as `table.column`.
    pub async fn bytes_columns(&self) -> Result<Vec<String>> {
        let sql = if self.is_postgres() {
            "SELECT (c.relname || '.' || a.attname)::text
            FROM pg_attribute a JOIN pg_class c ON c.oid = a.attrelid
            WHERE a.atttypid = 'bytea'::regtype AND c.relkind = 'r' AND c.relname <> '_sqlx_migrations'
            AND c.relnamespace = (SELECT relnamespace FROM pg_class WHERE oid = 'gateway'::regclass)"
        } else {
            "SELECT t.name || '.' || c.name FROM sqlite_schema t, pragma_table_info(t.name) c
            WHERE t.type = 'table' AND upper(c.type) = 'BYTEA'"
        };
        self.all(sql, &[]).await
    }
}

impl Exclusive {
    /// `column` is `table.column`, and `key` has the primary key's columns with commas between.
    /// `others` are read with each value. All these names are the program's own.
    pub fn walk<'a>(
        &'a self,
        column: &'a str,
        key: &'a str,
        others: Vec<&'a str>,
    ) -> ColumnWalk<'a> {
        let (table, name) = column.split_once('.').unwrap_or_default();
        ColumnWalk {
            tx: self,
            table,
            name,
            key: key.split(',').map(str::trim).collect(),
            others,
            after: Vec::new(),
        }
    }
}

impl ColumnWalk<'_> {
    pub async fn count_rows(&self) -> Result<u64> {
        self.tx.count_rows(self.table).await
    }

    /// The next few values, or none at the end. A column that is its own key comes whole, because
    /// replacing a value changes the order.
    pub async fn next(&mut self) -> Result<Vec<StoredBytes>> {
        let (table, name, key) = (self.table, self.name, self.key.join(", "));
        let read = [&self.key[..], &self.others].concat().join(", ");
        let rest = match (self.key.contains(&name), self.after.len()) {
            (true, 0) => String::new(),
            (true, _) => return Ok(Vec::new()),
            (false, 0) => format!("ORDER BY {key} LIMIT {BATCH}"),
            (false, parts) => {
                let after = tuples_sql(parts, 1);
                format!("AND ({key}) > {after} ORDER BY {key} LIMIT {BATCH}")
            }
        };
        let sql =
            format!("SELECT {read}, {name} AS bytes FROM {table} WHERE length({name}) > 0 {rest}");
        let mut found = Vec::new();
        for mut row in self.tx.rows(&sql, &self.after).await? {
            let bytes = row.take("bytes")?;
            row.values.pop();
            let (others, key) = (row.values.split_off(self.key.len()), row.values);
            found.push(StoredBytes { key, others, bytes });
        }
        if let Some(last) = found.last() {
            self.after.clone_from(&last.key);
        }
        Ok(found)
    }

    pub async fn replace(&self, rows: &[StoredBytes]) -> Result<()> {
        let Self { table, name, .. } = self;
        let same = |(part, n)| format!("{table}.{part} = fresh.column{n}");
        let same_key: Vec<_> = self.key.iter().zip(2..).map(same).collect();
        let same_key = same_key.join(" AND ");
        for rows in rows.chunks(BATCH) {
            let tuples = tuples_sql(1 + self.key.len(), rows.len());
            let sql = format!(
                "UPDATE {table} SET {name} = fresh.column1 FROM (VALUES {tuples}) AS fresh WHERE {same_key}"
            );
            let mut values = Vec::new();
            for row in rows {
                values.push(Value::Bytes(Some(row.bytes.clone())));
                values.extend_from_slice(&row.key);
            }
            self.tx.execute(&sql, &values).await?;
        }
        Ok(())
    }
}
