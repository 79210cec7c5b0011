//! One input field: its place, its format word (FFW) and its control words (FCWs).

use std::ops::Range;

use super::{BLANK, Buffer};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::display::Aid;
use crate::tn5250::display::cell::{NORMAL, hides, is_attribute, style};
use crate::tn5250::display::ebcdic::ZERO;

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

/// The parts of the format word.
mod ffw {
    pub const BYPASS: u16 = 0x2000;
    pub const DUP: u16 = 0x1000;
    pub const MODIFIED: u16 = 0x0800;

    pub const SHIFT: u16 = 0x0700;
    pub const LETTERS: u16 = 0x0100;
    pub const NUMERIC: u16 = 0x0300;
    pub const DIGITS: u16 = 0x0500;
    pub const NO_KEYBOARD: u16 = 0x0600;
    pub const SIGNED: u16 = 0x0700;

    pub const AUTO_ENTER: u16 = 0x0080;
    pub const EXIT_REQUIRED: u16 = 0x0040;
    pub const UPPER_CASE: u16 = 0x0020;
    pub const MANDATORY_ENTER: u16 = 0x0008;

    pub const ADJUST: u16 = 0x0007;
    pub const ZERO_FILL: u16 = 0x0005;
    pub const BLANK_FILL: u16 = 0x0006;
    pub const MANDATORY_FILL: u16 = 0x0007;
}

/// Each control word's first byte, followed by the second bytes that have names.
mod fcw {
    pub const RESEQUENCE: u8 = 0x80;

    pub const DOUBLE_BYTE: u8 = 0x82;
    pub const ONLY: u8 = 0x00;
    pub const GRAPHIC: u8 = 0x20;
    pub const EITHER: u8 = 0x40;
    pub const OPEN: u8 = 0x80;
    pub const OTHER_OPEN: u8 = 0xC0;

    /// RFC 1205, section 5.2.
    pub const TRANSPARENT: u8 = 0x84;

    pub const TRIGGER: u8 = 0x85;
    pub const FORWARD_EDGE: u8 = 0x01;

    pub const CONTINUED: u8 = 0x86;
    pub const FIRST: u8 = 0x01;
    pub const LAST: u8 = 0x02;
    pub const MIDDLE: u8 = 0x03;
    pub const WORD_WRAP: u8 = 0x80;

    pub const PROGRESSION: u8 = 0x88;
    pub const HIGHLIGHT: u8 = 0x89;
    pub const CLICK: u8 = 0x8A;

    pub const SELF_CHECK: u8 = 0xB1;
    pub const MODULUS_10: u8 = 0xA0;
    pub const MODULUS_11: u8 = 0x40;
}

const FORWARD_EDGE_AID: u8 = 0x50;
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
            fcw::DOUBLE_BYTE => ccsid.is_double_byte(),
            kind => matches!(
                kind,
                fcw::RESEQUENCE | fcw::TRANSPARENT..=fcw::CLICK | fcw::SELF_CHECK
            ),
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
        self.format & ffw::MODIFIED != 0
    }

    pub fn set_modified(&mut self, modified: bool) {
        self.format = if modified {
            self.format | ffw::MODIFIED
        } else {
            self.format & !ffw::MODIFIED
        };
    }

    pub fn is_bypass(&self) -> bool {
        self.format & ffw::BYPASS != 0
    }

    pub fn allows_dup(&self) -> bool {
        self.format & ffw::DUP != 0
    }

    pub fn shift(&self) -> Shift {
        match self.format & ffw::SHIFT {
            ffw::LETTERS => Shift::Letters,
            ffw::NUMERIC => Shift::Numeric,
            ffw::DIGITS => Shift::Digits,
            ffw::NO_KEYBOARD => Shift::NoKeyboard,
            ffw::SIGNED => Shift::Signed,
            _ => Shift::Anything,
        }
    }

    pub fn is_signed(&self) -> bool {
        self.shift() == Shift::Signed
    }

    /// The AID that filling or exiting the field sends.
    pub fn auto_enter(&self) -> Option<u8> {
        if self.controls.contains(&[fcw::TRIGGER, fcw::FORWARD_EDGE]) {
            return Some(FORWARD_EDGE_AID);
        }
        (self.format & ffw::AUTO_ENTER != 0).then(|| Aid::Enter.code())
    }

    pub fn needs_exit_key(&self) -> bool {
        self.format & ffw::EXIT_REQUIRED != 0 || self.adjust_fill().is_some()
    }

    pub fn is_upper_case(&self) -> bool {
        self.format & ffw::UPPER_CASE != 0
    }

    pub fn is_mandatory_enter(&self) -> bool {
        self.format & ffw::MANDATORY_ENTER != 0
    }

    pub fn is_mandatory_fill(&self) -> bool {
        self.format & ffw::ADJUST == ffw::MANDATORY_FILL
    }

    /// What pads the field on the left, if it is right-adjusted.
    pub fn adjust_fill(&self) -> Option<u8> {
        match self.format & ffw::ADJUST {
            ffw::ZERO_FILL => Some(ZERO),
            ffw::BLANK_FILL => Some(BLANK),
            _ => self.is_signed().then_some(BLANK),
        }
    }

    pub fn script(&self) -> Script {
        match self.control(fcw::DOUBLE_BYTE) {
            Some(fcw::ONLY) => Script::Only,
            Some(fcw::GRAPHIC) => Script::Graphic,
            Some(fcw::EITHER) => Script::Either,
            Some(fcw::OPEN | fcw::OTHER_OPEN) => Script::Open,
            _ => Script::SingleByte,
        }
    }

    pub fn is_transparent(&self) -> bool {
        self.control(fcw::TRANSPARENT).is_some()
    }

    pub fn wraps_words(&self) -> bool {
        self.is_continued(fcw::WORD_WRAP)
    }

    pub fn is_later_segment(&self) -> bool {
        self.is_continued(fcw::MIDDLE) || self.is_continued(fcw::LAST)
    }

    pub fn goes_on(&self) -> bool {
        self.is_continued(fcw::FIRST) || self.is_continued(fcw::MIDDLE)
    }

    /// The number of the field that is sent after this one.
    pub fn sent_before(&self) -> Option<u8> {
        self.control(fcw::RESEQUENCE)
    }

    /// The number of the field that the cursor goes to from this one.
    pub fn progression(&self) -> Option<u8> {
        self.control(fcw::PROGRESSION)
    }

    /// The attribute to show while the cursor is inside. Hosts also send values such as 88, whose
    /// low half is that of an attribute.
    pub fn highlight(&self) -> Option<u8> {
        match self.control(fcw::HIGHLIGHT)? {
            0 => None,
            attribute if is_attribute(attribute) => Some(attribute),
            other => Some(NORMAL | other & style::ALL & !style::SEPARATORS),
        }
    }

    pub fn click_aid(&self) -> Option<u8> {
        self.control(fcw::CLICK).filter(|&aid| aid != 0)
    }

    pub fn check_digit(&self) -> Option<CheckDigit> {
        match self.control(fcw::SELF_CHECK)? {
            fcw::MODULUS_10 => Some(CheckDigit::Modulus10),
            fcw::MODULUS_11 => Some(CheckDigit::Modulus11),
            _ => None,
        }
    }

    fn is_continued(&self, how: u8) -> bool {
        self.controls.contains(&[fcw::CONTINUED, how])
    }

    fn control(&self, kind: u8) -> Option<u8> {
        self.controls
            .iter()
            .find(|word| word[0] == kind)
            .map(|word| word[1])
    }
}
