//! The commands that write: Write To Display, Write Error Code and Roll.

use std::ops::Range;

use super::order::{FieldOrder, Order, code};
use super::{Fault, Reader, padded};
use crate::tn5250::display::Position;
use crate::tn5250::display::cell::NORMAL;
use crate::tn5250::display::gui::structure;
use crate::tn5250::display::screen::{Field, Layout, NULL, Screen, Script};

/// One Write To Display under way.
pub struct Writer<'a> {
    pub screen: &'a mut Screen,
    pub address: usize,
    /// The address is row 1, column 0, where a field's attribute takes no cell (RFC 1205, 5.2).
    before_first_cell: bool,
    /// Data is double-byte, without SO and SI.
    graphic: bool,
    moved_cursor: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fields {
    Modified,
    NotBypass,
    All,
}

/// By the top three bits of the first control character: the fields to null, and then those whose
/// modified flag to reset. All but the first lock the keyboard.
const CC1: [(Option<Fields>, Option<Fields>); 8] = [
    (None, None),
    (None, None),
    (None, Some(Fields::NotBypass)),
    (None, Some(Fields::All)),
    (Some(Fields::Modified), None),
    (Some(Fields::NotBypass), Some(Fields::NotBypass)),
    (Some(Fields::Modified), Some(Fields::NotBypass)),
    (Some(Fields::NotBypass), Some(Fields::All)),
];
const CC1_SHIFT: u8 = 5;

/// The bits of the second control character. RFC 1205, section 5.2, adds the first.
pub mod cc2 {
    pub const KEEP_CURSOR: u8 = 0x40;
    pub const UNLOCK: u8 = 0x08;
    pub const ALARM: u8 = 0x04;
    pub const LIGHT_OFF: u8 = 0x02;
    pub const LIGHT_ON: u8 = 0x01;
}

/// What an erase or an extended attribute applies to.
mod plane {
    pub const SCREEN: u8 = 0x00;
    /// From this to `COLOUR` are the planes that the query reply does not offer.
    pub const PRIMARY: u8 = 0x01;
    pub const COLOUR: u8 = 0x03;
    pub const DOUBLE_BYTE: u8 = 0x05;
    pub const ALL: u8 = 0xFF;
}

/// The values of the double-byte plane.
const END_PAIRS: u8 = 0x80;
const BEGIN_PAIRS: u8 = 0x81;
/// In Roll's first parameter.
const ROLL_DOWN: u8 = 0x80;
const ROLL_LINES: u8 = 0x1F;
/// In the flags of Write Data.
const DATA_IS_EBCDIC: u8 = 0x80;

impl Screen {
    /// A bad order ends the write, but its second control character still acts.
    pub fn write(&mut self, [before, after]: [u8; 2], orders: &[u8]) -> Result<(), Fault> {
        let mut writer = Writer::begin(self, before);
        let outcome = writer.apply_all(orders);
        writer.finish(after);
        outcome
    }

    pub fn write_error(&mut self, columns: Option<[u8; 2]>, orders: &[u8]) -> Result<(), Fault> {
        let row = self.error_row();
        let [first, last] = columns.map_or([1, row.len()], |columns| columns.map(usize::from));
        if first == 0 || first > last || last > row.len() {
            return Err(Fault::ErrorColumns);
        }
        let mut message = Vec::new();
        let mut reader = Reader::new(orders);
        while let Some(order) = Order::next(&mut reader)? {
            match order {
                Order::Data(bytes) => message.extend_from_slice(bytes),
                Order::InsertCursor(position) | Order::MoveCursor(position) => {
                    self.place_cursor(self.address(position)?);
                }
                _ => {}
            }
        }
        message.truncate(last - first + 1);
        // As in ACS, a window's message on the bottom row starts in column 1, and its last
        // column is covered only if the text reaches it.
        let indent = if row.end == self.buffer.len() {
            0
        } else {
            first - 1
        };
        let end = (indent + message.len()).max(last - usize::from(columns.is_some()));
        self.show_error(None, row.start + indent..row.start + end, message);
        Ok(())
    }

    /// Replaces the content of the field that starts at an address.
    pub fn write_data(&mut self, address: usize, data: &[u8]) -> Result<(), Fault> {
        let group = (self.fields.starting_at(address)).ok_or(Fault::NoFieldForData)?;
        let layout = Layout::new(&self.fields[group], self.buffer.width());
        if data.len() > layout.cells().count() {
            return Err(Fault::DataTooLong);
        }
        let closed = layout.arrange(data).filter(|_| layout.closes_shifts());
        let data = closed.as_ref().map_or(data, |(cells, _)| cells);
        for (index, address) in layout.cells().enumerate() {
            self.buffer[address] = data.get(index).copied().unwrap_or(NULL);
        }
        Ok(())
    }

    pub fn roll(&mut self, [control, top, bottom]: [u8; 3]) -> Result<(), Fault> {
        let lines = control & ROLL_LINES;
        if top == 0 || top >= bottom || bottom > self.buffer.rows() || lines > bottom - top {
            return Err(Fault::Roll);
        }
        let (start, end) = (self.buffer.row(top).start, self.buffer.row(bottom).end);
        let distance = usize::from(lines) * self.buffer.width();
        if control & ROLL_DOWN == 0 {
            self.buffer.copy(start + distance..end, start);
        } else {
            self.buffer.copy(start..end - distance, start + distance);
        }
        Ok(())
    }

    fn address(&self, position: Position) -> Result<usize, Fault> {
        self.buffer.address(position).ok_or(Fault::Address)
    }

    fn prepare(&mut self, control: u8) {
        let (erase, reset) = CC1[usize::from(control >> CC1_SHIFT)];
        if control >> CC1_SHIFT != 0 {
            self.lock();
        }
        if let Some(fields) = erase {
            self.erase_fields(fields == Fields::Modified);
        }
        let Some(bypass_too) = reset.map(|fields| fields == Fields::All) else {
            return;
        };
        for field in self
            .fields
            .iter_mut()
            .filter(|field| bypass_too || !field.is_bypass())
        {
            field.set_modified(false);
        }
        self.gui.reset_modified();
    }
}

impl<'a> Writer<'a> {
    pub fn begin(screen: &'a mut Screen, control: u8) -> Self {
        screen.prepare(control);
        let address = screen.cursor;
        Self {
            screen,
            address,
            before_first_cell: false,
            graphic: false,
            moved_cursor: None,
        }
    }

    fn apply_all(&mut self, orders: &[u8]) -> Result<(), Fault> {
        let mut reader = Reader::new(orders);
        while let Some(order) = Order::next(&mut reader)? {
            self.apply(order, reader.peek())?;
        }
        Ok(())
    }

    /// `next` is the byte after the order.
    pub fn apply(&mut self, order: Order, next: Option<u8>) -> Result<(), Fault> {
        match order {
            Order::Data(bytes) => self.put(bytes)?,
            Order::Header(header) => self.screen.start_header(header),
            Order::Repeat { through, byte } => {
                let range = self.advance_through(through)?;
                self.screen.buffer[range.clone()].fill(byte);
                self.screen.buffer.set_graphic(range, self.graphic);
            }
            Order::Erase { through, planes } => self.erase(through, planes)?,
            Order::SetAddress(Position { row: 1, column: 0 })
                if next == Some(code::START_FIELD) =>
            {
                (self.address, self.before_first_cell) = (0, true);
            }
            Order::SetAddress(position) => self.address = self.screen.address(position)?,
            Order::ExtendedAttribute {
                plane: plane::DOUBLE_BYTE,
                value: value @ (END_PAIRS | BEGIN_PAIRS),
            } => {
                self.graphic = value == BEGIN_PAIRS && self.screen.model.ccsid.is_double_byte();
            }
            // The query reply offers no other extended attributes.
            Order::ExtendedAttribute { .. } => {}
            Order::InsertCursor(position) => {
                self.screen.insert_cursor = Some(self.screen.address(position)?);
                self.moved_cursor = None;
            }
            Order::MoveCursor(position) => self.moved_cursor = Some(self.screen.address(position)?),
            Order::Structure {
                kind: structure::WRITE_DATA,
                body,
            } => self.write_data(body)?,
            Order::Structure { kind, body } => self.screen.construct(self.address, kind, body)?,
            Order::Field(field) => self.start_field(&field)?,
        }
        Ok(())
    }

    pub fn finish(self, control: u8) {
        let screen = self.screen;
        for field in screen
            .fields
            .iter()
            .filter(|field| field.script() == Script::Graphic)
        {
            screen.buffer.set_graphic(field.range(), true);
        }
        let home = (control & cc2::KEEP_CURSOR == 0).then(|| screen.home());
        if let Some(address) = self.moved_cursor.or(home) {
            screen.place_cursor(address);
        }
        if control & cc2::UNLOCK != 0 {
            screen.unlock();
        }
    }

    fn put(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        let buffer = &mut self.screen.buffer;
        let range = self.address..self.address + bytes.len();
        buffer
            .get_mut(range.clone())
            .ok_or(Fault::WritePastEnd)?
            .copy_from_slice(bytes);
        self.address = range.end % buffer.len();
        buffer.set_graphic(range, self.graphic);
        Ok(())
    }

    /// Writing goes on after the data, unless the field is a continued one.
    fn write_data(&mut self, body: &[u8]) -> Result<(), Fault> {
        let [flag] = padded(body);
        if flag & DATA_IS_EBCDIC == 0 {
            return Err(Fault::StructureParameter);
        }
        let (screen, data) = (&mut *self.screen, body.get(2..).unwrap_or_default());
        screen.write_data(self.address, data)?;
        if (screen.fields.group_at(self.address)).is_some_and(|group| group.len() == 1) {
            self.address = (self.address + data.len()) % screen.buffer.len();
        }
        Ok(())
    }

    fn advance_through(&mut self, target: Position) -> Result<Range<usize>, Fault> {
        let range = self.address..self.screen.address(target)? + 1;
        if range.is_empty() {
            return Err(Fault::Backwards);
        }
        self.address = range.end % self.screen.buffer.len();
        Ok(range)
    }

    fn erase(&mut self, through: Position, planes: &[u8]) -> Result<(), Fault> {
        let range = self.advance_through(through)?;
        for plane in planes {
            match *plane {
                plane::SCREEN | plane::ALL => self.screen.buffer[range.clone()].fill(NULL),
                plane::PRIMARY..=plane::COLOUR => continue,
                plane::DOUBLE_BYTE => {}
                _ => return Err(Fault::AttributeType),
            }
            self.screen.buffer.set_graphic(range.clone(), false);
        }
        Ok(())
    }

    fn start_field(&mut self, order: &FieldOrder) -> Result<(), Fault> {
        if std::mem::take(&mut self.before_first_cell) {
            self.screen.buffer.leading_attribute = order.attribute;
        } else {
            self.put(&[order.attribute])?;
        }
        let Some(format) = order.format else {
            return Ok(());
        };
        let screen = &mut *self.screen;
        let range = self.address..self.address + order.length;
        if range.end > screen.buffer.len() {
            return Err(Fault::FieldPastEnd);
        }
        let field = Field::new(
            range,
            format,
            order.attribute,
            order.controls,
            screen.model.ccsid,
        );
        if order.length <= field.is_signed().into() {
            return Err(Fault::FieldLength);
        }
        let end = screen.fields.define(field, screen.buffer.width())?.end;
        // A neighbour keeps its own attribute, which may be the one that hides it.
        let taken = screen
            .fields
            .at(end)
            .or(screen.fields.at(end + 1))
            .is_some();
        if !taken && end < screen.buffer.len() {
            screen.buffer[end] = NORMAL;
        }
        screen.lock();
        Ok(())
    }
}
