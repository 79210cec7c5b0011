//! A database file that is being made, and takes its name only when it is whole.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::vault::files::{folder_of, hand_over, private_file, sync_folder_of};

/// It is not hidden, so that whoever finds one that a crash left can tell what it is.
const PREFIX: &str = "gate5250-unfinished-";

/// Dropping it removes the file, and SQLite's logs with it.
pub struct Scratch {
    pub path: PathBuf,
    file: File,
    place: PathBuf,
    _folder: TempDir,
    _in_use: File,
}

impl Scratch {
    /// The file is empty, and will belong to the owner of `like`.
    pub fn new(place: &Path, like: &Path) -> io::Result<Self> {
        let beside = std::path::absolute(folder_of(place))?;
        remove_abandoned(&beside)?;
        let folder = tempfile::Builder::new()
            .prefix(PREFIX)
            .permissions(PermissionsExt::from_mode(0o700))
            .tempdir_in(beside)?;
        let in_use = File::open(folder.path())?;
        // Some network file systems have no locks. Nothing is then taken for abandoned either.
        let _ = in_use.lock();
        let path = folder.path().join("unfinished");
        let file = private_file(&path)?;
        if like.exists() {
            hand_over(&file, like)?;
        }
        Ok(Self {
            path,
            file,
            place: place.to_owned(),
            _folder: folder,
            _in_use: in_use,
        })
    }

    pub fn len(&self) -> u64 {
        self.file.metadata().map_or(0, |file| file.len())
    }

    pub async fn fill_from(&self, mut source: File) -> io::Result<()> {
        let mut file = self.file.try_clone()?;
        tokio::task::spawn_blocking(move || io::copy(&mut source, &mut file).map(drop)).await?
    }

    /// Call this before [`Self::put_in_place`]. It can take long, and can be interrupted.
    pub async fn sync(&self) -> io::Result<()> {
        let file = self.file.try_clone()?;
        tokio::task::spawn_blocking(move || file.sync_all()).await?
    }

    pub fn put_in_place(self) -> io::Result<()> {
        fs::rename(&self.path, &self.place)?;
        sync_folder_of(&self.place)
    }
}

/// Removes what a command that was killed has left. A folder is locked before anything is in it.
fn remove_abandoned(beside: &Path) -> io::Result<()> {
    let entries = fs::read_dir(beside)?.flatten();
    for entry in entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(PREFIX)) {
        let path = entry.path();
        let is_abandoned = path.join("unfinished").exists()
            && File::open(&path).is_ok_and(|folder| folder.try_lock().is_ok());
        if is_abandoned && let Err(cause) = fs::remove_dir_all(&path) {
            tracing::warn!(%cause, "cannot remove the unfinished copy {}", path.display());
        }
    }
    Ok(())
}
