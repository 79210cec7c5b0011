//! One input field: its place, its format word (FFW) and its control words (FCWs).

use std::ops::Range;

use super::{BLANK, Buffer};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::display::cell::{NORMAL, hides, is_attribute};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Field {
    start: u16,
    length: u16,
    pub(super) format: u16,
    pub(super) attribute: u8,
    pub(super) controls: Box<[[u8; 2]]>,
}

/// Which characters the field takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shift {
    Anything,
    Letters,
    Numeric,
    Digits,
    NoKeyboard,
    Signed,
}

/// How the field holds double-byte characters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Script {
    SingleByte,
    /// Pairs between an SO in the first cell and an SI in the last.
    Only,
    /// Pairs without shifts.
    Graphic,
    /// All single bytes, or as `Only`.
    Either,
    /// Any mix.
    Open,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CheckDigit {
    Modulus10,
    Modulus11,
}

const MODIFIED: u16 = 0x0800;
const DOUBLE_BYTE: u8 = 0x82;
const CONTINUED: u8 = 0x86;
const FIRST_SEGMENT: [u8; 2] = [CONTINUED, 0x01];
const MIDDLE_SEGMENT: [u8; 2] = [CONTINUED, 0x03];
const LAST_SEGMENT: [u8; 2] = [CONTINUED, 0x02];
const MAX_CONTROLS: usize = 12;

impl Field {
    pub fn new(
        range: Range<usize>,
        format: u16,
        attribute: u8,
        words: &[u8],
        ccsid: Ccsid,
    ) -> Self {
        let applies = |word: &&[u8; 2]| match word[0] {
            DOUBLE_BYTE => ccsid.is_double_byte(),
            kind => matches!(kind, 0x80 | 0x84..=0x8A | 0xB1),
        };
        let words = words.as_chunks().0.iter();
        Self {
            start: range.start as u16,
            length: range.len() as u16,
            format,
            attribute,
            controls: words.filter(applies).take(MAX_CONTROLS).copied().collect(),
        }
    }

    pub fn start(&self) -> usize {
        self.start.into()
    }

    pub fn range(&self) -> Range<usize> {
        self.start()..self.start() + usize::from(self.length)
    }

    /// The host may have written another attribute before the field. If it has written something
    /// else there, the one that it defined the field with still counts.
    pub fn attribute(&self, buffer: &Buffer) -> u8 {
        let stored = self.start().checked_sub(1).map(|address| buffer[address]);
        stored
            .filter(|&byte| is_attribute(byte))
            .unwrap_or(self.attribute)
    }

    pub fn is_hidden(&self, buffer: &Buffer) -> bool {
        hides(self.attribute(buffer))
    }

    pub fn is_modified(&self) -> bool {
        self.format & MODIFIED != 0
    }

    pub fn set_modified(&mut self, modified: bool) {
        self.format = if modified {
            self.format | MODIFIED
        } else {
            self.format & !MODIFIED
        };
    }

    pub fn is_bypass(&self) -> bool {
        self.format & 0x2000 != 0
    }

    pub fn allows_dup(&self) -> bool {
        self.format & 0x1000 != 0
    }

    pub fn shift(&self) -> Shift {
        match self.format >> 8 & 7 {
            1 => Shift::Letters,
            3 => Shift::Numeric,
            5 => Shift::Digits,
            6 => Shift::NoKeyboard,
            7 => Shift::Signed,
            _ => Shift::Anything,
        }
    }

    pub fn is_signed(&self) -> bool {
        self.shift() == Shift::Signed
    }

    /// The AID that filling or exiting the field sends.
    pub fn auto_enter(&self) -> Option<u8> {
        if self.controls.contains(&[0x85, 0x01]) {
            return Some(0x50);
        }
        (self.format & 0x0080 != 0).then_some(0xF1)
    }

    pub fn needs_exit_key(&self) -> bool {
        self.format & 0x0040 != 0 || self.adjust_fill().is_some()
    }

    pub fn is_upper_case(&self) -> bool {
        self.format & 0x0020 != 0
    }

    pub fn is_mandatory_enter(&self) -> bool {
        self.format & 0x0008 != 0
    }

    pub fn is_mandatory_fill(&self) -> bool {
        self.format & 7 == 7
    }

    /// What pads the field on the left, if it is right-adjusted.
    pub fn adjust_fill(&self) -> Option<u8> {
        match self.format & 7 {
            5 => Some(0xF0),
            6 => Some(BLANK),
            _ => self.is_signed().then_some(BLANK),
        }
    }

    pub fn script(&self) -> Script {
        match self.control(DOUBLE_BYTE) {
            Some(0x00) => Script::Only,
            Some(0x20) => Script::Graphic,
            Some(0x40) => Script::Either,
            Some(0x80 | 0xC0) => Script::Open,
            _ => Script::SingleByte,
        }
    }

    pub fn is_transparent(&self) -> bool {
        self.control(0x84).is_some()
    }

    pub fn wraps_words(&self) -> bool {
        self.controls.contains(&[CONTINUED, 0x80])
    }

    pub fn is_later_segment(&self) -> bool {
        self.controls.contains(&MIDDLE_SEGMENT) || self.controls.contains(&LAST_SEGMENT)
    }

    pub fn goes_on(&self) -> bool {
        self.controls.contains(&FIRST_SEGMENT) || self.controls.contains(&MIDDLE_SEGMENT)
    }

    /// The number of the field that is sent after this one.
    pub fn sent_before(&self) -> Option<u8> {
        self.control(0x80)
    }

    /// The number of the field that the cursor goes to from this one.
    pub fn progression(&self) -> Option<u8> {
        self.control(0x88)
    }

    /// The attribute to show while the cursor is inside. Hosts also send values such as 88, whose
    /// low half is that of an attribute.
    pub fn highlight(&self) -> Option<u8> {
        match self.control(0x89)? {
            0 => None,
            attribute if is_attribute(attribute) => Some(attribute),
            other => Some(NORMAL | other & 0x0F),
        }
    }

    pub fn click_aid(&self) -> Option<u8> {
        self.control(0x8A).filter(|&aid| aid != 0)
    }

    pub fn check_digit(&self) -> Option<CheckDigit> {
        match self.control(0xB1)? {
            0xA0 => Some(CheckDigit::Modulus10),
            0x40 => Some(CheckDigit::Modulus11),
            _ => None,
        }
    }

    fn control(&self, kind: u8) -> Option<u8> {
        self.controls
            .iter()
            .find(|word| word[0] == kind)
            .map(|word| word[1])
    }
}
