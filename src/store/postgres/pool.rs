//! Keeps a few connections for reuse, and forgets them all at the first sign that they are dead.

use std::ops::Deref;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::join_all;
use sqlx::Connection as _;
use tokio::sync::{Notify, Semaphore};
use tokio::time::{Instant, timeout};

use super::servers::{Connection, Servers};
use super::watch::Survey;
use super::{Borrowed, CONNECT_TIME};
use crate::model::lock;
use crate::store::{Error, Result};

const SIZE: u32 = 10;
/// Behind a pooler, each connection that is kept takes a place that another node may need.
/// So those of a burst go before that node would give up waiting.
const IDLE_TIME: Duration = Duration::from_secs(3);
/// This many are kept however long they are idle.
const FEWEST: usize = 3;
/// So that a server's name is looked up again from time to time.
const LIFETIME: Duration = Duration::from_mins(30);
const PING_TIME: Duration = Duration::from_secs(1);
/// How often a caller whose new connection is slow to come looks for one that has been given back.
const LOOK_AGAIN: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub struct Pool(Arc<Shared>);

pub struct Shared {
    servers: Servers,
    places: Arc<Semaphore>,
    /// Each with the time when it was given back, the latest last.
    idle: Mutex<Vec<(Connection, Instant)>>,
    unreachable: Notify,
    pub(super) survey: tokio::sync::Mutex<Option<Survey>>,
}

impl Deref for Pool {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Pool {
    pub(super) async fn open(servers: Servers) -> Result<Self> {
        let first = servers.connect_first().await?;
        Ok(Self(Arc::new(Shared {
            servers,
            places: Arc::new(Semaphore::new(SIZE as usize)),
            idle: Mutex::new(vec![(first, Instant::now())]),
            unreachable: Notify::new(),
            survey: Default::default(),
        })))
    }

    pub async fn borrow(&self) -> Result<Borrowed> {
        let place = timeout(CONNECT_TIME, self.places.clone().acquire_owned()).await;
        let place = place.map_err(|_| Error::TimedOut)?;
        let place = place.map_err(|_| sqlx::Error::PoolClosed)?;
        let connection = Box::pin(self.connection()).await?;
        Ok(Borrowed::new(self.clone(), connection, place))
    }

    /// Resolves when some caller next finds that no server can be reached.
    pub async fn found_unreachable(&self) {
        self.unreachable.notified().await;
    }

    /// A connection that has just answered. It takes no place in the pool.
    pub(super) async fn connection(&self) -> Result<Connection> {
        let mut new = pin!(self.servers.connect());
        loop {
            if let Some(connection) = self.reuse().await {
                return Ok(connection);
            }
            if let Ok(made) = timeout(LOOK_AGAIN, &mut new).await {
                return made.inspect_err(|_| self.unreachable.notify_waiters());
            }
        }
    }

    async fn reuse(&self) -> Option<Connection> {
        let mut connection = {
            let mut idle = lock(&self.idle);
            let mut left = idle.len();
            let stale = idle.extract_if(.., |(connection, since)| {
                left -= 1;
                (left >= FEWEST && since.elapsed() > IDLE_TIME)
                    || connection.made.elapsed() > LIFETIME
                    || connection.server != self.servers.current()
            });
            stale.for_each(|(connection, _)| drop(tokio::spawn(close(connection))));
            idle.pop()?.0
        };
        if let Ok(Ok(())) = timeout(PING_TIME, connection.raw.ping()).await {
            return Some(connection);
        }
        self.forget_idle();
        None
    }

    pub(super) fn give_back(&self, connection: Connection) {
        if !self.places.is_closed() {
            lock(&self.idle).push((connection, Instant::now()));
        }
    }

    pub(super) fn forget_idle(&self) {
        lock(&self.idle).clear();
    }

    pub async fn close(&self) {
        let _all = timeout(CONNECT_TIME, self.places.acquire_many(SIZE)).await;
        self.places.close();
        let idle = std::mem::take(&mut *lock(&self.idle));
        join_all(idle.into_iter().map(|(connection, _)| close(connection))).await;
    }
}

/// Nothing is lost if the goodbye does not arrive.
async fn close(connection: Connection) {
    let _ = timeout(PING_TIME, connection.raw.close()).await;
}
