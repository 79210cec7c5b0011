//! The 5250 display terminal.
