//! The line on which the operator types a System Request option.

use crate::tn5250::display::screen::OperatorError;
use crate::tn5250::display::stream::record::flag;
use crate::tn5250::display::{Aid, Key, Terminal};

/// What fits on the narrow screen between two attributes.
const MAX_BYTES: usize = 77;

impl Terminal {
    pub(super) fn press_on_system_request_line(&mut self, key: Key) {
        if matches!(key, Key::SysReq | Key::Mouse(_)) {
            return;
        }
        self.trace_key(key);
        if matches!(
            key,
            Key::Char(_) | Key::Backspace | Key::Left | Key::Aid(Aid::Enter)
        ) {
            self.record_aside(key);
        }
        let ccsid = self.screen.model.ccsid;
        let Some(line) = &mut self.system_request else {
            return;
        };
        match key {
            Key::Aid(Aid::Enter) => {
                let option = ccsid.encode(line.trim_end()).unwrap_or_default();
                self.system_request = None;
                self.interrupt(Key::SysReq, flag::SYSTEM_REQUEST, &option);
            }
            Key::Char(character) => match ccsid.encode(&format!("{line}{character}")) {
                Ok(bytes) if bytes.len() <= MAX_BYTES => line.push(character),
                Ok(_) => self.raise(OperatorError::NO_ROOM),
                Err(_) => self.raise(OperatorError::UNDEFINED),
            },
            Key::Backspace | Key::Left => _ = line.pop(),
            _ => self.raise(OperatorError::SYSTEM_REQUEST_KEY),
        }
    }
}
