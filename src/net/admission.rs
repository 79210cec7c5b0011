//! Counting the connections that have not signed in yet.

use crate::model::lock;
use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::Instant;

use super::Settings;
use super::refusal::Refusal;

pub struct Admission {
    max: usize,
    max_per_address: usize,
    timeout: Duration,
    waiting: Mutex<Waiting>,
}

#[derive(Default)]
struct Waiting {
    total: usize,
    by_address: HashMap<IpAddr, usize>,
}

/// A connection's place among those that have not signed in. The last clone gives it up.
#[derive(Clone)]
pub struct Guard {
    place: Arc<Mutex<Option<Place>>>,
    since: Instant,
    timeout: Duration,
}

struct Place {
    admission: Arc<Admission>,
    address: Option<IpAddr>,
}

impl Admission {
    pub fn new(settings: &Settings) -> Arc<Self> {
        Arc::new(Self {
            max: settings.max_connections_before_sign_in,
            max_per_address: settings.max_connections_before_sign_in_per_address,
            timeout: settings.sign_in_timeout,
            waiting: Mutex::default(),
        })
    }

    /// A proxy's connections have no `address`, and count only towards the total.
    pub fn admit(self: &Arc<Self>, address: Option<IpAddr>) -> Result<Guard, Refusal> {
        let address = address.map(subscriber);
        let mut waiting = lock(&self.waiting);
        if waiting.total >= self.max {
            return Err(Refusal::TooMany);
        }
        if let Some(address) = address {
            let count = waiting.by_address.get(&address).copied().unwrap_or(0);
            if count >= self.max_per_address {
                return Err(Refusal::TooManyFromAddress);
            }
            waiting.by_address.insert(address, count + 1);
        }
        waiting.total += 1;
        Ok(Guard {
            place: Arc::new(Mutex::new(Some(Place {
                admission: self.clone(),
                address,
            }))),
            since: Instant::now(),
            timeout: self.timeout,
        })
    }
}

impl Guard {
    pub fn signed_in(&self) {
        lock(&self.place).take();
    }

    /// Completes when the time for signing in has passed unused, and otherwise never.
    pub async fn expired(&self) {
        tokio::time::sleep(self.timeout.saturating_sub(self.since.elapsed())).await;
        if lock(&self.place).is_none() {
            std::future::pending::<()>().await;
        }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut waiting = lock(&self.admission.waiting);
        waiting.total -= 1;
        if let Some(address) = self.address
            && let Some(count) = waiting.by_address.remove(&address)
            && count > 1
        {
            waiting.by_address.insert(address, count - 1);
        }
    }
}

/// An IPv6 subscriber has a whole /64 to choose from.
fn subscriber(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(_) => address,
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() & u128::MAX << 64).into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn signing_in_or_leaving_makes_room() {
        let admission = Admission::new(&Settings {
            max_connections_before_sign_in: 2,
            max_connections_before_sign_in_per_address: 1,
            ..Settings::default()
        });
        let admit = |address: &str| admission.admit(address.parse().ok());
        let first = admit("2001:db8::1").unwrap();
        assert_eq!(
            admit("2001:db8::2").err(),
            Some(Refusal::TooManyFromAddress)
        );
        let second = admit("192.0.2.1").unwrap();
        assert_eq!(admit("192.0.2.2").err(), Some(Refusal::TooMany));

        first.signed_in();
        drop(second);
        assert!(admit("2001:db8::2").is_ok());
        let waiting = lock(&admission.waiting);
        assert_eq!((waiting.total, waiting.by_address.len()), (0, 0));
    }
}
