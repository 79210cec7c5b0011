//! Holds the folders to the order that `docs/architecture.md` gives them.

use std::fs;
use std::path::{Path, PathBuf};

use regex::Regex;

/// A folder may use only those in later rows.
const ROWS: &[&[&str]] = &[
    &["main", "cli"],
    &["ssh", "http", "simulator"],
    &["attention"],
    &["session", "printing"],
    &["recording", "rotation", "webhook"],
    &["broker"],
    &["cluster"],
    &["audit"],
    &["host", "store", "vault", "net"],
    &["model", "metrics"],
    &["tn5250"],
];

fn row(folder: &str) -> usize {
    let found = ROWS.iter().position(|row| row.contains(&folder));
    found.unwrap_or_else(|| panic!("src/{folder} has no row; give it one here and in the docs"))
}

/// Each source file's folder, path and text, without its tests.
fn sources() -> Vec<(String, PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (mut paths, mut found) = (vec![root.clone()], Vec::new());
    while let Some(path) = paths.pop() {
        let name = path.file_stem().unwrap().to_str().unwrap();
        if ["tests", "testing", "layers"].contains(&name) {
        } else if path.is_dir() {
            paths.extend(
                fs::read_dir(&path)
                    .unwrap()
                    .map(|entry| entry.unwrap().path()),
            );
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            let text = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            let path = path.strip_prefix(&root).unwrap().with_extension("");
            let folder = path.iter().next().unwrap().to_str().unwrap().to_owned();
            found.push((folder, path, text.to_owned()));
        }
    }
    assert!(found.len() > 100);
    found
}

#[test]
fn a_folder_uses_only_those_below_it() {
    let path = Regex::new(r"\bcrate::(\w+|\{[^;]*)").unwrap();
    let head = Regex::new(r"(?:^|[{,])\s*(\w+)").unwrap();
    for (folder, file, text) in sources() {
        for used in path.captures_iter(&text) {
            for name in head.captures_iter(&used[1]) {
                let name = &name[1];
                assert!(
                    name == folder || row(name) > row(&folder),
                    "{file:?} uses {name}"
                );
                assert!(
                    name != "simulator" || ["cli", "simulator"].contains(&&*folder),
                    "{file:?}"
                );
            }
        }
    }
}

#[test]
fn a_front_end_cannot_go_round_the_broker() {
    let shortcut = Regex::new(r"crate::store|\bOPERATOR\b|Actor::Operator").unwrap();
    for (folder, file, text) in sources() {
        let is_front_end = ["ssh", "http", "session"].contains(&&*folder);
        assert!(!(is_front_end && shortcut.is_match(&text)), "{file:?}");
    }
}

#[test]
fn decisions_take_the_time_from_their_clock() {
    for (folder, file, text) in sources() {
        let decides = ["broker", "cluster", "audit", "store"].contains(&&*folder);
        assert!(!(decides && text.contains("Time::now")), "{file:?}");
    }
}
