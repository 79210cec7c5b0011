//! The shared database. No wait on it is without a limit, whatever the server, the network or
//! another node does.
//!
//! The pool is not sqlx's, which knows one server only, and waits for ever on a connection that
//! has died in silence.

mod connection;
mod pool;
mod servers;
mod url;
mod watch;

use std::time::Duration;

pub(super) use self::connection::{Borrowed, Open};
pub(super) use self::pool::Pool;
use self::servers::Servers;
use super::{Pools, Result, Store};
use crate::model::Clock;

/// How long a caller waits for a connection before it hears that PostgreSQL is down.
const CONNECT_TIME: Duration = Duration::from_secs(5);

impl Store {
    /// Refuses what [`Self::open_postgres`] would refuse in the URL itself.
    pub fn check_postgres_url(url: &str) -> Result<()> {
        url::parse(url).map(drop)
    }

    /// Connects to PostgreSQL and migrates the database. Without `may_make`, one that has none of
    /// the gateway's tables is left as it is.
    pub async fn open_postgres(url: &str, clock: Clock, may_make: bool) -> Result<Self> {
        let pool = Pool::open(Servers::new(url::parse(url)?)).await?;
        let store = Self::new(Pools::Postgres(pool.clone()), clock);
        if may_make || store.has_tables().await? {
            pool.borrow().await?.migrate().await?;
        }
        Ok(store)
    }
}
