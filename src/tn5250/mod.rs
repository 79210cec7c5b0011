//! The protocol as plain state machines: bytes and keys in, bytes and events out.
//!
//! No sockets, clock, randomness or async, and no import from the rest of the crate, so that all
//! of it can be replayed and fuzzed.

pub mod ccsid;
pub mod display;
pub mod printer;
