//! The terminal's public face. It draws nothing yet.

use serde::{Deserialize, Serialize};

use super::{Key, Position, View};
use crate::tn5250::ccsid::Ccsid;

pub struct Terminal(View);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Behaviour {
    Strict,
    Forgiving,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Output {
    Record(Vec<u8>),
    Alarm,
    Notice(String),
    Submitted(Submitted),
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Submitted {
    pub key: String,
    pub cursor: Position,
    pub fields: Vec<SentField>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SentField {
    pub position: Position,
    pub text: String,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum FillError {
    #[error("there is no input field at {0}")]
    NoField(Position),
}

impl Terminal {
    pub fn new(_terminal_type: &str, _ccsid: Ccsid, _behaviour: Behaviour) -> Self {
        Self(View::default())
    }
    pub fn receive(&mut self, _record: &[u8]) {}
    pub fn press(&mut self, _key: Key) {}
    pub fn run_script(&mut self, _keys: &[Key]) {}
    pub fn paste(&mut self, _text: &str) {}
    pub fn fill(&mut self, position: Position, _text: &str) -> Result<(), FillError> {
        Err(FillError::NoField(position))
    }
    pub fn follow_reply(&mut self, _record: &[u8]) {}
    pub fn next_output(&mut self) -> Option<Output> {
        None
    }
    pub fn view(&self) -> View {
        self.0.clone()
    }
}
