//! The client's end of the remote command server. Greet it, sign on, exchange attributes, and then
//! make any number of calls.

use zeroize::Zeroizing;

use super::frame::{Frame, Malformed, Reader, Server, item};
use super::{FactorDoubt, Fault, Message, Proof, Refusal, Seeds};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::names::to_ebcdic;
use crate::tn5250::substitute::utf16;
use crate::tn5250::{PasswordLevel, Profile, Seed, name_bytes};

pub const GREET: u16 = 0x7001;
pub const SIGN_ON: u16 = 0x7002;
pub const ATTRIBUTES: u16 = 0x1001;
pub const RUN: u16 = 0x1002;
pub const CALL: u16 = 0x1003;
pub const END: u16 = 0x1004;

/// The client knows SHA-1, level 4 passwords and additional factors.
const CLIENT_ABILITIES: u8 = 3;
/// The client wants the job's name in the reply.
const WANT_JOB: u8 = 2;
const WANT_REPLY: u8 = 1;
/// CCSID 13488, the language 2924, version 1 and level 0.
const CLIENT_ATTRIBUTES: &[u8] = b"\0\0\x34\xB0\xF2\xF9\xF2\xF4\0\0\0\x01\0\0";
const LEVEL_WITH_UNICODE: u16 = 10;
const UTF_16: u32 = 1200;
const INPUT: u16 = 11;
const OUTPUT: u16 = 12;
/// The usages whose data is run-length coded.
const CODED: [u16; 3] = [21, 22, 23];
const ESCAPE: u8 = 0x1B;
const MAX_PARAMETER: usize = 1 << 20;

pub fn greeting(seed: Seed) -> Frame {
    let mut request = Frame::new(Server::Command, GREET, 0, &seed);
    request.flags[0] = CLIENT_ABILITIES;
    request
}

/// It gets no reply.
pub fn end() -> Frame {
    Frame::new(Server::Command, END, 0, &[])
}

/// A connection that has its seeds. That costs no sign-on try.
#[derive(Debug, Clone)]
pub struct Greeted {
    pub password_level: PasswordLevel,
    takes_factor: bool,
    seeds: Seeds,
}

/// A connection whose password the host has taken.
#[derive(Debug)]
pub struct SignedOn(());

/// A connection that is ready for calls.
#[derive(Debug)]
pub struct Job {
    /// `None` if there is no table for it.
    ccsid: Option<Ccsid>,
    level: u16,
    correlation: u32,
}

/// A call of a program in QSYS. Only [`super::programs`] makes one.
pub struct Call {
    pub(super) program: &'static str,
    pub(super) parameters: Vec<Parameter>,
    /// A password among the parameters, which no message may repeat.
    pub(super) secret: Option<Zeroizing<String>>,
}

pub(super) enum Parameter {
    Input(Zeroizing<Vec<u8>>),
    Output(usize),
}

/// A change to a profile. These are the only commands that can be run, and none holds a password.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ProfileChange {
    Enable,
    Disable,
    /// Marks the password as expired, which lifts QPWDCHGBLK. A new password clears the mark.
    Expire,
    /// Takes that mark off again.
    Unexpire,
}

impl Greeted {
    /// Reads the reply to the greeting that had the seed `client`.
    pub fn read(client: Seed, reply: &Frame) -> Result<Self, Fault> {
        let mut body = reply.body();
        succeed(body.u32()?, FactorDoubt::None)?;
        let server = body.array()?;
        Ok(Self {
            password_level: reply.flags[1].try_into().map_err(|_| Malformed)?,
            takes_factor: body.items()?.get(item::TAKES_FACTOR) == Some(&[1]),
            seeds: Seeds { server, client },
        })
    }

    pub fn sign_on(&self, proof: &Proof) -> Frame {
        let template = [proof.type_byte(), WANT_REPLY];
        let mut request = Frame::new(Server::Command, SIGN_ON, 0, &template)
            .with(item::SUBSTITUTE, &[&proof.password.substitute(self.seeds)])
            .with(item::PROFILE, &[&proof.name()]);
        request.flags[0] = WANT_JOB;
        proof.add_factor(request)
    }

    pub fn read_signed_on(self, proof: &Proof, reply: &Frame) -> Result<SignedOn, Fault> {
        let doubt = FactorDoubt::new(self.takes_factor, proof.has_factor());
        succeed(reply.body().u32()?, doubt).map(SignedOn)
    }
}

fn succeed(code: u32, doubt: FactorDoubt) -> Result<(), Fault> {
    match code {
        0 => Ok(()),
        _ => Err(Fault::of_code(code, &[], doubt, None)),
    }
}

impl SignedOn {
    pub fn attributes(&self) -> Frame {
        Frame::new(Server::Command, ATTRIBUTES, 1, CLIENT_ATTRIBUTES)
    }

    pub fn read_attributes(&self, reply: &Frame) -> Result<Job, Fault> {
        let mut body = reply.body();
        match body.u16()? {
            // The others warn of a limited user, or of a CCSID or language that the host lacks.
            0 | 0x0100 | 0x0104..=0x0108 => {}
            code => return Err(refused_outright(code)),
        }
        let ccsid = body.u32()?;
        let _language_and_version = body.take(8)?;
        Ok(Job {
            ccsid: ccsid.try_into().ok(),
            level: body.u16()?,
            correlation: 1,
        })
    }
}

impl Job {
    /// The code page of descriptions and messages.
    pub fn ccsid(&self) -> Ccsid {
        self.ccsid.unwrap_or_default()
    }

    pub fn call(&mut self, call: &Call) -> Frame {
        let template = [
            &to_ebcdic::<10>(call.program)[..],
            &to_ebcdic::<10>("QSYS"),
            &[self.message_option()],
            &(call.parameters.len() as u16).to_be_bytes(),
        ];
        let add = |request: Frame, parameter: &Parameter| {
            let (size, usage, data) = match parameter {
                Parameter::Input(data) => (data.len(), INPUT, &data[..]),
                Parameter::Output(size) => (*size, OUTPUT, &[][..]),
            };
            let (size, usage) = ((size as u32).to_be_bytes(), usage.to_be_bytes());
            request.with(item::PARAMETER, &[&size, &usage, data])
        };
        let request = self.request(CALL, &template.concat());
        call.parameters.iter().fold(request, add)
    }

    /// The output parameters, in order.
    pub fn read_called(&self, call: &Call, reply: &Frame) -> Result<Vec<Vec<u8>>, Fault> {
        self.read(reply, call.secret.as_deref().map(String::as_str))
    }

    pub fn change(&mut self, profile: &Profile, change: ProfileChange) -> Frame {
        let setting = match change {
            ProfileChange::Enable => "STATUS(*ENABLED)",
            ProfileChange::Disable => "STATUS(*DISABLED)",
            ProfileChange::Expire => "PWDEXP(*YES)",
            ProfileChange::Unexpire => "PWDEXP(*NO)",
        };
        let command = |name: &str| format!("QSYS/CHGUSRPRF USRPRF({name}) {setting}");
        let request = self.request(RUN, &[self.message_option()]);
        match self.ccsid.filter(|_| self.level >= LEVEL_WITH_UNICODE) {
            // The host turns the text into the job's code page, where it must give the name's bytes.
            Some(ccsid) => {
                let text = utf16(&command(&ccsid.decode(&name_bytes(profile.as_str()))));
                request.with(item::UNICODE_COMMAND, &[&UTF_16.to_be_bytes(), &text])
            }
            None => {
                let text = Ccsid::default().encode(&command(profile.as_str()));
                request.with(item::EBCDIC_COMMAND, &[&text.unwrap_or_default()])
            }
        }
    }

    pub fn read_changed(&self, reply: &Frame) -> Result<(), Fault> {
        self.read(reply, None).map(drop)
    }

    fn request(&mut self, id: u16, template: &[u8]) -> Frame {
        self.correlation = self.correlation.wrapping_add(1);
        Frame::new(Server::Command, id, self.correlation, template)
    }

    /// Asks for all of the messages, in the fullest form that IBM's small client uses.
    fn message_option(&self) -> u8 {
        match self.level {
            10.. => 4,
            7.. => 2,
            _ => 0,
        }
    }

    fn read(&self, reply: &Frame, secret: Option<&str>) -> Result<Vec<Vec<u8>>, Fault> {
        let mut body = reply.body();
        let (code, _count) = (body.u16()?, body.u16()?);
        match code {
            0 => {
                let mut room = MAX_PARAMETER;
                let items = body.items()?;
                let outputs = items.all(item::PARAMETER).map(|value| {
                    let (_, data) = read_parameter(value)?;
                    room = room.checked_sub(data.len()).ok_or(Malformed)?;
                    Ok(data)
                });
                outputs.collect()
            }
            0x0400 | 0x0501 => {
                let messages = Message::of_command(&body.items()?, self.ccsid())?;
                Err(Fault::of_messages(&messages, secret))
            }
            _ => Err(refused_outright(code)),
        }
    }
}

/// The meaning of a code that comes before anything has been run.
fn refused_outright(code: u16) -> Fault {
    Fault::Refused(match code {
        0x0305 => Refusal::NotAuthorised("an exit program on QIBM_QZRC_RMT refused".into()),
        0x0300 | 0x0304 => Refusal::Other("its exit program on QIBM_QZRC_RMT is broken".into()),
        0x0500 => Refusal::Other("it lacks a program that is part of IBM i".into()),
        0x0101..=0x0103 | 0x0200..=0x0205 | 0x0301..=0x0303 | 0x0401 => {
            Refusal::Other(format!("code {code:04X}"))
        }
        _ => return Fault::Unclear(format!("the host answered with code {code:04X}")),
    })
}

/// A parameter's usage, and its data at full size. Either end may leave off trailing zeros.
pub fn read_parameter(value: &[u8]) -> Result<(u16, Vec<u8>), Malformed> {
    let mut value = Reader(value);
    let (size, usage) = (value.u32()? as usize, value.u16()?);
    if size > MAX_PARAMETER {
        return Err(Malformed);
    }
    let mut data = Vec::with_capacity(size);
    while data.len() <= size
        && let Ok([byte]) = value.array()
    {
        if byte != ESCAPE || !CODED.contains(&usage) {
            data.push(byte);
            continue;
        }
        match value.array()? {
            [ESCAPE] => data.push(ESCAPE),
            [first] => {
                let ([second], count) = (value.array()?, value.u16()?);
                data.extend([first, second].repeat(count.into()));
            }
        }
    }
    if data.len() > size {
        return Err(Malformed);
    }
    data.resize(size, 0);
    Ok((usage, data))
}
