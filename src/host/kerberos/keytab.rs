//! Keytabs: checked when they are entered, and lent to the GSS library as files.

use std::io::{self, Write};

use crate::host::KerberosSource;
use crate::tn5250::Invalid;

impl KerberosSource {
    /// Refuses a file that is no keytab, or that has no key for the principal.
    pub fn check_keytab(keytab: &[u8], principal: &str) -> Result<(), Invalid> {
        let mut found = principals(keytab).ok_or_else(not_a_keytab)?;
        let without_realm = |name: &str| {
            name.rsplit_once('@')
                .is_some_and(|(name, _)| name == principal)
        };
        if found
            .iter()
            .any(|name| name == principal || without_realm(name))
        {
            return Ok(());
        }
        found.dedup();
        Err(Invalid(format!(
            "the keytab has no key for {principal}; it has keys for {}, and letter case counts",
            found.join(", ")
        )))
    }

    /// The service account of a keytab for delegation, which is its first principal.
    pub fn service_account(keytab: &[u8]) -> Result<String, Invalid> {
        let first = principals(keytab).and_then(|all| all.into_iter().next());
        first.ok_or_else(not_a_keytab)
    }
}

fn not_a_keytab() -> Invalid {
    Invalid("the file is not a keytab: make one with ktutil, kadmin or ktpass".into())
}

fn principals(keytab: &[u8]) -> Option<Vec<String>> {
    let mut rest = keytab.strip_prefix(&[5, 2])?;
    let mut names = Vec::new();
    while let Some((size, after)) = rest.split_first_chunk() {
        // A negative size marks the hole that a removed entry left.
        let size = i32::from_be_bytes(*size);
        let (mut entry, after) = after.split_at_checked(size.unsigned_abs() as usize)?;
        rest = after;
        if size > 0 {
            let count = number(&mut entry)?;
            let realm = text(&mut entry)?;
            let parts: Option<Vec<_>> = (0..count).map(|_| text(&mut entry)).collect();
            names.push(format!("{}@{realm}", parts?.join("/")));
        }
    }
    Some(names)
}

fn number(bytes: &mut &[u8]) -> Option<usize> {
    let number = bytes.split_off(..2)?.try_into().ok()?;
    Some(u16::from_be_bytes(number).into())
}

fn text(bytes: &mut &[u8]) -> Option<String> {
    let length = number(bytes)?;
    Some(String::from_utf8_lossy(bytes.split_off(..length)?).into_owned())
}

/// A keytab under a path. On Linux it is only ever in memory.
#[cfg(target_os = "linux")]
pub(super) struct File(std::fs::File);

#[cfg(target_os = "linux")]
impl File {
    pub fn holding(content: &[u8]) -> io::Result<Self> {
        let memory = rustix::fs::memfd_create("keytab", rustix::fs::MemfdFlags::CLOEXEC)?;
        let mut file = std::fs::File::from(memory);
        file.write_all(content).map(|()| Self(file))
    }

    pub fn path(&self) -> String {
        format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&self.0))
    }
}

/// A keytab in a private file, which is removed when this is dropped.
#[cfg(not(target_os = "linux"))]
pub(super) struct File(tempfile::NamedTempFile);

#[cfg(not(target_os = "linux"))]
impl File {
    pub fn holding(content: &[u8]) -> io::Result<Self> {
        let mut file = tempfile::NamedTempFile::new()?;
        file.write_all(content).map(|()| Self(file))
    }

    pub fn path(&self) -> String {
        self.0.path().display().to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_keytab_must_hold_the_principal() {
        let keytab = b"\x05\x02\xFF\xFF\xFF\xFE\0\0\0\0\0\x10\0\x01\0\x04CORP\0\x03ann...";
        assert_eq!(KerberosSource::check_keytab(keytab, "ann@CORP"), Ok(()));
        assert_eq!(KerberosSource::check_keytab(keytab, "ann"), Ok(()));
        let Invalid(fault) = KerberosSource::check_keytab(keytab, "ann@corp").unwrap_err();
        assert!(fault.contains("ann@CORP"));
        for length in 0..keytab.len() {
            assert!(KerberosSource::check_keytab(&keytab[..length], "ann").is_err());
        }
    }
}
