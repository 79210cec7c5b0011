//! Argon2id, off the async threads and a few at a time.

use std::sync::Arc;

use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use argon2::{Argon2, Params};
use secrecy::{ExposeSecret, SecretString};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::model::{Error, Reason, Result};

/// 46 MiB in one pass. The allocator hands a block of this size back to the system at once, where
/// it would keep a smaller one for each thread.
#[cfg(not(test))]
const MEMORY_KIB: u32 = 46 * 1024;
#[cfg(test)]
const MEMORY_KIB: u32 = 64;

pub struct Hasher(Arc<Semaphore>);

/// The right to compute one hash. It goes with the work, so a caller that gives up frees nothing.
pub struct Turn {
    _permit: OwnedSemaphorePermit,
}

impl Default for Hasher {
    /// Half of the cores, so that live sessions keep the others.
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self(Arc::new(Semaphore::new((cores / 2).clamp(1, 4))))
    }
}

impl Hasher {
    pub async fn turn(&self) -> Result<Turn> {
        Ok(Turn {
            _permit: self.0.clone().acquire_owned().await.map_err(failed)?,
        })
    }

    pub async fn hash(&self, password: SecretString) -> Result<String> {
        let turn = self.turn().await?;
        let work = move || (hash(&password), turn);
        tokio::task::spawn_blocking(work).await.map_err(failed)?.0
    }
}

impl Turn {
    /// With no hash to compare, it does the same work and answers no.
    pub async fn verify(
        self,
        password: SecretString,
        stored: Option<String>,
    ) -> Result<(bool, Self)> {
        let work = move || {
            let bytes = password.expose_secret().as_bytes();
            let right = match stored {
                Some(stored) => Argon2::default()
                    .verify_password(bytes, stored.as_str())
                    .is_ok(),
                None => {
                    drop(std::hint::black_box(hash(&password)));
                    false
                }
            };
            (right, self)
        };
        tokio::task::spawn_blocking(work).await.map_err(failed)
    }
}

fn hash(password: &SecretString) -> Result<String> {
    let argon2 = Argon2::from(Params::new(MEMORY_KIB, 1, 1, None).map_err(failed)?);
    let hash = argon2
        .hash_password(password.expose_secret().as_bytes())
        .map_err(failed)?;
    Ok(hash.to_string())
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::new(
        Reason::InternalFault,
        format!("The password could not be checked: {cause}."),
    )
}
