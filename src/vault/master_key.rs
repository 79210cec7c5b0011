//! The master key, which is kept outside the database and seals the root key that is kept in it.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use data_encoding::{BASE64, HEXLOWER, HEXLOWER_PERMISSIVE};
use zeroize::Zeroizing;

use super::files::{folder_of, sync_folder_of, write_new};
use super::{DataKey, Vault};
use crate::model::{Error, Reason, Result, Time};

const VARIABLE: &str = "GATE5250_MASTER_KEY";
const CONTEXT: &[u8] = b"root key";
/// Follows the key file's name, and comes before the time, in the name of a key that was replaced.
const PREVIOUS: &str = "previous-";

/// Where the master key is.
pub struct MasterKey {
    source: Source,
    data_dir: PathBuf,
}

enum Source {
    Variable(Zeroizing<String>),
    File(PathBuf),
}

impl MasterKey {
    pub const FILE_NAME: &str = "master.key";

    pub fn locate(data_dir: &Path, file: Option<&Path>) -> Self {
        let source = match std::env::var_os(VARIABLE).filter(|value| !value.is_empty()) {
            Some(value) => Source::Variable(Zeroizing::new(value.to_string_lossy().into_owned())),
            None => {
                let path = file.map_or_else(|| data_dir.join(Self::FILE_NAME), Into::into);
                // A new key must go where the link leads, and not beside the database.
                let target = path.is_symlink().then(|| path.canonicalize().ok());
                Source::File(target.flatten().unwrap_or(path))
            }
        };
        let data_dir = data_dir.to_owned();
        Self { source, data_dir }
    }

    /// The key that is in this file, whatever the settings say.
    pub fn in_file(&self, path: &Path) -> Self {
        Self {
            source: Source::File(path.to_owned()),
            data_dir: self.data_dir.clone(),
        }
    }

    /// `None` if the key is in the variable.
    pub fn file(&self) -> Option<&Path> {
        match &self.source {
            Source::Variable(_) => None,
            Source::File(path) => Some(path),
        }
    }

    /// Seals the root key of a new database. Only here is a missing master key made. It gets its
    /// name after the commit, so a first start that is interrupted leaves no key without a database.
    pub fn seal_first(&self, root: &Vault) -> Result<StagedKey> {
        let (master, home) = match &self.source {
            Source::Variable(text) => (parse(text.as_bytes(), VARIABLE)?, None),
            Source::File(path) => match read(path)? {
                Some(key) => (key, None),
                None => (self.read_or_make(&next(path))?, Some(path.clone())),
            },
        };
        Ok(StagedKey::new(&master, root, home))
    }

    /// Seals a restored database's root key. Where there is no master key yet, `other` becomes it.
    pub fn seal_restored(&self, root: &Vault, other: &Path) -> Result<Vec<u8>> {
        if let Some(path) = self.file()
            && let (None, Some(key)) = (read(path)?, read(other)?)
        {
            write(path, &key, &self.data_dir)?;
        }
        Ok(self.seal_first(root)?.sealed)
    }

    /// Opens a database's root key.
    pub fn open(&self, sealed: &[u8]) -> Result<Vault> {
        let open = |master: &DataKey| Vault::from_bytes(&master.open(CONTEXT, sealed).ok()?);
        let wrong = |place: &dyn std::fmt::Display, hint: &str| {
            Error::new(
                Reason::MasterKeyUnusable,
                format!(
                    "The master key in {place} is not the one that sealed this database. {hint}"
                ),
            )
        };
        const REMEDY: &str = "Put the right key there.";
        let path = match &self.source {
            Source::Variable(text) => {
                let master = parse(text.as_bytes(), VARIABLE)?;
                return open(&master).ok_or_else(|| wrong(&VARIABLE, REMEDY));
            }
            Source::File(path) => path,
        };
        let current = read(path)?;
        if let Some(root) = current.as_ref().and_then(open) {
            return Ok(root);
        }
        if let Some(root) = read(&next(path))?.as_ref().and_then(open) {
            tracing::warn!("finishing a change of the master key that was interrupted");
            promote(path)?;
            return Ok(root);
        }
        if current.is_none() {
            return Err(Error::new(
                Reason::MasterKeyUnusable,
                format!(
                    "The master key {} is missing, and this database was sealed with it. Put the file back, or set {VARIABLE}. A new key could not open what is stored.",
                    path.display()
                ),
            ));
        }
        let hint = previous(path, |key| open(key).is_some()).map_or(REMEDY.into(), |file| {
            format!("The earlier key in {} is.", file.display())
        });
        Err(wrong(&path.display(), &hint))
    }

    /// Puts a new master key on disk beside this one, and seals `root` under it. `sealed` is what
    /// the database holds now. With `new_file`, the key is read from or made in that file, and this
    /// one is left where it is.
    pub fn begin_rotation(
        &self,
        sealed: &[u8],
        root: &Vault,
        new_file: Option<&Path>,
    ) -> Result<StagedKey> {
        self.open(sealed)?;
        match (new_file, self.file()) {
            (Some(file), _) => {
                let new = self.read_or_make(file)?;
                let is_new = |key: &DataKey| key.bytes() == new.bytes();
                let was_replaced = self.file().and_then(|path| previous(path, is_new));
                if new.open(CONTEXT, sealed).is_ok() || was_replaced.is_some() {
                    return Err(Error::invalid(format!(
                        "{} holds the present key, or an earlier one. Name a new file.",
                        file.display()
                    )));
                }
                Ok(StagedKey::new(&new, root, None))
            }
            (None, Some(path)) => {
                // A key that an interrupted rotation left may have leaked too. It may also be the
                // only key of a database that a restore has set aside.
                if next(path).exists() {
                    if let Ok(Some(left)) = read(&next(path)) {
                        keep(path, &left)?;
                    }
                    fs::remove_file(next(path)).map_err(|cause| failed(&next(path), &cause))?;
                }
                let new = self.read_or_make(&next(path))?;
                Ok(StagedKey::new(&new, root, Some(path.to_owned())))
            }
            (None, None) => Err(Error::invalid(format!(
                "The master key is in {VARIABLE}, which a command cannot change. Name a file for the new key with --new-key-file."
            ))),
        }
    }

    /// Whoever can read the present key can read one that is made here.
    fn read_or_make(&self, path: &Path) -> Result<DataKey> {
        if let Some(key) = read(path)? {
            return Ok(key);
        }
        let key = DataKey::random();
        let present = self.file().filter(|file| file.exists());
        write(path, &key, present.unwrap_or(&self.data_dir))?;
        Ok(key)
    }
}

/// A master key that is on disk beside any old one, so one of them opens the database whenever
/// the work stops.
pub struct StagedKey {
    /// The root key under this master key.
    pub sealed: Vec<u8>,
    /// The file that it is to become, unless it is in its place already.
    home: Option<PathBuf>,
}

impl StagedKey {
    fn new(master: &DataKey, root: &Vault, home: Option<PathBuf>) -> Self {
        let sealed = master.seal(CONTEXT, &root.to_bytes());
        Self { sealed, home }
    }

    /// Call this once the database holds `sealed`. Returns where a key that it replaced is kept.
    pub fn finish(self) -> Result<Option<PathBuf>> {
        self.home.map_or(Ok(None), |path| promote(&path))
    }
}

fn next(path: &Path) -> PathBuf {
    path.with_added_extension("next")
}

/// The old key is kept, because backups need it, and so may a database that shares the file.
fn promote(path: &Path) -> Result<Option<PathBuf>> {
    // A node that shares the key file may have done it.
    if !next(path).exists() && path.exists() {
        return Ok(None);
    }
    let kept = read(path)?.map(|old| keep(path, &old)).transpose()?;
    fs::rename(next(path), path)
        .and_then(|()| sync_folder_of(path))
        .map_err(|cause| failed(path, &cause))?;
    Ok(kept)
}

fn keep(path: &Path, old: &DataKey) -> Result<PathBuf> {
    if let Some(file) = previous(path, |key| key.bytes() == old.bytes()) {
        return Ok(file);
    }
    let time = Time::now().to_string().replace(['-', ':', '.'], "");
    let mut file = path.with_added_extension(format!("{PREVIOUS}{time}"));
    while file.exists() {
        file.add_extension("2");
    }
    write(&file, old, path).map(|()| file)
}

/// The file of a key that was once in `path`, and that `fits`.
fn previous(path: &Path, fits: impl Fn(&DataKey) -> bool) -> Option<PathBuf> {
    let start = format!("{}.{PREVIOUS}", path.file_name()?.display());
    let names = fs::read_dir(folder_of(path)).ok()?.flatten();
    names
        .filter(|entry| entry.file_name().to_string_lossy().starts_with(&start))
        .map(|entry| entry.path())
        .find(|file| matches!(read(file), Ok(Some(key)) if fits(&key)))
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

fn write(path: &Path, key: &DataKey, like: &Path) -> Result<()> {
    let text = Zeroizing::new(HEXLOWER.encode(key.bytes()) + "\n");
    write_new(path, text.as_bytes(), like).map_err(|cause| failed(path, &cause))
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
