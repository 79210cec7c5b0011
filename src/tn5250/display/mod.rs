//! The 5250 display terminal.
//!
//! `stream` turns the host's records into changes to the `screen`, `keyboard` does the same for
//! keys, and `paint` makes the `View` that clients get. `Terminal` ties them together.
//!
//! RFC 1205 gives the records and some of the commands. The rest is from real hosts' records, open
//! emulators and published measurements of ACS, IBM's own emulator, which wins where they differ.

mod capture;
mod cell;
mod ebcdic;
mod follow;
mod form;
mod gui;
mod key;
mod keyboard;
mod model;
mod paint;
mod screen;
mod sign_on;
mod steps;
mod stream;
mod terminal;
#[cfg(test)]
mod tests;
mod view;

pub use cell::{Cell, Colour, Role};
pub use form::FormField;
pub use key::{Aid, Key, MouseAction, MouseButton, MouseEvent, parse_keys};
pub use steps::{Check, LONGEST_PAUSE, Step, Steps};
pub use terminal::{Behaviour, Output, SentField, Submitted, Terminal};
pub use view::{
    Accepts, ChoiceKind, ChoiceView, FieldView, GridLine, Hints, Keyboard, LineStyle, Position,
    Rectangle, View,
};
