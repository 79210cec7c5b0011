//! The key by which clients recognise the gateway.

use std::path::Path;

use anyhow::Context;
use russh::keys::PrivateKey;
use russh::keys::ssh_key::private::Ed25519Keypair;
use zeroize::Zeroizing;

use crate::vault::{Purpose, Vault};

/// It comes from the vault, so every node has the same one, and so does a restored backup.
pub fn derive(vault: &Vault) -> PrivateKey {
    let seed = Zeroizing::new(vault.key(Purpose::SshHostKey).mac(&[b"ed25519 host key"]));
    Ed25519Keypair::from_seed(&seed).into()
}

/// No other key stands in for one that cannot be read: clients would take that for an attack.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_gateway_has_a_key_of_its_own() {
        let (one, other) = (Vault::random(), Vault::random());
        assert_eq!(derive(&one), derive(&one));
        assert_ne!(derive(&one), derive(&other));
    }

    #[test]
    fn a_damaged_key_is_reported() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("key");
        std::fs::write(&path, "damaged").unwrap();
        let error = read(&path).unwrap_err().to_string();
        assert!(error.contains("ssh-keygen"), "{error}");
    }
}
