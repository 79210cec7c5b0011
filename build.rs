//! Folders are embedded by macros that cannot notice a new file.

fn main() {
    println!("cargo::rerun-if-changed=migrations");
    // A debug build reads the pages' files from disk.
    if std::env::var_os("CARGO_CFG_DEBUG_ASSERTIONS").is_none() {
        println!("cargo::rerun-if-changed=web");
    }
}
