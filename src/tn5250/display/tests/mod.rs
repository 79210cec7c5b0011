//! The terminal's rules, case by case. Records are hex, with text in single quotes.

mod commands;
mod constructs;
mod double_byte;
mod fields;
mod keyboard;
mod macros;
mod paste;
mod properties;
mod replies;
mod secrets;
mod undo;

use data_encoding::HEXUPPER;

use super::stream::record::frame;
use super::*;
use crate::tn5250::ccsid::Ccsid;

/// A terminal, and all that it has put out.
struct Station {
    terminal: Terminal,
    ccsid: Ccsid,
    outputs: Vec<Output>,
}

impl Station {
    fn new(ccsid: u32, behaviour: Behaviour) -> Self {
        let ccsid = Ccsid::try_from(ccsid).unwrap();
        let terminal = Terminal::new(ccsid.terminal_type(), ccsid, behaviour);
        Self {
            terminal,
            ccsid,
            outputs: Vec::new(),
        }
    }

    /// Clears the screen, writes these orders and starts a read.
    fn showing(mut self, orders: &str) -> Self {
        self.host(&format!("0440 04110008 {orders} 04520000"));
        self
    }

    fn bytes(&self, source: &str) -> Vec<u8> {
        let part = |(index, part): (usize, &str)| match index % 2 {
            0 => HEXUPPER
                .decode(part.replace([' ', '\n'], "").as_bytes())
                .unwrap(),
            _ => self.ccsid.encode(part).unwrap(),
        };
        source.split('\'').enumerate().flat_map(part).collect()
    }

    fn host(&mut self, commands: &str) -> &mut Self {
        self.record(&frame(0, 3, &self.bytes(commands)))
    }

    fn record(&mut self, record: &[u8]) -> &mut Self {
        self.terminal.receive(record);
        self.drain()
    }

    fn keys(&mut self, script: &str) -> &mut Self {
        parse_keys(script)
            .unwrap()
            .into_iter()
            .for_each(|key| self.terminal.press(key));
        self.drain()
    }

    fn paste(&mut self, text: &str) -> &mut Self {
        self.terminal.paste(text);
        self.drain()
    }

    fn drain(&mut self) -> &mut Self {
        self.outputs
            .extend(std::iter::from_fn(|| self.terminal.next_output()));
        self
    }

    fn take_records(&mut self) -> Vec<Vec<u8>> {
        let taken = self
            .outputs
            .extract_if(.., |output| matches!(output, Output::Record(_)));
        taken
            .filter_map(|output| {
                if let Output::Record(record) = output {
                    Some(record)
                } else {
                    None
                }
            })
            .collect()
    }

    /// Checks all that was sent since the last check: records' data, after any flags and a colon.
    #[track_caller]
    fn sent(&mut self, expected: &[&str]) -> &mut Self {
        let sent: Vec<_> = (self.take_records().iter())
            .map(|record| format!("{:02X}:{}", record[7], HEXUPPER.encode(&record[10..])))
            .collect();
        let expected: Vec<_> = (expected.iter())
            .map(|record| record.split_once(':').unwrap_or(("00", record)))
            .map(|(flags, data)| format!("{flags}:{}", HEXUPPER.encode(&self.bytes(data))))
            .collect();
        assert_eq!(sent, expected);
        self
    }

    #[track_caller]
    fn error(&mut self, expected: u16) -> &mut Self {
        let keyboard = self.view().keyboard;
        assert!(
            matches!(keyboard, Keyboard::Error { code: Some(code), .. } if code == expected),
            "{keyboard:?}"
        );
        self
    }

    #[track_caller]
    fn keyboard(&mut self, expected: Keyboard) -> &mut Self {
        assert_eq!(self.view().keyboard, expected);
        self
    }

    #[track_caller]
    fn cursor(&mut self, row: u8, column: u8) -> &mut Self {
        assert_eq!(self.view().cursor, Position::new(row, column));
        self
    }

    /// Checks a row, without the blanks before it.
    #[track_caller]
    fn row(&mut self, row: u8, expected: &str) -> &mut Self {
        assert_eq!(self.view().row_text(row).trim_start_matches(' '), expected);
        self
    }

    /// Checks the stored bytes from row 3, column 10.
    #[track_caller]
    fn holds(&mut self, expected: &str) -> &mut Self {
        let expected = self.bytes(expected);
        let stored = &self.terminal.screen.buffer[169..169 + expected.len()];
        assert_eq!(HEXUPPER.encode(stored), HEXUPPER.encode(&expected));
        self
    }

    #[track_caller]
    fn noticed(&mut self, part: &str) -> &mut Self {
        let found = self
            .outputs
            .iter()
            .any(|output| matches!(output, Output::Notice(text) if text.contains(part)));
        assert!(found, "{:?}", self.outputs);
        self
    }

    fn view(&self) -> View {
        self.terminal.view()
    }

    fn text(&self) -> String {
        let view = self.view();
        (1..=view.rows)
            .map(|row| view.row_text(row) + "\n")
            .collect()
    }
}

fn strict(orders: &str) -> Station {
    Station::new(37, Behaviour::Strict).showing(orders)
}

fn live(orders: &str) -> Station {
    Station::new(37, Behaviour::Forgiving).showing(orders)
}

/// A field at 3,10 with this FFW and these FCWs, and a plain one of five cells at 5,10.
fn form(words: &str, length: u8) -> String {
    format!("110309 1D {words} 24 00{length:02X} 110509 1D 4000 24 0005")
}

fn field(words: &str, length: u8) -> Station {
    strict(&form(words, length))
}
