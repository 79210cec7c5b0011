//! IBM i systems.

use super::{Reader, Result, Writer, args, record};
use crate::model::{HostId, Name, Page, Search, Time};

record! {
    #[derive(Clone, PartialEq)]
    pub struct HostRow in "hosts" {
        id: HostId,
        name: String,
        description: String,
        address: String,
        options: String,
        client_key: Option<Vec<u8>>,
        unconfirmed_at: Option<Time>,
        created_at: Time,
        panel: Option<String>,
    }
}

impl Reader {
    pub async fn host_by_name(&self, name: &Name) -> Result<Option<HostRow>> {
        Ok(self.select("WHERE name = $1", args![name]).await?.pop())
    }

    pub async fn all_hosts(&self) -> Result<Vec<HostRow>> {
        self.select("", &[]).await
    }

    pub async fn host_page(&self, search: &Search) -> Result<Page<HostRow>> {
        let from = "FROM hosts
            WHERE lower(name || ' ' || description || ' ' || address) LIKE lower($1) ESCAPE '!'";
        self.page(["*", from, "name"], args![search.pattern()], search)
            .await
    }
}

impl Writer {
    pub async fn save_panel(&self, host: HostId, panel: &str) -> Result<()> {
        let sql = "UPDATE hosts SET panel = $2 WHERE id = $1";
        self.execute(sql, args![host, panel]).await.map(drop)
    }
}
