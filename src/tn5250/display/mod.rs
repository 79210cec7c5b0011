//! The 5250 display terminal.

mod cell;
mod key;
mod terminal;
mod view;

pub use cell::{Cell, Colour, Role};
pub use key::{Aid, Key, KeyError, MouseAction, MouseButton, MouseEvent, parse_keys};
pub use terminal::{Behaviour, FillError, Output, SentField, Submitted, Terminal};
pub use view::{
    Accepts, ChoiceKind, ChoiceView, FieldView, GridLine, Hints, Keyboard, LineStyle, Position,
    Rectangle, View,
};
