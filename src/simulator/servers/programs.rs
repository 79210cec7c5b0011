//! The few programs and the one command that the practice host has, with IBM i's checks of authority.

use super::message::{self, message};
use super::{ebcdic, name_in, profile, text_in, utf16_in};
use crate::simulator::accounts::{Stored, System};
use crate::simulator::values;
use crate::tn5250::Profile;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::servers::{Message, Rule};

const RECORD: usize = 62;
const HANDLE: [u8; 4] = [0, 0, 0, 1];

type Outcome<T = ()> = Result<T, Message>;
type Program = fn(&mut Job, &mut System, &mut Parameters) -> Outcome;

/// Each with the place of its error code among its parameters.
const PROGRAMS: [(&str, Program, usize); 6] = [
    ("QSYCHGPW", Job::set_password, 3),
    ("QSYRUSRI", Job::read_profile, 4),
    ("QWCRSVAL", Job::read_values, 4),
    ("QGYOLAUS", Job::open_list, 7),
    ("QGYGTLE", Job::read_list, 6),
    ("QGYCLST", Job::close_list, 1),
];

pub(super) struct Job {
    pub user: Profile,
    /// The records of the one list that can be open.
    list: Option<Vec<Vec<u8>>>,
}

/// A call's parameters, each at its full size.
pub(super) struct Parameters(pub Vec<Vec<u8>>);

impl Job {
    pub fn new(user: Profile) -> Self {
        Self { user, list: None }
    }

    /// The outcome and the place of the error code, if there is such a program.
    pub fn call(
        &mut self,
        system: &mut System,
        name: &str,
        parameters: &mut Parameters,
    ) -> Option<(Outcome, usize)> {
        let (_, program, error_code) = PROGRAMS.into_iter().find(|(known, ..)| *known == name)?;
        let outcome = match parameters.bytes(error_code) {
            Ok(_) => program(self, system, parameters),
            Err(missing) => Err(missing),
        };
        Some((outcome, error_code))
    }

    /// CHGUSRPRF, with keywords, for the status and the expired mark.
    pub fn run(&self, system: &mut System, command: &str) -> Outcome<Message> {
        let unknown = || {
            message(
                "CPF0006",
                "The practice host knows only CHGUSRPRF with USRPRF, STATUS and PWDEXP.",
            )
        };
        let command = command.to_ascii_uppercase();
        let mut words = command.split_whitespace();
        if !matches!(words.next(), Some("CHGUSRPRF" | "QSYS/CHGUSRPRF")) {
            return Err(unknown());
        }
        let (mut name, mut enabled, mut expired) = (None, None, None);
        for word in words {
            match word.strip_suffix(')').and_then(|word| word.split_once('(')) {
                Some(("USRPRF", value)) => name = value.parse::<Profile>().ok(),
                Some(("STATUS", value @ ("*ENABLED" | "*DISABLED"))) => {
                    enabled = Some(value == "*ENABLED")
                }
                Some(("PWDEXP", value @ ("*YES" | "*NO"))) => expired = Some(value == "*YES"),
                _ => return Err(unknown()),
            }
        }
        let name = name.ok_or_else(unknown)?;
        if system
            .profiles
            .get(&self.user)
            .is_some_and(|user| user.limited)
        {
            return Err(message(
                "CPF0006",
                "A limited user may not run this command.",
            ));
        }
        self.require_security_admin(system)?;
        self.require_authority(system, &name, ["CPF2204", "CPF2217"])?;
        if let Some(entry) = system.profiles.get_mut(&name) {
            entry.set_enabled(enabled.unwrap_or(entry.enabled));
            entry.marked_expired = expired.unwrap_or(entry.marked_expired);
        }
        Ok(message(
            "CPC2205",
            format!("The profile {name} was changed."),
        ))
    }

    fn require_security_admin(&self, system: &System) -> Outcome {
        match system.holds(&self.user, |entry| entry.security_admin) {
            true => Ok(()),
            false => Err(message("CPF2292", "This needs *SECADM.")),
        }
    }

    fn require_authority(
        &self,
        system: &System,
        name: &Profile,
        [unknown, closed]: [&str; 2],
    ) -> Outcome {
        if !system.profiles.contains_key(name) {
            return Err(message(unknown, format!("There is no profile {name}.")));
        }
        match system.has_authority_on(&self.user, name) {
            true => Ok(()),
            false => Err(message(
                closed,
                format!("{} has no authority on {name}.", self.user),
            )),
        }
    }

    /// The profile that a parameter names, if the job may use it.
    fn profile_in(&self, system: &System, name: &[u8]) -> Outcome<Profile> {
        let name = name_in(name).ok_or_else(|| message("CPF9801", "There is no such profile."))?;
        self.require_authority(system, &name, ["CPF9801", "CPF9802"])?;
        Ok(name)
    }

    fn set_password(&mut self, system: &mut System, given: &mut Parameters) -> Outcome {
        if given.text(1)? != "*NOPWD" {
            return Err(not_valid(1));
        }
        // Without the optional parameters, a password is ten bytes in the job's code page.
        let (length, ccsid) = match given.0.len() {
            4 => (10, 37),
            _ => (given.int(6)?, given.int(7)?),
        };
        let new = given.bytes(2)?.get(..length as usize);
        let new = new.and_then(|new| match ccsid {
            1200 | 13488 => utf16_in(new),
            _ => Some(Ccsid::try_from(ccsid.cast_unsigned()).ok()?.decode(new)),
        });
        let new = new.ok_or_else(|| not_valid(2))?;
        self.require_security_admin(system)?;
        let name = self.profile_in(system, given.bytes(0)?)?;
        if system
            .profiles
            .get(&name)
            .is_some_and(|entry| !entry.enabled)
        {
            return Err(message(
                "CPF22E3",
                format!("The profile {name} is disabled."),
            ));
        }
        let new = Stored::new(system.level, &name, new.trim_end_matches(' '));
        let changed = (new.map_err(|_| Rule::BadCharacter))
            .and_then(|new| system.change_password(&name, new, false));
        changed.map_err(|rule| message::of_rule(system, rule))
    }

    fn read_profile(&mut self, system: &mut System, given: &mut Parameters) -> Outcome {
        let name = self.profile_in(system, given.bytes(3)?)?;
        let mut data = profile::describe(system, &name, &given.text(2)?)
            .ok_or_else(|| message("CPF3C21", "The practice host lacks this format."))?;
        let (available, returned) = (data.len(), data.len().min(given.room()?));
        data[..8].copy_from_slice(&ints(&[returned, available]));
        given.put(0, &data[..returned])
    }

    fn read_values(&mut self, system: &mut System, given: &mut Parameters) -> Outcome {
        let names = given.bytes(3)?.chunks(10).take(given.int(2)? as usize);
        let (mut offsets, mut entries) = (vec![names.len()], Vec::new());
        let start = 4 + 4 * names.len();
        for name in names {
            let (is_binary, data) =
                values::encode(&system.values, &text_in(name)).ok_or_else(|| {
                    message("CPF1860", "The practice host lacks a value in the list.")
                })?;
            offsets.push(start + entries.len());
            let kind = ebcdic(if is_binary { "B" } else { "C" }, 2);
            entries.extend([name, &kind, &ints(&[data.len()]), &data].concat());
            entries.resize(entries.len().next_multiple_of(4), 0);
        }
        if start + entries.len() > given.room()? {
            return Err(message("CPF1861", "The receiver is too small."));
        }
        given.put(0, &[ints(&offsets), entries].concat())
    }

    fn open_list(&mut self, system: &mut System, given: &mut Parameters) -> Outcome {
        let selection = given.text(5)?;
        if given.text(4)? != "AUTU0150" || !["*ALL", "*USER", "*GROUP"].contains(&&*selection) {
            return Err(not_valid(4));
        }
        let records = system.profiles.iter().filter_map(|(name, entry)| {
            let is_group = system.is_group(name);
            let is_wanted = selection == "*ALL" || is_group == (selection == "*GROUP");
            let flags = if is_group { "11" } else { "00" };
            (is_wanted && system.has_authority_on(&self.user, name))
                .then(|| ebcdic(&format!("{name:10}{flags}{}", entry.text), RECORD))
        });
        self.list = Some(records.collect());
        self.page(given, 2, given.int(3)? as usize, 1)
    }

    fn read_list(&mut self, _: &mut System, given: &mut Parameters) -> Outcome {
        if given.bytes(2)? != HANDLE {
            return Err(not_valid(2));
        }
        self.page(
            given,
            3,
            given.int(4)? as usize,
            given.int(5)?.max(1) as usize,
        )
    }

    fn close_list(&mut self, _: &mut System, given: &mut Parameters) -> Outcome {
        let is_ours = given.bytes(0)? == HANDLE;
        self.list
            .take_if(|_| is_ours)
            .map(drop)
            .ok_or_else(|| not_valid(0))
    }

    /// Fills the receiver, and the list's information in the parameter at `information`.
    fn page(
        &self,
        given: &mut Parameters,
        information: usize,
        wanted: usize,
        first: usize,
    ) -> Outcome {
        let list = self.list.as_ref().ok_or_else(|| not_valid(2))?;
        let rest = list.get(first - 1..).ok_or_else(|| not_valid(5))?;
        let asked = &rest[..wanted.min(rest.len())];
        let page = &asked[..asked.len().min(given.room()? / RECORD)];
        let complete = if page.len() == asked.len() { "C" } else { "P" };
        let parts = [
            ints(&[list.len(), page.len()]),
            HANDLE.into(),
            ints(&[RECORD]),
            ebcdic(&format!("{complete}10001010000002"), 16),
            ints(&[page.len() * RECORD, first]),
        ];
        given.put(0, &page.concat())?;
        given.put(information, &parts.concat())
    }
}

impl Parameters {
    fn bytes(&self, index: usize) -> Outcome<&[u8]> {
        let missing = || message("CPF3C36", "The number of parameters is wrong.");
        self.0.get(index).map(Vec::as_slice).ok_or_else(missing)
    }

    pub fn text(&self, index: usize) -> Outcome<String> {
        self.bytes(index).map(text_in)
    }

    fn int(&self, index: usize) -> Outcome<i32> {
        let bytes = self
            .bytes(index)?
            .first_chunk()
            .ok_or_else(|| not_valid(index))?;
        Ok(i32::from_be_bytes(*bytes))
    }

    /// The length of the receiver, which the second parameter gives for the first.
    fn room(&self) -> Outcome<usize> {
        let room = usize::try_from(self.int(1)?).ok();
        let size = self.bytes(0)?.len();
        room.filter(|&room| room <= size)
            .ok_or_else(|| not_valid(1))
    }

    fn put(&mut self, index: usize, data: &[u8]) -> Outcome {
        let place = self
            .0
            .get_mut(index)
            .and_then(|value| value.get_mut(..data.len()));
        place.ok_or_else(|| not_valid(index))?.copy_from_slice(data);
        Ok(())
    }

    /// A caller that gives room in the error code gets a failure there, and not as a message.
    pub fn settle(&mut self, error_code: usize, outcome: Outcome) -> Outcome {
        let Ok(room @ 8..) = self.int(error_code).map(|room| room.max(0) as usize) else {
            return outcome;
        };
        let told = match outcome {
            Ok(()) => ints(&[room, 0]),
            Err(Message { id, data, .. }) => {
                [ints(&[room, 16 + data.len()]), ebcdic(&id, 8), data].concat()
            }
        };
        self.put(error_code, &told[..room.min(told.len())])
    }
}

fn not_valid(index: usize) -> Message {
    message(
        "CPF3C3C",
        format!("Parameter {} is not valid here.", index + 1),
    )
}

fn ints(numbers: &[usize]) -> Vec<u8> {
    numbers
        .iter()
        .flat_map(|&number| (number as u32).to_be_bytes())
        .collect()
}
