//! Many sessions at once, each in a task that answers keep-alives between orders.

use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::{StreamExt, TryStreamExt, future, stream};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until, timeout};

use crate::clients::{Session, Way};

const OPENING_AT_ONCE: usize = 16;
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Crowd {
    orders: Vec<mpsc::Sender<Order>>,
    tasks: JoinSet<()>,
}

#[derive(Clone, Copy)]
pub struct Pace {
    pub every: Duration,
    pub lasting: Duration,
}

struct Order {
    first: Instant,
    every: Duration,
    end: Instant,
    done: oneshot::Sender<Result<Tally>>,
}

#[derive(Default)]
pub struct Tally {
    times: Vec<Duration>,
    pub bytes: usize,
}

impl Crowd {
    pub async fn gather(way: &Way, sessions: usize) -> Result<Self> {
        Self::of(std::iter::repeat_n(way, sessions), OPENING_AT_ONCE).await
    }

    pub async fn of<'a>(ways: impl Iterator<Item = &'a Way>, at_once: usize) -> Result<Self> {
        let openings: Vec<_> = ways.map(|way| open(way.clone())).collect();
        let mut sessions = stream::iter(openings).buffer_unordered(at_once);
        let mut crowd = Self {
            orders: Vec::new(),
            tasks: JoinSet::new(),
        };
        while let Some(session) = sessions.try_next().await? {
            let (sender, orders) = mpsc::channel(1);
            crowd.orders.push(sender);
            crowd.tasks.spawn(obey(session, orders));
        }
        Ok(crowd)
    }

    /// The sessions' turns are spread evenly over each period.
    pub async fn work(&self, Pace { every, lasting }: Pace) -> Result<Tally> {
        let (now, size) = (Instant::now(), self.orders.len() as u32);
        let tallies = (0..).zip(&self.orders).map(|(place, orders)| async move {
            let (done, tally) = oneshot::channel();
            let order = Order {
                first: now + every * place / size,
                every,
                end: now + lasting,
                done,
            };
            orders
                .send(order)
                .await
                .ok()
                .context("a session dropped while idle")?;
            timeout(lasting + PATIENCE, tally)
                .await
                .context("a session hung")??
        });
        let mut all = Tally::default();
        for tally in future::try_join_all(tallies).await? {
            all.add(tally);
        }
        Ok(all)
    }

    pub async fn leave(self) {
        drop(self.orders);
        self.tasks.join_all().await;
    }
}

async fn open(way: Way) -> Result<Session> {
    let opening = tokio::spawn(async move { Session::open(&way).await });
    timeout(PATIENCE, opening)
        .await
        .context("a sign-on hung")??
}

async fn obey(mut session: Session, mut orders: mpsc::Receiver<Order>) {
    loop {
        tokio::select! {
            order = orders.recv() => match order {
                Some(order) => {
                    let tally = press_enter(&mut session, &order).await;
                    let _ = order.done.send(tally);
                }
                None => return session.quit().await,
            },
            heard = session.listen() => if let Err(error) = heard {
                return eprintln!("an idle session ended: {error:#}");
            },
        }
    }
}

async fn press_enter(session: &mut Session, order: &Order) -> Result<Tally> {
    let mut tally = Tally::default();
    let mut turn = order.first;
    while turn < order.end {
        if order.every.is_zero() {
            turn = Instant::now();
        } else {
            sleep_until(turn).await;
            turn += order.every;
        }
        let pressed = Instant::now();
        let screen = session.enter().await?;
        tally.times.push(screen.arrived - pressed);
        tally.bytes += screen.bytes;
    }
    Ok(tally)
}

impl Pace {
    pub fn flat_out(lasting: Duration) -> Self {
        Self {
            every: Duration::ZERO,
            lasting,
        }
    }
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.times.extend(other.times);
        self.bytes += other.bytes;
    }

    pub fn screens(&self) -> f64 {
        self.times.len() as f64
    }

    pub fn percentile(&mut self, percent: usize) -> Duration {
        let rank = self.times.len() * percent / 100;
        *self.times.select_nth_unstable(rank).1
    }
}
