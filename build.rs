fn main() {
    // Embedded at compile time, by macros that cannot notice a new file.
    println!("cargo::rerun-if-changed=migrations");
}
