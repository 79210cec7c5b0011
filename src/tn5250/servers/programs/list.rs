//! QGYOLAUS and the programs that page through its list of user profiles.

use super::{call, error_code, input, int, keyword, text};
use crate::tn5250::Profile;
use crate::tn5250::servers::command::{Call, Parameter};
use crate::tn5250::servers::frame::{Malformed, Reader};

const RECORD: usize = 62;
const PAGE: usize = 500;
const INFORMATION: usize = 80;
const MOST_PROFILES: usize = 100_000;
/// As a number of records, it has the host build the whole list before it answers.
const WHOLE_LIST: i32 = -1;
/// How often a host may say that it is still building a list that it was asked to finish.
const MOST_WAITS: u32 = 20;

/// Gathers the names of the profiles, other than groups, that the job may read.
#[derive(Debug, Default)]
pub struct Listing {
    pub names: Vec<Profile>,
    handle: [u8; 4],
    next: Step,
    waits: u32,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
enum Step {
    #[default]
    Open,
    Wait,
    Page,
    Close,
    Done,
}

impl Listing {
    /// Pass its outputs to [`Self::read`]. There is none when the list is whole.
    pub fn next_call(&self) -> Option<Call> {
        let receiver = [
            Parameter::Output(PAGE * RECORD),
            int((PAGE * RECORD) as i32),
        ];
        let (handle, information) = (input(&self.handle), Parameter::Output(INFORMATION));
        let (program, rest) = match self.next {
            Step::Open => {
                let (format, users) = (text("AUTU0150", 8), text("*USER", 10));
                let rest = vec![
                    information,
                    int(WHOLE_LIST),
                    format,
                    users,
                    text("*NONE", 10),
                ];
                ("QGYOLAUS", rest)
            }
            Step::Wait => (
                "QGYGTLE",
                vec![handle, information, int(0), int(WHOLE_LIST)],
            ),
            Step::Page => {
                let first = int(self.names.len() as i32 + 1);
                (
                    "QGYGTLE",
                    vec![handle, information, int(PAGE as i32), first],
                )
            }
            Step::Close => return Some(call("QGYCLST", vec![handle, error_code()])),
            Step::Done => return None,
        };
        let parameters = receiver.into_iter().chain(rest).chain([error_code()]);
        Some(call(program, parameters.collect()))
    }

    pub fn read(&mut self, outputs: &[Vec<u8>]) -> Result<(), Malformed> {
        if matches!(self.next, Step::Close | Step::Done) {
            self.next = Step::Done;
            return Ok(());
        }
        let [records, information] = outputs else {
            return Err(Malformed);
        };
        let mut head = Reader(information);
        let (total, returned) = (head.u32()? as usize, head.u32()? as usize);
        self.handle = head.array()?;
        let state = |offset| Ok(keyword(Reader::at(information, offset)?.take(1)?));
        let (is_interrupted, built) = (state(16)? == "I", state(30)?);
        if is_interrupted || total > MOST_PROFILES || (self.next == Step::Page && returned == 0) {
            return Err(Malformed);
        }
        let mut records = Reader(records);
        for _ in 0..returned {
            let name = keyword(&records.take(RECORD)?[..10]);
            self.names.push(name.parse().map_err(|_| Malformed)?);
        }
        self.next = match built.as_str() {
            "2" if self.names.len() >= total => Step::Close,
            "2" => Step::Page,
            "0" | "1" if self.waits < MOST_WAITS => {
                self.waits += 1;
                Step::Wait
            }
            _ => return Err(Malformed),
        };
        Ok(())
    }
}
