//! The key by which clients recognise the gateway.

use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::Context;
use russh::keys::PrivateKey;
use russh::keys::ssh_key::LineEnding;
use russh::keys::ssh_key::private::Ed25519Keypair;
use zeroize::Zeroizing;

/// A key that cannot be read is never replaced: every client would take a new one for an attack.
pub fn read_or_create(path: &Path) -> anyhow::Result<PrivateKey> {
    if !path.try_exists().unwrap_or(true) {
        create(path)
            .with_context(|| format!("cannot write the SSH host key {}", path.display()))?;
    }
    read(path)
}

pub fn read(path: &Path) -> anyhow::Result<PrivateKey> {
    let text = std::fs::read_to_string(path)
        .map(Zeroizing::new)
        .with_context(|| format!("cannot read the SSH host key {}", path.display()))?;
    russh::keys::decode_secret_key(&text, None).with_context(|| {
        format!(
            "{} is not an unencrypted SSH private key; restore it, or make another with `ssh-keygen -t ed25519 -N '' -f FILE`",
            path.display()
        )
    })
}

/// The file appears whole, with mode 0600. Of two processes that race, both use the winner's key.
fn create(path: &Path) -> anyhow::Result<()> {
    let seed = Zeroizing::new(rand::random::<[u8; 32]>());
    let key = PrivateKey::from(Ed25519Keypair::from_seed(&seed));
    let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(Path::new(".")))?;
    file.write_all(key.to_openssh(LineEnding::LF)?.as_bytes())?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(path) {
        Err(failure) if failure.error.kind() != ErrorKind::AlreadyExists => {
            Err(failure.error.into())
        }
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn the_key_lasts_and_is_private() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("key");
        let first = read_or_create(&path).unwrap();
        assert_eq!(
            first.public_key(),
            read_or_create(&path).unwrap().public_key()
        );
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }

    #[test]
    fn a_damaged_key_is_reported_and_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("key");
        std::fs::write(&path, "damaged").unwrap();
        let error = read_or_create(&path).unwrap_err().to_string();
        assert!(error.contains("ssh-keygen"), "{error}");
        assert_eq!(std::fs::read_to_string(&path).unwrap(), "damaged");
    }
}
