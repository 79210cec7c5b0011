//! Lists the migrations, and watches the folders that are embedded, so that no new file is missed.

use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=migrations");
    // A debug build reads the pages' files from disk.
    if env::var_os("CARGO_CFG_DEBUG_ASSERTIONS").is_none() {
        println!("cargo::rerun-if-changed=web");
    }

    let mut names = Vec::new();
    for file in fs::read_dir("migrations")? {
        names.push(file?.file_name().to_string_lossy().into_owned());
    }
    // Editors leave hidden files and backups.
    names.retain(|name| !name.starts_with(['.', '#']) && !name.ends_with('~'));
    names.sort();

    let mut list = String::new();
    for (version, name) in (1..).zip(names) {
        let description = name
            .strip_prefix(&format!("{version:04}_"))
            .and_then(|rest| rest.strip_suffix(".sql"))
            .ok_or(format!(
                "migrations/{name} must be named like {version:04}_subject.sql"
            ))?
            .replace('_', " ");
        let path = format!("/migrations/{name}");
        list += &format!(
            "({version}, {description:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {path:?}))),"
        );
    }
    fs::write(
        Path::new(&env::var("OUT_DIR")?).join("migrations.rs"),
        format!("[{list}]"),
    )?;
    Ok(())
}
