//! Puts a job in a folder.

use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::Outcome;
use crate::printing::render::Document;

pub async fn send(folder: PathBuf, document: Document) -> Outcome {
    let written = tokio::task::spawn_blocking(move || write(&folder, &document)).await;
    match written.unwrap_or_else(|fault| Err(fault.into())) {
        Ok(()) => Outcome::Confirmed,
        // Any other fault would stop the later jobs as well.
        Err(error) if error.kind() == ErrorKind::FileTooLarge => Outcome::Broken(error),
        Err(error) => Outcome::Unreachable(error),
    }
}

/// The file appears whole or not at all, so that a program may watch the folder.
fn write(folder: &Path, document: &Document) -> io::Result<()> {
    // An error must not name the temporary file, or each try would seem to have a new fault.
    let opened = std::fs::File::open(folder)?;
    let mut file = tempfile::Builder::new()
        .prefix(".")
        .suffix(".part")
        .tempfile_in(folder)
        .map_err(|error| error.kind())?;
    file.as_file()
        .set_permissions(std::fs::Permissions::from_mode(0o640))?;
    file.as_file_mut().write_all(&document.bytes)?;
    file.as_file().sync_all()?;
    file.persist(folder.join(&document.file_name))?;
    opened.sync_all()
}
