//! Rows as structs, and the queries that are the same for every table.

use std::borrow::Cow;
use std::sync::Arc;

use super::{Column, Error, Exclusive, Reader, Result, ToValue, Value, Writer};
use crate::model::{Page, Search};

/// Bound values: `args![name, self.now()]`.
macro_rules! args {
    ($($value:expr),* $(,)?) => { &[$($crate::store::ToValue::to_value(&$value)),*] };
}
pub(crate) use args;

/// Declares a struct whose fields are columns. With `in "table"` it is a whole row of that table,
/// and its first field is the key.
macro_rules! record {
    (
        $(#[$meta:meta])*
        pub struct $name:ident in $table:literal {
            $($(#[$field_meta:meta])* $field:ident: $type:ty),+ $(,)?
        }
    ) => {
        $crate::store::record! {
            $(#[$meta])*
            pub struct $name { $($(#[$field_meta])* $field: $type),+ }
        }

        impl $crate::store::Record for $name {
            const TABLE: &str = $table;
            const COLUMNS: &[&str] = &[$(stringify!($field)),+];

            fn values(&self) -> Vec<$crate::store::Value> {
                vec![$($crate::store::ToValue::to_value(&self.$field)),+]
            }
        }
    };
    (
        $(#[$meta:meta])*
        pub struct $name:ident { $($(#[$field_meta:meta])* $field:ident: $type:ty),+ $(,)? }
    ) => {
        $(#[$meta])*
        pub struct $name { $($(#[$field_meta])* pub $field: $type),+ }

        impl $crate::store::FromRow for $name {
            const STAR: &[&str] = &[$(stringify!($field)),+];

            fn from_row(row: &mut $crate::store::Row) -> $crate::store::Result<Self> {
                Ok(Self { $($field: row.take(stringify!($field))?),+ })
            }
        }
    };
}
pub(crate) use record;

/// Declares a struct of a whole row, followed by columns that a query adds to it.
macro_rules! listing {
    (
        $(#[$meta:meta])*
        pub struct $name:ident { $whole:ident: $record:ty, $($field:ident: $type:ty),+ $(,)? }
    ) => {
        $(#[$meta])*
        pub struct $name { pub $whole: $record, $(pub $field: $type),+ }

        impl $crate::store::FromRow for $name {
            const STAR: &[&str] = <$record as $crate::store::FromRow>::STAR;

            fn from_row(row: &mut $crate::store::Row) -> $crate::store::Result<Self> {
                Ok(Self {
                    $whole: $crate::store::FromRow::from_row(row)?,
                    $($field: row.take(stringify!($field))?),+
                })
            }
        }
    };
}
pub(crate) use listing;

/// A whole row of one table.
pub trait Record: FromRow {
    const TABLE: &str;
    const COLUMNS: &[&str];

    fn values(&self) -> Vec<Value>;
}

pub trait FromRow: Sized {
    /// The columns that a `*` at the start of a query stands for.
    const STAR: &[&str] = &[];

    fn from_row(row: &mut Row) -> Result<Self>;
}

/// A row of a single column is that column's value.
impl<T: Column> FromRow for T {
    fn from_row(row: &mut Row) -> Result<Self> {
        row.take_at(0)
    }
}

impl<A: Column, B: Column> FromRow for (A, B) {
    fn from_row(row: &mut Row) -> Result<Self> {
        Ok((row.take_at(0)?, row.take_at(1)?))
    }
}

pub struct Row {
    pub(super) names: Arc<[String]>,
    pub(super) values: Vec<Value>,
}

impl Row {
    /// Moves a column's value out of the row.
    pub fn take<T: Column>(&mut self, name: &str) -> Result<T> {
        match self.names.iter().position(|column| column == name) {
            Some(index) => self.take_at(index),
            None => Err(Error::Unreadable(name.to_owned())),
        }
    }

    fn take_at<T: Column>(&mut self, index: usize) -> Result<T> {
        let value = self
            .values
            .get_mut(index)
            .map(|value| std::mem::replace(value, Value::Integer(None)));
        let name = || self.names.get(index).cloned().unwrap_or_default();
        value
            .and_then(T::from_value)
            .ok_or_else(|| Error::Unreadable(name()))
    }
}

impl Reader {
    pub async fn all<T: FromRow>(&self, sql: &str, args: &[Value]) -> Result<Vec<T>> {
        self.rows(&spell_out(sql, T::STAR), args)
            .await?
            .iter_mut()
            .map(T::from_row)
            .collect()
    }

    pub async fn optional<T: FromRow>(&self, sql: &str, args: &[Value]) -> Result<Option<T>> {
        self.rows(&spell_out(sql, T::STAR), args)
            .await?
            .first_mut()
            .map(T::from_row)
            .transpose()
    }

    pub async fn one<T: FromRow>(&self, sql: &str, args: &[Value]) -> Result<T> {
        self.optional(sql, args)
            .await?
            .ok_or(Error::Driver(sqlx::Error::RowNotFound))
    }

    /// The rows that `clauses` picks, such as `WHERE name = $1 ORDER BY id`.
    pub async fn select<T: Record>(&self, clauses: &str, args: &[Value]) -> Result<Vec<T>> {
        let sql = format!(
            "SELECT {} FROM {} {clauses}",
            T::COLUMNS.join(", "),
            T::TABLE
        );
        self.all(&sql, args).await
    }

    pub async fn find<T: Record>(&self, key: impl ToValue) -> Result<Option<T>> {
        let clause = format!("WHERE {} = $1", T::COLUMNS[0]);
        Ok(self.select(&clause, args![key]).await?.pop())
    }

    /// One page of `SELECT {columns} {from} ORDER BY {order}`, and the number of rows in all.
    pub async fn page<T: FromRow>(
        &self,
        [columns, from, order]: [&str; 3],
        args: &[Value],
        search: &Search,
    ) -> Result<Page<T>> {
        let total = self.one(&format!("SELECT count(*) {from}"), args).await?;
        let (limit, offset) = (args.len() + 1, args.len() + 2);
        let sql =
            format!("SELECT {columns} {from} ORDER BY {order} LIMIT ${limit} OFFSET ${offset}");
        let args = [args, args![search.size(), search.offset]].concat();
        Ok(Page {
            items: self.all(&sql, &args).await?,
            total,
        })
    }
}

impl Writer {
    pub async fn insert<T: Record>(&self, row: &T) -> Result<()> {
        self.execute(&insert_sql(T::TABLE, T::COLUMNS, 1), &row.values())
            .await
            .map(drop)
    }

    /// As [`Self::insert`], in few statements.
    pub async fn insert_all<T: Record>(&self, rows: &[T]) -> Result<()> {
        // Two sizes only, so that each statement is prepared once.
        let (batches, rest) = rows.as_chunks::<32>();
        for batch in batches {
            let values: Vec<_> = batch.iter().flat_map(T::values).collect();
            self.execute(&insert_sql(T::TABLE, T::COLUMNS, batch.len()), &values)
                .await?;
        }
        for row in rest {
            self.insert(row).await?;
        }
        Ok(())
    }

    /// Returns whether there was such a row.
    pub async fn delete<T: Record>(&self, key: impl ToValue) -> Result<bool> {
        let sql = format!("DELETE FROM {} WHERE {} = $1", T::TABLE, T::COLUMNS[0]);
        Ok(self.execute(&sql, args![key]).await? > 0)
    }
}

impl Exclusive {
    /// Writes every column, so the row must have been read in this same transaction.
    pub async fn update<T: Record>(&self, row: &T) -> Result<()> {
        self.execute(&update_sql(T::TABLE, T::COLUMNS), &row.values())
            .await
            .map(drop)
    }
}

/// Names the columns of `SELECT *` or `SELECT t.*`. A later version may add one while this one
/// runs, and then PostgreSQL would refuse the prepared statement, and SQLite's driver misread it.
fn spell_out<'a>(sql: &'a str, columns: &[&str]) -> Cow<'a, str> {
    let parts = sql
        .strip_prefix("SELECT ")
        .and_then(|sql| sql.split_once('*'));
    let is_table = |text: &str| text.chars().all(|c| c.is_ascii_lowercase() || c == '.');
    let sql = match parts {
        Some((table, rest)) if is_table(table) && !columns.is_empty() => {
            let columns = columns.join(&format!(", {table}"));
            format!("SELECT {table}{columns}{rest}").into()
        }
        _ => Cow::Borrowed(sql),
    };
    debug_assert!(
        !sql.contains(".*") && !sql.starts_with("SELECT *"),
        "name the columns of {sql}"
    );
    sql
}

pub(super) fn insert_sql(table: &str, columns: &[&str], rows: usize) -> String {
    let tuples = tuples_sql(columns.len(), rows);
    format!(
        "INSERT INTO {table} ({}) VALUES {tuples}",
        columns.join(", ")
    )
}

/// `($1, $2), ($3, $4)` and the like.
pub(super) fn tuples_sql(columns: usize, rows: usize) -> String {
    let tuple = |row: usize| {
        let first = row * columns + 1;
        let marks: Vec<_> = (first..first + columns).map(|n| format!("${n}")).collect();
        format!("({})", marks.join(", "))
    };
    (0..rows).map(tuple).collect::<Vec<_>>().join(", ")
}

fn update_sql(table: &str, columns: &[&str]) -> String {
    let pairs: Vec<_> = columns
        .iter()
        .zip(1..)
        .map(|(name, n)| format!("{name} = ${n}"))
        .collect();
    format!(
        "UPDATE {table} SET {} WHERE {}",
        pairs[1..].join(", "),
        pairs[0]
    )
}
