//! Files in the data directory: private, the service's own, and whole or absent.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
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
