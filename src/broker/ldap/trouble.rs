//! Why the directory needs an admin's attention. Asking calls no server.

use std::time::Duration;

use super::Ldap;
use crate::broker::Auditor;
use crate::model::Result;

const OVERDUE: Duration = Duration::from_mins(5);

pub struct Trouble {
    /// Whether leavers may be keeping their access.
    pub is_urgent: bool,
    pub problem: String,
    pub remedy: String,
}

impl Trouble {
    fn urgent(problem: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            is_urgent: true,
            problem: problem.into(),
            remedy: remedy.into(),
        }
    }

    pub(super) fn held(count: usize) -> Option<Self> {
        (count > 0).then(|| Self::urgent(
            format!("The sync has stopped short of taking access from {count} of the directory's users."),
            format!("`gate5250 directory check` lists them, and `gate5250 directory sync --allow-removals {count}` goes ahead."),
        ))
    }
}

impl Ldap {
    pub async fn troubles(&self, _: &Auditor<'_>) -> Result<Vec<Trouble>> {
        if !self.settings.is_on() {
            let is_needed = self.store.count_ldap_users().await? > 0;
            return Ok(Vec::from_iter(is_needed.then(|| Trouble::urgent(
                "Some users come from a directory, but none is set up, so their passwords do not work and no leaver is cut off.",
                "Set ldap_urls, or make them local with `gate5250 directory unlink`.",
            ))));
        }
        let Some(state) = self.store.ldap_sync().await? else {
            return Ok(Vec::new());
        };
        let limit = OVERDUE.max(self.settings.ldap_sync_interval.saturating_mul(4));
        let is_overdue = self.store.shared_now().await?.since(state.active_at) > limit;
        let troubles = [
            state.failure.map(|cause| {
                Trouble::urgent("The sync with the directory is failing, so no leaver is cut off.", cause)
            }),
            is_overdue.then(|| Trouble::urgent(
                format!("No gateway has synced with the directory since {}.", state.active_at),
                "Check that one is running with the directory's settings.",
            )),
            Trouble::held(state.held),
            (state.skipped > 0).then(|| Trouble {
                is_urgent: false,
                problem: format!("{} of the directory's accounts cannot become users.", state.skipped),
                remedy: "`gate5250 directory check` says why. Link them, or leave them out with ldap_user_filter.".into(),
            }),
        ];
        Ok(troubles.into_iter().flatten().collect())
    }
}
