//! Work on a gateway as a whole: new keys, backup, restore, the move to PostgreSQL, and the upkeep
//! of a SQLite file.

mod backup;
mod keys;
mod moving;
mod scratch;
mod upkeep;

use std::fs::File;
use std::path::Path;

pub use self::backup::Draft;
pub use self::keys::{RootKey, rotate_keys};
pub use self::upkeep::{compact, look_after_file};
use crate::broker::Settings;
use crate::cluster::markers::running_nodes;
use crate::model::{Error, Reason, Result};
use crate::vault::files::lock_directory;

/// A gateway's place on disk, for work that must not open its database in the usual way.
pub struct Installation<'a> {
    pub data_dir: &'a Path,
    pub database_url: Option<&'a str>,
    pub settings: &'a Settings,
}

/// Makes sure that no gateway runs from the data directory, and that none starts meanwhile.
async fn stopped(data_dir: &Path) -> Result<File> {
    let alone = lock_directory(data_dir).await?;
    if !running_nodes(data_dir).is_empty() {
        return Err(Error::new(
            Reason::InUse,
            format!(
                "A gateway is running from {}. Stop it first.",
                data_dir.display()
            ),
        ));
    }
    Ok(alone)
}
