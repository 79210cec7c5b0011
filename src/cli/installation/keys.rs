//! Replacing the master key, and the root key with it.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::{compact, stopped};
use crate::audit::{Change, Event};
use crate::broker::{Actor, Foundation};
use crate::cli::progress::Progress;
use crate::cluster::markers::neighbours;
use crate::model::{AuditAction, Error, Reason, Result};
use crate::net::SELF_SIGNED_FILE;
use crate::store::{Exclusive, Value};
use crate::vault::files::{lock_directory, unusable};
use crate::vault::{Form, Place, Purpose, Vault, is_known_column};

#[derive(Clone, Copy)]
pub enum RootKey {
    Keep,
    /// With `skip_damaged`, values that do not open are left as they are.
    Replace {
        skip_damaged: bool,
    },
}

/// All of it is one transaction, so it is safe to interrupt. Returns where the old master key is
/// kept, unless `new_file` has left that key in its place.
pub async fn rotate_keys(
    base: &Foundation,
    root: RootKey,
    new_file: Option<&Path>,
    progress: &Progress,
) -> Result<Option<PathBuf>> {
    let _alone = match root {
        RootKey::Keep => lock_directory(&base.data_dir).await?,
        RootKey::Replace { .. } => stopped(&base.data_dir).await?,
    };
    let mut tx = base.trail.begin().await?;
    let mut gateway = tx.gateway().await?;
    gateway.check_not_moved()?;
    let master = base.settings.master_key(&base.data_dir);
    let old = master.open(&gateway.root_key)?;
    let new = match root {
        RootKey::Keep => old.clone(),
        RootKey::Replace { .. } => {
            check_no_node_runs(base, &tx).await?;
            old.successor(gateway.audit_sequence)
        }
    };
    let staged = master.begin_rotation(&gateway.root_key, &new, new_file)?;
    let mut event = Event::new(AuditAction::KeyRotate).by(Actor::Operator);
    if let RootKey::Replace { skip_damaged } = root {
        let damaged = move_to_new_root(&tx, &old, &new, progress).await?;
        event = event.detail("with a new root key");
        if !damaged.is_empty() {
            let damaged = format!("stored values do not open ({})", damaged.join(", "));
            if !skip_damaged {
                return Err(Error::new(
                    Reason::StoredDataDamaged,
                    format!(
                        "No key was replaced, because some {damaged}. To go on without them, add --skip-damaged."
                    ),
                ));
            }
            event = event.detail(damaged);
        }
        remove_self_signed(&base.data_dir)?;
        gateway.root_number += 1;
        tx.use_root_key(&new);
    }
    gateway.root_key.clone_from(&staged.sealed);
    tx.update(&gateway).await?;
    tx.record(event);
    tx.commit().await?;
    let kept = staged.finish()?;
    if matches!(root, RootKey::Replace { .. }) && !base.store.is_postgres() {
        progress.step("Compacting the database");
        if let Err(cause) = compact(&base.store).await {
            tracing::warn!("the file may still hold deleted data under the old key. {cause}");
        }
    }
    base.store.writer().scrub().await?;
    Ok(kept)
}

/// A running node would go on sealing with the old key.
async fn check_no_node_runs(base: &Foundation, tx: &Change) -> Result<()> {
    let crashed: Vec<_> = neighbours(&base.data_dir).map(|(node, _)| node).collect();
    let dead = base.cluster.dead_nodes(tx, &crashed).await?;
    let nodes = tx.other_nodes(base.cluster.node()).await?;
    if nodes.iter().all(|node| dead.contains(&node.id)) {
        return Ok(());
    }
    Err(Error::new(
        Reason::InUse,
        "Another gateway is running on this database. Stop every node first. One that has crashed counts as running until node_timeout has passed.",
    ))
}

/// Its key is in every backup. The next start makes another.
fn remove_self_signed(data_dir: &Path) -> Result<()> {
    let path = data_dir.join(SELF_SIGNED_FILE);
    match fs::remove_file(&path) {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(unusable(&path, &cause)),
        _ => Ok(()),
    }
}

/// Seals or keys every stored value again. Returns, in words, how many of each column did not open.
async fn move_to_new_root(
    tx: &Exclusive,
    old: &Vault,
    new: &Vault,
    progress: &Progress,
) -> Result<Vec<String>> {
    let columns = tx.bytes_columns().await?;
    if let Some(unknown) = columns.iter().find(|column| !is_known_column(column)) {
        return Err(Error::invalid(format!(
            "No key was replaced, because this gate5250 does not know the column {unknown}. Use the newest version that has run on this database."
        )));
    }
    let (mut done, mut total, mut faults) = (0, 0, Vec::new());
    let walk = |place: &Place| tx.walk(place.column, place.key, context_columns(place));
    for (_, place) in Purpose::PLACES {
        total += walk(place).count_rows().await?;
    }
    for &(purpose, place) in Purpose::PLACES {
        let (old_key, new_key) = (old.key(purpose), new.key(purpose));
        let (mut column, mut damaged) = (walk(&place), 0_u64);
        loop {
            let mut rows = column.next().await?;
            if rows.is_empty() {
                break;
            }
            for row in &mut rows {
                let Form::Sealed(pattern) = place.form else {
                    row.bytes = new.renew_mac(purpose, &row.bytes);
                    continue;
                };
                let context = context(pattern, &row.others);
                match old_key.open(context.as_bytes(), &row.bytes) {
                    Ok(plain) => row.bytes = new_key.seal(context.as_bytes(), &plain),
                    Err(_) => damaged += 1,
                }
            }
            column.replace(&rows).await?;
            done += rows.len() as u64;
            progress.reach(done, total);
        }
        if damaged > 0 {
            faults.push(format!("{damaged} in {}", place.column));
        }
    }
    Ok(faults)
}

fn context_columns(place: &Place) -> Vec<&'static str> {
    let Form::Sealed(pattern) = place.form else {
        return Vec::new();
    };
    let names = pattern.split(['{', '}']).skip(1).step_by(2);
    names.map(|name| name.trim_end_matches(":x")).collect()
}

/// Fills the pattern of [`Form::Sealed`] with a row's values.
fn context(pattern: &str, values: &[Value]) -> String {
    let fill = |(index, piece): (usize, &str)| match values.get(index / 2) {
        _ if index % 2 == 0 => piece.to_owned(),
        Some(Value::Integer(Some(id))) if piece.ends_with(":x") => format!("{id:016x}"),
        Some(Value::Integer(Some(number))) => number.to_string(),
        Some(Value::Text(Some(text))) => text.clone(),
        _ => String::new(),
    };
    pattern.split(['{', '}']).enumerate().map(fill).collect()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::broker::testing::{Fixture, reason};
    use crate::store::args;

    const REPLACE: RootKey = RootKey::Replace {
        skip_damaged: false,
    };

    async fn rotate(base: &Foundation, root: RootKey) -> Result<Option<PathBuf>> {
        rotate_keys(base, root, None, &Progress::start("Rotating")).await
    }

    async fn stopped_fixture() -> Fixture {
        let fixture = Fixture::new().await;
        fixture.host("prod", serde_json::json!({})).await;
        fixture.broker.sign_ons().stop_node().await;
        fixture
    }

    async fn faults(fixture: &Fixture) -> Result<Vec<String>> {
        let base = fixture.reopen().await?;
        Ok(base.trail.reader().verify(None).await?.faults)
    }

    #[tokio::test]
    async fn a_rotation_can_stop_at_any_point() {
        let fixture = stopped_fixture().await;
        let path = |name| fixture.folder.path().join(name);
        let read = |name| fs::read(path(name)).unwrap();
        let refusal = async || faults(&fixture).await.unwrap_err().to_string();
        for root in [RootKey::Keep, REPLACE, REPLACE] {
            let old = read("master.key");
            fs::write(path("master.key.next"), "ab".repeat(32)).unwrap();
            assert_eq!(faults(&fixture).await, Ok(vec![]), "before the commit");

            let kept = rotate(&fixture.reopen().await.unwrap(), root).await;
            assert_eq!(fs::read(kept.unwrap().unwrap()).unwrap(), old);
            let new = read("master.key");
            assert!(new != old && !new.starts_with(b"abababab"));
            assert!(!path("master.key.next").exists());
            fs::write(path("master.key"), &old).unwrap();
            assert!(refusal().await.contains("not the one that sealed"));

            fs::write(path("master.key.next"), &new).unwrap();
            assert_eq!(faults(&fixture).await, Ok(vec![]), "after the commit");
            assert_eq!(read("master.key"), new);
        }
        fs::remove_file(path("master.key")).unwrap();
        assert!(refusal().await.contains("is missing"));
        assert!(!path("master.key").exists());
    }

    #[tokio::test]
    async fn every_column_of_bytes_is_listed_with_its_purpose() {
        let fixture = stopped_fixture().await;
        let store = &fixture.base.store;
        let columns = store.bytes_columns().await.unwrap();
        for column in &columns {
            assert!(is_known_column(column), "add {column} to vault/purpose.rs");
        }
        let mut listed = BTreeSet::new();
        for (_, place) in Purpose::PLACES {
            assert!(columns.iter().any(|column| column == place.column));
            assert!(listed.insert(place.column), "{place:?} is listed twice");
        }

        store
            .tamper("ALTER TABLE users ADD COLUMN pin BYTEA", &[])
            .await;
        let refusal = rotate(&fixture.base, REPLACE).await.unwrap_err();
        assert!(refusal.to_string().contains("users.pin"));
    }

    #[tokio::test]
    async fn the_old_root_key_can_neither_write_nor_cut_the_trail() {
        let fixture = stopped_fixture().await;
        let (old, store) = (&fixture.base, &fixture.base.store);
        let head = store.gateway().await.unwrap();
        rotate(old, REPLACE).await.unwrap();
        let late = old.trail.record(Event::new(AuditAction::UserAdd)).await;
        assert_eq!(reason(late), Reason::MasterKeyUnusable);

        let cut = "DELETE FROM audit WHERE sequence > $1";
        store.tamper(cut, args![head.audit_sequence]).await;
        let relink = "UPDATE gateway SET audit_sequence = $1, audit_link = $2";
        store
            .tamper(relink, args![head.audit_sequence, head.audit_link])
            .await;
        let removed = format!("Entry {} was removed.", head.audit_sequence + 1);
        assert_eq!(faults(&fixture).await, Ok(vec![removed]));
    }

    #[tokio::test]
    async fn a_damaged_value_stops_a_new_root_key_unless_it_is_skipped() {
        let fixture = stopped_fixture().await;
        let damage = "UPDATE hosts SET client_key = $1";
        fixture
            .base
            .store
            .tamper(damage, args![vec![1_u8; 50]])
            .await;
        let refusal = rotate(&fixture.base, REPLACE).await.unwrap_err();
        assert!(refusal.to_string().contains("1 in hosts.client_key"));
        assert_eq!(faults(&fixture).await, Ok(vec![]));

        let skip = RootKey::Replace { skip_damaged: true };
        rotate(&fixture.base, skip).await.unwrap();
        let entry = &fixture.audit("key.rotate").await[0];
        assert!(entry.detail.contains("1 in hosts.client_key"));
    }
}
