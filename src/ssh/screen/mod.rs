//! A 5250 screen in a text terminal.
//!
//! A [`Viewport`] draws the screen on a [`Canvas`], [`Status`] and [`help`] draw over it, and the
//! [`Painter`] turns each canvas into the bytes that differ from the last.

mod abilities;
mod canvas;
pub mod help;
mod painter;
mod status;
#[cfg(test)]
mod tests;
mod viewport;

pub use abilities::Abilities;
pub use canvas::{Canvas, Style};
pub use painter::Painter;
pub use status::{Status, key_label};
pub use viewport::Viewport;
