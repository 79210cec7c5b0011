//! Files in the data directory: private, the service's own, and whole or absent.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::Path;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::model::{Error, Reason, Result};

const LOCK_TIME: Duration = Duration::from_secs(60);
const LOCK_POLL: Duration = Duration::from_millis(10);

/// Makes the data directory if need be. Until the result is dropped, no other process opens it.
pub async fn lock_directory(data_dir: &Path) -> Result<File> {
    lock_within(data_dir, LOCK_TIME).await
}

async fn lock_within(data_dir: &Path, limit: Duration) -> Result<File> {
    let made = DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(data_dir);
    let folder = made.and_then(|()| File::open(data_dir));
    let folder = folder.map_err(|cause| unusable(data_dir, &cause))?;
    let deadline = Instant::now() + limit;
    loop {
        match folder.try_lock() {
            Ok(()) => return Ok(folder),
            Err(TryLockError::Error(cause)) => return Err(unusable(data_dir, &cause)),
            Err(TryLockError::WouldBlock) if Instant::now() < deadline => sleep(LOCK_POLL).await,
            Err(TryLockError::WouldBlock) => {
                return Err(Error::new(
                    Reason::InUse,
                    format!(
                        "Another gate5250 process has kept {} locked for {} seconds. Let it finish, or end it if it is stuck.",
                        data_dir.display(),
                        limit.as_secs()
                    ),
                ));
            }
        }
    }
}

/// Opens a file for writing, making it for its folder's owner alone if it is not there.
pub fn private_file(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.write(true).mode(0o600);
    match options.clone().create_new(true).open(path) {
        Ok(file) => hand_over(&file, folder_of(path)).map(|()| file),
        Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => options.open(path),
        Err(cause) => Err(cause),
    }
}

/// If root has made `file`, gives it to the owner of `like`, so that the service can read it.
/// Where `like` is a file that its group may read, the group may read this one too.
pub fn hand_over(file: &File, like: &Path) -> io::Result<()> {
    if !rustix::process::geteuid().is_root() {
        return Ok(());
    }
    let (made, model) = (file.metadata()?, fs::metadata(like)?);
    if model.is_file() {
        file.set_permissions(PermissionsExt::from_mode(0o600 | model.mode() & 0o040))?;
    }
    if (made.uid(), made.gid()) == (model.uid(), model.gid()) {
        return Ok(());
    }
    match fchown(file, Some(model.uid()), Some(model.gid())) {
        // A container's root may have no right to do this, and is then the service itself.
        Err(cause) if model.is_dir() => {
            tracing::warn!(%cause, "a new file is root's, and not the owner's of {}", like.display());
            Ok(())
        }
        outcome => outcome,
    }
}

pub fn unusable(path: &Path, cause: &io::Error) -> Error {
    Error::new(
        Reason::FileUnusable,
        format!("{} cannot be used: {cause}.", path.display()),
    )
}

/// Makes a private file for the owner of `like`. It never replaces one.
pub fn write_new(path: &Path, content: &[u8], like: &Path) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(folder_of(path))?;
    hand_over(file.as_file(), like)?;
    file.write_all(content)?;
    file.as_file().sync_all()?;
    file.persist_noclobber(path)?;
    sync_folder_of(path)
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

pub fn sync_folder_of(path: &Path) -> io::Result<()> {
    File::open(folder_of(path))?.sync_all()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_directory_that_stays_locked_is_not_waited_for_without_end() {
        let folder = tempfile::tempdir().unwrap();
        let held = lock_directory(folder.path()).await.unwrap();
        let refusal = lock_within(folder.path(), LOCK_POLL * 3).await.unwrap_err();
        assert_eq!(refusal.reason, Reason::InUse);
        drop(held);
        lock_directory(folder.path()).await.unwrap();
    }
}
