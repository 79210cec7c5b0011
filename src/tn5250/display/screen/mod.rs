//! All that Save Screen keeps: cells, fields, constructs, cursor and the keyboard's state.

mod buffer;
mod error_line;
mod field;
mod field_table;
mod image;
mod layout;

pub(super) use buffer::{BLANK, Buffer, DUP, FIELD_MARK, NULL, decode, is_blank, is_shift};
pub(super) use error_line::{ErrorLine, OperatorError};
pub(super) use field::{CheckDigit, Field, Script, Shift};
pub(super) use field_table::{FieldTable, MAX_FIELDS};
pub(super) use image::image_length;
pub(super) use layout::Layout;

use super::Aid;
use super::gui::{Grid, Gui};
use super::model::Model;
use crate::tn5250::ccsid::{SHIFT_IN, SHIFT_OUT};

/// An address here is an index into the buffer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Screen {
    pub model: Model,
    pub buffer: Buffer,
    pub fields: FieldTable,
    pub header: Header,
    pub gui: Gui,
    pub grid: Grid,
    pub cursor: usize,
    /// The address of the last IC order.
    pub insert_cursor: Option<usize>,
    pub lock: Lock,
    pub read: Option<Read>,
    pub error: Option<ErrorLine>,
    pub insert: bool,
    pub entry: Entry,
    /// The host began the present fields over an earlier screen, without clearing that.
    pub is_overlay: bool,
    /// The fields have an edit that the host has not had, and that can no longer be undone.
    pub unsent: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Lock {
    Locked,
    Unlocked,
    /// By the operator, who ended an error of the host's.
    Freed,
}

/// The form in which a read wants the fields.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Read {
    AllFields,
    #[default]
    Modified,
    ModifiedUnaltered,
}

/// How far the operator has got in the field under the cursor.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Entry {
    Idle,
    Typing,
    /// The last cell was typed, and the cursor waits on it for an exit key.
    ExitDue,
}

/// The bytes of the SOH order.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Header(pub [u8; 7]);

impl Screen {
    pub fn new(model: Model) -> Self {
        Self {
            model,
            buffer: Buffer::new(false, model.ccsid),
            fields: FieldTable::default(),
            header: Header::default(),
            gui: Gui::default(),
            grid: Grid::default(),
            cursor: 0,
            insert_cursor: None,
            lock: Lock::Locked,
            read: None,
            error: None,
            insert: false,
            entry: Entry::Idle,
            is_overlay: false,
            unsent: false,
        }
    }

    pub fn clear(&mut self, wide: bool) {
        self.buffer.clear(wide);
        self.cursor = 0;
        self.error = None;
        self.clear_format_table();
    }

    pub fn clear_format_table(&mut self) {
        self.start_header(Header::default());
        self.gui = Gui::default();
        self.read = None;
        self.insert = false;
    }

    pub fn start_header(&mut self, header: Header) {
        self.is_overlay = self.buffer.iter().any(|&byte| byte != NULL);
        self.header = header;
        self.unsent = false;
        self.fields.clear();
        self.gui.drop_fields();
        self.insert_cursor = None;
        self.lock();
    }

    pub fn lock(&mut self) {
        self.lock = Lock::Locked;
        self.entry = Entry::Idle;
    }

    pub fn unlock(&mut self) {
        if self.lock == Lock::Locked {
            self.lock = Lock::Unlocked;
            self.gui.keyboard_unlocked();
        }
    }

    pub fn home(&self) -> usize {
        let home = self.insert_cursor.unwrap_or_else(|| {
            let field = self
                .fields
                .iter()
                .find(|field| !field.is_bypass())
                .map(Field::start);
            field
                .into_iter()
                .chain(self.gui.tab_stops())
                .min()
                .unwrap_or(0)
        });
        self.buffer.character_start(home)
    }

    pub fn move_cursor(&mut self, address: usize) {
        if address == self.cursor {
            return;
        }
        let same_field = self.fields.group_at(address) == self.fields.group_at(self.cursor);
        if !same_field || self.entry == Entry::ExitDue {
            self.entry = Entry::Idle;
        }
        self.cursor = address;
    }

    /// Nulls the fields that take input: all of them, or only the modified ones.
    pub fn erase_fields(&mut self, only_modified: bool) {
        for group in self.fields.groups() {
            let segments = &self.fields[group];
            if segments[0].is_bypass() || only_modified && !segments.iter().any(Field::is_modified)
            {
                continue;
            }
            for segment in segments {
                let cells = &mut self.buffer[segment.range()];
                cells.fill(NULL);
                if let (Script::Only, [first, .., last]) = (segment.script(), cells) {
                    (*first, *last) = (SHIFT_OUT, SHIFT_IN);
                }
            }
        }
    }
}

impl Header {
    const CURSOR_ON_INPUT: u8 = 0x10;

    pub fn cursor_keeps_to_input(self) -> bool {
        self.0[0] & Self::CURSOR_ON_INPUT != 0
    }

    /// The number of the field that is sent first, if the host has resequenced them.
    pub fn first_field(self) -> Option<u8> {
        Some(self.0[2]).filter(|&number| number != 0)
    }

    pub fn error_row(self, rows: u8) -> u8 {
        Some(self.0[3])
            .filter(|row| (1..=rows).contains(row))
            .unwrap_or(rows)
    }

    /// Whether this is a function key that the host wants without field data.
    pub fn masks(self, aid: u8) -> bool {
        let [.., high, middle, low] = self.0;
        let mask = u32::from_be_bytes([0, high, middle, low]);
        matches!(Aid::from_code(aid), Some(Aid::Function(number)) if mask >> (number - 1) & 1 != 0)
    }
}
