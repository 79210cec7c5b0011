//! The gateway's pure modules, taken by path so that fuzzing needs none of its heavy dependencies.

#[path = "../../src/tn5250/mod.rs"]
pub mod tn5250;

#[path = "../../src/ssh"]
pub mod ssh {
    pub mod keys;
}
