//! What a terminal sends, turned into 5250 keys. No I/O and no clock: only `std` and `tn5250`.
//!
//! A [`Decoder`] turns bytes into [`Chord`]s, the keys as they were pressed. A [`KeyMap`] says
//! which [`Action`] each stands for.

mod chord;
mod decoder;
mod dialect;
mod map;
mod sequence;
#[cfg(test)]
mod tests;

pub use chord::{Chord, Code};
pub use decoder::{Decoder, Event, MAX_PASTE_BYTES};
pub use dialect::Dialect;
pub use map::{Action, KeyMap};
pub use sequence::{Gesture, Mouse};
