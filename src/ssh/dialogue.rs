//! Questions and answers in plain lines, with no escape sequences.

use zeroize::Zeroizing;

use super::outcome::Failure;
use super::text;
use super::wire::{Event, Wire};

/// The longest line of input: enough to fill the largest screen.
pub const MAX_LINE_BYTES: usize = 16 * 1024;

pub const CTRL_C: u8 = 0x03;
const CTRL_D: u8 = 0x04;
const CTRL_U: u8 = 0x15;
const ESC: u8 = 0x1b;

pub struct Dialogue<'a> {
    wire: &'a mut Wire,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Echo {
    On,
    Off,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Answer {
    Line(Zeroizing<String>),
    /// An SSH break, or Ctrl+C at a terminal.
    Break,
    /// The end of the input, or Ctrl+D at a terminal.
    End,
}

impl<'a> Dialogue<'a> {
    pub fn new(wire: &'a mut Wire) -> Self {
        Self { wire }
    }

    /// Writes `text` and a line ending to standard output.
    pub async fn say(&self, text: &str) -> Result<(), Failure> {
        self.wire.write(text::lines(text, self.has_pty())).await
    }

    /// Writes `text` and a line ending to standard error, apart from what a script collects.
    pub async fn remark(&self, text: &str) -> Result<(), Failure> {
        self.wire
            .write_error(text::lines(text, self.has_pty()))
            .await
    }

    /// Reads one line, leaving what follows it in the wire. Without a PTY the client does its own
    /// echoing and editing.
    pub async fn ask(&mut self, prompt: &str, echo: Echo) -> Result<Answer, Failure> {
        self.wire.write(text::printable(prompt)).await?;
        let mut line = LineEditor::new(self.has_pty(), echo);
        let answer = loop {
            match self.wire.next().await.ok_or(Failure::Gone)? {
                Event::Data(data) => {
                    let data = Zeroizing::new(data);
                    let finished = line.feed(&data)?;
                    self.wire.write(line.take_echo()).await?;
                    if let Some((answer, rest)) = finished {
                        self.wire.put_back(Event::Data(rest.to_vec()));
                        break answer;
                    }
                }
                Event::Eof => {
                    self.wire.put_back(Event::Eof);
                    break line.at_end_of_input()?;
                }
                Event::Break => break Answer::Break,
                Event::Resize(_) => {}
            }
        };
        self.say("").await?;
        Ok(answer)
    }

    fn has_pty(&self) -> bool {
        self.wire.pty().is_some()
    }
}

/// The little that a terminal driver does for a line of input.
pub struct LineEditor {
    at_terminal: bool,
    echo: Echo,
    line: Zeroizing<Vec<u8>>,
    to_echo: Vec<u8>,
    escape: Escape,
}

/// Progress through an arrow or function key's sequence, which is no part of the line.
#[derive(Clone, Copy)]
enum Escape {
    Outside,
    Begun,
    Parameters,
}

impl LineEditor {
    pub fn new(at_terminal: bool, echo: Echo) -> Self {
        Self {
            at_terminal,
            echo,
            // Room for any password, so that growing leaves no copy of one behind.
            line: Zeroizing::new(Vec::with_capacity(512)),
            to_echo: Vec::new(),
            escape: Escape::Outside,
        }
    }

    /// The answer and the bytes after it, once there is one.
    pub fn feed<'d>(&mut self, data: &'d [u8]) -> Result<Option<(Answer, &'d [u8])>, Failure> {
        let mut rest = data;
        while let Some((&byte, after)) = rest.split_first() {
            rest = after;
            match (byte, self.escape) {
                (b'\n', _) => return Ok(Some((self.take_line()?, rest))),
                _ if !self.at_terminal => self.push(byte)?,
                (b'\r', _) => {
                    let rest = rest.strip_prefix(b"\n").unwrap_or(rest);
                    return Ok(Some((self.take_line()?, rest)));
                }
                (CTRL_C, _) => return Ok(Some((Answer::Break, rest))),
                (CTRL_D, _) if self.line.is_empty() => return Ok(Some((Answer::End, rest))),
                (ESC, _) => self.escape = Escape::Begun,
                (b'[' | b'O', Escape::Begun) | (0x20..0x40 | b'[', Escape::Parameters) => {
                    self.escape = Escape::Parameters;
                }
                (_, Escape::Begun | Escape::Parameters) => self.escape = Escape::Outside,
                (0x08 | 0x7f, _) => self.erase(),
                (CTRL_U, _) => {
                    while !self.line.is_empty() {
                        self.erase();
                    }
                }
                (..0x20, _) => {}
                _ => self.push(byte)?,
            }
        }
        Ok(None)
    }

    pub fn take_echo(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.to_echo)
    }

    /// A file's last line may lack its line ending.
    pub fn at_end_of_input(&mut self) -> Result<Answer, Failure> {
        if self.line.is_empty() {
            return Ok(Answer::End);
        }
        self.take_line()
    }

    fn push(&mut self, byte: u8) -> Result<(), Failure> {
        if self.line.len() == MAX_LINE_BYTES {
            return Err(Failure::Usage(format!(
                "A line of input is longer than {MAX_LINE_BYTES} bytes. Split it."
            )));
        }
        self.line.push(byte);
        if self.echoes() {
            self.to_echo.push(byte);
        }
        Ok(())
    }

    fn erase(&mut self) {
        let is_continuation = |byte: &u8| byte & 0xc0 == 0x80;
        let start = self
            .line
            .iter()
            .rposition(|byte| !is_continuation(byte))
            .unwrap_or(0);
        if self.echoes() {
            let columns = text::width(&String::from_utf8_lossy(&self.line[start..]));
            self.to_echo.extend(b"\x08 \x08".repeat(columns));
        }
        self.line.truncate(start);
    }

    fn echoes(&self) -> bool {
        self.at_terminal && self.echo == Echo::On
    }

    fn take_line(&mut self) -> Result<Answer, Failure> {
        let line = std::mem::take(&mut self.line);
        let text = std::str::from_utf8(&line).map_err(|_| {
            Failure::Usage("The input is not UTF-8. Save or send it as UTF-8.".into())
        })?;
        // Files from Windows have both.
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\r');
        Ok(Answer::Line(Zeroizing::new(text.to_owned())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(text: &str) -> Answer {
        Answer::Line(Zeroizing::new(text.into()))
    }

    #[test]
    fn a_terminal_line_is_edited_and_echoed() {
        let mut editor = LineEditor::new(true, Echo::On);
        let answer = editor
            .feed("x\x15a日\x7f\x1b[1;2Db\r\nnext".as_bytes())
            .unwrap();
        assert_eq!(answer, Some((line("ab"), &b"next"[..])));
        assert_eq!(
            editor.take_echo(),
            "x\x08 \x08a日\x08 \x08\x08 \x08b".as_bytes()
        );
    }

    #[test]
    fn a_secret_is_not_echoed() {
        let mut editor = LineEditor::new(true, Echo::Off);
        assert_eq!(
            editor.feed(b"pw x\x7f\r").unwrap(),
            Some((line("pw "), &b""[..]))
        );
        assert_eq!(editor.take_echo(), b"");
    }

    #[test]
    fn a_windows_file_reads_as_any_other() {
        let mut editor = LineEditor::new(false, Echo::On);
        assert_eq!(editor.feed("\u{feff}1\r".as_bytes()).unwrap(), None);
        assert_eq!(editor.feed(b"\n2").unwrap(), Some((line("1"), &b"2"[..])));
    }

    #[test]
    fn an_endless_line_is_refused() {
        let mut editor = LineEditor::new(false, Echo::On);
        assert!(editor.feed(&[b'x'; MAX_LINE_BYTES]).is_ok());
        assert!(matches!(editor.feed(b"x"), Err(Failure::Usage(_))));
    }
}
