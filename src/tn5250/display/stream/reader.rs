//! Takes bytes off the front of a record, and fails rather than pass its end.

use super::Fault;
use crate::tn5250::display::Position;

pub struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    pub fn rest(&self) -> &'a [u8] {
        self.0
    }

    pub fn peek(&self) -> Option<u8> {
        self.0.first().copied()
    }

    pub fn take(&mut self, count: usize) -> Result<&'a [u8], Fault> {
        self.0.split_off(..count).ok_or(Fault::Truncated)
    }

    pub fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a [u8] {
        let count = self
            .0
            .iter()
            .position(|&byte| !wanted(byte))
            .unwrap_or(self.0.len());
        self.take(count).unwrap_or_default()
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Fault> {
        self.take(N).map(padded)
    }

    pub fn byte(&mut self) -> Result<u8, Fault> {
        self.array().map(|[byte]| byte)
    }

    /// Two bytes.
    pub fn number(&mut self) -> Result<usize, Fault> {
        self.array().map(|bytes| u16::from_be_bytes(bytes).into())
    }

    pub fn position(&mut self) -> Result<Position, Fault> {
        self.array().map(|[row, column]| Position::new(row, column))
    }

    /// Bytes after a two-byte count of them.
    pub fn block(&mut self) -> Result<&'a [u8], Fault> {
        let count = self.number()?;
        self.take(count)
    }

    /// The class, type and body of a structured field.
    pub fn structure(&mut self) -> Result<(u8, u8, &'a [u8]), Fault> {
        let length = self.number()?.saturating_sub(2);
        match self.take(length) {
            Ok([class, kind, body @ ..]) => Ok((*class, *kind, body)),
            _ => Err(Fault::StructureLength),
        }
    }

    /// The type and body of the next minor structure, if there is one.
    pub fn minor(&mut self) -> Result<Option<(u8, &'a [u8])>, Fault> {
        let Some(length) = self.peek() else {
            return Ok(None);
        };
        match self.take(length.into()) {
            Ok([_, kind, body @ ..]) => Ok(Some((*kind, body))),
            _ => Err(Fault::MinorLength),
        }
    }
}

/// The first `N` bytes, with zeros for those that the host left off.
pub fn padded<const N: usize>(bytes: &[u8]) -> [u8; N] {
    std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0))
}

pub fn push_number(out: &mut Vec<u8>, number: usize) {
    out.extend((number as u16).to_be_bytes());
}

pub fn push_block(out: &mut Vec<u8>, bytes: &[u8]) {
    push_number(out, bytes.len());
    out.extend_from_slice(bytes);
}
