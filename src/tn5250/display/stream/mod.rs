//! Carries out the host's records.

pub(super) mod command;
mod fault;
pub(super) mod order;
pub(super) mod pc_command;
pub(super) mod query;
mod reader;
pub(super) mod record;
pub(super) mod reply;
pub(super) mod write;

pub(super) use fault::Fault;
pub(super) use reader::{Reader, padded, push_block, push_number};

use super::follow::Owed;
use super::screen::{Lock, Read, Screen};
use super::{Behaviour, Output, Terminal};
use command::{Command, code};
use record::{Record, flag, opcode};
use write::cc2;

/// Comes before every command.
pub(super) const ESCAPE: u8 = 0x04;

/// Past this, writes are carried out beneath the error line rather than kept.
const MAX_DEFERRED_BYTES: usize = 64 * 1024;

/// In one record. Two bytes can ask for a whole screen, so this bounds the memory for answers.
const MAX_REQUESTS: usize = 16;

impl Terminal {
    /// Takes one whole record, from its length field on.
    pub fn receive(&mut self, record: &[u8]) {
        self.follower.is_interrupted = false;
        let rest = self.restore_followed_screen(record);
        let record = rest.as_deref().unwrap_or(record);
        self.trace_record(record);
        match Record::parse(record) {
            Some(record) => self.carry_out(&record),
            None => self.strand("a record that is not 5250 data"),
        }
        self.settle();
    }

    fn carry_out(&mut self, record: &Record) {
        let mut commands = record.commands();
        match record.opcode {
            opcode::CANCEL_INVITE => {
                self.screen.read = None;
                // Keys wait for the next read again, or the coming screen would wipe them.
                if self.screen.lock == Lock::Freed {
                    self.screen.lock = Lock::Unlocked;
                }
                self.send(flag::NONE, opcode::CANCEL_INVITE, &[]);
            }
            opcode::LIGHT_ON => self.message_waiting = true,
            opcode::LIGHT_OFF => self.message_waiting = false,
            // The host waits for an answer to these even if it sent no command.
            opcode::INVITE if commands.is_empty() => self.begin_read(self.last_read),
            opcode::SAVE_SCREEN if commands.is_empty() => commands = &[ESCAPE, code::SAVE],
            opcode::READ_SCREEN if commands.is_empty() => commands = &[ESCAPE, code::READ_SCREEN],
            _ => {}
        }
        if let Err(fault) = self.run(commands, record.opcode) {
            self.refuse(fault);
        }
    }

    fn run(&mut self, commands: &[u8], opcode: u8) -> Result<(), Fault> {
        let mut reader = Reader::new(commands);
        let mut requests = 0;
        loop {
            let before = reader.rest();
            let Some(command) = Command::next(&mut reader)? else {
                return Ok(());
            };
            requests += usize::from(command.is_answered_at_once());
            if requests > MAX_REQUESTS {
                self.strand("too many requests in one record");
                return Ok(());
            }
            match command {
                Command::Write { .. } | Command::Roll(_)
                    if self.is_interrupted() && self.deferred.len() < MAX_DEFERRED_BYTES =>
                {
                    let source = &before[..before.len() - reader.rest().len()];
                    push_block(&mut self.deferred, source);
                }
                Command::Read(_) | Command::WriteError { .. } => self.execute(command, opcode)?,
                _ => {
                    self.run_deferred();
                    self.execute(command, opcode)?;
                }
            }
        }
    }

    pub(super) fn run_deferred(&mut self) {
        let deferred = std::mem::take(&mut self.deferred);
        let mut blocks = Reader::new(&deferred);
        let lock = self.screen.lock;
        while let Ok(source) = blocks.block() {
            if let Ok(Some(command)) = Command::next(&mut Reader::new(source))
                && let Err(fault) = self.execute(command, opcode::NONE)
            {
                self.refuse(fault);
            }
        }
        // The read or the Reset that opened the keyboard came after these writes.
        if lock == Lock::Freed || lock == Lock::Unlocked && self.screen.read.is_some() {
            self.screen.lock = lock;
        }
    }

    fn execute(&mut self, command: Command, opcode: u8) -> Result<(), Fault> {
        self.edits.forget(&mut self.screen);
        // Keys that an error stopped have lost some before them, and now their screen as well.
        if self.screen.error.is_some() && command.ends_error() {
            self.discard_type_ahead();
        }
        match command {
            Command::ClearUnit
            | Command::ClearAlternate { .. }
            | Command::ClearFormatTable
            | Command::Restore(_)
            | Command::WriteError { .. } => {
                self.screen.change(command)?;
                self.held_aid = None;
            }
            Command::Write {
                control: [_, after],
                ..
            } => {
                self.signal(after);
                self.screen.change(command)?;
            }
            Command::Read(read) => self.begin_read(read),
            Command::ReadImmediate(read) => {
                let reply = self.screen.reply(0, None, read);
                self.answer(Owed::Data, opcode::PUT_GET, &reply);
            }
            Command::ReadScreen { by_rows } => {
                self.answer(Owed::Data, opcode, &self.screen.screen_reply(by_rows));
            }
            Command::Save { partial } => {
                // The window that Attn brings comes next, and must not wait behind the error.
                if self
                    .screen
                    .error
                    .take()
                    .is_some_and(|error| error.cause.is_none())
                {
                    self.screen.unlock();
                }
                let image = self.screen.save();
                let restore = if partial {
                    code::RESTORE_PARTIAL
                } else {
                    code::RESTORE
                };
                let mut reply = vec![ESCAPE, restore];
                if partial {
                    push_number(&mut reply, image.len() + 2);
                }
                reply.extend(image);
                self.answer(Owed::Image, opcode, &reply);
            }
            Command::Query => self.send(
                flag::NONE,
                opcode::PUT_GET,
                &query::reply(self.screen.model),
            ),
            Command::QueryStation(flags) => {
                self.send(
                    flag::NONE,
                    opcode::PUT_GET,
                    query::station_reply(padded(flags))?,
                );
            }
            _ => self.screen.change(command)?,
        }
        Ok(())
    }

    /// The bits of a write's second control character that are not about the screen.
    fn signal(&mut self, control: u8) {
        if control & cc2::ALARM != 0 {
            self.emit(Output::Alarm);
        }
        if control & (cc2::LIGHT_ON | cc2::LIGHT_OFF) != 0 {
            self.message_waiting = control & cc2::LIGHT_ON != 0;
        }
    }

    pub(super) fn begin_read(&mut self, read: Read) {
        self.screen.read = Some(read);
        self.screen.unlock();
        self.last_read = read;
        self.stranded = false;
    }

    fn answer(&mut self, owed: Owed, opcode: u8, data: &[u8]) {
        self.follower.owed = Some(owed);
        self.send(flag::NONE, opcode, data);
    }

    fn refuse(&mut self, fault: Fault) {
        self.send(flag::ERROR, opcode::NONE, &(fault as u32).to_be_bytes());
        self.strand(&format!("{fault} (code {:08X})", fault as u32));
    }

    fn strand(&mut self, cause: &str) {
        self.stranded = self.behaviour == Behaviour::Forgiving;
        self.emit(Output::Notice(format!(
            "The host sent {cause}. If the keyboard stays locked, press Reset, or SysReq."
        )));
    }
}

impl Screen {
    /// Applies a command's effect on the screen, which for a read or a query is none.
    pub(super) fn change(&mut self, command: Command) -> Result<(), Fault> {
        match command {
            Command::ClearUnit => self.clear(false),
            Command::ClearAlternate { keep_size: true } => self.clear(self.buffer.is_wide()),
            Command::ClearAlternate { .. } if self.model.wide => self.clear(true),
            Command::ClearAlternate { .. } => return Err(Fault::Command),
            Command::ClearFormatTable => self.clear_format_table(),
            Command::Write { control, orders } => self.write(control, orders)?,
            Command::WriteError { columns, orders } => self.write_error(columns, orders)?,
            Command::Roll(parameters) => self.roll(parameters)?,
            Command::Restore(image) => *self = Self::restore(image, self.model)?,
            _ => {}
        }
        Ok(())
    }
}
