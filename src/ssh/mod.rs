//! The SSH way in.

mod keys;
