//! The master key, which is kept outside the database and seals the root key that is kept in it.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use data_encoding::{BASE64, HEXLOWER, HEXLOWER_PERMISSIVE};
use zeroize::Zeroizing;

use super::files::{sync_folder_of, write_new};
use super::{DataKey, Vault};
use crate::model::{Error, Reason, Result};

const VARIABLE: &str = "GATE5250_MASTER_KEY";
const CONTEXT: &[u8] = b"root key";

/// Where the master key is.
pub enum MasterKey {
    Variable(Zeroizing<String>),
    File(PathBuf),
}

impl MasterKey {
    pub const FILE_NAME: &str = "master.key";

    pub fn locate(data_dir: &Path, file: Option<&Path>) -> Self {
        match std::env::var_os(VARIABLE).filter(|value| !value.is_empty()) {
            Some(value) => Self::Variable(Zeroizing::new(value.to_string_lossy().into_owned())),
            None => Self::File(file.map_or_else(|| data_dir.join(Self::FILE_NAME), Into::into)),
        }
    }

    /// Seals the root key of a new database. Only here is a missing master key made.
    pub fn seal_first(&self, root: &Vault) -> Result<Vec<u8>> {
        let master = match self {
            Self::Variable(text) => parse(text.as_bytes(), VARIABLE)?,
            Self::File(path) => read_or_make(path)?,
        };
        Ok(master.seal(CONTEXT, root.0.bytes()))
    }

    /// Seals a restored database's root key. Where there is no master key yet, `other` becomes it.
    pub fn seal_restored(&self, root: &Vault, other: &Path) -> Result<Vec<u8>> {
        if let Self::File(path) = self
            && let (None, Some(key)) = (read(path)?, read(other)?)
        {
            write(path, &key)?;
        }
        self.seal_first(root)
    }

    /// Opens a database's root key.
    pub fn open(&self, sealed: &[u8]) -> Result<Vault> {
        let open =
            |master: &DataKey| DataKey::from_bytes(&master.open(CONTEXT, sealed).ok()?).map(Vault);
        let wrong = |place: &dyn std::fmt::Display| {
            Error::new(
                Reason::MasterKeyUnusable,
                format!(
                    "The master key in {place} is not the one that sealed this database. Put the right key there."
                ),
            )
        };
        let path = match self {
            Self::Variable(text) => {
                return open(&parse(text.as_bytes(), VARIABLE)?).ok_or_else(|| wrong(&VARIABLE));
            }
            Self::File(path) => path,
        };
        let current = read(path)?;
        if let Some(root) = current.as_ref().and_then(open) {
            return Ok(root);
        }
        if let Some(root) = read(&next(path))?.as_ref().and_then(open) {
            tracing::warn!("finishing a rotation of the master key that was interrupted");
            promote(path)?;
            return Ok(root);
        }
        Err(match current {
            Some(_) => wrong(&path.display()),
            None => Error::new(
                Reason::MasterKeyUnusable,
                format!(
                    "The master key {} is missing, and this database was sealed with it. Put the file back, or set {VARIABLE}. A new key could not open what is stored.",
                    path.display()
                ),
            ),
        })
    }

    /// Puts a new master key on disk beside this one, and seals the root key under it. With
    /// `new_file`, the key is read from or made in that file, and this one is left where it is.
    pub fn begin_rotation(&self, sealed: &[u8], new_file: Option<&Path>) -> Result<Rotation> {
        let root = self.open(sealed)?;
        let (staged, home) = match (new_file, self) {
            (Some(file), _) => (file.to_owned(), None),
            (None, Self::File(path)) => (next(path), Some(path.clone())),
            (None, Self::Variable(_)) => {
                return Err(Error::invalid(format!(
                    "The master key is in {VARIABLE}, which a command cannot change. Name a file for the new key with --new-key-file."
                )));
            }
        };
        let new = read_or_make(&staged)?;
        if new.open(CONTEXT, sealed).is_ok() {
            return Err(Error::invalid(format!(
                "{} holds the present key.",
                staged.display()
            )));
        }
        let sealed = new.seal(CONTEXT, root.0.bytes());
        Ok(Rotation {
            sealed,
            staged,
            home,
        })
    }
}

/// Both master keys are on disk, so one of them opens the database whenever the rotation stops.
pub struct Rotation {
    /// The root key under the new master key.
    pub sealed: Vec<u8>,
    staged: PathBuf,
    home: Option<PathBuf>,
}

impl Rotation {
    /// Call this once the database holds `sealed`. Returns the file that has the new key.
    pub fn finish(self) -> Result<PathBuf> {
        match self.home {
            Some(path) => promote(&path).map(|()| path),
            None => Ok(self.staged),
        }
    }
}

fn next(path: &Path) -> PathBuf {
    path.with_added_extension("next")
}

fn promote(path: &Path) -> Result<()> {
    fs::rename(next(path), path)
        .and_then(|()| sync_folder_of(path))
        .map_err(|cause| failed(path, &cause))
}

fn read(path: &Path) -> Result<Option<DataKey>> {
    let content = match fs::read(path) {
        Ok(content) => Zeroizing::new(content),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(cause) => return Err(failed(path, &cause)),
    };
    if fs::metadata(path).is_ok_and(|file| file.permissions().mode() & 0o004 != 0) {
        tracing::warn!(
            "anyone can read the master key; run chmod 600 {}",
            path.display()
        );
    }
    parse(&content, &path.display().to_string()).map(Some)
}

fn read_or_make(path: &Path) -> Result<DataKey> {
    if let Some(key) = read(path)? {
        return Ok(key);
    }
    let key = DataKey::random();
    write(path, &key)?;
    Ok(key)
}

fn write(path: &Path, key: &DataKey) -> Result<()> {
    let text = Zeroizing::new(HEXLOWER.encode(key.bytes()) + "\n");
    write_new(path, text.as_bytes()).map_err(|cause| failed(path, &cause))
}

fn parse(content: &[u8], place: &str) -> Result<DataKey> {
    let text = Zeroizing::new(crate::model::text::decode(content).text);
    let text = text.trim().as_bytes();
    let bytes = HEXLOWER_PERMISSIVE
        .decode(text)
        .or_else(|_| BASE64.decode(text));
    bytes.ok().and_then(|bytes| DataKey::from_bytes(&Zeroizing::new(bytes))).ok_or_else(|| {
        Error::new(Reason::MasterKeyUnusable, format!(
            "{place} does not hold a master key, which is 32 bytes as 64 hexadecimal digits or in Base64."
        ))
    })
}

fn failed(path: &Path, cause: &io::Error) -> Error {
    Error::new(
        Reason::MasterKeyUnusable,
        format!(
            "The master key file {} cannot be used: {cause}.",
            path.display()
        ),
    )
}
