//! Users' SSH public keys.

use data_encoding::BASE64;
use russh::keys::{Algorithm, PublicKey};
use serde::Serialize;
use utoipa::ToSchema;

use super::from_ldap;
use super::users::end_sign_ins;
use crate::audit::{Change, Event};
use crate::broker::Actor;
use crate::broker::identity::fingerprint;
use crate::model::parse::excerpt;
use crate::model::{AuditAction, Error, KeyId, Reason, Result, Time};
use crate::store::{Reader, SshKeyRow, UserRow};

pub const MOST_KEYS: usize = 64;
const FEWEST_RSA_BITS: u32 = 2048;

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct SshKeyInfo {
    pub id: KeyId,
    /// As `ssh-keygen -l` prints it.
    pub fingerprint: String,
    pub algorithm: String,
    pub comment: String,
    pub created_at: Time,
}

impl From<SshKeyRow> for SshKeyInfo {
    fn from(
        SshKeyRow {
            id,
            fingerprint,
            algorithm,
            comment,
            created_at,
            ..
        }: SshKeyRow,
    ) -> Self {
        Self {
            id,
            fingerprint,
            algorithm,
            comment,
            created_at,
        }
    }
}

/// Adds the keys in `text` that the user does not have yet.
pub(super) async fn add(
    tx: &mut Change,
    actor: Actor<'_>,
    user: &UserRow,
    text: &str,
) -> Result<()> {
    let keys = parse(text)?;
    let mut held: Vec<_> = tx
        .ssh_keys(user.id)
        .await?
        .into_iter()
        .map(|key| key.fingerprint)
        .collect();
    for key in keys {
        let row = new_ssh_key(tx, user, &key);
        if held.contains(&row.fingerprint) {
            continue;
        }
        if held.len() >= MOST_KEYS {
            return Err(Error::new(
                Reason::TooMany,
                format!("A user can have at most {MOST_KEYS} SSH keys."),
            ));
        }
        tx.insert(&row).await?;
        tx.record(
            Event::new(AuditAction::SshKeyAdd)
                .by(actor)
                .user(&user.name)
                .detail(&row.fingerprint),
        );
        held.push(row.fingerprint);
    }
    Ok(())
}

pub fn new_ssh_key(db: &Reader, user: &UserRow, key: &PublicKey) -> SshKeyRow {
    SshKeyRow {
        id: KeyId::random(),
        user_id: user.id,
        fingerprint: fingerprint(key),
        algorithm: key.algorithm().to_string(),
        comment: excerpt(key.comment().as_str_lossy()).replace(char::is_control, " "),
        created_at: db.now(),
        from_ldap: false,
    }
}

/// A key that is taken away may be in the wrong hands, so the user's sign-ins end too.
pub(super) async fn remove(
    tx: &mut Change,
    actor: Actor<'_>,
    user: &mut UserRow,
    which: &str,
) -> Result<()> {
    let named =
        |key: &SshKeyRow| key.fingerprint == which.trim() || key.id.to_string() == which.trim();
    let key = tx
        .ssh_keys(user.id)
        .await?
        .into_iter()
        .find(named)
        .ok_or_else(|| {
            Error::new(
                Reason::NoSuchSshKey,
                format!(
                    "{} has no SSH key with the id or fingerprint {:?}.",
                    user.name,
                    excerpt(which)
                ),
            )
        })?;
    if key.from_ldap {
        return Err(from_ldap::refusal("That SSH key"));
    }
    tx.delete::<SshKeyRow>(key.id).await?;
    end_sign_ins(tx, actor, user).await?;
    tx.update(&*user).await?;
    tx.record(
        Event::new(AuditAction::SshKeyRemove)
            .by(actor)
            .user(&user.name)
            .detail(&key.fingerprint),
    );
    Ok(())
}

/// Reads any number of keys, in OpenSSH's form or RFC 4716's. No message repeats the text, which
/// may be a private key.
pub fn parse(text: &str) -> Result<Vec<PublicKey>> {
    let invalid = |fault: &str| {
        Error::new(
            Reason::InvalidSshKey,
            format!("That is not a usable SSH public key: {fault}."),
        )
    };
    if text.contains("PRIVATE KEY") || text.contains("PuTTY-User-Key-File") {
        return Err(invalid(
            "it is a private key. Keep it to yourself, and give the .pub file",
        ));
    }
    if text.contains("-----BEGIN") {
        return Err(invalid("convert it with `ssh-keygen -i -m PKCS8 -f FILE`"));
    }
    let mut lines = text
        .trim_start_matches('\u{feff}')
        .split(['\r', '\n'])
        .map(str::trim)
        .filter(|line| !line.is_empty());
    let mut keys = Vec::new();
    while let Some(line) = lines.next() {
        let key = match line {
            _ if line.starts_with('#') => continue,
            _ if line.contains("BEGIN SSH2 PUBLIC KEY") => read_block(&mut lines),
            _ => read_line(line),
        };
        keys.push(key.and_then(strong_enough).map_err(invalid)?);
    }
    if keys.is_empty() {
        Err(invalid("it is empty"))
    } else {
        Ok(keys)
    }
}

fn read_line(line: &str) -> Result<PublicKey, &'static str> {
    let words: Vec<_> = line.split_whitespace().collect();
    match words.iter().position(|word| word.starts_with("AAAA")) {
        Some(1) if words[0].contains("-cert-") => {
            Err("it is a certificate. Give the key that it certifies")
        }
        Some(at @ (0 | 1)) => decode(words[at], &words[at + 1..].join(" ")),
        Some(_) => {
            Err("it has authorized_keys options, which the gateway would not enforce. Remove them")
        }
        None => Err("it should be a line like `ssh-ed25519 AAAA...`, from a .pub file"),
    }
}

fn read_block<'a>(lines: &mut impl Iterator<Item = &'a str>) -> Result<PublicKey, &'static str> {
    let (mut body, mut comment) = (String::new(), String::new());
    while let Some(line) = lines.next() {
        if line.contains("END SSH2 PUBLIC KEY") {
            return decode(&body, comment.trim().trim_matches('"'));
        }
        let Some((header, value)) = line.split_once(':') else {
            body += line;
            continue;
        };
        let mut value = value.to_owned();
        while value.ends_with('\\') {
            value.pop();
            value += lines.next().unwrap_or_default();
        }
        if header.eq_ignore_ascii_case("comment") {
            comment = value;
        }
    }
    Err("its END line is missing")
}

fn decode(base64: &str, comment: &str) -> Result<PublicKey, &'static str> {
    let key = BASE64
        .decode(base64.as_bytes())
        .ok()
        .and_then(|bytes| PublicKey::from_bytes(&bytes).ok());
    let mut key = key.ok_or("it is damaged or cut short")?;
    key.set_comment(comment);
    Ok(key)
}

fn strong_enough(key: PublicKey) -> Result<PublicKey, &'static str> {
    if key
        .key_data()
        .rsa()
        .is_some_and(|rsa| rsa.key_size() < FEWEST_RSA_BITS)
    {
        return Err("an RSA key needs at least 2048 bits");
    }
    match key.algorithm() {
        Algorithm::Dsa | Algorithm::Other(_) => Err("use an Ed25519, ECDSA or RSA key"),
        _ => Ok(key),
    }
}
