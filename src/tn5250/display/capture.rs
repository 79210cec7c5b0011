//! Writes down what a live terminal does, as a trace that holds no non-display data.

use std::ops::Range;

use super::cell::{NORMAL, hides, is_attribute};
use super::gui::structure::WRITE_DATA;
use super::screen::{BLANK, Screen, Shift};
use super::stream::command::Command;
use super::stream::command::code::{RESTORE, WRITE_STRUCTURE};
use super::stream::order::{Order, code};
use super::stream::pc_command::marker_length;
use super::stream::record::{self, Record, flag, opcode};
use super::stream::write::Writer;
use super::stream::{ESCAPE, Reader};
use super::{Key, Terminal};
use crate::tn5250::trace::{self, Step};

impl Terminal {
    /// The trace begins with the screen as it is now, so nothing of the sign-on is in it.
    pub fn start_trace(&mut self) {
        let model = self.screen.model;
        self.trace = Some(trace::heading(&model.terminal_type(), model.ccsid));
        self.trace_snapshot("the screen when the capture began");
        if self.message_waiting {
            self.trace_record(&record::frame(flag::NONE, opcode::LIGHT_ON, &[]));
        }
    }

    pub fn stop_trace(&mut self) {
        self.trace = None;
    }

    /// The whole lines that have been added since the last call.
    pub fn take_trace(&mut self) -> Option<String> {
        self.trace
            .as_mut()
            .filter(|lines| !lines.is_empty())
            .map(std::mem::take)
    }

    /// Stands for a change that keys cannot express.
    pub(super) fn trace_snapshot(&mut self, cause: &str) {
        let Some(lines) = &mut self.trace else { return };
        let data = [&[ESCAPE, RESTORE], &*self.screen.without_secrets().save()].concat();
        let step = Step::Host(record::frame(flag::NONE, opcode::RESTORE_SCREEN, &data));
        lines.push_str(&format!("# {cause}\n{step}\n"));
    }

    pub(super) fn trace_key(&mut self, key: Key) {
        let Some(lines) = &mut self.trace else { return };
        let screen = &self.screen;
        let field = screen.fields.at(screen.cursor);
        let hidden = || screen.hides_typing_at(screen.cursor);
        let key = match key {
            Key::Char(_) if self.system_request.is_none() && hidden() => {
                let letters = field.is_some_and(|field| field.shift() == Shift::Letters);
                Key::Char(if letters { 'X' } else { '0' })
            }
            Key::Char(character) if character.is_control() => {
                Key::Char(char::REPLACEMENT_CHARACTER)
            }
            _ => key,
        };
        lines.push_str(&format!("{}\n", Step::Keys(vec![key])));
    }

    pub(super) fn trace_record(&mut self, record: &[u8]) {
        let Some(lines) = &mut self.trace else { return };
        let mut censor = Censor {
            screen: self.screen.clone(),
            record,
            copy: record.to_vec(),
        };
        let mut deferred = Reader::new(&self.deferred);
        while let Ok(Ok(Some(command))) = deferred
            .block()
            .map(|block| Command::next(&mut Reader::new(block)))
        {
            // Its faults are reported when it is carried out for real.
            _ = censor.screen.change(command);
        }
        match Record::parse(record) {
            Some(parsed) => censor.commands(parsed.commands()),
            None => censor.blank_unreadable(record),
        }
        lines.push_str(&format!("{}\n", Step::Host(censor.copy)));
    }
}

impl Screen {
    fn without_secrets(&self) -> Self {
        let mut screen = self.clone();
        for (byte, hidden) in screen.buffer.iter_mut().zip(self.hidden_cells()) {
            blank(byte, hidden);
        }
        if let Some(error) = &mut screen.error {
            blank_hidden_text(&mut error.bytes);
        }
        screen
    }

    /// A PC Organizer marker is no secret, and replay needs it.
    fn hidden_cells(&self) -> Vec<bool> {
        let mut hidden: Vec<_> = self
            .visible_cells()
            .iter()
            .map(|cell| cell.is_hidden())
            .collect();
        hidden[..marker_length(&self.buffer).unwrap_or(0)].fill(false);
        hidden
    }
}

/// Tries a record on a copy of the screen, to learn which of its bytes land in hidden cells.
struct Censor<'a> {
    screen: Screen,
    record: &'a [u8],
    copy: Vec<u8>,
}

impl<'a> Censor<'a> {
    fn commands(&mut self, commands: &'a [u8]) {
        let mut reader = Reader::new(commands);
        loop {
            let rest = reader.rest();
            let done = match Command::next(&mut reader) {
                Ok(None) => return,
                Ok(Some(command)) => self.command(command),
                Err(_) => Err(rest),
            };
            if let Err(from) = done {
                return self.blank_unreadable(from);
            }
        }
    }

    /// On a fault, gives the bytes from which nothing was carried out.
    fn command(&mut self, command: Command<'a>) -> Result<(), &'a [u8]> {
        match command {
            Command::Write { control, orders } => self.write(control, orders),
            Command::Restore(image) => {
                self.screen.change(command).map_err(|_| image)?;
                let (range, censored) =
                    (self.range_of(image), self.screen.without_secrets().save());
                let place = self.copy[range].get_mut(..censored.len());
                place
                    .map(|place| place.copy_from_slice(&censored))
                    .ok_or(image)
            }
            Command::WriteError { orders, .. } => {
                let range = self.range_of(orders);
                blank_hidden_text(&mut self.copy[range]);
                self.screen.change(command).map_err(|_| orders)
            }
            _ => {
                // A fault here drops the rest on replay too, and the rest is censored as usual.
                _ = self.screen.change(command);
                Ok(())
            }
        }
    }

    fn write(&mut self, [before, after]: [u8; 2], orders: &'a [u8]) -> Result<(), &'a [u8]> {
        let mut writer = Writer::begin(&mut self.screen, before);
        let mut reader = Reader::new(orders);
        let (mut runs, mut secrets) = (Vec::new(), Vec::new());
        let outcome = loop {
            let rest = reader.rest();
            let order = match Order::next(&mut reader) {
                Ok(Some(order)) => order,
                Ok(None) => {
                    writer.finish(after);
                    break Ok(());
                }
                Err(_) => break Err(rest),
            };
            let (address, screen) = (writer.address, &*writer.screen);
            let in_hidden_field = screen
                .fields
                .at(address)
                .is_none_or(|field| field.is_hidden(&screen.buffer));
            match order {
                Order::Data(bytes) => runs.push((bytes, address)),
                Order::Structure {
                    kind: WRITE_DATA,
                    body: [_, _, bytes @ ..],
                } if in_hidden_field => {
                    secrets.push(bytes);
                }
                _ => {}
            }

            if writer.apply(order, reader.peek()).is_err() {
                break Err(rest);
            }
        };
        let hidden = self.screen.hidden_cells();
        for (bytes, address) in runs {
            // What has been written over, or did not fit, was never on show either.
            let shown = |offset: usize| {
                self.screen.buffer.get(address + offset) == Some(&bytes[offset])
                    && !hidden[address + offset]
            };
            let range = self.range_of(bytes);
            self.copy[range]
                .iter_mut()
                .enumerate()
                .for_each(|(offset, byte)| blank(byte, !shown(offset)));
        }
        for bytes in secrets {
            let range = self.range_of(bytes);
            self.copy[range]
                .iter_mut()
                .for_each(|byte| blank(byte, true));
        }
        outcome
    }

    /// Nobody can say what in the rest of the record is secret. The operands at its start stay,
    /// since they show the fault.
    fn blank_unreadable(&mut self, from: &[u8]) {
        let operands = match from {
            [ESCAPE, WRITE_STRUCTURE, ..] | [code::STRUCTURE | code::START_FIELD, ..] => 6,
            [code::START_HEADER..=code::MOVE_CURSOR, ..] => 3,
            _ => 0,
        };
        let start = self.range_of(from).start + operands;
        self.copy
            .iter_mut()
            .skip(start)
            .for_each(|byte| blank(byte, true));
    }

    fn range_of(&self, part: &[u8]) -> Range<usize> {
        let start = part
            .as_ptr()
            .addr()
            .wrapping_sub(self.record.as_ptr().addr())
            .min(self.record.len());
        start..start + part.len()
    }
}

/// Orders, attributes and shifts stay, so that the layout does.
fn blank(byte: &mut u8, secret: bool) {
    if secret {
        *byte = BLANK.min(*byte);
    }
}

fn blank_hidden_text(bytes: &mut [u8]) {
    let mut attribute = NORMAL;
    for byte in bytes {
        if is_attribute(*byte) {
            attribute = *byte;
        }
        blank(byte, hides(attribute));
    }
}
