//! Files in the data directory: private, and whole or absent.

use std::fs::{DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

use crate::model::{Error, Reason, Result};

/// Makes the data directory if need be. Until the result is dropped, no other process opens it.
pub async fn lock_directory(data_dir: &Path) -> Result<File> {
    let path = data_dir.to_owned();
    let locked = tokio::task::spawn_blocking(move || {
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&path)?;
        let folder = File::open(&path)?;
        folder.lock().map(|()| folder)
    });
    locked
        .await
        .unwrap_or_else(|cause| Err(cause.into()))
        .map_err(|cause| unusable(data_dir, &cause))
}

/// Opens a file for writing, making it for its owner alone if it is not there.
pub fn private_file(path: &Path) -> io::Result<File> {
    File::options()
        .write(true)
        .create(true)
        .truncate(false)
        .mode(0o600)
        .open(path)
}

pub fn unusable(path: &Path, cause: &io::Error) -> Error {
    Error::new(
        Reason::FileUnusable,
        format!("{} cannot be used: {cause}.", path.display()),
    )
}

/// Makes a file for its owner alone. It never replaces one.
pub fn write_new(path: &Path, content: &[u8]) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(folder_of(path))?;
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
