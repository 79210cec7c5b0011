//! The SSH way in.
