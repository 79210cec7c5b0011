//! The steps of a recording as bytes. `docs/recordings.md` gives the format.

use serde::{Deserialize, Serialize};

use super::picture::{self, Picture};
use crate::model::Time;
use crate::tn5250::display::{Position, Submitted, View};

const SCREEN: u8 = 1;
const INPUT: u8 = 2;
const NOTE: u8 = 3;
/// The kind, the time and the body's length.
const HEADER: usize = 1 + 8 + 4;

pub(super) struct Entry<'a> {
    pub at: Time,
    pub body: Body<'a>,
}

pub(super) enum Body<'a> {
    Screen(Picture<'a>),
    Input(Input),
    Note(&'a str),
}

/// The key's name, the cursor's row and column, and each field's row, column and text.
#[derive(Serialize, Deserialize)]
pub(super) struct Input<Text = String>(pub Text, u8, u8, Vec<(u8, u8, Text)>);

pub fn screen(view: &View, at: Time) -> Vec<u8> {
    step(SCREEN, at, view.cells.len() + 512, |bytes| {
        picture::write(view, bytes)
    })
}

pub fn input(input: &Submitted, at: Time) -> Vec<u8> {
    let fields = input.fields.iter();
    let fields = fields.map(|sent| (sent.position.row, sent.position.column, sent.text.as_str()));
    let input = Input(
        input.key.as_str(),
        input.cursor.row,
        input.cursor.column,
        fields.collect(),
    );
    step(INPUT, at, 64, |bytes| {
        serde_json::to_writer(bytes, &input).expect("text and numbers always make JSON");
    })
}

pub fn note(text: &str, at: Time) -> Vec<u8> {
    step(NOTE, at, text.len(), |bytes| bytes.extend(text.as_bytes()))
}

fn step(kind: u8, at: Time, size: usize, write_body: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(HEADER + size);
    bytes.push(kind);
    bytes.extend(at.millis().to_be_bytes());
    bytes.extend([0; 4]);
    write_body(&mut bytes);
    let length = (bytes.len() - HEADER) as u32;
    bytes[HEADER - 4..HEADER].copy_from_slice(&length.to_be_bytes());
    bytes
}

/// `None` if the bytes are not steps of this format.
pub(super) fn read_all(mut bytes: &[u8]) -> Option<Vec<Entry<'_>>> {
    let mut entries = Vec::new();
    while let Some((&kind, rest)) = bytes.split_first() {
        let (at, rest) = rest.split_first_chunk()?;
        let (length, rest) = rest.split_first_chunk()?;
        let (body, rest) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
        let body = match kind {
            SCREEN => Body::Screen(Picture::read(body)?),
            INPUT => Body::Input(serde_json::from_slice(body).ok()?),
            NOTE => Body::Note(str::from_utf8(body).ok()?),
            _ => return None,
        };
        entries.push(Entry {
            at: Time::from_millis(i64::from_be_bytes(*at)),
            body,
        });
        bytes = rest;
    }
    Some(entries)
}

impl Input {
    pub fn cursor(&self) -> Position {
        Position::new(self.1, self.2)
    }

    pub fn fields(&self) -> impl Iterator<Item = (Position, &str)> {
        self.3
            .iter()
            .map(|(row, column, text)| (Position::new(*row, *column), text.as_str()))
    }
}
