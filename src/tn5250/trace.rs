//! Trace files: a terminal's records and keys as text, one step a line.

use std::fmt;

use data_encoding::{HEXUPPER, HEXUPPER_PERMISSIVE};

use super::ccsid::Ccsid;
use super::display::{Behaviour, Key, Terminal, parse_keys};

#[derive(Debug, PartialEq, Eq)]
pub struct Trace {
    pub terminal_type: String,
    pub ccsid: Ccsid,
    pub steps: Vec<Step>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Step {
    /// One record, from its length field on.
    Host(Vec<u8>),
    Keys(Vec<Key>),
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {problem}")]
pub struct TraceError {
    line: usize,
    problem: String,
}

impl Trace {
    pub fn parse(text: &str) -> Result<Self, TraceError> {
        let mut trace = Self {
            terminal_type: "IBM-3179-2".to_owned(),
            ccsid: Ccsid::default(),
            steps: Vec::new(),
        };
        for (text, line) in text.lines().map(str::trim_start).zip(1..) {
            if !text.is_empty() && !text.starts_with('#') {
                trace
                    .read_directive(text)
                    .map_err(|problem| TraceError { line, problem })?;
            }
        }
        Ok(trace)
    }

    fn read_directive(&mut self, line: &str) -> Result<(), String> {
        let (word, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
        match word {
            "terminal" | "ccsid" if !self.steps.is_empty() => {
                return Err(format!("`{word}` must come before the first step"));
            }
            "terminal" if rest.trim().is_empty() => {
                return Err("`terminal` needs a type, such as IBM-3477-FC".to_owned());
            }
            "terminal" => rest.trim().clone_into(&mut self.terminal_type),
            "ccsid" => self.ccsid = rest.parse().map_err(|error| format!("{error}"))?,
            "host" => {
                let digits: String = rest.split_whitespace().collect();
                let record = HEXUPPER_PERMISSIVE.decode(digits.as_bytes());
                let record = record.map_err(|_| "a record must be pairs of hexadecimal digits")?;
                self.steps.push(Step::Host(record));
            }
            "keys" => self.steps.push(Step::Keys(
                parse_keys(rest).map_err(|error| error.to_string())?,
            )),
            _ => return Err("a line must begin with terminal, ccsid, host, keys or #".to_owned()),
        }
        Ok(())
    }

    /// The terminal that the steps are for.
    pub fn terminal(&self) -> Terminal {
        Terminal::new(&self.terminal_type, self.ccsid, Behaviour::Strict)
    }
}

impl Step {
    pub fn apply(&self, terminal: &mut Terminal) {
        match self {
            Self::Host(record) => terminal.receive(record),
            Self::Keys(keys) => keys.iter().for_each(|&key| terminal.press(key)),
        }
    }
}

impl fmt::Display for Step {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Host(record) => write!(formatter, "host {}", HEXUPPER.encode(record)),
            Self::Keys(keys) => {
                formatter.write_str("keys ")?;
                keys.iter().try_for_each(|key| write!(formatter, "{key}"))
            }
        }
    }
}

/// The lines before the first step.
pub fn heading(terminal_type: &str, ccsid: Ccsid) -> String {
    format!("terminal {terminal_type}\nccsid {ccsid}\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blanks_at_the_end_of_a_line_are_typed() {
        let trace = Trace::parse("# note\r\n\r\nccsid 273\r\nhost 00 0a\r\nkeys  a \r\n").unwrap();
        assert_eq!(
            (trace.terminal_type.as_str(), trace.ccsid.number()),
            ("IBM-3179-2", 273)
        );
        let keys = " a ".chars().map(Key::Char).collect();
        assert_eq!(trace.steps, [Step::Host(vec![0, 10]), Step::Keys(keys)]);
    }

    #[test]
    fn a_bad_line_is_named() {
        for bad in [
            "host 0",
            "host zz",
            "keys [nope]",
            "ccsid 1",
            "press a",
            "terminal",
        ] {
            assert_eq!(
                Trace::parse(&format!("#\n{bad}")).unwrap_err().line,
                2,
                "{bad}"
            );
        }
        assert_eq!(Trace::parse("keys a\nccsid 37").unwrap_err().line, 2);
    }
}
