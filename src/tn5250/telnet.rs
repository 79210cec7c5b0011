//! Telnet framing and option bookkeeping, for either end of a connection.

use std::collections::VecDeque;
use std::mem;

use zeroize::Zeroizing;

/// A record's length field has two bytes.
pub const MAX_RECORD: usize = 65_535;
/// Room for a Kerberos ticket of 16 KiB with every byte escaped, and the other variables.
pub const MAX_SUBNEGOTIATION: usize = 34 * 1024;

pub const BINARY: u8 = 0;
const SUPPRESS_GO_AHEAD: u8 = 3;
pub const TERMINAL_TYPE: u8 = 24;
pub const END_OF_RECORD: u8 = 25;
pub const NEW_ENVIRON: u8 = 39;

/// The first byte of a subnegotiation.
pub const IS: u8 = 0;
pub const SEND: u8 = 1;

const EOR: u8 = 239;
const SE: u8 = 240;
const NOP: u8 = 241;
const SB: u8 = 250;
const WILL: u8 = 251;
const WONT: u8 = 252;
const DO: u8 = 253;
const DONT: u8 = 254;
const IAC: u8 = 255;

/// One end of a connection: `feed` it bytes, take its messages, and send its `output`.
///
/// An option is answered only when the messages before it have been taken, so answers leave in
/// the order of the questions. A host that hears of binary mode before the variables ignores them.
pub struct Telnet {
    state: State,
    record: Vec<u8>,
    subnegotiation: Vec<u8>,
    inbox: VecDeque<Message>,
    output: Zeroizing<Vec<u8>>,
    ours: Options,
    theirs: Options,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Message {
    /// WILL, WONT, DO or DONT. It has been answered by the time it is taken.
    Option {
        verb: u8,
        option: u8,
    },
    /// The option's number, then its parameters.
    Subnegotiation(Vec<u8>),
    Record(Vec<u8>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Oversize {
    #[error("a record of more than {MAX_RECORD} bytes")]
    Record,
    #[error("a Telnet subnegotiation of more than {MAX_SUBNEGOTIATION} bytes")]
    Subnegotiation,
}

#[derive(Clone, Copy)]
enum State {
    Data,
    Command,
    Verb(u8),
    Parameters,
    ParametersCommand,
}

impl Telnet {
    /// The emulator's end.
    pub fn client() -> Self {
        Self::new(Options::DESCRIBING, Options::PLAIN)
    }

    /// The host's end.
    pub fn server() -> Self {
        Self::new(Options::PLAIN, Options::DESCRIBING)
    }

    fn new(ours: Options, theirs: Options) -> Self {
        Self {
            state: State::Data,
            record: Vec::new(),
            subnegotiation: Vec::new(),
            inbox: VecDeque::new(),
            output: Zeroizing::default(),
            ours,
            theirs,
        }
    }

    /// Takes bytes from the other end, split anywhere. After an error the connection must close.
    pub fn feed(&mut self, mut bytes: &[u8]) -> Result<(), Oversize> {
        while let [first, rest @ ..] = bytes {
            if matches!(self.state, State::Data) && *first != IAC {
                let run = bytes.iter().position(|&byte| byte == IAC);
                let (data, rest) = bytes.split_at(run.unwrap_or(bytes.len()));
                self.record.extend_from_slice(data);
                bytes = rest;
            } else {
                self.state = self.after(*first);
                bytes = rest;
            }
            if self.record.len() > MAX_RECORD {
                return Err(Oversize::Record);
            }
            if self.subnegotiation.len() > MAX_SUBNEGOTIATION {
                return Err(Oversize::Subnegotiation);
            }
        }
        Ok(())
    }

    fn after(&mut self, byte: u8) -> State {
        match (self.state, byte) {
            (State::Data, _) => return State::Command,
            (State::Command, SB) => return State::Parameters,
            (State::Command, WILL..=DONT) => return State::Verb(byte),
            (State::Command, IAC) => self.record.push(IAC),
            (State::Command, EOR) if !self.record.is_empty() => {
                let record = mem::take(&mut self.record);
                self.inbox.push_back(Message::Record(record));
            }
            (State::Command, _) => {}
            (State::Verb(verb), option) => self.inbox.push_back(Message::Option { verb, option }),
            (State::Parameters, IAC) => return State::ParametersCommand,
            (State::ParametersCommand, SE) => {
                let parameters = mem::take(&mut self.subnegotiation);
                self.inbox.push_back(Message::Subnegotiation(parameters));
            }
            (State::Parameters, _) | (State::ParametersCommand, IAC) => {
                self.subnegotiation.push(byte);
                return State::Parameters;
            }
            // A host that does not escape its seed may not double an FF in it either.
            (State::ParametersCommand, _) => {
                self.subnegotiation.extend([IAC, byte]);
                return State::Parameters;
            }
        }
        State::Data
    }

    pub fn next_message(&mut self) -> Option<Message> {
        let message = self.inbox.pop_front()?;
        if let Message::Option { verb, option } = message {
            let (options, yes, no) = match verb {
                DO | DONT => (&mut self.ours, WILL, WONT),
                _ => (&mut self.theirs, DO, DONT),
            };
            if let Some(agreed) = options.hear(option, matches!(verb, DO | WILL)) {
                self.output
                    .extend([IAC, if agreed { yes } else { no }, option]);
            }
        }
        Some(message)
    }

    /// Deals with all that comes before the next record, and shows that record without taking it.
    pub fn peek_record(&mut self) -> Option<&[u8]> {
        while !matches!(self.inbox.front()?, Message::Record(_)) {
            self.next_message();
        }
        self.record_in_front()
    }

    pub fn next_record(&mut self) -> Option<Vec<u8>> {
        self.peek_record()?;
        match self.inbox.pop_front() {
            Some(Message::Record(record)) => Some(record),
            _ => None,
        }
    }

    /// The next message, if it is a record.
    pub fn record_in_front(&self) -> Option<&[u8]> {
        match self.inbox.front() {
            Some(Message::Record(record)) => Some(record),
            _ => None,
        }
    }

    /// The data that has come since the last whole record.
    pub fn unfinished_record(&self) -> &[u8] {
        &self.record
    }

    /// Asks the other end to use an option, unless it does already.
    pub fn request(&mut self, option: u8) {
        if self.theirs.ask(option) {
            self.output.extend([IAC, DO, option]);
        }
    }

    /// Offers to use an option at this end, unless it is in use.
    pub fn offer(&mut self, option: u8) {
        if self.ours.ask(option) {
            self.output.extend([IAC, WILL, option]);
        }
    }

    /// Whether the other end uses an option. `None` while a request is unanswered.
    pub fn they_use(&self, option: u8) -> Option<bool> {
        self.theirs.settled(option)
    }

    /// Whether this end uses an option. `None` while an offer is unanswered.
    pub fn we_use(&self, option: u8) -> Option<bool> {
        self.ours.settled(option)
    }

    pub fn send_record(&mut self, record: &[u8]) {
        self.frame(&[], record, EOR);
    }

    pub fn send_subnegotiation(&mut self, option: u8, kind: u8, parameters: &[u8]) {
        self.frame(&[IAC, SB, option, kind], parameters, SE);
    }

    /// Traffic that means nothing, so the host does not count it as the user's activity.
    pub fn send_keep_alive(&mut self) {
        self.output.extend([IAC, NOP]);
    }

    fn frame(&mut self, head: &[u8], body: &[u8], end: u8) {
        self.output.reserve(head.len() + body.len() + 32);
        self.output.extend_from_slice(head);
        for run in body.split_inclusive(|&byte| byte == IAC) {
            self.output.extend_from_slice(run);
            if run.ends_with(&[IAC]) {
                self.output.push(IAC);
            }
        }
        self.output.extend([IAC, end]);
    }

    /// The bytes that wait to be sent.
    pub fn output(&self) -> &[u8] {
        &self.output
    }

    /// Forgets the first `count` bytes of the output. An idle connection keeps no buffer.
    pub fn consume_output(&mut self, count: usize) {
        if count < self.output.len() {
            self.output.drain(..count);
        } else {
            self.output = Zeroizing::default();
        }
    }

    pub fn take_output(&mut self) -> Vec<u8> {
        mem::take(&mut *self.output)
    }
}

/// The options of one direction, a bit for each.
#[derive(Clone, Copy)]
struct Options {
    allowed: u64,
    enabled: u64,
    asked: u64,
}

impl Options {
    const PLAIN: Self = Self {
        allowed: bit(BINARY) | bit(SUPPRESS_GO_AHEAD) | bit(END_OF_RECORD),
        enabled: 0,
        asked: 0,
    };
    const DESCRIBING: Self = Self {
        allowed: Self::PLAIN.allowed | bit(TERMINAL_TYPE) | bit(NEW_ENVIRON),
        ..Self::PLAIN
    };

    /// The answer that is due, if any. An option that is not allowed is refused every time, which
    /// is also the right answer to the timing marks with which a host probes an idle connection.
    fn hear(&mut self, option: u8, wanted: bool) -> Option<bool> {
        let bit = bit(option);
        if self.allowed & bit == 0 {
            return wanted.then_some(false);
        }
        let is_answer = self.asked & bit != 0;
        let changed = (self.enabled & bit != 0) != wanted;
        self.asked &= !bit;
        if changed {
            self.enabled ^= bit;
        }
        (changed && !is_answer).then_some(wanted)
    }

    fn ask(&mut self, option: u8) -> bool {
        let needed = (self.enabled | self.asked) & bit(option) == 0;
        if needed {
            self.asked |= bit(option);
        }
        needed
    }

    fn settled(&self, option: u8) -> Option<bool> {
        (self.asked & bit(option) == 0).then_some(self.enabled & bit(option) != 0)
    }
}

const fn bit(option: u8) -> u64 {
    if option < 64 { 1 << option } else { 0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn messages<'a>(pieces: impl IntoIterator<Item = &'a [u8]>) -> (Vec<Message>, Vec<u8>) {
        let mut telnet = Telnet::client();
        for piece in pieces {
            telnet.feed(piece).unwrap();
        }
        let taken = std::iter::from_fn(|| telnet.next_message()).collect();
        (taken, telnet.take_output())
    }

    #[test]
    fn what_one_end_frames_the_other_reads_under_any_split() {
        let mut random = fastrand::Rng::with_seed(5250);
        for _ in 0..200 {
            let mut sender = Telnet::server();
            let mut expected = Vec::new();
            for _ in 0..5 {
                let body: Vec<u8> = (0..random.usize(1..20)).map(|_| random.u8(238..)).collect();
                sender.send_record(&body);
                sender.send_keep_alive();
                sender.send_subnegotiation(NEW_ENVIRON, SEND, &body);
                let parameters = [&[NEW_ENVIRON, SEND], &body[..]].concat();
                expected.extend([Message::Record(body), Message::Subnegotiation(parameters)]);
            }
            assert_eq!(
                messages(sender.output().chunks(random.usize(1..9))).0,
                expected
            );
        }
    }

    #[test]
    fn every_timing_mark_is_answered_even_inside_a_record() {
        let (taken, output) = messages([&[1, IAC, DO, 6, 2, IAC, DO, 6, IAC, EOR][..]]);
        assert_eq!(taken.last(), Some(&Message::Record(vec![1, 2])));
        assert_eq!(output, [IAC, WONT, 6, IAC, WONT, 6]);
    }

    #[test]
    fn options_are_answered_only_when_they_change() {
        let asked = [
            [IAC, DO, 0],
            [IAC, DO, 0],
            [IAC, DONT, 0],
            [IAC, DONT, 0],
            [IAC, WILL, 200],
            [IAC, WONT, 200],
        ];
        let answers = [[IAC, WILL, 0], [IAC, WONT, 0], [IAC, DONT, 200]];
        assert_eq!(messages([asked.as_flattened()]).1, answers.as_flattened());
    }

    #[test]
    fn an_undoubled_ff_in_a_subnegotiation_is_data() {
        let (taken, _) = messages([&[IAC, SB, 39, IAC, 7, IAC, SE][..]]);
        assert_eq!(taken, [Message::Subnegotiation(vec![39, IAC, 7])]);
    }

    #[test]
    fn sizes_are_limited() {
        let mut telnet = Telnet::client();
        assert_eq!(telnet.feed(&vec![0; MAX_RECORD]), Ok(()));
        assert_eq!(telnet.feed(&[IAC, IAC]), Err(Oversize::Record));
        let mut telnet = Telnet::client();
        telnet.feed(&[IAC, SB]).unwrap();
        assert_eq!(telnet.feed(&vec![0; MAX_SUBNEGOTIATION]), Ok(()));
        assert_eq!(telnet.feed(&[0]), Err(Oversize::Subnegotiation));
    }
}
