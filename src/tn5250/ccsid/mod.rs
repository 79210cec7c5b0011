//! Host code pages.
