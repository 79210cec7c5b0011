//! A file that holds room beside a SQLite database, for what must work on a full disk.
//!
//! It gives up only what one change needs, because whatever filled the disk takes the rest.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};

use super::files::{folder_of, private_file};

/// Enough for SQLite to make its index of the log, without which it cannot even read.
pub const FOR_OPENING: u64 = 48 << 10;
pub const FOR_A_CHANGE: u64 = 256 << 10;
const SIZE: u64 = 4 << 20;
/// As large as the pieces that a file system compresses, so that repeating it saves nothing.
const PIECE: usize = 128 << 10;

pub fn path(database: &Path) -> PathBuf {
    database.with_added_extension("reserve")
}

/// Brings the reserve to its size, if the disk has that much to spare.
pub fn fill(database: &Path) {
    let fill = || {
        let path = path(database);
        if path.symlink_metadata().is_err() {
            private_file(&path)?;
        }
        let (file, disk) = (open(database)?, rustix::fs::statvfs(&path)?);
        let size = SIZE.min(disk.f_blocks.saturating_mul(disk.f_frsize) / 8);
        let length = file.metadata()?.len();
        if length < size && free_bytes(database)? >= size - length + 2 * FOR_A_CHANGE {
            let mut piece = vec![0; PIECE];
            rand::fill(&mut piece[..]);
            for offset in (length..size).step_by(PIECE) {
                file.write_all_at(&piece, offset)?;
            }
        }
        io::Result::Ok(())
    };
    if let Err(cause) = fill() {
        tracing::debug!(%cause, "the reserve of disk space cannot be filled");
    }
}

/// Gives up as much of the reserve as it takes for `wanted` bytes to be free. If that fails, the
/// write that needed them says so.
pub fn make_room(database: &Path, wanted: u64) {
    let release = || {
        let lacking = wanted.saturating_sub(free_bytes(database)?);
        if lacking > 0 {
            let file = open(database)?;
            let left = file.metadata()?.len().saturating_sub(lacking);
            file.set_len(left)?;
            // Some file systems free the blocks only then.
            file.sync_all()?;
            tracing::warn!(
                left,
                "the disk is full, so its reserve is being used; free some room"
            );
        }
        io::Result::Ok(())
    };
    if let Err(cause) = release() {
        tracing::warn!(%cause, "the reserve of disk space cannot be used");
    }
}

/// What is free on the database's disk.
pub fn free_bytes(database: &Path) -> io::Result<u64> {
    let disk = rustix::fs::statvfs(folder_of(database))?;
    Ok(disk.f_bavail.saturating_mul(disk.f_frsize))
}

/// Root must not be led to write to some other file by a link in the service's folder.
fn open(database: &Path) -> io::Result<File> {
    let flags = OFlags::WRONLY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    Ok(rustix::fs::open(path(database), flags, Mode::empty())?.into())
}
