//! The parameters of NEW-ENVIRON (RFC 1572): the host's request and the client's answer.

use zeroize::Zeroizing;

use super::Error;
use crate::tn5250::Seed;

const VAR: u8 = 0;
const VALUE: u8 = 1;
const ESC: u8 = 2;
const USERVAR: u8 = 3;

const EVERYTHING: [u8; 2] = [VAR, USERVAR];
const SEED_NAME: &[u8] = b"\x03IBMRSEED";
const STANDARD_NAMES: [&str; 6] = ["USER", "JOB", "ACCT", "PRINTER", "SYSTEMTYPE", "DISPLAY"];
const MAX_VARIABLES: usize = 1024;
const MAX_TICKET: usize = 16_384;

/// What a host asks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Request {
    pub seed: Option<Seed>,
    pub only_device: bool,
}

impl Request {
    pub fn parse(parameters: &[u8]) -> Self {
        let mut windows = parameters.windows(SEED_NAME.len());
        let at = windows.position(|window| window == SEED_NAME);
        let mut names = items(parameters).map(|(_, name)| name).peekable();
        Self {
            seed: at.and_then(|at| read_seed(&parameters[at + SEED_NAME.len()..])),
            only_device: names.peek().is_some() && names.all(|name| name == b"DEVNAME"),
        }
    }

    pub fn for_everything(seed: Seed) -> Vec<u8> {
        let mut parameters = SEED_NAME.to_vec();
        escape(&seed, &mut parameters);
        parameters.extend(EVERYTHING);
        parameters
    }

    pub const FOR_DEVICE: &[u8] = b"\x03DEVNAME";
}

/// Hosts may or may not escape the seed, so it is read both ways. The right reading is followed
/// by the end or by another name; where both are, real hosts go on with VAR USERVAR.
fn read_seed(bytes: &[u8]) -> Option<Seed> {
    let (&raw, after_raw) = bytes.split_first_chunk()?;
    let ends_name = |rest: &[u8]| matches!(rest.first(), None | Some(&(VAR | USERVAR)));
    match read_escaped_seed(bytes) {
        Some((seed, rest)) if ends_name(rest) && after_raw != EVERYTHING => Some(seed),
        _ => ends_name(after_raw).then_some(raw),
    }
}

fn read_escaped_seed(mut bytes: &[u8]) -> Option<(Seed, &[u8])> {
    let mut seed = Seed::default();
    for slot in &mut seed {
        (*slot, bytes) = match bytes {
            [ESC, byte @ VAR..=USERVAR, rest @ ..] | [byte @ 4..=0xFF, rest @ ..] => (*byte, rest),
            _ => return None,
        };
    }
    Some((seed, bytes))
}

/// A client's answer, as it is built.
pub(super) struct Answer {
    parameters: Zeroizing<Vec<u8>>,
    /// The ticket has a limit of its own.
    ticket_bytes: usize,
}

impl Answer {
    pub fn new() -> Self {
        Self {
            parameters: Zeroizing::new(Vec::with_capacity(MAX_VARIABLES)),
            ticket_bytes: 0,
        }
    }

    pub fn set(&mut self, name: &str, value: &[u8]) {
        let standard = STANDARD_NAMES.contains(&name);
        self.parameters.push(if standard { VAR } else { USERVAR });
        escape(name.as_bytes(), &mut self.parameters);
        self.parameters.push(VALUE);
        escape(value, &mut self.parameters);
    }

    pub fn set_ticket(&mut self, ticket: &[u8]) -> Result<(), Error> {
        if ticket.len() > MAX_TICKET {
            return Err(Error::TooManyVariables);
        }
        let before = self.parameters.len();
        self.set("IBMTICKET", ticket);
        self.ticket_bytes = self.parameters.len() - before;
        Ok(())
    }

    /// Returns the host's seed and its request for standard variables as undefined, the way
    /// IBM's printer client does.
    pub fn decline_seed(&mut self, seed: Seed) {
        self.parameters.extend(SEED_NAME);
        escape(&seed, &mut self.parameters);
        self.parameters.push(VAR);
    }

    pub fn parameters(&self) -> Result<&[u8], Error> {
        match self.parameters.len() - self.ticket_bytes {
            0..=MAX_VARIABLES => Ok(&self.parameters),
            _ => Err(Error::TooManyVariables),
        }
    }
}

/// The variables that a client has sent. VAR and USERVAR are not told apart, as emulators mix
/// them up.
#[derive(Default)]
pub struct Environment(Vec<(String, Zeroizing<Vec<u8>>)>);

impl Environment {
    pub fn get(&self, name: &str) -> Option<&[u8]> {
        self.iter()
            .find(|(known, _)| *known == name)
            .map(|(_, value)| value)
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        str::from_utf8(self.get(name)?).ok()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.0
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_slice()))
    }

    /// Whether a display wants to be sent the startup record. A printer always is.
    pub fn wants_startup_record(&self) -> bool {
        self.get("IBMSENDCONFREC")
            .is_some_and(|value| value.eq_ignore_ascii_case(b"YES"))
    }

    /// Adds an answer's variables, in place of earlier ones of the same names.
    pub(super) fn merge(&mut self, parameters: &[u8]) {
        let mut name = None;
        for (kind, bytes) in items(parameters) {
            if kind != VALUE {
                name = String::from_utf8(bytes).ok();
            } else if let Some(name) = name.take() {
                self.0.retain(|(known, _)| *known != name);
                // No more than this fit in the 1,024 bytes that a client may send.
                if self.0.len() < MAX_VARIABLES / 3 {
                    self.0.push((name, bytes.into()));
                }
            }
        }
    }
}

/// Each VAR, VALUE or USERVAR with the bytes that follow it, unescaped.
fn items(parameters: &[u8]) -> impl Iterator<Item = (u8, Vec<u8>)> {
    let mut bytes = parameters.iter().copied().peekable();
    std::iter::from_fn(move || {
        let kind = bytes.next()?;
        let mut content = Vec::new();
        while let Some(byte) = bytes.next_if(|byte| !matches!(*byte, VAR | VALUE | USERVAR)) {
            content.extend(if byte == ESC {
                bytes.next()
            } else {
                Some(byte)
            });
        }
        Some((kind, content))
    })
}

fn escape(bytes: &[u8], to: &mut Vec<u8>) {
    for &byte in bytes {
        if byte <= USERVAR {
            to.push(ESC);
        }
        to.push(byte);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_seed_is_read_whether_or_not_it_is_escaped() {
        let mut random = fastrand::Rng::with_seed(4777);
        for _ in 0..20_000 {
            let seed: Seed = std::array::from_fn(|_| random.u8(0..7));
            let raw = [SEED_NAME, &seed, &EVERYTHING].concat();
            for parameters in [Request::for_everything(seed), raw] {
                assert_eq!(
                    Request::parse(&parameters).seed,
                    Some(seed),
                    "{parameters:02X?}"
                );
            }
        }
    }

    #[test]
    fn a_seed_is_read_before_other_names_or_alone() {
        let seed = [0x7D, 0x3E, 0x48, 0x8F, 0x18, 0x08, 0x04, ESC];
        for rest in [&b"\x03IBMSUBSPW\x03\x00"[..], b""] {
            assert_eq!(
                Request::parse(&[SEED_NAME, &seed, rest].concat()).seed,
                Some(seed)
            );
        }
        assert_eq!(Request::parse(b"\x03IBMRSEED\x00\x03").seed, None);
    }

    #[test]
    fn every_byte_of_a_value_arrives() {
        let value: Vec<u8> = (0..=255).collect();
        let mut answer = Answer::new();
        answer.decline_seed([1; 8]);
        answer.set("USER", b"");
        answer.set("BYTES", &value);
        let mut environment = Environment::default();
        environment.merge(answer.parameters().unwrap());
        let expected = [("USER", &[][..]), ("BYTES", &value)];
        assert_eq!(environment.iter().collect::<Vec<_>>(), expected);
    }

    #[test]
    fn the_ticket_does_not_count_towards_the_limit() {
        let mut answer = Answer::new();
        answer.set_ticket(&[0; MAX_TICKET]).unwrap();
        answer.set("A", &[b'x'; MAX_VARIABLES - 3]);
        assert!(answer.parameters().is_ok());
        answer.set("B", b"");
        assert_eq!(answer.parameters(), Err(Error::TooManyVariables));
        assert!(Answer::new().set_ticket(&[0; MAX_TICKET + 1]).is_err());
    }
}
