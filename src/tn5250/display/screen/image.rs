//! The saved screen, which the host keeps and later hands back.
//!
//! It holds non-display fields, or their input would be lost across Help and Attn. So it goes only
//! to the host, and is checked on its return like anything else from there.

use super::{Buffer, Entry, ErrorLine, Field, Header, Lock, OperatorError, Read, Screen};
use crate::tn5250::display::cell::is_attribute;
use crate::tn5250::display::gui::{Grid, Gui};
use crate::tn5250::display::model::Model;
use crate::tn5250::display::stream::{Fault, Reader, push_block, push_number};

/// "G5" in EBCDIC, and the version of this format. A block with all the rest follows.
const SIGNATURE: [u8; 3] = [0xC7, 0xF5, 1];

const LOCKS: [Lock; 3] = [Lock::Locked, Lock::Unlocked, Lock::Freed];
const ENTRIES: [Entry; 3] = [Entry::Idle, Entry::Typing, Entry::ExitDue];
const READS: [Option<Read>; 4] = [
    None,
    Some(Read::AllFields),
    Some(Read::Modified),
    Some(Read::ModifiedUnaltered),
];

/// The length of the image at the start of `data`.
pub fn image_length(data: &[u8]) -> Result<usize, Fault> {
    Ok(SIGNATURE.len() + 2 + content(data)?.len())
}

fn content(image: &[u8]) -> Result<&[u8], Fault> {
    let rest = image.strip_prefix(&SIGNATURE).ok_or(Fault::Image)?;
    Reader::new(rest).block().map_err(|_| Fault::Image)
}

impl Screen {
    pub fn save(&self) -> Vec<u8> {
        let mut out = vec![
            self.buffer.is_wide().into(),
            self.buffer.leading_attribute,
            u8::from(self.insert) | u8::from(self.is_overlay) << 1 | u8::from(self.unsent) << 2,
            index_in(&LOCKS, self.lock),
            index_in(&ENTRIES, self.entry),
            index_in(&READS, self.read),
        ];
        out.extend(self.header.0);
        push_number(&mut out, self.cursor);
        push_number(
            &mut out,
            self.insert_cursor.map_or(0, |address| address + 1),
        );
        out.extend_from_slice(&self.buffer);
        let graphic: Vec<u8> = self
            .buffer
            .graphic
            .iter()
            .map(|&flag| flag.into())
            .collect();
        push_block(&mut out, &graphic);

        push_number(&mut out, self.fields.len());
        for field in self.fields.iter() {
            push_number(&mut out, field.start());
            push_number(&mut out, field.range().len());
            out.extend(field.format.to_be_bytes());
            out.push(field.attribute);
            push_block(&mut out, field.controls.as_flattened());
        }

        out.push(self.error.is_some().into());
        if let Some(error) = &self.error {
            out.extend([error.cause.map_or(0, |cause| cause.0), error.helped.into()]);
            push_number(&mut out, error.start);
            push_block(&mut out, &error.bytes);
        }
        self.gui.save(&mut out);
        self.grid.save(&mut out);

        let mut image = SIGNATURE.to_vec();
        push_block(&mut image, &out);
        image
    }

    pub fn restore(image: &[u8], model: Model) -> Result<Self, Fault> {
        Self::load(&mut Reader::new(content(image)?), model).map_err(|_| Fault::Image)
    }

    fn load(reader: &mut Reader, model: Model) -> Result<Self, Fault> {
        let [wide, leading_attribute, modes, lock, entry, read] = reader.array()?;
        require((wide == 0 || model.wide) && is_attribute(leading_attribute))?;
        let mut screen = Self {
            buffer: Buffer::new(wide != 0, model.ccsid),
            insert: modes & 1 != 0,
            is_overlay: modes & 2 != 0,
            unsent: modes & 4 != 0,
            lock: entry_in(&LOCKS, lock)?,
            entry: entry_in(&ENTRIES, entry)?,
            read: entry_in(&READS, read)?,
            header: Header(reader.array()?),
            cursor: reader.number()?,
            insert_cursor: reader.number()?.checked_sub(1),
            ..Self::new(model)
        };
        let size = screen.buffer.len();
        require(screen.cursor < size && screen.insert_cursor < Some(size))?;
        screen.buffer.leading_attribute = leading_attribute;
        screen.buffer.copy_from_slice(reader.take(size)?);
        screen.buffer.graphic = reader.block()?.iter().map(|&flag| flag != 0).collect();
        require([0, size].contains(&screen.buffer.graphic.len()))?;

        for _ in 0..reader.number()? {
            let (start, length) = (reader.number()?, reader.number()?);
            let (format, attribute) = (u16::from_be_bytes(reader.array()?), reader.byte()?);
            require(length > 0 && start + length <= size && is_attribute(attribute))?;
            let range = start..start + length;
            let field = Field::new(range, format, attribute, reader.block()?, model.ccsid);
            screen.fields.define(field, screen.buffer.width())?;
        }

        if reader.byte()? != 0 {
            let [cause, helped] = reader.array()?;
            let error = ErrorLine {
                cause: (cause != 0).then_some(OperatorError(cause)),
                helped: helped != 0,
                start: reader.number()?,
                bytes: reader.block()?.to_vec(),
            };
            require(error.range().end <= size)?;
            screen.error = Some(error);
        }
        screen.gui = Gui::load(reader, &screen.buffer, model)?;
        screen.grid = Grid::load(reader)?;
        require(reader.rest().is_empty())?;
        Ok(screen)
    }
}

fn index_in<T: PartialEq>(values: &[T], value: T) -> u8 {
    values.iter().take_while(|&other| *other != value).count() as u8
}

fn entry_in<T: Copy>(values: &[T], index: u8) -> Result<T, Fault> {
    values.get(usize::from(index)).copied().ok_or(Fault::Image)
}

fn require(condition: bool) -> Result<(), Fault> {
    condition.then_some(()).ok_or(Fault::Image)
}
