//! STRPCCMD, by which a host asks a PC to run a program. It is answered and shown, never run.

use super::record::{flag, opcode};
use crate::tn5250::display::screen::NULL;
use crate::tn5250::display::{Aid, Output, Terminal};

const RUN: &[u8] = b"\x27\x80\xFC\xD7\xC3\xD6\x40\x83\x80\xA1\x80";
const END: &[u8] = b"\x27\x00\xFC\xD7\xC3\xD6\x40\x83\x80\x82\x00";
const MAX_COMMAND: usize = 1023;

/// The length of the PC Organizer marker at the start of the screen, if there is one.
pub fn marker_length(screen: &[u8]) -> Option<usize> {
    [RUN, END]
        .into_iter()
        .find(|marker| screen.starts_with(marker))
        .map(<[u8]>::len)
}

impl Terminal {
    /// The job waits for Enter whether or not the command was run.
    pub(in crate::tn5250::display) fn answer_pc_command(&mut self) {
        let Some(length) = marker_length(&self.screen.buffer) else {
            return;
        };
        if let Some([_wait, rest @ ..]) = self.screen.buffer.strip_prefix(RUN) {
            let command = rest[..MAX_COMMAND].split(|&byte| byte == NULL).next();
            let command = self.screen.model.ccsid.decode(command.unwrap_or_default());
            self.emit(Output::Notice(format!(
                "The host asked to run a command on your computer. It was not run: {}",
                command.trim()
            )));
        }
        let read = self.screen.read.take().unwrap_or_default();
        let reply = self.screen.reply(Aid::Enter.code(), None, read);
        self.send(flag::NONE, opcode::PUT_GET, &reply);
        self.screen.lock();
        // A later read of the same screen is the operator's to answer.
        self.screen.buffer[1..length].fill(NULL);
    }
}
