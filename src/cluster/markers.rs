//! The file that each node keeps locked in its data directory.
//!
//! The lock goes when the process does, however that happens, so the next node in that directory
//! need not wait for a timeout to know.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::model::{NodeId, Result};
use crate::vault::files::{private_file, unusable};

const PREFIX: &str = ".node-";

/// The node counts as running until the result is dropped.
pub fn hold(data_dir: &Path, node: NodeId) -> Result<File> {
    let path = path(data_dir, node);
    let locked = private_file(&path).and_then(|file| file.lock().map(|()| file));
    locked.map_err(|cause| unusable(&path, &cause))
}

/// A marker that cannot be removed is found again at the next start.
pub fn remove(data_dir: &Path, node: NodeId) {
    let _ = fs::remove_file(path(data_dir, node));
}

/// The nodes that have run from this data directory and not stopped in order, and whether each
/// is still running.
pub fn neighbours(data_dir: &Path) -> impl Iterator<Item = (NodeId, bool)> {
    fs::read_dir(data_dir)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| {
            let id = entry
                .file_name()
                .to_str()?
                .strip_prefix(PREFIX)?
                .parse()
                .ok()?;
            Some((id, File::open(entry.path()).ok()?.try_lock().is_err()))
        })
}

/// The nodes that run from this data directory now.
pub fn running_nodes(data_dir: &Path) -> Vec<NodeId> {
    let running = neighbours(data_dir).filter(|(_, running)| *running);
    running.map(|(node, _)| node).collect()
}

fn path(data_dir: &Path, node: NodeId) -> PathBuf {
    data_dir.join(format!("{PREFIX}{node}"))
}
