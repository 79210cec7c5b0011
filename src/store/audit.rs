//! Audit entries.

use super::{Reader, Result, ToValue, Value, args, record};
use crate::model::{Name, Page, Search, Time};

record! {
    pub struct AuditRow in "audit" {
        sequence: u64,
        at: Time,
        action: String,
        actor: String,
        way: String,
        address: String,
        user_name: String,
        host: String,
        profile: String,
        device: String,
        session: String,
        detail: String,
        mac: Vec<u8>,
    }
}

/// Which entries are wanted. What is left out matches all.
#[derive(Debug, Clone, Default, serde::Deserialize, utoipa::IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub struct AuditQuery {
    /// Entries by or about this user.
    pub user: Option<String>,
    pub host: Option<String>,
    /// An action such as `user.add`, or its start, such as `user`.
    pub action: Option<String>,
    /// From this time on.
    pub since: Option<Time>,
    /// Before this time.
    pub until: Option<Time>,
}

impl AuditQuery {
    /// Only the conditions that apply, so that the planner can use an index for them.
    fn clause(&self) -> (String, Vec<Value>) {
        let lower = |text: &Option<String>| text.as_deref().map(Name::new);
        let conditions = [
            (
                "(user_name = $n OR actor = $n)",
                lower(&self.user).to_value(),
            ),
            ("host = $n", lower(&self.host).to_value()),
            (
                "substr(action, 1, length($n)) = $n",
                lower(&self.action).to_value(),
            ),
            ("at >= $n", self.since.to_value()),
            ("at < $n", self.until.to_value()),
        ];
        let mut clause = String::from("WHERE 1 = 1");
        let mut values = Vec::new();
        for (condition, value) in conditions.into_iter().filter(|(_, value)| !value.is_null()) {
            values.push(value);
            clause += &format!(
                " AND {}",
                condition.replace("$n", &format!("${}", values.len()))
            );
        }
        (clause, values)
    }
}

impl Reader {
    /// The newest first.
    pub async fn audit_page(&self, query: &AuditQuery, search: &Search) -> Result<Page<AuditRow>> {
        let (mut clause, mut values) = query.clause();
        if !search.text.trim().is_empty() {
            values.push(search.pattern().to_value());
            clause += &format!(
                " AND lower(action || ' ' || actor || ' ' || address || ' ' || user_name || ' ' || host
                    || ' ' || profile || ' ' || device || ' ' || session || ' ' || detail)
                LIKE lower(${}) ESCAPE '!'",
                values.len()
            );
        }
        self.page(
            ["*", &format!("FROM audit {clause}"), "sequence DESC"],
            &values,
            search,
        )
        .await
    }

    /// The next batch in order, or none at the end.
    pub async fn audit_after(&self, sequence: u64, query: &AuditQuery) -> Result<Vec<AuditRow>> {
        let (clause, mut values) = query.clause();
        values.extend_from_slice(args![sequence]);
        let clause = format!(
            "{clause} AND sequence > ${} ORDER BY sequence LIMIT 2000",
            values.len()
        );
        self.select(&clause, &values).await
    }

    /// Counts entries that [`Self::audit_after`] can never reach, and that no gateway writes.
    pub async fn count_audit_before_first(&self) -> Result<u64> {
        self.one("SELECT count(*) FROM audit WHERE sequence < 1", &[])
            .await
    }
}
